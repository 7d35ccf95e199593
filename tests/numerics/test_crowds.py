"""Sums of discrete times, against sums over every way in which their values can be drawn."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import statespace
from statespace.numerics import crowds
from tests.support.checks import assert_covers

ROOTS = 10 * np.sqrt([1, 2, 3])


def measured(count, seed=1, decimals=9):
    return np.round(np.random.default_rng(seed).lognormal(0, 0.5, count), decimals)


def empirical(values):
    return f"empirical({np.asarray(values).tolist()})"


def all_sums(*samples):
    sums = np.zeros(1)
    for sample in samples:
        sums = np.add.outer(sums, sample).ravel()
    return sums


def roots_above(count, time):
    """Given how many lives are the shortest, a binomial number of the others are the longest."""
    short = np.arange(count + 1)
    spare = time - short * ROOTS[0] - (count - short) * ROOTS[1]
    longer = stats.binom.sf(np.floor(spare / (ROOTS[2] - ROOTS[1]) + 1e-9), count - short, 0.5)
    return stats.binom.pmf(short, count, 1 / 3) @ longer


@pytest.fixture
def unlisted(monkeypatch):
    """Leaves to the Fourier series what is small enough to be checked case by case."""
    monkeypatch.setattr(crowds, "_QUICK", 30)
    monkeypatch.setattr(crowds, "_MOST_LISTED", 30)


@pytest.mark.parametrize(
    ("count", "times"),
    [(3, [40, 55, 70]), (299, [3000, 4200, 100 * ROOTS.sum(), 5000]), (9999, [138_300, 141_000])],
)
def test_failures_of_a_life_whose_values_share_no_step(count, times):
    unit = statespace.load({"renewal": {"life": empirical(ROOTS)}})
    truth = [roots_above(count + 1, time) for time in times]
    assert_covers(unit.failures_cdf(count, times), truth, 1e-6, 1e-11)


def test_thousands_of_spares():
    unit = statespace.load({"renewal": {"life": empirical(ROOTS)}})
    spares = int(unit.spares(70_000, 0.99).value)
    assert roots_above(spares, 70_000) < 0.99 < roots_above(spares + 1, 70_000)


@pytest.mark.parametrize("decimals", [2, 9])
def test_the_series_brackets_measured_lives_and_repairs(unlisted, decimals):
    life, repair = measured(8, 1, decimals), measured(5, 2, decimals)
    keys = {"life": empirical(life), "repair": empirical(repair), "catastrophe_rate": 0.25}
    lives, repairs = all_sums(*[life] * 4), all_sums(*[repair] * 3)
    times, sums = [6.123, 8.456, 11.789], np.add.outer(lives, repairs)
    truth = [1 - np.mean(np.exp(-lives / 4)[:, None] * (sums <= time)) for time in times]
    assert_covers(statespace.load({"renewal": keys}).failures_cdf(3, times), truth, 1e-6, 1e-13)


def test_the_least_sum_of_many_values_is_an_atom():
    life = measured(250)
    model = statespace.load({"parameters": {"x": empirical(life), "d": "sum(x, x, x, x, x, x, x)"}})
    assert_covers(model.evaluate(f"cdf(d, {7 * float(life.min())})"), mp.mpf(250) ** -7, 1e-6)


@pytest.mark.parametrize("count", [1, 3])
def test_a_measured_life_with_a_continuous_repair(count):
    life = measured(20)
    unit = statespace.load({"renewal": {"life": empirical(life), "repair": "exponential(rate=20)"}})
    times = np.array([0, 1.1, 1.5]) * (count + 1)
    left = times[:, None] - all_sums(*[life] * (count + 1))
    truth = stats.gamma(count, scale=1 / 20).sf(left).mean(axis=1)
    assert_covers(unit.failures_cdf(count, times), truth, 1e-6, 1e-13)


def test_a_stationary_start_of_a_measured_life():
    """The first life is uniform within one that is drawn in proportion to its length."""
    life = measured(12)
    unit = statespace.load({"renewal": {"life": empirical(life)}, "initial": "stationary"})
    left = 4.4 - all_sums(*[life] * 4)
    truth = np.clip(life - left[:, None], 0, life).mean() / life.mean()
    assert_covers(unit.failures_cdf(4, 4.4), truth, 1e-6, 1e-13)


def test_a_task_with_hundreds_of_faults():
    """The faults of each length are independent Poisson counts."""
    keys = {"work": 5, "detected_rate": 60, "check": 0.5, "repair": empirical(ROOTS)}
    law, costs = statespace.load({"task": keys}).completion_time(), ROOTS + 0.5
    counts, each = np.arange(350), stats.poisson(100)

    def above(time):
        left = time - 5.5 - np.add.outer(counts * costs[0], counts * costs[1])
        return each.pmf(counts) @ each.sf(np.floor(left / costs[2] + 1e-11)) @ each.pmf(counts)

    times = [law.mean().value, 4600, 7000]
    assert_covers(law.survival(times), [above(time) for time in times], 1e-6, 1e-11)
    found = law.quantile(0.95)
    assert above(found.value + found.error) <= 0.05 < above(found.value - found.error)


@pytest.mark.parametrize("hidden", [0, 0.25])
def test_a_task_with_measured_checks_and_repairs(unlisted, hidden):
    """Three faults take too long. A hidden one loses work with the survival function `lost`."""
    check, repair = 1 + measured(5) / 8, 2 + measured(8, 2) / 4
    keys = {"check": empirical(check), "repair": empirical(repair), "hidden_rate": hidden / 5}
    law = statespace.load({"task": {"work": 5, "detected_rate": 0.4, **keys}}).completion_time()
    left = 5.9 if hidden else 7.9
    sums = [all_sums(check, *[check, repair] * count) for count in range(3)]
    truth = sum(
        np.mean(each <= left) * weight for each, weight in zip(sums, (1, 2, 2), strict=True)
    )
    spare = np.maximum(left - sums[1], 0)
    truth += hidden * np.mean(1 - (1 - spare / 5) * np.exp(-0.4 * spare))
    assert_covers(law.cdf(5 + left), truth * np.exp(-2 - hidden), 1e-6, 1e-13)


def test_a_sum_of_three_large_samples():
    a, b, c = (np.sort(measured(170, seed)) for seed in range(3))
    model = statespace.load({"parameters": {"d": f"sum({', '.join(map(empirical, (a, b, c)))})"}})
    pairs = np.sort(all_sums(a, b))

    def below(time):
        return np.searchsorted(pairs, time - c, side="right").sum() / 170**3

    assert_covers(model.evaluate("cdf(d, 2.5)"), below(2.5), 1e-9, 1e-15)
    assert_covers(model.evaluate("mean(d)"), a.mean() + b.mean() + c.mean(), 1e-9, 1e-15)
    found = model.evaluate("quantile(d, 0.31234)")
    assert below(found.value - found.error) < 0.31234 <= below(found.value + found.error)
    mixed = model.evaluate("quantile(mixture([0.5, 0.5], [d, 0]), 0.8)")
    assert below(mixed.value - mixed.error) < 0.6 <= below(mixed.value + mixed.error)
    with pytest.raises(statespace.LimitError, match="too many cases to list"):
        model.evaluate("exponential_distance(d)")


@pytest.mark.parametrize("parts", [2, 3])
def test_samples_plus_a_continuous_time_that_may_never_end(parts):
    samples = [np.sort(measured(170, seed)) for seed in range(parts)]
    last = "mixture([0.5, 0.25, 0.25], [exponential(rate=2), 0, inf])"
    model = statespace.load(
        {"parameters": {"d": f"sum({', '.join(map(empirical, samples))}, {last})"}}
    )
    sums = all_sums(*samples)
    for time in (1.4, 4, 30):
        begun, fading = np.mean(sums <= time), np.exp(2 * (sums[sums <= time] - time)).sum()
        fading /= len(sums)
        assert_covers(model.evaluate(f"cdf(d, {time})"), 0.75 * begun - fading / 2, 1e-6, 1e-13)
    assert_covers(model.evaluate("survival(d, 30)"), 0.25 + fading / 2, 1e-6, 1e-13)
    assert_covers(model.evaluate("density(d, 30)"), fading, 1e-6, 1e-13)
