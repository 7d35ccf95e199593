"""Tasks whose checks and repairs are sums with many cases, against sums over the faults."""

import math

import numpy as np
import pytest
from scipy import stats

import statespace
from tests.support.checks import assert_covers
from tests.support.crowded import PARTS, below, values, written

FEW = [part[:50] for part in PARTS[:2]]
DELAYS = np.add.outer(*FEW).ravel()


def completion(**keys):
    return statespace.load({"task": {"work": 100, **keys}}).evaluate("completion_time()")


def test_a_crowded_repair_of_which_one_fits():
    law = completion(detected_rate=0.005, repair=written(PARTS, shift=20))
    truth = math.exp(-0.5) * (1 + 0.5 * below(8))
    assert_covers(law.cdf(128), truth, 1e-6, 1e-12)
    assert_covers(law.survival(128), 1 - truth, 1e-6, 1e-12)


@pytest.mark.parametrize(
    "keys", [{}, {"detected_rate": 0.01, "repair": "uniform(low=50, high=60)"}]
)
def test_a_crowded_check(keys):
    law = completion(check=written(PARTS), **keys)
    assert_covers(law.cdf(108), below(8) * math.exp(-bool(keys)), 1e-6, 1e-12)


def test_a_crowded_check_and_one_hidden_fault():
    """The lost work is uniform, and the repair leaves room for just one."""
    law = completion(check=written(PARTS), hidden_rate=0.01, repair=1000)
    share = 1 - 2 * values().mean() / 100
    assert 2 * values().max() < 100
    assert_covers(law.cdf(1200), math.exp(-1) * (1 + share), 1e-6, 1e-12)


def test_repairs_with_a_continuous_part():
    """At most two faults fit."""
    law = completion(detected_rate=0.02, repair=f"sum({written(FEW, 20)}, exponential(mean=2))")
    one, two = 50 - 20 - DELAYS, 50 - 40 - np.add.outer(DELAYS, DELAYS).ravel()
    chances, first, second = (
        stats.poisson.pmf([0, 1, 2], 2),
        stats.gamma(1, 0, 2),
        stats.gamma(2, 0, 2),
    )
    truth = chances @ [1, first.cdf(one).mean(), second.cdf(two).mean()]
    assert_covers(law.cdf(150), truth, 1e-6, 1e-12)
    truth = chances @ [0, first.pdf(one).mean(), second.pdf(two).mean()]
    assert_covers(law.density(150), truth, 1e-6, 1e-12)


def test_a_check_with_two_continuous_parts():
    spans = "uniform(low=0, high=1), exponential(mean=2)"
    law = completion(check=f"sum({written(FEW)}, {spans})")
    exponential = stats.expon(0, 2)
    truth = np.mean(exponential.cdf(5 - DELAYS) - exponential.cdf(4 - DELAYS))
    assert_covers(law.density(105), truth, 1e-6, 1e-12)


@pytest.mark.parametrize("time", [238.03, 240.17, 241.96])
def test_rounded_data_ring_at_the_frequency_of_their_step(time):
    """Three faults come close to the time, and fewer are over long before it."""
    parts = [part[:5].round(1) for part in PARTS]
    law = completion(detected_rate=0.02, repair=f"sum({written(parts, 38)}, exponential(mean=0.2))")
    three = stats.gamma.cdf(time - 214 - values([values(parts)] * 3), 3, scale=0.2).mean()
    truth = stats.poisson.cdf(2, 2) + stats.poisson.pmf(3, 2) * three
    assert_covers(law.cdf(time), truth, 1e-6, 1e-12)
