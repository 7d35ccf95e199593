"""Answers by two marches on different panels, whose gap shows the error."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.allowance import Allowance
from statespace.numerics.convolution import convolve, slop
from statespace.numerics.marching import Marching
from statespace.numerics.masses.lattice import Lattice
from statespace.numerics.piecewise import Piecewise, nearest
from statespace.numerics.renewal import Equation, Question
from statespace.numerics.supports import Supports

NEAR = 4
"""A time counts as near up to this multiple of the one reached."""

_LEVELS = (1.0, 1e-2, 1e-4)  # the tolerance of each, beside the goal


class Marches:
    """`costly` tells whether an inversion would be."""

    def __init__(
        self,
        equation: Equation,
        lattice: Lattice,
        supports: Callable[[], Supports],
        goal: float,
        costly: Callable[[], bool],
        allowance: Allowance,
    ) -> None:
        self._equation, self._lattice, self._supports = equation, lattice, supports
        self._goal, self._costly, self._allowance = goal, costly, allowance
        self._tolerances = [max(goal, 1e-8) * share for share in _LEVELS]
        self._marching = lru_cache(maxsize=16)(self._new_marching)

    @property
    def reach(self) -> float:
        return self._first.reach

    def density(self, horizon: float, level: int, effort: float) -> Piecewise | None:
        return self._density(horizon, self._marching(level, level == 0, ()), effort)

    def response(self, level: int, effort: float, question: Question) -> tuple[Floats, Floats]:
        """A tiny value close to a foot drowns in the error of the panels there. It is tried again
        with panels as short as its distance from it."""
        if effort < 1 and self._first.is_far_from(question.times.min()):
            return question.unknown()
        values, errors = self._by_marches(level, (), effort, question)
        allowed = self._goal / 2 * (question.known + np.abs(values))
        short = np.flatnonzero((allowed < errors) & (errors < math.inf))
        if len(short) and (widths := self._distances(question.only(short))):
            question.retry(short, partial(self._by_marches, level, widths, effort), values, errors)
        return values, errors

    def _distances(self, question: Question) -> tuple[float, ...]:
        """How far the times are from where the output begins or ends after a foot, rounded up,
        for those that are close to it."""
        times, feet = question.times, self._supports().feet(float(question.times.max()))
        starts = times[:, None] - np.append(question.output.points, 0.0)
        gaps = np.abs(starts - feet[nearest(feet, starts)])
        gaps = np.min(gaps, axis=1, initial=math.inf, where=gaps > slop(times)[:, None])
        shares, powers = np.frexp(gaps[16 * gaps < times])
        return tuple(np.unique(np.ldexp(np.floor(8 * shares + 1), powers - 3)))

    def _by_marches(
        self, level: int, widths: tuple[float, ...], effort: float, question: Question
    ) -> tuple[Floats, Floats]:
        """The error is the gap to a coarser march on other panels, with the tables' own. A march
        that is near its end goes on if the next inversion would be costly."""
        output, times, integrate, _ = question
        check, march = self._marching(level - 1, True, widths), self._marching(level, False, widths)
        coarse = self._density(float(times.max()), check, effort)
        if coarse and coarse.edges[-1] > times.max() / NEAR and self._costly():
            coarse = self._density(float(times.max()), check, min(4 * effort, 1.0))
        if coarse is None or not (reached := times < coarse.edges[-1]).any():
            return question.unknown()
        fine = self._density(float(times[reached].max()), march, min(8 * effort, 1.0))
        if fine is None or not (reached := reached & (times < fine.edges[-1])).any():
            return question.unknown()
        times, (values, errors) = times[reached], question.unknown()
        output = output.cumulative() if integrate else output.trimmed(self._equation.floor)
        found, others = (convolve(each, output, times).sum(axis=1) for each in (fine, coarse))
        doubt = convolve(fine.doubt(), output, times) + convolve(fine, output.doubt(), times)
        # A relative error in the kernel's mass builds up with every spell.
        drift = np.cumsum(fine.areas @ np.maximum(2 * self._equation.defects, 64 * EPS))
        relative = self._tolerances[level] + np.abs(drift[np.searchsorted(fine.edges[1:-1], times)])
        values[reached] = found
        errors[reached] = 2 * np.abs(found - others) + np.abs(doubt).sum(axis=1)
        errors[reached] += relative * np.abs(found) + self._equation.faded(question)[reached]
        return values, errors

    @property
    def _first(self) -> Marching:
        return self._marching(0, True, ())

    def _density(self, horizon: float, march: Marching, effort: float) -> Piecewise | None:
        atoms = self._lattice.until(horizon * (1 + 1e-5))
        return march.until(horizon, atoms, effort) if atoms else None

    def _new_marching(self, level: int, as_check: bool, widths: tuple[float, ...]) -> Marching:
        """It has panels of these widths on both sides of each foot."""
        offsets = np.concatenate([[0.0], widths, np.negative(widths)])

        def stops(horizon: float) -> Floats:
            feet = self._supports().feet(horizon + offsets.max())
            return np.unique(np.add.outer(feet, offsets))

        return Marching(self._equation, self._tolerances[level], self._allowance, as_check, stops)
