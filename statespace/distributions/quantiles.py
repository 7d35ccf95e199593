"""Quantiles of any law, by searching its cdf or survival function."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.numerics.aim import Aim
from statespace.result import DEFAULT_TOLERANCE, Result, derived, shortfall

if TYPE_CHECKING:
    from statespace.distributions.law import Law

_POINTS = 16  # The first rounds of the search ask for this many times at once.
_BESIDE = np.outer([-1, 1], [3e-2, 1e-3, 1e-5, 1e-8]).ravel()  # later ones, around a guess


def quantile(law: Law, probability: float, rough: Result | None = None) -> Result:
    """The error spans the times at which the cdf cannot be told from `probability`. The search
    starts from a `rough` answer, if there is one."""

    def tail(times: Floats, below: bool) -> Result:
        return law.cdf(times) if below else law.survival(times)

    return _search(law, tail, probability, lambda: law.atoms()[0], rough)


def aimed(
    law: Law,
    tail: Callable[[Aim, Floats, bool], Result],
    probability: float,
    tolerance: float,
    atoms: Callable[[], Floats] = lambda: np.zeros(0),
) -> Result:
    """As `quantile`, from a cdf or survival function that costs less if less is asked of it.

    A rough search shows how sharp the next must be.
    """
    aim = Aim(tolerance, min(probability, 1 - probability), 100 * tolerance)
    found = _search(law, partial(tail, aim), probability, atoms)
    while (ratio := shortfall(found, tolerance)) > 1 and aim.blur > tolerance / 5:
        aim = aim._replace(blur=max(aim.blur / ratio / 2, tolerance / 6))
        found = _search(law, partial(tail, aim), probability, atoms, found)
    return found


def _search(
    law: Law,
    tail: Callable[[Floats, bool], Result],
    probability: float,
    atoms: Callable[[], Floats],
    rough: Result | None = None,
) -> Result:
    def excess(times: Floats) -> Result:
        if probability <= 0.5:
            return tail(times, True) - probability
        return (1 - probability) - tail(times, False)

    start, end = excess(np.array([0.0, math.inf]))
    if start.value >= 0:
        return derived(0.0, 0.0, start)
    if end.value <= 0:
        return derived(math.inf, 0.0, end)
    if rough is not None and 2 * rough.error < rough.value < math.inf:
        low, high = rough.value - 2 * rough.error, rough.value + 2 * rough.error
    else:
        low, high = _around(law, excess)
    high, finest, found = _narrowed(excess, low, high)
    times = atoms()
    atom = next(iter(times[np.abs(times - high) < max(1e-12, finest) * high]), high)
    return derived(atom, _doubt(excess, high, finest / 8) + abs(atom - high), found)


def _around(law: Law, excess: Callable[[Floats], Result]) -> tuple[float, float]:
    mean = law.mean().value
    low = high = mean if 0 < mean < math.inf else law.time_scale()
    factor = 2.0
    while excess(np.array([high])).value[0] < 0 and high < 1 / TINY:
        low, high, factor = high, high * factor, min(1.5 * factor**1.2, 1e20)
    while excess(np.array([low])).value[0] >= 0 and low > TINY:
        low, high, factor = low / factor, low, min(factor * factor, 1e20)
    return low, high


def _narrowed(
    excess: Callable[[Floats], Result], low: float, high: float
) -> tuple[float, float, Result]:
    """The time at which the excess reaches 0, to within its error or the share that is given."""
    times = np.geomspace(low, high, _POINTS) if 0 < low < high < math.inf else np.array([low, high])
    while True:
        found = excess(times)
        crossing = int(np.clip(np.argmax(found.value >= 0), 1, len(times) - 1))
        (low, high), ends = times[crossing - 1 : crossing + 1], found[crossing - 1 : crossing + 1]
        rise = ends.value[1] - ends.value[0]
        finest = 32 * EPS if found.tolerance <= DEFAULT_TOLERANCE else found.tolerance / 1000
        if not finest * high < high - low or not rise > ends.error.min() / 16:
            return float(high), float(np.clip(1 - low / high, finest, 1e3 * finest)), found
        if high > 2 * low > 0:
            times = np.geomspace(low, high, _POINTS)
            continue
        shares = np.append([0.25, 0.5, 0.75], _BESIDE - ends.value[0] / rise)
        inner = low + (high - low) * shares[(shares > 0) & (shares < 1)]
        times = np.unique([low, *np.clip(inner, low, high), high])


def _doubt(excess: Callable[[Floats], Result], time: float, first: float) -> float:
    """The least step, to either side of `time`, after which the excess has a certain sign."""
    steps = first * 2.0 ** np.arange(math.floor(-math.log2(first)))
    for batch in np.split(steps, [5, 10, 20, 26]):
        below, above = excess(time * (1 - batch)), excess(time * (1 + batch))
        certain = (below.value < -below.error) & (above.value >= above.error)
        if certain.any():
            return float(time * batch[np.argmax(certain)])
    return math.inf


def least(
    reached: Callable[[Floats], Bools], shape: tuple[int, ...], top: float = math.inf
) -> Floats:
    """The least times at which conditions hold that stay true, by bisecting the doubles."""
    low, high = np.full(shape, -1), np.full(shape, top).view(np.int64)
    for _ in range(63):
        middle = np.asarray(high - (high - low) // 2)
        holds = reached(middle.view(float))
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return high.view(float)
