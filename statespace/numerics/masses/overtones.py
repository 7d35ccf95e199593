"""Sums the point masses of a Markov renewal equation that are too many to list, by frequency.

A Fourier series takes the low frequencies. Above it, only the `Resonances` still ring, and each is
one term. They are summed octave by octave, until no finer grain could matter, or up to the highest
frequency that a common step of the lengths allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics import fourier, laplace
from statespace.numerics.allowance import Allowance
from statespace.numerics.fourier import Series, Terms
from statespace.numerics.laplace import REACH, Complexes
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.resonances import Resonances
from statespace.numerics.piecewise import Piecewise, common_step
from statespace.numerics.renewal import Question
from statespace.numerics.resolvents import Resolvents

METHOD = "resonances"
_MOST_WORK = 3e10  # in nanoseconds, roughly
_DAMPING, _PERIODS = 7.0, 3.5
_FEWEST_TERMS, _MOST_TERMS = 2**13, 2**22
_MOST_STEPS = 1e9  # in the longest length
_NEARBY = 3.7 * np.arange(8)  # in periods of the last term
_DEEPEST = 30.0  # the logarithm of the damping by the time asked for
_SAFETY = 4
_LOW = 1e-3  # |s| × the longest length, below which 1 - K would lose digits
_PATIENCE = 24  # the work of the search for poles, beside that of the series


class Overtones:
    """`goal` is the relative error that is aimed at, and `tilt` gives the rate at which all of R
    dies out, if that matters by a given time. `rest` is the chance that no delay follows a type.
    """

    def __init__(
        self,
        delays: Delays,
        rest: Floats,
        goal: float,
        tilt: Callable[[float], float],
        allowance: Allowance,
    ) -> None:
        self.delays, self.goal, self.allowance, self._tilt = delays, goal, allowance, tilt
        self.step = common_step(np.unique(delays.lengths), _MOST_STEPS)
        self._rest = rest
        self._drowned: set[tuple[Piecewise, bool, bytes]] = set()
        self._resolvents = Resolvents(delays.size, *delays.pairs[:2])

    def response(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """The answer and its error, which is inf where the share `effort` of the limit on work is
        too little. Times within a factor of 2 share their terms."""
        values, errors = question.unknown()
        changes = Changes(question.output, question.integrate, self.step)
        groups = np.floor(np.log2(question.times.max() / question.times))
        cost = 400 + 20 * self._resolvents.work + self.delays.size * changes.edges
        for group in np.unique(groups).tolist():
            part = question.only(chosen := np.flatnonzero(groups == group))
            end, work = float(part.times.max()), effort * _MOST_WORK
            count = min(work / 4 / (cost + 8 * len(chosen)), _MOST_TERMS)
            count = min(count, _PERIODS * end / 4 / self.step) if self.step else count
            key = question.output, question.integrate, part.times.tobytes()
            if count >= _FEWEST_TERMS and key not in self._drowned and self.allowance.lasts():
                tilt = 0.0 if question.integrate else self._tilt(end)
                with np.errstate(all="ignore"):
                    window = _Window(self, changes, part, tilt, 1 << int(math.log2(count)))
                    values[chosen], errors[chosen] = window.summed(
                        min(_PATIENCE * work, _MOST_WORK), effort == 1
                    )
                if window.drowned:
                    self._drowned.add(key)
        return np.nan_to_num(values), np.where(np.isnan(values + errors), math.inf, errors + TINY)

    def spells(self, s: Complexes) -> Complexes:
        """The transform of the masses after the time 0, by place and type."""
        delays, (source, target, _) = self.delays, self.delays.pairs
        kernel, kinds = laplace.of_masses(s, *self._masses), np.eye(delays.size)
        begun = (kernel * delays.start[source]) @ kinds[target]
        deficit, low = 1 - kernel @ kinds[source], np.abs(s) * delays.lengths.max() < _LOW
        shortfalls = -np.expm1(np.multiply.outer(-s[low], delays.lengths)) * delays.masses
        deficit[low] = shortfalls @ kinds[delays.source] + self._rest
        return self._resolvents.solve(kernel, deficit, begun)

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        return self.delays.lengths, self.delays.pairs[2].toarray()


class _Octave(NamedTuple):
    """Poles of R(t) exp(tilt × t), with what each adds to each part at the time 0."""

    places: Complexes
    sizes: Complexes


class _Window:
    """Some times, and the series of `count` terms that reaches them. All values here are
    multiplied by exp(`tilt` t)."""

    def __init__(
        self, overtones: Overtones, changes: Changes, question: Question, tilt: float, count: int
    ) -> None:
        self._overtones, self._changes, self._tilt, self._count = overtones, changes, tilt, count
        self._times, self._fading = question.times, np.exp(-tilt * question.times)
        self._first, self._end = float(self._times.min()), float(self._times.max())
        self._series = Series(_DAMPING / self._end, _PERIODS * self._end)
        self._resonances = Resonances(overtones.delays.tilted(tilt), self._end)
        self._nearby = self._times - _NEARBY[:, None] * self._series.period / count
        self._low, self._band, self._noise, self._grain = self._low_frequencies()
        self._allowed = overtones.goal * np.abs(question.known / self._fading + self._low.real)

    @property
    def drowned(self) -> bool:
        """Whether rounding alone spoils every value, so that more terms would not help."""
        sizes = self._allowed + self._overtones.goal * _SAFETY * _typical(self._band)
        return not np.any(self._noise < sizes)

    def summed(self, work: float, stubborn: bool) -> tuple[Floats, Floats]:
        """Unless `stubborn`, it does not start on what it cannot finish."""
        top, step = float(self._series.at(self._count).imag), self._overtones.step
        unseen = _SAFETY * _typical(self._band)
        best = self._low.real, self._noise + unseen + self._beyond(top)
        highest = math.pi / step if step else math.inf
        needed = min(highest, np.min(2 * math.pi * self._grain[0] / self._allowed))
        affordable = stubborn or self._resonances.scan_work(needed, 3 / self._first) < work
        if affordable and not self.drowned:
            rounds = self._rounds(top, highest, work, stubborn)
            while np.any(best[1] > self._allowed) and (found := next(rounds, None)):
                best = np.where(found[1] < best[1], found[0], best[0]), np.fmin(found[1], best[1])
        return best[0] * self._fading, best[1] * self._fading

    def _rounds(
        self, top: float, highest: float, work: float, stubborn: bool
    ) -> Iterator[tuple[Floats, Floats]]:
        """The values and errors after each octave.

        In its own last octave, the series shows how much the poles miss. That falls by half in
        energy with each octave. Deep poles are given up as far as their energy can be spared.
        """
        damping = _DEEPEST / self._first
        if not (octave := self._octave(top / 4, top, damping, work)):
            return
        numbers = (octave.places - self._series.line) / self._series.at(1).imag / 1j
        kept, half = (fourier.passed(n, numbers) for n in (self._count, self._count // 2))
        missed = _typical(self._band - self._sum(octave, kept - half, self._nearby)) ** 2
        if not stubborn and np.all(_SAFETY**2 * missed > self._allowed**2):
            return
        total, energy = self._low + self._sum(octave, 1 - kept, self._times), missed / 4
        rising = self._band[0]
        while top < highest and self._overtones.allowance.lasts():
            damping, spared = self._shallower(octave, damping, top, float(missed.max()))
            low, top = top, min(2 * top, highest)
            if not (octave := self._octave(low, top * (1 + 1e-14), damping, work)):
                return
            energies, missed = self._energies(octave), (missed + spared) / 2
            energy = (
                energy + missed + energies[(damping + octave.places.real) * self._first < 1].sum()
            )
            energy += (EPS * self._end * top) ** 2 * energies.sum()  # The phases are rounded.
            doubt = self._noise + _SAFETY * np.sqrt(energy + missed)
            if top == highest:
                shares = np.where(octave.places.imag > top * (1 - 1e-14), 0.5, 1.0)
                total = total + self._sum(octave, shares, self._times)
                yield total.real, doubt + self._beyond(2 * top)
                return
            fading = np.cos(math.pi / 2 * (octave.places.imag / low - 1)) ** 2
            falling, rest = (self._sum(octave, w, self._times) for w in (fading, 1 - fading))
            unseen = _SAFETY * np.abs(rising + falling) + self._beyond(top)
            yield (total + falling).real, doubt + unseen
            if np.all(
                (doubt > self._allowed) & (doubt > 2 * unseen) | (doubt + unseen <= self._allowed)
            ):
                return
            total, rising = total + falling + rest, rest

    def _beyond(self, top: float) -> Floats:
        """What masses on a grid too fine for these frequencies could add."""
        spacing, step = 2 * math.pi / top, self._overtones.step
        exact = self._grain[2] * spacing * (step is not None and spacing > 1.01 * step)
        return np.asarray(self._grain[0] * spacing + self._grain[1] * spacing**2 + exact)

    def _shallower(
        self, octave: _Octave, damping: float, top: float, missed: float
    ) -> tuple[float, float]:
        """The damping to search down to next, and the energy that the last octave had below it.
        No pole is given up that could matter by itself."""
        order = np.argsort(octave.places.real)
        spared = np.append(0.0, np.cumsum(self._energies(octave)[order]))
        spare = max((self._allowed.min() / 8 / _SAFETY) ** 2 - missed, missed / 10)
        first = int(np.searchsorted(spared, spare, side="right")) - 1
        crowded = -octave.places.real[order[first]] if first < len(order) else 0.0
        alone = math.log(max(np.max(20 * self._beyond(top) / self._allowed), 10)) / self._first
        damping = min(damping, max(crowded + 1 / self._first, alone))
        return damping, float(spared[np.searchsorted(octave.places.real[order], -damping)])

    def _octave(self, low: float, high: float, damping: float, work: float) -> _Octave | None:
        if not (poles := self._resonances.within(low, high, damping, work)):
            return None
        count = len(poles.places)
        self._resonances.work += count * 100 * (self._changes.edges + 2 * len(self._times))
        pieces = np.array_split(np.arange(count), count * self._changes.edges // 500_000 + 1)
        sizes = [
            self._changes.transforms(
                poles.places[k] - self._tilt, self._first / 2, poles.residues[k]
            )
            for k in pieces
        ]
        return _Octave(poles.places, 2 * np.concatenate(sizes))

    def _energies(self, octave: _Octave) -> Floats:
        return np.asarray(
            (np.abs(octave.sizes).sum(axis=1) * np.exp(octave.places.real * self._first)) ** 2
        )

    def _sum(self, octave: _Octave, weights: Complexes | Floats, times: Floats) -> Complexes:
        sizes = (octave.sizes * weights[:, None]).T
        found = [
            [np.exp(octave.places * clock) @ size for clock in clocks]
            for clocks, size in zip(self._changes.clocks(times.ravel()), sizes, strict=True)
        ]
        return np.asarray(self._joined(np.array(found), times))

    def _joined(self, parts: Complexes, times: Floats) -> Complexes:
        lags = times.ravel() - self._changes.clocks(times.ravel())
        return np.asarray((parts * np.exp(self._tilt * lags)).sum(axis=0).reshape(times.shape))

    def _low_frequencies(self) -> tuple[Complexes, Complexes, Floats, Floats]:
        """The series; its upper half at the times nearby; its rounding and aliases; and the
        factors in `_beyond`."""
        series, count, nearby = self._series, self._count, self._nearby
        blocks = fourier.first_blocks(count)
        values = series.along(self._transforms, blocks, 20 * self._changes.edges)
        clocks = [*self._changes.clocks(nearby.ravel()), *[nearby.ravel()] * 3]
        sums, roundings = zip(
            *(
                series.sums(Terms(count, blocks, values[:, :, [k]]), clock, count, count // 2)
                for k, clock in enumerate(clocks)
            ),
            strict=True,
        )
        parts = np.array(sums)[:, :, :, 0]
        fine, coarse = (self._joined(parts[:-3, k], nearby) for k in (0, 1))
        grain = np.abs(parts[-3:, 0].real).reshape(3, *nearby.shape).mean(axis=1)
        noise = np.sum(roundings[:-3], axis=0)[: len(self._times), 0] + self._spoilt(values[0, 0])
        return fine[0], fine - coarse, noise, grain

    def _transforms(self, s: Complexes) -> Complexes:
        given = s - self._tilt, REACH * self._end, self._overtones.spells(s - self._tilt)
        return np.hstack([self._changes.transforms(*given), self._changes.roughness(*given)])

    def _spoilt(self, first: Complexes) -> Floats:
        """By the cancellation in the lowest terms, and by later periods."""
        series, late = self._series, 1 / (self._end + self._series.period)
        spells = np.abs(self._overtones.spells(np.array([series.line - self._tilt + 0j]))[0])
        cancelled = spells @ self._changes.variation / abs(series.line - self._tilt)
        cycles = spells.max() / self._overtones.delays.start.sum()
        cancelled += min(cycles, self._count) * abs(first[:-3].sum())
        whole = abs(self._transforms(np.array([late + 0j]))[0, :-3].sum())
        aliases = _SAFETY * math.e * late * whole * math.exp(-_DAMPING * _PERIODS)
        return np.asarray(
            aliases + 16 * EPS * cancelled * np.exp(series.line * self._times) / series.period
        )


def _typical(values: Complexes) -> Floats:
    """The root of the mean square over the times nearby, or the first if that is more."""
    return np.asarray(np.maximum(np.sqrt(np.mean(np.abs(values) ** 2, axis=0)), np.abs(values[0])))
