"""The continuous part of a job's delay, from its transform on a line through the saddle point.

The laws of the check, the repair and the lost work are cut off just past the time asked for, so
that even heavy tails have a transform everywhere. They are weighted by exp(θ t), with θ chosen so
that the time asked for is typical; the answer then has a small relative error in either tail.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from statespace.arrays import EPS, NEGLIGIBLE, Floats
from statespace.result import Result
from statespace.tasks.bands import Bands, Terms
from statespace.tasks.chimes import chimes
from statespace.tasks.faults import Job
from statespace.tasks.parts import Part, Parts, Transform

METHOD = "Fourier inversion at the saddle point"
TOLERANCE = 1e-6
MARGIN = 1 + 1 / 64
"""The laws are cut off at this multiple of the time."""

_PERIOD = 8  # of the Fourier series, as a multiple of the time
_DAMPING = 3.5  # How far θ stays below the saddle point, times the time, to weaken aliases.
_MANY_FAULTS = 50


class Spectrum:
    """Serves delays up to a little past `time`; errors grow for those far below it.

    The delay is the completion time less the work and the least time that a check takes. Each
    answer is added to the part of it that is known `exact`ly, and may be asked for at a `kink`.
    """

    def __init__(self, job: Job, time: float, tolerance: float) -> None:
        self._job, self.time, self._tolerance = job, time, tolerance
        last = Parts(Part(law, MARGIN * time, law.support()[0]) for law in job.checks)
        others = (
            Parts(Part(law, MARGIN * time) for law in each) for each in (job.costs, [job.lost])
        )
        self._parts = [last, *others]
        self._theta = self._tilt()
        self._scale = self._cumulant(self._theta)
        self._lines = [
            [part.along(self._theta) for part in each.parts]
            for each in self._parts[: 3 if job.hidden else 2]
        ]
        peaks = chimes(job.costs if job.faults else job.checks)
        self._bands = Bands(self._along, _PERIOD * time, self._echoes(), peaks)
        self._next = self._cumulant(self._theta + _DAMPING / time)
        self._short = math.exp(self._cumulant(0.0, otherwise=-math.inf))

    def cdf(self, delay: float, exact: Result, kink: bool) -> Result:
        return self._integral(delay, exact, kink, below=True)

    def survival(self, delay: float, exact: Result, kink: bool) -> Result:
        return self._integral(delay, exact + self._long(), kink, below=False)

    def density(self, delay: float, exact: Result, kink: bool) -> Result:
        """Less the paths on which just one time is off the atoms, as they make the jumps."""
        alias = Result(0.0, 100 * self._alias(delay) / self.time)
        return self._invert(lambda _: 1.0, 1, delay, exact + alias, kink)

    def _integral(self, delay: float, exact: Result, kink: bool, below: bool) -> Result:
        """The series gives the mass up to `delay` if θ < 0, else that past it with its aliases."""
        theta, sign = self._theta, 1 if below else -1
        if below != (theta < 0):
            exact += self._whole(self._short)
        if theta > 0:
            known = self._short / math.expm1(min(theta * _PERIOD * self.time, 700))
            exact += Result(sign * known, 1e-12 * known)
        exact += Result(0.0, self._alias(delay))
        return self._invert(lambda omega: sign / (1j * omega - theta), 0, delay, exact, kink)

    def _invert(
        self, kernel: Callable[[Floats], Any], row: int, delay: float, exact: Result, kink: bool
    ) -> Result:
        if not self._short:
            return exact + Result(0.0, NEGLIGIBLE)
        factor = np.exp(self._scale - self._theta * delay)
        rounding = EPS * (16 + self._job.faults + abs(self._scale))

        def read(frequencies: Floats, found: Any) -> Terms:
            weights = factor * kernel(frequencies)
            return Terms(weights * found[row], rounding * np.abs(weights * found[0]))

        found = self._bands.invert(read, delay, exact, self._tolerance, kink)
        accuracy = self._accuracy * (2 + self._job.faults + abs(self._theta) * self.time)
        return Result(found.value, found.error + accuracy * abs(found.value - exact.value), METHOD)

    def _along(self, frequencies: Floats) -> Any:
        """The transform, and the same less the paths with one time off the atoms."""
        parts = [
            reduce(Transform.plus, (line.at(frequencies) for line in each)) for each in self._lines
        ]
        factor, exponent = self._transform(parts)
        whole = factor * np.exp(exponent - self._scale)
        atoms, once, _ = self._exponents(parts)
        last = parts[0]
        rough = (last.once + last.atoms * once) * np.exp(last.scale + atoms - self._scale)
        return np.array([whole, whole - rough])

    def _echoes(self) -> float:
        """A frequency past the peaks that many faults of nearly one cost give the transform."""
        job = self._job
        if job.faults < _MANY_FAULTS:
            return 0.0
        widths = [law.time_scale() for law in job.costs if law.breakpoints()]
        lattice = any(law.corners().any() for law in job.costs)
        spread = min(widths, default=math.inf) * math.sqrt(job.faults)
        return max(20 / spread, 50 * job.faults / self.time * lattice)

    @property
    def _accuracy(self) -> float:
        slack = max(line.accuracy for each in self._lines for line in each)
        # The slack is mostly not of one sign.
        return 1e-13 + slack / 100 + sum(law.accuracy for law in self._job.costs)

    def _whole(self, mass: float) -> Result:
        return Result(mass, mass * self._accuracy * (2 + self._job.faults))

    def _alias(self, delay: float) -> float:
        """Chernoff's bound on what the series takes in from one period later."""
        exponent = self._next - self._theta * delay - _DAMPING * (_PERIOD + delay / self.time)
        return 2 * math.exp(min(exponent, 700)) if self._short else 0.0

    def _long(self) -> Result:
        """The probability that some time is past the cut, and not all fall on atoms."""
        job, (last, cost, lost) = self._job, self._parts
        rate = job.faults * cost.beyond + job.hidden * lost.beyond * (1 - cost.beyond)
        every = last.beyond - math.expm1(-rate) * (1 - last.beyond)
        none = math.exp(job.detected * (cost.within + cost.atoms_beyond) - job.faults)
        long = -math.expm1(-job.detected * cost.atoms_beyond)
        atomic = none * (last.atoms_beyond + last.within * long)
        return Result(max(every - atomic, 0.0), self._whole(every).error * 10)

    def _exponents(self, parts: list[Transform]) -> tuple[Any, Any, Any]:
        """α w u + β w u l - faults, split by whether no, one or more times are off the atoms."""
        job, costs, scale = self._job, parts[1][:3], parts[1].scale
        none, once, more = (job.detected * np.exp(scale) * each for each in costs)
        if job.hidden:
            lost = job.hidden * parts[2].rest * np.exp(scale + parts[2].scale)
            once, more = once + lost * costs[0], more + lost * (costs[1] + costs[2])
        return none - job.faults, once, more

    def _transform(self, parts: list[Transform]) -> tuple[Any, Any]:
        """A factor and an exponent: v exp(α w u + β w u l - faults), less that of the atoms."""
        atoms, once, more = self._exponents(parts)
        last, rest = parts[0], once + more
        large = np.real(rest) > 1
        some = np.where(large, -np.expm1(-rest), np.expm1(rest))
        factor = last.atoms * some + last.rest * np.where(large, 1.0, np.exp(rest))
        return factor, last.scale + atoms + rest * large

    def _cumulant(self, theta: float, least: float = 0.0, otherwise: float = math.inf) -> float:
        """The log of the transform at a real point, unless its factor is down to `least`."""
        factor, exponent = self._transform([part.at(theta) for part in self._parts])
        found = float(np.log(factor) + exponent)
        return found if factor > least and math.isfinite(found) else otherwise

    def _tilt(self) -> float:
        """The saddle point minimises the convex K(θ) - θ t; a golden section search finds it."""

        def height(x: float) -> float:
            return self._cumulant(math.sinh(x) / self.time, 1e-200) - math.sinh(x)

        ratio, reach = (math.sqrt(5) - 1) / 2, math.asinh(2000 + 10 * self._job.faults)
        low, high = -reach, reach
        inner = [(x, height(x)) for x in (high - ratio * 2 * reach, low + ratio * 2 * reach)]
        while math.sinh(high) - math.sinh(low) > 0.1:
            if inner[0][1] <= inner[1][1]:
                high = inner[1][0]
                inner = [(x := high - ratio * (high - low), height(x)), inner[0]]
            else:
                low = inner[0][0]
                inner = [inner[1], (x := low + ratio * (high - low), height(x))]
        saddle = math.sinh(low)
        return ((saddle if saddle > _DAMPING + 1 else min(saddle, 0.0)) - _DAMPING) / self.time
