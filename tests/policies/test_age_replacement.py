import math

import mpmath as mp
import numpy as np
import pytest

from tests.support import crowded
from tests.support.checks import assert_covers
from tests.support.policies import LIVES, assert_simulated, policy

ACTIONS = {"planned": {"time": 0.25, "cost": 1}, "repair": {"time": 2, "cost": 5}}


@pytest.mark.parametrize("life", LIVES)
@pytest.mark.parametrize("age", [2.0**-17, 2, 3.5, 11, 1e7, math.inf])
def test_against_high_precision(life, age):
    survival, area = LIVES[life]
    model = policy("age_replacement", life=life, age=age, income=3, **ACTIONS)
    up, spared = area(mp.mpf(age)), survival(mp.mpf(age))
    down, cost = spared / 4 + 2 * (1 - spared), spared + 5 * (1 - spared)
    cycle = up + down
    assert_covers(model.availability(), up / cycle)
    assert_covers(model.unavailability(), down / cycle)
    assert_covers(model.cost_rate(), cost / cycle)
    assert_covers(model.cost_per_uptime(), cost / up)
    assert_covers(model.profit_rate(), (3 * up - cost) / cycle)
    assert_covers(model.failure_frequency(), (1 - spared) / cycle)
    missions = [(area(mp.mpf(age) + z) - area(mp.mpf(z))) / cycle for z in (0, 1.5, 13)]
    assert_covers(model.mission_reliability([0, 1.5, 13]), missions)


def test_rare_down_time_keeps_its_digits():
    model = policy(
        "age_replacement", life="weibull(shape=4, scale=1)", age=1e-4, repair={"time": 1}
    )
    failed = -mp.expm1(-(mp.mpf("1e-4") ** 4))
    truth = failed / (mp.gammainc(0.25, 0, mp.mpf("1e-16")) / 4 + failed)
    assert_covers(model.unavailability(), truth)
    assert_covers(model.evaluate("1 - availability()"), truth)
    assert_covers(model.nines(), -mp.log10(truth))


@pytest.mark.parametrize("speed", [1e-6, 0.5, 1e6])
@pytest.mark.parametrize("rate", [1e-9, 0.125, 1e4])
def test_random_age_and_times_against_transforms(speed, rate):
    """The age is exponential, so that everything follows from the gamma life's transform."""
    model = policy(
        "age_replacement",
        life="gamma(shape=0.5, scale=4)",
        age=f"exponential(rate={speed})",
        planned={"time": "uniform(low=0, high=1)", "cost": 1},
        repair={"time": "gamma(shape=2, scale=3)", "cost": 5},
    )
    a, r = mp.mpf(str(speed)), mp.mpf(str(rate))
    failed = (1 + 4 * a) ** -0.5
    up = (1 - failed) / a
    assert_covers(model.availability(), up / (up + 6 * failed + (1 - failed) / 2))
    failed = (1 + 4 * (a + r)) ** -0.5
    spared = a * (1 - failed) / (a + r)
    again = failed * (1 + 3 * r) ** -2 + spared * -mp.expm1(-r) / r
    assert_covers(model.discounted_cost(rate), (5 * failed + spared) / (1 - again))


def test_a_repair_that_is_a_crowded_sum():
    repair = {"time": crowded.written(crowded.PARTS, 2), "cost": 5}
    model = policy("age_replacement", life="exponential(rate=0.5)", age="inf", repair=repair)
    failed, left = 0.5 / 0.625, np.exp(-0.125 * (crowded.values() + 2)).mean()
    assert_covers(model.discounted_cost(0.125), 5 * failed / (1 - failed * left), 1e-9, 1e-14)


def test_a_failure_wins_a_tie():
    age = "mixture([0.5, 0.25, 0.25], [1, 3, inf])"
    model = policy("age_replacement", life=3, age=age, **ACTIONS)
    assert_covers(model.cost_per_uptime(), (0.5 * 1 + 0.5 * 5) / 2)


def test_units_that_never_fail():
    life = "mixture([0.5, 0.5], [exponential(rate=1), inf])"
    model = policy("age_replacement", life=life, age="inf", **ACTIONS)
    assert_covers(model.availability(), 1)
    assert_covers(model.cost_rate(), 0)
    assert_covers(model.mission_reliability(5), 1)
    assert_covers(model.discounted_cost(1), 5 * 0.25 / (1 - 0.25 * mp.exp(-2)))


def test_against_a_simulation():
    random, shape = np.random.default_rng(1), (4000, 60)
    lives, ages = 10 * random.weibull(2.5, shape), random.uniform(4, 12, shape)
    failed, up = lives <= ages, np.minimum(lives, ages)
    lengths = up + np.where(failed, random.lognormal(0, 1, shape), 0.25)
    costs = np.where(failed, 5, 1)
    model = policy(
        "age_replacement",
        life="weibull(shape=2.5, scale=10)",
        age="uniform(low=4, high=12)",
        planned=ACTIONS["planned"],
        repair={"time": "lognormal(mu=0, sigma=1)", "cost": 5},
    )
    assert_simulated(model.availability(), up.ravel(), lengths.ravel())
    assert_simulated(model.cost_rate(), costs.ravel(), lengths.ravel())
    safe = np.clip(lives - 3, 0, ages)
    assert_simulated(model.mission_reliability(3), safe.ravel(), lengths.ravel())
    paid_at = np.cumsum(lengths, axis=1) - lengths + up
    assert_simulated(model.discounted_cost(0.05), (costs * np.exp(-0.05 * paid_at)).sum(axis=1))
