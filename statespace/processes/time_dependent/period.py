"""One period of periodic rates as a linear map, which is applied to a vector at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from statespace.arrays import TINY, Floats
from statespace.numerics.chain import Chain
from statespace.processes.time_dependent import radau
from statespace.processes.time_dependent.march import March
from statespace.processes.time_dependent.steps import Stepper


class Usage(NamedTuple):
    """The expected time in each state, and the expected number of moves along each edge."""

    times: Floats
    moves: Floats


class Period:
    """The period from `onset`, on steps that are accurate for the probabilities `typical`.

    The `level` of an answer is 0 by halves of these steps, and 1 by whole ones.
    """

    def __init__(self, stepper: Stepper, onset: float, length: float, typical: Floats) -> None:
        self._stepper, self._chain, self._onset = stepper, stepper.gains.chain, onset
        start = stepper.gains.padded(np.array([[typical]] * 2))
        whole = March(stepper, start, onset).mesh(onset + length)
        self._meshes = whole.split(np.ones(len(whole.low), dtype=np.int64)), whole
        self._cases = [stepper.cases(mesh) for mesh in self._meshes]
        self._varying = np.flatnonzero(self._chain.case >= 0)

    def apply(
        self, level: int, start: Floats, floor: Floats, power: int = 0
    ) -> tuple[Floats, Usage]:
        """The vector at the end, and its usage weighted by this power of the time since `onset`.

        Entries may have either sign. Those below `floor` need no relative accuracy.
        """
        chain, mesh, cases = self._chain, self._meshes[level], self._cases[level]
        source, column = chain.source[self._varying], chain.column[self._varying]
        widths = (mesh.high - mesh.low)[:, None]
        clocks = (mesh.start - self._onset + mesh.low)[:, None] + widths * radau.NODES
        weights = radau.WEIGHTS * clocks**power
        times, varying = np.zeros(chain.size), np.zeros(len(source))
        for step, stages in enumerate(self._stepper.stages(start, cases, floor)):
            times += stages @ (weights[step] * widths[step])
            exposure = np.ascontiguousarray((cases[step] * weights[step][:, None]).T)
            varying += np.einsum("ek,ek->e", stages.take(source, 0), exposure.take(column, 0))
        self._stepper.spend(len(cases) / 3)
        moves = times[chain.source]
        moves[self._varying] = varying
        return stages[:, -1], Usage(times, moves * chain.factor)

    def effective(self, usage: Usage | None = None) -> Chain:
        """The chain of constant rates that makes the same moves in the same times.

        Without a usage, and out of unused states, the rates are their averages over the period.
        """
        chain, mesh = self._chain, self._meshes[0]
        means = radau.WEIGHTS @ self._cases[0].sum(axis=0) / np.sum(mesh.high - mesh.low)
        rates = means[chain.column] * chain.factor
        if usage:
            times = np.abs(usage.times)[chain.source]
            felt = np.maximum(np.abs(usage.moves) / np.maximum(times, TINY), TINY)
            rates = np.where((times > TINY) & (rates > 0), felt, rates)
        return chain.frozen(rates)
