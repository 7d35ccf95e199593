"""The interface of every probability law on [0, ∞], and what follows from it for any law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.distributions import ageing, approximation, quantiles
from statespace.errors import AccuracyError
from statespace.result import Result, missing, monotone

BY_THEOREM = "theorem"


class Breakpoint(NamedTuple):
    """A time at which the density is not smooth: it gains a part like (t - time)^power.

    The power is 0 at a jump, and inf where the density starts flatter than any power.

    Attributes:
        two_sided: Whether the density may also go like a power of the time left until then.
    """

    time: float
    power: float
    two_sided: bool = False

    @property
    def rough(self) -> bool:
        """Whether polynomials fit the density badly even on one side of it."""
        return not float(self.power).is_integer()


class Law(ABC):
    """The law of a time. It is defective if the time may be infinite.

    Times are one-dimensional arrays of values in [0, inf], and results have the same shape. Both
    `cdf` and `survival` keep their relative accuracy, so neither is ever 1 minus the other.
    """

    @property
    def crowded(self) -> bool:
        """Whether it has too many atoms or kinks to list. Solvers then take its stand-ins."""
        return False

    @abstractmethod
    def cdf(self, times: Floats) -> Result:
        """P(T ≤ t); at inf, the probability that T is finite."""

    @abstractmethod
    def survival(self, times: Floats) -> Result:
        """P(T > t)."""

    @abstractmethod
    def density(self, times: Floats) -> Result:
        """The density of the continuous part."""

    @abstractmethod
    def moment(self, order: int) -> Result:
        """E[T^order], for order ≥ 1."""

    @abstractmethod
    def decay_rate(self) -> Result:
        """The limit of -log S(t) / t."""

    @abstractmethod
    def time_scale(self) -> float:
        """A time short enough that nothing but atoms at 0 has happened much before it."""

    def mean(self) -> Result:
        return self.moment(1)

    def std(self) -> Result:
        mean = self.mean()
        if math.isinf(mean.value):
            return mean
        variance = self.moment(2) - mean * mean
        return monotone(lambda x: np.sqrt(np.maximum(x, 0)), variance, least=0)

    def hazard(self, times: Floats) -> Result:
        return self.density(times) / self.survival(times)

    def quantile(self, probability: float) -> Result:
        """The least t with P(T ≤ t) ≥ `probability`."""
        return quantiles.quantile(self, probability)

    def exponential_distance(self) -> Result:
        """sup |S(t) - exp(-t / mean)|."""
        if self.proved_ageing() == ageing.CONSTANT:
            return Result(0.0, method=BY_THEOREM)
        return approximation.distance(self)

    def exponential_bound(self) -> Result:
        """A proved bound on `exponential_distance`."""
        if self.proved_ageing() == ageing.CONSTANT:
            return Result(0.0, method=BY_THEOREM)
        if self.proved_ageing() != ageing.INCREASING:
            return missing("No bound is proved, because the hazard is not known to increase.")
        return approximation.bound_from_variation(1 - (self.std() / self.mean()) ** 2)

    def ageing(self) -> Result:
        """Whether the hazard is `increasing`, `decreasing`, `constant` or `mixed`."""
        proved = self.proved_ageing()
        return Result(proved, None, BY_THEOREM) if proved else ageing.sampled(self)

    def proved_ageing(self) -> str | None:
        """The ageing class, if it follows from what the law is made of."""
        return None

    def has_moment(self, order: int) -> bool:
        """Whether the moment is finite, though perhaps too large for a float."""
        return bool(self.mean().value < math.inf)

    def features(self) -> Floats:
        """Rising times that a search over this law must look at: both sides of each jump."""
        times = self.corners()
        return np.unique(np.outer(times[times > 0], [1 - 1e-14, 1]))

    def corners(self) -> Floats:
        """The finite times at which the survival function is not smooth."""
        times = np.union1d([point.time for point in self.breakpoints()], self.atoms()[0])
        return times[times < math.inf]

    def atoms(self) -> tuple[Floats, Floats]:
        """The times that have a probability of their own, rising, and those probabilities.

        The last time is inf if the law is defective. Override this if there are others than 0.
        """
        times = np.array([0.0, math.inf])
        masses = np.append(self.cdf(times[:1]).value, self.survival(times[1:]).value)
        return times[masses > 0], masses[masses > 0]

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        """Where the density starts, ends, jumps or is otherwise not smooth, in order of time."""
        return (Breakpoint(0.0, 0.0),)

    def exponential_from(self) -> float:
        """A time from which the hazard is known to be constant; inf if none is known."""
        return math.inf

    def exponential_rate(self) -> float | None:
        """The rate, if this is plainly an exponential law."""
        return None

    def fixed_time(self) -> float | None:
        """The time, which may be 0 or inf, if it is always the same."""
        return None


def at_most_one(probability: Result) -> Result:
    """A probability that rounding may have taken past 1."""
    if probability.value is None:
        return probability
    return replace(probability, value=np.minimum(probability.value, 1.0))


def moment_overflow() -> AccuracyError:
    return AccuracyError("the moment exceeds 1e308, which is beyond double precision.")
