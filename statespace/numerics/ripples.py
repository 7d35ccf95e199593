"""The frequencies at which the solution of a Markov renewal equation still ripples.

A series of a fixed length would miss a ripple that is faster than its last term. So the windows
of time are visited from the shortest on, and each has terms for every frequency that is still
present late in the one before. After many cycles those are a few narrow bands, around the
multiples of the cycles' own frequency, and the terms between them are left out.
"""

from __future__ import annotations

import math
from bisect import bisect
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from statespace.arrays import EPS, TINY, Floats, Ints
from statespace.numerics import fourier, laplace
from statespace.numerics.allowance import Allowance
from statespace.numerics.fourier import BLOCK, FEWEST_TERMS, Sampled, Series, Terms
from statespace.numerics.laplace import REACH
from statespace.numerics.spectrum import Spectrum

DAMPING = 8.0
PERIODS = 4
FAINT = 1e-10
"""The size of a band that is left out, at most, beside the average level."""

BLURRED = FEWEST_TERMS // 4
"""So many terms give the average level around a time."""

_ALWAYS_WHOLE = 4096  # terms
_LET_GO = 0.01  # the size of a ripple that later windows have no terms for, beside the goal
_HIGHEST = 2**40  # term
_MOST_QUIET = 2**18  # terms
_HOP = BLOCK // 4  # the terms of one window that become a block of the next
_HOPS = 8  # to either side, over which the bell around a frequency falls to rounding
_BELL = np.exp(-0.5 * (np.arange(-_HOPS * _HOP, (_HOPS + 1) * _HOP) / _HOP - 0.5) ** 2)


def window(times: Floats) -> Floats:
    """The end of the window that each time lies in."""
    return np.asarray(4.0 ** np.ceil(np.log2(times) / 2))


def series_of(end: float, tilt: float) -> Series:
    """The one that serves a window."""
    return Series(DAMPING / end - tilt, PERIODS * end)


class Ripples:
    """Those of R(t) exp(`tilt` t), down to the relative size `goal`.

    A window is named by its end. No series has more than `most` terms that are not left out.
    """

    def __init__(self, spectrum: Spectrum, tilt: float, goal: float, allowance: Allowance) -> None:
        self._spectrum, self.equation = spectrum, spectrum.equation
        self.tilt, self._goal, self._allowance = tilt, goal, allowance
        self._first = 32 * self.equation.shortest  # Windows up to this need no visit before them.
        self._needs: dict[float, int] = {}
        self._dropped: dict[float, float] = {}
        self._bands: dict[tuple[float, int], tuple[Ints, Floats]] = {}
        self.entries = cache(lambda end: Sampled(partial(self._transform, end)))
        self.moved = cache(self._new_moved)
        self._cheaper = 16 * FEWEST_TERMS * spectrum.costly  # terms, up to which a bound pays
        self._is_quiet = cache(self._new_is_quiet)
        self._blurring = cache(self._new_blurring)

    def series(self, end: float) -> Series:
        return series_of(end, self.tilt)

    def needed(self, end: float, time: float, most: float) -> int | None:
        """The number of terms to start with in a window, from a time on; None if that takes too
        many to tell. A bound takes the place of the visits where those are costly or too long."""
        time = max(end / 4, 2.0 ** math.floor(math.log2(time)))
        if end > self._first and (count := self._quiet(end, time, min(self._cheaper, int(most)))):
            return count
        count = self._needed(end, most)
        revived = count and self._revived(end, most)
        count = count and revived and max(count, revived, self._blurring(end))
        if count and count <= most:
            return count
        return self._quiet(end, time, min(count or _MOST_QUIET, _MOST_QUIET)) or count

    def ignored(self, end: float) -> float:
        """The relative size of the ripples that the windows before this one have let go."""
        return sum(size for each, size in self._dropped.items() if each < end)

    def terms(self, end: float, count: int, most: float, values: Sampled) -> Terms | None:
        """Of these `values`, the bands that matter in the first `count` terms, if few enough."""
        if count <= _ALWAYS_WHOLE or end < 32 * self.equation.sharp:
            blocks, weights = fourier.first_blocks(count * (count <= most)), np.ones((1, 1))
        elif (end, count) in self._bands:
            blocks, weights = self._bands[end, count]
        elif count <= _HIGHEST and (before := self._own(end / 4, count // 4, most)):
            kept = self._lasting(end / 4, before)
            blocks, weights = self._bands[end, count] = fourier.bands(kept, count)
        else:
            return None
        if not 0 < BLOCK * len(blocks) <= most or not self._allowance.lasts():
            return None
        return Terms(count, blocks, values(blocks) * weights[:, :, None])

    def _own(self, end: float, count: int, most: float) -> Terms | None:
        return self.terms(end, count, most, self.entries(end))

    def _transform(self, end: float, blocks: Ints) -> laplace.Complexes:
        function = partial(self._spectrum, reach=REACH * end)
        return self.series(end).along(function, blocks, self._spectrum.resolvents.entries)

    def _new_moved(self, end: float) -> laplace.Complexes:
        """The first `BLURRED` entries, with each table off by its slack."""
        return self._spectrum.moved(self.series(end).at(np.arange(BLURRED)), REACH * end)

    def _needed(self, end: float, most: float) -> int | None:
        if end <= self._first:
            return FEWEST_TERMS
        if end not in self._needs and (count := self._bounded(end, most)):
            self._needs[end] = count
        count = None if end in self._needs else self._needed(end / 4, most)
        if count and (before := self._own(end / 4, count, most)):
            self._needs[end] = max(FEWEST_TERMS, 4 * self._present(end / 4, before))
        return self._needs.get(end)

    def _revived(self, end: float, most: float) -> int | None:
        """A long spell of sharp length may set short cycles ringing anew, and the windows before
        it show nothing of that. So those around it keep the terms for whatever rings for long
        after a start in every type."""
        equation = self.equation
        if not 2048 * equation.shortest < equation.sharp <= end <= 64 * equation.sharp:
            return FEWEST_TERMS
        each = float(window(np.array(equation.sharp / 16)))
        while each > self._first:
            count = self._from_anywhere._needed(each, most)
            if count != FEWEST_TERMS:
                return count and int(count * end / each)
            each /= 4
        return FEWEST_TERMS

    @cached_property
    def _from_anywhere(self) -> Ripples:
        equation = replace(self.equation, start=np.ones(self.equation.size))
        return Ripples(Spectrum(equation), 0.0, self._goal, self._allowance)

    def _present(self, end: float, terms: Terms) -> int:
        """The least number of terms that gives the density of R at the end of a window."""
        counts = [max(terms.length >> halvings, FEWEST_TERMS // 4) for halvings in range(5)]
        sums, rounding = self.series(end).sums(terms, end * np.array([0.91, 1.0]), *counts)
        for more, fewer in zip(counts, sums[1:], strict=False):
            gaps, level = np.abs(fewer - sums[0]) - 100 * rounding, np.abs(sums[0].real)
            if np.any(gaps > _LET_GO * self._goal * level):
                return more
            self._dropped[end] = float(np.max(np.maximum(gaps, 0.0) / (level + TINY)))
        return counts[-1]

    def _lasting(self, end: float, terms: Terms) -> Ints:
        """The blocks of the next window that hold a ripple, by the short-time Fourier transform
        of the density of R: its terms under a bell around each frequency, summed at a late time."""
        turned = terms.values * np.exp(2j * math.pi * 0.7 / PERIODS * terms.numbers)[:, :, None]
        turned[0, 0] /= 2
        hops = np.pad(turned.reshape(-1, _HOP, turned.shape[2]), ((_HOPS, _HOPS), (0, 0), (0, 0)))
        count, bell = len(hops) - 2 * _HOPS, _BELL.reshape(-1, _HOP)
        sizes = np.abs(sum(row @ hops[k : k + count] for k, row in enumerate(bell)))
        allowed = FAINT * sizes[0] + 32 * EPS * np.abs(turned).sum(axis=(0, 1))
        return np.asarray(terms.numbers[:, ::_HOP].ravel()[(sizes > allowed).any(axis=1)] // _HOP)

    def _bounded(self, end: float, most: float) -> int | None:
        """A number of terms that is known to suffice with no visit to the window before.

        Far beyond the longest spell, what has settled is a Markov chain. Its eigenvalues lie in
        the cone |Im| ≤ |Re| cot(π / n) of Dmitriev and Dynkin, which limits the cycles that last.
        """
        size = self.equation.size
        settled = float(window(np.array(128 * size * self._spectrum.longest)))
        count = max(FEWEST_TERMS, 1 << (32 * size - 1).bit_length())
        if end <= settled:
            return self._quiet(end, end / 4, self._cheaper)
        quicker = end > settled * 4.0 ** min(count / FEWEST_TERMS, 200)
        return count if quicker and self._needed(settled, most) == FEWEST_TERMS else None

    def _quiet(self, end: float, time: float, most: int) -> int | None:
        """The fewest terms beyond which every ripple is below rounding by this time, if any are
        found."""
        counts = [FEWEST_TERMS << k for k in range((most // FEWEST_TERMS).bit_length())]
        suffices = partial(self._is_quiet, end, time)
        if not counts:
            return None
        if suffices(FEWEST_TERMS):
            return FEWEST_TERMS
        return counts[bisect(counts, False, key=suffices)] if suffices(counts[-1]) else None

    def _new_is_quiet(self, end: float, time: float, count: int) -> bool:
        """Above any frequency the line of inversion can be moved to Re s = -θ, if the transform has
        an envelope there. That envelope × exp(-θ t) bounds the ripple."""
        spectrum, series = self._spectrum, self.series(end)
        kernel = spectrum.rough(frequency := float(series.at(count // 2).imag))
        if time * (top := 600 / kernel.edges[-1]) < 30:
            return False
        rates = np.geomspace(30 / time, min(top, 300 / time), 6)
        with np.errstate(over="ignore"):
            ripples = spectrum.envelope(kernel, rates, frequency) * np.exp(-rates * time)[:, None]
        level = self.entries(end)(fourier.first_blocks(BLOCK))[0, 0].real / end
        small = 30 * frequency * ripples <= 1e-12 * level * math.exp(-self.tilt * time)
        return bool(small.all(axis=1).any())

    def _new_blurring(self, end: float) -> int:
        """The number of terms beyond which the spells of random length have blurred every beat.

        Several fixed lengths can beat at frequencies far above those of their cycles. A beat
        dies out at least as fast as the powers of the kernel's modulus.
        """
        equation, kernel = self.equation, self.equation.kernel
        masses = kernel.masses.sum(axis=0)
        if np.count_nonzero(kernel.masses[kernel.points > 0].any(axis=1)) < 2:
            return FEWEST_TERMS

        def lasts(weights: Floats) -> bool:
            mass = np.ones(equation.size)
            for _ in range(64):
                mass = equation.arriving(mass[equation.source] * weights)
            return bool(min(mass.max(), 1.0) ** max(end / 256 / self._mean_spell, 1) > self._goal)

        count, beating = FEWEST_TERMS, not lasts(masses)
        while beating and count <= _HIGHEST:
            s = self.series(end).at(np.array([count // 8]))
            if not lasts(masses + np.abs(laplace.transform(kernel, s, REACH * end)[0][0])):
                break
            count *= 2
        return count

    @cached_property
    def _mean_spell(self) -> float:
        """The longest of those that have a next."""
        return float(self.equation.alive.areas.sum(axis=0)[self.equation.source].max())
