"""The matrices of a span that is long for a chain's fastest rates, by doubling.

However fast the rates are, the matrix U(s, h) from the time s for a length h changes with s only
as quickly as the rates themselves do. So it is kept as a Chebyshev series in s, first for an h
that one step covers, and then for its doubles by U(s, 2h) = U(s, h) U(s + h, h).
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from statespace.arrays import Floats
from statespace.processes.time_dependent.steps import Direct, Spans


class Ladder:
    """For one span, which is halved `depth` times. Times are counted from its start.

    Attributes:
        shortest: The length of the lowest rung.
        top: The matrix of the whole span.
    """

    def __init__(self, stepper: Direct, span: Spans, depth: int, terms: int) -> None:
        self._gains, self._terms = stepper.gains, terms
        self._width = float(span.high[0] - span.low[0])
        self.shortest = length = self._width / 2.0**depth
        shares, fit = nodes(terms)
        spans = span.at(np.zeros(terms, dtype=np.int64))
        lows = spans.low + (self._width - length) * shares
        values = stepper.whole(spans._replace(low=lows), 0 * lows, np.full(terms, length))
        self._series: list[Floats] = []
        for rung in range(depth):
            self._series.append(np.tensordot(fit, values, 1))
            starts = (self._width - 2 * length) * shares[: 1 if rung == depth - 1 else terms]
            first, second = (self._matrices(rung, each) for each in (starts, starts + length))
            values, length = self._gains.doubled(first, length, second), 2 * length
        self.top: Floats = values[0]

    def carry(self, rows: Floats, starts: Floats, counts: Floats) -> Floats:
        """Each solution from its start, for so many of the lowest rungs. Gains have one order."""
        size, rows, starts = self._gains.chain.size, rows.copy(), starts.copy()
        whole = counts == 2.0 ** len(self._series)
        rows[whole] = self._gains.then(rows[whole], self.top, 0.0)
        for rung, series in enumerate(self._series):
            taken = np.flatnonzero(np.floor(counts / 2.0**rung) % 2)
            if len(taken):
                products = rows[taken, :size] @ series
                rows[taken, :size] = 0.0
                rows[taken] += np.einsum("mt,tmw->mw", self._basis(rung, starts[taken]), products)
                starts[taken] += self.shortest * 2.0**rung
        return rows

    def first(self, count: int) -> Floats:
        """The matrices of the longest rungs below the top, from the span's start."""
        rungs = range(len(self._series))[-count:]
        return np.concatenate([self._matrices(rung, np.zeros(1)) for rung in rungs])

    def _matrices(self, rung: int, starts: Floats) -> Floats:
        return np.tensordot(self._basis(rung, starts), self._series[rung], 1)

    def _basis(self, rung: int, starts: Floats) -> Floats:
        shares = starts / (self._width - self.shortest * 2.0**rung)
        angles = np.arccos(np.clip(2 * shares - 1, -1, 1))
        return np.asarray(np.cos(np.outer(angles, range(self._terms))))


@cache
def nodes(terms: int) -> tuple[Floats, Floats]:
    """Chebyshev's points between 0 and 1, and the matrix that makes a series of values there."""
    points = chebyshev.chebpts1(terms)
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, terms - 1)).astype(float)
