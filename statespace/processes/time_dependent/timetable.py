"""Periodic rates solved between any two moments, from a tree of the products of their spans."""

from __future__ import annotations

import math

import numpy as np

from statespace import progress
from statespace.arrays import TINY, Bools, Floats, Ints
from statespace.processes.time_dependent.formula import CLOSE
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.ladder import Ladder, nodes
from statespace.processes.time_dependent.march import first_spans, refined, splittable
from statespace.processes.time_dependent.outlook import Outlook
from statespace.processes.time_dependent.steps import Direct, Grade, Spans

MOST_PERIODS = 2.0**44
_TERMS = 16, 13  # of the fine and the coarse ladder, where the rates are not constant
_SMALL = 16  # states, up to which work in batches counts for more than the amount of it


class TooLarge(Exception):
    """The matrices of a period would take too much time or memory."""


class Timetable:
    """Times are counted from the start of a period. Past `room` numbers, it raises `TooLarge`."""

    def __init__(self, gains: Gains, outlook: Outlook, grade: Grade, room: float) -> None:
        self._gains, (self._onset, self._period) = gains, outlook
        self._room = room
        self._reserve(20)
        self._stepper = Direct(gains, grade)
        self._ladders: list[list[Ladder]] = []
        self._constant: dict[bytes, int] = {}
        bounds = gains.chain.pieces(self._onset, self._onset + self._period)
        self._spans, steps, self._ladder = self._mesh(first_spans(gains.chain, bounds))
        self._slots = 1 << (len(steps) - 1).bit_length()
        idle = np.tile(gains.padded(np.eye(gains.chain.size)), (self._slots - len(steps), 2, 1, 1))
        self._levels = [np.concatenate([steps, idle]).swapaxes(0, 1)]

    @property
    def whole(self) -> Floats:
        """The pair of matrices of a period."""
        found = self._level(self._slots.bit_length() - 1)[:, 0]
        return self._gains.conserved(found)

    def between(self, rows: Floats, starts: Floats, lengths: Floats) -> Floats:
        """Each solution of a pair, carried from its start for its length. Gains have one order."""
        (first, low), (last, high) = self._locate(starts), self._locate(starts + lengths)
        apart, step, rows = first < last, first % self._slots, rows.copy()
        begun = ~apart | (low > self._spans.low[step])
        widths = np.where(apart, self._spans.high[step] - low, lengths)
        rows[:, begun] = self._part(
            rows[:, begun], step[begun], low[begun], widths[begun], lengths[begun]
        )
        place, depth = first + begun, int(np.max(last - first)).bit_length()
        for turn, level in enumerate([*range(depth), *reversed(range(depth))]):
            taken = (place + (1 << level) <= last) & ((turn >= depth) | ((place >> level) % 2 == 1))
            steps = self._level(level)
            node = (place[taken] >> level) % steps.shape[1]
            rows[:, taken] = self._then(rows[:, taken], steps, node)
            place[taken] += 1 << level
        step = last[apart] % self._slots
        low, adjacent = self._spans.low[step], (begun & (last == first + 1))[apart]
        rests = np.where(adjacent, (lengths - widths)[apart], high[apart] - low)
        rows[:, apart] = self._part(rows[:, apart], step, low, np.maximum(rests, 0), lengths[apart])
        return np.abs(rows)

    def _locate(self, times: Floats) -> tuple[Ints, Floats]:
        """The number of each time's span, counted over all periods, and its offset in its piece."""
        periods, phases = np.divmod(times, self._period)
        starts, near = self._spans.start - self._onset, CLOSE * (self._onset + phases)
        pieces = starts[np.searchsorted(starts, phases + near, side="right") - 1]
        offsets = np.where((phases - pieces > near) | (pieces == 0), phases - pieces, 0.0)
        step = np.searchsorted(starts + 1j * self._spans.low, pieces + 1j * offsets, "right") - 1
        offsets = np.minimum(offsets, self._spans.high[step])
        return periods.astype(np.int64) * self._slots + step, offsets

    def _part(
        self, rows: Floats, step: Ints, low: Floats, widths: Floats, lengths: Floats
    ) -> Floats:
        """Carry rows within their spans, as parts of stretches of these `lengths`."""
        spans, rests = self._spans.at(step), widths.copy()
        for number in np.setdiff1d(self._ladder[step], [-1]):
            own, ladders = np.flatnonzero(self._ladder[step] == number), self._ladders[number]
            finishing = ladders[1].pays_to_finish(len(own)) & (lengths[own] > ladders[1].shortest)
            rests[own] = np.where(finishing, 0.0, widths[own] % ladders[1].shortest)
            for level, ladder in enumerate(ladders):
                rows[level, own] = ladder.carry(
                    rows[level, own], (low - spans.low)[own], (widths - rests)[own], finishing
                )
        return self._step(rows, spans._replace(low=low + (widths - rests)), rests, lengths)

    def _step(self, rows: Floats, spans: Spans, rests: Floats, lengths: Floats) -> Floats:
        """One short step, which is also taken in halves where it is much of its stretch."""
        halved, plain = rests > lengths / 4, (rests > 0) & (rests <= lengths / 4)
        carry, halves = self._stepper.carry, spans.at(halved)
        rows[:, plain] = carry(rows[:, plain], spans.at(plain), rests[plain])
        rows[1:, halved] = carry(rows[1:, halved], halves, rests[halved])
        for half in (halves, halves._replace(low=halves.low + rests[halved] / 2)):
            rows[:1, halved] = carry(rows[:1, halved], half, rests[halved] / 2)
        return rows

    def _then(self, rows: Floats, steps: Floats, nodes: Ints) -> Floats:
        if self._gains.chain.size <= _SMALL:
            return self._gains.then(rows[:, :, None], steps[:, nodes], 0.0)[:, :, 0]
        for node in np.unique(nodes):
            rows[:, nodes == node] = self._gains.then(rows[:, nodes == node], steps[:, node], 0.0)
        return rows

    def _level(self, level: int) -> Floats:
        """The products of 2^level spans in a row."""
        while len(self._levels) <= level:
            steps = self._levels[-1]
            second = slice(steps.shape[1] > 1, None, 2)
            self._levels.append(self._gains.doubled(steps[:, ::2], 0.0, steps[:, second]))
        return self._levels[level]

    def _mesh(self, spans: Spans) -> tuple[Spans, Floats, Ints]:
        """Spans that are accurate from every start, their matrices, and their ladders or -1."""
        kept, steps, ladders = [], [], []
        while len(spans.low):
            pairs, ladder = self._attempt(spans)
            bad = splittable(self._stepper, spans, self._too_rough(pairs))
            kept.append(spans.at(~bad))
            steps.append(pairs[~bad])
            ladders.append(ladder[~bad])
            spans = refined(spans.at(bad), bad[bad])
        spans = Spans.joined(kept)
        order = np.lexsort([spans.low, spans.start])
        return spans.at(order), np.concatenate(steps)[order], np.concatenate(ladders)[order]

    def _attempt(self, spans: Spans) -> tuple[Floats, Ints]:
        """The pair of matrices of each span, or NaN if it is to be split, and its ladder."""
        gains, clocks = self._gains, spans.start - self._onset + spans.low
        cases = gains.chain.cases(spans.moments(nodes(_TERMS[0])[0]))
        constant = np.all(cases == cases[:, :1], axis=(1, 2))
        depths = self._depths(spans, cases, constant)
        keys = np.column_stack([depths, spans.high - spans.low, cases[:, 0]])
        shared, own = (keys[(depths > 0) & each] for each in (constant, ~constant))
        rungs = 2 * np.unique(shared, axis=0)[:, 0].sum() + sum(_TERMS) * own[:, 0].sum()
        self._reserve(6 * len(depths) + rungs)
        identity = gains.padded(np.eye(gains.chain.size))
        pairs = np.full((len(depths), 2, *identity.shape), math.nan)
        pairs[depths == 0] = self._stepper.matrices(spans.at(depths == 0), clocks[depths == 0])
        ladder = np.full(len(depths), -1)
        for index in np.flatnonzero(depths > 0):
            span, depth = spans.at(np.array([index])), int(depths[index])
            if constant[index]:
                ladder[index] = self._shared(span, depth, keys[index].tobytes())
            else:
                ladder[index] = self._climb(span, depth, _TERMS)
            if ladder[index] >= 0:
                tops = np.array([each.top for each in self._ladders[ladder[index]]])
                pairs[index] = gains.then(identity, tops, clocks[index])
        return pairs, ladder

    def _depths(self, spans: Spans, cases: Floats, constant: Bools) -> Floats:
        """How often each span's ladder halves it: 0 for a plain step, -1 if neither will do.

        With x moves expected, a step errs by about 1e-15 x^16, which is kept below the floor.
        """
        chain, (tolerance, floor) = self._gains.chain, self._stepper.grade
        loads = chain.fastest(cases.max(axis=1)) * (spans.high - spans.low)
        tails = np.abs(nodes(_TERMS[0])[1][_TERMS[1] :] @ cases).max(axis=1)
        smooth = np.all(tails <= 100 * tolerance * cases.max(axis=1), axis=1) & (loads < math.inf)
        depths = np.ceil(np.log2(loads) - math.log2(1e15 * tolerance * floor) / 16)
        plain = loads <= 4 if chain.size <= _SMALL else (loads <= 0.4) & ~constant
        return np.where(plain, 0, np.where(smooth, np.maximum(depths, 1), -1))

    def _shared(self, span: Spans, depth: int, key: bytes) -> int:
        """The ladders for constant rates, which all spans of this length have in common."""
        if key not in self._constant:
            self._constant[key] = self._climb(span, depth, (1, 1))
        return self._constant[key]

    def _climb(self, span: Spans, depth: int, terms: tuple[int, int]) -> int:
        """The number of a new pair of ladders; -1 if they do not agree."""
        progress.update(f"t = {span.start[0] + span.low[0]:.4g}")
        fine, coarse = (Ladder(self._stepper, span, depth + 1 - k, terms[k]) for k in (0, 1))
        if self._too_rough(np.array([[fine.top, coarse.top]]))[0]:
            return -1
        if terms[0] > 1:
            rungs = np.stack([fine.first(depth), coarse.first(depth)], axis=1)
            if self._too_rough(rungs, leeway=1000).any():
                return -1
        self._ladders.append([fine, coarse])
        return len(self._ladders) - 1

    def _too_rough(self, pairs: Floats, leeway: float = 1.0) -> Bools:
        (tolerance, floor), (fine, coarse) = self._stepper.grade, pairs.swapaxes(0, 1)
        allowed = leeway * tolerance * (np.abs(fine) + leeway * floor) + TINY
        lost = ~np.isfinite(pairs[..., : self._gains.chain.size]).all(axis=(1, 2, 3))
        return np.asarray(lost | np.any(np.abs(fine - coarse) > allowed, axis=(1, 2)))

    def _reserve(self, matrices: float) -> None:
        """Those that turn out too rough count as well, which bounds the time."""
        self._room -= matrices * (self._gains.chain.size * self._gains.width + 16)
        if self._room < 0:
            raise TooLarge
