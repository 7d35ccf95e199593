"""The functions of the language that make a distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.distributions import combined, discrete
from statespace.distributions.conventions import CONVENTIONS, KEYWORDS, within_limits
from statespace.distributions.law import Law
from statespace.distributions.timer import Timer
from statespace.errors import Mistake, suggestion
from statespace.expressions.evaluation import Callee, Scope, evaluate
from statespace.expressions.syntax import Call, Items, Node
from statespace.expressions.terms import Term
from statespace.expressions.units import TIME
from statespace.expressions.values import Quantity, check_dimension, describe, to_number
from statespace.result import Result

_SUM_TOLERANCE = 1e-9


class _Unknown(Exception):
    """An argument is a result that does not exist, so neither does the law."""

    def __init__(self, result: Result) -> None:
        self.result = result


def to_law(quantity: Quantity, what: str) -> Timer:
    """A value where a distribution belongs. A plain time, 0 and inf included, is a fixed one."""
    value = quantity.value
    if isinstance(value, Timer):
        return value
    if isinstance(value, Law):
        from statespace.distributions.adapted import as_timer

        return as_timer(value)
    if _is_from_scipy(value):
        from statespace.distributions.frozen import from_scipy

        return from_scipy(value, what)
    if isinstance(value, Term | tuple) or np.ndim(getattr(value, "value", 0)):
        raise Mistake(f"{what} must be a distribution or a time, not {describe(value)}.")
    check_dimension(quantity, 1, what)
    time = float(to_number(value))
    if not time >= 0:
        raise Mistake(f"{what} is {time:g}, but a time must be 0 or more.")
    return discrete.fixed(within_limits(time, what))


def law_in(quantity: Quantity, what: str) -> Law | None:
    """The distribution that a value is, if it is one. A plain time is not."""
    if _is_from_scipy(quantity.value):
        return to_law(quantity, what)
    return quantity.value if isinstance(quantity.value, Law) else None


def _is_from_scipy(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.stats") or hasattr(value, "rvs")


def _construct(call: Call, scope: Scope) -> Quantity:
    """Any distribution, with its `shift`."""
    names = [name for name, _ in call.keywords]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise Mistake(f"{call.name}() is given '{twice}' twice. Remove one.")
    keywords = dict(call.keywords)
    try:
        shift = _keyword(call, "shift", keywords.pop("shift"), scope) if "shift" in names else 0.0
        if call.name in CONVENTIONS:
            law = _named(call, keywords, scope)
        else:
            law = _combination(call, keywords, scope)
    except _Unknown as unknown:
        return Quantity(unknown.result, TIME)
    if law.crowded:
        from statespace.distributions import sums

        return Quantity(sums.total([law, discrete.fixed(shift)] if shift else [law]), TIME)
    return Quantity(combined.shifted(law, shift), TIME)


def _named(call: Call, keywords: dict[str, Node], scope: Scope) -> Timer:
    conventions = CONVENTIONS[call.name]
    forms = [f"{call.name}({', '.join(f'{k}=...' for k in keys)})" for keys in conventions]
    usage = f"Write {' or '.join(forms)}."
    if call.arguments:
        raise Mistake(f"{call.name}() takes keywords, as conventions differ. {usage}")
    known = {key for keys in conventions for key in keys}
    for key in keywords.keys() - known:
        advice = suggestion(key, [*known, "shift"], otherwise=usage)
        raise Mistake(f"{call.name}() has no keyword '{key}'. {advice}")
    build = next((each for keys, each in conventions.items() if set(keys) == set(keywords)), None)
    if build is None:
        given = " and ".join(f"'{key}'" for key in keywords) or "nothing"
        raise Mistake(f"{call.name}() cannot be made from {given}. {usage}")
    try:
        return build(**{key: _keyword(call, key, node, scope) for key, node in keywords.items()})
    except (OverflowError, ZeroDivisionError):
        message = f"the parameters of {call.name}() are beyond double precision. Check them."
        raise Mistake(message) from None


def _keyword(call: Call, key: str, node: Node, scope: Scope) -> float:
    keyword, what = KEYWORDS.get(f"{call.name} {key}") or KEYWORDS[key], f"'{key}' in {call.name}()"
    value = _number(_known(node, scope), keyword.power, what)
    if not keyword.allows(value):
        raise Mistake(f"{what} is {value:g}, but must be {keyword.demand}.")
    return within_limits(value, what)


def _known(node: Node, scope: Scope) -> Quantity:
    quantity = evaluate(node, scope)
    if isinstance(quantity.value, Result) and quantity.value.value is None:
        raise _Unknown(quantity.value)
    return quantity


def _number(quantity: Quantity, power: int, what: str) -> float:
    if describe(quantity.value) != "a number":
        raise Mistake(f"{what} must be a number, not {describe(quantity.value)}.")
    check_dimension(quantity, power, what)
    return float(to_number(quantity.value))


def _combination(call: Call, keywords: dict[str, Node], scope: Scope) -> Timer:
    build, count, usage = _COMBINATORS[call.name]
    if keywords or not call.arguments or (count and len(call.arguments) != count):
        raise Mistake(f"{call.name}() has the wrong arguments. Write {usage}.")
    law: Timer = build(scope, *call.arguments)
    return law


def _items(node: Node, scope: Scope, what: str) -> list[Quantity]:
    if isinstance(node, Items):
        items = [_known(item, scope) for item in node.items]
    else:
        quantity = _known(node, scope)
        listed = quantity.value if isinstance(quantity.value, tuple) else ()
        items = [Quantity(item, quantity.dimension) for item in listed]
    if not items:
        raise Mistake(f"{what} must be a list in square brackets, with at least one entry.")
    return items


def _time(quantity: Quantity, what: str) -> float:
    _number(quantity, 1, what)
    return to_law(quantity, what).raw_moment(1)


def _fixed(scope: Scope, time: Node) -> Timer:
    return discrete.fixed(_time(_known(time, scope), "the time in fixed()"))


def _empirical(scope: Scope, sample: Node) -> Timer:
    items = _items(sample, scope, "the times in empirical()")
    times = np.array([_time(item, "a time in empirical()") for item in items])
    return discrete.discrete(times, np.ones(len(times)))


def _mixture(scope: Scope, weights: Node, parts: Node) -> Timer:
    listed = _items(weights, scope, "the weights of mixture()")
    shares = [_number(item, 0, "a weight of mixture()") for item in listed]
    items = _items(parts, scope, "the distributions of mixture()")
    laws = [to_law(item, "a part of mixture()") for item in items]
    if len(shares) != len(laws):
        counts = f"{len(shares)} weights for {len(laws)} distributions"
        raise Mistake(f"mixture() has {counts}. Give one weight to each.")
    if min(shares) < 0:
        raise Mistake(f"a weight of mixture() is {min(shares):g}, but must be 0 or more.")
    total = math.fsum(shares)
    if not abs(total - 1) <= _SUM_TOLERANCE:
        raise Mistake(f"the weights of mixture() sum to {total:.12g}. Make them sum to 1.")
    return combined.mixture([share / total for share in shares], laws)


def _sum(scope: Scope, *parts: Node) -> Timer:
    from statespace.distributions import sums

    items = [_known(part, scope) for part in parts]
    if len(items) == 1 and isinstance(items[0].value, tuple):
        items = _items(parts[0], scope, "the parts of sum()")
    return sums.total([to_law(item, "a part of sum()") for item in items])


_COMBINATORS: dict[str, tuple[Any, int, str]] = {
    "fixed": (_fixed, 1, "fixed(time)"),
    "empirical": (_empirical, 1, "empirical([time, ...])"),
    "mixture": (_mixture, 2, "mixture([weight, ...], [distribution, ...])"),
    "sum": (_sum, 0, "sum(distribution, ...)"),
}

CONSTRUCTORS: dict[str, Callee] = dict.fromkeys([*CONVENTIONS, *_COMBINATORS], _construct)
