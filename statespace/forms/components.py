"""The `components` form: groups of units, from which the states follow."""

from __future__ import annotations

from collections import UserDict
from collections.abc import Callable, Iterator
from functools import cached_property, partial

from statespace.components.binding import bind_plant
from statespace.components.calendar import Calendar
from statespace.components.explored import MOST_TESTS_IN_CYCLE, Explored
from statespace.components.frozen import is_frozen_series
from statespace.components.plant import EVENTS, Plant, event_name
from statespace.components.reading import ComponentsForm, read_components
from statespace.components.route import Declined
from statespace.components.routing import Router, exact_routes
from statespace.components.space import SMALL, Space
from statespace.components.structure import holds_with
from statespace.forms.registry import Form
from statespace.graphs import diagnosis
from statespace.measures.standard import FIRST_FAILURE, LONG_RUN, of_rewards
from statespace.processes.process import Process
from statespace.result import DEFAULT_TOLERANCE
from statespace.spec.binding import Binder
from statespace.spec.schema import Spec
from statespace.systems.system import Built, Options

_MOST_STATES_UNASKED = 100_000  # for a standard measure that the others do without


def prepare(binder: Binder, form: ComponentsForm, options: Options) -> Callable[[], Built]:
    plant = bind_plant(binder, form)

    def build() -> Built:
        space = Space(plant, int(options.max_states))
        process = partial(_process, space, options)
        standard = _Standard(space, list(binder.spec.rewards))
        warnings = list(_warnings(plant, binder.spec))
        return Built(process, None, standard, warnings, plant, space)

    return build


def events(form: ComponentsForm) -> list[str]:
    return [event_name(name, kind) for name in form.groups for kind in EVENTS]


def _process(space: Space, options: Options, tolerance: float) -> Process:
    """A Markov chain that is solved on its graph in any case stands for itself."""
    plant, (least, most) = space.plant, space.bounds
    fits = most <= min(SMALL, space.limit) or (space.needs_graph and least <= space.limit)
    if space.is_markov and fits and not plant.tests:
        return Explored(space, tolerance).process()

    def simulated(reason: str) -> Process:
        from statespace.simulation.process import Simulation

        because = reason or "no numerical method covers this"
        return Simulation(plant, options, f"Simulated, because {because}.")

    return Router(plant, exact_routes(space, tolerance), simulated, _kind(space))


def _kind(space: Space) -> str:
    plant = space.plant
    if plant.is_independent and len(plant.groups) > 1:
        return "system of independent components"
    if not plant.has_laws:
        varying = "time-dependent " * plant.varies_in_time
        return f"{varying}Markov chain{' with proof tests' * bool(plant.periods)}"
    return "frozen series system" if is_frozen_series(plant) else "system of components"


class _Standard(UserDict[str, str]):
    """The standard measures, chosen when they are first needed."""

    def __init__(self, space: Space, rewards: list[str]) -> None:
        self._space, self._rewards = space, rewards

    @cached_property
    def data(self) -> dict[str, str]:  # type: ignore[override]
        plant, graph = self._space.plant, self._space.graph()
        can_fail = not graph.is_up.all() if graph else bool(plant.up.variables())
        repeats = diagnosis.keeps_failing(graph) if graph else _keeps_failing(plant)
        chosen = dict(LONG_RUN if repeats else {})
        if can_fail and not (repeats and self._first_failure_is_costly()):
            chosen |= FIRST_FAILURE
        chosen |= of_rewards(self._rewards, repeats or not can_fail)
        return chosen or {"availability": "availability()"}

    def _first_failure_is_costly(self) -> bool:
        """Whether it alone would need a large graph or a simulation."""
        plant = self._space.plant
        if not plant.is_independent or any(g.laws and not g.is_plain for g in plant.groups):
            return False
        if len(plant.periods) > 1 and Calendar(plant.periods).tests > MOST_TESTS_IN_CYCLE:
            return True
        space = Space(plant, min(self._space.limit, _MOST_STATES_UNASKED))
        try:
            Router(plant, exact_routes(space, DEFAULT_TOLERANCE)).passage(~plant.up)
        except Declined:
            return True
        return False


def _keeps_failing(plant: Plant) -> bool:
    """Whether the units that are repaired decide if the system is up, once the others are lost."""
    lasting = [g for g in plant.groups if g.repair and (g.period or not g.hides)]
    return holds_with(plant.up, {g.name: g.count for g in lasting}) != holds_with(plant.up, {})


def _warnings(plant: Plant, spec: Spec) -> Iterator[str]:
    if spec.up is None:
        yield f"{spec.source}: the system counts as always up. Say when it is 'up'."
    for group in plant.groups:
        if group.name not in spec.used and spec.up and plant.is_independent:
            yield f"{group.place}: nothing depends on '{group.name}'. Use it in 'up', or remove it."
        if group.test_interval and "detected" not in spec.form.groups[group.name].keys:
            yield f"{group.place}: the tests of '{group.name}' find nothing. Give its 'detected'."
        elif group.test_interval and group.hides and not group.repair:
            yield f"{group.place}: tests find failures of '{group.name}', but it has no 'repair'."


FORM = Form(read_components, prepare, events)
