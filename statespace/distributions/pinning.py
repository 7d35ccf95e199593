"""Gives a sum on a grid its true chances on either side of the times at which rivals are due."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.aim import TOLERANCE, Aim
from statespace.numerics.tally import Points
from statespace.result import Result

if TYPE_CHECKING:
    from statespace.numerics.crowds import Crowd

_BEFORE = 1 - 1e-13


def pinned(grids: list[Points], exact: Crowd, dues: Floats) -> list[Points]:
    """With the exact chances before and after each due time, and the rest on it. In all but the
    first, they are moved by a share of their errors."""
    for count, due in enumerate(dues.tolist()):
        before, by, after, since = (
            exact.tail(time, below, Aim(TOLERANCE / 10), Result(0.0))
            for below, times in ((True, (due * _BEFORE, due)), (False, (due, due * _BEFORE)))
            for time in times
        )
        on = min(by - before, since - after, key=lambda each: each.error)
        tied, doubt = on.value * (on.value > on.error), min(on.error / 2, before.value, after.value)
        signs = 0, 1, (-1) ** count, -1, -((-1) ** count)
        grids = [
            _pin(grid, due, before.value + sign * doubt / 4, tied, after.value - sign * doubt / 4)
            for grid, sign in zip(grids, signs, strict=True)
        ]
    return grids


def _pin(grid: Points, due: float, before: float, tied: float, after: float) -> Points:
    early, late = (
        np.clip(chance - np.append(0.0, np.cumsum(masses)[:-1]), 0.0, masses)
        for chance, masses in ((before, grid.masses), (after, grid.masses[::-1]))
    )
    early, late = (
        part * (chance / (part.sum() or 1.0)) for part, chance in ((early, before), (late, after))
    )
    later = due / _BEFORE or EPS * grid.times[-1]
    times = np.minimum(grid.times, due * _BEFORE), [due], np.maximum(grid.times, later)
    masses = np.concatenate([early, [tied], late[::-1]])
    found, place = np.unique(np.concatenate(times)[masses > 0], return_inverse=True)
    return Points(found, np.bincount(place, masses[masses > 0]).astype(float))
