"""Follows moves that take no time to their end, by squaring their matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from statespace.arrays import TINY, Bools, Floats
from statespace.numerics.chain import Sparse


class Passing:
    """`steps` has the probabilities of one move out of each state that is `left` at once.

    Attributes:
        ending: From each state, the probability of each state at which the moves end.
    """

    def __init__(self, steps: Sparse, left: Bools) -> None:
        self._only = only = sparse.csr_array(sparse.diags_array(left * 1.0))
        self.ending = sparse.csr_array(steps + sparse.diags_array(~left * 1.0))
        self._powers: list[Sparse] = []
        while (power := sparse.csr_array(only @ self.ending @ only)).count_nonzero():
            self._powers.append(power)
            square = sparse.csr_array(self.ending @ self.ending)
            square.data[square.data < TINY] = 0.0
            self.ending = sparse.csr_array(sparse.diags_array(1 / square.sum(axis=1)) @ square)

    def ahead(self, gains: Floats) -> Floats:
        """What is gained from each state on, given what one move out of each adds."""
        total = self._only @ gains
        for power in self._powers:
            total = total + power @ total
        return np.asarray(total)

    def visits(self) -> Sparse:
        """From each state, the expected number of passes through each."""
        total = self._only
        for power in self._powers:
            total = sparse.csr_array(total + total @ power)
        return total
