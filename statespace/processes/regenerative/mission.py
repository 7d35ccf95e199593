"""The chance of being up at a given time and for some while after it.

What each epoch promises by its `Outlook` accrues like any other rate. That takes a table for each
length. For many lengths or a vast one, the paths are followed up to the time and then onwards.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from statespace.arrays import Floats
from statespace.errors import AccuracyError
from statespace.numerics import piecewise
from statespace.numerics.chain import Mass
from statespace.numerics.convolution import convolve, slop
from statespace.numerics.piecewise import FLOOR_EFFECT, Piecewise
from statespace.numerics.renewal import TOLERANCE, Atoms
from statespace.processes.regenerative import starts, stretches
from statespace.processes.regenerative.course import Start
from statespace.processes.regenerative.outlook import Outlook
from statespace.processes.regenerative.residuals import reach
from statespace.processes.regenerative.stretches import Detail, Stretch
from statespace.processes.regenerative.timeline import FLOORS, Timeline
from statespace.result import Result, stack

_FEW_LENGTHS = 3
_LITTLE = 1 / 256  # of the effort that marching may take


def mission(
    timeline: Timeline, time: float, lengths: Floats, lasting: Callable[[Start], Result]
) -> Result:
    """`lasting` gives the chance of staying up for each length from a start. A small chance takes
    deeper tables."""
    for floor in FLOORS:
        moment = _Moment(timeline, time, floor)
        early = len(lengths) > _FEW_LENGTHS and moment.is_early()
        promised = None if early else _by_outlook(timeline, time, lengths, floor)
        found = moment.followed_by(lasting) if promised is None else promised
        neglected = FLOOR_EFFECT * floor * (found.error > 0)
        found = replace(found, error=found.error + neglected, tolerance=TOLERANCE)
        if np.all(neglected <= timeline.goal / 10 * found.value):
            break
    return found


def _by_outlook(timeline: Timeline, time: float, lengths: Floats, floor: float) -> Result | None:
    """None if a length is out of its reach."""
    course, outlook, parts = timeline.course, Outlook(timeline, time, floor), []
    up = course.alive * np.resize(course.nodes.graph.is_up[course.nodes.state], len(course.alive))
    for length in lengths.tolist():
        if length == 0:
            parts.append(timeline.at(up, np.array([time]))[0])
        elif length < math.inf and (found := outlook.lasts(length)) is not None:
            parts.append(found)
        else:
            return None
    return stack(parts)


class _Moment:
    """The paths that are up at a time, with the ages of their timers, by marching."""

    def __init__(self, timeline: Timeline, time: float, floor: float) -> None:
        self._course, self._time, self._goal = timeline.course, time, timeline.goal
        self._view = timeline.view(np.array([time]), floor)
        self._up = self._course.nodes.graph.is_up[self._course.nodes.state]

    def is_early(self) -> bool:
        return self._density(0, _LITTLE) is not None

    def followed_by(self, lasting: Callable[[Start], Result]) -> Result:
        """The error is twice the gap to a coarser march."""
        coarse, fine = (lasting(self._start(level)) for level in (0, 1))
        error = fine.error + 2 * np.abs(fine.value - coarse.value) + self._goal / 100 * fine.value
        return Result(fine.value, error, "renewal equation by collocation")

    def _density(self, level: int, effort: float) -> Piecewise | None:
        density = self._view.solver.density(self._time, level, effort)
        return density if density and density.edges[-1] > self._time else None

    def _start(self, level: int) -> Start:
        atoms, density = self._view.atoms(self._time), self._density(level, 1.0)
        if atoms is None or density is None:
            raise AccuracyError("the renewal equation takes too many steps to reach this time.")
        nodes = Mass(self._occupancy(atoms, density), self._course.start.relative)
        return starts.under_way(self._course, nodes, partial(self._since, atoms, density))

    def _occupancy(self, atoms: Atoms, density: Piecewise) -> Floats:
        """The probability of each node that is up."""
        course = self._course
        entries = replace(density, points=atoms.times, masses=atoms.weights)
        stays = np.flatnonzero(np.isin(course.channel, np.flatnonzero(self._up)))
        if not len(stays):
            return np.zeros(course.nodes.size)
        own = self._view.table(sparse.eye_array(len(course.epoch), format="csr")[:, stays])
        origins = sparse.eye_array(course.size, format="csc")[:, course.epoch[stays]]
        entries = replace(entries, kinks=entries.masses) @ origins
        shares = np.maximum(convolve(entries, own, np.array([self._time]))[0], 0.0)
        return np.bincount(course.channel[stays], shares, course.nodes.size).astype(float)

    def _since(
        self, atoms: Atoms, density: Piecewise, stretch: Stretch, detail: Detail
    ) -> Piecewise:
        """The ages for each entry of the stretch's flow."""
        course, time = self._course, self._time
        flow, end = stretch.flow, min(reach(stretch.race, detail), time)
        epochs = np.searchsorted(course.epochs, flow.starts)
        breaks = time - density.edges[density.edges < time]
        table = piecewise.tabulate(
            lambda ages: density(time - ages)[:, epochs] * flow(ages),
            stretches.mesh(breaks, stretch.shortest, end),
            np.zeros(0),
            *detail,
            1e-10,
        )
        ages = time - atoms.times
        ages = np.where(ages <= slop(np.array(time)), 0.0, ages)[::-1]
        masses = atoms.weights[::-1][ages <= end][:, epochs] * flow(ages[ages <= end])
        points = np.append(0.0, ages[ages <= end])
        masses = np.vstack([np.zeros(table.columns), masses])
        return replace(table, points=points, masses=masses, kinks=masses)
