"""The terms of the Fourier series of a sum of discrete times, of those that are not negligible.

Its transform never dies out for good, so every frequency has to be looked at. But for many times
it is small unless each law's is near 1, which a coarse scan can rule out.
"""

from __future__ import annotations

import math

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.numerics.laplace import Complexes
from statespace.numerics.tally import Points, Tally

BLOCK = 32
_BLOCKS_AT_ONCE = 2**12
_VALUES_AT_ONCE = 1024
_STRIDES = (32, 8, 3)
_SPARSE = 0.02  # the share of the blocks that a coarse scan may leave to be worked out
_MOST_WORK = 3e10  # frequencies × values
_OVERHEAD = 60  # the work of one frequency, in values
_MOST_KEPT = 2**20  # blocks


class Harmonics:
    """E exp(i k `spacing` S) for a tilted sum. Blocks of k in which all are below `floor` are 0.

    Attributes:
        blocks: The numbers of those that are kept, rising.
        values: By block and term.
        largest: The largest modulus in each block.
    """

    def __init__(self, tally: Tally, spacing: float, floor: float) -> None:
        self._tally, self._floor = tally, floor
        self._laws = [Points(law.times * spacing, law.masses) for law in tally.laws]
        # The slope of the modulus of a law's transform is at most its mean deviation.
        self._slopes = [masses @ np.abs(times - masses @ times) for times, masses in self._laws]
        self._cost = sum(len(law.times) + _OVERHEAD for law in self._laws)
        self._strides, self._work, self._done = list(_STRIDES), 0.0, 0
        self.blocks: Ints = np.zeros(0, dtype=np.intp)
        self.values: Complexes = np.zeros((0, BLOCK), dtype=complex)
        self.largest: Floats = np.zeros(0)

    def reach(self, count: int) -> int:
        """Look at so many terms. Fewer are returned if that passes the limit on work."""
        parts, kept = [(self.blocks, self.values, self.largest)], len(self.blocks)
        while self._done * BLOCK < count and self._work < _MOST_WORK and kept < _MOST_KEPT:
            size = min(math.ceil(count / BLOCK) - self._done, max(self._done, 32), _BLOCKS_AT_ONCE)
            chosen, laws = self._candidates(size)
            found = self._tally.transform(laws)
            largest = np.abs(found).max(axis=1, initial=0.0)
            large = largest > self._floor
            parts.append((self._done + chosen[large], found[large], largest[large]))
            self._done, kept = self._done + size, kept + int(large.sum())
        if len(parts) > 1:
            self.blocks, self.values, self.largest = map(np.concatenate, zip(*parts, strict=True))
        return min(count, self._done * BLOCK)

    def _candidates(self, size: int) -> tuple[Ints, list[Complexes]]:
        """Of the next blocks, those that may not be negligible, and each law's transform there."""
        while self._done >= 1024 and self._strides:
            chosen = self._scan(size, math.ceil(BLOCK / self._strides[0]))[0]
            if len(chosen) <= _SPARSE * size + 4:
                self._work += 4 * BLOCK * len(chosen) * self._cost
                starts = BLOCK * (self._done + chosen)
                return chosen, [_at_blocks(law, starts) for law in self._laws]
            self._strides.pop(0)
        chosen, laws = self._scan(size, BLOCK)
        return chosen, [law[chosen] for law in laws]

    def _scan(self, size: int, points: int) -> tuple[Ints, list[Complexes]]:
        """As `_candidates`, but with the transforms at so many points of every block."""
        self._work += size * points * self._cost
        stride = BLOCK / points
        first, gap = BLOCK * self._done + (stride - 1) / 2, stride / 2 * (stride > 1)
        laws = [_evenly(law, first, stride, size * points).reshape(size, -1) for law in self._laws]
        moduli = [
            np.minimum(np.abs(law).max(axis=1) + gap * slope, 1.0)
            for law, slope in zip(laws, self._slopes, strict=True)
        ]
        return np.flatnonzero(self._tally.transform(moduli) > self._floor), laws


def _evenly(law: Points, first: float, stride: float, count: int) -> Complexes:
    """The transform at evenly spaced frequencies, as a product of two short tables."""
    side = math.isqrt(count - 1) + 1

    def part(times: Floats, masses: Floats) -> Complexes:
        coarse = _waves(times * (stride * side), side) * (masses * np.exp(1j * first * times))
        return np.asarray(coarse @ _waves(times * stride, side).T)

    cuts = range(_VALUES_AT_ONCE, len(law.times), _VALUES_AT_ONCE)
    parts = map(part, np.split(law.times, cuts), np.split(law.masses, cuts))
    return np.asarray(sum(parts, next(parts)).ravel()[:count])


def _at_blocks(law: Points, starts: Ints) -> Complexes:
    coarse = np.exp(1j * np.outer(starts, law.times)) * law.masses
    return np.asarray(coarse @ _waves(law.times, BLOCK).T)


def _waves(angles: Floats, count: int) -> Complexes:
    """exp(i k angle), by k and angle."""
    side = math.isqrt(count - 1) + 1
    coarse, fine = (np.exp(1j * np.outer(step * np.arange(side), angles)) for step in (side, 1))
    return np.asarray((coarse[:, None] * fine).reshape(-1, len(angles))[:count])
