"""Chooses the Fourier series that bracket a tail of a sum of discrete times, and their length."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from statespace import progress
from statespace.arrays import EPS, TINY, Floats
from statespace.numerics import brackets, saddles
from statespace.numerics.aim import Aim
from statespace.numerics.brackets import MANY_TERMS, Brackets
from statespace.numerics.tally import Tally
from statespace.result import Result, better

_FEWEST_TERMS = 2**10
_WASTED = 5.0  # the logarithm of the cancellation that may be traded for a shorter period
_NEGLECTED = 5e-4  # aliases and small terms, as a share of the tolerance times Chernoff's bound
_COARSE = 1e5  # steps in the longest time, up to which more digits cost next to nothing
_MOST_HELD = 2**23  # terms, of the earlier series


class _Question(NamedTuple):
    """The answer is `base` + `sign` × the smaller tail, which has these `bounds` by line."""

    time: float
    bounds: Floats
    base: Result
    sign: int


class Enclosure:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self._series: list[Brackets] = []

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """Values of θ from far too gentle to far too steep, and the cumulants there."""
        tally = self.tally
        rounds = tally.rounds.first + math.ceil(tally.rounds.mean) if tally.rounds else 0
        counts = tally.after(rounds)
        longest = float(np.dot(counts, [law.times[-1] for law in tally.laws]))
        lines = saddles.lines(0.01 / longest, 1e13 / longest)
        return lines, tally.cumulants(lines)

    @cached_property
    def whole(self) -> Result:
        """The chance of all the paths."""
        tally, (lines, cumulants) = self.tally, self._lines
        log = float(cumulants[len(lines) // 2])
        mass = math.exp(log)
        count = sum(tally.counts) + (2 * tally.rounds.mean if tally.rounds else 0.0)
        return Result(mass, 8 * EPS * (count + abs(log) + 100) * mass + TINY, brackets.METHOD)

    def tail(self, time: float, below: bool, aim: Aim, known: Result, most: float) -> Result:
        """P(S ≤ t) or else P(S > t), plus what is `known`, by about so many terms at `most`."""
        if lattice := self.tally.lattice:
            time = lattice[0] + lattice[1] * (math.floor((time - lattice[0]) / lattice[1]) + 0.5)
        lines, cumulants = self._lines
        bounds = cumulants - lines * time + 8 * EPS * np.abs(lines * time)
        early = bool(lines[np.argmin(bounds)] <= 0)
        bounds[lines > 0 if early else lines < 0] = math.inf
        base, sign = (known, 1) if below == early else (known + self.whole, -1)
        top = math.exp(bounds.min())
        best = base + Result(sign * top / 2, top / 2 + TINY, brackets.METHOD)
        size = 1.0 if top < TINY else max(1.0, base.value / top / 30)
        coarse = lattice and all(law.times[-1] < _COARSE * lattice[1] for law in self.tally.laws)
        for share in (1e-5,) if coarse else (size, 1e-5):
            if best.error <= max(aim.allowed(best.value), 2 * base.error):
                break
            goal = math.log(_NEGLECTED * min(aim.tolerance * share, 1e-3)) + bounds.min()
            if (series := self._series_for(bounds, goal)) is None:
                break
            found, noisy = self._refined(series, _Question(time, bounds, base, sign), aim, most)
            best = better(best, found)
            if not noisy:
                break
        return best

    def _refined(
        self, series: Brackets, question: _Question, aim: Aim, most: float
    ) -> tuple[Result, bool]:
        """By ever more terms; and whether what was neglected is what stopped that."""
        time, bounds, base, sign = question
        lines, count = self._lines[0], series.reach(_FEWEST_TERMS)
        log = float(self._lines[1][lines == series.theta][0]) - series.theta * time
        scale, rounding = math.exp(log), 8 * EPS * (abs(log) + 2 * abs(series.theta * time))
        aliases = brackets.aliases(lines, bounds, series.theta, series.period)
        enough = series.period / (aim.blur * time) if aim.blur else math.inf
        while True:
            value, width, noise = scale * np.array(series.at(time, count))
            noise += aliases + abs(value) * (rounding + self.whole.error / self.whole.value)
            found = base + Result(sign * value, width + noise + TINY, brackets.METHOD)
            allowed = max(aim.allowed(found.value), 1.2 * base.error)
            if found.error <= allowed or width <= noise or count >= min(enough, most):
                return found, found.error > allowed and width <= noise
            room = max(allowed - base.error - noise, width / 1e6)
            progress.update(f"t = {time:g}, {count:,} terms")
            more = series.reach(_next(count, min(count * width / room, enough), series.terms))
            if more <= count:
                return found, False
            count = more

    def _series_for(self, bounds: Floats, goal: float) -> Brackets | None:
        """One that neglects about exp(`goal`). An earlier one serves if it is nearly as good."""
        lines, least = self._lines[0], bounds.min()
        for series in sorted(self._series, key=lambda each: -each.terms):
            own = bounds[lines == series.theta][0]
            if own <= least + _WASTED + 2 and math.log(series.floor) + own <= goal + 2:
                aliases = brackets.aliases(lines, bounds, series.theta, series.period)
                if aliases <= math.exp(goal + 3.5):
                    return series
        near = np.flatnonzero((bounds <= least + _WASTED) & (lines != 0))
        periods = [brackets.periods(lines, bounds, line, goal) for line in near.tolist()]
        if not min(periods, default=math.inf) < math.inf:
            return None
        line = int(near[np.argmin(periods)])
        floor = math.exp(goal - bounds[line] - 1)
        series = Brackets(self.tally, lines[line], 1.1 * min(periods), floor)
        held = np.cumsum([each.size for each in self._series]) <= _MOST_HELD
        self._series = [series, *self._series[: held.sum()]]
        return series


def _next(count: int, wanted: float, known: int) -> float:
    """The width falls as 1 / count if the sums are dense, and faster between heavy ones."""
    if count < MANY_TERMS:
        return 4 * count
    if count < known:
        return known
    return float(2 ** (math.ceil(4 * math.log2(min(1.05 * wanted, 6 * count))) / 4))
