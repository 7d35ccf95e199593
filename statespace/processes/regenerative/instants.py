"""The moves that take no time."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from statespace.arrays import Bools, Floats
from statespace.numerics.chain import Sparse
from statespace.numerics.passing import Passing
from statespace.processes.regenerative.nodes import Nodes


class Instants(Passing):
    """The moves out of vanishing nodes, from port to port.

    Attributes:
        passing: The ports that are left at once: those of vanishing nodes that are not `stopped`.
    """

    def __init__(self, nodes: Nodes, moves: Sparse, stopped: Bools) -> None:
        self._size = nodes.size
        self.passing = np.tile(nodes.vanishing & ~stopped, 2)
        super().__init__(self.steps(moves), self.passing)

    def steps(self, moves: Sparse) -> Sparse:
        """One of these moves, between ports. A race that has just started has no age to keep."""
        size = self._size
        if not self.passing.any():
            return sparse.csr_array((2 * size, 2 * size))
        own = moves[:size]
        fresh = sparse.hstack([sparse.csr_array((size, size)), own[:, :size] + own[:, size:]])
        return sparse.csr_array(
            sparse.diags_array(self.passing * 1.0) @ sparse.vstack([own, fresh])
        )

    def ahead(self, gains: Floats) -> Floats:
        """What is gained from each port on, given what each channel adds."""
        return super().ahead(np.tile(gains[: self._size], 2))
