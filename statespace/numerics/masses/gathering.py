"""Sums what accrues in the spells that start at millions of listed point masses."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from statespace import progress
from statespace.arrays import EPS, Floats, Ints
from statespace.numerics.allowance import Allowance
from statespace.numerics.compiled import Kernel
from statespace.numerics.convolution import slop
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.listing import Listing, goes_on
from statespace.numerics.renewal import Atoms, Question

METHOD = "listing"
_CUTS = (1e-17, 1e-32, 1e-60)


class Gathering:
    """`goal` is the relative error that is aimed at. Masses below `floor` never matter."""

    def __init__(self, delays: Delays, goal: float, floor: float, allowance: Allowance) -> None:
        self._goal, self._allowance = goal, allowance
        self._cuts = [*(cut for cut in _CUTS if cut > floor), floor]
        self._listing = cache(partial(Listing, delays))

    def response(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """The answer and its error, which is inf where the share `effort` of the limit on work is
        too little. Light masses are left out, unless the answer is so small that they matter."""
        (values, errors), open_ = question.unknown(), np.argsort(question.times)
        for cut in self._cuts:
            listing = self._listing(cut)
            if not len(open_ := open_[self._reached(listing, question.times[open_], effort)]):
                break
            values[open_], errors[open_], lost = summed(listing, question.only(open_))
            errors[open_] += lost * (cut != self._cuts[-1])
            open_ = open_[lost > self._goal * (question.known[open_] + values[open_])]
        return values, errors

    def _reached(self, listing: Listing, times: Floats, effort: float) -> Ints:
        """It goes on only while the next time may be within reach."""
        horizons = times + slop(times)
        with progress.stage("listing the fixed times"):
            while len(left := horizons[horizons >= listing.reach]) and self._allowance.lasts():
                if not goes_on(listing, listing.work, left[0] / (listing.reach or left[0]), effort):
                    break
                listing.advance(float(left[-1]))
        return np.flatnonzero(horizons < listing.reach)


def summed(listing: Listing, question: Question) -> tuple[Floats, Floats, Floats]:
    """At rising times: the values, their errors, and what the masses left out may add."""
    times, gains = question.times, _Gains(question)
    starts, kinds, weights = listing.masses(float(times[-1] + slop(times[-1])))
    found, over = np.zeros((len(times), 2)), np.zeros(question.output.columns)
    done = int(np.searchsorted(starts, 0, "right"))
    for k, time in enumerate(times.tolist()):
        first, last = np.maximum(gains.running(starts, time), done)
        past, now, done = slice(done, first), slice(first, last), first
        over = over + np.bincount(kinds[past], weights[past], len(over))
        found[k] = gains.added(over, starts[now], kinds[now], weights[now], time)
    shortest = float(listing.delays.lengths.min(initial=math.inf))
    spells = 1 + (times if question.integrate else np.minimum(times, gains.span)) / shortest
    largest = gains.largest[listing.delays.target].max(initial=0.0)
    rounding = 4 * EPS * len(starts) * np.abs(found[:, 0])
    return found[:, 0], found[:, 1] + rounding, listing.dropped * largest * spells


def of_atoms(atoms: Iterable[Atoms], question: Question) -> tuple[Floats, Floats]:
    """The values and their errors at rising times, each of which has its own atoms."""
    gains, found = _Gains(question), np.zeros((len(question.times), 2))
    for k, ((starts, weights, relative), time) in enumerate(
        zip(atoms, question.times, strict=True)
    ):
        first, last = gains.running(starts, time)
        row, kinds = np.nonzero(now := weights[first:last])
        over = weights[:first].sum(axis=0)
        found[k] = gains.added(over, starts[first + row], kinds.copy(), now[row, kinds], time)
        found[k, 1] += (relative + 32 * EPS * len(starts)) * abs(found[k, 0])
    return found[:, 0], found[:, 1]


class _Gains:
    """What accrues after a mass of each type. It is constant beyond the `span`."""

    def __init__(self, question: Question) -> None:
        output, times, integrate, _ = question
        table = (output.cumulative() if integrate else output).levelled()
        self._finals = integrate * np.array([output.totals, table.slack[-1]])
        self.span, self.largest = table.edges[-1], np.abs(table.terms).sum(axis=1).max(axis=0)
        terms = np.moveaxis(table.terms, 1, 2).copy()
        orders = np.where(terms[:, :, 1:].any(axis=2), terms.shape[2], 1)
        slopes = np.abs(terms) @ np.arange(terms.shape[2]) ** 2 / table.widths[:, None]
        self._shapes = table.edges, terms, orders, table.slack + 4 * EPS * times.max() * slopes

    def running(self, starts: Floats, time: float) -> Ints:
        """Where those of the rising starts begin and end that lie within the span before a time."""
        late = time + float(slop(np.array(time)))
        return np.searchsorted(starts, [late - self.span, late], side="right")

    def added(
        self, over: Floats, starts: Floats, kinds: Ints, weights: Floats, time: float
    ) -> Floats:
        """The sum and its error, for the masses by type that are `over` and those still running."""
        gather, late = _gather.for_work(20 * len(starts)), time + float(slop(np.array(time)))
        running = gather(starts, kinds, weights, time, late, *self._shapes)
        return np.asarray(self._finals @ over + running)


@Kernel
def _gather(
    starts: Floats,
    kinds: Ints,
    weights: Floats,
    time: float,
    late: float,
    edges: Floats,
    terms: Floats,
    orders: Ints,
    slack: Floats,
) -> tuple[float, float]:
    """The sum and its error. Each age lies in the panel that holds it at the time `late`."""
    total, doubt, panel = 0.0, 0.0, len(terms) - 1
    for k in range(len(starts)):
        while panel and late - starts[k] < edges[panel]:
            panel -= 1
        kind = kinds[k]
        x = 2 * (time - starts[k] - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        x, value, before, now = max(x, -1.0), terms[panel, kind, 0], 0.0, 1.0
        for n in range(1, orders[panel, kind]):
            before, now = now, (2 - 1 / n) * x * now - (1 - 1 / n) * before
            value += terms[panel, kind, n] * now
        total += weights[k] * value
        doubt += weights[k] * slack[panel, kind]
    return total, doubt
