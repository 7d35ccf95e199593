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
        blocks = np.empty((self.blocks + 2, STAGES, STAGES))
        spare = np.empty((1, *stages.shape[2:]))
        _eliminate.for_work(BREAK_EVEN)(
            *self._listed, np.ascontiguousarray(summed), INVERSE, blocks, stages, spare
        )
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
def _eliminate(
    listed: Ints, firsts: Ints, summed: Floats, inverse: Floats, blocks: Floats, stages: Floats,
    spare: Floats,
) -> None:  # fmt: skip
    """As `Elimination._by_arrays`, a step at a time. The last two `blocks` are for its own use.

    Sums over the 8 stages are written out, so that the loop over the starts is vectorised.
    """
    size, pivot, copy = stages.shape[1], len(blocks) - 1, len(blocks) - 2

    def field(turn: int, number: int) -> Ints:
        return listed[firsts[6 * turn + number] : firsts[6 * turn + number + 1]]

    def add(sums: Floats, to: int, block: int, factors: Floats, by: int, width: int) -> None:
        for i in range(STAGES):
            a, b, c, d = (
                blocks[block, i, 0], blocks[block, i, 1], blocks[block, i, 2], blocks[block, i, 3]
            )  # fmt: skip
            e, f, g, h = (
                blocks[block, i, 4], blocks[block, i, 5], blocks[block, i, 6], blocks[block, i, 7]
            )  # fmt: skip
            for k in range(width):
                sums[to, i, k] += (
                    a * factors[by, 0, k] + b * factors[by, 1, k] + c * factors[by, 2, k]
                    + d * factors[by, 3, k] + e * factors[by, 4, k] + f * factors[by, 5, k]
                    + g * factors[by, 6, k] + h * factors[by, 7, k]
                )  # fmt: skip

    def divide(values: Floats, at: int, kept: Floats, place: int, width: int) -> None:
        for i in range(STAGES):
            for k in range(width):
                value, values[at, i, k] = values[at, i, k], 0.0
                kept[place, i, k] = 0.0 if abs(value) < 1e-305 else value
        add(values, at, pivot, kept, place, width)

    for step in range(len(stages)):
        x, width = stages[step], stages.shape[3]
        for slot in range(copy):
            for i in range(STAGES):
                for k in range(STAGES):
                    blocks[slot, i, k] = inverse[i, k] if slot < size else 0.0
                blocks[slot, i, i] += summed[step, i, slot]
        for turn in range(size):
            state, targets = field(turn, 0)[0], field(turn, 2)
            inward, outward, bridged = field(turn, 3), field(turn, 4), field(turn, 5)
            blocks[pivot] = 0.0
            for slot in outward:
                for i in range(STAGES):
                    for k in range(STAGES):
                        blocks[pivot, i, k] += blocks[slot, i, k]
            for j in range(STAGES):
                scale, blocks[pivot, j, j] = 1 / blocks[pivot, j, j], 1.0
                for k in range(STAGES):
                    blocks[pivot, j, k] *= scale
                for i in range(STAGES):
                    if i != j:
                        share, blocks[pivot, i, j] = blocks[pivot, i, j], 0.0
                        for k in range(STAGES):
                            blocks[pivot, i, k] -= share * blocks[pivot, j, k]
            divide(x, state, spare, 0, width)
            for j in range(len(targets)):
                add(x, targets[j], outward[j], x, state, width)
            for i in range(len(inward)):
                divide(blocks, inward[i], blocks, copy, STAGES)
                for j in range(len(outward)):
                    add(
                        blocks, bridged[i * len(outward) + j], outward[j], blocks, inward[i], STAGES
                    )
        for turn in range(size - 1, -1, -1):
            sources, inward = field(turn, 1), field(turn, 3)
            for i in range(len(inward)):
                add(x, field(turn, 0)[0], inward[i], x, sources[i], width)
