"""Values at a time where empirical lives meet a random time, against sums over every case."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import statespace
from statespace.numerics.masses import gathering, grid, meeting, remainder
from tests.support.checks import assert_covers
from tests.support.steps import by_steps, random_model, spec_of


def lives(count, mean, decimals):
    return tuple(np.round(mean * np.random.default_rng(1).weibull(2.5, count), decimals).tolist())


@cache
def sums(values, count, horizon):
    """Those of so many lives that lie below the horizon, and their chances."""
    if not count:
        return np.zeros(1), np.ones(1)
    times, chances = sums(values, count - 1, horizon)
    times = np.add.outer(times, values).ravel()
    chances = np.repeat(chances, len(values))[times < horizon] / len(values)
    times = times[times < horizon]
    order = np.argsort(times)
    firsts = np.flatnonzero(np.diff(times[order], prepend=-1) > 1e-9)
    return times[order][firsts], np.add.reduceat(chances[order], firsts) if len(firsts) else chances


def over_cycles(values, time, term):
    """Σ chance × term(n, time - the sum of n lives), for n from 1."""
    cases = ((n, *sums(values, n, time)) for n in range(1, int(time / min(values)) + 1))
    return math.fsum(chances @ term(n, time - ends) for n, ends, chances in cases)


def repaired(values, mean):
    keys = {"life": f"empirical({list(values)})", "repair": f"exponential(mean={mean})"}
    return statespace.load({"renewal": keys})


def shocked(values, rate, repair):
    transitions = [
        {"from": "up", "to": "down", "after": f"empirical({list(values)})"},
        {"from": "up", "to": "down", "rate": rate},
        {"from": "down", "to": "up", "after": repair},
    ]
    return statespace.load({"states": {"up": "up", "down": "down"}, "transitions": transitions})


def shocked_frequency(values, rate, repair, time):
    """With p = s + rate, an up time has the transform rate / p + L(p) (1 - rate / p). Each term of
    its n-th power is a sum of m lives and a Laguerre function."""
    total = 0.0
    for m in range(int(time / (min(values) + repair)) + 2):
        ends, chances = sums(values, m, time)
        for j in range(not m, 30):
            left = time - (m + j - 1) * repair
            x = rate * (left - ends[ends < left])
            if j:
                shape = x ** (j - 1) * special.eval_genlaguerre(m, j - 1, x)
                shape *= (m + j) / math.factorial(j)
            else:
                shape = -special.eval_genlaguerre(m - 1, 1, x)
            total += rate * math.exp(-rate * left) * (chances[ends < left] @ shape)
    return total


@pytest.mark.parametrize(
    ("decimals", "mean", "time"), [(12, 0.5, 2000.0), (0, 0.002, 5000.01), (1, 8.0, 3000.03)]
)
def test_empirical_lives_with_an_exponential_repair(decimals, mean, time):
    """Repair n is under way if n - 1 have fitted into what n lives leave of the time."""
    values = lives(30, 1000, decimals)
    unit = repaired(values, mean)
    down = over_cycles(values, time, lambda n, left: stats.poisson.pmf(n - 1, left / mean))
    assert_covers(unit.unavailability(time), down, 1e-6, 1e-9)
    rate = over_cycles(
        values,
        time,
        lambda n, left: stats.gamma.pdf(left, n - 1, scale=mean) if n > 1 else 0 * left,
    )
    assert_covers(unit.failure_frequency(time), rate, 1e-6, 1e-9)


def test_failures_so_far_with_repairs_of_seconds():
    values, time = lives(30, 1000, 0), 3000.003
    truth = over_cycles(values, time, lambda n, left: stats.poisson.sf(n - 2, left / 0.002))
    assert_covers(repaired(values, 0.002).failures(time), truth, 1e-6, 1e-12)


@pytest.mark.parametrize(("decimals", "time"), [(1, 8760.05), (12, 3000.0)])
def test_empirical_lives_that_race_a_rare_shock(decimals, time):
    values = lives(30, 1000, decimals)
    found = shocked(values, 1e-4, 8).failure_frequency(time)
    assert_covers(found, shocked_frequency(values, 1e-4, 8, time), 1e-6, 1e-10)


def test_the_double_poles_of_the_paths_with_one_shock(monkeypatch):
    """The lists and the grid are barred, as they would be for lives with more decimals."""
    monkeypatch.setattr(grid.Grid, "reaches", lambda *_: False)
    monkeypatch.setattr(gathering.Gathering, "response", lambda _, __, asked: asked.unknown())
    monkeypatch.setattr(remainder, "response", lambda _, asked, *__: asked.unknown())
    monkeypatch.setattr(meeting, "response", lambda _, __, t, *___: (0 * t, t * math.inf))
    values, time = tuple(np.random.default_rng(2).uniform(20, 50, 12).round(2).tolist()), 561.234
    found = shocked(values, 1e-4, 3).failure_frequency(time)
    assert_covers(found, shocked_frequency(values, 1e-4, 3, time), 1e-6, 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_random_graphs_against_their_delay_equations(seed):
    random = np.random.default_rng(seed)
    equations, spec = random_model(random, longest=300, values=12, rarest=-3)
    model, time = statespace.load(spec), random.uniform(300, 900)
    found = model.unavailability(time), model.failure_frequency(time), model.failures(time)
    for result, truth in zip(found, by_steps(*equations, time), strict=True):
        assert_covers(result, truth, 1e-6, 1e-10)


def test_two_samples_of_times_with_a_random_wait_between():
    """The shock's density jumps at every life, so its products take more than the least effort."""
    random = np.random.default_rng(3)
    timers = {0: (random.integers(200, 1000, 40), 1), 2: (random.integers(10, 50, 40), 0)}
    rates = np.array([[0, 7e-7, 0], [8e-5, 0, 0.12], [0, 0, 0]])
    equations = rates, timers, np.array([True, False, False])
    found = statespace.load(spec_of(*equations)).failure_frequency(1468.87)
    assert_covers(found, by_steps(*equations, 1468.87)[1], 1e-6, 1e-10)
