"""Starts at a moment when the process is already running, so that races have ages."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import sparse

from statespace.arrays import Floats
from statespace.numerics import piecewise
from statespace.numerics.chain import Mass, floored
from statespace.numerics.piecewise import Piecewise
from statespace.processes.regenerative import stretches
from statespace.processes.regenerative.course import Course, Start
from statespace.processes.regenerative.residuals import Ages, reach
from statespace.processes.regenerative.stretches import Detail, Stretch


def long_run(course: Course) -> Start:
    """At a moment in the long run, epochs have started at constant rates for all time."""
    often = course.frequencies
    nodes = (course.integrals(0, 0.0).over(often.values))[: course.nodes.size]
    return under_way(course, replace(often, values=nodes), partial(_steady, course, often.values))


def failure(course: Course) -> Start | None:
    """Just after a move from up to down, in the long run; None if those come to an end."""
    nodes, often, instants = course.nodes, course.frequencies, course.instants
    up = nodes.graph.is_up
    failing = nodes.moves(up[nodes.clocks.source] & ~up[nodes.clocks.target])
    moves = sparse.csr_array(failing + nodes.moves() @ instants.visits() @ instants.steps(failing))
    used = course.integrals(0, 0.0).over(often.values)
    ports = floored(np.asarray(used @ moves), np.asarray(np.sign(used) @ moves) > 0)
    if not ports.any():
        return None
    scaled, every = moves / ports.sum(), np.ones(nodes.size, dtype=bool)
    ages = [each.through(scaled, every) for each in long_run(course).ages]
    return Start(Mass(ports, often.relative, 1e-290, often.method).normalised(), ages)


def under_way(
    course: Course, nodes: Mass, measure: Callable[[Stretch, Detail], Piecewise]
) -> Start:
    """`measure` gives the ages for each entry of a stretch's flow."""
    ageless = course.nodes.ageless
    ports = np.concatenate([nodes.values * ~ageless, nodes.values * ageless])
    ages = []
    for stretch in course.stretches:
        states, which = np.unique(stretch.flow.states, return_inverse=True)
        present = nodes.values[states] > 0
        if stretch.race.timers and present.any():
            sums = sparse.eye_array(len(states), format="csr")[which][:, np.flatnonzero(present)]
            summed = cache(lambda detail, s=stretch, sums=sums: measure(s, detail) @ sums)
            ages.append(Ages(int(course.nodes.race[states[0]]), states[present], summed))
    return Start(replace(nodes, values=ports), ages)


def _steady(course: Course, often: Floats, stretch: Stretch, detail: Detail) -> Piecewise:
    edges = stretches.mesh(np.zeros(0), stretch.shortest, reach(stretch.race, detail))
    table = piecewise.tabulate(stretch.flow, edges, np.zeros(0), *detail)
    none = np.zeros((1, table.columns))
    rates = often[np.searchsorted(course.epochs, stretch.flow.starts)]
    return replace(table, points=np.zeros(1), masses=none, kinks=none) @ sparse.diags_array(rates)
