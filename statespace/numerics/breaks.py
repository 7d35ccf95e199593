"""Follows the jumps and kinks of the solution of a Markov renewal equation through time."""

from __future__ import annotations

import heapq
import math

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.piecewise import nearest
from statespace.numerics.renewal import Atoms, Equation

_SMOOTH = 7  # A break in a derivative of this order or higher is left to the step control.


class Breaks:
    """The times ahead at which the density of R may not be smooth.

    Each has, for every column, the order of the lowest derivative that may jump: -1 for a mass.
    A break that a panel has passed over was too slight to matter, and leaves no others.
    """

    def __init__(self, equation: Equation) -> None:
        self._equation, kernel = equation, equation.kernel
        filled = np.pad(kernel.terms.any(axis=1), ((1, 1), (0, 0)))
        edge = nearest(kernel.edges, kernel.points)
        self._kinks = np.where((kernel.kinks > 0) & (filled[edge] | filled[edge + 1]), 1.0, np.inf)
        self._gains = np.where(kernel.masses > 0, 0.0, self._kinks)
        self._ahead: list[tuple[float, int, float, Floats]] = []
        self._pushed = self._atoms_seen = 0

    def roughest(self, start: float, end: float, atoms: Atoms) -> float | None:
        """The first of the roughest breaks strictly between two times."""
        self._follow(end, atoms)
        low, high = start * (1 + 64 * EPS), end * (1 - 64 * EPS)
        inside = [(least, time) for time, _, least, _ in self._ahead if low < time < high]
        return min(inside)[1] if inside else None

    def pass_to(self, end: float, atoms: Atoms) -> None:
        self._follow(end, atoms)
        here = np.full(self._equation.size, math.inf)
        while self._ahead and self._ahead[0][0] <= end * (1 + 64 * EPS):
            time, _, _, orders = heapq.heappop(self._ahead)
            if time >= end * (1 - 64 * EPS):
                here = np.minimum(here, orders)
        if here.min() < _SMOOTH:
            self._spawn(end, here, self._gains)

    def _follow(self, end: float, atoms: Atoms) -> None:
        while self._atoms_seen < len(atoms.times) and atoms.times[self._atoms_seen] <= end:
            orders = np.where(atoms.weights[self._atoms_seen] > 0, -1.0, math.inf)
            self._spawn(float(atoms.times[self._atoms_seen]), orders, self._kinks)
            self._atoms_seen += 1

    def _spawn(self, time: float, orders: Floats, gains: Floats) -> None:
        """Pass a break on through every point of the kernel, those at 0 first."""
        equation, points = self._equation, self._equation.kernel.points
        for _ in range(3 if len(points) and points[0] == 0 else 0):
            found = self._through(orders, gains[0])
            if orders.min() < 0:
                self._push(time, found)
                self._spawn(time, found, self._gains)
                break
            orders = np.minimum(orders, found)
        for point, gain in zip(equation.kernel.points.tolist(), gains, strict=True):
            if point > 0:
                self._push(time + point, self._through(orders, gain))

    def _through(self, orders: Floats, gain: Floats) -> Floats:
        found = np.full(self._equation.size, math.inf)
        np.minimum.at(found, self._equation.target, orders[self._equation.source] + gain)
        return found

    def _push(self, time: float, orders: Floats) -> None:
        if (least := float(orders.min())) < _SMOOTH:
            self._pushed += 1
            heapq.heappush(self._ahead, (time, self._pushed, least, orders))
