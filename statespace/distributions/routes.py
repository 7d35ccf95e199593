"""A sum with many cases, taken apart into the times that it adds."""

from __future__ import annotations

import math
from itertools import product

from statespace.distributions.added import Added
from statespace.distributions.combined import Mixture, shifted
from statespace.distributions.discrete import discrete, fixed
from statespace.distributions.law import Law
from statespace.distributions.timer import Timer

_MANY_DELAYS = 32  # before one continuous time


def has_many_cases(law: Law) -> bool:
    """Whether it is crowded, or else has so many cases that its parts are far cheaper to use."""
    groups = law.by_base if isinstance(law, Mixture) else {}
    return law.crowded or any(len(group.times) > _MANY_DELAYS for group in groups.values())


def routes(law: Timer) -> list[tuple[float, tuple[Timer, ...]]]:
    """The law as a choice among sums of times with few cases: each chance and its times."""
    if not has_many_cases(law):
        return [(1.0, (law,))]
    if isinstance(law, Mixture):
        return [
            (float(masses.sum()) * chance, _folded([discrete(times, masses), *parts]))
            for base, (times, masses) in law.by_base.items()
            for chance, parts in routes(base)
        ]
    assert isinstance(law, Added)
    return [
        (math.prod(chance for chance, _ in way), _folded([p for _, parts in way for p in parts]))
        for way in product(*map(routes, law.parts))
    ]


def summands(law: Timer) -> tuple[Timer, ...]:
    """The times of its only route, or else the law itself."""
    (_, parts), *others = routes(law)
    return (law,) if others else parts


def _folded(parts: list[Timer]) -> tuple[Timer, ...]:
    """The fixed times join one of the others."""
    first, *others = [part for part in parts if part.fixed_time() is None] or [fixed(0.0)]
    return shifted(first, sum(part.fixed_time() or 0.0 for part in parts)), *others
