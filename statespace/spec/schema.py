"""A spec once it has been read: its structure is checked, and its expressions are parsed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from statespace.errors import Place
from statespace.expressions.syntax import Node

FORMAT_VERSION = 1


class Expression(NamedTuple):
    """`node` is None if the text could not be parsed, which is then a problem on the list."""

    node: Node | None
    text: str
    place: Place


class Named(NamedTuple):
    text: str
    place: Place


@dataclass(frozen=True)
class Initial:
    """States, each as it was typed, with their probabilities. None at all means the default."""

    shares: list[tuple[Named, Expression]] = field(default_factory=list)
    stationary: bool = False


class Timing(NamedTuple):
    """When a move happens: `kind` is `rate`, `after` or `holding`."""

    kind: str
    value: Expression
    probability: Expression | None = None
    clock: str = ""


class Transition(NamedTuple):
    sources: list[str]
    targets: list[tuple[str, Expression | None]]
    timing: Timing
    name: str
    place: Place


@dataclass(frozen=True)
class ExplicitForm:
    """`states` says of each whether it is up."""

    states: dict[str, bool]
    places: dict[str, Place]
    transitions: list[Transition]


@dataclass(frozen=True)
class BirthDeathForm:
    top: Expression
    birth: Expression
    death: Expression


@dataclass(frozen=True)
class Variable:
    """A range of whole numbers, a list of values, or with neither, true or false."""

    place: Place
    initial: Expression | None
    bounds: tuple[Expression, Expression] | None = None
    values: list[str] | None = None


@dataclass(frozen=True)
class Rule:
    when: Expression
    timing: Timing
    updates: dict[str, Expression]
    name: str
    place: Place


@dataclass(frozen=True)
class RulesForm:
    variables: dict[str, Variable]
    rules: list[Rule]


@dataclass(frozen=True)
class Environment:
    """`states` gives the parameters that each state overrides."""

    states: dict[str, dict[str, Expression]]
    transitions: list[Transition]
    initial: Initial


@dataclass(frozen=True)
class RewardItem:
    """A rate while `when` holds or, with `event`, an amount at each such event."""

    value: Expression
    when: Expression | None
    event: Named | None


@dataclass(frozen=True)
class Spec:
    """A whole spec.

    Attributes:
        source: The file's name, or `spec` for Python data.
        text: The file's text; empty for Python data.
        form_key: The key that names the model form; empty if there is no model.
        settings: The parameters that were set from outside, which `parameters` has too.
        used: Every name that is mentioned outside the parameters' own definitions.
    """

    source: str
    text: str
    name: str
    description: str
    time_unit: str
    parameters: dict[str, Expression]
    settings: dict[str, Expression]
    form_key: str
    form: Any
    up: Expression | None
    initial: Initial
    environment: Environment | None
    labels: dict[str, Expression]
    rewards: dict[str, list[RewardItem]]
    measures: dict[str, Expression] | None
    requirements: dict[str, Expression]
    uncertainty: dict[str, Expression]
    used: set[str]
    warnings: list[str]
