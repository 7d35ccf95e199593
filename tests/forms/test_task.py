import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import statespace
from tests.support.checks import assert_covers

D = mp.mpf


@pytest.fixture(autouse=True)
def _precise():
    with mp.workdps(60):
        yield


def task(**keys):
    return statespace.load({"task": {"work": 5, **keys}})


def covers(result, truth, reference_error=1e-14):
    assert_covers(result, truth, 1e-6, reference_error)


def poisson(mean, count):
    return mp.exp(-D(mean)) * D(mean) ** count / mp.factorial(count)


def transform(s, alpha, beta, work=5):
    """Of the time beyond the work, for a gamma check and an exponential repair."""
    v = (1 + s / 5) ** -2
    u = v / (1 + 1.5 * s)
    exponent = -(alpha + beta - alpha * u * (s + alpha + beta) / (s + alpha)) * work
    return v * mp.exp(exponent - beta * u * s * mp.expm1(-(s + alpha) * work) / (s + alpha) ** 2)


def inverted(function, x):
    with mp.workdps(35):
        return mp.invertlaplace(function, x, method="dehoog")


@pytest.mark.parametrize(("alpha", "beta"), [(0.25, 0.125), (0, 0.25), (8, 0)])
def test_it_agrees_with_its_transform(alpha, beta):
    keys = {"check": "gamma(shape=2, mean=0.4)", "repair": "exponential(mean=1.5)"}
    model = task(detected_rate=alpha, hidden_rate=beta, **keys)
    d = model.completion_time()
    slopes = [mp.diff(lambda s: transform(s, alpha, beta), D(10) ** -15, n) for n in (1, 2)]
    mean, variance = 5 - slopes[0], slopes[1] - slopes[0] ** 2
    found = d.mean(), d.std(), d.moment(2), model.efficiency()
    for result, truth in zip(
        found, (mean, variance**0.5, variance + mean**2, 5 / mean), strict=True
    ):
        assert_covers(result, truth, reference_error=1e-12)
    assert_covers(d.decay_rate(), 1 / D(1.5))
    for t in (5.001, 8, 37):
        x = D(t) - 5
        below = inverted(lambda s: transform(s, alpha, beta) / s, x)
        covers(d.cdf(t), below, 1e-10)
        covers(d.survival(t), 1 - below, 1e-10)
    height = inverted(lambda s: transform(s, alpha, beta), 3)
    covers(d.density(8), height, 1e-10)


@pytest.mark.parametrize(
    ("faults", "shape", "check", "times"),
    [
        (2, 1, 0, [5, 5.5, 20, 200]),
        (2, 0.5, 0.5, [5.5, 6, 6.25, 6.5, 7, 13, 150]),
        (1e-20, 2, 0, [6, 50]),
        (2000, 1, 0, [1300, 2000, 3000]),
    ],
)
def test_gamma_repairs_and_a_fixed_check(faults, shape, check, times):
    model = task(detected_rate=faults / 5, check=check, repair=f"gamma(shape={shape}, rate=1)")
    counts = np.arange(1, int(2 * faults) + 150)
    weights = stats.poisson.pmf(counts, faults)
    left = np.array(times)[:, None] - 5 - check * (counts + 1)
    law = stats.gamma(shape * counts)
    covers(model.completion_time().cdf(times), math.exp(-faults) + law.cdf(left) @ weights, 1e-10)
    covers(model.completion_time().survival(times), law.sf(left) @ weights, 1e-10)


@pytest.mark.parametrize(
    ("faults", "shape", "check", "times"),
    [
        (2, 0.5, 0.5, [6 + 2**-20, 6.5 - 2**-16, 6.5, 6.5 + 2**-16]),
        (2, 0.25, 0.5, [6.5 - 2**-30, 6.5, 6.5 + 2**-26]),
        (2, 1, 100, [250, 390, 1090]),
        (2, 1, 2**20, [3 * 2**20 + 8]),
        (4000, 1, 256, [4001 * 256 + 4100]),
    ],
)
def test_the_density_beside_jumps_and_in_narrow_peaks_and_deep_gaps(faults, shape, check, times):
    model = task(detected_rate=faults / 5, check=check, repair=f"gamma(shape={shape}, rate=1)")
    counts = np.arange(1, 2 * faults + 50)
    left = np.array(times)[:, None] - 5 - check * (counts + 1)
    truth = stats.gamma(shape * counts).pdf(left) @ stats.poisson.pmf(counts, faults)
    covers(model.completion_time().density(times), truth, 1e-10)


def test_a_time_too_early_for_any_fault():
    d = task(hidden_rate=0.2, repair="normal(mu=2, sigma=0.001)").completion_time()
    covers(d.cdf(5.5), mp.exp(-1))


def test_fixed_times_give_atoms():
    d = task(detected_rate=0.5, check=0.1, repair=0.2).completion_time()
    covers(d.cdf([5, 5.1, 5.39, 5.4]), [0, poisson(2.5, 0), poisson(2.5, 0), 3.5 * poisson(2.5, 0)])
    covers(d.survival(5.1 + 0.3 * 40), mp.gammainc(41, 0, 2.5, regularized=True))
    covers(d.quantile(0.5), 5.7, 1e-12)


def test_empirical_repairs():
    d = task(detected_rate=0.2, repair="empirical([1, 2])").completion_time()
    truth = sum(
        poisson(0.5, i) * poisson(0.5, j) for i in range(5) for j in range(3) if i + 2 * j <= 4
    )
    covers(d.cdf(9), truth)


def test_many_measured_repairs():
    """Without the two longest repairs, the job is over by then only if the others allow it."""
    few = task(detected_rate=0.2, repair="empirical([0.3, 0.5])").completion_time()
    many = task(detected_rate=0.4, repair="empirical([0.3, 0.5, 2.17, 3.01])").completion_time()
    covers(many.cdf(7), few.cdf(7).value * mp.exp(-1), 1e-11)


def test_very_many_faults():
    d = task(detected_rate=1e4, repair="exponential(mean=1e-3)").completion_time()
    delay, counts = d.quantile(0.95).value - 5, np.arange(47_000, 53_000)
    reached = stats.poisson.pmf(counts, 5e4) @ stats.gamma.cdf(1000 * delay, counts)
    assert reached == pytest.approx(0.95, rel=1e-6)


def test_hidden_faults_with_fixed_times_have_kinks():
    """With no detected faults, each hidden one loses a uniform share of the work."""
    d = task(hidden_rate=0.25, check=0.5, repair=1).completion_time()

    def mixed(t, power):
        def uniforms(n, x):
            terms = (
                (-1) ** k * mp.binomial(n, k) * (x - k) ** (n - power)
                for k in range(n + 1)
                if x >= k
            )
            return sum(terms) / mp.factorial(n - power) / 5**power

        return sum(
            poisson(1.25, n) * uniforms(n, (D(t) - 5.5 - 1.5 * n) / 5) for n in range(power, 90)
        )

    times = [5.5, 7, 7 + 2**-30, 8.5, 8.5 + 2**-20, 12 - 2**-20, 12, 100]
    covers(d.cdf(times), [mixed(t, 0) for t in times])
    covers(d.survival(times), [1 - mixed(t, 0) for t in times])
    covers(d.density(times), [mixed(t, 1) for t in times])


def test_a_heavy_tail_is_that_of_one_long_repair():
    d = task(detected_rate=0.4, repair="lognormal(mu=0, sigma=2)").completion_time()
    covers(d.survival(1e14), 2 * mp.ncdf(-mp.log(1e14) / 2), 1e-11)


def test_seconds_against_years():
    d = task(
        work="1 year", hidden_rate="1e-9 / year", check="exponential(mean=1 s)"
    ).completion_time()
    covers(d.survival(8760 * 1.25), 0.75e-9, 1e-7)
    covers(d.survival(8760 + 2 / 3600), mp.exp(-2), 1e-8)


def test_a_repair_that_may_never_end():
    model = task(detected_rate=0.2, repair="mixture([0.5, 0.5], [exponential(rate=1), inf])")
    covers(model.completion_time().cdf([1e3, math.inf]), [mp.exp(-0.5)] * 2)
    assert model.efficiency().value == 0


def test_no_faults():
    d = task(check="exponential(rate=2)").completion_time()
    covers(d.survival([1, 6]), [1, mp.exp(-2)])
    covers(d.density(5), 2)


def test_standard_measures(command, spec_file):
    outcome = command("solve", spec_file("task: {work: 2 h, check: 30 min}"), "--json")
    assert outcome.status == 0
    assert outcome.json["measures"]["efficiency"]["value"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"work": 0}, "'work' is 0, but must be a positive"),
        ({"hidden_rate": -1}, "'hidden_rate' is negative"),
        ({"detected_rate": "2 h"}, "is a time, but a rate belongs here"),
        ({"repair": "1 / h"}, "is a rate, but a time belongs here"),
        ({"checks": 1}, "Did you mean 'check'"),
    ],
)
def test_bad_keys_are_explained(keys, message):
    with pytest.raises(statespace.SpecError, match=message):
        task(**keys)


def test_it_has_no_availability():
    with pytest.raises(statespace.SpecError, match="a task has no measure availability"):
        task().availability()
