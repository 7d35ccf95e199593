"""Passage times that begin at a long-run moment."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import TINY, Bools, Floats, Ints
from statespace.distributions.law import Law
from statespace.distributions.phase_type import PhaseType
from statespace.numerics.chain import Mass
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.course import TOLERANCE
from statespace.processes.time_dependent.formula import Moments
from statespace.result import Result


class Spell(NamedTuple):
    """A stay in the states `inside`: from `entering` them, or else from any moment.

    Attributes:
        cut: The edges that pass through a state outside, even if they end inside.
    """

    chain: VaryingChain
    inside: Bools
    cut: Bools
    entering: bool

    @property
    def inner(self) -> VaryingChain:
        """The chain for as long as the spell lasts."""
        chain = self.chain
        return replace(chain, target=np.where(self.cut, chain.size, chain.target)).only(self.inside)

    def starts(self, times: Floats, moves: Floats) -> Floats:
        """How often one starts in each state inside, from the use of states and of edges."""
        if not self.entering:
            return times[..., self.inside]
        chain = self.chain
        edges = np.flatnonzero(self.inside[chain.target] & (self.cut | ~self.inside[chain.source]))
        starts = np.zeros(times.shape)
        np.add.at(starts.T, chain.target[edges], moves.T[edges])
        return starts[..., self.inside]

    def bounds(self) -> Floats:
        """The phases at which a periodic rate jumps, with 0 and the period."""
        assert self.chain.outlook
        onset, period = self.chain.outlook
        return self.chain.pieces(onset, onset + period) - onset

    def fastest(self) -> float:
        """About the highest rate out of any state during a period."""
        assert self.chain.outlook
        bounds = self.chain.outlook.onset + self.bounds()
        cases = self.chain.cases(Moments.just_after((bounds[1:] + bounds[:-1]) / 2))[:, 0]
        return float(self.chain.fastest(cases).max())

    def aged(self, rate: float, layers: int) -> tuple[VaryingChain, Ints]:
        """The chain with copies of the states inside, and the layer of each state, or -1.

        A spell moves on to the next layer at this `rate`, and is otherwise as before.
        """
        chain, inside = self.chain, np.flatnonzero(self.inside)
        numbers = np.tile(np.arange(chain.size), (layers + 1, 1))
        size = chain.size + layers * len(inside)
        numbers[1:, inside] = np.arange(chain.size, size).reshape(layers, len(inside))
        own, steps = np.flatnonzero(self.inside[chain.source]), layers * len(inside)

        def joined(*parts: Any) -> Any:
            return np.concatenate(parts, axis=None)

        source = joined(chain.source, numbers[1:, chain.source[own]], numbers[:-1, inside])
        onward = np.where(self.cut[own], chain.target[own], numbers[1:, chain.target[own]])
        target = joined(chain.target, onward, numbers[1:, inside])
        factor = joined(chain.factor, np.tile(chain.factor[own], layers), np.full(steps, rate))
        case = joined(chain.case, np.tile(chain.case[own], layers), np.full(steps, -1))
        layer = np.full(size, -1)
        layer[numbers[:, inside]] = np.arange(layers + 1)[:, None]
        return VaryingChain(size, source, target, factor, case, chain.formulas), layer


def steady(inner: VaryingChain, starts: Result, at_once: Result, tolerance: float) -> Law:
    """The law of a spell in which no rate varies, from the chance of starting in each state."""
    chain = replace(inner, size=inner.size + 1).steady
    ended = np.arange(chain.size) == inner.size
    return Loosened(PhaseType(chain, _mass(starts, at_once), ended, ended & False, tolerance))


class Loosened(Law):
    """A law whose start came from the forward equations, and so is held to their tolerance."""

    def __init__(self, law: Law) -> None:
        self._law = law

    def cdf(self, times: Floats) -> Result:
        return _loosened(self._law.cdf(times))

    def survival(self, times: Floats) -> Result:
        return _loosened(self._law.survival(times))

    def density(self, times: Floats) -> Result:
        return _loosened(self._law.density(times))

    def moment(self, order: int) -> Result:
        return _loosened(self._law.moment(order))

    def decay_rate(self) -> Result:
        return self._law.decay_rate()

    def time_scale(self) -> float:
        return self._law.time_scale()

    def proved_ageing(self) -> str | None:
        return self._law.proved_ageing()


def _loosened(result: Result) -> Result:
    return replace(result, tolerance=max(result.tolerance, TOLERANCE))


def _mass(*parts: Result) -> Mass:
    values, errors = np.hstack([part.value for part in parts]), np.hstack([p.error for p in parts])
    sharp = errors <= 1e-7 * values
    relative = np.max(errors[sharp] / np.maximum(values[sharp], TINY), initial=0.0)
    return Mass(values, float(relative), float(errors[~sharp].sum()), parts[0].method)
