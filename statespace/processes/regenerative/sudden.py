"""What accrues in the epochs that start at the point masses of R, summed exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics import piecewise
from statespace.numerics.convolution import slop
from statespace.numerics.renewal import TOLERANCE, Atoms
from statespace.result import DEFAULT_TOLERANCE, Result

Within = Callable[[Floats], tuple[Floats, Floats]]
"""What accrues within each epoch at some ages, and its error."""

_NUMBERS_AT_ONCE = 2e6


def summed(
    atoms: Sequence[Atoms], times: Floats, within: Within, breaks: Floats, longest: float
) -> Result:
    """Each time has its own atoms. `within` may jump at the `breaks`, and is constant beyond the
    age `longest`."""
    sizes = np.cumsum([each.weights.size for each in atoms]) // _NUMBERS_AT_ONCE
    parts = [
        _some([atoms[k] for k in chosen], times[chosen], within, breaks, longest)
        for chosen in np.split(np.arange(len(times)), np.flatnonzero(np.diff(sizes)) + 1)
    ]
    tolerance = TOLERANCE if any(len(each.times) > 1 for each in atoms) else DEFAULT_TOLERANCE
    values, errors = np.concatenate(parts, axis=1)
    return Result(values, errors, "quadrature", tolerance=tolerance)


def _some(
    atoms: Sequence[Atoms], times: Floats, within: Within, breaks: Floats, longest: float
) -> Floats:
    """The values and their errors."""
    lasts = zip(atoms, times + slop(times), strict=True)
    past = [(each, int(np.searchsorted(each.times, last, side="right"))) for each, last in lasts]
    time = np.repeat(np.arange(len(times)), [count for _, count in past])
    starts = np.concatenate([each.times[:count] for each, count in past])
    weights = np.concatenate([each.weights[:count] for each, count in past])
    # Rounding builds up from one epoch to the next, and shifts each age a little.
    drift = np.concatenate([each.relative + 32 * EPS * np.arange(count) for each, count in past])
    ages = np.minimum(times[time] - starts, longest)
    close = breaks[piecewise.nearest(breaks, ages)]
    on_break = np.abs(close - ages) <= slop(times[time])
    drift += 4 * EPS * starts / np.where(on_break, math.inf, ages)
    ages, which = np.unique(np.where(on_break, close, ages), return_inverse=True)
    found, doubt = (
        (np.where(weights > 0, each[which], 0.0) * weights).sum(axis=1) for each in within(ages)
    )
    doubt += drift * np.nan_to_num(found, posinf=0.0)
    return np.array([np.bincount(time, each, len(times)) for each in (found, doubt)])
