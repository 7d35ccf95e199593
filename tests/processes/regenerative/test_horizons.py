"""Thousands of cycles, with sharp edges that last, rare events, and many failures."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import statespace
from statespace.errors import AccuracyError
from statespace.numerics import allowance
from tests.support.checks import assert_covers

YEAR, RATE, SHAPE, SCALE = 8760.0, 2e-5, 6, 4.0
STUCK = -np.expm1(-RATE * YEAR)


def yearly_test(repair=f"gamma(shape={SHAPE}, scale={SCALE})"):
    test = {"after": YEAR, "clock": "test"}
    transitions = [
        {"from": "ready", "to": "stuck", "rate": RATE},
        {"from": "ready", "to": "ready"} | test,
        {"from": "stuck", "to": "fixing"} | test,
        {"from": "fixing", "to": "ready", "after": repair},
    ]
    states = {"ready": "up", "stuck": "down", "fixing": "down"}
    return statespace.load({"states": states, "transitions": transitions})


def ready(time):
    """The chance of being ready, and the time spent so. Year n starts after a binomial number of
    repairs, whose sum is a gamma time D; exp(RATE D) tilts that to another gamma law."""
    chance = total = 0.0
    last = int(time // YEAR)
    for n in range(last + 1):
        if n < last - 8:
            total += STUCK / RATE
            continue
        k, left = np.arange(1, n + 1), time - n * YEAR
        ends = np.array([[max(left - YEAR, 0.0)], [left]]) / SCALE
        over, begun = special.gammainc(SHAPE * k, ends)
        tilted = np.diff(special.gammainc(SHAPE * k, ends * (1 - RATE * SCALE)), axis=0)[0]
        now = tilted * np.exp(-RATE * left - SHAPE * k * np.log1p(-RATE * SCALE))
        weights, none = stats.binom.pmf(k, n, STUCK), (1 - STUCK) ** n
        chance += weights @ now + none * (left < YEAR) * np.exp(-RATE * left)
        total += weights @ (over * STUCK + begun - over - now) / RATE
        total -= none * np.expm1(-RATE * min(left, YEAR)) / RATE
    return chance, total


@pytest.mark.parametrize("years", [30.5, 30.01, 200.09, 2000.5, 2000.87])
def test_a_fixed_cycle_with_short_random_delays(years):
    model, time = yearly_test(), years * YEAR
    chance, total = ready(time)
    assert_covers(model.evaluate(f"unavailability({time})"), 1 - chance, 1e-6, 1e-11)
    assert_covers(model.evaluate(f"mean_unavailability({time})"), 1 - total / time, 1e-6, 1e-11)


def test_a_question_out_of_time_is_not_accurate(monkeypatch):
    monkeypatch.setattr(allowance, "SECONDS", 0.0)
    with pytest.raises(AccuracyError, match="not reached"):
        yearly_test().evaluate(f"unavailability({30.5 * YEAR})")


def shop(room, rho, service):
    rules = [
        {"when": f"jobs < {room}", "rate": rho, "set": {"jobs": "jobs + 1"}},
        {"when": "jobs > 0", "after": service, "set": {"jobs": "jobs - 1"}},
    ]
    variables = {"jobs": {"min": 0, "max": room, "initial": 0}}
    return statespace.load({"variables": variables, "rules": rules, "up": f"jobs < {room}"})


def overflow(room, rho, s):
    """The transform of the time to fill a shop with service time 1, by the departures' chain."""
    arriving = [mp.exp(-rho - s) * rho**k / mp.factorial(k) for k in range(room)]
    idle = rho / (rho + s)
    matrix, b = mp.eye(room), mp.zeros(room, 1)
    matrix[0, 1] = -idle
    for jobs in range(1, room):
        free = room - jobs
        b[jobs] = idle**free * mp.gammainc(free, 0, rho + s, regularized=True)
        for k in range(free):
            matrix[jobs, jobs - 1 + k] -= arriving[k]
    return mp.lu_solve(matrix, b)[0]


def test_a_rare_overflow_long_after_the_start():
    """Once settled, the cdf is 1 - exp(-θ (t - d)), with the transform θ exp(-s d) / (θ + s)."""
    room, rho = 30, mp.mpf(1) / 8
    with mp.workdps(60):
        s = mp.mpf(10) ** -15
        one, two = (k * s * overflow(room, rho, k * s) for k in (1, 2))
        one, two = (each * (1 + each / (k * s)) for k, each in ((1, one), (2, two)))
        theta, delay = one**2 / two, mp.log(one / two) / s
    model = shop(room, 0.125, 1)
    for time in (1e3, 1e6, float(1 / theta)):
        truth = -mp.expm1(-theta * (time - delay))
        assert_covers(model.evaluate(f"unreliability({time})"), truth, 1e-6, 1e-14)
    assert_covers(
        model.evaluate("unavailability(1e6)"), model.evaluate("unavailability()").value, 1e-6, 1e-9
    )


@pytest.mark.parametrize("count", [40, 800, 1000, 1400])
@pytest.mark.parametrize("shape", [0.5, 3.0])
def test_many_failures_in_either_tail(count, shape):
    """Gamma laws of one scale add up to another."""
    life, repair = (f"gamma(shape={each}, scale=2)" for each in (shape, 0.25))
    model = statespace.load({"renewal": {"life": life, "repair": repair}})
    time = 2 * (shape + 0.25) * (1000 if count > 40 else 50)
    truth = mp.gammainc((count + 1) * shape + count / 4, time / 2, mp.inf, regularized=True)
    found = model.evaluate(f"failures_cdf({count}, {time})")
    assert "saddle" in found.method
    assert_covers(found, truth, 1e-6, 1e-14)


def test_many_failures_before_a_catastrophe():
    keys = {"life": "gamma(shape=3, scale=2)", "repair": 1.5, "catastrophe_rate": 1e-4}
    tilt = 1 + 2 * mp.mpf(1e-4)
    more = tilt**-3003 * mp.gammainc(3003, 0, (7600 - 1500) * tilt / 2, regularized=True)
    found = statespace.load({"renewal": keys}).evaluate("failures_cdf(1000, 7600)")
    assert_covers(found, 1 - more, 1e-6, 1e-12)


@pytest.mark.parametrize(
    ("life", "law"),
    [
        ("weibull(shape=2.5, scale=1)", stats.weibull_min(2.5)),
        ("lognormal(mu=0, sigma=0.5)", stats.lognorm(0.5)),
    ],
)
def test_a_thousand_lives_with_no_closed_sum(life, law):
    """The reference samples the density on a grid, and convolves it by FFT."""
    step, time = 1 / 512, round(1000 * law.mean())
    samples = law.pdf(np.arange(2**20) * step) * step
    samples[0] = 1 - samples.sum()  # The trapezoid rule errs where the density is not smooth.
    spectrum = np.fft.rfft(samples)

    def at_most(count):
        masses = np.fft.irfft(spectrum ** (count + 1))[time * 512 :]
        return masses.sum() - masses[0] / 2

    model = statespace.load({"renewal": {"life": life}})
    assert_covers(model.evaluate(f"failures_cdf(1010, {time})"), at_most(1010), 1e-6, 1e-7)
    spares = int(model.evaluate(f"spares({time}, 0.99)").value)
    assert at_most(spares - 1) < 0.99 <= at_most(spares)
