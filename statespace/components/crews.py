"""Who is under repair, and the queue of those who wait, as terms in the state."""

from __future__ import annotations

from collections.abc import Mapping

from statespace.components.arithmetic import minus, plus
from statespace.components.plant import Group, Plant
from statespace.expressions import terms
from statespace.expressions.terms import Term, constant, variable
from statespace.graphs.states import Field


def hidden_name(group: Group) -> str:
    return f"{group.name} hidden"


def hidden(group: Group) -> Term:
    """The units whose failure has not been found."""
    return variable(hidden_name(group)) if group.keeps_hidden else terms.FALSE


def reported(group: Group) -> Term:
    """The units that are under repair or wait for it."""
    return minus(minus(constant(group.count), group.working), hidden(group))


def crews_of(plant: Plant) -> Priority:
    in_order_of_arrival = plant.fifo and plant.shares_crews and plant.crews
    return Fifo(plant) if in_order_of_arrival else Priority(plant)


class Priority:
    """Crews take the groups in their order, so the counts say who is under repair.

    Attributes:
        fields: The variables that the discipline needs beside the counts.
        serving: By group, the units under repair.
    """

    def __init__(self, plant: Plant) -> None:
        self.fields: list[Field] = []
        self.serving: dict[str, Term] = {}
        free = None if plant.crews is None else constant(plant.crews)
        for group in [group for group in plant.groups if group.repair]:
            self.serving[group.name] = reported(group)
            if free is not None:
                self.serving[group.name] = Term("min", (reported(group), free))
                free = minus(free, self.serving[group.name])

    def joining(self, arrivals: Mapping[str, Term]) -> dict[str, Term]:
        """The updates of `fields` when so many units of some groups go to repair."""
        return {}

    def leaving(self) -> dict[str, Term]:
        """The same when a repair ends."""
        return {}

    def start(self, failed: Mapping[str, int]) -> list[int]:
        """The values of `fields` when so many units of each group have just gone to repair."""
        return []


class Fifo(Priority):
    """Each place in the queue is a variable that names a group. Those under repair have left it."""

    def __init__(self, plant: Plant) -> None:
        groups, self._crews = [group for group in plant.groups if group.repair], plant.crews or 0
        self._codes = {group.name: code for code, group in enumerate(groups, 1)}
        words = {0: "none"} | {code: name for name, code in self._codes.items()}
        places = range(1, sum(group.count for group in groups) - self._crews + 1)
        self.fields = [Field(f"queue {place}", 0, len(groups), words) for place in places]
        self._places = [variable(field.name) for field in self.fields]
        self._length = minus(plus(*map(reported, groups)), constant(self._crews))
        self.serving = {
            group.name: minus(reported(group), self._waiting(group.name)) for group in groups
        }

    def joining(self, arrivals: Mapping[str, Term]) -> dict[str, Term]:
        contents, length = self._places, self._length  # Free crews make the length negative.
        for name in [name for name in arrivals if name in self._codes]:
            code, longer = constant(self._codes[name]), plus(length, arrivals[name])
            contents = [
                Term("if", (_within(constant(place), length, longer), code, content))
                for place, content in enumerate(contents)
            ]
            length = longer
        changes = zip(self._places, contents, strict=True)
        return {place.payload: content for place, content in changes if content is not place}

    def leaving(self) -> dict[str, Term]:
        moved = zip(self._places, [*self._places[1:], terms.FALSE], strict=True)
        return {place.payload: content for place, content in moved}

    def start(self, failed: Mapping[str, int]) -> list[int]:
        queue = [code for name, code in self._codes.items() for _ in range(failed[name])]
        return (queue[self._crews :] + [0] * len(self.fields))[: len(self.fields)]

    def _waiting(self, name: str) -> Term:
        return plus(*(place.equals(self._codes[name]) for place in self._places))


def _within(value: Term, low: Term, high: Term) -> Term:
    return Term(">=", (value, low)) & Term("<", (value, high))
