"""`statespace compare`."""

from typing import Annotated

import typer

from statespace.cli import options, output, studies
from statespace.content.studies.comparison import ComparisonView
from statespace.errors import SpecError
from statespace.expressions.tokens import canonical
from statespace.forms.loading import parameters_of
from statespace.measures.solution import MET
from statespace.studies import comparison
from statespace.systems.system import DEFAULT_MAX_STATES

_Specs = Annotated[list[str], typer.Argument(metavar="SPEC SPEC...", help="YAML or PRISM files.")]
_Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="[N:]NAME=EXPR",
        help="Replace a parameter in each spec that has it, or only in the N-th. May be repeated.",
    ),
]


def compare(
    *,
    specs: _Specs,
    measure: options.Measures = None,
    settings: _Settings = None,
    delivery: studies.Delivery,
    tolerance: options.Tolerance = None,
    max_states: options.MaxStates = DEFAULT_MAX_STATES,
) -> None:
    """Put several specs side by side, in one table and one report."""
    with output.showing_progress():
        models = [
            options.Source(spec, own, max_states=max_states).open(tolerance=tolerance)[0]
            for spec, own in zip(specs, _shared_out(specs, settings or []), strict=True)
        ]
        labelled = dict(zip(comparison.labels_for(models), models, strict=True))
        found = comparison.compare(labelled, measure or ())
    warnings = [warning for model in models for warning in model.system.spec.warnings]
    delivery.hand_over(ComparisonView(found), warnings)
    if any(each.verdict != MET for own in found.requirements.values() for each in own.values()):
        raise typer.Exit(output.REQUIREMENT_NOT_MET)


def _shared_out(specs: list[str], settings: list[str]) -> list[list[str]]:
    """The settings of each spec. One that suits none goes to all, which then say what is wrong."""
    shares: list[list[str]] = [[] for _ in specs]
    names = [parameters_of(spec) for spec in specs] if settings else []
    for setting in settings:
        number, _, rest = setting.partition(":")
        if number.isdecimal() and rest:
            if not 1 <= int(number) <= len(specs):
                raise SpecError(f"--set {setting}: there is no spec {number}. Count from 1.")
            shares[int(number) - 1].append(rest)
            continue
        name = canonical(setting.partition("=")[0].strip())
        for share in [s for s, own in zip(shares, names, strict=True) if name in own] or shares:
            share.append(setting)
    return shares
