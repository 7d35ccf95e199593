"""The state graph of a plant: identical units are counted, and guarded commands are explored."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from statespace.arrays import Ints
from statespace.components.arithmetic import minus, plus, times
from statespace.components.calendar import Calendar
from statespace.components.crews import crews_of, hidden, hidden_name
from statespace.components.plant import FAILURE, REPAIR, SHOCK, Duration, Group, Plant, event_name
from statespace.distributions.discrete import fixed
from statespace.distributions.law import Law
from statespace.errors import Place
from statespace.expressions import terms
from statespace.expressions.terms import Term, constant, variable
from statespace.graphs import assembly
from statespace.graphs.explorer import Command, explore
from statespace.graphs.graph import Clock, ClockKind, Event, StateGraph, TimedEdges
from statespace.graphs.states import Field, Layout
from statespace.spec.binding import ENVIRONMENT

PROOF_TEST = "proof test"
"""The name of the event at which hidden failures are found."""


class Timing(NamedTuple):
    """The times of one kind that are not exponential, such as the lives of a group's units.

    Attributes:
        running: How many of them run in each state. The graph has one clock for them all.
        which: The place in `laws` of the one that is drawn in each state.
    """

    name: str
    place: Place
    running: Term
    laws: Sequence[Law]
    which: Term


class Rule(NamedTuple):
    """With a `timing`, the command's rate is the probability of this branch."""

    command: Command
    event: Event
    timing: Timing | None = None


class Rules:
    """The moves of a plant. Nothing happens once `stop` holds.

    With a `calendar`, all tests are on one clock and the state says where in the calendar it is.
    Without one, each test interval has a clock of its own.
    """

    def __init__(
        self, plant: Plant, stop: Term = terms.FALSE, calendar: Calendar | None = None
    ) -> None:
        self.plant, self.stop, self.calendar = plant, stop, calendar
        self._crews = crews_of(plant)
        self._weather = variable(ENVIRONMENT) if plant.around.fields else terms.FALSE
        rules = [rule for g in plant.groups for rule in (*self._failures(g), *self._repairs(g))]
        calendars = [calendar] if calendar else [Calendar([each]) for each in plant.periods]
        self.rules = [*rules, *map(self._test, calendars), *self._changes_of_weather()]
        self.timings = list(dict.fromkeys(rule.timing for rule in self.rules if rule.timing))

    def graph(self, limit: int) -> StateGraph:
        plant, layout = self.plant, Layout(list(self._fields()))
        rows, shares = zip(*self._starts(), strict=True)
        commands = [rule.command for rule in self.rules]
        if self.stop is not terms.FALSE:
            commands = [replace(each, guard=each.guard & ~self.stop) for each in commands]
        starts = layout.pack(list(np.array(rows).T))
        states, edges = explore(layout, commands, starts, limit, plant.source)
        initial = np.pad(shares, (0, len(states) - len(shares)))
        events = [rule.event for rule in self.rules]
        graph = StateGraph(states, events, edges, initial, plant.stationary, plant.up)
        return self._with_clocks(graph) if self.timings else graph

    def test_updates(self, due: Sequence[Fraction]) -> dict[str, Term]:
        """What the tests of these intervals change, when they fall together."""
        return self._finding({g: hidden(g) for g in self.plant.groups if g.period in due})

    def clock_of_events(self) -> Ints:
        """The place in `timings` of each event's; -1 if it is exponential."""
        numbers = {timing: number for number, timing in enumerate(self.timings)}
        return np.array([numbers[each.timing] if each.timing else -1 for each in self.rules])

    def _with_clocks(self, graph: StateGraph) -> StateGraph:
        clock = self.clock_of_events()[graph.edges.event]
        edges, rated = (assembly.selected(graph.edges, part) for part in (clock >= 0, clock < 0))
        clock, numbers = clock[clock >= 0], dict[Law, int]()
        law = np.zeros(len(clock), dtype=np.int32)
        for number, timing in enumerate(self.timings):
            own = clock == number
            which = graph.states[edges.source[own]].evaluate(timing.which).astype(int)
            law[own] = np.array([numbers.setdefault(x, len(numbers)) for x in timing.laws])[which]
        timed = TimedEdges(edges.source, edges.target, edges.event, edges.rate, clock, law)
        clocks = [Clock(timing.name, ClockKind.SHARED) for timing in self.timings]
        return replace(graph, edges=rated, timed=timed, clocks=clocks, laws=list(numbers))

    def _fields(self) -> Iterator[Field]:
        groups = self.plant.groups
        yield from (Field(group.name, 0, group.count) for group in groups)
        yield from self._crews.fields
        yield from (Field(hidden_name(g), 0, g.count) for g in groups if g.keeps_hidden)
        yield from self.calendar.fields if self.calendar else []
        yield from self.plant.around.fields

    def _starts(self) -> Iterator[tuple[list[int], float]]:
        plant, size = self.plant, len(list(self._fields()))
        for working, share in plant.starts.items():
            failed = {g.name: g.count - w for g, w in zip(plant.groups, working, strict=True)}
            own = [*working, *self._crews.start(failed)]
            for weather in np.flatnonzero(plant.around.initial):
                last = [int(weather)] * len(plant.around.fields)
                row = own + [0] * (size - len(own) - len(last)) + last
                yield row, share * plant.around.initial[weather]

    def _failures(self, group: Group) -> Iterator[Rule]:
        guard = terms.truth(group.working)
        if self.plant.frozen:
            guard &= self.plant.up
        ageing = group.exposure if group.standby_factor is terms.FALSE else group.working
        timing = self._timing(f"life of {group.name}", group.life, times(ageing, guard))
        seen, unseen, seen_shock, unseen_shock = group.shares
        if not group.keeps_hidden and group.hides:
            seen, seen_shock = plus(seen, unseen), plus(seen_shock, unseen_shock)
            unseen = unseen_shock = terms.FALSE
        for kind, lost, exposure, shares in (
            (FAILURE, terms.TRUE, terms.TRUE if timing else group.exposure, (seen, unseen)),
            (SHOCK, group.working, terms.TRUE, (seen_shock, unseen_shock)),
        ):
            hides = {hidden_name(group): plus(hidden(group), lost)}
            for share, more in zip(shares, (self._crews.joining({group.name: lost}), hides)):  # noqa: B905
                if share is not terms.FALSE:
                    updates = {group.name: minus(group.working, lost)} | more
                    name, factor = event_name(group.name, kind), times(exposure, share)
                    yield _rule(name, group.life, guard, factor, updates, timing)

    def _repairs(self, group: Group) -> Iterator[Rule]:
        if group.repair:
            serving = self._crews.serving[group.name]
            running = terms.FALSE if group.repair.is_instant else serving
            timing = self._timing(f"repair of {group.name}", group.repair, running)
            updates = {group.name: plus(group.working, terms.TRUE)} | self._crews.leaving()
            name, factor = event_name(group.name, REPAIR), terms.TRUE if timing else serving
            yield _rule(name, group.repair, terms.truth(serving), factor, updates, timing)

    def _timing(self, name: str, duration: Duration, running: Term) -> Timing | None:
        if not duration.laws:
            return None
        return Timing(name, duration.place, running, duration.laws, self._weather)

    def _finding(self, found: dict[Group, Term]) -> dict[str, Term]:
        """The updates when tests find so many hidden failures of some groups."""
        updates = {hidden_name(group): minus(hidden(group), n) for group, n in found.items()}
        return updates | self._crews.joining({group.name: n for group, n in found.items()})

    def _test(self, calendar: Calendar) -> Rule:
        tested = [group for group in self.plant.groups if group.period in calendar.intervals]
        found = {g: calendar.at_next(g.period, hidden(g)) for g in tested if g.period}
        updates = self._finding(found) | calendar.advance
        gaps = sorted({gap for _, gap, _ in calendar.stages()})
        waits = [round(gap / calendar.step) for gap in gaps]
        longer = [Term(">", (calendar.wait, constant(each))) for each in waits[:-1]]
        laws = tuple(map(fixed, gaps))
        text, place = f"{float(calendar.intervals[0]):g}", (tested or self.plant.groups)[0].place
        timing = Timing(f"test every {text}", place, terms.TRUE, laws, plus(*longer))
        command = Command(terms.TRUE, terms.TRUE, updates, text, place)
        return Rule(command, Event(PROOF_TEST, text, place), timing)

    def _changes_of_weather(self) -> Iterator[Rule]:
        for move in self.plant.around.moves:
            event, guard = self.plant.around.events[move.event], self._weather.equals(move.source)
            updates = {ENVIRONMENT: constant(move.target)}
            yield Rule(Command(guard, constant(move.rate), updates, event.text, event.place), event)


def _rule(
    name: str,
    duration: Duration,
    guard: Term,
    factor: Term,
    updates: dict[str, Term],
    timing: Timing | None,
) -> Rule:
    """A rate that varies in time is explored at 1, wherever it can be other than 0."""
    rate, varying = times(duration.rate, factor) if duration.rate else factor, None
    if terms.TIME in rate.variables():
        rate, varying = terms.support(rate), rate
    share = f"{factor.payload:g}" if timing and factor.payload not in (None, 1) else ""
    event = Event(name, duration.text, duration.place, share, varying=varying)
    return Rule(Command(guard, rate, updates, duration.text, duration.place), event, timing)
