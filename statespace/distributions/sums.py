"""Sums of independent times."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product

import numpy as np

from statespace.distributions import ageing, approximation, combined
from statespace.distributions.adapted import Computed, ContinuousPart
from statespace.distributions.added import Added
from statespace.distributions.conventions import gamma
from statespace.distributions.convolution import Convolution
from statespace.distributions.crowded import Case, Crowded
from statespace.distributions.delayed import Shifted
from statespace.distributions.discrete import Discrete, discrete, fixed
from statespace.distributions.law import Breakpoint
from statespace.distributions.named import Exponential, Gamma, Uniform
from statespace.distributions.table import Table
from statespace.distributions.tabulated import Tabulated, earliest, latest, panels
from statespace.distributions.timer import Timer
from statespace.errors import LimitError
from statespace.numerics.tally import Points
from statespace.result import Result

_MOST_TERMS = 2_000
_MOST_ATOMS = 4_000_000
_SMOOTH = 24  # A breakpoint of a higher power is too mild to notice.

_Way = tuple[float, tuple[Timer, ...], tuple[Timer, ...]]
"""A chance, and the discrete and the continuous times that are then added."""


@dataclass(frozen=True)
class Sum(Added, Tabulated):
    """The sum of continuous times. Only its distribution function needs the convolution."""

    def _tabulate(self) -> Table:
        return _table(self)

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return reduce(_added_points, (part.breakpoints() for part in self.parts))

    def time_scale(self) -> float:
        return min(part.time_scale() for part in self.parts)

    def proved_ageing(self) -> str | None:
        rising = all(part.proved_ageing() in ageing.NEVER_FALLING for part in self.parts)
        return ageing.INCREASING if rising else None

    def exponential_bound(self) -> Result:
        if self.proved_ageing() is None:
            return super().exponential_bound()
        return approximation.bound_of_sum(self.parts)

    def exponential_from(self) -> float:
        """If one part ends exponentially and far outlasts the others, so does the sum."""
        *others, slowest = sorted(self.parts, key=lambda part: -part.decay_rate().value)
        rest = sum(float(part.inverse_above(1e-40)) for part in others)
        lasting = slowest.decay_rate().value * rest < 10
        return slowest.exponential_from() + rest if lasting else math.inf


def total(laws: Sequence[Timer]) -> Timer:
    """The sum in its simplest form. Delays and choices move outside, so that atoms stay exact."""
    if len(laws) == 1 and isinstance(laws[0], Crowded):
        return laws[0]
    parts = tuple(p for law in laws for p in (law.parts if isinstance(law, Crowded) else (law,)))
    try:
        if not any(part.crowded for part in parts):
            return reduce(_added, parts)
    except LimitError:
        # A computed law may list only some of its atoms.
        if any(isinstance(p, Computed) and p.atoms()[0].any() for p in parts):
            raise
    return Crowded(parts, _cases(parts))


def _cases(parts: Sequence[Timer]) -> list[Case]:
    """One for each choice of the continuous times that the parts may add."""
    cases = []
    for chance, delays, rests in _ways_of_sum(parts):
        rest = _plain(rests) if rests else None
        laws = [law for law in delays if law.fixed_time() is None]
        laws.append(fixed(sum(law.fixed_time() or 0.0 for law in delays)))
        if rest:
            with suppress(LimitError):
                laws = [reduce(_added, laws)]
        cases.append(Case(chance, [Points(*law.atoms()) for law in laws], rest))
    return cases


def _ways_of_sum(parts: Sequence[Timer]) -> list[_Way]:
    groups = [_ways(part) for part in parts]
    _check_size(math.prod(map(len, groups)), _MOST_TERMS)
    choices = (zip(*choice, strict=True) for choice in product(*groups))
    return [(math.prod(chances), sum(a, ()), sum(b, ())) for chances, a, b in choices]


def _ways(law: Timer) -> list[_Way]:
    """As `_terms`, with the finite delays that go with the same continuous times as one law."""
    if isinstance(law, Crowded):
        return _ways_of_sum(law.parts)
    if isinstance(law, combined.Mixture) and law.crowded:
        pairs = zip(law.weights, law.parts, strict=True)
        return [(w * p, a, b) for w, part in pairs for p, a, b in _ways(part)]
    found = defaultdict(list)
    for weight, delay, rest in _terms(law):
        if delay < math.inf:
            found[rest].append((delay, weight))
    tables = {rest: np.array(pairs).T for rest, pairs in found.items()}
    return [(table[1].sum(), (discrete(*table),), rest) for rest, table in tables.items()]


def _added(first: Timer, second: Timer) -> Timer:
    if isinstance(first, Discrete) and isinstance(second, Discrete):
        _check_size(len(first.times) * len(second.times), _MOST_ATOMS)
        times, masses = (
            np.add.outer(first.times, second.times),
            np.outer(first.masses, second.masses),
        )
        return discrete(times.ravel(), masses.ravel())
    for law, other in ((first, second), (second, first)):
        if (delay := other.fixed_time()) is not None:
            return combined.shifted(law, delay)
    left, right = _terms(first), _terms(second)
    _check_size(len(left) * len(right), _MOST_TERMS)
    weights = [p * q for p, _, _ in left for q, _, _ in right]
    laws = [combined.shifted(_plain(a + b), x + y) for _, x, a in left for _, y, b in right]
    return combined.mixture(weights, laws)


def _check_size(count: int, most: int) -> None:
    if count > most:
        raise LimitError(
            f"this sum() of mixtures and empirical laws has {count:,} cases, and the limit is "
            f"{most:,}. Use fewer values, or fit a named distribution to them."
        )


def _terms(law: Timer) -> list[tuple[float, float, tuple[Timer, ...]]]:
    """The law as a choice among a delay plus continuous times: weight, delay and those times."""
    match law:
        case combined.Mixture(weights, parts):
            pairs = zip(weights, parts, strict=True)
            return [(w * p, x, rest) for w, part in pairs for p, x, rest in _terms(part)]
        case Shifted(base, shift):
            return [(p, x + shift, rest) for p, x, rest in _terms(base)]
        case Uniform(low, high):
            return [(1.0, low, (Uniform(0.0, high - low),))]
        case Sum(parts):
            return [(1.0, 0.0, parts)]
        case Discrete() | Computed():
            points = [(float(p), float(x), ()) for x, p in zip(*law.atoms(), strict=True)]
            if not isinstance(law, Computed) or not law.breakpoints():
                return list(points)
            part = ContinuousPart(law.law)
            return [*points, (part.mass, 0.0, (part,))]
    return [(1.0, 0.0, (law,))]


def _plain(parts: tuple[Timer, ...]) -> Timer:
    """Gamma times of one scale add up to a gamma time."""
    shapes: dict[float, float] = defaultdict(float)
    rest = [part for part in parts if not isinstance(part, Exponential | Gamma)]
    for part in parts:
        if isinstance(part, Exponential | Gamma):
            shape, scale = (
                (part.shape, part.scale) if isinstance(part, Gamma) else (1, 1 / part.rate)
            )
            shapes[scale] += shape
    rest += [gamma(shape, scale) for scale, shape in shapes.items()]
    if len(rest) < 2:
        return rest[0] if rest else fixed(0.0)
    return Sum(tuple(sorted(rest, key=repr)))


def _added_points(a: Sequence[Breakpoint], b: Sequence[Breakpoint]) -> tuple[Breakpoint, ...]:
    points = combined.worst(
        [
            Breakpoint(p.time + q.time, p.power + q.power + 1, p.two_sided or q.two_sided)
            for p in a
            for q in b
        ]
    )
    return tuple(p for p in points if p.power < _SMOOTH or p in (points[0], points[-1]))


@lru_cache(maxsize=256)
def _table(law: Sum) -> Table:
    middle = len(law.parts) // 2
    a, b = (Sum(p) if len(p) > 1 else p[0] for p in (law.parts[:middle], law.parts[middle:]))
    tails = np.array([0.5, 1e-3, 1e-20, 1e-100])
    marks = [point.time for point in law.breakpoints()]
    marks += [*a.inverse_above(tails) + b.inverse_above(tails)]
    marks += [*a.inverse_below(tails[1:3]) + b.inverse_below(tails[1:3])]
    first = max(earliest(law.parts), law.support()[0])
    last, start = latest(a) + latest(b), law.breakpoints()[0]
    edges = panels(first, last, marks)
    return Table(
        Convolution(a, b).density,
        edges,
        math.inf if start.time else start.power,
        last < law.support()[1],
    )
