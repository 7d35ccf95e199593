"""Models with a crowded sum as a time, against its transform and a list of all its values."""

import numpy as np
import pytest

import statespace
from tests.support.checks import assert_covers
from tests.support.crowded import MEAN, PARTS, below, values, written

FIX = written(PARTS)


def test_a_pair_with_one_repairer():
    """The other unit fails during a repair with a chance that the transform gives."""
    rate = 1e-3
    transitions = [
        {"from": "both", "to": "one", "rate": 2 * rate},
        {"from": "one", "to": "none", "rate": rate},
        {"from": "one", "to": "both", "after": "fix", "clock": "repairer"},
        {"from": "none", "to": "one", "after": "fix", "clock": "repairer"},
    ]
    states = {"both": "up", "one": "up", "none": "down"}
    spec = {"parameters": {"fix": FIX}, "states": states, "transitions": transitions}
    model = statespace.load(spec)
    fails = -np.expm1(sum(np.log1p(np.expm1(-rate * part).mean()) for part in PARTS))
    assert_covers(model.mttf(), (0.5 + fails) / rate / fails, 1e-9, 1e-14)
    down = (MEAN - fails / rate) / (MEAN + (1 - fails) / (2 * rate))
    assert_covers(model.unavailability(), down, 1e-9, 1e-12)


def test_the_failures_of_a_unit_once_they_have_settled():
    """The renewal function's asymptote, from the first two moments of a cycle."""
    unit = statespace.load({"renewal": {"life": "exponential(mean=50)", "repair": FIX}})
    cycle, variance = 50 + MEAN, 50**2 + sum(part.var() for part in PARTS)
    truth = (2000 + MEAN) / cycle + (variance / cycle**2 - 1) / 2
    assert_covers(unit.failures(2000), truth, 1e-6, 1e-13)


def timed_out(fix, limit, first):
    """A failure is mended in time, or else the system is down for 3."""
    racing = [
        {"from": "fix", "to": "up", "after": fix},
        {"from": "fix", "to": "down", "after": limit},
    ]
    transitions = [
        {"from": "up", "to": "fix", "rate": 0.1},
        *(racing if first == "fix" else racing[::-1]),
        {"from": "down", "to": "up", "after": 3},
    ]
    states = {"up": "up", "fix": "up", "down": "down"}
    return statespace.load({"states": states, "transitions": transitions})


def unavailability(late, spent):
    return 3 * late / (10 + spent + 3 * late)


@pytest.mark.parametrize("limit", [8, 22])
def test_a_race_with_a_fixed_time(limit):
    truth = unavailability(np.mean(values() > limit), np.minimum(values(), limit).mean())
    assert_covers(timed_out(FIX, limit, "fix").unavailability(), truth, 1e-9, 1e-13)


@pytest.mark.parametrize("first", ["fix", "limit"])
def test_a_tie_goes_to_the_timer_listed_first(first):
    parts = [np.append(part, [k + 1.0] * 30) for k, part in enumerate(PARTS)]
    sums = values(parts)
    late = np.mean(sums > 6 if first == "fix" else sums >= 6)
    truth = unavailability(late, np.minimum(sums, 6).mean())
    assert_covers(timed_out(written(parts), 6, first).unavailability(), truth, 1e-9, 1e-13)


def test_a_race_where_the_sum_has_a_continuous_part():
    parts = [part[:50] for part in PARTS[:2]]
    left = np.maximum(5 - np.add.outer(*parts), 0)
    late, spent = np.exp(-left / 2).mean(), (5 - left - 2 * np.expm1(-left / 2)).mean()
    model = timed_out(f"sum({written(parts)}, exponential(mean=2))", 5, "fix")
    assert_covers(model.unavailability(), unavailability(late, spent), 1e-9, 1e-13)


def replaced():
    """A crowded life, or a planned replacement at the age 8."""
    transitions = [
        {"from": "up", "to": "down", "after": FIX},
        {"from": "up", "to": "up", "after": 8},
        {"from": "down", "to": "up", "after": 30},
    ]
    return statespace.load({"states": {"up": "up", "down": "down"}, "transitions": transitions})


def test_a_value_within_the_first_draw_of_a_race_says_that_it_is_rough():
    with pytest.raises(statespace.AccuracyError, match="the single values of a sum") as caught:
        replaced().unavailability(5)
    assert_covers(caught.value.result, below(5), 0.1)


def test_a_rate_leaves_out_the_point_masses():
    model = replaced()
    assert model.failure_frequency(20).value == 0
    assert model.evaluate("density(time_to(down), 14)").value == 0
