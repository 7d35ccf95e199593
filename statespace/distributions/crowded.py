"""Sums of times that have too many cases to be written out as a mixture."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.distributions import ageing, quantiles
from statespace.distributions.added import Added
from statespace.distributions.law import Breakpoint, at_most_one
from statespace.distributions.timer import SAME, Timer
from statespace.errors import Unlisted
from statespace.numerics.aim import TOLERANCE, Aim
from statespace.numerics.tally import Points, Tally, gridded
from statespace.result import Result, derived, stack

if TYPE_CHECKING:
    from statespace.numerics.crowds import Crowd

_ON_A_GRID = "sum over a grid"
_CELLS = 2 ** np.arange(11, 20)
_MOST_WORK = 3e9  # cells × the masses that are added to them


class Case(NamedTuple):
    """One way for the sum to end: its chance, the discrete times, and the continuous one."""

    chance: float
    points: Sequence[Points]
    rest: Timer | None


@dataclass(frozen=True)
class Crowded(Added):
    """It has the functions of a distribution, but its atoms and kinks cannot be listed."""

    cases: Sequence[Case] = field(compare=False, repr=False)

    @property
    def accuracy(self) -> float:
        return TOLERANCE

    @property
    def crowded(self) -> bool:
        return True

    def cdf(self, times: Floats) -> Result:
        return self._tails(Aim(TOLERANCE), times, True)

    def survival(self, times: Floats) -> Result:
        return self._tails(Aim(TOLERANCE), times, False)

    def density(self, times: Floats) -> Result:
        smooth = [each for each in self._sums if isinstance(each, _Blurred)]
        return stack([sum((each.density(t) for each in smooth), Result(0.0)) for t in times])

    def hazard(self, times: Floats) -> Result:
        return self.density(times) / self.survival(times)

    def quantile(self, probability: float) -> Result:
        if not 0 < probability < 1:
            return sum((part.quantile(probability) for part in self.parts), Result(0.0))
        found = quantiles.aimed(self, self._tails, probability, TOLERANCE)
        # An atom counts from a hair before its time.
        return found * Result(1.0, 32 * EPS, tolerance=TOLERANCE)

    def ageing(self) -> Result:
        return super().ageing() if self.proved_ageing() else _refuse()

    def proved_ageing(self) -> str | None:
        return ageing.MIXED if any(case.rest is None for case in self.cases) else None

    def time_scale(self) -> float:
        return max(part.time_scale() for part in self.parts)

    def _inverse_below(self, p: Floats) -> Floats:
        return super()._inverse_below(p) if p.any() else p + self.support()[0]

    def _inverse_above(self, q: Floats) -> Floats:
        return super()._inverse_above(q) if q.any() else q + self.support()[1]

    def atoms(self) -> tuple[Floats, Floats]:
        _refuse()

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        _refuse()

    def _below(self, t: Floats) -> Floats:
        return np.reshape(self.cdf(t.ravel()).value, t.shape)

    def _above(self, t: Floats) -> Floats:
        return np.reshape(self.survival(t.ravel()).value, t.shape)

    def _pdf(self, t: Floats) -> Floats:
        return np.reshape(self.density(t.ravel()).value, t.shape)

    def _moment(self, order: int) -> float:
        return float(self.moment(order))

    @cached_property
    def _sums(self) -> list[_Blurred | Crowd]:
        """The continuous ones come first, as the others may then need fewer digits."""
        smooth = [_Blurred(chance, points, rest) for chance, points, rest in self.cases if rest]
        return [*smooth, *(crowd(case) for case in self.cases if not case.rest)]

    @cached_property
    def _never(self) -> Result:
        chance = 0.0
        for part in self.parts:
            chance += (1 - chance) * float(part.above(math.inf))
        return Result(chance, 64 * EPS * chance)

    def _tails(self, aim: Aim, times: Floats, below: bool) -> Result:
        def at(time: float) -> Result:
            found = Result(0.0) if below else self._never
            for each in self._sums:
                own = aim if each is self._sums[-1] else Aim(aim.tolerance / 2)
                found = each.tail(time, below, own, found)
            return found

        return at_most_one(stack([at(time) for time in times.tolist()]))


def crowd(case: Case) -> Crowd:
    from statespace.numerics.crowds import Crowd

    laws = [Points(np.zeros(1), np.array([case.chance]))]
    counts = [1]
    for law in case.points:
        same = [k for k, other in enumerate(laws) if all(map(np.array_equal, law, other))]
        if same:
            counts[same[0]] += 1
        else:
            laws, counts = [*laws, law], [*counts, 1]
    return Crowd(Tally(laws, counts))


def _refuse() -> NoReturn:
    raise Unlisted(
        "a sum() of mixtures and empirical laws has too many cases to list, as this measure "
        "needs. Use fewer values or decimals, or fit a named distribution to them."
    )


class _Blurred:
    """Discrete times plus a continuous one: Σ P(x) F(t - x), over the sums x of the former.

    If there are several, each of their masses is shared between the two nearest points of a grid,
    so that its mean stays. The error then falls as the square of the step.
    """

    def __init__(self, chance: float, points: Sequence[Points], rest: Timer) -> None:
        self._chance, self._rest = chance, rest
        self._points = sorted(points, key=lambda law: -len(law.times))
        self._first, last = np.sum([law.times[[0, -1]] for law in points], axis=0).tolist()
        self._range = last - self._first
        self._work = (
            sum(np.minimum(2 * len(law.times), _CELLS / 8) for law in self._points[1:]) * _CELLS
        )
        self._gridded = lru_cache(maxsize=32)(self._new_gridded)

    def tail(self, time: float, below: bool, aim: Aim, besides: Result) -> Result:
        function = self._rest.cdf if below else self._rest.survival
        return besides + self._mean(function, time, float(not below), aim.tolerance)

    def density(self, time: float) -> Result:
        return self._mean(self._rest.density, time, 0.0, TOLERANCE)

    def _mean(
        self, function: Callable[[Floats], Result], time: float, before: float, tolerance: float
    ) -> Result:
        """The function has the value `before` at negative times."""

        def over(law: Points, time: float = time) -> Result:
            begun = int(np.searchsorted(law.times, time * (1 + SAME), side="right"))
            ages, masses = np.maximum(time - law.times[:begun], 0.0), law.masses[:begun]
            found = function(ages)
            value = np.sum(masses * found.value) + before * law.masses[begun:].sum()
            moved = function(ages[-1:] + 4 * EPS * time).value - found.value[-1:]
            error = masses @ found.error + 64 * EPS * value + masses[-1:] @ np.abs(moved)
            return self._chance * derived(value, np.nan_to_num(error, posinf=math.inf), found)

        if len(self._points) == 1:
            return over(self._points[0])
        if time <= self._first:
            return Result(before * self._chance * math.prod(p.masses.sum() for p in self._points))
        share = min(1.1 * (time - self._first) / self._range, 1.0)
        span = self._range * 2.0 ** math.ceil(math.log2(share))
        values: list[Result] = []
        for cells in _CELLS[: max(np.count_nonzero(self._work <= _MOST_WORK), 3)].tolist():
            values.append(over(self._gridded(span, cells)))
            gaps = np.abs(np.diff([each.value for each in values[-3:]]))
            error = max(gaps[0] / 2, 2 * gaps[1]) if len(gaps) == 2 else math.inf
            if 2 * span / cells > self._rest.time_scale():
                law, move = self._gridded(span, cells), len(self._points) * span / cells
                error += abs(over(law, time + move).value - over(law, max(time - move, 0.0)).value)
            if error <= tolerance / 4 * values[-1].value:
                break
        return values[-1] + Result(0.0, error, _ON_A_GRID, tolerance=TOLERANCE)

    def _new_gridded(self, span: float, cells: int) -> Points:
        return gridded(self._points, span / cells, cells + 1 + len(self._points))
