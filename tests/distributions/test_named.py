import math
import pickle

import mpmath as mp
import numpy as np
import pytest

from statespace.errors import Mistake
from tests.support.checks import assert_covers
from tests.support.laws import law, value

D = mp.mpf


@pytest.fixture(autouse=True)
def _precise():
    with mp.workdps(140):
        yield


def weibull(shape, scale):
    return lambda t: mp.exp(-((t / scale) ** D(shape)))


def gamma(shape, scale):
    return lambda t: mp.gammainc(D(shape), t / D(scale), mp.inf, regularized=True)


def lognormal(mu, sigma):
    return lambda t: mp.ncdf(-(mp.log(t) - D(mu)) / D(sigma))


def normal(mu, sigma):
    return lambda t: mp.ncdf((mu - t) / D(sigma)) / mp.ncdf(mu / D(sigma))


SURVIVALS = {
    "exponential(rate=0.25)": weibull(1, 4),
    "weibull(shape=0.3, scale=5)": weibull("0.3", 5),
    "weibull(shape=40, scale=5)": weibull(40, 5),
    "gamma(shape=0.4, scale=3)": gamma("0.4", 3),
    "gamma(shape=300, rate=2)": gamma(300, 0.5),
    "erlang(k=3, mean=6)": gamma(3, 2),
    "lognormal(mu=1, sigma=2)": lognormal(1, 2),
    "lognormal(mu=9, sigma=0.05)": lognormal(9, "0.05"),
    "gompertz(shape=0.004, rate=0.075)": lambda t: mp.exp(-D("0.004") * mp.expm1(D("0.075") * t)),
    "normal(mu=1, sigma=2)": normal(1, 2),
    "normal(mu=100, sigma=2)": normal(100, 2),
    "normal(mu=-20, sigma=2)": normal(-20, 2),
    "mixture([0.75, 0.25], [weibull(shape=0.5, scale=1), erlang(k=2, rate=1)])": (
        lambda t: 0.75 * weibull(0.5, 1)(t) + 0.25 * gamma(2, 1)(t)
    ),
}
TIMERS = [
    *SURVIVALS,
    "3",
    "uniform(low=1, high=3)",
    "empirical([0, 1, 2, 2])",
    "gamma(mean=2.7e-4, sd=1.3e-3)",
    "weibull(shape=0.3, scale=5, shift=1)",
    "mixture([0.5, 0.3, 0.2], [2, weibull(shape=0.5, scale=1), uniform(low=0, high=4)])",
    "sum(weibull(shape=0.5, scale=1), uniform(low=1, high=2))",
    "equilibrium(empirical([1, 4]), 2)",
]


@pytest.mark.parametrize("text", SURVIVALS)
def test_both_tails_have_full_relative_accuracy(text):
    d, survival = law(text), SURVIVALS[text]
    tails = np.array([1e-60, 1e-12, 1e-3, 0.4])
    times = np.append(d.inverse_below(tails), d.inverse_above(tails))
    above = [survival(D(t)) for t in times]
    step = D(10) ** -40
    heights = [
        (s - survival(t * (1 + step))) / (t * step) for t, s in zip(times, above, strict=True)
    ]
    assert_covers(d.survival(times), above)
    assert_covers(d.cdf(times), [1 - s for s in above])
    assert_covers(d.density(times), heights)
    assert_covers(d.hazard(times), [f / s for f, s in zip(heights, above, strict=True)])
    reached = [float(1 - s) for s in above[:4]] + [float(s) for s in above[4:]]
    np.testing.assert_allclose(reached, np.tile(tails, 2), rtol=1e-9)
    np.testing.assert_allclose(
        d.cumulative_hazard(times), [float(-mp.log(s)) for s in above], 1e-10
    )


@pytest.mark.parametrize("text", SURVIVALS)
def test_quantiles_bracket_the_truth(text):
    for p in (1e-30, 0.3, 0.999):
        found = law(text).quantile(p)
        assert found.accurate
        assert SURVIVALS[text](D(found.value) - found.error) >= 1 - D(p)
        assert SURVIVALS[text](D(found.value) + found.error) <= 1 - D(p)


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [
        ("exponential(mean=2 day)", 48, 48),
        ("exponential(rate=500 FIT, shift=1)", 2_000_001, 2_000_000),
        ("weibull(shape=2, mean=3)", 3, 3 * math.sqrt(4 / math.pi - 1)),
        ("gamma(shape=4, mean=3)", 3, 1.5),
        ("gamma(mean=6, sd=2)", 6, 2),
        ("erlang(k=4, rate=2)", 2, 1),
        ("lognormal(mean=20, sd=1e-5)", 20, 1e-5),
        ("uniform(low=1, high=3)", 2, 3**-0.5),
        ("normal(mu=0, sigma=1)", math.sqrt(2 / math.pi), math.sqrt(1 - 2 / math.pi)),
        ("empirical([1, 1, 4])", 2, math.sqrt(2)),
        ("mixture([0.5, 0.5], [0, exponential(mean=2)])", 1, math.sqrt(3)),
        ("sum(30 min, exponential(mean=3), exponential(mean=4))", 7.5, 5),
        ("fixed(2, shift=1)", 3, 0),
        ("gamma(mean=2, sd=0)", 2, 0),
        ("inf", math.inf, math.inf),
        ("exponential(rate=0)", math.inf, math.inf),
    ],
)
def test_each_convention_gives_its_mean_and_spread(text, mean, sd):
    assert_covers(value(f"mean({text})"), mean, reference_error=1e-15)
    assert_covers(value(f"std({text})"), sd, reference_error=1e-15)


def test_the_spread_of_a_narrow_weibull_law():
    x = D(10) ** -6
    truth = mp.sqrt(mp.gamma(1 + 2 * x) - mp.gamma(1 + x) ** 2)
    assert_covers(value("std(weibull(shape=1e6, scale=1))"), truth)


def test_error_factor_is_the_95th_percentile_over_the_median():
    assert_covers(value("quantile(lognormal(median=2, error_factor=3), 0.95)"), 6)


def test_gompertz_mean():
    assert_covers(value("mean(gompertz(shape=0.5, rate=2))"), mp.exp(0.5) * mp.e1(0.5) / 2)


def test_hazard_is_known_where_survival_underflows():
    assert_covers(value("hazard(erlang(k=2, rate=1), 1e4)"), D(10_000) / 10_001)
    mixed = "mixture([0.5, 0.5], [exponential(rate=1), exponential(rate=2)])"
    assert_covers(value(f"hazard({mixed}, [1e4, inf])"), [1, 1])


def test_values_at_a_jump_are_those_just_after_it():
    assert_covers(value("cdf(sum(0.1, 0.2), [0.29, 0.3])"), [0, 1])
    assert_covers(value("density(uniform(low=1, high=3), [1, 3])"), [0.5, 0])
    assert_covers(value("quantile(empirical([1, 2, 3, 4, 5]), [0.2, 0.6, 0.61, 1])"), [1, 3, 4, 5])
    both = "mixture([0.5, 0.5], [uniform(low=1, high=3), 2])"
    assert_covers(value(f"quantile({both}, [0, 0.5, 1])"), [1, 2, 3])
    assert_covers(value("cdf(mixture([0.25, 0.75], [1, inf]), inf)"), 0.25)


@pytest.mark.parametrize("text", TIMERS)
def test_rules_integrate_at_every_scale(text):
    """E[1 - exp(-sT)] = s ∫ exp(-st) S(t) dt, and E[T²] = 2 ∫ t S(t) dt."""
    d = law(text)
    by_mass, by_survival, mean = d.rule(), d.survival_rule(), d.raw_moment(1)
    assert by_mass.weights.min() >= 0
    assert_covers(by_mass.integrate(by_mass.times**2), d.raw_moment(2), reference_error=1e-11)
    assert_covers(by_survival.integrate(2 * by_survival.times), d.raw_moment(2), 1e-9, 1e-11)
    for s in np.array([1e-9, 1, 1e9]) / mean:
        other = by_survival.integrate(s * np.exp(-s * by_survival.times))
        assert_covers(by_mass.integrate(-np.expm1(-s * by_mass.times)), other.value, 1e-9, 1e-11)
    early, late = d.rule(end=mean), d.rule(start=mean)
    limited = early.weights @ early.times + mean * d.above(mean)
    assert d.limited_mean(mean) == pytest.approx(limited, rel=1e-10)
    assert d.excess_mean(mean) == pytest.approx(late.weights @ (late.times - mean), rel=1e-10)


@pytest.mark.parametrize("text", TIMERS)
def test_samples_follow_the_law(text):
    d = law(text)
    cut = d.inverse_below(0.4)
    share = np.mean(d.sample(np.random.default_rng(1), 4000) <= cut)
    assert share == pytest.approx(float(d.below(cut)), abs=0.035)


@pytest.mark.parametrize("text", TIMERS)
def test_laws_are_values(text):
    assert {law(text): 1}[pickle.loads(pickle.dumps(law(text)))] == 1


def test_exponential_and_fixed_laws_are_recognised():
    for text in ("weibull(shape=1, mean=4)", "erlang(k=1, mean=4)", "gamma(mean=4, sd=4)"):
        assert law(text).exponential_rate() == 0.25
    assert law("exponential(mean=4, shift=1)").exponential_rate() is None
    assert [law(t).fixed_time() for t in ("0", "inf", "empirical([2, 2])")] == [0, math.inf, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibull(2, 100)", "takes keywords"),
        ("weibull(shape=2)", r"cannot be made from 'shape'. Write weibull\(shape=..., scale"),
        ("weibull(shap=2, scale=1)", "Did you mean 'shape'"),
        ("weibull(shape=-1, scale=1)", "'shape' in weibull.. is -1, but must be positive"),
        ("weibull(shape=2 h, scale=1)", "is a time, but a pure number belongs here"),
        ("weibull(shape=1e-4, mean=1)", "beyond double precision"),
        ("uniform(low=1, high=1e308)", "past the limits of 1e-100 and 1e\\+100"),
        ("sum(1, 1e308)", "past the limits"),
        ("gamma(mean=1e18, sd=1)", "too narrow for double precision"),
        ("gamma(mean=1e-20, sd=1)", "too wide for double precision"),
        ("exponential(rate=8 h)", "is a time, but a rate belongs here"),
        ("exponential(rate=1, mean=1)", "cannot be made from"),
        ("exponential(mean=[1, 2])", "must be a number, not a list"),
        ("erlang(k=2.5, mean=1)", "a whole number"),
        ("lognormal(median=1, error_factor=0.5)", "at least 1"),
        ("uniform(low=3, high=1)", "Swap them"),
        ("fixed(-1)", "must be 0 or more"),
        ("fixed(1, shift=-1)", "'shift' in fixed.. is -1"),
        ("empirical([])", "at least one entry"),
        ("mixture([0.5, 0.6], [1, 2])", "sum to 1.1"),
        ("mixture([1.5, -0.5], [1, 2])", "must be 0 or more"),
        ("mixture([1], [1, 2])", "1 weights for 2 distributions"),
        ("sum()", r"Write sum\("),
        ("mean(1 / 8 h)", "is a rate, but a time belongs here"),
    ],
)
def test_bad_parameters_are_explained(text, message):
    with pytest.raises(Mistake, match=message):
        value(text)
