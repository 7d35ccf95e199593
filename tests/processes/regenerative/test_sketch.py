import numpy as np
from scipy import stats

from statespace.forms.loading import open_system
from statespace.processes.process import Accrual
from statespace.processes.regenerative import sketch
from statespace.systems.system import Options


def process(**unit):
    return open_system({"renewal": unit}, {}, Options())[0].system.process


def test_failures_under_measured_lives_agree_with_a_list_of_all_sums():
    lives = np.array([3.1415926, 4.6692016, 2.7182818, 5.4365636, 7.389056])
    times, truth, sums = np.linspace(0, 16, 33), 0.0, np.zeros(1)
    for _ in range(6):
        sums = np.add.outer(sums, lives).ravel()
        truth += (sums <= times[:, None]).mean(axis=1)
    found = sketch.totals(
        process(life=f"empirical({lives.tolist()})"), Accrual(failures=True), 16, 32
    )
    assert np.all(np.abs(found.value - truth) <= found.error)
    assert np.median(found.error) < 1e-4


def test_downtime_with_a_repair_far_shorter_than_a_cell():
    """The n-th failure has a gamma time, and each brings a repair of 1e-9."""
    unit, times = process(life="gamma(shape=3, mean=3)", repair=1e-9), np.linspace(0, 16, 33)
    truth = 1e-9 * sum(stats.gamma.cdf(times, 3 * n) for n in range(1, 30))
    found = sketch.totals(unit, Accrual(~unit.up), 16, 32)
    assert np.all(np.abs(found.value - truth) <= found.error)
    assert found.error.max() < 1e-4 * truth[-1]
