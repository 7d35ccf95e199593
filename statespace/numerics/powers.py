"""The tails of a sum of many independent times, from the product φ of their transforms.

P(S ≤ t) is the integral of exp(s t) φ(s) / s up a line Re s = γ > 0, and -P(S > t) is the same up
a line γ < 0. Near the saddle point the integrand is a narrow bell with little cancellation, so the
trapezoid rule gives either tail to a relative accuracy, in some hundreds of terms.

A heavy tail has no saddle point, as the sum is then large by one long time. It has one again once
the paths are sorted by their longest time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics import laplace, saddles
from statespace.numerics.fourier import taper
from statespace.numerics.laplace import Complexes
from statespace.numerics.piecewise import Piecewise
from statespace.result import Result, better

METHOD = "Laplace inversion through the saddle point"
_FEWEST_TERMS, _MOST_TERMS = 2**11, 2**19
_NUMBERS = 32 * 2.0 ** np.arange(0, 24, 0.5)
_GOAL = 4e-7  # of a tapered series
_NEGLECTED = 1e-10  # the paths with still longer times, beside the tail


class Powers:
    """Each time has the law in a table of one column, or by the chance `infinite` never ends.

    No time beyond the `horizon` is asked.
    """

    def __init__(self, tables: Sequence[Piecewise], infinite: Floats, horizon: float) -> None:
        self._tables, self._infinite, self._horizon = tables, infinite, horizon
        self._lines = saddles.lines(1 / horizon, 1e9 / horizon)
        self._paths = cache(self._new_paths)

    def tails(self, counts: Floats, time: float) -> tuple[Result, Result]:
        """P(S ≤ t) and P(S > t), where S sums so many times of each law."""
        finite, never = ending(counts, self._infinite)
        found, below = self._paths(0.0, math.inf).tail(counts, time)
        return (found, 1 - found) if below else (finite - found, never + found)

    def heavy_tail(self, counts: Floats, time: float) -> Result:
        """P(S > t), summed over spans that the longest time may lie in."""
        total, low = ending(counts, self._infinite)[1], 0.0
        high = 2.0 ** math.ceil(math.log2(self._horizon / counts.max()))
        while (rest := self._longer(counts, low)) > _NEGLECTED * total.value:
            paths = self._paths(low, high)
            found, below = paths.tail(counts, time)
            total += paths.chance(counts) - found if below else found
            low, high = high, 2 * high
        return total + Result(0.0, rest)

    def _longer(self, counts: Floats, age: float) -> float:
        tails = [_between(table, age, math.inf) for table in self._tables]
        return float(counts @ [np.abs(tail.areas).sum() + tail.masses.sum() for tail in tails])

    def _new_paths(self, low: float, high: float) -> _Paths:
        short = [_between(table, 0.0, low) for table in self._tables] if low else []
        return _Paths(short, [_between(table, low, high) for table in self._tables], self._lines)


def ending(counts: Floats, infinite: Floats, ends: Floats | None = None) -> tuple[Result, Result]:
    """The chances that all the times end, and that one does not. Those that each `ends` may be
    given too, if they can be tiny."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(-infinite)
        logs = logs if ends is None else np.where(ends < 0.5, np.log(ends), logs)
    log = float(counts[counts > 0] @ logs[counts > 0])
    finite, never = math.exp(log), -math.expm1(log)
    doubt = 1e-11 * (1 - max(log, -700.0)) * finite + TINY * (-math.inf < log < 0)
    return Result(finite, doubt), Result(never, 1e-11 * never)


class _Paths:
    """Those on which each time is `short` or `long`, and at least one is long."""

    def __init__(self, short: list[Piecewise], long: list[Piecewise], lines: Floats) -> None:
        self._tables, self._laws, self._lines = short + long, len(long), lines
        self._real, self._doubts = (
            np.array([np.add(*saddles.on_lines(table, lines))[:, 0] for table in tables])
            for tables in (self._tables, [table.doubt() for table in self._tables])
        )

    def chance(self, counts: Floats) -> Result:
        middle = len(self._lines) // 2
        value = math.exp(self._log(counts, self._real[:, [middle]] + 0j)[0].real)
        return Result(value, value * self._relative(counts, middle))

    @np.errstate(all="ignore")
    def tail(self, counts: Floats, time: float) -> tuple[Result, bool]:
        """The smaller tail, and whether that is the one below the time."""
        if not self._real[-self._laws :, len(self._lines) // 2].any():
            return Result(0.0), False
        bounds = self._log(counts, self._real + TINY + 0j).real + self._lines * time
        bounds[~np.isfinite(bounds)] = math.inf
        below = bool(self._lines[np.argmin(bounds)] >= 0)
        bounds[self._lines < 0 if below else self._lines > 0] = math.inf
        most = math.exp(min(bounds.min(), 0.0))
        line, period = saddles.contour(self._lines, bounds)
        if not (most > TINY and period < math.inf):
            return Result(most / 2, most / 2 + TINY), below
        found = self._series(counts, line, period, time)
        error = found.value * self._relative(counts, line) + 1e3 * saddles.NEGLECTED * most
        return better(found + Result(0.0, error + TINY), Result(most / 2, most / 2 + TINY)), below

    def _series(self, counts: Floats, line: int, period: float, time: float) -> Result:
        """The trapezoid rule.

        If its terms fall too slowly to be cut off, ever more are tapered, and the envelope of the
        last band gives the error. To that comes the ripple of a lattice that is finer still.
        """
        sizes = self._sizes(counts, line, 2 * math.pi / period)
        needed = _NUMBERS[np.cumsum(sizes[::-1])[::-1] < saddles.NEGLECTED].min(initial=math.inf)
        count = int(needed) if needed <= 8 * _FEWEST_TERMS else _FEWEST_TERMS
        terms, sums = np.zeros(0, dtype=complex), list[complex]()
        while True:
            s = self._lines[line] + 2j * math.pi / period * np.arange(count)
            terms = np.append(terms, self._terms(counts, s[len(terms) :], time) * (2 / period))
            noise = 16 * EPS * np.hypot.reduce(np.abs(terms) * (counts.sum() + np.abs(s) * time))
            if count >= int(min(needed, _NUMBERS[-1])) or not noise < math.inf:
                return Result(abs(terms.real.sum()), noise)
            tapered = terms * taper(np.arange(count) / count)
            sums.append(tapered.sum())
            if len(sums) > 2:
                before, last = np.abs(np.diff(sums[-3:]))
                ripple = abs(tapered @ s) * period / count * np.interp(count, _NUMBERS, sizes)
                found = Result(abs(sums[-1].real), 4 * max(last, before / 16) + ripple + noise)
                if found.error < _GOAL * found.value or count >= _MOST_TERMS:
                    return found
            count *= 2

    def _terms(self, counts: Floats, s: Complexes, time: float) -> Complexes:
        found = np.array([np.add(*laplace.transform(t, s, math.inf))[:, 0] for t in self._tables])
        return np.asarray(
            np.exp(self._log(counts, found + TINY) + s * time) / s / (2 - (s.imag > 0))
        )

    def _log(self, counts: Floats, transforms: Any) -> Any:
        """log φ, from the tables' transforms."""
        whole = counts @ np.log(self._by_law(transforms))
        if len(transforms) == self._laws:
            return whole
        z = transforms[self._laws :] / transforms[: self._laws]
        near = np.log1p(2 * z.real + np.abs(z) ** 2) / 2 + 1j * np.arctan2(z.imag, 1 + z.real)
        gain = counts @ np.where(np.abs(z) < 0.5, near, np.log(1 + z))
        return whole + np.where(gain.real > -30, np.log(-np.expm1(-gain)), np.pi * 1j - gain)

    def _by_law(self, values: Any) -> Any:
        return values.reshape(-1, self._laws, *values.shape[1:]).sum(axis=0)

    def _relative(self, counts: Floats, line: int) -> float:
        """The error that the tables cause."""
        doubts, sizes = self._doubts[:, line], self._real[:, line] + TINY
        each = self._by_law(doubts) / self._by_law(sizes) + 32 * EPS
        return float(counts @ each + np.max(doubts / sizes))

    def _sizes(self, counts: Floats, line: int, spacing: float) -> Floats:
        """Bounds on the modulus of φ, beside its value at 0, from each of the `_NUMBERS` on.

        By Cramér's inequality, |φ| ≤ κ from the frequency b on gives |φ| ≤ 1 - (1 - κ²) ω² / 8 b²
        below it. Where some times are short, one of each law is left out, as it may be long.
        """
        numbers, rate = _NUMBERS, -self._lines[[line]]
        frequencies = np.append(0.0, spacing * numbers)
        found = [laplace.envelope(table, rate, frequencies)[0, :, 0] for table in self._tables]
        bounds = self._by_law(np.array(found)) + TINY
        moduli = np.minimum(bounds[:, 1:] / bounds[:, :1], 1.0)
        bends = np.maximum.accumulate(((1 - moduli**2) / (8 * numbers**2))[:, ::-1], axis=1)
        moduli = np.minimum(moduli, 1 - bends[:, ::-1] * numbers**2)
        spared = len(self._tables) > self._laws
        return np.asarray(np.exp(np.maximum(counts - spared, 0) @ np.log(moduli)))


def _between(table: Piecewise, low: float, high: float) -> Piecewise:
    """The panels that start, and the masses that lie, from one age up to another."""
    panels, points = ((low <= ages) & (ages < high) for ages in (table.edges[:-1], table.points))
    density = {"terms": table.terms * panels[:, None, None], "slack": table.slack * panels[:, None]}
    return replace(table, **density, masses=table.masses * points[:, None]).trimmed(0.0)
