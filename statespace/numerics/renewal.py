"""The Markov renewal equation R = α δ + R * K, and what is asked of its solution."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace.arrays import EPS, TINY, Bools, Floats, Ints
from statespace.numerics.allowance import Allowance
from statespace.numerics.chain import Chain
from statespace.numerics.joining import joined
from statespace.numerics.piecewise import FINEST, Piecewise, common_step

TOLERANCE = 1e-6
_RESOLVED = 200  # radians


@dataclass(frozen=True, eq=False)
class Equation:
    """Spells of several types follow one another. R counts their starts over time.

    Attributes:
        start: α, the chance that the first spell is of each type.
        source: The type that each column of `kernel` follows, rising.
        tables: The columns of `kernel`, `alive` and `lost`, side by side.
        shortest: No spell is often much shorter than this.
        grain: The finest detail in time that is resolved.
        floor: A mass below which relative accuracy is not sought.
    """

    start: Floats
    source: Ints
    target: Ints
    tables: Piecewise
    shortest: float
    grain: float
    floor: float

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def kernel(self) -> Piecewise:
        """K, the length of a spell jointly with the type `target` of the next."""
        return self.tables.only(slice(len(self.source)))

    @cached_property
    def alive(self) -> Piecewise:
        """The chance that a spell of each type lasts beyond each age."""
        return self.tables.only(slice(len(self.source), -self.size))

    @cached_property
    def lost(self) -> Piecewise:
        """The length of a spell of each type, jointly with there being no next."""
        return self.tables.only(slice(-self.size, None))

    @cached_property
    def smear(self) -> float:
        """How far times may be shifted, relatively, by masses spread over the finest panels."""
        kernel = self.kernel
        finest = kernel.widths <= 1.01 * FINEST * kernel.edges[:-1]
        areas = np.abs(kernel.areas)
        return FINEST * float(np.max(areas[finest].sum(axis=0) / (areas.sum(axis=0) + TINY)))

    @cached_property
    def sharp(self) -> float:
        """The greatest age at which the kernel has a mass, a kink or a narrow peak."""
        kernel = self.kernel
        matters = np.abs(kernel.areas) > math.sqrt(EPS) * kernel.areas.sum(axis=0)
        changes = np.abs(kernel.terms[:, 1:]).sum(axis=1) * kernel.edges[1:, None]
        steep = changes > 16 * np.abs(kernel.areas)  # The panel may be narrow for another column.
        narrow = (matters & steep).any(axis=1) & (8 * kernel.widths < kernel.edges[1:])
        rough = (kernel.masses + kernel.kinks).any(axis=1)
        return float(np.append(kernel.edges[1:][narrow], kernel.points[rough]).max(initial=0.0))

    @cached_property
    def by_source(self) -> Any:
        """Sums the kernel's entries."""
        return sparse.eye_array(self.size, format="csr")[self.source]

    @cached_property
    def by_target(self) -> Any:
        return sparse.eye_array(self.size, format="csr")[self.target]

    @cached_property
    def links(self) -> Chain:
        """Which type may follow which."""
        return Chain.from_edges(self.size, self.source, self.target, np.ones(len(self.source)))

    @cached_property
    def fixed_links(self) -> Chain:
        """The same after a fixed length."""
        return Chain.from_edges(self.size, self.source, self.target, self.kernel.masses.sum(axis=0))

    @cached_property
    def sudden(self) -> Bools:
        """The types that a run of fixed lengths can reach."""
        return self.fixed_links.reachable(self.start > 0)

    @cached_property
    def unfixed(self) -> Floats:
        """The chance that a spell of each type has a random length, or no next."""
        return np.asarray(self.kernel.areas.sum(axis=0) @ self.by_source + self.lost.totals)

    @cached_property
    def defects(self) -> Floats:
        """By how much the tabulated chances of each type fail to sum to 1."""
        onward = np.bincount(self.source, self.kernel.totals, self.size)
        return np.asarray(np.abs(onward + self.lost.totals + self.alive.terms[-1].sum(axis=0) - 1))

    @cached_property
    def reshaped(self) -> Equation:
        """With each density moved by its slack, and scaled back to the mass that it had."""
        moved = self.tables.moved()
        scales = (self.tables.areas.sum(axis=0) + TINY) / (moved.areas.sum(axis=0) + TINY)
        return replace(self, tables=replace(moved, terms=moved.terms * scales))

    def faded(self, question: Question) -> Floats:
        """An error above 0, at the times by which a table has begun to fade below the floor."""
        first = min(_cut_off(each, self.floor) for each in (question.output, self.kernel))
        return np.asarray(TINY * (question.times > first))

    def on_break(self, output: Piecewise, times: Floats, frequency: float) -> Bools:
        """Whether any jump in R * `output` that this frequency cannot tell from a time is right on
        it. That is so if all jumps, and the time, lie on a grid that is resolved."""
        ages = np.union1d(self.kernel.points, output.points)
        ages, finest = ages[ages > 0], _RESOLVED / frequency
        if not len(ages) or self.shortest < finest:
            return np.zeros(len(times), dtype=bool)
        step = common_step(ages, ages[-1] / finest) or math.nan
        return np.asarray(np.abs(np.rint(times / step) * step - times) <= 16 * EPS * times)

    def transposed(self) -> Equation:
        """The equation whose R has as its density the chance that, from a spell of each type,
        some spell is still under way. One more type comes first. It serves only for marching."""
        count, kinds = len(self.source), np.arange(self.size)
        order = np.argsort(self.target, kind="stable")
        columns = np.concatenate([count + kinds, order])
        shape = self.tables.columns, len(columns) + 2 * (self.size + 1)
        chosen = sparse.csr_array(
            (np.ones(len(columns)), (columns, np.arange(len(columns)))), shape
        )
        return replace(
            self,
            start=np.eye(1, self.size + 1)[0],
            source=np.append(0 * kinds, 1 + self.target[order]),
            target=1 + np.append(kinds, self.source[order]),
            tables=self.tables @ chosen,
        )

    def only(self, kept: Bools) -> Equation:
        """Without the other types, and the entries that lead from or to them."""
        entries, numbers = kept[self.source] & kept[self.target], np.cumsum(kept) - 1
        columns = np.concatenate([entries, kept, kept])
        return replace(
            self,
            start=self.start[kept],
            source=numbers[self.source[entries]],
            target=numbers[self.target[entries]],
            tables=self.tables.only(columns),
        )

    def layered(self, plain: Piecewise, counted: Piecewise, layers: int) -> Equation:
        """With the types once for each number of `counted` spells so far; the last layer takes any
        number. The kernel is the sum of the two tables."""
        size, entries = self.size, sparse.eye_array(len(self.source))
        before = np.arange(2 * layers - 1) // 2
        after = np.arange(1, 2 * layers) // 2
        parts = np.array([before == after, (before < after) | (before == layers - 1)], dtype=float)
        source = np.add.outer(size * before, self.source).ravel()
        target = np.add.outer(size * after, self.target).ravel()
        order = np.argsort(source, kind="stable")
        links = sparse.csr_array(sparse.kron(parts, entries))[:, order]
        again = sparse.hstack([sparse.eye_array(size)] * layers)
        tables = joined(plain, counted, self.alive, self.lost)
        return replace(
            self,
            start=np.pad(self.start, (0, (layers - 1) * size)),
            source=source[order],
            target=target[order],
            tables=tables @ sparse.block_diag([links, again, again], format="csr"),
        )

    def arriving(self, values: Floats) -> Floats:
        """Values for each entry of the kernel, summed by target."""
        return np.asarray(np.bincount(self.target, values, self.size), dtype=float)


class Question(NamedTuple):
    """The density of R * `output` at some times, or its integral, without R's point masses.

    Its accuracy is relative to itself plus what is `known` of the whole answer already.
    """

    output: Piecewise
    times: Floats
    integrate: bool
    known: Floats

    def retry(self, chosen: Ints, attempt: Attempt, values: Floats, errors: Floats) -> None:
        """Put in the answers of another attempt at the chosen times, where those are better."""
        found, doubt = attempt(self.only(chosen))
        values[chosen] = np.where(doubt < errors[chosen], found, values[chosen])
        errors[chosen] = np.fmin(doubt, errors[chosen])

    def best(
        self, attempts: Attempts, goal: float, allowance: Allowance
    ) -> tuple[Floats, Floats, set[str]]:
        """The values, their errors and the names of their methods. Each attempt takes the times
        that are still short of the relative `goal`."""
        (values, errors), methods = self.unknown(), np.full(len(self.times), "", object)
        for method, attempt in attempts:
            open_ = np.flatnonzero(errors > goal * (self.known + np.abs(values)))
            if not len(open_) or not allowance.lasts():
                break
            found, doubt = attempt(self.only(open_))
            better = doubt < errors[open_]
            chosen = open_[better]
            values[chosen], errors[chosen], methods[chosen] = found[better], doubt[better], method
        return values, errors, set(methods) - {""}

    def only(self, chosen: Ints) -> Question:
        return self._replace(times=self.times[chosen], known=self.known[chosen])

    def unknown(self) -> tuple[Floats, Floats]:
        """The values and errors of an answer that says nothing."""
        return np.zeros(len(self.times)), np.full(len(self.times), math.inf)


Attempt = Callable[[Question], tuple[Floats, Floats]]
"""Gives values and their errors."""

Attempts = Iterator[tuple[str, Attempt]]
"""Each with the name of its method."""


class Atoms(NamedTuple):
    """Rising times, and the expected number of spells of each type that start just then.

    `relative` is the error of the weights, beyond the rounding of one step from each to the next.
    """

    times: Floats
    weights: Floats
    relative: float = 0.0


def _cut_off(table: Piecewise, floor: float) -> float:
    """The age from which trimming drops something that is not 0."""
    kept = len(table.trimmed(floor).terms)
    return float(table.edges[kept]) if table.occupied[kept:].any() else math.inf
