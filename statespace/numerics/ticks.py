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

from statespace.arrays import EPS, TINY, Floats, Ints
from statespace.numerics import fourier, laplace, octaves, saddles
from statespace.numerics.allowance import Allowance
from statespace.numerics.beats import Beats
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

    def __init__(self, equation: Equation, beats: Beats, goal: float, allowance: Allowance) -> None:
        self._beats = beats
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
        return [
            _Part(self._cycles, self._beats, output, integrate, early) for early in (True, False)
        ]

    def _at(self, parts: list[_Part], time: float, known: float, most: float) -> Floats:
        """The larger part comes first, as the other may then need fewer digits, or none."""
        count = self._due(parts, time)
        total = np.array([parts[0].whole(count), 0.0])
        for part in sorted(parts, key=lambda part: -part.bounds(count, time).min()):
            found = np.array([0.0, part.ceiling(count, time)])
            attempts = part.inverted(count, time, self._goal, known + abs(total[0]), most)
            while found[1] > self._goal * (known + abs(total[0] + found[0])):
                if (better := next(attempts, None)) is None or not self._allowance.lasts():
                    break
                found = better if better[1] < found[1] else found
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

    def __init__(
        self, cycles: Cycles, beats: Beats, output: Piecewise, integrate: bool, early: bool
    ) -> None:
        self._cycles, self._beats, self._whole = cycles, beats, output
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

    def inverted(
        self, count: int, time: float, goal: float, known: float, most: float
    ) -> Iterator[Floats]:
        """The value and its error, by ever more terms. It is to be added to what is `known`."""
        bounds, clock = self.bounds(count, time), self._clock(count, time)
        line, period = saddles.contour(self._cycles.lines, bounds)
        if not period < math.inf:
            return
        rate, period = float(self._cycles.lines[line]), 2.0 ** math.ceil(math.log2(period))
        scale = np.exp(bounds[line])
        aliases = 4 * saddles.NEGLECTED * np.exp(bounds.min())
        aliases /= 1.0 if self._integrate else self._cycles.equation.shortest
        doubt = self._doubt(count, line) * np.exp(bounds.min() - bounds[line])

        def sample(period: float, blocks: Ints) -> Complexes:
            def transform(s: Complexes) -> Complexes:
                logs = self._places(series, s[0], len(s)).log(count) + rate * clock
                return np.asarray(np.exp(logs - bounds[line]) / (s if self._integrate else 1.0))

            series = Series(rate, period)
            return series.along(transform, blocks, 8 * self._cycles.size**2)

        def scaled(value: float, error: float, length: int) -> Floats:
            asked = self._whole, self._integrate, np.array([time])
            beats = self._beats.above(math.tau * length / period, *asked).item()
            return np.array([scale * value, scale * error + aliases + beats])

        sampled = Sampled(partial(sample, period))
        sharp = partial(self._cycles.equation.on_break, self._whole, np.array([time]))
        length = self._blurring(Series(rate, period), line, count, goal, most)
        while length <= most:
            blocks = fourier.first_blocks(length)
            terms = Terms(length, blocks, sampled(blocks))
            found = Series(0.0, period).invert(terms, np.array([clock]), sharp)
            (value, truncation, noise), sizes = np.ravel(found), np.abs(terms.values) / period
            noise += 16 * EPS * (count + abs(rate * clock)) * np.hypot.reduce(sizes, axis=None)
            noise += 2 * doubt * sizes.sum()
            yield (best := scaled(value, truncation + noise, length))
            if best[1] <= 2 * scale * noise + aliases:
                return
            if length >= octaves.FIRST:
                allowed = goal * (known / scale + abs(value)) / 4
                further = octaves.Octaves(sample, clock, most - length)
                for more, error in further.beyond(period, terms, allowed, sharp):
                    yield scaled(more, error + noise, length := 2 * length)
                return
            length *= 2

    def _doubt(self, count: int, line: int) -> float:
        """The relative change on a real line if G, and each spell, is off by its slack. That of
        the spells counts as the root of their number; `Cycles.drift` has the rest."""
        cycles, some = self._cycles, [line]
        s, kernel, gains = cycles.lines[some], cycles.on_lines[:, some], self._gains[some]
        slack = laplace.of_slack(
            self._output, s.astype(complex), math.inf, cycles.equation.floor
        ).real
        moved = (
            self._powered(s, kernel, gains + slack),
            self._powered(s, kernel + cycles.slack(s), gains),
        )
        own, spells = (abs(each.log(count)[0] - self._real.log(count)[line]) for each in moved)
        return float(own + spells / math.sqrt(count))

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
