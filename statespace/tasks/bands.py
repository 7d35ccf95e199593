"""A function from its Fourier transform, summed band by band until the bands add nothing.

The low bands are a Fourier series. A high band is felt only close to where the function is rough,
so a short period serves for it, unless that brings a rough place onto the time asked for. Periods
are tried until two agree. Each doubling of the resolution then costs the same.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics.fourier import taper
from statespace.result import Result, better, shortfall

# Level j has the frequencies of the first 2^j terms of the series.
_FIRST, _LEAST, _LAST_PLAIN, _LAST = 5, 10, 13, 50
_TERMS = 1500  # in the first period that is tried for a band
_LONGER = 2**0.5 + 0.01  # from one period to the next
_MOST_TERMS = 2**18
_AROUND = 512  # terms on each side of a chime
_OVERTONES = 2


class Terms(NamedTuple):
    """Values of a transform, and their rounding errors."""

    values: Any
    noise: Floats


Reading = Callable[[Floats, Any], Terms]
"""What is inverted, from the frequencies and what the transform gives for them."""


class _Band(NamedTuple):
    """The real part of its value is what it adds, and the modulus is its envelope."""

    value: complex
    error: float


class Bands:
    """`transform` takes evenly spaced frequencies. Those up to `least` are always looked at, and
    the ripples at the `chimes` count as errors until the bands have passed them."""

    def __init__(
        self, transform: Callable[[Floats], Any], period: float, least: float, chimes: Floats
    ) -> None:
        self._transform, self._spacing = transform, 2 * math.pi / period
        self._least = min(max(_LEAST, math.log2(1 + least / self._spacing)), _LAST)
        self._sampled = lru_cache(maxsize=200)(self._sample)
        self._chimes = chimes[chimes > _AROUND * self._spacing]

    def invert(
        self, read: Reading, time: float, besides: Result, tolerance: float, kink: bool
    ) -> Result:
        """`besides` plus the function just after `time`, which may be at a `kink`."""
        bands, best = list[_Band](), Result(besides.value, math.inf)
        ripples = np.array([_ripple(read, time, *each) for each in self._around_chimes])
        for level in range(_FIRST, _LAST + 1):
            bands.append(self._band(read, time, level, tolerance * abs(best.value) / 50))
            error = sum(band.error for band in bands)
            if not math.isfinite(error + abs(bands[-1].value)):
                break
            if level < self._least:
                best = besides + Result(sum(band.value.real for band in bands), math.inf)
                continue
            found = better(_summed(bands), _extrapolated(bands)) if kink else _summed(bands)
            unseen = _OVERTONES * ripples[self._chimes > self._spacing * 2.0 ** (level - 1)].sum()
            if len(ripples) and not kink:
                # Among dense kinks, one band can be quiet by chance.
                unseen += max(abs(band.value) / 2**k for k, band in enumerate(bands[:-4:-1]))
            best = better(best, besides + Result(found.value, found.error + error + unseen + TINY))
            if shortfall(best, tolerance) <= 1 or best.error < 2 * (error + besides.error):
                break
        return best

    @cached_property
    def _around_chimes(self) -> list[tuple[Floats, Any]]:
        around = self._chimes[:, None] + self._spacing * np.arange(-_AROUND, _AROUND)
        return [(each, self._transform(each)) for each in around]

    def _band(self, read: Reading, time: float, level: int, goal: float) -> _Band:
        tried: list[_Band] = []
        for attempt in count():
            terms = round(_TERMS * _LONGER**attempt)
            if level <= _LAST_PLAIN or 2**level < 2 * terms:
                return self._integral(read, time, level, 2**level)
            new = self._integral(read, time, level, terms)
            gap = min((abs(new.value - each.value) for each in tried), default=math.inf)
            if gap <= goal + 2 * new.error or terms > _MOST_TERMS / 2:
                break
            tried.append(new)
        return new._replace(error=new.error + 2 * gap)

    def _integral(self, read: Reading, time: float, level: int, terms: int) -> _Band:
        """By the trapezoid rule."""
        frequencies, found = self._sampled(level, terms)
        values, noise = read(frequencies, found)
        step = self._spacing * 2.0**level / terms
        weights = _filter(terms, level == _FIRST)[-len(values) :] * (step / math.pi)
        phases = frequencies * time
        error = weights @ (2 * EPS * phases * np.abs(values) + noise)
        return _Band(complex(weights @ (values * np.exp(1j * phases))), float(error))

    def _sample(self, level: int, terms: int) -> tuple[Floats, Any]:
        if level < _LEAST:
            frequencies, found = self._sampled(_LEAST, 2**_LEAST)
            return frequencies[:terms], found[..., :terms]
        first = int(level > _LEAST)  # 0 has no weight, and is costly beside high frequencies.
        frequencies = np.arange(first, terms, dtype=float) * (self._spacing * 2.0**level / terms)
        return frequencies, self._transform(frequencies)


def _ripple(read: Reading, time: float, frequencies: Floats, found: Any) -> float:
    """The envelope of what a narrow band adds."""
    weights = taper(np.abs(np.arange(-_AROUND, _AROUND)) / _AROUND) * np.exp(
        1j * frequencies * time
    )
    step = (frequencies[-1] - frequencies[0]) / (len(frequencies) - 1)
    return float(abs(weights @ read(frequencies, found).values) * step / math.pi)


@lru_cache(maxsize=32)
def _filter(terms: int, lowest: bool) -> Floats:
    """A level's taper less that of the one below. The term at 0 has half its weight."""
    shares = np.arange(terms) / terms
    return taper(shares) - ((shares == 0) / 2 if lowest else taper(2 * shares))


def _summed(bands: list[_Band]) -> Result:
    """The error is what the envelopes add up to if they go on falling as they do."""
    before, last = abs(bands[-2].value), abs(bands[-1].value)
    ratio = min(last / before, 0.9) if before > bands[-2].error else 0.0
    return Result(sum(band.value.real for band in bands), 2 * max(last, before / 64) / (1 - ratio))


def _extrapolated(bands: list[_Band]) -> Result:
    """At a kink the sums converge like powers of the wavelength, which Aitken's method removes.

    At a jump of height J they give its middle, and each band tends to -i J log(2) / π.
    """
    values, best = np.array([band.value for band in bands]), Result(0.0, math.inf)
    sums = np.cumsum(values.real) - values.imag * (math.pi / math.log(4))
    while len(sums) > 4:
        moves = np.diff(sums)
        if not abs(moves[-1]) < abs(moves[-2]):
            break
        sums = sums[2:] - moves[1:] ** 2 / np.diff(moves)
        error = 4 * np.abs(np.diff(sums[-3:])).max() + 1e-3 * abs(moves[-1])
        best = better(best, Result(sums[-1], error))
    return best
