"""The graph of one unit that fails and is renewed, again and again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, cast

import numpy as np

from statespace.distributions.combined import mixture
from statespace.distributions.discrete import fixed
from statespace.distributions.equilibrium import iterated
from statespace.distributions.sums import total
from statespace.distributions.timer import Timer
from statespace.errors import Place
from statespace.expressions import terms
from statespace.expressions.terms import Term
from statespace.graphs import assembly
from statespace.graphs.explicit import STATE
from statespace.graphs.graph import Clock, ClockKind, Edges, Event, StateGraph, TimedEdges
from statespace.graphs.states import Field, Layout, States

COUNT = "failures"
FAILURE, REPAIR, CATASTROPHE = "failure", "repair", "catastrophe"
_AT_ONCE = fixed(0.0)


class Phase(IntEnum):
    FIRST_LIFE = 0
    FIRST_REPAIR = 1
    WORKING = 2
    REPAIRING = 3
    LOST = 4


def in_phase(*phases: Phase) -> Term:
    return Term("lookup", (terms.variable(STATE),), tuple(float(each in phases) for each in Phase))


UP = in_phase(Phase.FIRST_LIFE, Phase.WORKING)


@dataclass(frozen=True)
class Unit:
    """A life and a repair in turn.

    Attributes:
        first_life: The law of the first life, if it differs.
        catastrophe_rate: Of a Poisson stream that ends the process if it finds the unit up.
        stationary: Whether it starts in the equilibrium that it would have with no catastrophes.
        repairing: Whether it starts with a repair.
    """

    life: Timer
    repair: Timer = _AT_ONCE
    first_life: Timer | None = None
    catastrophe_rate: float = 0.0
    stationary: bool = False
    repairing: bool = False

    @property
    def crowded(self) -> bool:
        return any(law.crowded for law in (self.life, self.repair, self.first_life) if law)

    @property
    def sure_to_fail(self) -> bool:
        """Whether every up spell ends in an ordinary failure."""
        lives = [law for law in (self.life, self.first_life) if law]
        return not self.catastrophe_rate and not any(law.above(np.inf) for law in lives)

    def with_laws(self, change: Callable[[Timer], Any]) -> Unit:
        first = self.first_life and change(self.first_life)
        return replace(self, life=change(self.life), repair=change(self.repair), first_life=first)

    def starts(self) -> dict[Phase, tuple[float, Timer]]:
        """The phases that it may start in, each with its probability and the time left in it."""
        if self.repairing:
            return {Phase.REPAIRING: (1.0, self.repair)}
        if not self.stationary:
            phase = Phase.FIRST_LIFE if self.first_life else Phase.WORKING
            return {phase: (1.0, self.first_life or self.life)}
        laws = {Phase.FIRST_LIFE: self.life, Phase.FIRST_REPAIR: self.repair}
        cycle = sum(law.raw_moment(1) for law in laws.values())
        shares = {phase: law.raw_moment(1) / cycle for phase, law in laws.items()}
        return {
            p: (share, cast(Timer, iterated(laws[p], 1)))
            for p, share in shares.items()
            if share > 0
        }

    def first_failure(self) -> Timer:
        """The time of the first failure, if there are no catastrophes."""
        starts, down = self.starts(), (Phase.FIRST_REPAIR, Phase.REPAIRING)
        laws = [total([law, self.life]) if p in down else law for p, (_, law) in starts.items()]
        return mixture([share for share, _ in starts.values()], laws)


def unit_graph(unit: Unit, written: dict[str, Event] | None = None, most: int = 0) -> StateGraph:
    """`written` has the user's own text for the keys of `unit`.

    If `most` is not 0, the states count the failures too, and the process stops at that many.
    """
    steady = unit.stationary and not unit.catastrophe_rate and not most
    starts = {Phase.WORKING: (1.0, unit.life)} if steady else unit.starts()
    laws = {Phase.WORKING: unit.life, Phase.REPAIRING: unit.repair}
    laws |= {phase: law for phase, (_, law) in starts.items()}
    stages = len(Phase) * np.arange(max(most, 1))
    events, timed, rated = [], [], []
    for number, phase in enumerate(laws):
        up = phase in (Phase.FIRST_LIFE, Phase.WORKING)
        events.append(_event(unit, phase, written or {}))
        target = Phase.REPAIRING + len(Phase) * (most > 0) if up else Phase.WORKING
        if laws[phase].fixed_time() != np.inf:
            timed += [(s + phase, s + target, number, 1.0, number, number) for s in stages]
        if up and unit.catastrophe_rate:
            rated += [(s + phase, s + Phase.LOST, len(laws), unit.catastrophe_rate) for s in stages]
    if unit.catastrophe_rate:
        events.append(
            (written or {}).get("catastrophe_rate") or Event(CATASTROPHE, "", Place("unit"))
        )
    fields = [
        Field(STATE, 0, len(Phase) - 1, {p: p.name.lower() for p in Phase}),
        Field(COUNT, 0, most),
    ]
    layout = Layout(fields[: 1 + (most > 0)])
    count, phases = np.divmod(np.arange(len(Phase) * (most + 1)), len(Phase))
    initial = np.zeros(len(count))
    initial[list(starts)] = [share for share, _ in starts.values()]
    graph = StateGraph(
        States(layout, layout.pack([phases, count][: len(layout.fields)])),
        events,
        assembly.from_rows(Edges, rated),
        initial,
        steady,
        UP,
        assembly.from_rows(TimedEdges, timed),
        [Clock(event.name, ClockKind.OWN) for event in events[: len(laws)]],
        list(laws.values()),
    )
    return assembly.reachable_part(graph)


def _event(unit: Unit, phase: Phase, written: dict[str, Event]) -> Event:
    up = phase in (Phase.FIRST_LIFE, Phase.WORKING)
    differs = phase is Phase.FIRST_LIFE and unit.first_life
    key = "first_life" if differs else "life" if up else "repair"
    own = written.get(key) or Event(FAILURE if up else REPAIR, "0", Place("unit"))
    under_way = unit.stationary and phase in (Phase.FIRST_LIFE, Phase.FIRST_REPAIR)
    return Event(own.name, f"equilibrium({own.text}, 1)" if under_way else own.text, own.place)
