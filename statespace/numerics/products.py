"""Tabulates the convolution of a density with several others."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics.convolution import convolve
from statespace.numerics.piecewise import Piecewise, distinct, tabulate

_TOLERANCE = 1e-10
_BEYOND = np.array([1 - 1e-9, 0.5, 1e-3, 1e-9, 1e-18])  # shares of a mass
_DOUBTED = np.array([0.05, 0.5, 0.95])  # shares of a panel
_ABOVE_FLOOR = 1e3  # The factors were cut off at the floor.
_MOST_COUNTED = 1e6  # pairs of landmarks


class Product:
    """Of the density `factor` with each of those in `table`, up to a horizon.

    Attributes:
        work: The panels to start with, times the pieces of each integral.
    """

    def __init__(self, factor: Piecewise, table: Piecewise, horizon: float) -> None:
        self._factor, self._table = _shortened(factor), _shortened(table)
        self._end = min(horizon, factor.edges[-1] + table.edges[-1])
        self._marks = _landmarks(factor), _landmarks(table)
        pairs = len(self._marks[0]) * len(self._marks[1])
        panels = pairs if pairs > _MOST_COUNTED else len(self._edges)
        self.work = panels * (len(factor.terms) + len(table.terms))

    @cached_property
    def _edges(self) -> Floats:
        """Far fewer than the pairs of landmarks, if those share a step."""
        return self._sums(*self._marks)

    def tabulated(self, floor: float, grain: float) -> Piecewise:
        """Its slack includes that of both factors."""
        factor, table = self._factor, self._table
        points, edges = self._sums(_breaks(factor), _breaks(table)), self._edges
        found = tabulate(
            lambda ages: _convolved(factor, table, ages),
            np.append(edges, self._end),
            edges[:0],
            _ABOVE_FLOOR * floor,
            grain,
            _TOLERANCE,
            noise=self._doubts,
        ).trimmed(floor)
        ages = (found.edges[:-1, None] + found.widths[:, None] * _DOUBTED).ravel()
        doubts = self._doubts(ages).reshape(len(found.terms), len(_DOUBTED), -1)
        slack = found.slack + doubts.max(axis=1)
        kinks = np.ones((len(points), table.columns))
        return replace(found, slack=slack, points=points, masses=0 * kinks, kinks=kinks)

    def _doubts(self, ages: Floats) -> Floats:
        """At the foot of a steep factor they exceed the tolerance, however narrow the panels."""
        factor, table = self._factor, self._table
        return np.abs(
            _convolved(factor.doubt(), table, ages) + _convolved(factor, table.doubt(), ages)
        )

    def _sums(self, first: Floats, second: Floats) -> Floats:
        sums = distinct(np.add.outer(first, second).ravel())
        return sums[sums < self._end * (1 - 1e-9)]


def _shortened(table: Piecewise) -> Piecewise:
    """Without the high degrees that are mere rounding in every panel. They join the slack.

    A density with many jumps has narrow panels, on which a few degrees do.
    """
    tails = np.cumsum(np.abs(table.terms[:, ::-1]), axis=1)[:, ::-1]
    order = max(int((tails > 1024 * EPS * tails[:, :1]).any(axis=(0, 2)).sum()), 2)
    dropped = np.abs(table.terms[:, order:]).sum(axis=1)
    return replace(table, terms=table.terms[:, :order], slack=table.slack + dropped)


def _convolved(factor: Piecewise, table: Piecewise, ages: Floats) -> Floats:
    return convolve(factor, table, ages, "tkm")[:, :, 0]


def _breaks(table: Piecewise) -> Floats:
    return np.union1d(table.points[table.kinks.any(axis=1)], [0.0])


def _landmarks(table: Piecewise) -> Floats:
    """The breaks, and edges all through each column's mass, so that no narrow part is missed."""
    beyond = np.cumsum(np.abs(table.areas)[::-1], axis=0)[::-1]
    passed = (beyond[:, :, None] > (beyond[0, :, None] + TINY) * _BEYOND).sum(axis=0)
    passed[:, 0] = np.maximum(passed[:, 0] - 1, 0)
    return np.union1d(_breaks(table), table.edges[passed])
