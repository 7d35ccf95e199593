"""The chance of staying up for a while longer, by the epoch under way and its age.

The chance L of lasting from each fresh start solves L = G + K * L on the course that stops at a
failure. That is a renewal equation with the kernel transposed, which gives all of them at once.
From a node at the age a, with P the chain beneath a race that has the ways W, it is then

    W₀(a + z) P(z) 1  +  Σ ∫ W(a + dx) P(x) L(z - x)   over x up to the length z.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from statespace.arrays import Floats, Ints
from statespace.numerics import laplace, piecewise
from statespace.numerics.chain import Mass
from statespace.numerics.convolution import convolve, slop
from statespace.numerics.piecewise import FLOOR_EFFECT, Piecewise
from statespace.numerics.renewal_solver import RenewalSolver
from statespace.processes.regenerative import stretches
from statespace.processes.regenerative.course import Course, Start
from statespace.processes.regenerative.timeline import Timeline
from statespace.result import Result


class Outlook:
    """For a timeline that starts afresh, at one time."""

    def __init__(self, timeline: Timeline, time: float, floor: float) -> None:
        self._course, self._goal, self._time = timeline.course, timeline.goal, np.array([time])
        self._timeline, self._floor = timeline, floor
        nodes = self._course.nodes
        up = np.intersect1d(self._course.channel, np.flatnonzero(nodes.graph.is_up[nodes.state]))
        ports = np.bincount(nodes.size + up, minlength=2 * nodes.size) / max(len(up), 1)
        self._stopped = Course(
            nodes, Start(Mass(ports)), ~nodes.graph.is_up, self._course.tolerance
        )

    def lasts(self, length: float) -> Result | None:
        """None if marching does not reach so far."""
        if not self._stopped.size:
            return Result(0.0, method="graph analysis")
        if not (found := self._afresh(length)):
            return None
        view = self._timeline.view(self._time, self._floor)
        horizon, tolerance = laplace.REACH * view.last, self._goal / 100
        chances, breaks = self._by_age(found[0], length, horizon, view.detail)

        def table() -> Piecewise:
            edges = stretches.mesh(breaks, view.first, horizon)
            probes = np.concatenate([s.probes(view.detail) for s in self._course.stretches])
            probes = np.append(probes, probes - length)
            return piecewise.tabulate(chances, edges, probes, *view.detail, tolerance)

        def within(ages: Floats) -> tuple[Floats, Floats]:
            values = chances(ages + slop(self._time + length))
            return values, 0 * values

        result = view.response(table, within, self._time, integrate=False)[0]
        return replace(result, error=result.error + (found[1] + tolerance) * abs(result.value))

    def _afresh(self, length: float) -> tuple[Piecewise, float] | None:
        """L up to the length, and its relative error: twice the gap to a coarser march."""
        view = Timeline(self._stopped).view(np.array([length]), self._floor)
        solver = RenewalSolver(view.equation.transposed(), self._goal / 10, float)
        coarse, fine = (solver.density(length, level) for level in (0, 1))
        if not (coarse and fine and min(coarse.edges[-1], fine.edges[-1]) > length):
            return None
        edges = np.append(fine.edges[fine.edges < length], length)
        places = piecewise.gauss(edges[:-1], edges[1:])[0]
        sizes = np.abs(fine(places)).max(axis=1) + FLOOR_EFFECT * self._floor / self._goal
        return fine, 2 * float(np.max(np.abs(fine(places) - coarse(places)).max(axis=1) / sizes))

    def _by_age(
        self, afresh: Piecewise, length: float, horizon: float, detail: stretches.Detail
    ) -> tuple[Callable[[Floats], Floats], Floats]:
        """The chances by age and epoch, and the ages at which they may not be smooth."""
        course, stopped = self._course, self._stopped
        rests = [
            _Rest(stopped, number, afresh, length, horizon + length, detail)
            for number in range(len(stopped.stretches))
        ]
        firsts = np.cumsum([0, *(stretch.cells for stretch in course.stretches)])

        def chances(ages: Floats) -> Floats:
            by_node, total = (
                np.zeros((course.nodes.size, len(ages))),
                np.zeros((course.size, len(ages))),
            )
            for rest in rests:
                by_node[rest.nodes] = rest(ages).T
            for stretch, first in zip(course.stretches, firsts, strict=False):
                states = stretch.flow.states
                epochs = course.epoch[first : first + len(states)]
                np.add.at(total, epochs, stretch.flow(ages).T * by_node[states])
            return total.T

        breaks = np.concatenate([rest.breaks for rest in rests])
        return chances, breaks[breaks > 0]


class _Rest:
    """The chance of lasting from each of the `nodes` of one stretch, jointly with each age."""

    def __init__(
        self,
        course: Course,
        number: int,
        afresh: Piecewise,
        length: float,
        horizon: float,
        detail: stretches.Detail,
    ) -> None:
        stretch = course.stretches[number]
        self._race, flow, self._length = stretch.race, stretch.flow, length
        self.nodes: Ints
        self.nodes, origin = np.unique(flow.starts, return_inverse=True)
        by_origin = sparse.eye_array(len(self.nodes), format="csr")[origin]
        onward = course.onward[stretch.channels(course.nodes.size)]
        sums = sparse.block_diag([by_origin] * self._race.ways, format="csr")

        def ahead(times: Floats) -> Floats:
            lasting = (onward @ np.maximum(afresh(length - times)[:, 1:], 0.0).T).T
            return np.asarray((np.tile(flow(times), self._race.ways) * lasting) @ sums)

        turns = length - afresh.edges[afresh.edges < length]
        edges = stretches.mesh(turns, stretch.shortest, length)
        self._ahead = piecewise.tabulate(ahead, edges, np.zeros(0), *detail, 1e-10).reflected()
        self._ways = stretches.race_table(self._race, horizon, detail)
        self._staying = flow(np.array([length])) @ by_origin
        points, atoms = self._ways.points, self._ways.points[self._ways.masses.any(axis=1)]
        self.breaks = np.concatenate(
            [points, points - length, np.subtract.outer(atoms, turns).ravel()]
        )

    def __call__(self, ages: Floats) -> Floats:
        ways = self._race.ways
        both = convolve(self._ahead, self._ways, ages, "tkm").reshape(
            len(ages), ways, ways, len(self.nodes)
        )
        ending = np.maximum(np.einsum("twwn->tn", both), 0.0)
        return np.asarray(ending + self._race.factors(ages + self._length)[:, :1] * self._staying)
