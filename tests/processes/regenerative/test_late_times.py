"""Narrow cycles that ring for long, fixed lengths on a grid, and the far tails of both."""

import mpmath as mp
import numpy as np
import pytest
from scipy import signal, special, stats

import statespace
from statespace.numerics import allowance, sequels, ticks
from tests.support.checks import assert_covers

SHAPE = 10_000
NARROW = f"gamma(shape={SHAPE}, scale=1)"


@pytest.fixture(params=["counting cycles", "Laplace inversion"])
def method(request, monkeypatch):
    """Counting cycles comes first, and the bands of the series serve models too large for it."""
    if request.param == "Laplace inversion":
        monkeypatch.setattr(ticks, "_MOST_WORK", 0)
    return request.param


def density_of_any(shapes, time):
    with mp.workdps(40):
        return mp.fsum(mp.exp((int(a) - 1) * mp.log(time) - time - mp.loggamma(a)) for a in shapes)


def narrow_unit():
    return statespace.load({"renewal": {"life": NARROW, "repair": "gamma(shape=200, scale=1)"}})


def test_narrow_cycles_after_thousands_of_them(method):
    unit, time = narrow_unit(), 10_200 * 3000.25
    failed = 10_200 * np.arange(2990, 3012) - 200
    assert_covers(unit.failure_frequency(time), density_of_any(failed.tolist(), time), 1e-6)
    assert_covers(unit.failures(time), 2989 + special.gammainc(failed, time).sum(), 1e-6, 1e-10)
    assert unit.failure_frequency(time).method.endswith(method)


def test_the_trough_between_two_late_peaks():
    time = 10_200 * 12.5
    truth = density_of_any([10_200 * n - 200 for n in (12, 13)], time)
    assert truth < 1e-40
    assert_covers(narrow_unit().failure_frequency(time), truth, 1e-6)


def test_a_staircase_far_in_the_tail(method):
    transitions = [{"from": "on", "to": {"on": 0.9, "off": 0.1}, "after": NARROW}]
    model = statespace.load({"states": {"on": "up", "off": "down"}, "transitions": transitions})
    time, n = 400.2 * SHAPE, np.arange(1, 500)
    truth = 0.1 * 0.9 ** (n - 1) @ special.gammaincc(SHAPE * n, time) + 0.9**499
    assert_covers(model.reliability(time), truth, 1e-6, 1e-11)


def test_a_ripple_that_starts_late_is_not_passed_off_as_smooth(monkeypatch):
    monkeypatch.setattr(allowance, "SECONDS", 0.5)
    monkeypatch.setattr(sequels, "sequels", lambda _: [])
    unit = statespace.load({"renewal": {"life": NARROW, "first_life": 1e9}})
    with pytest.raises(statespace.AccuracyError) as caught:
        unit.failure_frequency(1e9 + 700.2 * SHAPE)
    truth = density_of_any((SHAPE * np.arange(695, 706)).tolist(), 700.2 * SHAPE)
    assert abs(caught.value.result.value - truth) <= caught.value.result.error


@pytest.mark.parametrize(("tenths", "cycles"), [([31, 47, 52, 88], 3000), ([812, 933, 1205], 300)])
def test_an_empirical_life_with_a_fixed_repair(tenths, cycles):
    """The reference counts the starts of lives in tenths of an hour, by a recursive filter."""
    last = int(cycles * np.mean(tenths))
    lives = np.bincount(tenths) / len(tenths)
    starts = signal.lfilter([1.0], np.append(1.0, -np.pad(lives, (19, 0))), np.eye(1, last + 1)[0])
    longer = 1 - np.cumsum(lives)
    recent = starts[::-1][: len(longer)]
    keys = {"life": f"empirical({[each / 10 for each in tenths]})", "repair": 2}
    unit, time = statespace.load({"renewal": keys}), last / 10
    assert_covers(unit.availability(time), recent @ longer, 1e-6, 1e-11)
    assert_covers(unit.failures(time), starts.sum() - recent @ longer, 1e-6, 1e-11)
    assert_covers(unit.mission_reliability(3.5, time), recent[:-35] @ longer[35:], 1e-6, 1e-11)


@pytest.mark.parametrize("count", [150, 199, 230])
def test_many_failures_of_a_life_with_two_values(count):
    """Of the count + 1 lives, a binomial number are the longer."""
    unit = statespace.load({"renewal": {"life": "empirical([2.5, 2.5, 7.1])", "repair": 0.3}})
    spare = 8662 - 25 * (count + 1) - 3 * count
    truth = stats.binom.sf(spare // 46, count + 1, 1 / 3)
    assert_covers(unit.failures_cdf(count, 866.2), truth, 1e-6, 1e-12)


def test_far_too_few_failures_of_a_heavy_tailed_life():
    """One life takes nearly all the time. The sum of the others is convolved on a grid."""
    law, step = stats.lognorm(0.5), 1 / 256
    others = np.fft.irfft(np.fft.rfft(law.pdf(np.arange(2**16) * step) * step) ** 40)[: 140 * 256]
    truth = 41 * others @ law.sf(1133 - np.arange(len(others)) * step)
    unit = statespace.load({"renewal": {"life": "lognormal(mu=0, sigma=0.5)"}})
    assert_covers(unit.failures_cdf(40, 1133), truth, 1e-6, 1e-10)


def test_on_the_day_of_a_late_test():
    """Repair k starts once k of m tests have found a failure, and k - 1 repairs have been made. The
    rate of findings jumps at each multiple of the interval, and the chance of repair has a kink."""
    transitions = [
        {"from": "fine", "to": "hidden", "rate": 1e-6},
        {"from": "fine", "to": "fine", "after": 720, "clock": "test"},
        {"from": "hidden", "to": "repair", "after": 720, "clock": "test", "name": "found"},
        {"from": "repair", "to": "fine", "rate": 1 / 8},
    ]
    states = {"fine": "up", "hidden": "down", "repair": "down"}
    rewards = {"findings": [{"event": "found", "amount": 1}]}
    model = statespace.load({"states": states, "transitions": transitions, "rewards": rewards})
    k, m = np.ogrid[1:60, 2990:3001]
    starts = stats.nbinom.pmf(m - k, k, -np.expm1(-720e-6))
    made = stats.poisson.pmf(k - 1, 90 * (3000 - m))
    assert_covers(model.probability("repair", 720 * 3000), np.sum(starts * made), 1e-6, 1e-11)
    rate = np.sum(starts[1:] * made[:-1]) / 8
    assert_covers(model.reward_rate("findings", 720 * 3000), rate, 1e-6, 1e-11)


def test_short_cycles_soon_after_a_long_first_life():
    unit = statespace.load({"renewal": {"life": NARROW, "first_life": "empirical([1e9, 2e9])"}})
    truth = density_of_any([SHAPE * n for n in range(696, 705)], 700.25 * SHAPE) / 2
    assert_covers(unit.failure_frequency(1e9 + 700.25 * SHAPE), truth, 1e-6)


def test_a_trough_that_only_a_long_repair_reaches():
    """A sum of n inverse Gaussian times is one with n times the mean and n² times the shape."""
    mean, shape, time = 0.1, 0.02, 100 * 40 + 50
    repair = stats.invgauss(mean / shape, scale=shape)
    unit = statespace.load(
        {"parameters": {"fix": repair}, "renewal": {"life": 100, "repair": "fix"}}
    )
    with mp.workdps(80):

        def beyond(n):
            x, m, s = mp.mpf(time - 4000), n * mp.mpf(mean), n**2 * mp.mpf(shape)
            low, high = (mp.ncdf(-mp.sqrt(s / x) * (x / m + sign)) for sign in (-1, 1))
            return low - mp.exp(2 * s / m) * high

        truth = beyond(40) - beyond(39)
    assert truth < 1e-18
    assert_covers(unit.unavailability(time), truth, 1e-6)
