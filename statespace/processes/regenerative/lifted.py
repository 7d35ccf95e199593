"""The kernel of a course weighted by exp(θ a), for θ up to the decay rate of its epochs.

The chain beneath a race is multiplied by exp(q a), where q is its own decay rate. It then neither
underflows nor leaves more than exp((θ - q) a) for the timers to make up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from statespace.arrays import EPS, Bools, Floats
from statespace.numerics import perron
from statespace.numerics.chain import Chain, Sparse
from statespace.numerics.flows import Blocks, Decay, Flow
from statespace.processes.regenerative.course import Course
from statespace.processes.regenerative.stretches import Fresh
from statespace.result import Result

_MOST_STATES = 100  # beneath the races of one stretch, unless each state is alone
_STRIDE = 100.0  # q × the time over which the chain is taken from its own flow
_BALANCINGS = 200


def liftable(flow: Flow) -> bool:
    return isinstance(flow, Decay) or len(np.unique(flow.states)) <= _MOST_STATES


class Kernel:
    """Among the `epochs` that recur. Each of the course's stretches is lifted by one of `rates`."""

    def __init__(self, course: Course, epochs: Bools, rates: Sequence[float]) -> None:
        self._course, self._epochs = course, epochs
        self._parts: list[tuple[Fresh, float, slice]] = []
        first = 0
        for stretch, rate in zip(course.stretches, rates, strict=True):
            cells = slice(first, first := first + stretch.cells)
            if epochs[course.epoch[cells]].any():
                flow = _lifted(stretch.flow, course.beneath, rate) if rate else stretch.flow
                self._parts.append((Fresh(stretch.race, flow), rate, cells))

    def radius(self, theta: float) -> Result:
        """The spectral radius; its error is inf if the weights overflow."""
        course, relative = self._course, 0.0
        values = np.zeros(len(course.epoch))
        for stretch, rate, cells in self._parts:
            found = stretch.integral(0, rate - theta)
            values[cells], relative = found.values, max(relative, found.relative)
        used = self._epochs[course.epoch] & (np.diff(course.onward.indptr)[course.channel] > 0)
        places = course.epoch[used], course.channel[used]
        by_channel = sparse.csr_array((values[used], places), course.onward.shape[::-1])
        links, classes = (by_channel @ course.onward).tocoo(), course.counts.chain.classes
        inner = classes[links.row] == classes[links.col]
        if not np.all(links.data[inner] < 1e290):
            return Result(1e290, math.inf)
        places = links.row[inner], links.col[inner]
        matrix = sparse.csr_array((links.data[inner], places), links.shape)
        found_radius = _radius(matrix[self._epochs][:, self._epochs], course.tolerance)
        return found_radius * Result(1.0, relative + 64 * EPS)


def _radius(matrix: Sparse, tolerance: float) -> Result:
    """It is c less the decay rate of the chain c I - matrix. Scaling the rows and columns first
    brings the largest row sum c near to it."""
    links, scales = matrix.tocoo(), np.zeros(matrix.shape[0])
    for _ in range(_BALANCINGS):
        data = links.data * np.exp(scales[links.col] - scales[links.row])
        sums = np.bincount(links.row, data, len(scales))
        if sums.max() <= 2 * sums.min():
            break
        scales += np.log(np.maximum(sums, 1e-300)) / 2
    moves = Chain.from_edges(len(scales), links.row, links.col, data)
    top = Result(sums.max(), 8 * EPS * sums.max() * (1 + np.abs(scales).max()))
    return top - perron.decay_rate(Chain(moves.rates, sums.max() - sums), tolerance)


def _lifted(flow: Flow, chain: Chain, rate: float) -> Flow:
    if isinstance(flow, Decay):
        return Decay(flow.states, np.maximum(flow.expand(flow.rates) - rate, 0.0))
    return _Lifted(flow, chain, rate)


class _Lifted(Flow):
    """exp(`rate` a) times a flow: its value within a stride, times a power of that of a stride."""

    def __init__(self, flow: Flow, chain: Chain, rate: float) -> None:
        self.starts, self.states, self.fastest = flow.starts, flow.states, flow.fastest
        self.width, self._rate = len(flow.states), rate
        self._members = members = np.unique(flow.states)
        self._whole = Blocks(chain, members[None], np.ones(chain.size, dtype=bool))
        self._rows, self._row = np.unique(members.searchsorted(flow.starts), return_inverse=True)
        self._stride = self._within(np.array([_STRIDE / rate]))[0]

    def basis(self, ages: Floats) -> Floats:
        strides, rest = np.divmod(ages, _STRIDE / self._rate)
        rows, power = self._within(rest)[:, self._rows], self._stride
        while strides.any():
            odd = strides % 2 == 1
            rows[odd] = np.minimum(rows[odd] @ power, 1e150)
            strides, power = np.floor(strides / 2), np.minimum(power @ power, 1e150)
        return rows[:, self._row, self._members.searchsorted(self.states)]

    def expand(self, coefficients: Floats) -> Floats:
        return coefficients

    def _within(self, ages: Floats) -> Floats:
        whole, members = self._whole, self._members
        matrices = np.zeros((len(ages), len(members), len(members)))
        matrices[:, members.searchsorted(whole.starts), members.searchsorted(whole.states)] = (
            whole(ages) * np.exp(self._rate * ages)[:, None]
        )
        return matrices
