"""What accrues over time on a course: R * G, where G is what accrues within one epoch.

The point masses of R are summed exactly. Its density is left to `RenewalSolver`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import sparse

from statespace.arrays import TINY, Bools, Floats
from statespace.errors import AccuracyError
from statespace.numerics import laplace, piecewise
from statespace.numerics.chain import Sparse
from statespace.numerics.piecewise import FLOOR_EFFECT, Piecewise
from statespace.numerics.renewal import TOLERANCE, Atoms, Equation, Question
from statespace.numerics.renewal_solver import RenewalSolver
from statespace.numerics.ripples import window
from statespace.processes.regenerative import stretches, sudden
from statespace.processes.regenerative.course import Course
from statespace.processes.regenerative.stretches import Detail
from statespace.result import Default, Result, better, by_time, derived

FLOORS = (1e-32, 1e-90, 1e-290)
_BRIEF = 1 / 50  # of the work that a grid may take, before other methods have had their turn
_LOST = 1e-5  # a chance that the tables lack, if a peak was too narrow for them
_EARLY = 100  # A time this much below the shortest one needs finer tables.


def over_time(
    times: Floats, finite: Callable[[Floats], Result], limit: Callable[[], Result]
) -> Result:
    return by_time(times, lambda: finite(np.zeros(1)), finite, limit)


class Timeline:
    """`decay_rate` gives the rate at which the course is known to end, or else 0."""

    def __init__(self, course: Course, decay_rate: Callable[[], float] = float) -> None:
        self.course, self.decay_rate = course, decay_rate
        self.goal = TOLERANCE if isinstance(course.tolerance, Default) else course.tolerance
        self.shortest = min(
            [s.shortest for s in course.stretches if s.shortest < math.inf] or [1.0]
        )
        self._views: dict[tuple[float, bool], View] = {}

    def at(self, weights: Floats, times: Floats) -> Result:
        """The rate of accrual just after each finite time, for weights ≥ 0 on the channels."""
        return self._deepened(weights, times, lambda view, t: view.at(weights, t), False)

    def total(self, weights: Floats, times: Floats) -> Result:
        return self._deepened(weights, times, lambda view, t: view.total(weights, t), True)

    def pending(self, weights: Floats, times: Floats, longest: float) -> Result:
        """What is still to accrue in the epoch under way, if none lasts beyond `longest`."""
        return self._deepened(weights, times, lambda v, t: v.pending(weights, t), False, longest)

    def view(self, times: Floats, floor: float = FLOORS[0], longest: float = 0.0) -> View:
        """Tables that serve for these times."""
        first = min(_EARLY * float(times.min(initial=math.inf, where=times > 0)), self.shortest)
        last = max(float(times.max()), self.shortest, longest)
        if last > 1e150 * min(self.shortest, 1) or first < 1e-150:
            raise AccuracyError("the time is beyond double precision. For the limit, write inf.")
        key = floor, first < self.shortest
        known = self._views.get(key)
        if known is None or first < known.first or last > known.last:
            if known:
                first, last = min(first, known.first / 1e3 ** key[1]), max(last, known.last)
            known = self._views[key] = View(self, first, 256 * float(window(np.array(last))), floor)
        return known

    def _deepened(
        self,
        weights: Floats,
        times: Floats,
        answer: Callable[[View, Floats], Result],
        total: bool,
        longest: float = 0.0,
    ) -> Result:
        """Answers that are small beside the floor of the tables are asked of deeper ones."""
        early = (times > 0) & (_EARLY * times < self.shortest)
        if early.any() and not early.all():
            groups = (
                self._deepened(weights, times[k], answer, total, longest) for k in (early, ~early)
            )
            return _interleaved(early, *groups)
        values, errors, parts = np.zeros(len(times)), np.zeros(len(times)), []
        largest = float(weights[self.course.channel].max(initial=0.0))
        scale = FLOOR_EFFECT * largest * np.maximum(times * total, 1.0)
        open_ = np.full(len(times), largest > 0)
        for floor in FLOORS:
            if not open_.any():
                break
            parts.append(answer(self.view(times[open_], floor, longest), times[open_]))
            doubt = np.maximum(parts[-1].error, -parts[-1].value)
            gained = (doubt <= errors[open_]) | (floor == FLOORS[0])
            open_[open_] = gained
            values[open_], errors[open_] = np.maximum(parts[-1].value, 0.0)[gained], doubt[gained]
            neglected = np.where(open_ & (errors > 0), floor * scale, 0.0)
            open_ &= (neglected > parts[-1].tolerance / 100 * values) & (
                errors < 1e-3 * values + 1e3 * neglected
            )
            errors += neglected
        errors += self.course.start.absolute * scale / FLOOR_EFFECT
        return derived(
            values, errors, *parts, Result(0.0, method="" if parts else "graph analysis")
        )


class View:
    """The renewal equation, tabulated for times from `first` to `last`, with its solvers."""

    def __init__(self, timeline: Timeline, first: float, last: float, floor: float) -> None:
        self._timeline, self._course = timeline, timeline.course
        self.first, self.last = first, last
        self.detail = Detail(floor, 1e-11 * first)
        self._outputs = lru_cache(maxsize=8)(
            lambda key: self.table(self._by_epoch(np.frombuffer(key)))
        )

    def table(self, sums: Sparse) -> Piecewise:
        """These sums of the course's cells."""
        horizon = laplace.REACH * self.last
        return stretches.table(self._course.stretches, self.first, horizon, self.detail, sums)

    @cached_property
    def equation(self) -> Equation:
        course = self._course
        links = course.onward[course.channel].tocoo()
        pairs, entry = np.unique(
            course.epoch[links.row] * course.size + links.col, return_inverse=True
        )
        kernel = sparse.csr_array((links.data, (links.row, entry)), (len(course.epoch), len(pairs)))
        sums = kernel, self._by_epoch(course.alive), self._by_epoch(course.ending)
        joined = self.table(sparse.hstack(sums, format="csr"))
        return Equation(
            course.start.values,
            *np.divmod(pairs, course.size),
            joined,
            self._timeline.shortest,
            self.detail.grain,
            self.detail.floor,
        )

    def atoms(self, horizon: float) -> Atoms | None:
        """The point masses of R; None if there are too many to list."""
        return self.solver.lattice.until(horizon) if self._repeats else self._first

    def at(self, weights: Floats, times: Floats) -> Result:
        by_epoch = self._by_epoch(weights)

        def exact(ages: Floats) -> tuple[Floats, Floats]:
            values = self._values(ages, by_epoch, exact=True)
            return values, np.where(np.isinf(values), 0.0, values * self._relative)

        output = partial(self.output, weights)
        return self.response(output, exact, times, integrate=False, largest=by_epoch.max())

    def total(self, weights: Floats, times: Floats) -> Result:
        by_epoch = self._by_epoch(weights)
        output = self.output(weights)
        zero = np.zeros((1, output.columns))
        areas = np.concatenate([zero, np.cumsum(output.areas, axis=0)])
        slack = np.concatenate([zero, np.cumsum(output.slack * output.widths[:, None], axis=0)])
        masses = np.concatenate([zero, np.cumsum(output.masses, axis=0)])
        end = output.trimmed(self.detail.floor).edges[-1]

        def exact(ages: Floats) -> tuple[Floats, Floats]:
            inside = np.minimum(ages, end)
            panel = np.searchsorted(output.edges, inside, side="right") - 1
            values = areas[panel] + masses[np.searchsorted(output.points, ages, side="right")]
            part = inside > output.edges[panel]
            nodes, shares = piecewise.gauss(output.edges[panel[part]], inside[part])
            found = self._values(nodes.ravel(), by_epoch, exact=False)
            values[part] += np.einsum(
                "ag,agm->am", shares, found.reshape(*nodes.shape, output.columns)
            )
            return values, slack[panel] + values * self._relative

        return self.response(lambda: output, exact, times, integrate=True, largest=by_epoch.max())

    def pending(self, weights: Floats, times: Floats) -> Result:
        by_epoch = self._by_epoch(weights)
        output = self.output(weights).tail()

        def tabulated(ages: Floats) -> tuple[Floats, Floats]:
            slack = output.slack[np.searchsorted(output.edges, ages, side="right") - 1]
            return output(ages), slack + np.abs(output(ages)) * self._relative

        return self.response(
            lambda: output, tabulated, times, integrate=False, largest=by_epoch.max()
        )

    def spikes(self, weights: Floats, horizon: float) -> tuple[Floats, Floats]:
        """The times at which something accrues all at once, and how much."""
        atoms, output = self.atoms(horizon) or self._first, self.output(weights)
        times = np.add.outer(atoms.times[:4096], output.points).ravel()
        return times[times <= horizon], (atoms.weights[:4096] @ output.masses.T).ravel()[
            times <= horizon
        ]

    @cached_property
    def _repeats(self) -> bool:
        return bool(self._course.onward[self._course.channel].count_nonzero())

    @cached_property
    def _first(self) -> Atoms:
        return Atoms(np.zeros(1), self._course.start.values[None])

    @cached_property
    def solver(self) -> RenewalSolver:
        return RenewalSolver(self.equation, self._timeline.goal, self._timeline.decay_rate)

    @cached_property
    def _relative(self) -> float:
        return 10 * stretches.tolerance_of(self._course.stretches)

    @cached_property
    def _breaks(self) -> Floats:
        return piecewise.distinct(
            np.concatenate([s.marks(self.detail).ages for s in self._course.stretches])
        )

    def output(self, weights: Floats) -> Piecewise:
        """G. It is kept, so that the solvers know it again."""
        return self._outputs(weights.astype(float).tobytes())

    def _by_epoch(self, weights: Floats) -> sparse.csr_array:
        """Sums the cells of each epoch, with the weights of their channels."""
        course = self._course
        places = np.arange(len(course.epoch)), course.epoch
        matrix = sparse.csr_array(
            (weights[course.channel], places), (len(course.epoch), course.size)
        )
        matrix.eliminate_zeros()
        return matrix

    def _values(self, ages: Floats, by_epoch: sparse.csr_array, exact: bool) -> Floats:
        return stretches.summed(self._course.stretches, by_epoch, self.detail, exact)(ages)

    def response(
        self,
        output: Callable[[], Piecewise],
        within: sudden.Within,
        times: Floats,
        integrate: bool,
        largest: float = 1.0,
    ) -> Result:
        """R * G, or its integral, for any G.

        Args:
            output: Gives G as a table, with a column for each epoch.
            within: Gives G or its integral at some ages, and the error.
            largest: The size of G, beside which the floor is negligible.
        """
        if (self._repeats or integrate) and self.equation.defects.max() > _LOST:
            raise AccuracyError(
                "a time in this model varies by less than about 1e-10 of its length, which cannot "
                "be resolved. Write it as a fixed time."
            )
        answer = partial(self._response, output, within, integrate, largest)
        result = answer(times, _BRIEF)
        if self._repeats and len(
            short := np.flatnonzero(result.error > self._timeline.goal * np.abs(result.value))
        ):
            lattice, last = self.solver.lattice, float(times[short].max())
            if lattice.on_grid(last, 1.0) and not lattice.on_grid(last, _BRIEF):
                return better(result, answer(times, 1.0))
        return result

    def _response(
        self,
        output: Callable[[], Piecewise],
        within: sudden.Within,
        integrate: bool,
        largest: float,
        times: Floats,
        effort: float,
    ) -> Result:
        """`effort` is the share of the limit on work that stepping along a grid may take."""
        recent = self.solver.lattice.recent(times, effort) if self._repeats else None
        atoms = None if recent else self.atoms(float(times.max()))
        if not (recent or atoms) and (early := times <= self.solver.lattice.reach).any():
            groups = (
                self._response(output, within, integrate, largest, times[each], effort)
                for each in (early, ~early)
            )
            return _interleaved(early, *groups)
        longest = 2 * max(stretch.race.end(0.0) for stretch in self._course.stretches)
        listed = recent or [atoms or self.atoms(0.0) or self._first] * len(times)
        result = sudden.summed(listed, times, within, self._breaks, longest)
        if self._repeats:
            result.error[self.solver.lattice.faded(times)] += TINY
        later, solvers = times > 0, []
        if self._repeats and later.any() and self.equation.kernel.terms.any():
            solvers.append(self.solver.response)
        if not (recent or atoms):
            solvers.append(self.solver.sudden)
        if solvers and not (integrate or output().terms.any() or self.equation.kernel.terms.any()):
            solvers = []  # Every gain is made at an instant, and those are left out.
        for solver in solvers:
            # Nothing is gained by an error far below what the floor neglects.
            known = result.value[later] + self.detail.floor * FLOOR_EFFECT / TOLERANCE * largest
            rest = solver(Question(output(), times[later], integrate, known))
            result.value[later] += rest.value
            result.error[later] += rest.error + self._relative * np.abs(rest.value)
            result = derived(result.value, result.error, rest)
        start = self._course.start
        inherited = np.where(np.isinf(result.value), 0.0, np.abs(result.value)) * start.relative
        return replace(result, error=result.error + inherited)


def _interleaved(chosen: Bools, first: Result, second: Result) -> Result:
    values, errors = np.zeros((2, len(chosen)))
    values[chosen], values[~chosen] = first.value, second.value
    errors[chosen], errors[~chosen] = first.error, second.error
    return derived(values, errors, first, second)
