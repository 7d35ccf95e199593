"""The poles close to the imaginary axis in the transform of the point masses of R.

Let φ be the transform of the time from a spell of one type to the next of that type. The poles are
the roots of φ(s) = 1. One lies near each frequency at which all of those times are close to whole
periods, and its ripple lasts for many cycles. A `Scan` shows where to start Newton's method.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.loops import Loop, Scan, loops

MOST_WORK = 3e10  # in nanoseconds, roughly
_ITERATIONS = 8
_FADED = 30  # the logarithm of a decay by the horizon
_NUMBERS_AT_ONCE = 5e5


class Poles(NamedTuple):
    """Places, and residues by place, offset and type. A multiple pole is written as simple ones at
    some `offsets` from its place, which are the nodes of a contour around it."""

    places: Complexes
    residues: Complexes
    offsets: Complexes = np.zeros(1, complex)

    def only(self, chosen: Bools) -> Poles:
        return Poles(self.places[chosen], self.residues[chosen], self.offsets)

    def sizes(self, changes: Changes, tilt: float, time: float) -> Complexes:
        """What each adds to each part of G at the time 0, by offset, place and part. The ages count
        that are short beside a `time`."""
        pairs = zip(self.offsets, self.residues.swapaxes(0, 1), strict=True)
        return 2 * np.array([changes.at_poles(self.places + k - tilt, time, r) for k, r in pairs])

    def moduli(self, sizes: Complexes, time: float) -> Floats:
        """Of what each adds at a time, but for the factor exp(place × time)."""
        return np.asarray(np.abs(np.tensordot(np.exp(self.offsets * time), sizes, 1)).sum(axis=1))


class Resonances:
    """Those that matter up to a horizon. `work` counts rough nanoseconds, up to the `most`."""

    def __init__(self, delays: Delays, horizon: float, most: float) -> None:
        self._most, self._horizon = most, horizon
        self._whole = delays = delays.only(delays.lengths <= horizon)
        single, self._copies = delays.without_copies()
        self._delays = delays = single if self._copies > 1 else delays
        found = loops(delays, horizon)
        self._loops, self.work = found or [], math.inf if found is None else 0.0
        self._cost = 60 * len(delays.lengths) + 100 * delays.size**2 + delays.size**3 + 500

    @property
    def spare(self) -> float:
        return self._most - self.work

    @cached_property
    def decay(self) -> float:
        """The rate at which the loops die out, rounded up. All poles are damped by as much."""
        rates = (np.arange(_FADED) / self._horizon).tolist()
        lasting = bisect(rates, False, key=lambda rate: self._delays.radius(rate) > 1 - 1e-9)
        return float(lasting / self._horizon) if self._loops else 0.0

    def affords(self, width: float, damping: float) -> bool:
        """Whether so wide a band of frequencies can be scanned."""
        return sum(Scan(loop, damping).work(width) for loop in self._loops) < self._most

    def within(self, low: float, high: float, damping: float) -> tuple[Poles, Complexes] | None:
        """Those with low ≤ Im s < high and Re s > -damping, and the places of any that could not be
        told apart. None if that is too much work."""
        scans = [Scan(loop, damping) for loop in self._loops]
        self.work += sum(scan.work(high - low) for scan in scans)
        if self.work > self._most:
            return None
        seeds = [scan.seeds(low, high) for scan in scans]
        if self.work + 3 * sum(map(len, seeds)) * self._cost > self._most:
            return None
        lost = np.zeros(0, complex)
        found = [Poles(lost, np.zeros((0, 1, self._delays.size), complex))]
        for loop, each in zip(self._loops, seeds, strict=True):
            found += [p for some in self._pieces(each) for p in self._refined(loop, some, damping)]
        poles = self._distinct(found, high)
        if len(self._loops) > 1:
            pieces = self._pieces(np.concatenate(seeds) + damping / 2)
            twins = np.concatenate([lost, *(self._twins(s, poles.places, damping) for s in pieces)])
            found = [p for loop in self._loops for p in self._refined(loop, twins, damping)]
            known, poles = poles.places, self._distinct([poles, *found], high)
            gaps = np.abs(_nearest(np.setdiff1d(poles.places, known), twins) - twins[:, None])
            lost = twins[~(gaps.min(axis=1) < self._close(high))]
        poles = poles.only((poles.places.imag >= low) & (poles.places.imag < high))
        return self._multiple(poles.places, lost) if self._copies > 1 else (poles, lost)

    def _multiple(self, places: Complexes, lost: Complexes) -> tuple[Poles, Complexes]:
        """By the trapezoidal rule on circles. Poles whose circles come too close are lost."""
        count, radius = self._copies + 3, 0.1 * self._copies / self._horizon
        offsets = np.asarray(radius * np.exp(1j * math.tau * np.arange(count) / count), complex)
        gaps = np.abs(_nearest(places, places) - places[:, None])
        apart = np.count_nonzero(gaps < 8 * radius, axis=1) == 1
        nodes = np.add.outer(places[apart], offsets)
        self.work += nodes.size * self._cost
        visits = np.concatenate([self._whole.visits(some) for some in self._pieces(nodes.ravel())])
        residues = visits.reshape(*nodes.shape, self._whole.size)
        residues *= offsets[:, None] / count
        return Poles(places[apart], residues, offsets), np.append(lost, places[~apart])

    def _pieces(self, seeds: Complexes) -> list[Complexes]:
        return np.array_split(seeds, int(len(seeds) * self._cost / 60 / _NUMBERS_AT_ONCE) + 1)

    def _close(self, frequency: float) -> float:
        return 1e-6 / float(self._delays.lengths.max(initial=TINY)) + 64 * EPS * frequency

    def _distinct(self, found: list[Poles], high: float) -> Poles:
        """By rising frequency. Of those that were found twice, the first is kept."""
        places, residues, _ = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(places.imag)
        new = np.flatnonzero(np.abs(np.diff(places[order], prepend=math.inf)) > self._close(high))
        kept = np.minimum.reduceat(order, new) if len(new) else new
        return Poles(places[kept], residues[kept])

    @np.errstate(all="ignore")
    def _twins(self, s: Complexes, known: Complexes, damping: float) -> Complexes:
        """Where two loops ring at nearly one frequency, both may have led to the same pole. This
        looks for another root of det(I - K) close by, with the known ones divided out (Maehly)."""
        near, scale = _nearest(known, s), min(loop.scale() for loop in self._loops)
        for _ in range(_ITERATIONS):
            self.work += len(s) * self._cost
            step = 1 / (self._delays.steepness(s) - np.nansum(1 / (s[:, None] - near), axis=1))
            s, size = s - step, np.abs(step) * scale
            alive = (size < 0.7) & (s.real + 3 * size**2 / scale > -damping)
            s, near = s[alive], near[alive]
        return s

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
            yield Poles(s, (-visits / slope[:, None])[:, None]).only(done & alive)
            if not len(s := s[alive & ~done]):
                return


def _nearest(places: Complexes, s: Complexes) -> Complexes:
    """For each s, the two places below its frequency and the two above; or else inf."""
    places = np.pad(places[np.argsort(places.imag)], 2, constant_values=math.inf)
    return np.asarray(places[np.searchsorted(places.imag[2:-2], s.imag)[:, None] + np.arange(4)])
