"""Multilevel aggregation, for a chain that mixes too slowly for sweeps alone.

Sweeps settle the shares within small groups of neighbouring states. The probabilities of the groups
are those of a smaller chain, which is treated in the same way (Horton and Leutenegger, 1994). A
cycle subtracts nothing, so the least likely states converge in relative terms like the others.
"""

from __future__ import annotations

import math

import numpy as np

from statespace.arrays import NEGLIGIBLE, TINY, Floats, Ints
from statespace.numerics import dense, threads
from statespace.numerics.chain import Chain, unsigned
from statespace.numerics.coarsening import SHRINKING, Grouping, Pattern, hierarchy
from statespace.numerics.compiled import Kernel
from statespace.numerics.extrapolation import Extrapolation
from statespace.numerics.sweeping import largest_difference

_CYCLES = 4  # in a round
_SWEEPS, _COARSE_SWEEPS = 8, 4  # before each correction, and again after it
_DAMPING = 0.95
_OVERSHOOT = 0.3  # A chain of groups diffuses too fast, so its corrections fall short.
_TRUSTED = 10.0  # the largest factor in a correction that is carried further
_FAR = 2.5  # While a round moves a logarithm by more, one vector is enough.
_STALL = 6  # rounds without progress
_NOISE = 0.99, 1.01  # More would add up, along a long chain, to a vector that is far off again.
# The vectors are held above different floors, so they disagree wherever a floor has an effect.
_FLOORS = TINY, 1e10 * TINY


class Multilevel:
    """Cycles on a vector and, once that is roughly right, on a disturbed copy beside it.

    The groups follow the probabilities, so they are chosen again while those are far off. If the
    cycles stall, they go on with new groups and less overshoot.
    """

    method = "multilevel aggregation"
    sweeps_in_round = 2 * (_SWEEPS + _COARSE_SWEEPS) * _CYCLES

    def __init__(self, chain: Chain, start: Floats) -> None:
        self._pattern = Pattern(unsigned(chain.incoming.indptr), unsigned(chain.incoming.indices))
        self._rates, self._out = chain.incoming.data, chain.out
        self.vector = np.maximum(start, TINY, out=start)
        self._vectors = [self.vector]
        self._moves: list[float] = []
        self._overshoot = _OVERSHOOT
        self._regroup()

    def round(self) -> tuple[float, float]:
        move = threads.side_by_side(lambda run: run.advance(self._rates, self._out), self._runs)[0]
        self._moves.append(move)
        far = len(self._vectors) == 1
        if far and move < _FAR:
            self._vectors.append(self._disturbed())
            self._regroup()
        elif len(self._moves) > _STALL and move > 0.9 * self._moves[-1 - _STALL]:
            self._moves, self._overshoot = [], self._overshoot / 2
            self._regroup()
        elif far and len(self._moves).bit_count() == 1:
            self._regroup()
        return -math.expm1(-move), 1.0 if far else largest_difference(*self._vectors)

    def _regroup(self) -> None:
        self._runs: list[_Run] = []  # The old levels go first, for their memory.
        self._levels: list[Grouping] = []
        self._levels = hierarchy(self._pattern, self._rates, self.vector)
        self._runs = [
            _Run(self._pattern, self._levels, x, floor, self._overshoot)
            for x, floor in zip(self._vectors, _FLOORS, strict=False)
        ]

    def _disturbed(self) -> Floats:
        """The vector with noise on the groups of every level, so that slow modes get some."""
        random, noise = np.random.default_rng(0), np.ones(1)
        for level in reversed(self._levels):
            noise = (noise * random.uniform(*_NOISE, level.coarse.size))[level.group]
        return self.vector * noise * random.uniform(*_NOISE, len(self.vector))


class _Run:
    """The cycles on one vector, which is changed in place."""

    def __init__(
        self, pattern: Pattern, levels: list[Grouping], x: Floats, floor: float, overshoot: float
    ) -> None:
        self._patterns = [pattern, *(level.coarse for level in levels)]
        self._levels, self._x, self._floor, self._overshoot = levels, x, floor, overshoot
        self._extrapolation = Extrapolation(len(x))
        self._imbalance = 0.0

    def advance(self, rates: Floats, out: Floats) -> float:
        """One round. Returns a bound on how far it moved any logarithm.

        The steps of a cycle can undo each other at a wrong vector, so the largest change by a
        sweep on any level counts as a move too.
        """
        before, move = np.empty_like(self._x), 0.0
        for _ in range(_CYCLES):
            before[:], self._imbalance = self._x, 0.0
            self._cycle(0, rates, out, self._x)
            move += self._extrapolation.improve(before, self._x)
            self._normalise(self._x)
        return max(move, self._imbalance)

    def _cycle(self, depth: int, rates: Floats, out: Floats, x: Floats) -> None:
        pattern = self._patterns[depth]
        if depth == len(self._levels):
            _solve(pattern, rates, x)
        else:
            sweeps = _COARSE_SWEEPS if depth else _SWEEPS
            smooth = _smooth.for_work(2 * sweeps * len(rates))
            change = smooth(pattern.starts, pattern.sources, rates, out, x, self._floor, sweeps)
            self._imbalance = max(self._imbalance, change)
            level = self._levels[depth]
            totals = self._corrected(depth + 1, *level.restrict(rates, x))
            _spread.for_work(len(x))(totals, level.group, x)
            smooth(pattern.starts, pattern.sources, rates, out, x, self._floor, sweeps)
        self._normalise(x)

    def _corrected(self, depth: int, rates: Floats, x: Floats) -> Floats:
        """The probabilities of a level's states, improved.

        A level that is much smaller than the one before gets two cycles, and overshoots. Any other
        was cut short by weak joints, across which one plain correction is enough.
        """
        pattern, out = self._patterns[depth], np.zeros(len(x))
        _add_up.for_work(len(rates))(pattern.sources, rates, out)
        self._normalise(x)
        better = x.copy()
        self._cycle(depth, rates, out, better)
        if SHRINKING * len(rates) > len(self._patterns[depth - 1].sources):
            return better
        if depth < len(self._levels):
            self._cycle(depth, rates, out, better)
        return np.asarray(better * np.clip(better / x, 1 / _TRUSTED, _TRUSTED) ** self._overshoot)

    def _normalise(self, x: Floats) -> None:
        x /= x.sum()
        np.maximum(x, self._floor, out=x)


def _solve(pattern: Pattern, rates: Floats, x: Floats) -> None:
    """Replace x by the stationary vector, from the likeliest state for which that is in range."""
    table = np.zeros((len(x), len(x)))
    table[pattern.sources, np.repeat(np.arange(len(x)), np.diff(pattern.starts))] = rates
    with np.errstate(all="ignore"):
        for root in np.argsort(-x):
            if np.isfinite(found := dense.stationary(table, int(root))).all() and found.any():
                x[:] = found
                return


@Kernel
def _smooth(
    starts: Ints, sources: Ints, rates: Floats, out: Floats, x: Floats, floor: float, sweeps: int
) -> float:
    """Damped Gauss-Seidel sweeps. Returns the largest relative change of an entry."""
    largest = 0.0
    for _ in range(sweeps):
        for i in range(len(x)):
            inflow = 0.0
            for entry in range(starts[i], starts[i + 1]):
                inflow += rates[entry] * x[sources[entry]]
            new = min(max(_DAMPING / out[i] * inflow + (1 - _DAMPING) * x[i], floor), 1e200)
            largest = max(largest, abs(new - x[i]) / max(new, x[i], NEGLIGIBLE))
            x[i] = new
    return largest


@Kernel
def _spread(totals: Floats, group: Ints, shares: Floats) -> None:
    for i in range(len(shares)):
        shares[i] *= totals[group[i]]


@Kernel
def _add_up(sources: Ints, rates: Floats, out: Floats) -> None:
    for entry in range(len(rates)):
        out[sources[entry]] += rates[entry]
