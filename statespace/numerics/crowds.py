"""The tails of a sum of discrete times, whose possible values may be far too many to list.

The paths with few times are summed exactly, and the others are bracketed by Fourier series.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from statespace.arrays import EPS, TINY
from statespace.numerics import halves
from statespace.numerics.aim import TOLERANCE, Aim
from statespace.numerics.brackets import MANY_TERMS
from statespace.numerics.enclosure import Enclosure
from statespace.numerics.halves import Halves
from statespace.numerics.tally import Points, Tally, poisson_chance
from statespace.result import Result, better

_QUICK, _MOST_LISTED = 1.5e6, 1.2e7  # cases
_MOST_ROUNDS = 100
_FOR_EVER = 1e150
_UNKNOWN = Result(0.0, math.inf)


class Crowd:
    def __init__(self, tally: Tally) -> None:
        self._all, (self._listed, rest) = tally, _divided(tally)
        self._rest = Enclosure(rest) if rest else None
        self._cases = lru_cache(maxsize=2)(self._new_cases)

    def tail(self, time: float, below: bool, aim: Aim, besides: Result) -> Result:
        """P(S ≤ t) or else P(S > t), plus what there is `besides`."""
        time = min(time, _FOR_EVER) * (1 + 16 * EPS)
        few = sum(chance for chance, _ in self._listed)
        if few < EPS * aim.level:
            known = besides + Result(0.0, few)
        else:
            known = besides + _sum(self._listed, time, below)
        if not self._rest:
            return known
        first, last = self._rest.tally.support
        if not first <= time < min(last, _FOR_EVER):
            return known + self._rest.whole * (below == (time >= first))
        found = self._rest.tail(time, below, aim, known, MANY_TERMS)
        if not aim.met(found):
            found = better(found, besides + self._by_listing(time, below, aim, found.value))
        if not aim.met(found) and found.error > 2 * known.error:
            found = better(found, self._rest.tail(time, below, aim, known, math.inf))
        return replace(found, tolerance=TOLERANCE)

    def _by_listing(self, time: float, below: bool, aim: Aim, size: float) -> Result:
        """If few enough cases matter beside an answer of this `size`.

        A sum that is close to the least or the most has only values that are, too.
        """
        tally = self._all
        if tally.rounds:
            depth = 5 * math.floor(math.log10(max(aim.tolerance * size / 1000, 1e-295)) / 5)
            cases, lost = self._cases((), 10.0**depth)
            return _sum([(1.0, cases)], time, below) + Result(0.0, lost) if cases else _UNKNOWN
        first, last = tally.support
        early = bool(time - first < last - time)
        room = min(time - first, last - time) + 16 * EPS * time
        ends = [law.times[0 if early else -1] for law in tally.laws]
        pairs = zip(tally.laws, ends, strict=True)
        counts = [int(np.sum(np.abs(law.times - end) <= room)) for law, end in pairs]
        spans = tuple((0, count) if early else (-count, None) for count in counts)
        if not (cases := self._cases(spans, 0.0)[0]):
            return _UNKNOWN
        assert self._rest
        found = _sum([(1.0, cases)], time, early)
        return found if early == below else self._rest.whole - found

    def _new_cases(
        self, spans: tuple[tuple[int, int | None], ...], floor: float
    ) -> tuple[Halves | None, float]:
        """With only these `spans` of each law's values, or else the counts above the `floor`."""
        tally, lost = self._all, 0.0
        if spans:
            pairs = zip(tally.laws, spans, strict=True)
            tally = replace(tally, laws=[Points(t[a:b], m[a:b]) for (t, m), (a, b) in pairs])
        elif found := tally.by_values(floor):
            tally, lost = found
        cases = Halves(tally.laws, tally.counts)
        return (None if tally.rounds or cases.size > _MOST_LISTED else cases), lost


def _sum(listed: list[tuple[float, Halves]], time: float, below: bool) -> Result:
    """Over some cases, each with a Poisson chance or with 1."""
    value = error = 0.0
    for chance, cases in listed:
        value += (part := chance * cases.tail(time, below))
        error += part * cases.accuracy + cases.underflow + (chance < 1) * (1e-12 * part + TINY)
    return Result(value, error, halves.METHOD if listed else "")


def _divided(tally: Tally) -> tuple[list[tuple[float, Halves]], Tally | None]:
    """The numbers of rounds that are quick to list, each with its chance; and the rest."""
    if not tally.rounds:
        cases = Halves(tally.laws, tally.counts)
        return ([(1.0, cases)], None) if cases.size <= _QUICK else ([], tally)
    listed: list[tuple[float, Halves]] = []
    size, mean = 0.0, tally.rounds.mean
    for count in range(_MOST_ROUNDS):
        cases = Halves(tally.laws, tally.after(count))
        if (size := size + cases.size) > _QUICK:
            break
        listed.append((poisson_chance(mean, count), cases))
    return listed, replace(tally, rounds=tally.rounds._replace(first=len(listed)))
