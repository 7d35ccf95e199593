"""The stage equations of Radau IIA collocation for a chain's forward equations.

With Yᵢ the probabilities of state i at the nodes of a step of length h, they read
(W + h outᵢ) Yᵢ - Σⱼ h rateⱼᵢ Yⱼ = (W 1) pᵢ, where W is the inverse of the method's matrix and the
rates are diagonal matrices over the nodes. They are solved state by state, never mixing the
equations of two states as pivoting would, so small probabilities keep their relative accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from statespace.arrays import Floats, Ints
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


class _Pivot(NamedTuple):
    """One state's elimination: its neighbours then, and the slots of the blocks involved."""

    state: int
    sources: list[int]
    targets: list[int]
    inward: list[int]
    outward: list[int]  # to each target, and last out of the chain
    bridged: Ints


class Elimination:
    """Solves for every start at once, and for many steps at once.

    As in the method of Grassmann, Taksar and Heyman, each diagonal block is the sum of the blocks
    that leave the state, so fast rates do not cancel against slow ones.
    """

    def __init__(self, chain: VaryingChain, most_work: int) -> None:
        self._size = size = chain.size
        self._slots = {(state, size): state for state in range(size)}
        pairs = zip(chain.source.tolist(), chain.target.tolist(), strict=True)
        slots = [self._slot(*pair) for pair in pairs]
        self._pivots: list[_Pivot] = []
        self.work = self._plan(most_work)
        shape = len(slots), len(self._slots)
        self._gather = sparse.csr_array((np.ones(len(slots)), (range(len(slots)), slots)), shape)
        self.memory = STAGES * (STAGES * len(self._slots) + size**2)

    def solve(self, flows: Floats) -> Floats:
        """Stages by step, state, node and start, from h × rate by step, node and edge."""
        count, size = len(flows), self._size
        summed = np.asarray(flows.reshape(count * STAGES, -1) @ self._gather)
        blocks = np.zeros((len(self._slots), count, STAGES, STAGES))
        blocks[..., _DIAGONAL, _DIAGONAL] = summed.T.reshape(-1, count, STAGES)
        blocks[:size] += INVERSE
        stages = np.zeros((size, count, STAGES, size))
        stages[range(size), ..., range(size)] = ENTRY
        for state, _, targets, inward, outward, bridged in self._pivots:
            leaving = blocks[outward]
            inverse = np.linalg.inv(leaving.sum(axis=0))
            stages[state] = inverse @ stages[state]
            stages[targets] += leaving[:-1] @ stages[state]
            blocks[inward] = inverse @ blocks[inward]
            blocks[bridged] += leaving @ blocks[inward][:, None]
        for state, sources, _, inward, _, _ in reversed(self._pivots):
            stages[state] += (blocks[inward] @ stages[sources]).sum(axis=0)
        return stages.transpose(1, 0, 2, 3)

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
        while ins and work <= most_work:
            state = min(ins, key=lambda each: len(ins[each]) * len(outs[each]))
            sources, targets = sorted(ins.pop(state)), sorted(outs.pop(state))
            for source in sources:
                outs[source] = outs[source].union(targets) - {state, source}
            for target in targets:
                ins[target] = ins[target].union(sources) - {state, target}
            inward = [self._slot(source, state) for source in sources]
            outward = [self._slot(state, target) for target in [*targets, size]]
            slots = [self._slot(a, b) for a in sources for b in [*targets, size]]
            bridged = np.array(slots, dtype=np.int64).reshape(len(inward), len(outward))
            self._pivots.append(_Pivot(state, sources, targets, inward, outward, bridged))
            work += bridged.size
        return work
