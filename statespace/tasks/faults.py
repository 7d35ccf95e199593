"""A job with faults, as a compound Poisson sum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statespace.arrays import Floats
from statespace.distributions import quantiles
from statespace.distributions.closed_form import closed
from statespace.distributions.continuous import ByHazard
from statespace.distributions.law import Breakpoint
from statespace.distributions.routes import summands
from statespace.distributions.timer import Timer
from statespace.result import Result


@dataclass(frozen=True)
class Job:
    """The job takes its `work`, one check, and the cost of each fault.

    Along the work that counts, faults come as a Poisson stream, whatever else happens. Each costs
    a check and a repair, and a hidden one also the `lost` work that is done again.
    """

    work: float
    detected_rate: float
    hidden_rate: float
    check: Timer
    repair: Timer

    @property
    def detected(self) -> float:
        """The mean number of faults that are seen at once."""
        return self.detected_rate * self.work

    @property
    def hidden(self) -> float:
        return self.hidden_rate * self.work

    @property
    def faults(self) -> float:
        return self.detected + self.hidden

    @cached_property
    def checks(self) -> tuple[Timer, ...]:
        """The times that one check adds up."""
        return summands(self.check)

    @cached_property
    def costs(self) -> tuple[Timer, ...]:
        """Those of a check and a repair."""
        return *self.checks, *summands(self.repair)

    @property
    def lost(self) -> LostWork:
        return LostWork(self.work, self.detected_rate)


@dataclass(frozen=True)
class LostWork(ByHazard):
    """From a hidden fault to a detected one or the end: S(t) = (1 - t / work) exp(-rate t)."""

    work: float
    rate: float

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return np.where(t < self.work, self.rate * t - np.log1p(-t / self.work), math.inf)

    def _hazard_rate(self, t: Floats) -> Floats:
        return self.rate + 1 / (self.work - t)

    def _time_at(self, level: Floats) -> Floats:
        return quantiles.least(
            lambda t: self._cumulative_hazard(t) >= level, level.shape, self.work
        )

    def support(self) -> tuple[float, float]:
        return 0.0, self.work

    def landmarks(self, start: float, end: float) -> Floats:
        steps = np.arange(4, min(self.rate * self.work, 700), 4) / (self.rate or 1.0)
        return np.append(steps, self.work)

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return Breakpoint(0.0, 0.0), Breakpoint(self.work, 0.0)

    def time_scale(self) -> float:
        return 1 / (self.rate + 1 / self.work)

    def decay_rate(self) -> Result:
        return closed(math.inf)
