"""A law as its cumulative hazard Λ and the inverse: a time is Λ⁻¹ of a unit exponential."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.simulation.kernel.compiling import compiled, inlined

EXPONENTIAL, WEIBULL, UNIFORM, FIXED, TABLE, SUM = range(6)

LAW = np.dtype(
    [
        ("kind", np.int64),
        ("shift", float),  # the first possible time
        ("scale", float),
        ("shape", float),
        ("first", np.int64),  # its nodes, if it is a table or a sum
        ("end", np.int64),
        ("atoms", np.bool_),  # whether some time has a probability of its own
        ("punctual", np.bool_),  # whether it comes first because others are late, not by haste
    ],
    align=True,
)

TIME, LOG_TIME, LOG_HAZARD = range(3)
"""The rows of a table: t, log(t - shift) and log Λ(t). The last two are linear in each other."""

CHANCE, FIRST_PART, END_PART = range(3)
"""The rows of a sum: for each route, the chance of it or an earlier one, and its parts' laws."""


@inlined
def drawn(laws: Any, nodes: Any, random: Any, law: int) -> Any:
    if laws[law].kind == SUM:
        return _drawn_sum(laws, nodes, random, laws[law])
    return time_at(laws[law], nodes, random.standard_exponential())


@compiled
def _drawn_sum(laws: Any, nodes: Any, random: Any, law: Any) -> Any:
    route, total = min(_node_after(law, nodes, CHANCE, random.random()), law.end - 1), 0.0
    for part in range(int(nodes[FIRST_PART, route]), int(nodes[END_PART, route])):
        total += time_at(laws[part], nodes, random.standard_exponential())
    return total


@inlined
def time_at(law: Any, nodes: Any, level: float) -> Any:
    """The least t with Λ(t) ≥ `level`. A sum counts as having atoms, so it is only ever `drawn`."""
    if law.kind == EXPONENTIAL:
        return law.shift + law.scale * level
    if law.kind == WEIBULL:
        return law.shift + law.scale * level ** (1 / law.shape)
    if law.kind == UNIFORM:
        return law.shift - law.scale * math.expm1(-level)
    if law.kind == FIXED:
        return law.shift
    return _tabulated_time(law, nodes, math.log(level))


@compiled
def hazard_to(law: Any, nodes: Any, time: float) -> Any:
    """Λ(time), for a law without atoms."""
    since = time - law.shift
    if since <= 0:
        return 0.0
    if law.kind == TABLE:
        return math.exp(_read(law, nodes, LOG_TIME, LOG_HAZARD, math.log(since)))
    if law.kind == UNIFORM:
        return -math.log1p(-min(since / law.scale, 1.0))
    return (since / law.scale) ** law.shape


@compiled
def _tabulated_time(law: Any, nodes: Any, log_level: float) -> Any:
    node = _node_after(law, nodes, LOG_HAZARD, log_level)
    if node == law.end:
        return math.inf
    if node == law.first or nodes[TIME, node] == nodes[TIME, node - 1]:
        return nodes[TIME, node]
    return law.shift + math.exp(_between(nodes, node, LOG_HAZARD, LOG_TIME, log_level))


@compiled
def _read(law: Any, nodes: Any, given: int, wanted: int, value: float) -> Any:
    node = _node_after(law, nodes, given, value)
    if node in (law.first, law.end):
        return nodes[wanted, min(node, law.end - 1)]
    return _between(nodes, node, given, wanted, value)


@inlined
def _between(nodes: Any, node: int, given: int, wanted: int, value: float) -> Any:
    share = (value - nodes[given, node - 1]) / (nodes[given, node] - nodes[given, node - 1])
    return nodes[wanted, node - 1] + share * (nodes[wanted, node] - nodes[wanted, node - 1])


@inlined
def _node_after(law: Any, nodes: Any, row: int, value: float) -> Any:
    low, high = law.first, law.end
    while low < high:
        middle = (low + high) >> 1
        if nodes[row, middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
