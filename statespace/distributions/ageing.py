"""Whether a hazard rises, falls, stays the same, or does more than one of these."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from statespace.arrays import Floats
from statespace.errors import AccuracyError
from statespace.result import Result, missing

if TYPE_CHECKING:
    from statespace.distributions.law import Law

INCREASING, DECREASING, CONSTANT, MIXED = "increasing", "decreasing", "constant", "mixed"
NEVER_FALLING = (INCREASING, CONSTANT)
NEVER_RISING = (DECREASING, CONSTANT)

_PER_DECADE = 24
_TAIL = 1e-30


def of_shape(shape: float) -> str:
    return INCREASING if shape > 1 else DECREASING


def sampled(law: Law) -> Result:
    """The class that the hazard shows on a fine grid, counting only changes beyond its errors.

    An atom is a moment of infinite hazard: at 0 the hazard falls from it, and at the last
    possible time it rises to it.
    """
    if law.fixed_time() == 0:
        return missing("A time that is always 0 has no hazard.")
    mean = law.mean().value
    bulk = 2 * (mean if 0 < mean < math.inf else law.time_scale())
    first = 1.1e-2 * min(law.time_scale(), bulk)
    # The jumps and the far ends are costly, and cannot undo what a few times in the bulk prove.
    for per_decade in (2, 6):
        times = np.geomspace(first, bulk, math.ceil(per_decade * math.log10(bulk / first)))
        if (early := _judged(law, times)).value == MIXED:
            return early
    return _judged(law, _grid(law, _last(law, bulk / 2)))


def _judged(law: Law, times: Floats) -> Result:
    hazard = law.hazard(times)
    known = np.isfinite(hazard.value) & np.isfinite(hazard.error)
    values, errors = hazard.value[known], hazard.error[known]
    with suppress(AccuracyError):
        if (limit := law.decay_rate()).value is not None:
            values, errors = np.append(values, limit.value), np.append(errors, limit.error)
    lows, highs = values * (1 - 1e-12) - errors, values * (1 + 1e-12) + errors
    rises = bool(np.any(lows > np.minimum.accumulate(highs)))
    falls = bool(np.any(highs < np.maximum.accumulate(lows)))
    atoms = law.atoms()[0][law.atoms()[0] < math.inf]
    if len(atoms):
        rises |= bool(atoms[-1] > 0)
        falls |= bool(law.survival(atoms[:1]).value[0] > 0)
    word = (MIXED if falls else INCREASING) if rises else (DECREASING if falls else CONSTANT)
    note = f"Judged from the hazard at {known.sum():,} times up to {times[-1]:.3g}; not proved."
    return replace(hazard, value=word, error=None, note="" if word == MIXED else note)


def _last(law: Law, last: float) -> float:
    """Doubled until the density is down by `_TAIL`, or lost in its error."""
    peak = 0.0
    with suppress(AccuracyError):
        for _ in range(200):
            found = law.density(np.array([2 * last]))[0] * last
            last, peak = 2 * last, max(peak, found.value)
            if peak > 0 and found.value <= max(_TAIL * peak, found.error):
                break
    return last


def _grid(law: Law, last: float) -> Floats:
    first = 1e-6 * min(law.time_scale(), last)
    grid = np.geomspace(first, last, math.ceil(_PER_DECADE * math.log10(last / first)))
    marks = law.features()
    between = (marks[1:] + marks[:-1]) / 2
    return np.unique(np.concatenate([first * np.logspace(-12, 0, 7), grid, marks, between]))
