"""Reads the model forms that describe a graph, and the environment that can go with them."""

from __future__ import annotations

import re
from collections.abc import Collection
from fractions import Fraction

from statespace.errors import Place, suggestion
from statespace.expressions.syntax import Literal
from statespace.spec.reader import Fields, Reader
from statespace.spec.schema import (
    BirthDeathForm,
    Environment,
    ExplicitForm,
    Expression,
    Initial,
    Named,
    Rule,
    RulesForm,
    Timing,
    Transition,
    Variable,
)
from statespace.spec.tree import Pairs, Scalar, Sequence, Tree

_TRANSITION_KEYS = ("from", "to", "name", "rate", "after", "clock", "probability", "holding")


def read_explicit(reader: Reader, spec: Fields) -> ExplicitForm:
    states, places = {}, {}
    for name, value in reader.entries(_marked(reader, spec["states"]), "'states'"):
        word = reader.text(value, f"state '{name.text}'").lower()
        if word not in ("up", "down") and isinstance(value, Scalar):
            message = f"state '{name.text}' is '{value.text}'. Write 'up' or 'down'."
            reader.problems.add(value.place, message)
        states[name.text], places[name.text] = word != "down", name.place
    if not states:
        reader.problems.add(spec.places["states"], "there are no states. Write 'working: up'.")
    reader.whole_names.update(states)
    return ExplicitForm(states, places, _transitions(reader, spec.get("transitions"), states))


def _marked(reader: Reader, states: Tree) -> Tree:
    """A list of states is reported, and then read as a mapping, so that their names are known."""
    if not (isinstance(states, Sequence) and states.items):
        return states
    message = "'states' is a list. Write a mapping, with no dashes: {working: up, failed: down}."
    reader.problems.add(states.place, message)
    pairs: list[tuple[Scalar, Tree]] = []
    for item in states.items:
        if isinstance(item, Scalar):
            pairs.append((item, Scalar("up", item.place)))
        elif isinstance(item, Pairs):
            pairs += item.pairs
    return Pairs(states.place, pairs)


def read_birth_death(reader: Reader, spec: Fields) -> BirthDeathForm:
    keys = ("max", "birth", "death")
    fields = reader.fields(spec["birth_death"], "'birth_death'", keys)
    top, birth = (reader.required(fields, key, "'birth_death'") for key in keys[:2])
    return BirthDeathForm(top, birth, reader.optional(fields, "death") or fixed(0, fields.place))


def read_rules(reader: Reader, spec: Fields) -> RulesForm:
    entries = reader.entries(spec["variables"], "'variables'")
    variables = {name.text: _variable(reader, name, value) for name, value in entries}
    if not variables:
        message = "there are no variables. Write one such as 'n: {min: 0, max: 2, initial: 2}'."
        reader.problems.add(spec.places["variables"], message)
    rules = [_rule(reader, item, variables) for item in reader.items(spec.get("rules"))]
    return RulesForm(variables, [rule for rule in rules if rule])


def read_environment(reader: Reader, tree: Tree, parameters: Collection[str]) -> Environment | None:
    fields = reader.fields(tree, "'environment'", ("states", "transitions", "initial"))
    states, used = {}, set(reader.used)
    for name, value in reader.entries(fields.get("states"), "the environment's 'states'"):
        changes = reader.expressions(value, f"environment '{name.text}'")
        states[name.text] = known_only(reader, changes, parameters, "parameter")
    reader.used = used  # An override is a parameter's own definition.
    if not states:
        reader.problems.add(tree.place, "the environment has no states. Write 'calm: {}'.")
        return None
    reader.whole_names.update(states)
    transitions = _transitions(reader, fields.get("transitions"), states)
    for transition in transitions:
        if transition.timing.kind != "rate":
            message = "the environment is a Markov chain. Give this transition a 'rate'."
            reader.problems.add(transition.place, message)
    transitions = [each for each in transitions if each.timing.kind == "rate"]
    return Environment(states, transitions, read_initial(reader, fields.get("initial"), states))


def read_initial(reader: Reader, tree: Tree | None, states: Collection[str]) -> Initial:
    if tree is None:
        return Initial()
    if isinstance(tree, Pairs):
        entries = reader.entries(tree, "'initial'")
        return Initial([(name, reader.expression(value)) for name, value in entries])
    text = reader.text(tree, "'initial'")
    if text.lower() == "stationary" and text not in states:
        return Initial(stationary=True)
    reader.used.update(re.findall(r"\w+", text))
    return Initial([(Named(text, tree.place), fixed(1, tree.place))])


def known_only(
    reader: Reader, given: dict[str, Expression], known: Collection[str], what: str
) -> dict[str, Expression]:
    """The entries whose names are known; the others are reported."""
    for name, expression in given.items():
        if name not in known:
            message = f"there is no {what} '{name}'. {suggestion(name, known)}"
            reader.problems.add(expression.place, message)
    return {name: expression for name, expression in given.items() if name in known}


def fixed(number: int, place: Place) -> Expression:
    """The expression that an absent key stands for."""
    return Expression(Literal(Fraction(number)), str(number), place)


def _transitions(reader: Reader, tree: Tree | None, states: Collection[str]) -> list[Transition]:
    found = (_transition(reader, item, states) for item in reader.items(tree))
    return [transition for transition in found if transition]


def _transition(reader: Reader, tree: Tree, states: Collection[str]) -> Transition | None:
    fields = reader.fields(tree, "a transition", _TRANSITION_KEYS)
    if not isinstance(tree, Pairs):
        return None
    timing = _timing(reader, fields, ("rate", "after", "holding"), "the transition")
    if not reader.has(fields, "from", "the transition") & reader.has(
        fields, "to", "the transition"
    ):
        return None
    listed = fields["from"].items if isinstance(fields["from"], Sequence) else []
    sources = [_state(reader, part, states) for part in listed or [fields["from"]]]
    targets = _targets(reader, fields, states)
    if not (timing and targets):
        return None
    name = reader.text(fields.get("name"), "'name'")
    known = all(state in states for state in (*sources, *targets))
    sources = list(dict.fromkeys(sources)) if known else []
    return Transition(sources, list(targets.items()), timing, name, tree.place)


def _targets(
    reader: Reader, fields: Fields, states: Collection[str]
) -> dict[str, Expression | None]:
    tree = fields["to"]
    if isinstance(tree, Scalar):
        return {_state(reader, tree, states): None}
    if isinstance(tree, Pairs) and tree.pairs:
        return {
            _state(reader, Scalar(*name), states): reader.expression(share)
            for name, share in reader.entries(tree, "'to'")
        }
    message = "'to' is one state, or states with probabilities: {a: 0.9, b: 0.1}."
    reader.problems.add(fields.places["to"], message)
    return {}


def _state(reader: Reader, tree: Tree, states: Collection[str]) -> str:
    name = reader.text(tree, "a state")
    if name not in states:
        advice = suggestion(name, states) if len(reader.problems) < 100 else ""
        reader.problems.add(tree.place, f"there is no state '{name}'. {advice}")
    return name


def _timing(reader: Reader, fields: Fields, kinds: tuple[str, ...], what: str) -> Timing | None:
    kind = reader.one_of(fields, kinds, what)
    if kind is None:
        return None
    if "probability" in fields and kind != "holding":
        message = f"'probability' goes with 'holding'. With '{kind}', write to: {{a: 0.9, b: 0.1}}."
        reader.problems.add(fields.places["probability"], message)
    if "clock" in fields and kind != "after":
        reader.problems.add(fields.places["clock"], "'clock' goes with 'after'. Remove it.")
    probability = None
    if kind == "holding":
        probability = reader.optional(fields, "probability") or fixed(1, fields.place)
    clock = reader.text(fields.get("clock"), "'clock'")
    return Timing(kind, reader.expression(fields[kind]), probability, clock)


def _variable(reader: Reader, name: Named, tree: Tree) -> Variable:
    what = f"variable '{name.text}'"
    fields = reader.fields(tree, what, ("min", "max", "values", "initial"))
    if "values" in fields:
        values = [reader.text(item, "a value") for item in reader.items(fields["values"])]
        if not values or len(set(values)) < len(values) or "min" in fields or "max" in fields:
            message = f"{what} needs a list of different 'values', and then no 'min' or 'max'."
            reader.problems.add(fields.places["values"], message)
        reader.whole_names.update(values)
        return Variable(name.place, reader.optional(fields, "initial"), values=values or ["0"])
    if "min" in fields or "max" in fields:
        low = reader.optional(fields, "min") or fixed(0, name.place)
        bounds = low, reader.required(fields, "max", what)
        return Variable(name.place, reader.optional(fields, "initial"), bounds)
    return Variable(name.place, reader.required(fields, "initial", what))


def _rule(reader: Reader, tree: Tree, variables: Collection[str]) -> Rule | None:
    fields = reader.fields(tree, "a rule", ("when", "rate", "after", "set", "name"))
    if not isinstance(tree, Pairs):
        return None
    timing = _timing(reader, fields, ("rate", "after"), "the rule")
    name = reader.text(fields.get("name"), "'name'")
    if not name:  # A named rule may change nothing, and only earn a reward.
        reader.has(fields, "set", "the rule")
    updates = reader.expressions(fields.get("set"), "'set'")
    updates = known_only(reader, updates, variables, "variable")
    when = reader.optional(fields, "when") or fixed(1, tree.place)
    return Rule(when, timing, updates, name, tree.place) if timing else None
