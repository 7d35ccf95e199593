import math

import mpmath
import numpy as np
import pytest

import statespace
from tests.support.checks import assert_covers
from tests.support.studies import (
    AGE,
    DUPLEX,
    Reference,
    counted_units,
    duplex_mttf,
    duplex_unavailability,
    slope,
    units,
)

MEASURES = {
    "unavailability()": lambda chain: chain.unavailability(),
    "availability()": lambda chain: -chain.unavailability(),
    "nines()": lambda chain: -mpmath.log10(chain.unavailability()),
    "mtbf()": lambda chain: 1 / chain.failure_frequency(),
    "mttf()": lambda chain: chain.mttf(),
    "reliability(5000)": lambda chain: -chain.unreliability(5000),
    "unreliability(3)": lambda chain: chain.unreliability(3),
    "unavailability(2)": lambda chain: chain.unavailability(2),
    "mean_availability(4000)": lambda chain: -chain.mean_unavailability(4000),
    "discounted_reward(lost, 0.001)": lambda c: c.discounted_downtime(mpmath.mpf("0.001")),
}
LOST = {"rewards": {"lost": [{"when": "down", "rate": 1}]}}


def derivatives(spec, measures, **options):
    return statespace.load(spec, **options).sensitivity(measures, workers=1).derivative


def check_all(spec, values, chain_of, measures=MEASURES, method="adjoint solve"):
    found = derivatives(spec | LOST, list(measures), **values)
    for text in measures:
        for name in values:
            truth = slope(lambda text=text, **at: MEASURES[text](chain_of(**at)), values, name)
            assert_covers(found[text][name], truth, 1e-6)
            assert method in found[text][name].method


@pytest.mark.parametrize("lam", [1e-2, 1e-15])
def test_the_duplex_against_its_closed_forms(lam):
    values = {"lam": lam, "mttr": 8}
    found = statespace.load(DUPLEX, lam=lam).sensitivity(["availability()", "mttf()"])
    for name, value in values.items():
        up, life = -slope(duplex_unavailability, values, name), slope(duplex_mttf, values, name)
        assert_covers(found.derivative["availability()"][name], up, 1e-6)
        assert_covers(found.elasticity["mttf()"][name], life * value / duplex_mttf(lam, 8), 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_stiff_chains_with_effects_of_every_size(seed):
    random = np.random.default_rng(seed)
    pairs = [(k, (k + 1) % 4) for k in range(4)] + [(1, 0), (2, 1)]
    values = {f"r{k}": float(f"{10 ** random.uniform(-10, 0):.3g}") for k in range(len(pairs))}
    spec = {
        "parameters": values,
        "states": {"s0": "up", "s1": "up", "s2": "up", "s3": "down"},
        "transitions": [
            {"from": f"s{a}", "to": f"s{b}", "rate": name}
            for (a, b), name in zip(pairs, values, strict=True)
        ],
    }
    measures = ["availability()", "mtbf()", "unavailability(2)", "discounted_reward(lost, 0.001)"]

    def chain_of(**at):
        return Reference(4, dict(zip(pairs, at.values(), strict=True)), [3])

    check_all(spec, values, chain_of, measures)


@pytest.mark.parametrize(("count", "lam"), [(3, 1e-7), (7, 1e-3), (9, 1e-6)])
def test_every_kind_of_measure_at_every_size(count, lam):
    """8 states are worked in many digits, 128 as dense arrays, and 512 by sparse methods."""
    values, needed = {"lam": lam, "mu": 0.5}, count - 2
    check_all(units(count, needed), values, lambda **at: counted_units(count, needed, **at))


def test_a_coverage_next_to_1():
    spec = DUPLEX | {"parameters": {"lam": 1e-9, "mttr": 8, "c": "0.999999999"}}
    first = {"from": "both", "to": {"one": "c", "none": "1 - c"}, "rate": "2 * lam"}
    spec["transitions"] = [first, *DUPLEX["transitions"][1:]]

    def mttf(lam, mttr, c):
        rates = {(0, 1): 2 * lam * c, (0, 2): 2 * lam * (1 - c), (1, 2): lam, (1, 0): 1 / mttr}
        return Reference(3, rates, [2]).mttf()

    truth = slope(mttf, spec["parameters"], "c")
    assert_covers(derivatives(spec, "mttf()")["mttf()"]["c"], truth, 1e-6)


def test_an_effect_that_is_lost_in_the_rounding_of_a_rate_is_not_called_0():
    spec = DUPLEX | {"parameters": {"dust": 1e-25, "lam": "1e-3 + dust", "mttr": 8}}
    found = derivatives(spec, "mttf()")["mttf()"]["dust"]
    assert abs(found.value - slope(duplex_mttf, {"lam": 1e-3, "mttr": 8}, "lam")) <= found.error


def test_a_rate_of_0_has_a_one_sided_derivative():
    spec = DUPLEX | {"parameters": {"lam": 2e-4, "mttr": 8, "shock": 0}}
    spec["transitions"] = [*DUPLEX["transitions"], {"from": "both", "to": "none", "rate": "shock"}]

    def mttf(shock, lam=2e-4, mu=0.125):
        rates = {(0, 1): 2 * lam, (0, 2): shock, (1, 2): lam, (1, 0): mu}
        return Reference(3, rates, [2]).mttf()

    found = derivatives(spec, "mttf()")["mttf()"]["shock"]
    assert_covers(found, slope(mttf, {"shock": 1e-40}, "shock"), 1e-6, reference_error=1e-14)


def test_parameters_in_rewards_times_and_arithmetic():
    spec = DUPLEX | {
        "parameters": {"lam": 1e-9, "mttr": 8, "price": 300, "fee": "2 * price", "span": 40},
        "rewards": {"cost": [{"event": "repair", "amount": "price"}]},
        "measures": {"bill": "1e6 + reward_rate(cost) * fee", "risk": "unreliability(span)^2"},
    }

    def chain(lam, mttr):
        return Reference(3, {(0, 1): 2 * lam, (1, 2): lam, (1, 0): 1 / mttr, (2, 1): 1 / mttr}, [2])

    def bill(lam, mttr, price, span):
        return (1 - chain(lam, mttr).limit()[0]) / mttr * price * 2 * price

    def risk(lam, mttr, price, span):
        return chain(lam, mttr).unreliability(span) ** 2

    found, values = derivatives(spec, ()), {"lam": 1e-9, "mttr": 8, "price": 300, "span": 40}
    for name in ("lam", "mttr", "price"):
        assert_covers(found["bill"][name], slope(bill, values, name), 1e-6)
    for name in ("lam", "span"):
        assert_covers(found["risk"][name], slope(risk, values, name), 1e-6)
    assert found["bill"]["span"].value == found["risk"]["price"].value == 0


def test_a_policy_by_differences():
    def down(tau, shape):
        up = mpmath.gammainc(1 / shape, 0, (tau / 1000) ** shape) * 1000 / shape
        lost = 20 - 18 * mpmath.exp(-((tau / 1000) ** shape))
        return lost / (up + lost)

    found, values = derivatives(AGE, "availability()"), {"tau": 500, "shape": 2.5}
    for name in values:
        assert_covers(found["availability()"][name], -slope(down, values, name), 1e-6)


def test_a_list_of_times_has_a_list_of_derivatives():
    spec = {
        "parameters": {"scale": 1e7},
        "states": {"good": "up", "bad": "down"},
        "transitions": [{"from": "good", "to": "bad", "after": "weibull(shape=3, scale=scale)"}],
    }
    found = derivatives(spec, "reliability([1, 2e7])")["reliability([1, 2e7])"]["scale"]
    truths = [3 * x**3 * math.exp(-(x**3)) / 1e7 for x in (1e-7, 2)]
    assert_covers(found, truths, 1e-6, reference_error=1e-14)


def test_a_count_gets_the_change_for_one_more():
    spec = {
        "parameters": {"n": 3, "crews": 1, "lam": 0.1},
        "birth_death": {"max": "n", "birth": "lam", "death": "min(k, crews)"},
        "up": "k < n",
    }
    found = derivatives(spec, "unavailability()")["unavailability()"]
    shares = [0.001 / 1.111, 0.0001 / 1.1111, 0.00025 / 1.10525]
    assert_covers(found["n"], shares[1] - shares[0], reference_error=1e-14)
    assert_covers(found["crews"], shares[2] - shares[0], reference_error=1e-14)
    assert found["n"].method == found["crews"].method == "change for one more"


def test_a_kink_is_named_and_both_slopes_are_covered():
    spec = {"parameters": {"x": 2.5}, "measures": {"bent": "max(x, 3 * x - 5)"}}
    found = derivatives(spec, ())["bent"]["x"]
    assert "two sides differ" in found.note
    assert found.value - found.error <= 1 < 3 <= found.value + found.error


def test_a_measure_with_no_finite_value_has_no_derivatives():
    assert derivatives(DUPLEX, "mttf()", lam=0) == {"mttf()": {}}


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        ("max(lam * unavailability(), 0)", lambda lam, down: lam * down),
        ("min(unavailability(), 1e-30)", lambda lam, down: 0 * down),
        (
            "cdf(exponential(rate=unavailability()), 1e5)",
            lambda lam, down: -mpmath.exp(-1e5 * down),
        ),
    ],
)
def test_a_function_of_a_measure_is_not_taken_for_a_multiple_of_it(measure, truth):
    def at(lam):
        return truth(lam, duplex_unavailability(lam, 1))

    found = derivatives(DUPLEX, measure, lam=2.0**-9, mttr=1)[measure]["lam"]
    with mpmath.workdps(40):
        true = mpmath.diff(at, mpmath.mpf(2) ** -9)
    assert abs(found.value - true) <= found.error <= 1e-6 * abs(true) + 1e-30


def test_the_cost_of_tests_that_find_nothing_has_its_derivative():
    """It is 5 for each test of a working unit: 5 / (T (1 + lam))."""
    spec = {
        "parameters": {"T": 10.5, "lam": 0.25},
        "components": {"a": {"failure_rate": "lam", "repair_rate": 1, "test_interval": "T"}},
        "up": "a",
        "rewards": {"cost": [{"event": "a_test", "amount": "5 * a"}]},
    }
    found = derivatives(spec, "reward_rate(cost)")["reward_rate(cost)"]
    assert_covers(found["T"], -4 / mpmath.mpf(10.5) ** 2, 1e-6)
    assert_covers(found["lam"], -mpmath.mpf(16) / 5 / 10.5, 1e-6)
