"""`statespace uncertainty`."""

from typing import Annotated

import typer

from statespace.cli import options, output, studies
from statespace.content.studies.uncertainty import UncertaintyView
from statespace.studies import uncertainty as sampling

_Samples = Annotated[int, typer.Option(metavar="N", help="How many points to solve.")]
_Seed = Annotated[int, typer.Option(metavar="N", help="Picks the points.")]


def uncertainty(
    *,
    samples: _Samples = sampling.SAMPLES,
    seed: _Seed = 0,
    measure: options.Measures = None,
    queries: options.Queries,
    delivery: studies.Delivery,
    study: studies.Study,
) -> None:
    """Carry the distributions under 'uncertainty' through to the measures."""
    with output.showing_progress():
        family, questions = studies.posed(study.open(measure, queries, study.tolerance))
        found = sampling.uncertainty(family, questions, samples, seed, study.where)
    studies.refuse_if_all_refused(found.survey)
    delivery.hand_over(UncertaintyView(found), family.spec.warnings, found.survey.stopped)
