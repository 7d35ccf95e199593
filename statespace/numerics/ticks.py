"""Solves a Markov renewal equation far ahead by counting its long spells of nearly fixed length.

For the tick m of `Cycles` that is due at t, the answer is the sum of what follows the earlier
ticks and what follows the others. The first part ends near t and the second starts there. Each is
inverted through its own saddle point, with a period of a few cycles. That keeps the relative
accuracy even between two peaks.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, lru_cache, partial

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics import fourier, laplace, saddles
from statespace.numerics.allowance import Allowance
from statespace.numerics.cycles import MOST_TICKS, Cycles, Powered, advanced, usual_length
from statespace.numerics.fourier import FEWEST_TERMS, Sampled, Series, Terms
from statespace.numerics.laplace import Complexes
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation, Question

METHOD = "Laplace inversion by counting cycles"
_MOST_WORK = 2e9  # terms × the multiplications in one product
_LEAST_WORK = 1500  # for one term
_FEWEST_TICKS = 3
_BLURRED = 0.3


class Ticks:
    """`goal` is the relative error that is aimed at."""

    def __init__(self, equation: Equation, goal: float, allowance: Allowance) -> None:
        self._equation, self._goal, self._allowance = equation, goal, allowance
        self._length = usual_length(equation)
        self._parts = lru_cache(maxsize=16)(self._new_parts)

    def response(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """The answer and its error, which is inf where the share `effort` of the limit on work is
        too little, or where the spells do not keep time."""
        (values, errors), times = question.unknown(), question.times
        length, work = self._length, effort * _MOST_WORK
        chosen = np.flatnonzero((times > _FEWEST_TICKS * length) & (times < MOST_TICKS * length))
        if not 0 < 2 * FEWEST_TERMS * len(chosen) * max(self._equation.size**3, _LEAST_WORK) < work:
            return values, errors
        most = work / len(chosen) / max(self._cycles.size**3, _LEAST_WORK)
        with np.errstate(all="ignore"):
            parts = self._parts(question.output, question.integrate)
            for k in chosen if most >= 2 * FEWEST_TERMS else ():
                if self._allowance.lasts():
                    values[k], errors[k] = self._at(parts, times[k], question.known[k], most)
        return np.nan_to_num(values), np.where(np.isnan(values + errors), math.inf, errors + TINY)

    @cached_property
    def _cycles(self) -> Cycles:
        return Cycles(self._equation)

    def _new_parts(self, output: Piecewise, integrate: bool) -> list[_Part]:
        return [_Part(self._cycles, output, integrate, early) for early in (True, False)]

    def _at(self, parts: list[_Part], time: float, known: float, most: float) -> Floats:
        """The larger part comes first, as the other may then need fewer digits, or none."""
        count = self._due(parts, time)
        total = np.array([parts[0].whole(count), 0.0])
        for part in sorted(parts, key=lambda part: -part.bounds(count, time).min()):
            found = np.array([0.0, part.ceiling(count, time)])
            attempts = part.inverted(count, time, self._goal, most)
            while found[1] > self._goal * (known + abs(total[0] + found[0])):
                if (better := next(attempts, None)) is None or not self._allowance.lasts():
                    break
                found = better
            total += found
        total[1] += self._cycles.drift(count) * abs(total[0])
        return total

    def _due(self, parts: list[_Part], time: float) -> int:
        """The count at which the larger of the two parts' bounds is least."""

        def least(count: int) -> Floats:
            return np.array([part.bounds(count, time).min() for part in parts])

        counts = range(1, math.ceil(4 * time / self._length))
        above = bisect(counts, False, key=lambda count: not np.argmax(least(count)))
        return min(max(above, 1), above + 1, key=lambda count: max(least(count)))


class _Part:
    """What follows the `early` ticks or else the others. Of an early integral, it is the negative
    of what is still to come."""

    def __init__(self, cycles: Cycles, output: Piecewise, integrate: bool, early: bool) -> None:
        self._cycles, self._whole = cycles, output
        self._output, self._first = advanced(output, cycles.equation.floor)
        self._integrate, self._early = integrate, early
        self._gains = np.add(*saddles.on_lines(self._output, cycles.lines))
        self._powered = cycles.before if early else cycles.after
        self._real = self._powered(cycles.lines, cycles.on_lines, self._gains)
        self._barred = integrate & (cycles.lines > 0 if early else cycles.lines < 0)
        self._places = lru_cache(maxsize=8)(self._new_places)
        self.bounds = lru_cache(maxsize=64)(self._bounds)

    def whole(self, count: int) -> float:
        """All that the part adds to an integral in the end."""
        return (
            float(np.exp(self._real.log(count)[len(self._gains) // 2])) if self._integrate else 0.0
        )

    def ceiling(self, count: int, time: float) -> float:
        """A density is taken to be no more than the mass within the finest detail."""
        width = 1.0 if self._integrate else self._cycles.equation.grain
        return float(np.exp(self.bounds(count, time).min()) / width)

    def inverted(self, count: int, time: float, goal: float, most: float) -> Iterator[Floats]:
        """The value and its error, by ever more terms."""
        bounds, clock = self.bounds(count, time), self._clock(count, time)
        line, period = saddles.contour(self._cycles.lines, bounds)
        if not period < math.inf:
            return
        series = Series(float(self._cycles.lines[line]), 2.0 ** math.ceil(math.log2(period)))
        scale = np.exp(bounds[line])
        aliases = 4 * saddles.NEGLECTED * np.exp(bounds.min())
        aliases /= 1.0 if self._integrate else self._cycles.equation.shortest

        def transform(s: Complexes) -> Complexes:
            logs = self._places(series, s[0], len(s)).log(count) + series.line * clock
            return np.asarray(np.exp(logs - bounds[line]) / (s if self._integrate else 1.0))

        sampled = Sampled(lambda blocks: series.along(transform, blocks, 8 * self._cycles.size**2))
        sharp = partial(self._cycles.equation.on_break, self._whole, np.array([time]))
        terms = self._blurring(series, line, count, goal, most)
        while terms <= most:
            blocks = fourier.first_blocks(terms)
            found = Series(0.0, series.period).invert(
                Terms(terms, blocks, sampled(blocks)), np.array([clock]), sharp
            )
            value, truncation, noise = scale * np.ravel(found)
            spread = scale / series.period * np.hypot.reduce(np.abs(sampled(blocks)), axis=None)
            noise += 16 * EPS * (count + abs(series.line * clock)) * spread
            yield np.array([value, truncation + noise + aliases])
            terms = 2 * terms if truncation > noise else 2 * int(most)

    def _bounds(self, count: int, time: float) -> Floats:
        """The logarithm of Chernoff's bound on each line."""
        found = self._real.log(count) + self._cycles.lines * self._clock(count, time)
        underflown = (found == -math.inf) & (self._cycles.lines != 0)
        return np.where(np.isnan(found) | underflown | self._barred, math.inf, found)

    def _clock(self, count: int, time: float) -> float:
        """The time, less what the tables have been advanced by."""
        ticks = Fraction(self._cycles.advance) * (count - self._early)
        return float(Fraction(time) - ticks - Fraction(self._first))

    def _blurring(self, series: Series, line: int, count: int, goal: float, most: float) -> int:
        """The number of terms beyond which no ripple can hide: either every random length is
        resolved, or together they have blurred the time of the tick."""
        cycles, terms, whole = self._cycles, FEWEST_TERMS, self._real.log(count)[line]
        while terms <= most:
            real = cycles.on_lines[:, [line]]
            moduli = real.copy()
            moduli[::2] = np.abs(cycles.at(series.at(np.array([terms // 4])))[::2])
            blurred = self._powered(cycles.lines[[line]], moduli, self._gains[[line]]).log(count)[0]
            if np.all(moduli[::2] <= _BLURRED * real[::2]) or blurred < whole + math.log(
                goal / 100
            ):
                break
            terms *= 2
        return terms

    def _new_places(self, series: Series, first: complex, count: int) -> Powered:
        s = first + series.at(np.arange(count)) - series.line
        gains = np.add(*laplace.transform(self._output, s, math.inf))
        return self._powered(s, self._cycles.at(s), gains)
