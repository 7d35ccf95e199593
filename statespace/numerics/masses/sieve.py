"""Rules out most frequencies for poles, from the differences between lengths that lie close.

At a pole, the transform φ of the time to come back to a type is 1. Put the delays out of that type
into groups, and give all that follows them its largest modulus. If the groups have the transforms
φ_g and the weights w_g, then 1 ≤ (Σ |φ_g|)² ≤ Σ w_g × Σ |φ_g|² / w_g. The last sum is one of
cosines of the differences within each group, so it changes far more slowly than φ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from statespace.arrays import Floats, Ints
from statespace.numerics.masses.delays import Delays, angles

COLUMNS = 2048  # of the frequencies that are scanned at once
_ROWS = 64
_TYPES = 4  # that are tried
_GROUPS = (2, 3, 4, 6, 9, 14, 22, 35, 60)
_KEPT = (1.0, 0.85, 0.6, 0.3, 0.1)  # shares of the differences; the wider ones are taken to be 0
_MOST_DIFFERENCES = 20_000
_BETWEEN_STEPS = 0.12  # of the height of the threshold
_MARGIN = 0.98


def waves(frequencies: Floats, times: Floats) -> NDArray[np.float32]:
    """For each frequency, the cosines at the times and then the sines, in single precision."""
    rough = angles(frequencies, times).astype(np.float32)
    return np.hstack([np.cos(rough), np.sin(rough)])


class Cosines:
    """Σ weight × cos(ω time) in single precision, along rows of frequencies a `step` apart."""

    def __init__(self, times: Floats, weights: Floats, step: float, columns: int) -> None:
        self._times = times
        self._fine = (waves(-step * np.arange(columns, dtype=float), times) * np.tile(weights, 2)).T
        self._fine = np.ascontiguousarray(self._fine, np.float32)

    @staticmethod
    def work(times: int, columns: int) -> float:
        """For one row, in nanoseconds, roughly."""
        return 10 * times + columns * (1 + times / 12)

    def rows(self, starts: Floats) -> Iterator[tuple[Floats, NDArray[np.float32]]]:
        """Some of the starts at a time, and the rows from them."""
        count = max(_ROWS, _ROWS * COLUMNS // max(self._fine.shape))
        for some in np.split(starts, np.arange(count, len(starts), count)):
            yield some, waves(some, self._times) @ self._fine


class Sieve(NamedTuple):
    """Poles lie only within a `step` of a sample at which the cosines pass the `threshold`.

    `passing` is a forecast of the share of the frequencies that are left.
    """

    differences: Floats
    weights: Floats
    threshold: float
    step: float
    passing: float

    @property
    def work(self) -> float:
        """For a band of width 1."""
        return Cosines.work(len(self.weights), COLUMNS) / COLUMNS / self.step

    def starts(self, low: float, high: float) -> Iterator[Floats]:
        """Of the stretches of one step that are left between two frequencies."""
        cosines = Cosines(self.differences, self.weights, self.step, COLUMNS + 1)
        for starts, values in cosines.rows(np.arange(low, high, self.step * COLUMNS)):
            passed = values > self.threshold
            row, column = np.divmod(np.flatnonzero(passed[:, 1:] | passed[:, :-1]), COLUMNS)
            found = starts[row] + self.step * column
            yield found[found < high]


def sieves(delays: Delays, damping: float, unit: float) -> Iterator[Sieve]:
    """For the poles with Re s > -damping of types that all lead to each other. The steps are
    multiples of the `unit`, up to `COLUMNS` of it."""
    counts = np.diff(delays.firsts)
    for kind in np.argsort(-counts)[: min(_TYPES, np.count_nonzero(counts > 1))].tolist():
        own = np.flatnonzero(delays.source == kind)
        own = own[np.lexsort((delays.lengths[own], delays.target[own]))]
        weights = _returning(delays.tilted(damping), kind)[own]
        if not np.all((weights > 0) & (weights < 1e30)):
            continue
        for size in _GROUPS:
            if size < 2 * len(own) and size * len(own) < 2 * _MOST_DIFFERENCES:
                groups = _groups(delays.target[own], size)
                yield from _grouped(delays.lengths[own], weights, groups, unit)


@np.errstate(all="ignore")
def _returning(delays: Delays, kind: int) -> Floats:
    """The mass of each delay with all that follows it up to this type; 0 if that has no bound."""
    kernel = delays.kernel
    kernel[kind] = 0.0
    try:
        visits = np.linalg.inv(np.eye(delays.size) - kernel)
    except np.linalg.LinAlgError:
        return 0 * delays.masses
    return np.asarray(delays.masses * visits[delays.target, kind] * np.all(visits.sum(axis=1) > 0))


def _groups(targets: Ints, size: int) -> Ints:
    """A rising number for each run of so many, or of fewer where the target changes."""
    ranks = np.arange(len(targets)) - np.searchsorted(targets, targets)
    return np.asarray(np.cumsum(ranks % size == 0) - 1)


def _grouped(lengths: Floats, weights: Floats, groups: Ints, unit: float) -> Iterator[Sieve]:
    """Between two samples, a sum of cosines exceeds both by at most its curvature × step² / 8."""
    places, shares = np.arange(len(groups)), weights / np.bincount(groups, weights)[groups]
    counts = places - np.searchsorted(groups, groups)
    later = np.repeat(places, counts)
    earlier = later - 1 - (np.arange(len(later)) - (np.cumsum(counts) - counts)[later])
    order = np.argsort(lengths[later] - lengths[earlier])
    later, earlier = later[order], earlier[order]
    differences, sizes = lengths[later] - lengths[earlier], 2 * shares[later] * weights[earlier]
    for count in {math.ceil(share * len(order)) for share in _KEPT} - {0}:
        height = _MARGIN / weights.sum() - shares @ weights - sizes[count:].sum()
        curvature = sizes[:count] @ differences[:count] ** 2
        if height <= 0 or not curvature:
            continue
        step = unit * min(math.sqrt(8 * _BETWEEN_STEPS * height / curvature) // unit, COLUMNS)
        threshold = height - curvature * step**2 / 8
        score = threshold / math.sqrt(sizes[:count] @ sizes[:count] / 2)
        if step:
            yield Sieve(differences[:count], sizes[:count], threshold, step, math.exp(-1.5 * score))
