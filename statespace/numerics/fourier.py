"""Inverts Laplace transforms by Fourier series, of which whole bands of terms may be left out.

The terms of f(t) exp(-γ t) over a period are its transform along Re s = γ (Dubner and Abate,
1968). A filter of the shape of erfc makes the series converge exponentially wherever f is smooth
nearby. Terms are held in numbered blocks.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, Bools, Floats, Ints
from statespace.numerics.laplace import Complexes

BLOCK = 32
FEWEST_TERMS = 512
_NUMBERS_AT_ONCE = 1e6
_EDGE = 5  # blocks, over which the edge of a band fades in
_LEAST_SLOPE = 11.6  # erfc runs from 2 to 0 over this span, to within rounding
_FEWEST_EXTRAPOLATED = 64 * FEWEST_TERMS  # Five halvings of the filter then have one shape.
_POWERS_FIT = np.linalg.inv(np.vander([1, 2, 4], increasing=True)).T

_erfc: Callable[[Floats], Floats] = np.vectorize(math.erfc, otypes=[float])


def taper(shares: Floats) -> Floats:
    """It falls from 1 at 0 to 0 at 1, so smoothly that its kernel is a narrow bell."""
    return _erfc(_LEAST_SLOPE * (shares - 0.5)) / 2


class Terms(NamedTuple):
    """Some blocks of the first `length` terms, with `values` by block, term and function."""

    length: int
    blocks: Ints
    values: Complexes

    @property
    def numbers(self) -> Ints:
        return np.add.outer(BLOCK * self.blocks, np.arange(BLOCK))


class Inverted(NamedTuple):
    """Values, with the error that more terms would reduce, and the one that they would not."""

    values: Floats
    truncation: Floats
    noise: Floats


@dataclass(frozen=True)
class Series:
    line: float
    period: float

    def at(self, numbers: Ints | int) -> Complexes:
        return np.asarray(self.line + 2j * math.pi / self.period * numbers)

    def along(
        self, function: Callable[[Complexes], Complexes], blocks: Ints, width: float
    ) -> Complexes:
        """A function of evenly spaced places, which handles `width` numbers for each."""
        longest = max(1, int(_NUMBERS_AT_ONCE / BLOCK / max(width, 250)))
        runs = np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1)
        pieces = (run[k : k + longest] for run in runs for k in range(0, len(run), longest))
        found = [function(self.at(np.arange(BLOCK * p[0], BLOCK * (p[-1] + 1)))) for p in pieces]
        return np.concatenate(found).reshape(len(blocks), BLOCK, -1)

    def sums(self, terms: Terms, times: Floats, *counts: int) -> tuple[list[Complexes], Floats]:
        """The filtered sums of so many terms, whose real parts are f; and their rounding."""
        blocks, width = terms.blocks, BLOCK * terms.values.shape[2]
        filters = [_filter(count, blocks.tobytes()) for count in counts]
        weighted = [(each[:, :, None] * terms.values[cut]) for _, cut, each in filters]
        turns, parts = 2j * math.pi * times[:, None] / self.period, []
        for some in np.array_split(turns, math.ceil(len(times) * terms.values.size / 1e7)):
            coarse, fine = (np.exp(some * each) for each in (BLOCK * blocks, np.arange(BLOCK)))
            found = [
                coarse[:, whole] @ terms.values[whole].reshape(-1, width)
                + coarse[:, cut] @ faded.reshape(-1, width)
                for (whole, cut, _), faded in zip(filters, weighted, strict=True)
            ]
            parts.append(fine[:, None] @ np.reshape(found, (len(counts), len(some), BLOCK, -1)))
        scale = self._scale(times)[:, None]
        rounding = 32 * EPS * scale * np.abs(terms.values).sum(axis=(0, 1))
        return list(scale * np.concatenate(parts, axis=1)[:, :, 0]), rounding

    def invert(self, terms: Terms, times: Floats, sharp: Callable[[float], Bools]) -> Inverted:
        """One function, without what other periods add.

        The truncation is the modulus of the upper half of the terms, which sees a jump even at
        the time itself; or of a part of that half, as the ripples of many kinks may cancel in one
        sum by chance. The noise includes the rounding of each term's phase. A long series is
        extrapolated where that does better. `sharp` tells, from the highest frequency, whether
        a jump near each time is right on it.
        """
        counts = (terms.length * eighths // 8 for eighths in (8, 4, 5, 6, 7))
        (fine, coarse, *between), rounding = self.sums(terms, times, *counts)
        upper = np.abs(fine - np.hstack([coarse, *between])).max(axis=1)
        shaken = np.abs(terms.values[:, :, 0]) * self.at(terms.numbers).imag
        phases = 4 * EPS * np.abs(times) * self._scale(times) * np.hypot.reduce(shaken, axis=None)
        values, truncation = fine[:, 0].real, 4 * upper
        noise = rounding[:, 0] + phases
        if terms.length < _FEWEST_EXTRAPOLATED or np.all(truncation < noise):
            return Inverted(values, truncation, noise)
        coarser = self.sums(terms, times, *(terms.length >> k for k in (2, 3, 4)))[0]
        on_jump = sharp(float(self.at(terms.length).imag))
        limits, doubt = extrapolated(np.hstack([fine, coarse, *coarser]), on_jump)
        better = doubt + 4 * noise < truncation
        truncation = np.where(better, doubt + 4 * noise, truncation)
        return Inverted(np.where(better, limits, values), truncation, noise)

    def _scale(self, times: Floats) -> Floats:
        return np.asarray(2 / self.period * np.exp(self.line * times))


def extrapolated(sums: Complexes, sharp: Bools) -> tuple[Floats, Floats]:
    """The limits of sums over N, N/2, ... terms, and their errors, after Richardson.

    On a kink the sums differ by powers of 1 / N. A jump J adds the constant -i J ln 2 / π. Two fits
    with a constant and two powers must agree.
    """
    steps = -np.diff(sums, axis=1)
    first, second = (steps[:, k : k + 3] @ _POWERS_FIT for k in (0, 1))
    jumps, others = (-math.pi / math.log(2) * fit[:, 0].imag for fit in (first, second))
    limits = sums[:, 0] + first @ [0, 1, 1 / 3]
    gaps = np.abs(limits - sums[:, 1] - second @ [1, 1, 1 / 3]) + np.abs(jumps - others)
    doubt = 2 * gaps + 4 * np.abs(first[:, 0].real) + np.where(sharp, 0.0, np.abs(jumps))
    return limits.real + sharp * jumps / 2, doubt


class Sampled:
    """The values of a function of blocks, each worked out when it is first needed."""

    def __init__(self, function: Callable[[Ints], Complexes]) -> None:
        self._function = function
        self._blocks: Ints = np.zeros(0, dtype=np.intp)
        self._values: list[Complexes] = []

    def __call__(self, blocks: Ints) -> Complexes:
        if len(new := np.setdiff1d(blocks, self._blocks, assume_unique=True)):
            self._values = [np.concatenate([*self._values, self._function(new)])]
            self._blocks = np.append(self._blocks, new)
        order = np.argsort(self._blocks)
        return self._values[0][order[np.searchsorted(self._blocks, blocks, sorter=order)]]


def first_blocks(count: int) -> Ints:
    return np.arange(count // BLOCK)


def bands(kept: Ints, count: int) -> tuple[Ints, Floats]:
    """The blocks that are needed for those `kept`, and weights that fade out smoothly around them.

    The lowest blocks are always kept.
    """
    steps = np.arange(-_EDGE, _EDGE + 1)
    kept = np.union1d(kept, np.arange(-_EDGE, FEWEST_TERMS // BLOCK))
    blocks = np.unique(np.add.outer(kept, steps))
    blocks = blocks[(blocks >= 0) & (blocks < count // BLOCK)]
    gaps = np.subtract.outer(np.append(steps, _EDGE + 1), np.arange(BLOCK) / BLOCK)
    shares = -np.diff(_erfc(_LEAST_SLOPE / 2 / _EDGE * gaps), axis=0) / 2
    return blocks, np.isin(np.add.outer(blocks, steps), kept) @ (shares / shares.sum(axis=0))


def passed(count: int, numbers: Complexes) -> Complexes:
    """The share of a pole's term that so many terms hold, by its place among them."""
    from scipy.special import erfc

    return np.asarray(erfc(_LEAST_SLOPE * ((numbers - count) / _slope(count) + 0.5)) / 2)


def _slope(count: int) -> int:
    """The number of terms over which the filter falls."""
    return min(count, max(FEWEST_TERMS, count // 4))


@lru_cache(maxsize=64)
def _filter(count: int, blocks: bytes) -> tuple[slice, Ints, Floats]:
    """Of these rising blocks, those that pass whole; and those that pass in part, with weights."""
    firsts, slope = BLOCK * np.frombuffer(blocks, np.intp), _slope(count)
    low, high, last = np.searchsorted(firsts, [1, max(count - slope - BLOCK + 1, 1), count])
    cut = np.append(np.arange(low), np.arange(high, last))
    numbers = np.add.outer(firsts[cut], np.arange(BLOCK))
    weights = np.where(numbers < count, 1.0, 0.0)
    falling = (numbers >= count - slope) & (numbers < count)
    weights[falling] = taper((numbers[falling] - count) / slope + 1)
    weights[numbers == 0] = 0.5
    return slice(low, high), cut, weights
