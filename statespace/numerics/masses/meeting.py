"""Sums a step function over trillions of point masses, by meeting in the middle.

The masses of R are listed forwards from the start, and the jumps of R * G backwards from the end.
Each spell that crosses from the one list into the reach of the other then takes a single look-up.
"""

from __future__ import annotations

import numpy as np

from statespace import progress
from statespace.arrays import EPS, Floats
from statespace.numerics.allowance import Allowance
from statespace.numerics.convolution import slop
from statespace.numerics.masses import gathering
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.listing import MOST_MOVES, Listing, goes_on
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Question

METHOD = "meeting in the middle"
_CUT = 1e-18
_LOOK_UP = 0.5  # in moves


def response(
    delays: Delays, steps: Piecewise, times: Floats, effort: float, allowance: Allowance
) -> tuple[Floats, Floats]:
    """R * G and its error, where G jumps by the masses of `steps`. The error is inf where the
    share `effort` of the limit on work is too little."""
    question = Question(steps, times, True, 0 * times)
    values, errors = question.unknown()
    if not (height := float(np.abs(steps.masses).max(initial=0.0))):
        return values, errors
    forward, backward = Listing(delays, _CUT), Listing(_reversed(delays, steps, height), _CUT)
    order = np.argsort(question.times)
    order = order[: _meet(forward, backward, question.times[order], allowance, effort)]
    if len(order):
        question = question.only(order)
        found, doubt, lost = gathering.summed(forward, question)
        later, sizes = height * _crossing(forward, backward, question.times)
        spells = 1 + question.times / delays.lengths.min()
        lost += height * backward.dropped * spells + 64 * EPS * (
            np.sqrt(spells) * sizes + height * forward.weight
        )
        values[order], errors[order] = found + later, doubt + lost
    return values, errors


def _reversed(delays: Delays, steps: Piecewise, height: float) -> Delays:
    """Each type stands once for the rises of G and once for its falls. One more starts them."""
    size = delays.size
    jumps = np.hstack([np.maximum(steps.masses, 0), np.maximum(-steps.masses, 0)]) / height
    jumps *= np.tile(np.bincount(delays.target, minlength=size) > 0, 2)
    point, kind = np.nonzero(jumps * (steps.points > 0)[:, None])
    source = np.concatenate([delays.target, size + delays.target, np.full(len(kind), 2 * size)])
    target = np.concatenate([delays.source, size + delays.source, kind])
    lengths = np.concatenate([delays.lengths, delays.lengths, steps.points[point]])
    masses = np.concatenate([delays.masses, delays.masses, jumps[point, kind]])
    order = np.argsort(source, kind="stable")
    start = np.append(jumps[steps.points == 0].sum(axis=0), 1.0)
    return Delays(start, source[order], target[order], lengths[order], masses[order])


def _meet(
    forward: Listing, backward: Listing, times: Floats, allowance: Allowance, effort: float
) -> int:
    """The number of these rising times that the two lists come to span together."""
    horizons, outgoing = times + 4 * slop(times), np.diff(forward.delays.firsts).mean()
    with progress.stage("listing the fixed times"):
        while len(left := horizons[horizons >= forward.reach + backward.reach]):
            looking = _LOOK_UP * outgoing * len(forward) * len(times) / MOST_MOVES
            works = np.array([max(forward.work, looking), backward.work])
            behind = (forward, backward)[np.argmin(works)]
            ratio = left[0] / (forward.reach + backward.reach or left[0])
            if not (allowance.lasts() and goes_on(behind, works.sum(), ratio, effort)):
                break
            behind.advance(float(left[-1]))
    return len(times) - len(left)


def _crossing(forward: Listing, backward: Listing, times: Floats) -> Floats:
    """What follows the spells that end beyond the forward list; and the same without signs."""
    delays, lates, found = forward.delays, times + slop(times), np.zeros((2, len(times)))
    starts, kinds, weights = forward.masses(forward.reach)
    ages, ways, jumps = backward.masses(backward.reach)
    for kind in np.unique(delays.target).tolist():
        own = (ways % delays.size == kind) & (ways < 2 * delays.size)
        places, signs = ages[own], np.where(ways[own] == kind, 1, -1)
        levels = np.append(0.0, np.cumsum(signs * jumps[own], dtype=np.longdouble)).astype(float)
        size = jumps[own].sum()
        for source in np.unique(delays.source[delays.target == kind]).tolist():
            begun, shares = starts[kinds == source], weights[kinds == source]
            for k in np.flatnonzero((delays.source == source) & (delays.target == kind)).tolist():
                ends = begun + delays.lengths[k]
                first = np.searchsorted(ends, forward.reach)
                ends, masses = ends[first:][::-1], delays.masses[k] * shares[first:][::-1]
                found[0] += [
                    masses @ levels[np.searchsorted(places, t - ends, "right")] for t in lates
                ]
                found[1] += masses.sum() * size
    return found
