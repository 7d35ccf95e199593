"""Sums a step function over the runs of fixed spells by their number: the `Routes` take the short
runs, and a series takes the others, whose masses are so light that it soon settles.

Above the series, a hidden grid could still make the long runs ring. For any c, those of more than
m spells are at most ρ(c)^(m + 1) exp(c t) times R for the kernel K(c + s) / ρ(c), where ρ is the
spectral radius (Chernoff's bound). The poles of that kernel are therefore counted as errors.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from statespace.arrays import Floats
from statespace.numerics.allowance import Allowance
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.circuit import Circuit
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.fundamentals import (
    FEWEST_TERMS,
    SAFETY,
    Fundamentals,
    Spells,
    typical,
)
from statespace.numerics.masses.loops import MOST_TYPES
from statespace.numerics.masses.resonances import MOST_WORK, Resonances
from statespace.numerics.masses.routes import Routes
from statespace.numerics.masses.trebles import STAGE, Trebles, work_of
from statespace.numerics.renewal import Question

METHOD = "short runs and a series"
_TILTS = np.append(0.0, np.geomspace(0.02, 50, 40))  # over the time of one spell
_SPANNED = 0.85  # of the time, by the short runs on average; else they leave too much
_BAND, _SETTLED = 0.5, 0.85  # shares of the error that is allowed: the last band; all but the grain


def response(
    spells: Spells, question: Question, goal: float, effort: float, allowance: Allowance
) -> tuple[Floats, Floats]:
    """R * G and its error, where G jumps by the masses of the output. The error is inf where the
    share `effort` of the limit on work is too little."""
    (values, errors), delays, work = question.unknown(), spells.delays, effort * MOST_WORK
    if delays.size > MOST_TYPES or not question.output.masses.any():
        return values, errors
    routes = Routes(delays, question.output, question.times, work / 4)
    if routes.spells == math.inf:
        return routes.summed()
    spells = spells.after(int(routes.spells))
    radii = _radii(delays, np.array([0.0, step := 0.01 / delays.lengths.max()]))
    spanned = (spells.skipped + 1) * math.log(radii[0] / radii[1]) / step
    if not len(chosen := np.flatnonzero(_SPANNED * question.times < spanned)):
        return values, errors
    (short, rounding), changes = routes.summed(), Changes(question.output, True, delays.step)
    with np.errstate(all="ignore"):
        for k in chosen.tolist():
            series = Fundamentals(spells, changes, question.times[[k]], 0.0, FEWEST_TERMS)
            allowed = goal * abs(question.known[k] + short[k] + series.whole.values[0].real)
            if series.whole.noise[0] < allowed / 4 and allowance.lasts():
                rest, doubt = _Remainder(spells, series, allowed, work, allowance).summed()
                values[k], errors[k] = short[k] + rest, rounding[k] + doubt
    return values, errors


class _Remainder:
    """At one time, to the error that is `allowed`. It cannot resume, so once begun it may take
    several times the `work`."""

    def __init__(
        self,
        spells: Spells,
        series: Fundamentals,
        allowed: float,
        work: float,
        allowance: Allowance,
    ) -> None:
        self._allowance = allowance
        self._low, self._time, self._allowed = series.whole, series.end, allowed
        circuit = Circuit(spells.delays, self._low.changes.jumps(self._time), spells.skipped)
        self._trebles = Trebles(series, circuit, self._low, allowed, allowance)
        self._reach = 4 * work / work_of(circuit, self._low)
        self._tilt, tilted = _tilted(spells.delays, spells.skipped + 1, self._time)
        self._resonances = Resonances(tilted, self._time, 4 * work)

    def summed(self) -> tuple[float, float]:
        """The value and its error, which is inf if that would take too long."""
        while (wanted := self._wanted) > self._low.top:
            if wanted > self._reach:
                return 0.0, math.inf
            if not self._extended(min(wanted, STAGE * self._low.top)):
                break
        ringing, top, highest = 0.0, self._low.top, self._low.changes.highest
        while top < highest and self._error(ringing, top) > self._allowed:
            if (more := self._ringing(top if ringing else 0.75 * top, 2 * top)) == math.inf:
                break
            ringing, top = math.hypot(ringing, more), 2 * top
            if self._error(ringing, math.inf) > _SETTLED * self._allowed:
                if not self._extended(top):
                    break
                ringing, top = 0.0, self._low.top
        return float(self._low.values[0].real), self._error(ringing, top)

    @property
    def _wanted(self) -> float:
        return self._low.wanted(typical(self._low.band), _BAND * self._allowed)

    def _error(self, ringing: float, top: float) -> float:
        """If the poles have been looked for up to a frequency."""
        unseen = SAFETY * typical(self._low.band)[0] + ringing + self._beyond(top)
        return float(self._low.noise[0] + unseen * (not self._trebles.complete))

    def _extended(self, top: float) -> bool:
        within = self._low.top < top <= 2 * self._reach
        if not within or self._trebles.complete or not self._allowance.lasts():
            return False
        self._low = self._trebles.up_to(top)
        return True

    def _beyond(self, top: float) -> float:
        return float(self._low.beyond(top)[0])

    def _ringing(self, bottom: float, top: float) -> float:
        """The root of the energy of the poles between two frequencies, and of one just deeper."""
        depth, changes = (
            math.log(max(40 * self._beyond(bottom) / self._allowed, 10)),
            self._low.changes,
        )
        top = min(top, changes.highest * 1.001)
        if not (found := self._resonances.within(bottom, top, depth / self._time)):
            return math.inf
        poles, lost = found
        sizes = poles.moduli(poles.sizes(changes, -self._tilt, self._time), self._time)
        sizes *= np.exp((poles.places.real + self._tilt) * self._time)
        others = self._beyond(bottom) * np.exp(np.append(lost.real * self._time, -depth))
        return float(np.hypot.reduce(np.append(sizes, others)))


def _tilted(delays: Delays, spells: int, time: float) -> tuple[float, Delays]:
    """The best c for runs of at least so many spells, and the delays that bound those."""
    tilts = _TILTS * spells / time
    radii = _radii(delays, tilts)
    best = int(np.argmin(spells * np.log(radii) + tilts * time))
    tilted, radius = delays.tilted(-tilts[best]), radii[best]
    start, masses = tilted.start * radius**spells, tilted.masses / radius
    return float(tilts[best]), replace(tilted, start=start, masses=masses)


def _radii(delays: Delays, tilts: Floats) -> Floats:
    return np.array([delays.radius(-tilt) for tilt in tilts])
