"""The poles close to the imaginary axis in the transform of the point masses of R.

Let φ be the transform of the time from a spell of one type to the next of that type. The poles are
the roots of φ(s) = 1. One lies near each frequency at which all of those times are close to whole
periods, and its ripple lasts for many cycles. A `Scan` shows where to start Newton's method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, Bools
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.loops import Loop, Scan, loops

_ITERATIONS = 8
_NUMBERS_AT_ONCE = 5e5


class Poles(NamedTuple):
    """Places, and the residues there by place and type."""

    places: Complexes
    residues: Complexes

    def only(self, chosen: Bools) -> Poles:
        return Poles(self.places[chosen], self.residues[chosen])


class Resonances:
    """Those that matter up to a horizon. `work` counts rough nanoseconds, up to the `most`."""

    def __init__(self, delays: Delays, horizon: float, most: float) -> None:
        self._most = most
        self._delays = delays = delays.only(delays.lengths <= horizon)
        found = loops(delays, horizon)
        self._loops, self.work = found or [], math.inf if found is None else 0.0
        self._cost = 60 * len(delays.lengths) + 100 * delays.size**2 + delays.size**3 + 500

    def affords(self, width: float, damping: float) -> bool:
        """Whether so wide a band of frequencies can be scanned."""
        return self._scan_work(width, damping) < self._most

    def _scan_work(self, width: float, damping: float) -> float:
        return sum(Scan(loop, damping).work(width) for loop in self._loops)

    def within(self, low: float, high: float, damping: float) -> Poles | None:
        """Those with low ≤ Im s < high and Re s > -damping; None if that is too much work."""
        self.work += self._scan_work(high - low, damping)
        found = [Poles(np.zeros(0, complex), np.zeros((0, self._delays.size), complex))]
        for loop in self._loops if self.work < self._most else ():
            seeds = Scan(loop, damping).seeds(low, high)
            if self.work + 3 * len(seeds) * self._cost > self._most:
                return None
            pieces = math.ceil(len(seeds) * self._cost / 60 / _NUMBERS_AT_ONCE)
            for some in np.array_split(seeds, pieces) if pieces else ():
                found += self._refined(loop, some, damping)
        places, residues = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(places.imag)
        poles = Poles(places[order], residues[order])
        close = 1e-6 / self._delays.lengths.max(initial=1.0) + 64 * EPS * high
        new = np.abs(np.diff(poles.places, prepend=math.inf)) > close
        inside = (poles.places.imag >= low) & (poles.places.imag < high)
        return poles.only(new & inside) if self.work < self._most else None

    @np.errstate(all="ignore")
    def _refined(self, loop: Loop, s: Complexes, damping: float) -> Iterator[Poles]:
        """By Newton's method on log φ. A seed is given up once it is clearly too deep."""
        scale = loop.scale()
        for _ in range(_ITERATIONS):
            self.work += len(s) * self._cost
            value, slope, visits = self._delays.returns(loop.kind, s)
            step = np.log(value) * value / slope
            s, size = s - step, np.abs(step)
            done = size < 1e-7 / scale + 8 * EPS * np.abs(s)
            alive = (s.real + size * np.minimum(3 * size * scale, 1) > -damping) & (
                size * scale < 4
            )
            yield Poles(s, -visits / slope[:, None]).only(done & alive)
            if not len(s := s[alive & ~done]):
                return
