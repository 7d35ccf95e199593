"""Batches of independent runs on one question."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.errors import Mistake
from statespace.expressions import terms
from statespace.expressions.terms import FALSE, Term
from statespace.simulation.kernel import paths, walk
from statespace.simulation.kernel.walk import Frame, Memory, Plan
from statespace.simulation.machine import Machine, Question

_LEAD = 16  # times the longest scale of a model: a stationary start is then off by exp(-16)


class Batch(NamedTuple):
    """What some runs gave. `events` are their own; `steps` measure the work, branches included.

    Attributes:
        fault: The clock and the state in which a rate was negative or not finite, if any was.
    """

    tally: Floats
    survey: Floats
    runs: int
    steps: int
    events: int
    finished: bool
    fault: tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class Trial:
    """Call it with a batch's number. Each number has its own stream, on any worker."""

    rules: Any
    frame: Frame
    plan: Plan
    values: Floats
    clocks: int
    laws: Any
    nodes: Floats
    seed: int
    runs: int = 1
    most_steps: int = 0
    stream: int = 0

    def __call__(self, number: int) -> Batch:
        memory = self.memory()
        status, runs, steps, events = _loop_of(self)(self.arguments(memory, number))
        head = memory.heads[0]
        fault = (int(head["winner"]), int(head["state"])) if status == walk.BAD_RATE else None
        return Batch(memory.tally, memory.survey, runs, steps, events, not status, fault)

    def pilot(self, runs: int, most_steps: int, number: int = 0) -> Batch:
        """Runs that steer the work, and are no part of any estimate."""
        return replace(self, runs=runs, most_steps=most_steps, stream=1)(number)

    def arguments(self, memory: Memory, number: int) -> tuple[Any, ...]:
        random = np.random.default_rng([self.seed, self.stream, number])
        return self.rules, self.frame, self.plan, memory, random, self.runs, self.most_steps

    def memory(self) -> Memory:
        depth = int(np.count_nonzero(self.plan.tries)) + len(self.frame.splits) + 2
        return Memory(
            np.zeros(depth, paths.HEAD),
            np.zeros((depth, self.clocks), paths.CLOCK),
            np.tile(self.values, (depth, 1)),
            self.values.copy(),
            self.laws,
            self.nodes,
            np.zeros((walk.ENDLESS + 1, max(len(self.frame.marks), len(self.frame.lengths)))),
            np.zeros((walk.CLEAR + 1, len(self.plan.tries))),
        )


@lru_cache(maxsize=2)
def _loop_of(trial: Trial) -> Callable[..., Any]:
    return walk.walk_like(trial.arguments(trial.memory(), 0))


def trial_of(machine: Machine, question: Question, seed: int) -> Trial:
    """With no branching. An event at a mark, up to rounding, comes before it."""
    accrual, goal = question.accrual, _goal(machine, question)
    watched = [machine.up, accrual.rate or FALSE, question.target, question.avoid, goal]
    setup = machine.setup(question, [*watched, *machine.amounts(accrual)], goal)
    up, rate, target, avoid, goal_register, *amounts = setup.registers
    restarts = machine.stationary and not (question.settles or question.start)
    lead, late = question.settles or restarts * _LEAD * machine.longest, 1 + paths.SAME
    frame = Frame(
        *(up, rate, target, avoid, goal_register),
        amounts=np.array(amounts, dtype=np.int64),
        failures=float(accrual.failures),
        varying=setup.formulas.varying,
        marks=question.marks * late,
        splits=question.splits,
        lengths=question.lengths * late,
        order=question.order,
        opens=question.opens * late,
        lead=float(machine.whole_periods(lead)),
        restarts=restarts,
        discount=float(question.discount),
    )
    plain = Plan(0, np.zeros(setup.levels + 1), np.ones(setup.levels + 1))
    tables, values = machine.tables, setup.formulas.values
    return Trial(
        setup.rules, frame, plain, values, setup.clocks, tables.records, tables.nodes, seed
    )


def checked(machine: Machine, batch: Batch) -> Batch:
    if batch.fault:
        raise Mistake(
            f"{machine.rate_of(*batch.fault)} became negative or not finite. "
            "Check it for every state and time."
        )
    if np.isnan(batch.tally[walk.GAINED]).any() or np.isinf(batch.tally[walk.SEEN]).any():
        raise Mistake("the reward is not finite in some state. Check it for a division by zero.")
    return batch


def _goal(machine: Machine, question: Question) -> Term:
    """The states that matter, and that branching steers to if they are rare."""
    accrual = question.accrual
    if question.target is not FALSE:
        return question.target
    if accrual.rate and not (accrual.failures or accrual.amounts):
        accrues = terms.truth(accrual.rate)
        if not machine.values(accrues).all():
            return accrues
    return ~machine.up
