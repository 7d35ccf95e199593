"""Random models with Erlang timers agree with their phase-expanded Markov chains."""

import pytest

import statespace
from tests.support.erlang import MEASURES, as_spec, compare, expanded, random_model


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
