"""Solves a Markov renewal equation by inverting its Laplace transform, window by window."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from statespace.arrays import TINY, Bools, Floats, Ints
from statespace.numerics import fourier, laplace
from statespace.numerics.allowance import Allowance
from statespace.numerics.beats import Beats
from statespace.numerics.fourier import BLOCK, FEWEST_TERMS, Inverted, Sampled, Terms
from statespace.numerics.laplace import REACH, Complexes
from statespace.numerics.piecewise import FINEST, Piecewise
from statespace.numerics.renewal import Question
from statespace.numerics.ripples import BLURRED, DAMPING, FAINT, PERIODS, Ripples, window
from statespace.numerics.spectrum import Spectrum

METHOD = "Laplace inversion"
_RISES = (24, 96)
_BEATS = 4  # Their bound is seldom near, so it may be this many times the goal.
_MOST_TERMS = 2**20
_MOST_WORK = 6e8  # terms × the work for one


class Inversion:
    """`goal` is the relative error that is aimed at, and `tilt` gives the rate at which all of R
    dies out, if that matters by a given time."""

    def __init__(
        self,
        spectrum: Spectrum,
        beats: Beats,
        goal: float,
        tilt: Callable[[float], float],
        allowance: Allowance,
    ) -> None:
        self._spectrum, self._beats, self._goal, self._tilt = spectrum, beats, goal, tilt
        self._most = min(_MOST_TERMS, _MOST_WORK / spectrum.resolvents.work)
        self._ripples = cache(lambda tilt: Ripples(spectrum, tilt, goal, allowance))
        self._reals = cache(lambda end, tilt: spectrum(_reals(end, tilt), 16 * REACH * end))
        self._answer = lru_cache(maxsize=256)(self._new_answer)

    def response(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """The answer and its error, which is inf where the share `effort` of the limit on terms
        is too little to tell. What drowns in rounding is tried again with a tilt."""
        values, errors = question.unknown()
        ends, most = window(question.times), max(self._most * effort, 2 * FEWEST_TERMS)
        for end in np.unique(ends).tolist():
            inside = np.flatnonzero(ends == end)
            values[inside], errors[inside], drowned = self._within(question, inside, end, 0.0, most)
            for tilt in self._tilts(end, question.integrate) if drowned.any() else ():
                if not len(inside := inside[drowned]):
                    break
                found, doubt, drowned = self._within(question, inside, end, tilt, most)
                values[inside] = np.where(doubt < errors[inside], found, values[inside])
                errors[inside] = np.fmin(doubt, errors[inside])
        return values, errors + TINY

    def _tilts(self, end: float, integrate: bool) -> list[float]:
        """By the rate of decay; and early on, by those at which high powers of the time rise."""
        falling = [tilt] if not integrate and (tilt := self._tilt(end)) else []
        early = end <= 4 * self._spectrum.equation.shortest
        return falling + [-power / end for power in _RISES if early]

    def _within(
        self, question: Question, chosen: Ints, end: float, tilt: float, most: float
    ) -> tuple[Floats, Floats, Bools]:
        """More terms are taken until the error is small, or else it has *drowned* in noise."""
        output, times, integrate, known = question = question.only(chosen)
        (values, errors), drowned = question.unknown(), np.zeros(len(times), dtype=bool)
        answer = self._answer(output, integrate, end, tilt)
        if self._spectrum.costly and answer.is_below(FINEST * self._goal * known, times):
            return values, self._goal * known, drowned
        ripples, open_, limit = self._ripples(tilt), np.arange(len(times)), min(most, self._most)
        count = ripples.needed(end, float(times.min()), limit)
        while count and len(open_):
            if not (terms := ripples.terms(end, count, limit, answer.sampled)):
                break
            values[open_], truncation, noise = answer.invert(terms, times[open_])
            top = float(ripples.series(end).at(count).imag)
            beats = self._beats.above(top, output, integrate, times[open_])
            errors[open_] = truncation + noise + beats
            truncation += beats / _BEATS
            short = truncation + noise > self._goal * (known[open_] + np.abs(values[open_]))
            drowned[open_] = short & (truncation < 4 * noise)
            open_, count = open_[short & ~drowned[open_]], 2 * count
        return values, errors, drowned

    def _new_answer(self, output: Piecewise, integrate: bool, end: float, tilt: float) -> _Answer:
        output = output.trimmed(self._spectrum.equation.floor)
        return _Answer(self._ripples(tilt), output, integrate, end, self._reals(end, tilt))


class _Answer:
    """The transform of R * `output`, or of its integral, in the window up to `end`."""

    def __init__(
        self, ripples: Ripples, output: Piecewise, integrate: bool, end: float, reals: Complexes
    ) -> None:
        self._ripples, self._output, self._integrate, self._end = ripples, output, integrate, end
        self._series = ripples.series(end)
        self.sampled = Sampled(self._terms)
        at_reals = self._of_output(_reals(end, ripples.tilt), 16 * REACH * end)
        self._on_reals = np.abs((reals * at_reals).sum(axis=1))

    def invert(self, terms: Terms, times: Floats) -> Inverted:
        """The noise includes what later periods add, the ripples that are left out, and the tables'
        error."""
        sharp = partial(self._ripples.equation.on_break, self._output, times)
        values, truncation, noise = self._series.invert(terms, times, sharp)
        faint = 10 * FAINT * (BLOCK * len(terms.blocks) < terms.length)
        if faint := faint + self._ripples.ignored(self._end):
            level = self._series.sums(self._lowest(), times, BLURRED)[0][0][:, 0]
            noise += faint * np.abs(level.real)
        return Inverted(
            values, truncation, noise + self._aliases(times) + self._doubt(terms, times)
        )

    def is_below(self, bounds: Floats, times: Floats) -> bool:
        """Whether even a blurred answer is so small that no peak can matter."""
        return bool(np.all(np.abs(self.invert(self._lowest(), times)).sum(axis=0) < bounds))

    def _lowest(self) -> Terms:
        blocks = fourier.first_blocks(FEWEST_TERMS)
        return Terms(FEWEST_TERMS, blocks, self.sampled(blocks))

    def _doubt(self, terms: Terms, times: Floats) -> Floats:
        """What the slack of K and that of G change in a blurred answer, times the most by which
        the answer's peaks may exceed their blur."""
        blurred = self._series.sums(self._changes, times, BLURRED)[0][0].real
        sizes = np.abs(terms.values).ravel()
        return np.asarray(
            np.abs(blurred).sum(axis=1) * sizes.sum() / (sizes[:BLURRED].sum() + TINY)
        )

    @cached_property
    def _changes(self) -> Terms:
        blocks, s = fourier.first_blocks(BLURRED), self._series.at(np.arange(BLURRED))
        moved, reach = self._ripples.moved(self._end), REACH * self._end
        entries = self._ripples.entries(self._end)(blocks).reshape(moved.shape)
        doubts = laplace.of_slack(self._output, s, reach, self._ripples.equation.floor)
        doubts /= s[:, None] ** self._integrate
        changes = [(moved - entries) * self._of_output(s, reach), entries * doubts]
        return Terms(BLURRED, blocks, np.sum(changes, axis=2).T.reshape(len(blocks), BLOCK, 2))

    def _aliases(self, times: Floats) -> Floats:
        """By Chernoff's bound."""
        tilt, rates = self._ripples.tilt, _reals(self._end, 0.0).real
        later = np.exp(np.multiply.outer(times + self._series.period, rates))
        bound = np.min(rates * self._on_reals * later, axis=1)
        return np.asarray(4 * bound * np.exp(-DAMPING * PERIODS - tilt * times))

    def _terms(self, blocks: Ints) -> Complexes:
        reach, columns = REACH * self._end, self._output.columns
        outputs = self._series.along(lambda s: self._of_output(s, reach), blocks, columns)
        return np.asarray(
            (self._ripples.entries(self._end)(blocks) * outputs).sum(2, keepdims=True)
        )

    def _of_output(self, s: Complexes, reach: float) -> Complexes:
        found = np.add(*laplace.transform(self._output, s, reach))
        return np.asarray(found / s[:, None] if self._integrate else found)


def _reals(end: float, tilt: float) -> Complexes:
    """Places on the real axis, to the left of the window's line."""
    return np.asarray(DAMPING / end * np.arange(1, 9) / 16 - tilt + 0j)
