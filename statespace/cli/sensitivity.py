"""`statespace sensitivity`."""

from typing import Annotated

import typer

from statespace.cli import options, output, studies
from statespace.content.studies.sensitivity import SensitivityView
from statespace.studies import sensitivity as derivatives

_Parameters = Annotated[
    list[str] | None,
    typer.Option("--by", metavar="NAME", help="Only this parameter. May be repeated."),
]


def sensitivity(
    *,
    by: _Parameters = None,
    measure: options.Measures = None,
    queries: options.Queries,
    delivery: studies.Delivery,
    study: studies.Study,
) -> None:
    """Rank the parameters by their effect: derivatives and elasticities."""
    with output.showing_progress():
        family, questions = studies.posed(study.open(measure, queries, study.tolerance))
        names = derivatives.parameters(family, by, "--by")
        found = derivatives.sensitivity(family, questions, names, study.where)
    delivery.hand_over(SensitivityView(found), family.spec.warnings)
