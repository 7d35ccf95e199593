"""Sums the point masses of a Markov renewal equation that are too many to list, by frequency.

Above the `Fundamentals`, only the `Resonances` still ring, and each is one term. They are summed
octave by octave, until no finer grain could matter, or up to the highest frequency that a common
step of the lengths allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics.allowance import Allowance
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.fundamentals import PERIODS, Fundamentals, Spells
from statespace.numerics.masses.resonances import Resonances
from statespace.numerics.piecewise import Piecewise, common_step
from statespace.numerics.renewal import Question

METHOD = "resonances"
_MOST_WORK = 3e10  # in nanoseconds, roughly
_TRIAL = 1 / 256  # Beyond this effort, the search for poles gets all the work: it cannot resume.
_FEWEST_TERMS, _MOST_TERMS = 2**13, 2**22
_MOST_STEPS = 1e9  # in the longest length
_DEEPEST = 30.0  # the logarithm of the damping by the time asked for
_SAFETY = 4
_FEW = 10  # poles, which say little about the energy of those deeper down
_ASIDE = 1e-12  # Octaves end this far above their frequencies, on which poles may lie.


class Overtones:
    """`goal` is the relative error that is aimed at, and `tilt` gives the rate at which all of R
    dies out, if that matters by a given time."""

    def __init__(
        self, spells: Spells, goal: float, tilt: Callable[[float], float], allowance: Allowance
    ) -> None:
        self._spells, self._goal, self._tilt, self._allowance = spells, goal, tilt, allowance
        self._step = common_step(np.unique(spells.delays.lengths), _MOST_STEPS)
        self._drowned: set[tuple[Piecewise, bool, bytes]] = set()

    def response(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """The answer and its error, which is inf where the share `effort` of the limit on work is
        too little. Times within a factor of 2 share their terms."""
        values, errors = question.unknown()
        changes = Changes(question.output, question.integrate, self._step)
        groups = np.floor(np.log2(question.times.max() / question.times))
        with np.errstate(all="ignore"):
            for group in np.unique(groups).tolist():
                chosen = np.flatnonzero(groups == group)
                values[chosen], errors[chosen] = self._group(effort, question.only(chosen), changes)
        return np.nan_to_num(values), np.where(np.isnan(values + errors), math.inf, errors + TINY)

    def _group(self, effort: float, question: Question, changes: Changes) -> tuple[Floats, Floats]:
        """Values that have *drowned* in rounding are not tried again with more terms."""
        (output, times, integrate, known), delays = question, self._spells.delays
        end, work, key = (
            float(times.max()),
            effort * _MOST_WORK,
            (output, integrate, times.tobytes()),
        )
        cost = (
            400 + 20 * self._spells.resolvents.work + delays.size * changes.edges + 8 * len(times)
        )
        count = min(work / 4 / cost, _MOST_TERMS, PERIODS * end / 4 / (self._step or TINY))
        if count < _FEWEST_TERMS or key in self._drowned or not self._allowance.lasts():
            return question.unknown()
        tilt = 0.0 if integrate else self._tilt(end)
        low = Fundamentals(self._spells, changes, times, tilt, 1 << int(math.log2(count)))
        fading, unseen = np.exp(-tilt * times), _SAFETY * _typical(low.band)
        allowed = self._goal * np.abs(known / fading + low.values.real)
        values = low.values.real
        errors = low.noise + unseen + changes.beyond(low.grain, low.top / 2)
        if not np.any(low.noise < allowed + self._goal * unseen):
            self._drowned.add(key)
        elif np.any(errors > allowed):
            most = _MOST_WORK * (1.0 if effort > _TRIAL else 0.1)
            resonances = Resonances(delays.tilted(tilt), end, most)
            for found, doubt in _Search(low, resonances, allowed).octaves(effort == 1):
                values, errors = np.where(doubt < errors, found, values), np.fmin(doubt, errors)
                if np.all(errors <= allowed) or not self._allowance.lasts():
                    break
        return values * fading, errors * fading


class _Octave(NamedTuple):
    """Poles, what each adds to each part of G at the time 0, and its square at the first time; and
    the places of those that were `lost`."""

    places: Complexes
    sizes: Complexes
    energies: Floats
    lost: Complexes


class _Search:
    """Above the series `low`, until the errors are within those `allowed`."""

    def __init__(self, low: Fundamentals, resonances: Resonances, allowed: Floats) -> None:
        self._low, self._resonances, self._allowed = low, resonances, allowed
        self._first, step = float(low.times.min()), low.changes.step
        self._highest = math.pi / step if step else math.inf
        self._damping = _DEEPEST / self._first

    def octaves(self, stubborn: bool) -> Iterator[tuple[Floats, Floats]]:
        """The values and errors after each. Unless `stubborn`, it does not start on what it cannot
        finish. In its own last octave, the series shows how much the poles miss."""
        low = self._low
        needed = min(self._highest, np.min(2 * math.pi * low.grain[0] / self._allowed))
        affordable = stubborn or self._resonances.affords(needed, 3 / self._first)
        if affordable and (octave := self._octave(low.top / 4, low.top)):
            kept, shared = low.shares(octave.places)
            missed = _typical(low.band - self._sum(octave, shared, low.nearby))
            if stubborn or np.any(_SAFETY * missed < self._allowed):
                total = low.values + self._sum(octave, 1 - kept, low.times)
                yield from self._higher(octave, total, missed**2)

    def _higher(
        self, last: _Octave, total: Complexes, missed: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """The energy that is `missed` falls by half with each octave. The last one is faded out,
        and its modulus shows a mass that is too close to a jump."""
        times, top, rising, energy = self._low.times, self._low.top, self._low.band[0], missed / 4
        while True:
            missed = (missed + self._give_up(last, top, float(missed.max()))) / 2
            bottom, top = top, min(2 * top, self._highest)
            if not (octave := self._octave(bottom, top)):
                return
            energy, last = energy + missed + self._doubtful(octave, bottom), octave
            doubt = self._low.noise + _SAFETY * np.sqrt(energy + missed)
            if top == self._highest:
                shares = np.where(octave.places.imag > top * (1 - _ASIDE), 0.5, 1.0)
                yield (total + self._sum(octave, shares, times)).real, doubt + self._beyond(2 * top)
                return
            fading = np.cos(math.pi / 2 * (octave.places.imag / bottom - 1)) ** 2
            falling, rest = (self._sum(octave, each, times) for each in (fading, 1 - fading))
            unseen = _SAFETY * np.abs(rising + falling) + self._beyond(1.5 * bottom)
            yield (total + falling).real, doubt + unseen
            stuck = doubt > np.maximum(self._allowed, 2 * unseen)
            if np.all(stuck | (doubt + unseen <= self._allowed)):
                return
            total, rising = total + falling + rest, rest

    def _beyond(self, top: float) -> Floats:
        return self._low.changes.beyond(self._low.grain, top)

    def _give_up(self, octave: _Octave, top: float, missed: float) -> float:
        """Search less deep from now on, as far as the energy can be spared and no pole down there
        could matter by itself. Gives the energy that this octave had there."""
        order = np.argsort(octave.places.real)
        depths, spared = (
            -octave.places.real[order],
            np.append(0.0, np.cumsum(octave.energies[order])),
        )
        spare = max((self._allowed.min() / 6 / _SAFETY) ** 2 - missed, missed / 10)
        count = int(np.searchsorted(spared, spare, side="right")) - 1
        crowded = np.append(depths, 0.0)[count] * self._first + _FEW / (_FEW + count)
        alone = math.log(max(np.max(100 * self._beyond(top) / self._allowed), 10))
        self._damping = min(self._damping, max(crowded, alone) / self._first)
        return float(spared[np.count_nonzero(depths > self._damping)])

    def _doubtful(self, octave: _Octave, bottom: float) -> Floats:
        """The energy of the poles that are lost or just too deep, and of the phases' rounding."""
        deepest = np.argsort(octave.places.real)[:_FEW]
        deepest = deepest[(self._damping + octave.places.real[deepest]) * self._first < 1]
        depths = np.append(octave.lost.real, -self._damping) * self._first
        alone = self._beyond(bottom) * np.hypot.reduce(np.exp(np.minimum(depths, 0.0)))
        rounded = (2 * EPS * self._low.end * bottom) ** 2 * octave.energies.sum()
        return np.asarray(octave.energies[deepest].sum() + alone**2 + rounded)

    def _octave(self, bottom: float, top: float) -> _Octave | None:
        ends, changes = (bottom * (1 + _ASIDE), top * (1 + _ASIDE)), self._low.changes
        if not (found := self._resonances.within(*ends, self._damping)):
            return None
        poles, lost = found
        count, places = len(poles.places), poles.places - self._low.tilt
        self._resonances.work += count * 100 * (changes.edges + 2 * len(self._low.times))
        pieces = np.array_split(np.arange(count), count * changes.edges // 500_000 + 1)
        sizes = 2 * np.concatenate(
            [changes.transforms(places[k], self._first / 2, poles.residues[k]) for k in pieces]
        )
        moduli = np.abs(sizes).sum(axis=1) * np.exp(poles.places.real * self._first)
        return _Octave(poles.places, sizes, moduli**2, lost)

    def _sum(self, octave: _Octave, weights: Complexes | Floats, times: Floats) -> Complexes:
        sizes = (octave.sizes * weights[:, None]).T
        found = [
            [np.exp(octave.places * clock) @ size for clock in clocks]
            for clocks, size in zip(self._low.changes.clocks(times.ravel()), sizes, strict=True)
        ]
        return self._low.joined(np.array(found), times)


def _typical(values: Complexes) -> Floats:
    """The root of the mean square over the times nearby, or the first if that is more."""
    return np.asarray(np.maximum(np.sqrt(np.mean(np.abs(values) ** 2, axis=0)), np.abs(values[0])))
