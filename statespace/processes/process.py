"""The few questions that every process answers, and on which all measures are built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from statespace.arrays import Floats
from statespace.distributions.law import Law
from statespace.expressions.terms import Term
from statespace.result import Result

ONLY_A_LIMIT = (
    "The rates never stop changing, and this limit may be far off. Ask for it at a time too."
)
"""The note on a long run that is no steady state."""


@dataclass(frozen=True)
class Accrual:
    """Something that accrues as a process runs. Its parts add.

    A probability is the accrual of a condition at rate 1, a failure count that of `failures`,
    and a reward has rates and amounts, which may be negative.

    Attributes:
        rate: How fast it accrues in each state.
        amounts: What an event of a given name adds, as a term in the state that it leaves.
        failures: Whether each move from up to down adds 1.
    """

    rate: Term | None = None
    amounts: tuple[tuple[str, Term], ...] = ()
    failures: bool = False


class Process(ABC):
    """A stochastic process with its start. Times are one-dimensional arrays in [0, inf].

    Attributes:
        kind: What it is, for the reader: "Markov chain".
        up: The condition that the system works.
    """

    kind: str
    up: Term

    @abstractmethod
    def long_run(self, accrual: Accrual) -> Result:
        """The rate of accrual, averaged over all time."""

    @abstractmethod
    def at(self, accrual: Accrual, times: Floats) -> Result:
        """The expected rate of accrual just after each time."""

    @abstractmethod
    def total(self, accrual: Accrual, times: Floats) -> Result:
        """The expected accrual in [0, t]."""

    @abstractmethod
    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        """The expected accrual until `condition` first holds, the arriving event included."""

    @abstractmethod
    def discounted(self, accrual: Accrual, rate: float) -> Result:
        """The expected accrual for ever, discounted by exp(-rate t), for rate > 0."""

    @abstractmethod
    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        """The time until `target` first holds. `start` is a condition that names one state."""

    @abstractmethod
    def outage(self) -> Law | Result | None:
        """The length of a down spell in the long run; None if failures come to an end.

        This and the next are a missing result if the process has no long run.
        """

    @abstractmethod
    def residual_outage(self) -> Law | Result:
        """The time until the system is up, from a long-run moment."""

    @abstractmethod
    def mission(self, lengths: Floats, time: float | None) -> Result:
        """P(up at `time`, or at a long-run moment if None, and for each length after it)."""

    @abstractmethod
    def uptime_offset(self) -> Result:
        """The limit of expected up time in [0, t] minus availability × t."""

    def alternating(self, condition: Term) -> Result:
        """The long-run probability of `condition`, on the paths that never cease to fail.

        Spells are averaged over those alone. This default suits a process with one fate.
        """
        return self.long_run(Accrual(condition))
