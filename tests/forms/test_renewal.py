import mpmath as mp
import numpy as np
import pytest

import statespace
from tests.support.checks import assert_covers

ALTERNATING = {"life": "gamma(shape=3, scale=2)", "repair": "gamma(shape=1.5, scale=2)"}
ALPHA = mp.mpf(1) / 64
INVERTED = 1e-14  # the relative error of Talbot's method here


def load(initial=None, **keys):
    return statespace.load({"renewal": keys} | ({"initial": initial} if initial else {}))


def life(s):
    return (1 + 2 * s) ** -3


def repair(s):
    return (1 + 2 * s) ** mp.mpf(-1.5)


def inverse(transform, t):
    with mp.workdps(30):
        return mp.invertlaplace(transform, t, method="talbot")


def test_the_renewal_function_and_density_of_a_law():
    unit, times = load(life="gamma(shape=2, scale=1)"), np.array([1e-3, 1, 1e4])
    with mp.workdps(40):
        fading = [mp.expm1(-2 * mp.mpf(t)) for t in times]
        counts = [t / 2 + x / 4 for t, x in zip(times, fading, strict=True)]
    assert_covers(unit.failures(times), counts, 1e-6)
    assert_covers(unit.failure_frequency(times), [-x / 2 for x in fading], 1e-6)


def test_catastrophes():
    unit = load(**ALTERNATING, catastrophe_rate=float(ALPHA))

    def starts(s):
        return 1 / (1 - life(s + ALPHA) * repair(s))

    transforms = {
        "availability": lambda s: (1 - life(s + ALPHA)) / (s + ALPHA) * starts(s),
        "recoverable_availability": lambda s: (life(ALPHA) - life(s + ALPHA)) / s * starts(s),
        "failures": lambda s: life(s + ALPHA) * starts(s) / s,
    }
    for name, transform in transforms.items():
        assert_covers(getattr(unit, name)(20), inverse(transform, 20), 1e-6, INVERTED)
    third = inverse(lambda s: life(s + ALPHA) ** 3 * repair(s) ** 2 / s, 20)
    assert_covers(unit.failures_cdf(2, 20), 1 - third, 1e-6, INVERTED)
    assert_covers(unit.mttf(), (1 - life(ALPHA)) / ALPHA)
    assert_covers(unit.failures("inf"), life(ALPHA) / (1 - life(ALPHA)))


def test_availability_long_after_a_catastrophe_is_due():
    def gap(s):
        return 1 - life(s + ALPHA) * repair(s)

    pole = mp.findroot(gap, -0.01)
    truth = (1 - life(pole + ALPHA)) / (pole + ALPHA) / mp.diff(gap, pole) * mp.exp(pole * 1e4)
    unit = load(**ALTERNATING, catastrophe_rate=float(ALPHA))
    assert_covers(unit.availability(1e4), truth, 1e-6, 1e-11)


def test_a_stationary_start():
    unit = load("stationary", **ALTERNATING)
    assert_covers(unit.availability([0, 5]), [mp.mpf(2) / 3] * 2)
    assert_covers(unit.failures(18), 2)

    def first(s):
        return (1 - life(s) * repair(s)) / (9 * s)

    second = inverse(lambda s: first(s) * life(s) * repair(s) / s, 12)
    assert_covers(unit.failures_cdf(1, 12), 1 - second, 1e-6, INVERTED)


def test_a_delayed_start():
    unit = load(life="exponential(rate=0.5)", first_life=3)
    assert_covers(unit.failures([2.9, 3, 7]), [0, 1, 3], 1e-6)
    assert_covers(unit.mttf(), 3)


@pytest.mark.parametrize(("time", "level"), [(30, 0.99), (30, 0.1), (20_000, 0.999)])
def test_spares(time, level):
    unit = load(**ALTERNATING)
    count = int(unit.spares(time, level).value)
    short, enough = (
        mp.gammainc(4.5 * n + 3, time / 2, regularized=True) for n in (count - 1, count)
    )
    assert short < level <= enough
    assert_covers(unit.failures_cdf(count, time), enough, 1e-6)


def test_spares_at_the_ends():
    assert load(life=2).spares(6, 1).value == 3
    assert load(life="exponential(rate=1)").spares(6, 1).value == np.inf
    assert load(life="exponential(rate=1)").spares(0, 0.9).value == 0


def test_a_unit_that_never_fails():
    unit = load(life="inf")
    assert_covers(unit.availability(10), 1)
    assert unit.mttf().value == np.inf
    assert unit.spares(5, 0.9).value == 0


def test_counts_of_a_life_with_no_closed_sum():
    def second_later(first):
        return 2 * first * mp.exp(-(first**2) - (2 - first) ** 2)

    truth = mp.exp(-4) + mp.quad(second_later, [0, 2])
    assert_covers(load(life="weibull(shape=2, scale=1)").failures_cdf(1, 2), truth, 1e-6)


def test_bounds():
    assert_covers(load(life="gamma(shape=4, mean=2)").renewal_bounds(10), [4.25, 5])
    assert_covers(load(life="gamma(shape=0.5, mean=2)").renewal_bounds(10), [4, 7])
    assert load(**ALTERNATING).renewal_bounds(10).value is None


def test_rewards_know_its_states_and_events():
    cost = [{"when": "repairing", "rate": 6}, {"event": "failure", "amount": 9}]
    unit = statespace.load({"renewal": ALTERNATING, "rewards": {"cost": cost}})
    assert_covers(unit.solve()["cost_rate"], 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("renewal: {repair: 1}", "has no 'life'"),
        ("renewal: {life: 0}", "no time passes"),
        ("renewal: {life: 1, catastrophe_rate: -1}", "is negative"),
        ("renewal: {life: 1, first_life: 2}\ninitial: stationary", "both set the start"),
        ("renewal: {life: 1}\ninitial: broken", "cannot start so"),
    ],
)
def test_bad_input(command, spec_file, text, message):
    outcome = command("solve", spec_file(text))
    assert outcome.status == 2
    assert message in outcome.err
