"""Puts tables side by side, on panels that suit them all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from statespace.arrays import Floats
from statespace.numerics.piecewise import (
    FIT,
    NODES,
    ORDER,
    Piecewise,
    distinct,
    nearest,
    polynomials,
)


def joined(*tables: Piecewise) -> Piecewise:
    edges = distinct(np.concatenate([table.edges for table in tables]))
    points = distinct(np.concatenate([table.points for table in tables]))
    tables = tuple(_refined(table, edges, points) for table in tables)
    names = "terms", "slack", "masses", "kinks"
    parts = {name: np.concatenate([getattr(t, name) for t in tables], axis=-1) for name in names}
    return replace(tables[0], **parts)


def _refined(table: Piecewise, edges: Floats, points: Floats) -> Piecewise:
    """On edges and points that include its own."""
    masses, kinks = np.zeros((2, len(points), table.columns))
    own = nearest(points, table.points)
    masses[own], kinks[own] = table.masses, table.kinks
    if np.array_equal(edges, table.edges):
        return Piecewise(edges, table.terms, table.slack, points, masses, kinks)
    widths = np.diff(edges)[:, None]
    panel = np.searchsorted(table.edges, edges[:-1] + widths[:, 0] / 2) - 1
    inside, panel = (panel < len(table.terms))[:, None], np.minimum(panel, len(table.terms) - 1)
    local = table.local(edges[:-1, None], panel[:, None], widths * (NODES + 1) / 2)
    terms = FIT @ polynomials(local, ORDER) @ table.terms[panel] * inside[:, None]
    return Piecewise(edges, terms, table.slack[panel] * inside, points, masses, kinks)
