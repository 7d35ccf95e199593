"""`statespace sweep`."""

from typing import Annotated

import typer

from statespace.cli import options, output, studies
from statespace.content.studies.sweep import SweepView
from statespace.studies import ranges
from statespace.studies import sweep as sweeps

_FORM = "NAME=LOW:HIGH:COUNT"
_Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUES",
        help="LOW:HIGH:COUNT, LOW:HIGH:COUNT:log or A,B,C. Repeat it for all combinations.",
    ),
]


def sweep(
    *,
    vary: _Vary = None,
    measure: options.Measures = None,
    queries: options.Queries,
    delivery: studies.Delivery,
    study: studies.Study,
) -> None:
    """Compute measures at many values of some parameters."""
    varied = studies.assignments(vary, "--vary", _FORM)
    with output.showing_progress():
        family, questions = studies.posed(study.open_varied(varied, measure, queries))
        axes = ranges.read_all(family, varied, ranges.values_of, "--vary")
        found = sweeps.sweep(family, axes, questions, study.where)
    studies.refuse_if_all_refused(found.survey)
    delivery.hand_over(SweepView(found), family.spec.warnings, found.survey.stopped)
