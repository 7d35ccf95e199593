"""Sums what accrues in the spells that start at millions of listed point masses."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from statespace import progress
from statespace.arrays import EPS, Floats, Ints
from statespace.numerics.allowance import Allowance
from statespace.numerics.compiled import Kernel
from statespace.numerics.convolution import slop
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.listing import Listing, goes_on
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Question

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
    output, times, integrate, _ = question
    table = (output.cumulative() if integrate else output).levelled()
    starts, kinds, weights = listing.masses(float(times[-1] + slop(times[-1])))
    shapes = _shapes(table, float(times[-1]))
    finals = integrate * np.array([output.totals, table.slack[-1]])
    found, over, done = np.zeros((len(times), 2)), np.zeros(table.columns), 0
    for k, time in enumerate(times.tolist()):
        late = time + float(slop(times[k]))
        ends = np.searchsorted(starts, [max(late - table.edges[-1], 0.0), late], side="right")
        past, now = slice(max(done, np.searchsorted(starts, 0, "right")), ends[0]), slice(*ends)
        over, done = over + np.bincount(kinds[past], weights[past], len(over)), ends[0]
        masses = starts[now], kinds[now], weights[now]
        gather = _gather.for_work(20 * len(masses[0]))
        found[k] = finals @ over + gather(*masses, time, late, table.edges, *shapes)
    shortest = float(listing.delays.lengths.min(initial=math.inf))
    spells = 1 + (times if integrate else np.minimum(times, table.edges[-1])) / shortest
    largest = np.abs(table.terms).sum(axis=1)[:, listing.delays.target].max(initial=0.0)
    rounding = 4 * EPS * len(starts) * np.abs(found[:, 0])
    return found[:, 0], found[:, 1] + rounding, listing.dropped * largest * spells


def _shapes(table: Piecewise, time: float) -> tuple[Floats, Ints, Floats]:
    """By panel and type: the terms, how many are used, and the error with that of the ages."""
    terms = np.moveaxis(table.terms, 1, 2).copy()
    orders = np.where(terms[:, :, 1:].any(axis=2), terms.shape[2], 1)
    slopes = np.abs(terms) @ np.arange(terms.shape[2]) ** 2 / table.widths[:, None]
    return terms, orders, table.slack + 4 * EPS * time * slopes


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
