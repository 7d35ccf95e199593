"""Intervals, seeds, budgets and workers."""

import numpy as np
import pytest

from statespace.errors import AccuracyError
from statespace.simulation import branching, settling
from statespace.simulation.intervals import Groups
from statespace.simulation.trials import Batch
from statespace.workers import local
from tests.support.cluster import loopback_cluster
from tests.support.simulation import standby_answers, standby_pair


@pytest.mark.usefixtures("small_batches")
def test_intervals_cover_about_as_often_as_they_claim(simulated, monkeypatch):
    """Of 200 intervals, 2 should miss; more than 7 do so once in a thousand times."""
    monkeypatch.setattr(branching, "_PILOT", 2000)
    monkeypatch.setattr(branching, "_PILOT_PER_LEVEL", 0)
    monkeypatch.setattr(settling, "_EVENTS", 500)
    gaps = []
    for seed in range(50):
        for scale in (100, 13000):
            model, truths = (
                simulated(standby_pair(2, scale), seed=seed, tolerance=0.2),
                standby_answers(2, scale),
            )
            for measure in ("unavailability()", "mttf()"):
                result = model.evaluate(measure)
                gaps.append(abs(result.value - truths[measure]) / result.error)
    assert np.sum(np.array(gaps) > 1) <= 7
    assert 0.4 < np.mean(np.array(gaps) < 0.674 / 2.576) < 0.65  # Nor are they too wide.


@pytest.mark.parametrize("mean", [0.5, 3, 8, 30])
def test_intervals_cover_when_few_events_are_seen(mean):
    random, misses = np.random.default_rng(0), 0
    for _ in range(500):
        groups = Groups()
        for count in random.poisson(mean / 32, 32):
            groups.add(Batch(np.array([float(count)]), None, 1000, 0, 0, True, None))
        found = groups.interval(lambda tally: tally[0], 1.0)
        misses += abs(found.value - mean / 32000) > found.error
    assert misses <= 10


def test_no_failure_seen_gives_an_upper_bound(simulated):
    unit = {"life": "uniform(low=50, high=60)", "repair": "uniform(low=1, high=2)"}
    with pytest.raises(AccuracyError, match=r"time budget of 0\.2 s") as short:
        simulated({"components": {"unit": unit}, "up": "unit"}, budget=0.2).unreliability(10)
    assert short.value.result.value == 0
    assert 0 < short.value.result.error < 1e-4
    assert "upper bound" in short.value.result.note


def test_the_seed_alone_decides_the_result(simulated, monkeypatch, tmp_path):
    def mttf(**options):
        result = simulated(standby_pair(), **{"tolerance": 0.005} | options).mttf()
        return result.value, result.error

    monkeypatch.setattr(local, "_WORTH_HELP", 0.01)
    alone = mttf(seed=7)
    assert mttf(seed=7, workers=3) == alone
    with loopback_cluster(tmp_path) as cluster:
        assert mttf(seed=7, workers=None, scheduler=cluster.address) == alone
    assert mttf(seed=8, tolerance=0.05) != mttf(seed=7, tolerance=0.05)
