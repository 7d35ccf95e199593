"""Models with a crowded sum as a time, against its transform and a list of all its values."""

import numpy as np
import pytest

import statespace
from tests.support.checks import assert_covers

PARTS = [mean * np.random.default_rng(mean).lognormal(0, 0.4, 170) for mean in (1, 2, 5)]
FIX = f"sum({', '.join(f'empirical({part.tolist()})' for part in PARTS)})"
MEAN = sum(part.mean() for part in PARTS)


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


def test_a_race_with_a_fixed_time_says_that_it_is_rough():
    transitions = [{"from": "a", "to": "b", "after": FIX}, {"from": "a", "to": "c", "after": 8}]
    spec = {"states": {"a": "up", "b": "up", "c": "down"}, "transitions": transitions}
    with pytest.raises(statespace.AccuracyError, match="the single values of a sum") as caught:
        statespace.load(spec).unavailability()
    pairs = np.sort(np.add.outer(*PARTS[:2]).ravel())
    truth = 1 - np.searchsorted(pairs, 8 - PARTS[2], "right").sum() / 170**3
    assert_covers(caught.value.result, truth, 1e-3)
