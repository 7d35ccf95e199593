"""The delays of a job that have a probability of their own."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.timer import Timer
from statespace.numerics import poisson
from statespace.numerics.crowds import Crowd
from statespace.numerics.tally import Points, Rounds, Tally
from statespace.tasks.faults import Job

SAME = 1e-13
"""Sums of atoms that are this close, relatively, are one."""

_MOST_PAIRS = 1_500_000
_MOST_POINTS = 3_000_000
_FEW_COSTS = 4


class Atoms(NamedTuple):
    """Rising times and their masses. `lost` is the mass of those that were too many to list."""

    times: Floats
    masses: Floats
    lost: float = 0.0

    @classmethod
    def of(cls, *laws: Timer) -> Atoms:
        """Of the sum of these times."""
        pairs = (law.atoms() for law in laws)
        parts = [cls(times[times < math.inf], masses[times < math.inf]) for times, masses in pairs]
        return reduce(cls.plus, sorted(parts, key=lambda each: len(each.times)))

    def plus(self, other: Atoms) -> Atoms:
        """The atoms of the sum of two independent times."""
        few, many = sorted((self, other), key=lambda each: len(each.times))
        if not (len(few.times) or few.lost):
            return few
        second = few.largest(max(_MOST_PAIRS // max(len(many.times), 1), 200))
        first = many.largest(_MOST_PAIRS // max(len(second.times), 1))
        times = np.add.outer(first.times, second.times).ravel()
        masses = np.outer(first.masses, second.masses).ravel()
        order = np.flatnonzero(masses > 1e-300)
        order = order[np.argsort(times[order], kind="stable")]
        starts = np.flatnonzero(np.diff(times[order], prepend=-1.0) > SAME * times[order])
        summed = np.add.reduceat(masses[order], starts) if len(starts) else masses[order]
        return Atoms(times[order][starts], summed, first.lost + second.lost)

    def largest(self, count: int) -> Atoms:
        if len(self.times) <= count:
            return self
        order = np.argsort(-self.masses)
        kept, lost = np.sort(order[:count]), float(self.masses[order[count:]].sum())
        return Atoms(self.times[kept], self.masses[kept], self.lost + lost)


def off_atoms(*laws: Timer) -> float:
    """The probability that one of these times is infinite, or in its law's continuous part."""
    found = 0.0
    for law in laws:
        spread = 1 - math.fsum(Atoms.of(law).masses) if law.breakpoints() else law.above(math.inf)
        found += (1 - found) * max(float(spread), 0.0)
    return found


def fault_costs(job: Job, work: float) -> Atoms:
    """The cost of all faults, if none is hidden and every check and repair falls on an atom.

    The faults that cost each such time are as many independent Poisson counts. `work` limits the
    number of products on a lattice.
    """
    costs = Atoms.of(*job.costs)
    others = job.hidden + job.detected * off_atoms(*job.costs)
    found = Atoms(np.zeros(1), np.array([math.exp(-others)]))
    if listed := _on_lattice(costs.times, job.detected * costs.masses, work):
        return found.plus(listed)._replace(lost=job.detected * costs.lost)
    if len(costs.times) > _FEW_COSTS:
        return _of_few_faults(job, costs)
    for time, mass in zip(costs.times, costs.masses, strict=True):
        first, weights = poisson.weights(job.detected * mass)
        counts = np.flatnonzero(weights > 1e-300)
        found = found.plus(Atoms(time * (first + counts), weights[counts]))
    return found


def _of_few_faults(job: Job, costs: Atoms) -> Atoms:
    """As `fault_costs`, for the numbers of faults whose sums are few. The others are `lost`."""
    first, weights = poisson.weights(job.detected)
    if first:
        return Atoms(np.zeros(0), np.zeros(0), math.exp(-job.hidden))
    weights = weights * math.exp(-job.hidden)
    sums = [Atoms(np.zeros(1), np.ones(1))]
    while len(sums) < len(weights) and len(sums[-1].times) * len(costs.times) <= _MOST_PAIRS / 4:
        sums.append(sums[-1].plus(costs))
    times = np.concatenate([each.times for each in sums])
    masses = np.concatenate([each.masses * w for each, w in zip(sums, weights, strict=False)])
    unlisted = weights[len(sums) :].sum() + job.detected * costs.lost
    return Atoms(times, masses, float(unlisted)).plus(sums[0])


def crowd(job: Job) -> Crowd:
    """The delay, on the paths where no fault is hidden and every time falls on an atom."""
    checks = [*map(Atoms.of, job.checks)]
    costs = sorted(map(Atoms.of, job.costs), key=lambda each: len(each.times))
    while len(costs) > 1 and len(costs[0].times) <= 1:
        costs[:2] = [costs[0].plus(costs[1])]
    costs = costs if job.detected and len(costs[0].times) else []
    none = math.exp(-(job.hidden if costs else job.faults))
    checks[0] = checks[0]._replace(masses=checks[0].masses * none)
    laws = [Points(each.times, each.masses) for each in checks + costs]
    counts = [1] * len(checks) + [0] * len(costs)
    rounds = Rounds([1 - count for count in counts], job.detected) if costs else None
    return Crowd(Tally(laws, counts, rounds))


def _on_lattice(times: Floats, means: Floats, work: float) -> Atoms | None:
    """The compound Poisson sum of many times that are multiples of one step, as measured ones are.

    Panjer's recursion gives it: n p(n) = Σ k mean(k) p(n - k). None if the step is too fine.
    """
    times, means = times[times > 0], means[times > 0]
    if not 3 <= len(times) < 10_000 or not 0 < means.sum() < 600:
        return None
    ratios = [Fraction(time / times[0]).limit_denominator(100_000) for time in times]
    block = math.lcm(*(ratio.denominator for ratio in ratios))
    first, weights = poisson.weights(means.sum())
    size = math.ceil(block * ratios[-1]) * (first + int(np.flatnonzero(weights > 1e-300)[-1]))
    if size > min(_MOST_POINTS, work / len(times)):
        return None
    if not np.allclose(np.array(ratios, float), times / times[0], SAME, 0):
        return None
    steps = np.array([int(ratio * block) for ratio in ratios])
    masses = np.zeros(size + block + steps[-1])  # The last places stand for negative times.
    masses[0] = math.exp(-means.sum())
    for start in range(block, size, block):
        places = np.arange(start, start + block)
        masses[places] = masses[places[:, None] - steps] @ (steps * means) / places
    kept = np.flatnonzero(masses > 1e-300)
    return Atoms(kept * (times[0] / block), masses[kept])
