"""Sums the poles above a series, octave by octave, and tells when more terms would be cheaper."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.fundamentals import SAFETY, Partial, typical
from statespace.numerics.masses.resonances import Resonances

_DEEPEST = 30.0  # the logarithm of the damping by the time asked for
_FEW = 10  # poles, which say little about the energy of those deeper down
_ASIDE = 1e-12  # Octaves end this far above their frequencies, on which poles may lie.
_SPENT_AT_ONCE = 0.7  # of the energy that can still be spared
_MISSED = 0.7  # of the error that is allowed


class _Octave(NamedTuple):
    """Poles, the `sizes` at their `offsets`, and the square of what each adds at the first time;
    and the places of those that were `lost`."""

    places: Complexes
    offsets: Complexes
    sizes: Complexes
    energies: Floats
    lost: Complexes


class Search:
    """Above the series `low`, until the errors are within those `allowed`. In its own last octave,
    the series shows how much the poles miss. None is looked for beyond the `damping`."""

    def __init__(
        self, low: Partial, resonances: Resonances, allowed: Floats, damping: float = math.inf
    ) -> None:
        self._low, self._resonances, self._allowed = low, resonances, allowed
        self._first, self._highest = float(low.times.min()), low.changes.highest
        self._damping = min(damping, _DEEPEST / self._first)

    @property
    def affordable(self) -> bool:
        """Whether the scan can go on until no finer grain could matter."""
        grain = self._low.grain[0] + self._low.grain[2]
        needed = min(self._highest, np.min(2 * math.pi * grain / self._allowed))
        return self._resonances.affords(needed, 3 / self._first)

    def octaves(self, stubborn: bool) -> Iterator[tuple[Floats, Floats]]:
        """The values and errors after each. Unless `stubborn`, none if the poles miss too much."""
        octave, total, missed, _ = self._overlap
        if octave and (stubborn or np.any(SAFETY * missed < self._allowed)):
            yield from self._higher(octave, total, missed**2)

    @property
    def wanted(self) -> float:
        """The frequency up to which the series must go for the poles to miss little."""
        return self._low.wanted(self._overlap[2], _MISSED * self._allowed)

    def handover(self, work: float, least: float) -> tuple[float, float]:
        """The frequency, from the `least` on, at which poles come to cost less than the `work` of a
        series for a band of width 1; and the damping to look for there. Those of the last octave
        stand for all, as their energy falls by half with each octave."""
        low, (octave, _, _, spent) = self._low, self._overlap
        top, damping, width = max(least, low.top), self._damping, low.top - low.bottom
        while octave and top < self._highest:
            scale = low.top / top * low.bottom / width
            damping = min(damping, self._depth(octave, scale, top, 0.0))
            share = np.sum(octave.places.real > -damping) / (len(octave.places) + _FEW)
            if spent * share <= work * width:
                break
            top *= 2
        return top, damping

    @cached_property
    def _overlap(self) -> tuple[_Octave | None, Complexes, Floats, float]:
        """The poles of the series' last octave, the values with the rest of those, what they miss,
        and the work that they took."""
        low, before = self._low, self._resonances.work
        if not (octave := self._octave(low.bottom, low.top)):
            return None, low.values, typical(low.band), 0.0
        kept, shared = low.shares(octave.places)
        rows = zip(cycle(shared), low.nearby)
        missed = typical(low.band - np.array([self._sum(octave, *row) for row in rows]))
        total = low.values + self._sum(octave, 1 - kept, low.times)
        return octave, total, missed, self._resonances.work - before

    def _higher(
        self, last: _Octave, total: Complexes, missed: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """The energy that is `missed` falls by half with each octave. The last one is faded out,
        and its modulus shows a mass that is too close to a jump."""
        times, top, rising, energy = self._low.times, self._low.top, self._low.band[0], missed / 4
        while True:
            missed = (missed + self._give_up(last, top, float(np.max(energy + missed)))) / 2
            bottom, top = top, min(2 * top, self._highest)
            if not (octave := self._octave(bottom, top)):
                return
            energy, last = energy + missed + self._doubtful(octave, bottom), octave
            doubt = self._low.noise + SAFETY * np.sqrt(energy + missed)
            if top == self._highest:
                shares = np.where(octave.places.imag > top * (1 - _ASIDE), 0.5, 1.0)
                yield (
                    (total + self._sum(octave, shares, times)).real,
                    doubt + self._low.beyond(2 * top),
                )
                return
            fading = np.cos(math.pi / 2 * (octave.places.imag / bottom - 1)) ** 2
            falling, rest = (self._sum(octave, each, times) for each in (fading, 1 - fading))
            unseen = SAFETY * np.abs(rising + falling) + self._low.beyond(1.5 * bottom)
            yield (total + falling).real, doubt + unseen
            stuck = doubt > np.maximum(self._allowed, 2 * unseen)
            if np.all(stuck | (doubt + unseen <= self._allowed)):
                return
            total, rising = total + falling + rest, rest

    def _give_up(self, octave: _Octave, top: float, spent: float) -> float:
        """Search less deep from now on. Gives the energy that this octave had down there."""
        self._damping = min(self._damping, self._depth(octave, 1.0, top, spent))
        return float(octave.energies[octave.places.real < -self._damping].sum())

    def _depth(self, octave: _Octave, scale: float, top: float, spent: float) -> float:
        """The damping for the next octave, if the last had so many times this one's energy.

        Each pole takes the same work, so it is best to drop all below one size: from octave to
        octave, the depth then falls by ln 2. That size is the largest at which the energy still
        to be dropped can be spared, and at which no pole could matter by itself.
        """
        spare = max((_MISSED * self._allowed.min() / SAFETY) ** 2 - spent, spent / 10) / scale
        depths = np.sort(-octave.places.real * self._first)[::-1]
        energies = octave.energies[np.argsort(octave.places.real)]
        later = np.cumsum((energies * np.exp(depths))[::-1])[::-1] * np.exp(-depths)
        count = int(np.searchsorted(np.cumsum(energies) + later, spare * _SPENT_AT_ONCE, "right"))
        crowded = np.append(depths, 0.0)[count] + _FEW / (_FEW + count)
        alone = math.log(max(np.max(100 * self._low.beyond(top) / self._allowed), 10))
        return float(max(crowded / self._first, alone / self._first + self._resonances.decay))

    def _doubtful(self, octave: _Octave, bottom: float) -> Floats:
        """The energy of the poles that are lost or just too deep, and of the phases' rounding."""
        deepest = np.argsort(octave.places.real)[:_FEW]
        deepest = deepest[(self._damping + octave.places.real[deepest]) * self._first < 1]
        depths = (
            np.append(octave.lost.real, -self._damping) + self._resonances.decay
        ) * self._first
        alone = self._low.beyond(bottom) * np.hypot.reduce(np.exp(np.minimum(depths, 0.0)))
        rounded = (2 * EPS * self._low.times.max() * bottom) ** 2 * octave.energies.sum()
        return np.asarray(octave.energies[deepest].sum() + alone**2 + rounded)

    def _octave(self, bottom: float, top: float) -> _Octave | None:
        ends, changes = (bottom * (1 + _ASIDE), top * (1 + _ASIDE)), self._low.changes
        if not (found := self._resonances.within(*ends, self._damping)):
            return None
        poles, lost = found
        count = poles.places.size * poles.offsets.size
        self._resonances.work += count * 100 * (changes.edges + 2 * len(self._low.times))
        sizes = poles.sizes(changes, self._low.tilt, self._first)
        moduli = poles.moduli(sizes, self._first) * np.exp(poles.places.real * self._first)
        return _Octave(poles.places, poles.offsets, sizes, moduli**2, lost)

    def _sum(self, octave: _Octave, weights: Complexes | Floats, times: Floats) -> Complexes:
        sizes = (octave.sizes * weights[:, None]).T
        found = [
            [np.exp(octave.places * t) @ size @ np.exp(octave.offsets * t) for t in clocks]
            for clocks, size in zip(self._low.changes.clocks(times.ravel()), sizes, strict=True)
        ]
        return self._low.joined(np.array(found), times)
