"""A spec with its model built."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from statespace.errors import Mistake, SpecError
from statespace.expressions.functions import Function
from statespace.graphs.graph import StateGraph
from statespace.processes.process import Accrual, Process
from statespace.result import DEFAULT_TOLERANCE, Default
from statespace.spec.binding import Binder
from statespace.spec.schema import Spec

if TYPE_CHECKING:
    from statespace.components.plant import Plant
    from statespace.components.space import Space

DEFAULT_MAX_STATES = 50_000_000
DEFAULT_BUDGET = 20.0
_LARGE = 10_000  # states, past which the default tolerance is wider
_LARGE_TOLERANCE = Default(1e-8)


@dataclass(frozen=True)
class Options:
    """`tolerance` is the relative accuracy asked for; None leaves each measure its default.

    From `seed` on they are for simulation: `budget` is the seconds that one estimate may take.
    """

    tolerance: float | None = None
    max_states: float = DEFAULT_MAX_STATES
    seed: int = 0
    budget: float = DEFAULT_BUDGET
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None and not 0 < self.tolerance < 1:
            raise SpecError(f"the tolerance is {self.tolerance:g}. Give one between 0 and 1.")
        if not 1 <= self.max_states <= 2e9:
            raise SpecError(f"the state limit is {self.max_states:g}. Give one from 1 to 2e9.")
        if not 0 < self.budget < 1e7:
            raise SpecError(f"the time budget is {self.budget:g} s. Give one above 0, below 1e7.")
        if self.seed < 0:
            raise SpecError(f"the seed is {self.seed}. Give a whole number from 0 up.")


@dataclass(frozen=True)
class Built:
    """What a model form builds.

    Attributes:
        process: Makes the process, given the tolerance. It is called when first needed.
        graph: The state graph, if the form has one.
        standard: Its standard measures, as expressions by name; None for those of any graph.
        warnings: What is legal in this form but probably not meant.
        plant: The components, if the model is written as such.
        space: In place of `graph`, for a form that builds its graph only on demand.
    """

    process: Callable[[float], Process] | None = None
    graph: StateGraph | None = None
    standard: Mapping[str, str] | None = None
    warnings: Sequence[str] = ()
    plant: Plant | None = None
    space: Space | None = None


@dataclass(frozen=True, eq=False)
class System:
    """`functions` are the measures that this form has beyond the common ones."""

    spec: Spec
    options: Options
    binder: Binder
    rewards: dict[str, Accrual]
    built: Built = field(default_factory=Built)
    functions: Mapping[str, Function] = field(default_factory=dict)

    @property
    def graph(self) -> StateGraph | None:
        """None if there is none, or if it would be large and the measures do without it."""
        return self.built.space.graph() if self.built.space else self.built.graph

    @property
    def whole_graph(self) -> StateGraph | None:
        """The graph for one who asks for it, at any size up to the limit."""
        return self.built.space.graph(at_any_cost=True) if self.built.space else self.built.graph

    @property
    def tolerance(self) -> float:
        """The relative accuracy that the solvers aim for."""
        space, graph = self.built.space, self.built.graph
        large = space.exceeds(_LARGE) if space else graph is not None and graph.size > _LARGE
        return self.options.tolerance or (_LARGE_TOLERANCE if large else DEFAULT_TOLERANCE)

    @cached_property
    def process(self) -> Process:
        if self.built.process is None:
            raise Mistake("this measure needs a model. Add 'states' and 'transitions' to the spec.")
        return self.built.process(self.tolerance)
