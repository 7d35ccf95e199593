"""A tail of a sum of discrete times, between two Fourier series of finite length.

With the paths weighted by exp(θ S), the tail is the mean of g(x) = exp(-|θ| x) for x > 0, where x
is how far S lies past t. Among the functions with no frequency above 2π / h, two enclose g and
differ by just (sin(πx / h) / (πx / h))² (Graham and Vaaler, 1981). So the bracket is as wide as the
mass within about h of t, however the sums are spread. If they lie on a lattice, one period of the
transform gives the tail itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.harmonics import BLOCK, Harmonics
from statespace.numerics.laplace import Complexes
from statespace.numerics.tally import Tally

METHOD = "Fourier series with bounds"
MANY_TERMS = 2**18
"""Up to so many take next to no time. Of more, only one set of weights is held."""

_HEAD = 2**9  # blocks, beyond which the weights are cubic within each, to 1e-12
_PLACES = np.arange(BLOCK)
_NODES = np.array([1.0, 10.0, 21.0, 30.0])
_BASIS = np.vander(_PLACES, 4) @ np.linalg.inv(np.vander(_NODES))


class Bracket(NamedTuple):
    """Its middle; the half-width that more terms reduce, and the one that they do not."""

    value: float
    width: float
    noise: float


class _Weights(NamedTuple):
    """For each term of the `_HEAD`, and at the `_NODES` of the later blocks. `size` is the sum of
    the weighted terms' moduli, and `shaken` that of k times those."""

    head: Complexes
    later: Complexes
    size: float
    shaken: float


class Brackets:
    """On the side of t to which θ points. Terms below `floor` are left out.

    Attributes:
        complete: The number of terms that give the tail itself; inf if there is no lattice.
        terms: The most that have been used.
    """

    def __init__(self, tally: Tally, theta: float, period: float, floor: float) -> None:
        self._step, self.complete = 0.0, math.inf
        if tally.lattice:
            self._step = tally.lattice[1]
            self.complete = math.ceil(period / self._step / 2) + 1
            period = (2 * self.complete - 1) * self._step
        self.theta, self.period, self.floor, self.terms = theta, period, floor, 0
        self._spacing = math.copysign(2 * math.pi / period, theta)
        tilted = tally.tilted(theta)
        self._times = sum(tilted.after(math.ceil(tilted.rounds.mean) if tilted.rounds else 0))
        self._harmonics = Harmonics(tilted, self._spacing, floor)
        self._weighted: dict[int, _Weights] = {}

    @property
    def size(self) -> int:
        """About how many terms it holds."""
        return self._harmonics.values.size + 2**14

    def reach(self, count: float) -> int:
        """The number of terms to use for about so many, within the limit on work."""
        count = self.complete if self.complete <= 2 * count else BLOCK * math.ceil(count / BLOCK)
        count = self._harmonics.reach(int(count))
        self.terms = max(self.terms, count)
        return count

    def at(self, time: float, count: int) -> Bracket:
        """The mean of g. On a lattice, the time must be midway between two of its points."""
        if count not in self._weighted:
            self._weighted = {n: each for n, each in self._weighted.items() if n <= MANY_TERMS}
            self._weighted[count] = self._new_weighted(count)
        head, later, size, shaken = self._weighted[count]
        kept, turn = len(head) + len(later), -1j * self._spacing * time
        starts, values = BLOCK * self._harmonics.blocks[:kept], self._harmonics.values[:kept]
        coarse, fine = np.exp(turn * starts), np.exp(turn * _PLACES)
        sums = values @ (fine[:, None] * _BASIS) * coarse[:, None]
        value = coarse[: len(head)] @ ((values[: len(head)] * head) @ fine)
        value += later.ravel() @ sums[len(head) :].ravel()
        fejer = np.sum((count - starts) @ sums - _NODES * sums.sum(axis=0)).real / count - 0.5
        width = 0.0 if count == self.complete else max(float(fejer) / count, 0.0)
        rounding = 8 * EPS * ((self._times + 8) * size + abs(turn) * shaken)
        return Bracket(float(value.real), width, rounding + self.floor * (2 + math.log(count)))

    def _new_weighted(self, count: int) -> _Weights:
        harmonics = self._harmonics
        starts = BLOCK * harmonics.blocks[harmonics.blocks * BLOCK < count]
        harmonics.values[len(starts) - 1, count - starts[-1] :] = 0.0  # past half a period
        first = int(np.searchsorted(starts, BLOCK * _HEAD))
        head = self._weights(np.add.outer(starts[:first], _PLACES), count)
        later = self._weights(np.add.outer(starts[first:], _NODES), count)
        head[0, 0] /= 2
        early = np.abs(head * harmonics.values[:first]).sum(axis=1)
        late = BLOCK * np.abs(later[:, 0]) * harmonics.largest[first : len(starts)]
        size, shaken = early.sum() + 1000 * late.sum(), np.append(early, late) @ (starts + BLOCK)
        return _Weights(head, later, size, shaken)

    def _weights(self, numbers: Floats, count: int) -> Complexes:
        """The transform of the mean of the two functions, or that of g on the lattice.

        At the share u of the highest frequency, with λ = |θ| h and G(u) = 1 / (exp(λ + 2πiu) - 1),
        the former is h (1 - u) (1/2 + G(u)) + h λ (G(0) - G(u)) / 2πi.
        """
        if count == self.complete:
            half = (abs(self.theta) + 1j * abs(self._spacing) * numbers) * (self._step / 2)
            return np.asarray(self._step / self.period / np.sinh(half))
        decay, shares = abs(self.theta) * self.period / count, numbers / count
        g = 1 / np.expm1(decay + 2j * math.pi * shares)
        slope = (1 / math.expm1(decay) - g) * (decay / (2j * math.pi))
        return np.asarray(((1 - shares) * (0.5 + g) + slope) * (2 / count))


def periods(lines: Floats, bounds: Floats, line: int, goal: float) -> float:
    """The period at which `aliases` is about exp(`goal`)."""
    gaps = lines - lines[line]
    with np.errstate(all="ignore"):
        needed = np.logaddexp(bounds - goal, 0.0) / np.abs(gaps)
    return float(max(needed[side].min(initial=math.inf) for side in (gaps < 0, gaps > 0)))


@np.errstate(all="ignore")
def aliases(lines: Floats, bounds: Floats, theta: float, period: float) -> float:
    """What the series takes in from other periods, by Chernoff's bounds on the lines to either
    side of θ, given as logarithms."""
    gaps = lines - theta
    logs = bounds - np.abs(gaps) * period - np.log(-np.expm1(-np.abs(gaps) * period))
    return float(sum(np.exp(logs[side].min(initial=math.inf)) for side in (gaps < 0, gaps > 0)))
