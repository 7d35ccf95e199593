"""Carries a Fourier series on to any frequency, at the same cost for each octave.

What an octave adds is all but 0 except close to the jumps and kinks. So it may be summed with a far
shorter period, which takes far fewer terms, if that does not bring another of those onto the time.
Periods with no common measure are tried until two agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from statespace.arrays import EPS, Bools, Ints
from statespace.numerics.fourier import BLOCK, Series, Terms, extrapolated
from statespace.numerics.laplace import Complexes

FIRST = 8192
"""The number of terms from which octaves cost less than the whole series."""

_MOST = 26  # octaves
_FEWEST = 2060  # terms below an octave, with its own period


class Octaves:
    """The sums at one `time`, without the factor exp(γ t), from no more than `most` terms.

    `sample` gives some blocks of terms for a period.
    """

    def __init__(
        self, sample: Callable[[float, Ints], Complexes], time: float, most: float
    ) -> None:
        self._sample, self._time, self._left = sample, np.array([time]), most
        self._count = _FEWEST

    def beyond(
        self, period: float, terms: Terms, allowed: float, sharp: Callable[[float], Bools]
    ) -> Iterator[tuple[float, float]]:
        """The value and its error after each octave above these terms, as for `Series.invert`.
        The octaves together may be off by what is `allowed`."""
        sums = [Series(0.0, period).sums(terms, self._time, terms.length)[0][0].item()]
        width, doubt = period / terms.length, 0.0
        while len(sums) <= _MOST and (octave := self._agreed(width, allowed / _MOST)):
            sums.append(sums[-1] + octave[0])
            width, doubt = width / 2, doubt + octave[1]
            value, error = sums[-1].real, 4 * abs(octave[0])
            if len(sums) > 4:
                limit, gap = extrapolated(np.array([sums[:-6:-1]]), sharp(2 * math.pi / width))
                error, value = min((error, value), (gap.item() + 4 * doubt, limit.item()))
            yield value, error + doubt

    def _agreed(self, width: float, allowed: float) -> tuple[complex, float] | None:
        """The octave above the wavelength `width`, and its error."""
        found: list[complex] = []
        count = self._count
        while self._left > 0:
            value, noise = self._summed(width, count)
            gap = min((abs(value - other) for other in found), default=math.inf)
            if gap <= allowed + 2 * noise:
                return value, 2 * gap + noise
            found.append(value)
            self._count = max(self._count, 8 * (count // 16) + 4)
            count = 8 * (count // 7) + 4
        return None

    def _summed(self, width: float, count: int) -> tuple[complex, float]:
        """With a period of so many wavelengths; and the rounding of the phases."""
        series = Series(0.0, count * width)
        blocks = np.arange(3 * count // 4 // BLOCK, 2 * count // BLOCK + 1)
        terms = Terms(2 * count, blocks, self._sample(series.period, blocks))
        self._left -= BLOCK * len(blocks)
        (upper, lower), rounding = series.sums(terms, self._time, 2 * count, count)
        turns = 2 * abs(self._time.item()) / width
        phases = 64 * EPS * turns / series.period * np.hypot.reduce(np.abs(terms.values), axis=None)
        return (upper - lower).item(), rounding.item() + phases
