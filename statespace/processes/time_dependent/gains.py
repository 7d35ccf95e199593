"""What is counted as a chain with varying rates runs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from statespace.arrays import Floats
from statespace.numerics.chain import Sparse
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.formula import Moments


@dataclass(frozen=True, eq=False)
class Gains:
    """Several things that accrue, one in each column: per time in states, and per move.

    A solution is a row of probabilities followed by counters: the probability of having left the
    chain, then for each gain its totals weighted by t^0 ... t^(orders - 1).
    """

    chain: VaryingChain
    on_states: Floats
    on_edges: Floats
    orders: int = 1

    @classmethod
    def none(cls, chain: VaryingChain) -> Gains:
        return cls(chain, np.zeros((chain.size, 1)), np.zeros((len(chain.source), 1)))

    @property
    def width(self) -> int:
        """The length of a solution."""
        return self.chain.size + 1 + int(self.on_states.shape[1]) * self.orders

    def weights(self, rates: Floats, span: Floats | float = 1.0) -> Floats:
        """How fast each gain accrues in each state, given the edges' rates along the last axis."""
        flat = rates.reshape(math.prod(rates.shape[:-1]), -1) @ self._scatter
        by_edges = flat.reshape(*rates.shape[:-1], *self.on_states.shape)
        return np.asarray(by_edges + np.multiply.outer(span, self.on_states))

    def rate(self, solutions: Floats, times: Floats) -> Floats:
        """How fast each gain accrues just after each time, from one solution for each."""
        weights = self.weights(self.chain.rates(Moments.just_after(times))[:, 0])
        shares = solutions[..., : self.chain.size, None]
        return np.asarray((np.where(shares > 0, weights, 0.0) * shares).sum(axis=-2))

    def counters(self, times: Floats, moves: Floats) -> Floats:
        """What has left the chain and each gain, from times in states and moves along edges."""
        left = moves @ (self.chain.target == self.chain.size)
        return np.append(left, times @ self.on_states + moves @ self.on_edges)

    def delayed(self, totals: Floats, delay: float) -> Floats:
        """Totals weighted by powers of delay + t, from those weighted by powers of t."""
        old = totals.reshape(*totals.shape[:-1], self.on_states.shape[1], self.orders)
        new, wait = old.copy(), np.float64(delay)
        for j in range(1, self.orders):
            new[..., j] = sum(math.comb(j, i) * wait ** (j - i) * old[..., i] for i in range(j + 1))
        return new.reshape(totals.shape)

    def then(self, solutions: Floats, step: Floats, elapsed: float) -> Floats:
        """Solutions carried through a step's matrix, whose own clock starts after `elapsed`."""
        size = self.chain.size
        later = solutions[..., :size] @ step[..., :size, :]
        later[..., size + 1 :] = self.delayed(later[..., size + 1 :], elapsed)
        later[..., size:] += solutions[..., size:]
        return np.asarray(later)

    def doubled(self, step: Floats, elapsed: float, second: Floats) -> Floats:
        """The matrix of two steps in turn."""
        return self.conserved(self.then(step, second, elapsed))

    def conserved(self, step: Floats) -> Floats:
        """A step's matrix with its rows' sums restored, which keeps rounding from growing."""
        step, size = np.abs(step), self.chain.size + 1
        step[..., :size] /= step[..., :size].sum(axis=-1, keepdims=True)
        step[step < 1e-300] = 0.0
        return step

    def padded(self, probabilities: Floats) -> Floats:
        solutions = np.zeros((*probabilities.shape[:-1], self.width))
        solutions[..., : self.chain.size] = probabilities
        return solutions

    @cached_property
    def _scatter(self) -> Sparse:
        edges, gains = np.nonzero(self.on_edges)
        places = edges, self.chain.source[edges] * self.on_states.shape[1] + gains
        shape = len(self.on_edges), self.on_states.size
        return sparse.csr_array((self.on_edges[edges, gains], places), shape=shape)
