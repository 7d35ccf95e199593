"""How far a law is from the exponential law of the same mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.result import Result, derived, missing, monotone

if TYPE_CHECKING:
    from statespace.distributions.law import Law

TOLERANCE = 1e-6
_PER_DECADE = 24
_PEAKS = 3
_SETTLING = 2e-8  # what may be missed because a settled hazard is constant only to 1e-10


def distance(law: Law, settled: float | None = None) -> Result:
    """sup |S(t) - exp(-t / mean)|, searched on a logarithmic grid and refined at its peaks.

    The distance can be far below 1e-16. It then peaks early, where both cdfs are tiny and known
    to full relative accuracy. If the hazard is constant from a time t₀ ≪ mean, the difference
    goes on as D(t₀) (1 - x) exp(-x) with x = t / mean, so no later time needs to be searched.
    The same holds from a time `settled` by which the hazard has begun to repeat.
    """
    mean = law.mean()
    if not 0 < mean.value < math.inf:
        return missing(f"The mean is {mean.value:g}, so no exponential law has the same mean.")
    last = 40 * mean.value
    if settled is None:
        law.cdf(np.array([mean.value]))
        settled = law.exponential_from()
    settles = 0 < settled < mean.value / 10
    if settles:
        last = settled
    first = min(law.time_scale(), last) / 1000
    count = math.ceil(_PER_DECADE * math.log10(last / first))
    times = np.append(0.0, np.geomspace(first, last, count))
    times = np.union1d(times, law.features()[law.features() < last])
    times, gaps = (times, gaps_at(law, mean, times)) if settles else _late_first(law, mean, times)
    count = len(times) - 1
    padded = np.pad(gaps.value, 1)
    peaks = np.flatnonzero((gaps.value >= padded[:-2]) & (gaps.value >= padded[2:]))
    tops = [
        _climb(law, mean, times[max(peak - 1, 0)], times[min(peak + 1, count)])
        for peak in peaks[np.argsort(-gaps.value[peaks])][:_PEAKS]
    ]
    value = max(top.value for top in tops)
    highest = max(float(np.max(each.value + each.error)) for each in (gaps, *tops))
    lowest = max(top.value - top.error for top in tops)
    error = max(highest - value, value - lowest) + settles * _SETTLING * value
    result = derived(value, error, gaps, mean)
    return replace(result, tolerance=max(result.tolerance, TOLERANCE))


def rippled_distance(law: Law, settled: float, period: float) -> Result | None:
    """Where the gap grows over very many cycles, to a level on which ripples of at most this
    `period` remain. Unless they repeat exactly, their crests are too many to climb, and their
    height is part of the error. None if there are no ripples, or no such level.

    Neither cdf falls, so no gap is large while both are small.
    """
    mean = law.mean()
    cycle = settled + period * np.linspace(0, 1, 14)
    late = gaps_at(law, mean, cycle).value
    ripple, level = 2 * max(period / mean.value, float(np.ptp(late))), float(late.max())
    if np.ptp(late) < TOLERANCE * level or level < 8 * ripple:
        return None
    first = min(level * mean.value, settled) / 2
    if not law.cdf(np.array([first])).value[0] < level:
        return None
    times = np.geomspace(first, settled, math.ceil(_PER_DECADE * math.log10(settled / first)))
    gaps = gaps_at(law, mean, times)
    top = int(np.argmax(gaps.value))
    rise = np.ptp(gaps.value[max(top - 1, 0) : top + 2])
    found = derived(gaps.value[top], gaps.error.max() + rise + ripple, gaps, mean)
    before = gaps_at(law, mean, cycle - period * (settled // (4 * period))).value
    if (drift := np.abs(late - before).max()) < TOLERANCE * level:
        crest = _climb(law, mean, settled, settled + period)
        if np.max(gaps.value - gaps.error) <= crest.value + crest.error + 4 * drift:
            found = crest + Result(0.0, 4 * drift + _SETTLING * level)
    return replace(found, tolerance=max(found.tolerance, TOLERANCE))


def bound_from_variation(deficit: Result) -> Result:
    """1 - σ/m, from `deficit` = 1 - σ²/m². It bounds the distance if the hazard increases."""
    bound = monotone(lambda x: x / (1 + np.sqrt(np.maximum(1 - x, 0))), deficit, least=0)
    return replace(bound, tolerance=max(bound.tolerance, TOLERANCE))


def bound_of_sum(parts: Sequence[Law]) -> Result:
    """The bound for a sum of times whose hazards never fall, with no subtraction.

    m² - σ² is the sum of the parts' own, each b (2 - b) m² for its bound b, and of 2 mᵢ mⱼ.
    """
    mean = sum((part.mean() for part in parts), Result(0.0))
    deficit, earlier = Result(0.0), Result(0.0)
    for part in parts:
        bound, share = part.exponential_bound(), part.mean() / mean
        deficit += share * (bound * (2 - bound) * share + 2 * earlier)
        earlier += share
    return bound_from_variation(deficit)


def gaps_at(law: Law, mean: Result, times: Floats) -> Result:
    scaled = times / mean.value
    cdf = law.cdf(times)
    exponential = -np.expm1(-scaled)
    doubt = scaled * np.exp(-scaled) * (mean.error / mean.value) + 4 * EPS * exponential
    return derived(np.abs(cdf.value - exponential), cdf.error + doubt, cdf)


def _late_first(law: Law, mean: Result, times: Floats) -> tuple[Floats, Result]:
    """The gaps, without the early times if both cdfs are too small there to hold the largest."""
    early, late = np.split(times, [np.searchsorted(times, mean.value / 100)])
    gaps, cdf = gaps_at(law, mean, late), law.cdf(late[:1])[0]
    if max(late[0] / mean.value, cdf.value + cdf.error) < np.max(gaps.value - gaps.error):
        return late, gaps
    first = gaps_at(law, mean, early)
    values, errors = np.append(first.value, gaps.value), np.append(first.error, gaps.error)
    return times, derived(values, errors, first, gaps)


def _climb(law: Law, mean: Result, low: float, high: float) -> Result:
    """The highest gap between two times. Its error includes the rise that the grid may miss."""
    for _ in range(24):
        times = np.linspace(low, high, 13)
        gaps = gaps_at(law, mean, times)
        top = int(np.argmax(gaps.value))
        near = slice(max(top - 1, 0), top + 2)
        low, high = times[near][0], times[near][-1]
        # At a jump one neighbour stays far below, so the closer one measures the slope.
        falls = np.sort(gaps.value[top] - gaps.value[near])
        rise = float(falls[1] + min(falls[-1], 10 * falls[1]))
        if falls[-1] <= max(1e-10 * gaps.value[top], gaps.error[top]):
            break
    return derived(gaps.value[top], gaps.error[top] + rise, gaps)
