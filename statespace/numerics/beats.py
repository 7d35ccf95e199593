"""The size of the ripples that several fixed lengths can cause above the last term of a series.

Their sums give the answer a crowd of kinks. The crowd can look smooth over whole octaves, and then
ring where the lengths come close to whole periods. The height of such a ripple is taken from an
equation in which each part of K and G keeps only what is left of it up there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from statespace.arrays import TINY, Floats
from statespace.numerics import fourier, laplace
from statespace.numerics.fourier import FEWEST_TERMS, Series, Terms
from statespace.numerics.laplace import REACH, Complexes
from statespace.numerics.piecewise import Piecewise, common_step
from statespace.numerics.ripples import series_of, window
from statespace.numerics.spectrum import Spectrum

_CROWDED = 0.25  # kinks in one wavelength
_SAMPLES = np.linspace(1j, 1j * math.sqrt(3), 32)  # over the frequency
_MOST_SCANNED, _PER_SAMPLE = 3e7, 30  # in waves summed
_SAWTOOTH = 4  # the height of a ripple with all its overtones, over the modulus of its first
_MOST_TERMS = 2**15
_DENSE = 200  # kinks, which take a march a second or two
_WIDEST = 256  # the end of a scan, over its start


class Beats:
    """`tilt` gives the rate at which all of R dies out, if that matters by a given time."""

    def __init__(self, spectrum: Spectrum, tilt: Callable[[float], float]) -> None:
        self._spectrum, self._tilt, self._equation = spectrum, tilt, spectrum.equation
        kernel = self._equation.kernel
        heavy = kernel.masses.any(axis=1) & (kernel.points > 0)
        self._lengths, self._masses = kernel.points[heavy], kernel.masses[heavy]
        self._crowding = lru_cache(maxsize=64)(self._new_crowding)
        self._scan = lru_cache(maxsize=64)(self._new_scan)
        self._terms = lru_cache(maxsize=64)(self._new_terms)

    def above(self, frequency: float, output: Piecewise, integrate: bool, times: Floats) -> Floats:
        """In R * `output` or its integral, at times within one window. It is 0 where the series
        tells the kinks apart, as it then sees what they do."""
        end = float(window(times.max()))
        if len(self._lengths) < 2 or self._crowding(end) * math.tau < _CROWDED * frequency:
            return np.zeros(len(times))
        series, terms = self._terms(frequency, output, integrate, end)
        return np.asarray(
            _SAWTOOTH * np.abs(series.sums(terms, times, terms.length)[0][0][:, 0].real)
        )

    def are_dense(self, times: Floats) -> bool:
        """Whether far more kinks come before each of these times than a march could step on."""
        first = float(times.min())
        return (
            len(self._lengths) > 2 and self._crowding(float(window(times.min()))) * first > _DENSE
        )

    def _new_terms(
        self, frequency: float, output: Piecewise, integrate: bool, end: float
    ) -> tuple[Series, Terms]:
        """Of the highest ripple that a scan allows, plus the worst one beyond that scan. They are
        blurred by a bell, which unlike a sharp filter leaves no gaps."""
        series, reach = series_of(end, self._tilt(end)), REACH * end
        whole, output = self._spectrum.kernel, output.trimmed(self._equation.floor)
        peaks, beyond = self._scan(frequency)
        cases = [
            (_Left.of(whole, low, reach), kept, _Left.of(output, low, reach), low**integrate)
            for low, kept in {frequency: peaks, beyond: np.ones(len(peaks))}.items()
        ]

        def transform(s: Complexes) -> Complexes:
            density, masses, deficit = self._spectrum.parts(s, reach)
            own, sudden = laplace.transform(output, s, reach)
            total = np.zeros(len(s), complex)
            for kernel, kept, gains, divisor in cases:
                spread, fixed = kernel.at(s, density), masses * kept
                lost = (density - spread + masses - fixed) @ self._equation.by_source
                entries = self._spectrum.resolved(spread, fixed, deficit + lost)
                total += np.sum(entries * (gains.at(s, own) + sudden), axis=1) / divisor
            return total

        finer = np.clip(frequency * series.period / math.tau / 4, 4096, _MOST_TERMS)
        count = 2 * FEWEST_TERMS if self._spectrum.costly else 1 << int(math.log2(finer))
        blocks = fourier.first_blocks(count)
        values = series.along(transform, blocks, self._spectrum.resolvents.entries)
        bell = np.exp(-((6 * np.arange(count) / count) ** 2)).reshape(values.shape)
        return series, Terms(count, blocks, values * bell)

    def _new_scan(self, low: float) -> tuple[Floats, float]:
        """The greatest share that each entry's masses keep from this frequency up to another, and
        that other. The samples are so close that no peak is more than 0.02 higher."""
        peaks = np.ones(self._masses.shape[1])
        entries = np.flatnonzero(np.count_nonzero(self._masses, axis=0) > 1)
        laws = [(self._lengths[m > 0], m[m > 0] / m.sum()) for m in self._masses.T[entries]]
        steps = [0.4 / math.sqrt(p @ (x - p @ x) ** 2) for x, p in laws]
        work = sum((len(x) + _PER_SAMPLE) / step for (x, _), step in zip(laws, steps, strict=True))
        high = min(_WIDEST * low, _MOST_SCANNED / (work + TINY))
        if high < 2 * low:
            return peaks, low
        for entry, (lengths, chances), step in zip(entries, laws, steps, strict=True):
            s = 1j * np.arange(low, high + step, step, dtype=complex)
            moduli = np.abs(laplace.of_masses(s, lengths, chances[:, None]))
            peaks[entry] = min(moduli.max() + 0.02, 1.0)
        return peaks, high

    def _new_crowding(self, end: float) -> float:
        """The number of kinks in a unit of time, roughly.

        Of the fixed lengths that may follow a type, each but the likeliest is taken a number of
        times that varies like a Poisson count. One such count is fixed by the time itself.
        """
        equation, lengths = self._equation, self._lengths
        point, entry = np.nonzero(self._masses)
        source = equation.source[entry]
        uses = self._spectrum.visits(end)[source] * self._masses[point, entry]
        order = np.lexsort((uses, source))
        others = uses[order][:-1][np.diff(source[order]) == 0]
        counts = np.sort(np.sqrt(np.maximum(4 * math.pi * others, 1.0)))
        with np.errstate(over="ignore"):
            crowd = counts[:-1].prod() / np.diff(lengths, prepend=0.0).min()
            crowd += counts.prod() * len(lengths) / lengths[-1]
        step = common_step(lengths, min(crowd * lengths[-1], 1e9))
        return 1 / step if step else float(crowd)


class _Left(NamedTuple):
    """What is left of each density at a high frequency: `weights` at the `ages` of its jumps and
    kinks, and for whatever those do not account for, a share of the whole."""

    ages: Floats
    weights: Floats
    shares: Floats

    @classmethod
    def of(cls, table: Piecewise, frequency: float, reach: float) -> _Left:
        ages, step = np.union1d(table.points[table.points < reach], [0.0]), 1.3 / frequency
        weights = step * np.abs(table(ages + step / 2) - table(ages - step / 2))
        masses = np.abs(table.areas[table.edges[:-1] < reach].sum(axis=0)) + TINY
        weights *= masses / np.maximum(weights.sum(axis=0), masses)
        moduli = np.abs(laplace.transform(table, _SAMPLES * frequency, reach)[0]).max(axis=0)
        return cls(ages, weights, np.clip(moduli - weights.sum(axis=0), 0.0, masses) / masses)

    def at(self, s: Complexes, density: Complexes) -> Complexes:
        """Its transform, given that of the whole."""
        return np.asarray(laplace.of_masses(s, self.ages, self.weights) + self.shares * density)
