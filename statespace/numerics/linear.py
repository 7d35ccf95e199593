"""The front door to the linear solvers: it picks a method from structure and convergence.

Small and banded chains are eliminated. Others are swept; if that converges slowly, they are
eliminated where that is cheap, and otherwise iterated on many levels.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from statespace import progress
from statespace.arrays import EPS, NEGLIGIBLE, TINY, Bools, Floats
from statespace.errors import AccuracyError
from statespace.numerics import elimination
from statespace.numerics.chain import Chain, Mass, floored
from statespace.numerics.elimination import DenseFactors, Overflow, Planner, SparseFactors
from statespace.numerics.iteration import Iteration
from statespace.numerics.multilevel import Multilevel
from statespace.numerics.sweeping import GaussSeidel, sweep_work

_QUICK_SWEEPS = 2000
_MOST_SWEEPS = 8000  # or their cost in cycles; more on a chain for which that is little work
_MOST_ITERATION, _MOST_ELIMINATION = 1e10, 1e11  # multiplications
_SETTLED = 1e-7  # A larger error may be a disturbance that never decays, and then means nothing.
_MARGIN = 100  # An iteration aims this far below the tolerance, for what is built on it.


class Resolvent:
    """Solves x A = b for a chain that is left for certain: x is the time spent in each state."""

    def __init__(self, chain: Chain, tolerance: float) -> None:
        self._chain = chain
        self._tolerance = tolerance
        self._planner = Planner(chain)
        self._factors: DenseFactors | SparseFactors | None = None

    def solve(self, b: Mass) -> Mass:
        """For b ≥ 0, with an entry that is exactly 0 wherever b cannot reach."""
        reached = self._chain.reachable(b.values > 0)
        if not reached.any():
            return b
        try:
            x = self._solve(b.values, reached)
        except Overflow:
            raise AccuracyError(
                "an expected time exceeds 1e300, which is beyond double precision."
            ) from None
        absolute = b.absolute * x.values.sum() / b.values.sum() if b.absolute else 0.0
        return Mass(
            floored(x.values, reached), x.relative + b.relative, x.absolute + absolute, x.method
        )

    def eliminate(self, b: Floats, reached: Bools | bool = True) -> Mass:
        size = self._chain.size
        with np.errstate(over="ignore", invalid="ignore"):
            if self._factors is None:
                dense = size <= elimination.DENSE_SIZE
                with progress.stage(f"eliminating {size:,} states"):
                    self._factors = (
                        DenseFactors(self._chain) if dense else SparseFactors(self._planner.best)
                    )
            x, lost = self._factors.solve(b), 0.0
            if np.any(x < NEGLIGIBLE, where=reached):
                # What underflowed could have grown again, by at most the time that follows it.
                after = self._factors.solve(np.where(reached, self._chain.out, 0.0)).sum()
                lost = TINY * max(1.0, float(x.max())) * float(after)
        return Mass(x, elimination.relative_error(size), lost, elimination.METHOD)

    def _solve(self, b: Floats, reached: Bools) -> Mass:
        if self._factors or self._planner.quick:
            return self.eliminate(b, reached)
        # Send every exit back to the start through an extra state. That state's probability is
        # the flux of exits, and the others' are the times spent between two exits.
        part, total = self._chain.only(reached), b.sum()
        restart, exits = sparse.csr_array(b[None, reached] / total), part.exit[:, None]
        blocks: Any = [[None, restart], [sparse.csr_array(exits), part.rates]]
        closed = Chain(sparse.csr_array(sparse.block_array(blocks, format="csr")))
        p = _iterate(closed, self._tolerance, self._planner)
        if p is None:
            return self.eliminate(b, reached)
        if p.values[0] < 1e-250:
            raise Overflow(0)
        x = Mass(p.values[1:] * (total / p.values[0]), 2 * p.relative, method=p.method)
        return x.spread(reached)


def stationary(chain: Chain, tolerance: float) -> Mass:
    """The stationary distribution of an irreducible chain."""
    if chain.size == 1:
        return Mass(np.ones(1), method=elimination.METHOD)
    planner = Planner(chain)
    if not planner.quick and (p := _iterate(chain, tolerance, planner)):
        return p
    rooted = _Rooted(chain, _sink_of(chain, 0), tolerance)
    tried: set[int] = set()
    while rooted.root not in tried and len(tried) < 20:
        tried.add(rooted.root)
        try:
            return rooted.eliminate()
        except Overflow as overflow:
            state = overflow.state + (overflow.state >= rooted.root)
            sink = _sink_of(chain, state)
            rooted = _Rooted(chain, state if sink in tried else sink, tolerance)
    raise AccuracyError(
        "the chain has likely states that are joined only through probabilities below 1e-300, "
        "which is beyond double precision."
    )


class _Rooted:
    """Stationary probabilities as the times spent between two visits to a likely state."""

    def __init__(self, chain: Chain, root: int, tolerance: float) -> None:
        self.root = root
        self._others = np.arange(chain.size) != root
        self._entry = chain.rates[[root]].toarray()[0, self._others]
        self.resolvent = Resolvent(chain.only(self._others), tolerance)

    def eliminate(self) -> Mass:
        x = self.resolvent.eliminate(self._entry)
        values = np.insert(x.values, self.root, 1.0)
        total = values.sum()
        return Mass(floored(values / total), x.relative + 32 * EPS, x.absolute / total, x.method)


def _sink_of(chain: Chain, state: int) -> int:
    """Where the likeliest moves from `state` end up: a guess at a state of high probability."""
    following = chain.likeliest_next()
    for _ in range(chain.size.bit_length()):
        following = following[following]
    return int(following[state])


def _iterate(chain: Chain, tolerance: float, planner: Planner) -> Mass | None:
    """The stationary distribution by iteration, or None if elimination is the better way."""
    goal = tolerance / _MARGIN
    with progress.stage(f"iterating on {chain.size:,} states"):
        iteration = Iteration(GaussSeidel(chain))
        if iteration.run(goal, _QUICK_SWEEPS):
            return iteration.mass()
        if planner.thin and planner.within(2 * _QUICK_SWEEPS * sweep_work(chain)):
            return None
        start = iteration.mass().values
        del iteration  # for its memory
        iteration = Iteration(Multilevel(chain, start))
        if iteration.run(goal, max(_MOST_ITERATION / sweep_work(chain), _MOST_SWEEPS)):
            return iteration.mass()
        if planner.within(_MOST_ELIMINATION):
            return None
        if iteration.error < _SETTLED:
            return iteration.mass()
    raise AccuracyError(
        f"the iteration on {chain.size:,} states did not converge, and the chain is too large to "
        "eliminate. It mixes very slowly: try a smaller model."
    )
