"""The point masses of the solution of a Markov renewal equation, if few or on a grid."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, Bools, Floats
from statespace.numerics.masses.delays import delays_of
from statespace.numerics.masses.grid import Grid, grid_of
from statespace.numerics.masses.listing import Listing
from statespace.numerics.renewal import Atoms, Equation

_MOST_ATOMS = 30_000
_MANY_ATOMS = 1000
_MOST_NUMBERS = 2e7


class Lattice:
    """The point masses of R, which come from runs of spells of fixed lengths."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self.delays = equation, delays_of(equation)
        self._listing = Listing(self.delays, equation.floor)

    def until(self, horizon: float, most: float = _MOST_ATOMS) -> Atoms | None:
        """The masses up to the horizon; None if there are too many."""
        last, listing, size = horizon * (1 + 16 * EPS), self._listing, self._equation.size
        most = min(most, _MOST_NUMBERS / size)
        while listing.reach <= last:
            if listing.instants > most:
                return None
            listing.advance(last)
        times, kinds, masses = listing.masses(last)
        times, row = np.unique(times, return_inverse=True)
        weights = np.bincount(row * size + kinds, masses, len(times) * size)
        return Atoms(times, weights.reshape(-1, size).astype(float))

    @property
    def reach(self) -> float:
        """The time up to which the masses have been listed."""
        return self._listing.reach * (1 - 1e-4)

    def faded(self, times: Floats) -> Bools:
        """Whether masses may have been dropped by each time, for being below the floor."""
        delays = self.delays
        first = math.log(delays.start.min(initial=1.0, where=delays.start > 0))
        rate = np.max(-np.log(delays.masses) / delays.lengths, initial=0.0)
        return np.asarray(first - rate * times <= math.log(self._equation.floor))

    def recent(self, times: Floats, effort: float) -> list[Atoms] | None:
        """For each time, the masses that still matter then, with the earlier ones as one. It is
        None if all are few enough to list, or if no `Grid` reaches so far."""
        if not (self._grid and self.on_grid(float(times.max()), effort)):
            return None
        rising, which = np.unique(times, return_inverse=True)
        found = list(self._grid.recent(rising))
        return [found[k] for k in which]

    def on_grid(self, time: float, effort: float) -> bool:
        """Whether a `Grid` is needed for this time, and reaches it with this share of its work."""
        reaches = self._grid is not None and self._grid.reaches(time, effort)
        return reaches and not self.until(time, _MANY_ATOMS)

    @cached_property
    def _grid(self) -> Grid | None:
        equation = self._equation
        reached = equation.alive.only(np.unique(self.delays.target))
        return grid_of(self.delays, reached.trimmed(equation.floor).edges[-1], equation.floor)
