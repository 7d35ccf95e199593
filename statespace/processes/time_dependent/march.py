"""Carries a solution through time, on steps that end at each jump and are halved where needed."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from statespace import progress
from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.distributions.law import moment_overflow
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.formula import CLOSE
from statespace.processes.time_dependent.steps import Spans, Stepper

_PROBES = 0.25 ** np.arange(26.0)
_SHORTEST = 1e-290
_MEMORY = 4_000_000  # numbers in the solutions that are handed out at once


class March:
    """The solution from a start, with checkpoints so that no stretch is solved from afar twice.

    Attributes:
        times: Of the checkpoints, rising.
        solutions: The pair at each checkpoint, by level, start and entry.
    """

    def __init__(
        self, stepper: Stepper, start: Floats, begin: float, watched: Bools | bool = True
    ) -> None:
        """The floor on probabilities is relative to the mass in the `watched` states."""
        self._stepper, self._chain = stepper, stepper.gains.chain
        self.times, self.solutions = [begin], [start]
        self._watched = np.ones(self._chain.size) * watched
        self._growth = 8.0

    def mass(self, solutions: Floats) -> Floats:
        return np.asarray(np.abs(solutions[..., : self._chain.size]) @ self._watched)

    def at(self, times: Floats) -> Iterator[Floats]:
        """The pairs at rising times, in chunks. It stops early once the watched mass is gone."""
        while len(times):
            known = bisect_right(self.times, times[0]) - 1
            if self.times[known] == times[0]:
                found = self.solutions[known][None]
            elif self.gone:
                if known == len(self.times) - 1:
                    return
                found = self._run(known, times[times < self.times[-1]])
            else:
                found = self._run(known, times)
            times = times[len(found) :]
            if len(found):
                yield np.abs(found)

    def at_all(self, times: Floats) -> Iterator[Floats]:
        """As `at`, with the last pair standing for the times after the mass is gone."""
        missed = len(times)
        for found in self.at(times):
            missed -= len(found)
            yield found
        if missed:
            yield np.broadcast_to(np.abs(self.solutions[-1]), (missed, *self.solutions[-1].shape))

    def extend(self) -> None:
        """Add a checkpoint, a few times as far on as the last, unless that is at the horizon."""
        if self.times[-1] < self._chain.horizon:
            self._run(len(self.times) - 1, np.array([self._chain.horizon]))

    def mesh(self, end: float) -> Spans:
        """The steps that this start needs, up to `end`."""
        spans = first_spans(self._chain, self._chain.pieces(self.times[0], end))
        return Spans.joined([kept for kept, _ in self._through(self.solutions[0], spans)])

    @property
    def gone(self) -> bool:
        return bool(self.mass(self.solutions[-1]).max() < 1e-288)

    def _run(self, known: int, times: Floats) -> Floats:
        """Go one stage on from a checkpoint. Gives the pairs at those `times` that it passes."""
        start, solution = self.times[known], self.solutions[known]
        stride = max((self._growth - 1) * (start - self.times[0]), 1.0, 1e-3 * start)
        times = times[: max(_MEMORY // solution.size, 1)]
        jumps, end = self._chain.jumps(start, min(times[-1], start + stride))
        times = times[times <= end]
        bounds = bounds_of(np.concatenate([[start], times, [end]]), jumps)
        with np.errstate(all="ignore"):
            batches = self._through(solution, first_spans(self._chain, bounds))
            found = np.concatenate([after[kept.high == kept.length] for kept, after in batches])
        falling = self.mass(found[-1]).max() < 1e-3 * self.mass(solution).max()
        self._growth = 2.0 if len(jumps) or falling else 8.0
        passed = np.searchsorted(bounds, times) - 1
        for index in {*passed[:1], len(found) - 1}:
            place = bisect_right(self.times, bounds[index + 1])
            self.times.insert(place, float(bounds[index + 1]))
            self.solutions.insert(place, found[index].copy())
        return found[passed]

    def _through(self, solution: Floats, spans: Spans) -> Iterator[tuple[Spans, Floats]]:
        """Batches of good spans, with the pair after each. A batch ends at its first bad span."""
        while len(spans.low):
            batch = spans.at(slice(self._stepper.batch))
            after, changes = self._stepper.advance(solution, batch)
            bad = self._too_rough(batch, after, changes)
            kept = int(np.argmax(np.append(bad, True)))
            progress.update(f"t = {batch.start[0] + batch.low[0]:.4g}")
            self._stepper.spend(kept + 2 * int(bad.sum()))
            yield batch.at(slice(kept)), after[:kept]
            solution = after[kept - 1] if kept else solution
            bad = np.append(bad, np.zeros(len(spans.low) - len(bad), dtype=bool))
            spans = refined(spans.at(slice(kept, None)), bad[kept:])

    def _too_rough(self, spans: Spans, after: Floats, changes: Floats) -> Bools:
        tolerance, floor = self._stepper.grade
        fine = after[:, 0]
        allowed = tolerance * (np.abs(fine) + floor * self.mass(fine)[..., None]) + TINY
        bad = ~np.all(np.abs(changes) <= allowed, axis=(1, 2))
        bad[1:] &= np.isfinite(fine[:-1]).all(axis=(1, 2))
        if not np.isfinite(fine[0, :, self._chain.size :]).all() and self._stepper.gains.orders > 1:
            raise moment_overflow()
        return splittable(self._stepper, spans, bad)


def bounds_of(times: Floats, jumps: Floats) -> Floats:
    """The ends of pieces. A jump within rounding of one of `times` is taken to be at it."""
    times = np.unique(times)
    low, high = (np.searchsorted(times, jumps * (1 + side * CLOSE)) for side in (-1, 1))
    return np.union1d(times, jumps[low == high])


def first_spans(chain: VaryingChain, bounds: Floats) -> Spans:
    """One span for each piece, or more where a rate does something brief after its start.

    A step's nodes could miss that. It shows as a bend in the rate, between probes ever closer
    to the start, that matters more than the bend before it.
    """
    lengths = np.diff(bounds)
    pieces = Spans(bounds[:-1], lengths, np.zeros(len(lengths)), lengths)
    rates = chain.cases(pieces.moments(np.maximum(_PROBES, _SHORTEST / lengths[:, None])))
    falls = np.diff(rates, axis=1)
    bends = np.abs(falls[:, :-1] - 4 * falls[:, 1:]) * _PROBES[:-2, None]
    noise = 1e-13 * (rates * _PROBES[:, None]).max(axis=1, keepdims=True)
    hidden = np.any(bends[:, 1:] > bends[:, :-1] + noise, axis=2)
    return pieces.split(np.max(hidden * 2 * np.arange(3, len(_PROBES)), axis=1))


def refined(spans: Spans, bad: Bools) -> Spans:
    """Halve the `bad` spans; those that start a piece several times, as trouble is often there."""
    depth = np.clip(np.log2(spans.length) - np.log2(spans.high), 1, 16).astype(np.int64)
    return spans.split(np.where(bad, np.where(spans.low == 0, depth, 1), 0))


def splittable(stepper: Stepper, spans: Spans, bad: Bools) -> Bools:
    """The `bad` spans that are not as short as they can be. A rate must be integrable there."""
    shortest = spans.high - spans.low < np.maximum(64 * EPS * spans.high, _SHORTEST)
    for index in np.flatnonzero(bad & shortest & (spans.low == 0))[:1]:
        chain = stepper.gains.chain
        flows = stepper.flows(stepper.cases(spans.at(np.array([index]))))[0, -1] * (chain.case >= 0)
        if flows.max() > 0.01:
            problem = "is so large that its integral is infinite. It must grow slower than 1 / t."
            raise chain.refuse(int(np.argmax(flows)), spans.start[index], problem)
    return bad & ~shortest
