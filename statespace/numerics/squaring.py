"""Transients of a small chain, by repeated squaring of a non-negative matrix.

P(h) is summed as a series of non-negative terms, and P(2h) = P(h)². Restoring each row's sum to 1
after every squaring keeps rounding from doubling, so each entry has a small relative error and
the cost grows with the logarithm of the horizon. Any time is then a product of these matrices.
"""

from __future__ import annotations

import math

import numpy as np

from statespace.arrays import EPS, NEGLIGIBLE, TINY, Floats
from statespace.numerics.chain import Chain, Mass
from statespace.result import Result

METHOD = "uniformisation with squaring"
_TERMS = 14  # of the series for one step, in which at most 1/8 of a jump is expected


class Powers:
    """P(step × 2^level) of a chain, with one more state, the last, that takes what exits.

    Attributes:
        rate: The largest rate out of a state.
        jump: The matrix of the chain uniformised at that rate, I + Q / rate.
    """

    def __init__(self, chain: Chain) -> None:
        size = self._size = chain.size
        self.rate = float(chain.out.max()) or 1.0
        self.step: float = 2.0 ** math.floor(math.log2(1 / (8 * self.rate)))
        self.jump = np.zeros((size + 1, size + 1))
        self.jump[:size] = np.column_stack([chain.rates.toarray(), chain.exit]) / self.rate
        np.fill_diagonal(self.jump, 1 - np.append(chain.out, 0) / self.rate)
        self._known: list[Floats] = []
        self._converged = False

    def __getitem__(self, level: int) -> Floats:
        if not self._known:
            identity = series = np.eye(self._size + 1)
            for term in range(_TERMS, 0, -1):
                series = identity + (self.rate * self.step / term) * (self.jump @ series)
            self._known.append(_stochastic(series))
        while len(self._known) <= level:
            power = self._known[-1]
            square = power if self._converged else _stochastic(power @ power)
            self._converged = self._converged or np.allclose(square, power, rtol=8 * EPS, atol=0)
            self._known.append(square)
        return self._known[level]

    def relative_error(self, times: Floats, probabilities: Floats) -> Floats:
        """Each squaring rounds like a change of the rates in their last digits, and a
        probability of exp(-x) is x times as sensitive to those as one near 1."""
        squarings = np.log2(2 + times * self.rate) + _TERMS
        sensitivity = 1 + np.abs(np.log(np.maximum(probabilities, TINY)))
        return np.asarray(4 * EPS * (squarings * sensitivity + 8 * self._size))


class Squaring:
    """The course of a chain from one start."""

    def __init__(self, chain: Chain, start: Mass) -> None:
        size = self._size = chain.size
        self._powers = Powers(chain)
        self._rate, self._step = self._powers.rate, self._powers.step

        # Up to `size` expected jumps, the vectors after each jump are mixed directly.
        walk = [np.append(start.values, 0.0)]
        for _ in range(2 * size + math.ceil(12 * math.sqrt(size)) + 30):
            walk.append(walk[-1] @ self._powers.jump)
        self._walk = np.array(walk)
        self._walked = np.cumsum([0 * walk[0], *walk[:-1]], axis=0) / self._rate
        self._integrals: list[Floats] = []

    def expectation(self, weights: Floats, times: Floats, integrate: bool) -> Result:
        values = self._vectors(times, integrate) @ weights
        scale = float(weights.max()) * (np.maximum(times, TINY) if integrate else 1.0)
        errors = self._powers.relative_error(times, values / scale) * values + NEGLIGIBLE
        return Result(values, errors, METHOD)

    def vector(self, time: float) -> Mass:
        times = np.array([time])
        values = self._vectors(times, integrate=False)[0]
        smallest = values[values > 0].min(initial=1.0, keepdims=True)
        relative = float(self._powers.relative_error(times, smallest)[0])
        return Mass(values, relative, TINY, METHOD)

    def settled_time(self, horizon: float) -> float:
        """The time from which, up to `horizon`, the distribution given no exit stays the same."""
        times = self._step * 2.0 ** np.arange(max(2, math.ceil(math.log2(horizon / self._step))))
        vectors = self._vectors(times, integrate=False)
        alive = vectors.sum(axis=1) > 1e-100
        times, shapes = times[alive], vectors[alive] / vectors[alive].sum(axis=1, keepdims=True)
        same = np.isclose(shapes, shapes[-1], rtol=1e-10, atol=1e-150).all(axis=1)
        first = len(same) - int(np.argmin(same[::-1])) if not same.all() else 0
        return float(times[first]) if first < len(times) - 1 else math.inf

    def _vectors(self, times: Floats, integrate: bool) -> Floats:
        """One row for each time: the distribution then, or its integral up to then."""
        long = times * self._rate > self._size
        steps = np.where(long, np.floor(times / self._step), 0.0)
        rows = self._mixed(times - steps * self._step, integrate)
        level = 0
        while steps.any():
            odd = steps % 2 == 1
            rows[odd] = rows[odd] @ self._powers[level]
            if integrate:
                rows[odd] += self._integral(level)
            steps, level = np.floor(steps / 2), level + 1
        return rows[:, :-1]

    def _mixed(self, times: Floats, integrate: bool) -> Floats:
        mix = poisson_table(times * self._rate, len(self._walk))
        return np.asarray(mix @ (self._walked if integrate else self._walk))

    def _integral(self, level: int) -> Floats:
        """∫₀ᵗ p for t = step × 2^level."""
        known = self._integrals
        if not known:
            known.append(self._mixed(np.array([self._step]), integrate=True)[0])
        while len(known) <= level:
            known.append(known[-1] + known[-1] @ self._powers[len(known) - 1])
        return known[level]


def poisson_table(means: Floats, terms: int) -> Floats:
    """A row for each mean: the chances of 0 to `terms` - 1 jumps, beyond which there must be
    next to none. Each is a product of ratios from the mode, so that nothing overflows."""
    counts, means = np.arange(1.0, terms), means[:, None]
    table = np.ones((len(means), terms))
    np.cumprod(np.minimum(means / counts, 1.0), axis=1, out=table[:, 1:])
    rising = counts[: int(means.max(initial=0))]
    falls = rising / np.maximum(means, rising)
    table[:, : len(rising)] *= np.cumprod(falls[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(table / table.sum(axis=1, keepdims=True))


def _stochastic(matrix: Floats) -> Floats:
    matrix[matrix < TINY] = 0.0
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
