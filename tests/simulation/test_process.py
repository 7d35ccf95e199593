"""Every measure, against closed forms and the numerical methods."""

import math

import numpy as np
import pytest
from scipy import stats

import statespace
from statespace.errors import AccuracyError, SpecError
from tests.support import crowded
from tests.support.plants import random_spec
from tests.support.simulation import assert_estimates, standby_answers, standby_pair

pytestmark = pytest.mark.usefixtures("small_batches")


def graph(states, *moves, **keys):
    transitions = [{"from": source, "to": target, **rest} for source, target, rest in moves]
    return {"states": states, "transitions": transitions, **keys}


FIX = {"after": "gamma(shape=2, mean=4)", "clock": "crew", "name": "fix"}
SHARED = graph(
    {"both": "up", "one": "up", "none": "down"},
    ("both", "one", {"rate": 0.2}),
    ("one", "none", {"rate": 0.1}),
    ("one", "both", FIX),
    ("none", "one", FIX),
    rewards={"cost": [{"when": "none", "rate": 5}, {"event": "fix", "amount": -1}]},
)
STORMS = {
    "states": {"calm": {}, "storm": {"lam": "5 * lam"}},
    "transitions": [
        {"from": "calm", "to": "storm", "rate": 0.1},
        {"from": "storm", "to": "calm", "rate": 0.3},
    ],
}
UNIT = {"on": "up", "off": "down"}
KINDS = {
    "kernel": graph(
        UNIT,
        ("on", "off", {"probability": 0.3, "holding": "weibull(shape=0.7, mean=2)"}),
        ("on", "on", {"probability": 0.7, "holding": 9}),
        ("off", "on", {"probability": 1, "holding": "gamma(shape=2, mean=3)"}),
    ),
    "timer in weather": graph(
        UNIT,
        ("on", "off", {"rate": "lam"}),
        ("on", "on", {"after": 3}),
        ("off", "on", {"after": 4}),
        parameters={"lam": 0.05},
        environment=STORMS,
    ),
    "immediate and tied": graph(
        {"on": "up", "choice": "up", "off": "down", "never": "down"},
        ("on", "choice", {"after": "0.1 + 0.2"}),
        ("on", "never", {"after": 0.3}),
        ("choice", {"on": 0.9, "off": 0.1}, {"after": 0}),
        ("off", "on", {"rate": 1}),
    ),
    "periodic rate": graph(
        UNIT, ("on", "off", {"rate": "0.05 * mod(t, 4) ^ 2"}), ("off", "on", {"rate": 1})
    ),
    "stationary": SHARED | {"initial": "stationary"},
}


def check(simulated, spec, measure, **options):
    truth = statespace.load(spec).evaluate(measure).value
    assert_estimates(
        simulated(spec, **options).evaluate(measure), truth, options.get("tolerance", 0.05)
    )


@pytest.mark.parametrize(
    "measure",
    [
        *("availability()", "unavailability([2, 30])", "mean_unavailability(20)", "failures(30)"),
        *("mtbf()", "mean_down_time()", "mttf()", "std(time_to(down))", "moment(time_to(down), 3)"),
        *("unreliability([1, 40])", "reliability(400)", "quantile(time_to(down), 0.9)"),
        *("mean(time_to(down, start=one))", "cdf(time_to(none, avoid=both, start=one), inf)"),
        *("mission_reliability([0, 10])", "mission_reliability(10, 5)", "survival(outage(), 3)"),
        *("std(outage())", "quantile(outage(), 0.5)", "mean(residual_outage())"),
        *("survival(residual_outage(), [0, 2])", "reward_rate(cost)", "reward(cost, 50)"),
        *("reward_until(cost, down)", "discounted_reward(cost, 0.02)"),
    ],
)
def test_a_measure_agrees_with_the_computed_one(simulated, measure):
    check(simulated, SHARED, measure)


@pytest.mark.parametrize(
    "measure",
    ["failure_frequency(6)", "hazard(time_to(down), 9)", "density(outage(), 2)", "uptime_offset()"],
)
def test_slopes_and_offsets(simulated, measure):
    check(simulated, SHARED, measure, tolerance=0.3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("measure", ["unavailability()", "mttf()", "failures(10)"])
def test_each_kind_of_graph(simulated, kind, measure):
    check(simulated, KINDS[kind], measure)


@pytest.mark.parametrize(
    "law",
    [
        "lognormal(mean=5, sd=8)",
        "gamma(shape=0.3, mean=5, shift=1)",
        "gompertz(shape=0.1, rate=0.5)",
        "mixture([0.2, 0.3, 0.5], [0, 2, uniform(low=3, high=9)])",
        "sum(weibull(shape=2, scale=2), exponential(mean=1))",
        "empirical([1, 2, 2, 7])",
        stats.lomax(4, scale=10),
    ],
    ids=str,
)
def test_any_law_is_drawn_from(simulated, law):
    spec = graph(UNIT, ("on", "off", {"after": "life"}), parameters={"life": law})
    for measure in ("mttf()", "unreliability([2, 4, 6])"):
        check(simulated, spec, measure)


@pytest.mark.parametrize("seed", range(10))
def test_random_components(simulated, seed):
    spec = random_spec(seed, tested=seed % 2 == 1, dependent=True)
    for measure in ("unavailability()", "failures(12)"):
        check(simulated, spec, measure)


def test_cold_standby(simulated):
    model = simulated(standby_pair(), tolerance=0.02)
    for measure, truth in standby_answers().items():
        assert_estimates(model.evaluate(measure), truth, 0.02)


def test_a_warm_spare_ages_slowly(simulated):
    """The spare has used half of its 10 h when the first unit fails."""
    unit = {"count": 2, "active": 1, "standby_factor": 0.5, "life": 10}
    model = simulated({"components": {"unit": unit}, "up": "unit >= 1"})
    assert_estimates(model.mttf(), 15)


@pytest.mark.parametrize(("discipline", "back"), [("priority", 9), ("fifo", 7)])
def test_a_repair_that_is_pre_empted_resumes(simulated, discipline, back):
    groups = {"first": {"life": 5, "repair": 2}, "second": {"life": 3, "repair": 4}}
    spec = {"components": groups, "crews": 1, "discipline": discipline, "up": "second"}
    assert_estimates(simulated(spec).mean_unavailability(9.5), (back - 3) / 9.5)


def test_a_frozen_series_does_not_age_while_down(simulated):
    groups = {
        "a": {"life": "weibull(shape=3, mean=10)", "repair": 4},
        "b": {"life": "uniform(low=0, high=40)", "repair": "lognormal(mean=6, sd=3)"},
    }
    model = simulated({"components": groups, "while_down": "frozen", "up": "a and b"})
    assert_estimates(model.availability(), 1 / (1 + 4 / 10 + 6 / 20))


def test_components_that_age_with_the_time(simulated):
    """The rate is infinite at 0: the life is Weibull with shape 1/2."""
    model = simulated({"components": {"a": {"failure_rate": "0.5 / sqrt(t)"}}, "up": "a"})
    assert_estimates(model.unreliability([0.01, 1]), -np.expm1(-np.sqrt([0.01, 1])))
    assert "no long run" in model.unavailability().note


@pytest.mark.parametrize(
    "measure",
    ["failures([9, inf])", "failures_cdf(2, 20)", "recoverable_availability(9)", "availability(9)"],
)
def test_renewal(simulated, measure):
    unit = {"life": "gamma(shape=3, mean=6)", "repair": "exponential(mean=1)"}
    check(simulated, {"renewal": unit | {"catastrophe_rate": 0.03}}, measure)


def test_spares(simulated):
    spares = simulated({"renewal": {"life": "exponential(mean=1)"}}).spares(4, 0.92)
    assert (spares.value, spares.error) == (stats.poisson(4).ppf(0.92), 0)


def test_task(simulated):
    alpha, beta, work = 0.3, 0.2, 5
    task = {"work": work, "detected_rate": alpha, "hidden_rate": beta, "check": 0.5}
    model = simulated({"task": task | {"repair": "exponential(mean=1)"}})
    redone = beta * (alpha * work - 1 + math.exp(-alpha * work)) / alpha**2
    mean = 0.5 + work + (alpha + beta) * work * 1.5 + redone
    assert_estimates(model.evaluate("mean(completion_time())"), mean)


def test_a_passage_that_may_never_come(simulated):
    model = simulated(SHARED)
    assert model.evaluate("mean(time_to(none, avoid=both, start=one))").value == math.inf


def test_a_rate_that_turns_negative_is_refused(simulated):
    spec = graph(UNIT, ("on", "off", {"rate": "0.001 * (5 - t)"}), ("off", "on", {"after": 1}))
    with pytest.raises(SpecError, match=r"0.001 \* \(5 - t\)"):
        simulated(spec).unavailability(50)


def test_runs_that_are_too_long_are_refused(simulated):
    with pytest.raises(AccuracyError, match="Raise --budget"):
        simulated(SHARED, budget=5).unavailability(1e12)


def test_a_stationary_start_has_forgotten_the_initial_state(simulated):
    """A unit that is never repaired has failed long ago."""
    spec = {"components": {"a": {"failure_rate": 1}}, "up": "a", "initial": "stationary"}
    found = simulated(spec, tolerance=0.002).unreliability(0)
    assert abs(found.value - 1) <= found.error


def test_a_crowded_sum_is_drawn_part_by_part(simulated):
    mixed = f"mixture([0.25, 0.75], [{crowded.written(crowded.PARTS)}, uniform(low=0, high=80)])"
    spec = graph(
        {"a": "up", "b": "down", "c": "up"}, ("a", "b", {"after": mixed}), ("a", "c", {"after": 8})
    )
    found = simulated(spec).unavailability(9)
    assert_estimates(found, 0.25 * crowded.below(8) + 0.075)
