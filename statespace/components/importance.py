"""How much each group matters. Each measure is the expectation of a term, so any route gives it.

They change the structure alone: the other units go on as they do, with the same crews and loads.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from statespace.components.arithmetic import minus, plus, times
from statespace.components.plant import Group
from statespace.components.structure import substituted
from statespace.expressions import terms
from statespace.expressions.terms import Term, constant
from statespace.result import Result


class Importance(NamedTuple):
    """With U the probability of being down:

    Attributes:
        birnbaum: U with one unit failed, less U with that unit working.
        share: The part of U that would go if all the group's units worked (Fussell-Vesely).
        achievement: U with one unit failed, over U.
        reduction: U over U with all the group's units working.
    """

    birnbaum: Result
    share: Result
    achievement: Result
    reduction: Result


def importance(group: Group, up: Term, down: Result, mean: Callable[[Term], Result]) -> Importance:
    """`down` is U, and `mean` takes an expectation at the same time as it."""
    count, working = constant(group.count), group.working
    fewer, more, whole = (
        substituted(up, group.name, each)
        for each in (minus(working, terms.TRUE), plus(working, terms.TRUE), count)
    )

    def by_unit(if_working: Term, if_failed: Term) -> Result:
        """Any one unit is among those that work with the probability w / n."""
        parts = times(working, if_working), times(minus(count, working), if_failed)
        return mean(plus(*parts)) / float(group.count)

    return Importance(
        birnbaum=by_unit(minus(up, fewer), minus(more, up)),
        share=mean(minus(whole, up)) / down,
        achievement=by_unit(~fewer, ~up) / down,
        reduction=down / mean(~whole),
    )
