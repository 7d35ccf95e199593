"""The matrices of a span that is long for a chain's fastest rates, by doubling.

However fast the rates are, the matrix U(s, h) from the time s for a length h changes with s only
as quickly as the rates themselves do. So it is kept as a Chebyshev series in s, first for an h
that one step covers, and then for its doubles by U(s, 2h) = U(s, h) U(s + h, h).
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from statespace.arrays import Bools, Floats
from statespace.processes.time_dependent.steps import Direct, Spans

_LENGTHS = 12  # terms of the series in h, below the lowest rung
_BATCH = 200_000  # numbers
_MEMORY = 6_000_000  # numbers in that series


class Ladder:
    """For one span, which is halved `depth` times. Times are counted from its start.

    Attributes:
        shortest: The length of the lowest rung.
        top: The matrix of the whole span.
    """

    def __init__(self, stepper: Direct, span: Spans, depth: int, terms: int) -> None:
        self._stepper, self._gains, self._span, self._terms = stepper, stepper.gains, span, terms
        self._width, self._asked = float(span.high[0] - span.low[0]), 0
        self.shortest = length = self._width / 2.0**depth
        shares, fit = nodes(terms)
        values = self._stepped(np.array([length]))[0]
        self._series: list[Floats] = []
        for rung in range(depth):
            self._series.append(np.tensordot(fit, values, 1))
            starts = (self._width - 2 * length) * shares[: 1 if rung == depth - 1 else terms]
            first, second = (self._matrices(rung, each) for each in (starts, starts + length))
            values, length = self._gains.doubled(first, length, second), 2 * length
        self.top: Floats = values[0]

    def carry(self, rows: Floats, starts: Floats, lengths: Floats, finishing: Bools) -> Floats:
        """Each solution from its start for its length. Gains have one order.

        Lengths are multiples of the lowest rung, but for the rows that are `finishing`.
        """
        rows, starts = rows.copy(), starts.copy()
        counts, rests = np.divmod(lengths + ~finishing * self.shortest / 2, self.shortest)
        whole = counts == 2.0 ** len(self._series)
        rows[whole] = self._gains.then(rows[whole], self.top, 0.0)
        for rung, series in enumerate(self._series):
            taken, length = np.flatnonzero(np.floor(counts / 2.0**rung) % 2), self._length(rung)
            if len(taken):
                rows[taken] = self._times(rows[taken], self._basis(starts[taken], length), series)
                starts[taken] += length
        if finishing.any():
            rows[finishing] = self._finish(rows[finishing], starts[finishing], rests[finishing])
        return rows

    def pays_to_finish(self, count: int) -> bool:
        """Whether, with so many more, enough rows have come to repay the series in h."""
        self._asked += count
        matrices, size = _LENGTHS * self._terms, self._gains.chain.size
        return self._asked > matrices * (1 + size / 15) and matrices * self.top.size < _MEMORY

    def first(self, count: int) -> Floats:
        """The matrices of the longest rungs below the top, from the span's start."""
        rungs = range(len(self._series))[-count:]
        return np.concatenate([self._matrices(rung, np.zeros(1)) for rung in rungs])

    def _finish(self, rows: Floats, starts: Floats, lengths: Floats) -> Floats:
        """For lengths below the lowest rung."""
        weights = _polynomials(lengths / self.shortest, _LENGTHS)[:, :, None]
        weights = (weights * self._basis(starts, lengths)[:, None]).reshape(len(rows), -1)
        return self._times(rows, weights, self._below)

    @cached_property
    def _below(self) -> Floats:
        (shares, by_length), by_start = nodes(_LENGTHS), nodes(self._terms)[1]
        values = self._stepped(self.shortest * shares).reshape(-1, *self.top.shape)
        return np.tensordot(np.kron(by_length, by_start), values, 1)

    def _stepped(self, lengths: Floats) -> Floats:
        """The matrices of single steps, by length and start."""
        lows = self._span.low + np.outer(self._width - lengths, nodes(self._terms)[0]).ravel()
        spans = self._span.at(np.zeros(len(lows), dtype=np.int64))._replace(low=lows)
        found = self._stepper.whole(spans, 0 * lows, np.repeat(lengths, self._terms))
        return found.reshape(len(lengths), self._terms, *found.shape[1:])

    def _times(self, rows: Floats, weights: Floats, series: Floats) -> Floats:
        """Each solution after the step that its own weights make of the series."""
        size, later = self._gains.chain.size, rows.copy()
        later[:, :size] = 0.0
        count, flat = 1 + _BATCH // (size * len(series)), series.reshape(-1, series.shape[-1])
        for first in range(0, len(rows), count):
            some = slice(first, first + count)
            later[some] += (weights[some, :, None] * rows[some, None, :size]).reshape(
                -1, len(flat)
            ) @ flat
        return later

    def _length(self, rung: int) -> float:
        return self.shortest * 2.0**rung

    def _matrices(self, rung: int, starts: Floats) -> Floats:
        return np.tensordot(self._basis(starts, self._length(rung)), self._series[rung], 1)

    def _basis(self, starts: Floats, lengths: Floats | float) -> Floats:
        return _polynomials(starts / (self._width - lengths), self._terms)


@cache
def nodes(terms: int) -> tuple[Floats, Floats]:
    """Chebyshev's points between 0 and 1, and the matrix that makes a series of values there."""
    shares = (chebyshev.chebpts1(terms) + 1) / 2
    return shares, np.linalg.inv(_polynomials(shares, terms)).astype(float)


def _polynomials(shares: Floats, terms: int) -> Floats:
    return np.asarray(np.cos(np.outer(np.arccos(np.clip(2 * shares - 1, -1, 1)), range(terms))))
