"""Random models with Erlang timers agree with their phase-expanded Markov chains."""

import numpy as np
import pytest

import statespace
from tests.support.erlang import as_spec, expanded, random_model

TIMES = "[0.01, 0.7, 5, 40, 3000]"
EARLY = "[0.01, 1, 30]"
MEASURES = [
    *("unavailability()", "failure_frequency()", "mean_up_time()", "mean_down_time()"),
    *("reward_rate(cost)", "reward_until(cost, s2)", "discounted_reward(cost, 0.03)"),
    *("uptime_offset()", "mttf()", "std(time_to(s2))", "moment(time_to(s2), 3)"),
    *("cdf(time_to(s2, avoid=s1), inf)", "survival(time_to(s2, avoid=s1), [1, 30, inf])"),
    *(f"{name}({TIMES})" for name in ("unavailability", "mean_availability")),
    *(f"{name}({TIMES})" for name in ("failures", "failure_frequency")),
    *(f"{name}(cost, {TIMES})" for name in ("reward", "reward_rate")),
    *(f"{name}(time_to(s2), {EARLY})" for name in ("cdf", "survival", "density", "hazard")),
    *("quantile(time_to(s2), 0.3)", "decay_rate(time_to(s2))", "mean(residual_outage())"),
    *("mean(outage())", "std(outage())", "survival(outage(), [0.1, 3])", "cdf(outage(), 3)"),
    *("survival(residual_outage(), [0, 2])", "mission_reliability([0, 0.5, 8])"),
    "mission_reliability([0.5, 8], 3)",
]


def compare(timed, markov, measures):
    for measure in measures:
        found, expected = timed.evaluate(measure), markov.evaluate(measure)
        if expected.value is None:
            assert found.value is None, measure
            continue
        finite = np.isfinite(expected.value)
        assert np.array_equal(np.isfinite(found.value), finite), measure
        gap = np.abs(np.where(finite, found.value, 0) - np.where(finite, expected.value, 0))
        assert np.all(gap <= found.error + expected.error), measure


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 8, 9, 11, 14])
def test_every_measure(seed):
    model = random_model(seed, weather=seed % 3 == 1, stationary=seed % 5 == 2)
    compare(statespace.load(as_spec(model)), statespace.load(expanded(model)), MEASURES)


def test_a_curve_of_missions():
    model, measure = random_model(3), "mission_reliability([0, 0.5, 2, 8, inf], 3)"
    compare(statespace.load(as_spec(model)), statespace.load(expanded(model)), [measure])


@pytest.mark.parametrize("seed", range(100, 130))
def test_long_run_and_moments(seed):
    model = random_model(seed, weather=seed % 2 == 1)
    measures = ["unavailability()", "failure_frequency()", "reward_rate(cost)", "std(time_to(s2))"]
    compare(statespace.load(as_spec(model)), statespace.load(expanded(model)), measures)


@pytest.mark.parametrize("seed", range(6))
def test_timers_survive_networkx(seed):
    model = random_model(seed)
    again = statespace.from_networkx(statespace.load(as_spec(model)).graph)
    compare(again, statespace.load(expanded(model)), ["unavailability()", "failures(3)"])
