"""The stage equations of Radau IIA collocation for a chain's forward equations.

With Yᵢ the probabilities of state i at the nodes of a step of length h, they read
(W + h outᵢ) Yᵢ - Σⱼ h rateⱼᵢ Yⱼ = (W 1) pᵢ, where W is the inverse of the method's matrix and the
rates are diagonal matrices over the nodes. They are solved state by state, never mixing the
equations of two states as pivoting would, so small probabilities keep their relative accuracy.
"""

from __future__ import annotations

from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from statespace.arrays import Floats, Ints
from statespace.numerics.compiled import BREAK_EVEN, summing_kernel
from statespace.processes.time_dependent.chain import VaryingChain

STAGES = 8


def _tableau() -> tuple[Floats, Floats]:
    polynomial = np.eye(STAGES + 1)[-1] - np.eye(STAGES + 1)[-2]
    x = legendre.legroots(polynomial)
    x -= legendre.legval(x, polynomial) / legendre.legval(x, legendre.legder(polynomial))
    x[-1] = 1.0
    areas = legendre.legval(x, legendre.legint(np.eye(STAGES), lbnd=-1)).T / 2
    return (x + 1) / 2, areas @ np.linalg.inv(legendre.legvander(x, STAGES - 1))


NODES, _MATRIX = _tableau()
WEIGHTS = _MATRIX[-1]
INVERSE = np.linalg.inv(_MATRIX).astype(float)
ENTRY: Floats = INVERSE.sum(axis=1)
_DIAGONAL = np.arange(STAGES)
_LOADING = 0.7  # seconds, for compiled code


class _Pivot(NamedTuple):
    """One state's elimination: its neighbours then, and the slots of the blocks involved."""

    state: int
    sources: list[int]
    targets: list[int]
    inward: list[int]
    outward: list[int]  # to each target, and last out of the chain
    bridged: Ints


class Elimination:
    """Solves for many starts at once, and for many steps at once.

    As in the method of Grassmann, Taksar and Heyman, each diagonal block is the sum of the blocks
    that leave the state, so fast rates do not cancel against slow ones.

    Attributes:
        work: The products of two blocks in one step. Past `most_work`, nothing can be solved.
    """

    _spent = 0.0  # seconds, by all chains

    def __init__(self, chain: VaryingChain, most_work: int) -> None:
        self._size = size = chain.size
        self._slots = {(state, size): state for state in range(size)}
        pairs = zip(chain.source.tolist(), chain.target.tolist(), strict=True)
        slots = [self._slot(*pair) for pair in pairs]
        self._pivots: list[_Pivot] = []
        self.work = self._plan(most_work)
        self.blocks = len(self._slots)
        shape = len(slots), self.blocks
        self._gather = sparse.csr_array((np.ones(len(slots)), (range(len(slots)), slots)), shape)

    def seconds(self, starts: int) -> float:
        """A guess at the time of one compiled step."""
        return 2e-7 * (self.work + 15 * self._size + self.blocks * starts / 12)

    def solve(self, flows: Floats, starts: Floats) -> Floats:
        """Stages by step, state, node and start.

        Args:
            flows: h × rate, by step, node and edge.
            starts: By state and start; or by step, state and start.
        """
        count, size = len(flows), self._size
        summed = np.asarray(flows.reshape(count * STAGES, -1) @ self._gather)
        summed = summed.reshape(count, STAGES, -1)
        stages = np.empty((count, size, STAGES, starts.shape[-1]))
        stages[:] = ENTRY[:, None] * starts[..., None, :]
        seconds = 4 * count * self.seconds(starts.shape[-1]) + 5e-5 * size
        Elimination._spent += seconds
        if Elimination._spent < _LOADING:
            return self._by_arrays(summed, np.ascontiguousarray(stages.swapaxes(0, 1)))
        kernel = _eliminate.for_work(BREAK_EVEN)
        kernel(*self._listed, np.ascontiguousarray(summed), INVERSE, stages)
        return stages

    def _by_arrays(self, summed: Floats, stages: Floats) -> Floats:
        """All steps together, which spares a small problem the loading of compiled code."""
        blocks = np.zeros((self.blocks, len(summed), STAGES, STAGES))
        blocks[..., _DIAGONAL, _DIAGONAL] = summed.transpose(2, 0, 1)
        blocks[: self._size] += INVERSE
        for state, _, targets, inward, outward, bridged in self._pivots:
            leaving = blocks[outward]
            inverse = np.linalg.inv(leaving.sum(axis=0))
            stages[state] = inverse @ stages[state]
            stages[targets] += leaving[:-1] @ stages[state]
            blocks[inward] = inverse @ blocks[inward]
            blocks[bridged] += leaving @ blocks[inward][:, None]
        for state, sources, _, inward, _, _ in reversed(self._pivots):
            stages[state] += (blocks[inward] @ stages[sources]).sum(axis=0)
        return stages.swapaxes(0, 1)

    @cached_property
    def _listed(self) -> tuple[Ints, Ints]:
        """The pivots' fields one after another, and where each field starts."""
        fields = [np.ravel(field).astype(np.int64) for pivot in self._pivots for field in pivot]
        firsts = np.cumsum([0, *map(len, fields)])
        return np.concatenate([np.zeros(0, dtype=np.int64), *fields]), firsts

    def _slot(self, source: int, target: int) -> int:
        """Loops share one slot, which is never read."""
        key = (-1, -1) if source == target else (source, target)
        return self._slots.setdefault(key, len(self._slots))

    def _plan(self, most_work: int) -> int:
        """Order the states by least fill, and give up once the work is too much."""
        size, work = self._size, 0
        ins: dict[int, set[int]] = {state: set() for state in range(size)}
        outs: dict[int, set[int]] = {state: set() for state in range(size)}
        for source, target in self._slots:
            if 0 <= target < size:
                outs[source].add(target)
                ins[target].add(source)

        def fill(state: int) -> tuple[int, int]:
            return len(ins[state]) * len(outs[state]), state

        queue = sorted(map(fill, ins))
        while ins and work <= most_work:
            least, state = heappop(queue)
            if state not in ins or (least, state) != fill(state):
                continue
            sources, targets = sorted(ins.pop(state)), sorted(outs.pop(state))
            for source in sources:
                outs[source] = outs[source].union(targets) - {state, source}
            for target in targets:
                ins[target] = ins[target].union(sources) - {state, target}
            for neighbour in {*sources, *targets}:
                heappush(queue, fill(neighbour))
            inward = [self._slot(source, state) for source in sources]
            outward = [self._slot(state, target) for target in [*targets, size]]
            slots = [self._slot(a, b) for a in sources for b in [*targets, size]]
            bridged = np.array(slots, dtype=np.int64).reshape(len(inward), len(outward))
            self._pivots.append(_Pivot(state, sources, targets, inward, outward, bridged))
            work += bridged.size
        return work


@summing_kernel
def _eliminate(listed: Ints, firsts: Ints, summed: Floats, inverse: Floats, stages: Floats) -> None:
    """As `Elimination._by_arrays`, a step at a time, with a pivot's blocks side by side."""
    n, size, width = STAGES, stages.shape[1], stages.shape[3]
    blocks = np.empty((summed.shape[2], n, n))

    def field(turn: int, number: int) -> Ints:
        return listed[firsts[6 * turn + number] : firsts[6 * turn + number + 1]]

    def add(to: Floats, row: int, column: int, part: Floats, top: int, left: int, m: int) -> None:
        for i in range(n):
            sums, terms = to[row + i, column : column + m], part[top + i, left : left + m]
            for k in range(m):
                sums[k] += terms[k]

    def inverted(block: Floats) -> Floats:
        for j in range(n):
            scale, block[j, j] = 1 / block[j, j], 1.0
            for k in range(n):
                block[j, k] *= scale
            for i in range(n):
                if i != j:
                    share, block[i, j] = block[i, j], 0.0
                    for k in range(n):
                        block[i, k] -= share * block[j, k]
        return block

    for step in range(len(stages)):
        x, flat, kept = stages[step].reshape(-1, width), blocks.reshape(-1, n), []
        for slot in range(len(blocks)):
            for i in range(n):
                for k in range(n):
                    blocks[slot, i, k] = inverse[i, k] if slot < size else 0.0
                blocks[slot, i, i] += summed[step, i, slot]
        for turn in range(size):
            state, targets = field(turn, 0)[0], field(turn, 2)
            inward, outward, bridged = field(turn, 3), field(turn, 4), field(turn, 5)
            pivot, leaving = np.zeros((n, n)), np.zeros((n * len(outward), n))
            for j, slot in enumerate(outward):
                add(pivot, 0, 0, flat, n * slot, 0, n)
                add(leaving, n * j, 0, flat, n * slot, 0, n)
            entering = np.zeros((n, n * len(inward)))
            for j, slot in enumerate(inward):
                add(entering, 0, n * j, flat, n * slot, 0, n)
            kept.append(inverted(pivot) @ entering)
            stages[step, state] = pivot @ stages[step, state]
            fed, joined = leaving @ stages[step, state], leaving @ kept[-1]
            for j, target in enumerate(targets):
                add(x, n * target, 0, fed, n * j, 0, width)
            for j, slot in enumerate(bridged):
                add(flat, n * slot, 0, joined, n * (j % len(outward)), n * (j // len(outward)), n)
        for turn in range(size - 1, -1, -1):
            sources = field(turn, 1)
            feeding = np.zeros((n * len(sources), width))
            for j, source in enumerate(sources):
                add(feeding, n * j, 0, x, n * source, 0, width)
            add(x, n * field(turn, 0)[0], 0, kept[turn] @ feeding, 0, 0, width)
