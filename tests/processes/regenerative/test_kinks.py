"""Values at and close to jumps and kinks, where they are tiny or 0, and under a crowd of kinks."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, stats

import statespace
from tests.support.checks import assert_covers


def six_stages():
    names = [f"s{k}" for k in range(7)]
    law = "uniform(low=1, high=2)"
    transitions = [{"from": a, "to": b, "after": law} for a, b in pairwise(names)]
    states = dict.fromkeys(names, "up") | {"s6": "down"}
    return statespace.load({"states": states, "transitions": transitions})


def test_the_two_ends_of_a_sum_of_bounded_times():
    """Within 1 of either end, the chance is that of a simplex."""
    model, gap = six_stages(), 2.0**-14
    truth = gap**6 / math.factorial(6)
    assert_covers(model.unavailability(6 + gap), truth, 1e-6, 1e-15)
    assert_covers(model.reliability(12 - gap), truth, 1e-6, 1e-15)


def test_a_time_that_no_run_of_spells_can_reach():
    """Failure n comes between 100 n - 1 and 100.1 n - 1."""
    unit = statespace.load({"renewal": {"life": "uniform(low=99, high=99.1)", "repair": 1}})
    found = unit.unavailability(100 * 300 + 60)
    assert found.value == found.error == 0


def test_a_minute_after_a_late_test():
    """Repair k starts once k of m tests have found a failure, and k - 1 repairs have been made."""
    transitions = [
        {"from": "fine", "to": "hidden", "rate": 1e-6},
        {"from": "fine", "to": "fine", "after": 720, "clock": "test"},
        {"from": "hidden", "to": "repair", "after": 720, "clock": "test"},
        {"from": "repair", "to": "fine", "rate": 1 / 8},
    ]
    states = {"fine": "up", "hidden": "down", "repair": "down"}
    model = statespace.load({"states": states, "transitions": transitions})
    k, m = np.ogrid[1:60, 2990:3001]
    starts = stats.nbinom.pmf(m - k, k, -np.expm1(-720e-6))
    made = stats.poisson.pmf(k - 1, (720 * (3000 - m) + 1 / 60) / 8)
    assert_covers(
        model.probability("repair", 720 * 3000 + 1 / 60), np.sum(starts * made), 1e-6, 1e-10
    )


def test_short_cycles_soon_after_a_long_and_nearly_fixed_first_life():
    keys = {
        "life": "gamma(shape=10000, scale=1)",
        "first_life": "gamma(shape=5000, scale=1, shift=1e9)",
    }
    time = 700.51 * 10_000
    truth = stats.gamma.pdf(time, 5000 + 10_000 * np.arange(695, 706)).sum()
    assert_covers(
        statespace.load({"renewal": keys}).failure_frequency(1e9 + time), truth, 1e-6, 1e-8
    )


@pytest.mark.parametrize(("spread", "resolved"), [(1e-8, True), (1e-12, False)])
def test_a_very_narrow_life_is_found_or_refused(spread, resolved):
    """The second repair runs from 2.3 to 2.6."""
    life = f"lognormal(mean=1, sd={spread})"
    unit = statespace.load({"renewal": {"life": life, "repair": 0.3}})
    if resolved:
        assert_covers(unit.unavailability(2.4), 1.0, 1e-6)
    else:
        with pytest.raises(statespace.AccuracyError, match="Write it as a fixed time"):
            unit.unavailability(2.4)


@pytest.mark.parametrize(
    ("hundredths", "time"),
    [([1305, 522, 1307, 968, 1015], 415.005), ([1125, 1184, 1397, 1078, 1275, 1333], 212.005)],
)
def test_fixed_lengths_that_beat_far_above_a_quiet_octave(hundredths, time):
    """Each failure comes a sum of cycles after the first. A recursive filter counts those sums."""
    cycles = np.bincount(np.add(hundredths, 300)) / len(hundredths)
    sums = signal.lfilter([1.0], np.append(1.0, -cycles[1:]), np.eye(1, int(100 * time) + 1)[0])
    truth = sums @ -np.expm1((np.arange(len(sums)) / 100 - time) / 3)
    life = f"empirical({[each / 100 for each in hundredths]})"
    keys = {"life": life, "repair": 3, "first_life": "exponential(mean=3)"}
    assert_covers(statespace.load({"renewal": keys}).failures(time), truth, 1e-6, 1e-12)


def test_a_faint_ripple_that_is_let_go_stays_in_the_error():
    """The reference is a long Fourier series of the transform in closed form."""
    laws = (
        "exponential(mean=2.3, shift=11.5)",
        "uniform(low=26.5, high=29.8)",
        "gamma(shape=0.5, mean=12)",
    )
    moves = [
        {"from": a, "to": b, "after": law} for a, b, law in zip("abc", "bca", laws, strict=True)
    ]
    moves.append({"from": "a", "to": "c", "rate": (rate := 6e-4)})
    spec = {"states": {"a": "up", "b": "down", "c": "up"}, "transitions": moves}
    time, n = 1089, np.arange(2**15)
    s = (8 + 0.5j * math.pi * n) / time
    first = np.exp(-11.5 * (s + rate)) / (1 + 2.3 * (s + rate))
    second = (np.exp(-26.5 * s) - np.exp(-29.8 * s)) / (3.3 * s)
    cycle = (first * second + rate * (1 - first) / (s + rate)) / np.sqrt(1 + 24 * s)
    terms = first * (1 - second) / (s * (1 - cycle)) * np.exp(s * time - 36 * (n / len(n)) ** 8)
    truth = (terms.sum() - terms[0] / 2).real / (2 * time)
    assert_covers(statespace.load(spec, tolerance=1e-3).unavailability(time), truth, 1e-3, 1e-10)
