"""Sums that run part by part: Erlang timers against their Markov chains, and empirical ones."""

import math

import numpy as np
import pytest
from scipy import stats

import statespace
from statespace.distributions.conventions import gamma
from statespace.distributions.named import Gamma
from statespace.processes.regenerative import process, stages
from tests.support.checks import assert_covers
from tests.support.crowded import PARTS, below, written
from tests.support.erlang import MEASURES, as_spec, compare, expanded, random_model


@pytest.fixture
def split_erlangs(monkeypatch):
    """One of two phases has one route, and a longer one has two."""

    def routes(law):
        if not isinstance(law, Gamma):
            return [(1.0, (law,))]
        parts = gamma(1, law.scale), gamma(law.shape - 1, law.scale)
        return [(1.0, parts)] if law.shape == 2 else [(0.3, parts), (0.7, parts[::-1])]

    monkeypatch.setattr(stages, "routes", routes)
    for module in (process, stages):
        monkeypatch.setattr(module, "has_many_cases", lambda law: isinstance(law, Gamma))


def agree(seed, measures):
    model = random_model(seed, weather=seed % 2 == 1, stationary=seed % 5 == 2)
    timers = {}
    for move in model["transitions"]:
        if move.get("after") and timers.setdefault(move["from"], move) is not move:
            move["rate"] = move.pop("after")[1]
            move.pop("clock", None)
    timed = statespace.load(as_spec(model))
    assert timed._system.process.staged is not None
    compare(timed, statespace.load(expanded(model)), measures)


@pytest.mark.usefixtures("split_erlangs")
@pytest.mark.parametrize("seed", [1, 2])
def test_every_measure(seed):
    agree(seed, MEASURES)


@pytest.mark.usefixtures("split_erlangs")
@pytest.mark.parametrize("seed", range(100, 124))
def test_long_run_and_moments(seed):
    agree(seed, ["unavailability()", "failure_frequency()", "reward_rate(cost)", "mttf()"])


def test_the_first_repair_of_a_crowded_life():
    """Two lives cannot fit into the time."""
    unit = statespace.load({"renewal": {"life": written(PARTS, shift=20), "repair": 0.5}})
    assert_covers(unit.unavailability(28), below(8) - below(7.5), 1e-6, 1e-12)
    assert_covers(unit.failures_cdf(0, 28), 1 - below(8), 1e-6, 1e-12)
    assert unit.failure_frequency(28).value == 0


def test_a_passage_from_a_state_that_chooses_among_sums():
    mixed = f"mixture([0.25, 0.75], [{written(PARTS)}, 3])"
    transitions = [
        {"from": "a", "to": "b", "rate": 1},
        {"from": "b", "to": "c", "after": mixed},
        {"from": "c", "to": "d", "after": 2},
    ]
    states = {"a": "up", "b": "up", "c": "up", "d": "down"}
    model = statespace.load({"states": states, "transitions": transitions})
    found = model.evaluate("cdf(time_to(d, start=b), 9)")
    assert_covers(found, 0.75 + 0.25 * below(7), 1e-6, 1e-12)


def test_a_sum_that_never_starts():
    transitions = [
        {"from": "a", "to": "b", "after": written(PARTS)},
        {"from": "a", "to": "c", "after": 0},
        {"from": "c", "to": "b", "rate": 4},
    ]
    spec = {"states": {"a": "up", "b": "down", "c": "up"}, "transitions": transitions}
    assert_covers(statespace.load(spec).mttf(), 0.25)


def test_many_delays_before_a_continuous_time():
    repair = f"sum(empirical({PARTS[0].tolist()}), gamma(shape=2, scale=3))"
    unit = statespace.load({"renewal": {"life": 100, "repair": repair}})
    truth = stats.gamma.sf(4 - PARTS[0], 2, scale=3).mean()
    assert_covers(unit.unavailability(104), truth, 1e-6, 1e-13)
    mean = math.fsum(PARTS[0]) / len(PARTS[0]) + 6
    assert_covers(unit.unavailability(), mean / (100 + mean), 1e-9, 1e-14)
    assert np.isclose(unit.evaluate("mean(outage())").value, mean, 1e-12, 0)
