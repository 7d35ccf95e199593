"""The ways to sum over very many point masses of R, in the order in which they are tried.

Lists are exact, but grow like a power of the time. Resonances grow fewer as the time goes on.
In between, the short runs are listed and the others are left to a series.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from statespace.arrays import Floats
from statespace.numerics.allowance import Allowance
from statespace.numerics.masses import changes, gathering, meeting, overtones, remainder
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.fundamentals import Spells
from statespace.numerics.masses.gathering import Gathering
from statespace.numerics.masses.overtones import Overtones
from statespace.numerics.renewal import Attempt, Attempts, Question

_EFFORTS = (  # for lists, routes and resonances
    (1 / 128, 1 / 128, 1 / 256),
    (1 / 2, 1 / 8, 1 / 64),
    (1.0, 1.0, 1 / 8),
    (16.0, 0.0, 1.0),
)


class Multitude:
    """`goal` is the relative error that is aimed at. `tilt`
    gives the rate at which all of R dies out, if that matters by a given time. Masses below
    `floor` never matter."""

    def __init__(
        self,
        delays: Delays,
        floor: float,
        goal: float,
        tilt: Callable[[float], float],
        allowance: Allowance,
    ) -> None:
        self._delays, self._allowance = delays, allowance
        self._gathering = Gathering(delays, goal / 10, floor, allowance)
        self._spells, self._goal = Spells(delays), goal
        self._overtones = Overtones(self._spells, goal, tilt, allowance)

    def attempts(self) -> Attempts:
        for listed, routed, summed in _EFFORTS:
            yield gathering.METHOD, partial(self._gathering.response, min(listed, 1) / 8)
            if routed:
                yield remainder.METHOD, partial(self._apart, partial(self._routed, routed), summed)
            yield meeting.METHOD, partial(self._apart, partial(self._met, listed), summed)
            yield gathering.METHOD, partial(self._gathering.response, listed)
            yield overtones.METHOD, partial(self._overtones.response, summed)

    def _met(self, effort: float, jumps: Question) -> tuple[Floats, Floats]:
        return meeting.response(self._delays, jumps.output, jumps.times, effort, self._allowance)

    def _routed(self, effort: float, jumps: Question) -> tuple[Floats, Floats]:
        return remainder.response(self._spells, jumps, self._goal, effort, self._allowance)

    def _apart(self, attempt: Attempt, summed: float, question: Question) -> tuple[Floats, Floats]:
        """The attempt takes the jumps of G. What is left has none, so few frequencies do for it."""
        jumps, rest = changes.split(question.output, question.integrate)
        times = question.times
        values, errors = attempt(Question(jumps, times, True, question.known))
        met = np.flatnonzero(errors < math.inf)
        if len(met) and (rest.terms.any() or rest.masses.any()):
            known = question.known[met] + values[met]
            more, doubt = self._overtones.response(summed, Question(rest, times[met], True, known))
            values[met] += more
            errors[met] += doubt
        return values, errors
