"""Periodic rates solved between any two moments, from a tree of the products of short steps."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from statespace.arrays import TINY, Floats, Ints
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.march import first_spans, refined, splittable
from statespace.processes.time_dependent.outlook import Outlook
from statespace.processes.time_dependent.steps import Direct, Grade, Spans, stepper

MOST_PERIODS = 2.0**44
_MEMORY = 4_000_000  # numbers in the steps of one period
_MOST_STEPS = 2**16
_TERMS = 18


class TooLarge(Exception):
    """The chain has too many states for a timetable, or its period too many steps."""


class Timetable:
    """Times are counted from the start of a period. The gains have one order."""

    def __init__(self, gains: Gains, outlook: Outlook, grade: Grade) -> None:
        self._gains, (self._onset, self._period) = gains, outlook
        direct = stepper(gains, grade)
        if not isinstance(direct, Direct):
            raise TooLarge
        self._stepper = direct
        bounds = gains.chain.pieces(self._onset, self._onset + self._period)
        most = min(_MOST_STEPS, _MEMORY // (gains.chain.size * gains.width))
        if gains.chain.fastest(bounds) * self._period > most:
            raise TooLarge
        self._spans, steps = self._mesh(first_spans(gains.chain, bounds), most)
        self._starts = self._spans.start - self._onset + self._spans.low
        self._interpolates = grade.floor > 1e-20 and _TERMS * steps.size < _MEMORY / 4
        self._slots = 1 << (len(steps) - 1).bit_length()
        idle = np.tile(gains.padded(np.eye(gains.chain.size)), (self._slots - len(steps), 2, 1, 1))
        self._levels = [np.concatenate([steps, idle]).swapaxes(0, 1)]

    def between(self, rows: Floats, starts: Floats, lengths: Floats) -> Floats:
        """Each row of a pair, carried from its start for its length of time."""
        (first, low), (last, high) = self._locate(starts), self._locate(starts + lengths)
        apart, step = first < last, first % self._slots
        until = np.where(apart, self._spans.high[step], np.maximum(high, low))
        head = self._part(step, low, until, lengths)
        rows = self._then(self._gains.padded(rows), head)
        place, depth = first + 1, int(np.max(last - first)).bit_length()
        for turn, level in enumerate([*range(depth), *reversed(range(depth))]):
            taken = (place + (1 << level) <= last) & ((turn >= depth) | ((place >> level) % 2 == 1))
            steps = self._level(level)
            node = (place[taken] >> level) % steps.shape[1]
            rows[:, taken] = self._then(rows[:, taken], steps[:, node])
            place[taken] += 1 << level
        step = last[apart] % self._slots
        tail = self._part(step, self._spans.low[step], high[apart], lengths[apart])
        rows[:, apart] = self._then(rows[:, apart], tail)
        return np.abs(rows)

    def _locate(self, times: Floats) -> tuple[Ints, Floats]:
        """The number of each time's step, counted over all periods, and its offset in its piece."""
        periods, phases = np.divmod(times, self._period)
        step = np.searchsorted(self._starts, phases, side="right") - 1
        spans = self._spans.at(step)
        offsets = np.clip(phases - (spans.start - self._onset), spans.low, spans.high)
        return periods.astype(np.int64) * self._slots + step, offsets

    def _part(self, step: Ints, low: Floats, high: Floats, lengths: Floats) -> Floats:
        """The pair of matrices for a part of each step, within stretches of these lengths.

        A part that reaches an end of its step is interpolated, the coarse one with fewer terms.
        """
        spans = self._spans.at(step)
        widths, late = spans.high - spans.low, low > spans.low
        near = (~late | (high == spans.high)) & (lengths > widths / 20) & self._interpolates
        found = np.empty((2, len(step), self._gains.chain.size, self._gains.width))
        own = spans._replace(low=low, high=np.maximum(high, TINY)).at(~near)
        found[:, ~near] = self._stepper.whole(own, 0 * own.low)
        if near.any():
            shares = ((np.where(late, low, high) - spans.low) / widths)[near]
            terms = chebyshev.chebvander(2 * shares - 1, _TERMS - 1)[:, None]
            terms = np.concatenate([terms, terms * (np.arange(_TERMS) < _TERMS - 2)], axis=1)
            values = terms @ self._series[late[near].astype(int), step[near]]
            found[:, near] = values.swapaxes(0, 1).reshape(2, -1, *found.shape[2:])
        return found

    @cached_property
    def _series(self) -> Floats:
        """For each step, Chebyshev series of the matrices up to a moment in it, and from it."""
        nodes = chebyshev.chebpts1(_TERMS)
        spans = self._spans.at(np.repeat(np.arange(len(self._starts)), _TERMS))
        cuts = spans.low + (spans.high - spans.low) * np.tile((nodes + 1) / 2, len(self._starts))
        parts = spans._replace(high=cuts), spans._replace(low=cuts)
        values = np.array([self._stepper.whole(part, 0 * cuts) for part in parts])
        fit = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1))
        return np.asarray(fit @ values.reshape(2, len(self._starts), _TERMS, -1))

    def _then(self, rows: Floats, steps: Floats) -> Floats:
        return self._gains.then(rows[:, :, None], steps, 0.0)[:, :, 0]

    def _level(self, level: int) -> Floats:
        """The products of 2^level steps in a row."""
        while len(self._levels) <= level:
            steps = self._levels[-1]
            second = slice(steps.shape[1] > 1, None, 2)
            self._levels.append(self._gains.doubled(steps[:, ::2], 0.0, steps[:, second]))
        return self._levels[level]

    def _mesh(self, spans: Spans, most: int) -> tuple[Spans, Floats]:
        """Steps that are accurate from every start."""
        tolerance, floor = self._stepper.grade
        kept: list[Spans] = []
        steps: list[Floats] = []
        while len(spans.low):
            if len(spans.low) + sum(map(len, steps)) > most:
                raise TooLarge
            pairs = self._stepper.matrices(spans, 0 * spans.low)
            fine, coarse = pairs.swapaxes(0, 1)
            allowed = tolerance * (np.abs(fine) + max(floor, 1e-30))
            bad = splittable(self._stepper, spans, np.any(np.abs(fine - coarse) > allowed, (1, 2)))
            kept.append(spans.at(~bad))
            steps.append(pairs[~bad])
            spans = refined(spans.at(bad), bad[bad])
        spans = Spans.joined(kept)
        order = np.lexsort([spans.low, spans.start])
        return spans.at(order), np.concatenate(steps)[order]
