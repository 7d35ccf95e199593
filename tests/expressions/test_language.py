import math

import numpy as np
import pytest

import statespace
from statespace import SpecError
from statespace.expressions import terms
from statespace.graphs.explorer import Command, explore
from statespace.graphs.program import CODES
from statespace.graphs.states import Field, Layout
from statespace.numerics import compiled


def value(text, **spec):
    return statespace.load({"parameters": {"x": 3}} | spec).evaluate(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2 ^ 3 ** 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1", 0.5),
        ("1 < x <= 3", 1),
        ("1 < x < 3", 0),
        ("not x == 2 and x or false", 1),
        ("1 if x == 1 else 2 if x == 3 else 1 / 0", 2),
        ("x > 5 and 1 / 0", 0),
        ("(x > 2) + TRUE", 2),
        ("min(4, x, 5) + max([1, 2]) + abs(-1)", 6),
        ("floor(-0.5) + ceil(0.5) + mod(-1, x)", 2),
        ("at_least(2, x, 0, 7)", 1),
        ("at_least(3, x, 0, 7)", 0),
        ("log(exp(2)) + sqrt(9)", 5),
        ("2 × 10^−3", 0.002),
        ("5\u00a0×\u00a010⁻³", 0.005),
        ("8hours", 8),
        ("10^3 h", 1000),
        ("1 / 30 min", 2),
        ("500 FIT", 5e-7),
        ("5 % / year", 5 / 876000),
        ("1 month + 1 week + 2 Days + 3600 s + 3.6e6 ms", 948),
        ("1 / inf", 0),
        ("inf", math.inf),
    ],
)
def test_value(text, expected):
    assert value(text).value == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - 0.999999999999", 1e-12),
        ("1 - exp(-1e-20)", 1e-20),
        ("floor(0.29 * 100)", 29),
        ("0.1 + 0.2 == 0.3", 1),
    ],
)
def test_constants_lose_no_digits(text, expected):
    assert value(text).value == expected


def test_results_are_in_the_time_unit():
    assert (found := value("6 month", time_unit="years")).value == 0.5
    assert found.unit == "year"
    assert value("1 / 2 h", time_unit="min").unit == "1/min"


def test_a_users_name_hides_a_unit_but_not_after_a_number():
    assert value("year + 1 year + min(min, 9)", parameters={"year": 1, "min": 2}).value == 8763


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("", "empty"),
        ("1 +", "ends too early"),
        ("(1", r"Add '\)'"),
        ("0,002", "decimal point"),
        ("1 000", "without spaces"),
        ("2 x", r"Write \* to multiply"),
        ("8 huors", "unit 'hours'"),
        ("x % 2", "mod"),
        ("x = 3", "=="),
        ("x && x", "'and'"),
        ("(1).real", "not Python"),
        ("__import__('os')", "no function"),
        ('"open', "never closed"),
        ("xx", "Did you mean 'x'"),
        ("sqr(2)", "Did you mean 'sqrt'"),
        ("mttf", r"Write mttf\(\.\.\.\)"),
        ("mod(1)", "takes 2"),
        ("1 / (x - 3)", "division by zero"),
        ("log(-1)", "no value"),
        ("inf - inf", "no value"),
        ("9 ^ 9 ^ 9", "limit of 1e308"),
        ("1e999999999", "limit of 1e308"),
        ("1 h + 2 FIT", "a time is added to or compared with a rate"),
        ("(" * 100 + "1" + ")" * 100, "nested"),
    ],
)
def test_mistake(text, pattern):
    with pytest.raises(SpecError, match=pattern):
        value(text)


def test_a_long_sum_is_not_nesting():
    assert value(" + ".join(["x"] * 5000)).value == 15000


@pytest.mark.parametrize("break_even", [0, math.inf], ids=["compiled", "interpreted"])
def test_the_explorer_computes_every_operation_as_numpy_does(break_even, monkeypatch):
    monkeypatch.setattr(compiled, "BREAK_EVEN", break_even)
    a, b = terms.variable("a"), terms.variable("b")
    operands = {1: (terms.Term("/", (a, terms.constant(3))),), 2: (a, b), 3: (a, b, ~b)}
    commands, rates = [], []
    for name in [*CODES, ">", ">="]:
        term = terms.Term(name, operands[getattr(terms.OPERATIONS[name], "nin", 3)])
        bounded = terms.Term("<", (terms.Term("abs", (term,)), terms.constant(100)))
        rates.append(terms.Term("if", (bounded, terms.Term("+", (term, terms.constant(100))), a)))
        commands.append(Command(bounded, rates[-1], {}, name, "here"))
    layout = Layout([Field("a", -4, 4), Field("b", -3, 3)])
    starts = layout.pack([np.repeat(np.arange(-4, 5), 7), np.tile(np.arange(-3, 4), 9)])
    states, edges = explore(layout, commands, starts, 100, "here")
    for event, (command, rate) in enumerate(zip(commands, rates, strict=True)):
        expected = states.evaluate(rate)[states.holds(command.guard)]
        assert edges.rate[edges.event == event] == pytest.approx(expected, rel=1e-15), command.text
