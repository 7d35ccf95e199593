"""Periodic rates solved between any two moments, one start at a time."""

from __future__ import annotations

import numpy as np

from statespace.arrays import Floats
from statespace.errors import AccuracyError
from statespace.numerics.allowance import Allowance
from statespace.processes.time_dependent.course import Course
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.outlook import Outlook
from statespace.processes.time_dependent.steps import Grade


class Journeys:
    """Stands in for a `Timetable` that would be too large."""

    def __init__(self, gains: Gains, outlook: Outlook, grade: Grade, allowance: Allowance) -> None:
        self._gains, self._onset, self._grade = gains, outlook.onset, grade
        self._allowance = allowance

    def between(self, rows: Floats, starts: Floats, lengths: Floats) -> Floats:
        """Each row of a pair, carried from its start for its length. Equal starts have one row."""
        found, size = np.empty(rows.shape), self._gains.chain.size
        for start in np.unique(starts):
            if not self._allowance.lasts():
                raise AccuracyError(
                    "averaging it over a period takes too long for a model of this size. Ask for "
                    "fewer or shorter times, or for a mission that starts at a given time."
                )
            same, begin = np.flatnonzero(starts == start), self._onset + start
            course = Course(self._gains, rows[:, same[0], :size], begin, self._grade)
            found[:, same] = course.solutions(begin + lengths[same])
        found[..., size:] += rows[..., size:]
        return found
