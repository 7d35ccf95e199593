"""Solves the stage equations of one step of a large chain, by block Gauss-Seidel sweeps."""

from __future__ import annotations

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.numerics.compiled import BREAK_EVEN, summing_kernel
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.radau import ENTRY, INVERSE, STAGES


class Sweeps:
    """Staying in a state is solved implicitly, so the count of sweeps follows the moves that are
    really made in a step, not the fastest rate."""

    def __init__(self, chain: VaryingChain) -> None:
        moving = np.flatnonzero(chain.source != chain.target)
        self._out = chain.out
        inward = moving[np.argsort(chain.target[moving], kind="stable")]
        firsts = np.searchsorted(chain.target[inward], np.arange(chain.size + 1))
        sources, columns = (each[inward].astype(np.uint32) for each in (chain.source, chain.column))
        self._edges = firsts.astype(np.uint64), sources, columns
        self._factors: Floats = chain.factor[inward]

    def solve(
        self, cases: Floats, start: Floats, relative: float, floor: Floats, most: int
    ) -> Floats:
        """Stages by state and node, from h × the cases by node. All inf if so many sweeps still
        change one by more than `relative` times itself plus its state's `floor`."""
        cases, stages = cases.T.copy(), np.zeros((len(start), STAGES))
        blocks = np.tile(INVERSE, (len(start), 1, 1))
        blocks.reshape(len(start), -1)[:, :: STAGES + 1] += self._out @ cases
        given, feed, kernel = np.outer(start, ENTRY), np.empty(STAGES), _sweep.for_work(BREAK_EVEN)
        settled = kernel(
            *self._edges, self._factors, cases, blocks, given, floor, relative, most, stages, feed
        )
        return stages if settled else stages + np.inf


@summing_kernel
def _sweep(
    firsts: Ints, sources: Ints, columns: Ints, factors: Floats, cases: Floats, blocks: Floats,
    given: Floats, floor: Floats, relative: float, most: int, stages: Floats, feed: Floats,
) -> bool:  # fmt: skip
    """The blocks are inverted in place by Gauss-Jordan steps, for which they need no pivoting."""
    size = len(stages)
    for i in range(size):
        for j in range(STAGES):
            pivot, blocks[i, j, j] = 1 / blocks[i, j, j], 1.0
            for k in range(STAGES):
                feed[k] = blocks[i, j, k] * pivot
            for row in range(STAGES):
                share, blocks[i, row, j] = blocks[i, row, j], 0.0
                for k in range(STAGES):
                    blocks[i, row, k] = feed[k] if row == j else blocks[i, row, k] - share * feed[k]
    for sweep in range(most):
        settled = True
        for turn in range(size):
            i = size - 1 - turn if sweep % 2 else turn
            for k in range(STAGES):
                feed[k] = given[i, k]
            for edge in range(firsts[i], firsts[i + 1]):
                source, column, factor = sources[edge], columns[edge], factors[edge]
                for k in range(STAGES):
                    feed[k] += factor * cases[column, k] * stages[source, k]
            change, height = 0.0, floor[i]
            for j in range(STAGES):
                value = 0.0
                for k in range(STAGES):
                    value += blocks[i, j, k] * feed[k]
                value = 0.0 if abs(value) < 1e-305 else value
                change += abs(value - stages[i, j])
                height += abs(value)
                stages[i, j] = value
            settled = settled and change <= relative * height
        if settled:
            return True
    return False
