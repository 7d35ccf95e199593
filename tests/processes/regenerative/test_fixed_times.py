"""Fixed times whose sums are too many to list, against multinomial sums and recursions."""

import math

import numpy as np
import pytest
from scipy import signal, special

import statespace
from statespace.numerics.masses import gathering, meeting, remainder
from tests.support.checks import assert_covers

ROOTS = 10 * np.sqrt([1, 2, 3])


def unit(lives, repair, tolerance=None, **more):
    life = f"empirical({np.asarray(lives).tolist()})"
    return statespace.load(
        {"renewal": {"life": life, "repair": repair, **more}}, tolerance=tolerance
    )


def failures_near(time, repair):
    """The times and chances of the last failure by a time, and of the one that could be next, for
    lives that are the three `ROOTS`; and the number of each failure."""
    cycles, each = ROOTS + repair, time / (ROOTS + repair).sum()
    counts = np.arange(max(int(each - 9 * math.sqrt(each)), 0), each + 9 * math.sqrt(each) + 9)
    i, j = np.meshgrid(counts, counts)
    k = np.floor((time + repair - i * cycles[0] - j * cycles[1]) / cycles[2])
    i, j, k = np.array([i, j, k])[:, k >= 0]
    n = i + j + k
    logs = special.gammaln(n + 1) - special.gammaln([i + 1, j + 1, k + 1]).sum(axis=0)
    return cycles @ [i, j, k] - repair, np.exp(logs - n * math.log(3)), n


def down(time, repair):
    failed, chances, _ = failures_near(time, repair)
    return chances @ (failed + repair > time)


@pytest.mark.parametrize(("time", "method"), [(1000.3, "a series"), (40_000, "resonances")])
def test_three_lives_with_no_common_step(time, method):
    found = unit(ROOTS, 5).unavailability(time)
    assert_covers(found, down(time, 5), 1e-6, 1e-10)
    assert found.method.endswith(method)


@pytest.mark.parametrize("method", [meeting.METHOD, gathering.METHOD])
def test_the_lists_alone(monkeypatch, method):
    monkeypatch.setattr(remainder, "response", lambda _, question, *__: question.unknown())
    if method == gathering.METHOD:
        monkeypatch.setattr(meeting, "response", lambda _, __, t, *___: (0 * t, t * np.inf))
    found = unit(ROOTS, 1).unavailability([700.1, 900.2])
    assert_covers(found, [down(700.1, 1), down(900.2, 1)], 1e-6, 1e-11)
    assert found.method.endswith(method)


def test_a_catastrophe_long_overdue():
    """It spares a unit that has been up for the time u with the chance exp(-rate u)."""
    time, repair, rate = 20_000, 5, 0.008
    failed, chances, n = failures_near(time, repair)
    truth = (chances * np.exp(-rate * (failed - repair * (n - 1)))) @ (failed + repair > time)
    assert truth < 1e-50
    found = unit(ROOTS, repair, catastrophe_rate=rate).probability("repairing", time)
    assert_covers(found, truth, 1e-6, 1e-10)


def test_data_at_full_precision_after_a_few_lives():
    """Failure n comes after n lives, which are summed here as two halves."""
    lives, time, repair = np.random.default_rng(1).uniform(900, 1100, 40), 6040, 8
    half = np.sort(sum(np.ix_(lives, lives, lives)).ravel())
    before = [np.searchsorted(half, time - k * repair - half, "right").sum() for k in (5, 6)]
    assert_covers(unit(lives, repair).unavailability(time), (before[0] - before[1]) / 40**6, 1e-6)


def test_a_series_takes_the_runs_that_are_too_long_to_list(monkeypatch):
    """Failure 7 or 8 may be under repair. The work allowed is too little to list 8 lives."""
    routes = remainder.Routes
    monkeypatch.setattr(remainder, "Routes", lambda *given: routes(*given[:3], 6e6))
    lives, time, repair = np.random.default_rng(3).uniform(870, 1130, 24), 7700, 40
    three, four = (np.sort(sum(np.ix_(*[lives] * n)).ravel()) for n in (3, 4))

    def below(n, end):
        return np.searchsorted(four, end - (three, four)[n - 7], "right").sum() / 24**n

    truth = sum(below(n, time - (n - 1) * repair) - below(n, time - n * repair) for n in (7, 8))
    found = unit(lives, repair, tolerance=1e-4).unavailability(time)
    assert_covers(found, truth, 1e-4)
    assert found.method.endswith(remainder.METHOD)
    assert found.error > 1e-9 * truth


@pytest.mark.parametrize("time", [20_000.0, 20_000.00041])
def test_data_with_three_decimals_on_a_jump_and_off_it(time):
    """By 2,000 cycles the starts of lives have evened out over the grid, on which each is then
    1 / (the mean number of steps in a cycle)."""
    steps = np.random.default_rng(2).integers(5000, 15_000, 400)
    model = unit(steps / 1000, 0.5)
    assert_covers(model.unavailability(time), 500 / (steps.mean() + 500), 1e-6)
    squares, mean = np.mean((steps + 500.0) ** 2), steps.mean() + 500
    begun = (math.floor(time * 1000 + 1e-6) + 500 + 0.5) / mean + squares / (2 * mean**2)
    assert_covers(model.failures(time), begun - 1, 1e-6)


def test_lengths_of_zero_among_the_data():
    lives, time = np.array([0, 0, 3, 7, 12]), 90_000
    kernel = np.bincount(lives) / 5
    begun = signal.lfilter([1.0], np.eye(1, 13)[0] - kernel, np.eye(1, time + 1)[0])
    assert_covers(unit(lives, 0).failures(time + 0.5), begun.sum() - 1, 1e-6, 1e-10)


def test_masses_that_fade_below_the_tables_are_not_zero():
    """Each round of 12 h is survived if two stages, at 0.2 and 0.1, take longer than 10 h."""
    transitions = [
        {"from": "a", "to": "b", "rate": 0.2},
        {"from": "b", "to": "off", "rate": 0.1},
        {"from": ["a", "b"], "to": "rest", "after": 10, "clock": "round"},
        {"from": "rest", "to": "a", "after": 2},
    ]
    states = {"a": "up", "b": "up", "rest": "up", "off": "down"}
    model = statespace.load({"states": states, "transitions": transitions})
    whole, part = (2 * math.exp(-0.1 * age) - math.exp(-0.2 * age) for age in (10, 3.25))
    assert_covers(model.reliability(1803.25), whole**150 * part, 1e-6, 1e-13)
