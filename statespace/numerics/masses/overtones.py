"""Sums the point masses of a Markov renewal equation that are too many to list, by frequency.

The `Fundamentals` are a series, which the `Trebles` carry on while poles are dense. Above that only
the `Resonances` still ring, and each is one term. A `Search` sums them until no finer grain could
matter, or up to the highest frequency that a common step of the lengths allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from statespace.arrays import TINY, Floats
from statespace.numerics.allowance import Allowance
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.circuit import Circuit
from statespace.numerics.masses.fundamentals import (
    FEWEST_TERMS,
    PERIODS,
    SAFETY,
    Fundamentals,
    Partial,
    Spells,
    typical,
)
from statespace.numerics.masses.resonances import MOST_WORK, Resonances
from statespace.numerics.masses.search import Search
from statespace.numerics.masses.trebles import STAGE, Trebles, work_of
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Question

METHOD = "resonances"
_TRIAL = 1 / 256  # Beyond this effort, the search for poles gets all the work: it cannot resume.
_MOST_TERMS = 2**22

Steps = Iterator[tuple[Floats, Floats]]
"""Ever better values, with their errors."""


class Overtones:
    """`goal` is the relative error that is aimed at, and `tilt` gives the rate at which all of R
    dies out, if that matters by a given time."""

    def __init__(
        self, spells: Spells, goal: float, tilt: Callable[[float], float], allowance: Allowance
    ) -> None:
        self._spells, self._goal, self._tilt, self._allowance = spells, goal, tilt, allowance
        self._drowned: set[tuple[Piecewise, bool, bytes]] = set()

    def response(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """The answer and its error, which is inf where the share `effort` of the limit on work is
        too little. Times within a factor of 2 share their terms."""
        values, errors = question.unknown()
        changes = Changes(question.output, question.integrate, self._spells.delays.step)
        groups = np.floor(np.log2(question.times.max() / question.times))
        with np.errstate(all="ignore"):
            for group in np.unique(groups).tolist():
                chosen = np.flatnonzero(groups == group)
                values[chosen], errors[chosen] = self._group(effort, question.only(chosen), changes)
        return np.nan_to_num(values), np.where(np.isnan(values + errors), math.inf, errors + TINY)

    def _group(self, effort: float, question: Question, changes: Changes) -> tuple[Floats, Floats]:
        """Values that have *drowned* in rounding are not tried again with more terms."""
        (output, times, integrate, known), delays = question, self._spells.delays
        end, work, key = (
            float(times.max()),
            effort * MOST_WORK,
            (output, integrate, times.tobytes()),
        )
        cost = (
            400 + 20 * self._spells.resolvents.work + delays.size * changes.edges + 8 * len(times)
        )
        count = min(work / 4 / cost, _MOST_TERMS, PERIODS * end / 4 / (delays.step or TINY))
        if count < FEWEST_TERMS or key in self._drowned or not self._allowance.lasts():
            return question.unknown()
        tilt = 0.0 if integrate else self._tilt(end)
        series = Fundamentals(self._spells, changes, times, tilt, 1 << int(math.log2(count)))
        low, fading = series.whole, np.exp(-tilt * times)
        allowed = self._goal * np.abs(known / fading + low.values.real)
        steps: Steps = iter(())
        if not np.any(low.noise < allowed + self._goal * SAFETY * typical(low.band)):
            self._drowned.add(key)
        else:
            most = MOST_WORK * (1.0 if effort > _TRIAL else 0.04)
            resonances = Resonances(delays.tilted(tilt), end, most)
            steps = self._above(series, resonances, allowed, effort == 1)
        values, errors = self._best(low, steps, allowed)
        return values * fading, errors * fading

    def _best(self, low: Partial, steps: Steps, allowed: Floats) -> tuple[Floats, Floats]:
        values, errors = low.values.real, low.error
        while np.any(errors > allowed) and self._allowance.lasts() and (step := next(steps, None)):
            values, errors = np.where(step[1] < errors, step[0], values), np.fmin(step[1], errors)
        return values, errors

    def _above(
        self, series: Fundamentals, resonances: Resonances, allowed: Floats, stubborn: bool
    ) -> Steps:
        """Unless `stubborn`, it does not start on what it cannot finish."""
        low, delays, trebles = series.whole, self._spells.delays, None
        search = Search(low, resonances, allowed)
        if not (stubborn or search.affordable):
            return
        circuit = Circuit(delays, low.changes.jumps(series.end))
        work, highest = work_of(circuit, low), low.changes.highest
        while circuit.results:
            reach = low.top + 0.8 * resonances.spare / work
            top, damping = search.handover(work, min(search.wanted, STAGE * low.top))
            if not stubborn and max(top, search.wanted / 1.5) > reach:
                return
            if (
                top := min(highest if 2 * top > highest > low.top else top, reach)
            ) < 1.01 * low.top:
                break
            trebles = trebles or self._trebles(series, circuit, resonances, allowed)
            before, low = low.top, trebles.up_to(top)
            resonances.work += (low.top - before) * work
            yield low.values.real, low.noise if trebles.complete else low.error
            if trebles.complete:
                return
            search = Search(low, resonances, allowed, damping)
        yield from search.octaves(stubborn)

    def _trebles(
        self, series: Fundamentals, circuit: Circuit, resonances: Resonances, allowed: Floats
    ) -> Trebles:
        """They take only the jumps of G. Its slopes need few poles, which are summed first."""
        (slopes, jumps), share = series.apart(), allowed / 8
        more, doubt = self._best(slopes, Search(slopes, resonances, share).octaves(True), share)
        jumps = jumps._replace(values=jumps.values + more, noise=jumps.noise + doubt)
        return Trebles(series, circuit, jumps, float(allowed.min()), self._allowance)
