"""`statespace optimize`."""

from typing import Annotated

import typer

from statespace.cli import output, studies
from statespace.content.studies.optimum import OptimumView
from statespace.errors import SpecError
from statespace.studies import ranges
from statespace.studies.family import Family
from statespace.studies.objective import Objective
from statespace.studies.optimum import optimum

_Least = Annotated[str | None, typer.Option(metavar="EXPR", help="What to make least.")]
_Greatest = Annotated[str | None, typer.Option(metavar="EXPR", help="What to make greatest.")]
_Over = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=LOW:HIGH[:int]",
        help="A parameter to choose. HIGH may be inf. May be repeated.",
    ),
]
_Conditions = Annotated[
    list[str] | None,
    typer.Option(metavar="CONDITION", help="What must hold. May be repeated."),
]


def optimize(
    *,
    minimize: _Least = None,
    maximize: _Greatest = None,
    over: _Over = None,
    subject_to: _Conditions = None,
    delivery: studies.Delivery,
    study: studies.Study,
) -> None:
    """Find the best values of some parameters."""
    if (minimize is None) == (maximize is None):
        raise SpecError("give one goal: --minimize EXPR or --maximize EXPR.")
    varied = studies.assignments(over, "--over", "NAME=LOW:HIGH")
    with output.showing_progress():
        family = Family(study.open_varied(varied)[0])
        spans = ranges.read_all(family, varied, ranges.range_of, "--over")
        objective = Objective.of(family, list(spans), minimize, maximize, subject_to or ())
        found = optimum(objective, list(spans.values()), study.where)
    delivery.hand_over(OptimumView(found), family.spec.warnings, found.stopped)
    if not found.trial.feasible:
        raise typer.Exit(output.REQUIREMENT_NOT_MET)
