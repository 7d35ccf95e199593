"""The time that a process with timers takes to first reach a set of states."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np

from statespace.arrays import EPS, Bools, Floats
from statespace.distributions import ageing, approximation
from statespace.distributions.discrete import merged
from statespace.distributions.law import Breakpoint, Law, at_most_one
from statespace.errors import AccuracyError
from statespace.numerics.chain import Mass
from statespace.numerics.cycles import usual_length
from statespace.processes.regenerative import decay, far
from statespace.processes.regenerative.course import Course, Start, weighed
from statespace.processes.regenerative.nodes import Nodes
from statespace.processes.regenerative.stretches import Fresh
from statespace.processes.regenerative.timeline import Timeline, over_time
from statespace.result import Result, derived

_BY_STRUCTURE = "graph analysis"
_RARE = 100  # the ratio from which one time is far longer than another


def first_passage(nodes: Nodes, start: Start, target: Bools, avoid: Bools, tolerance: float) -> Law:
    """Paths that meet `avoid` first never arrive. A lone timer's time is given as its own law."""
    free = ~target & ~avoid
    links = nodes.graph.links
    free[free] = links.only(free).leading_to(links.into(target)[free] > 0)
    begun = np.bincount(np.tile(nodes.state, 2), start.ports.values, len(free)) > 0
    nodes.clocks.require_one_age(begun, free)
    law = Passage(Course(nodes, start, ~free, tolerance), target)
    return law.lone_timer() or law


class Passage(Law):
    def __init__(self, course: Course, target: Bools) -> None:
        self._course = course
        self._timeline = Timeline(course, cache(partial(decay.known_rate, course)))
        self._at_once, self._arriving = course.into(target)
        self._never, self._straying = course.into(~target)
        self._counts: list[Mass] = []

    def lone_timer(self) -> Law | None:
        course = self._course
        if course.size != 1 or self._at_once.value or self._never.value:
            return None
        stretch = course.stretches[0]
        plain = isinstance(stretch, Fresh) and stretch.race.ways == 2 and not stretch.flow.fastest
        final = not (
            course.onward[course.channel].count_nonzero() or self._straying[course.channel].any()
        )
        return stretch.race.timers[0] if plain and final else None

    def cdf(self, times: Floats) -> Result:
        return at_most_one(self._at_once + self._total(self._arriving, times))

    def survival(self, times: Floats) -> Result:
        course = self._course
        waiting = over_time(times, lambda t: self._timeline.at(course.alive, t), self._trapped)
        return at_most_one(waiting + self._never + self._total(self._straying, times))

    def density(self, times: Floats) -> Result:
        return over_time(times, lambda t: self._timeline.at(self._arriving, t), lambda: Result(0.0))

    def moment(self, order: int) -> Result:
        """Σ C(n, k) x_(n-k) h_k, where h_k is the k-th moment of an epoch that arrives, and x_k
        that of the times at which epochs start: x_k (I - K_0) = Σ_(j ≥ 1) C(k, j) x_(k-j) K_j."""
        course = self._course
        if not self.has_moment(order):
            return Result(math.inf, method=_BY_STRUCTURE)
        if not course.size:
            return Result(0.0, method=_BY_STRUCTURE)
        with np.errstate(over="ignore"):
            total = Result(0.0)
            for k in range(order + 1):
                arrivals = course.integrals(k, 0.0)
                counts = self._count(order - k)
                counts = replace(counts, relative=counts.relative + arrivals.relative.max())
                total += math.comb(order, k) * weighed(counts, arrivals.of(self._arriving))
        if not total.value < 1e290:
            raise AccuracyError("the moment exceeds 1e290, which is beyond double precision.")
        return total

    def std(self) -> Result:
        """Where the moments cancel, the time may be one that never varies."""
        spread = super().std()
        if spread.accurate or not spread.value < 1e-5 * self.mean().value:
            return spread
        times, masses = self.atoms()
        certain = len(times) == 1 and masses[0] > 0.5 and not self.cdf(times * (1 - 1e-13)).value[0]
        fixed = certain and not self.survival(times).value[0]
        return Result(0.0, method=_BY_STRUCTURE) if fixed else spread

    def decay_rate(self) -> Result:
        if self._defective or not self._course.size:
            return Result(0.0 if self._defective else math.inf, method=_BY_STRUCTURE)
        return self._decay_rate

    def time_scale(self) -> float:
        return self._timeline.shortest

    def exponential_from(self) -> float:
        return self._settled_time

    def has_moment(self, order: int) -> bool:
        return not (self._course.diverging(order - 1).any() or self._defective)

    def hazard(self, times: Floats) -> Result:
        found = over_time(times, super().hazard, self.decay_rate)
        lost = ~(found.error < math.inf) & (times > 100 * self.mean().value)
        if not lost.any() or not 0 < (rate := self.decay_rate()).value < math.inf:
            return found
        lost &= (times * rate.value > 500) & (times < math.inf)
        if not lost.any():
            return found
        period = self._period if rate.method == decay.METHOD else 0.0
        late = far.hazard(super().hazard, rate, times[lost], period, self._timeline.goal)
        values, errors = found.value.copy(), found.error.copy()
        values[lost], errors[lost] = late.value, late.error
        return derived(values, errors, found, late)

    def exponential_distance(self) -> Result:
        """A tiny distance drowns in the error of the late cdf. If the hazard is periodic, or a
        heavy tail keeps it from its limit, the distance is the early peak that has stopped growing
        from one span to four times as much. No later gap may be known to exceed it."""
        if (early := self._early_distance()) is not None:
            return early
        found, mean = super().exponential_distance(), self.mean()
        period = float(self.breakpoints()[-1].time)
        if found.accurate or not ((heavy := not self.decay_rate().value) or period):
            return found
        spans = (period or self.time_scale()) * 4.0 ** np.arange(1, 60)
        spans = spans[spans < mean.value / 10]
        peaks = (approximation.distance(self, span) for span in spans[: 20 if heavy else 5])
        for before, peak in pairwise(peaks):
            peak = replace(peak, error=peak.error + abs(peak.value - before.value) * (1 + heavy))
            if peak.accurate:
                late = approximation.gaps_at(self, mean, spans) if heavy else found
                least = max(found.value - found.error, np.max(late.value - late.error))
                if peak.value + peak.error >= least:
                    return peak
        return found

    def proved_ageing(self) -> str | None:
        """The hazard is constant if the only way to end is at one rate from everywhere."""
        course = self._course
        stays = course.channel < course.nodes.size
        rates = self._arriving[course.channel]
        steady = course.size and rates[stays].min() == rates[stays].max() > 0
        plain = not (rates[~stays].any() or self._at_once.value or self._defective)
        return ageing.CONSTANT if steady and plain else None

    def atoms(self) -> tuple[Floats, Floats]:
        """The first few thousand, of those that are not negligible."""
        times, masses = self._spikes
        ends = self._at_once.value, self.survival(np.array([math.inf])).value[0]
        return merged(np.concatenate([[0.0, math.inf], times]), np.concatenate([ends, masses]))

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        """Where a single epoch is not smooth. Sums of those times are smoother, or later."""
        ages = np.unique(
            [0.0, *(a for s in self._course.stretches for a in s.race.marks(0.0).ages)]
        )
        return tuple(Breakpoint(age, 0.0) for age in ages.tolist())

    def _early_distance(self) -> Result | None:
        """For a rare end after nearly fixed cycles, whose ripples are costly to follow far.

        Once the course has forgotten its start, each gap is an average of those a cycle earlier,
        by the renewal equation. So a peak that has stopped growing is never passed.
        """
        if not 0 < (mean := self.mean().value) < math.inf or self.proved_ageing():
            return None
        if not _RARE * (span := 2 * far.memory(self._course)) < mean:
            return None
        if not (cycle := usual_length(self._timeline.view(np.array([span])).equation)):
            return None
        if span > _RARE * (period := cycle * self._course.size):
            return approximation.rippled_distance(self, 2 * span, self._period or period)
        for before, peak in pairwise(approximation.distance(self, span * 2**k) for k in range(4)):
            growth = abs(peak.value - before.value)
            if growth <= peak.error + before.error:
                return replace(peak, error=peak.error + growth)
        return None

    @cached_property
    def _spikes(self) -> tuple[Floats, Floats]:
        races = [stretch.race.marks(0.0) for stretch in self._course.stretches]
        lengths = [age for marks in races for age in marks.ages[marks.masses.any(axis=1)]]
        if not lengths:
            return np.zeros(0), np.zeros(0)
        horizon = max(max(lengths) * min(self._course.size + 8, 100), self.time_scale())
        return self._timeline.view(np.array([horizon])).spikes(self._arriving, horizon)

    @cached_property
    def _period(self) -> float:
        view = self._timeline.view(np.array([self.mean().value]))
        return far.period_of(view.equation, self._course.counts.chain.classes)

    @cached_property
    def _settled_time(self) -> float:
        """Where the hazard has become the decay rate, if that is long before the mean."""
        mean, first = self.mean().value, self.time_scale()
        if not 1e4 * first < mean < math.inf or not self.decay_rate().accurate:
            return math.inf
        times = np.geomspace(1.1 * first, mean, math.ceil(2 * math.log2(mean / first)))
        for some in np.array_split(times[::-1], len(times) // 8):
            gaps = abs(self.hazard(some) / self.decay_rate() - 1)
            apart = ~(gaps.value <= np.minimum(gaps.error + 1e-10, 1e-7))
            if apart.any():
                return float(2 * some[np.argmax(apart)])
        return float(times[0])

    @cached_property
    def _decay_rate(self) -> Result:
        return decay.decay_rate(self._course)

    @cached_property
    def _defective(self) -> bool:
        course = self._course
        straying = (course.integrals(0, 0.0).of(self._straying)).any()
        return bool(self._never.value > 0 or straying or course.counts.chain.recurrent.any())

    def _count(self, order: int) -> Mass:
        course, found = self._course, self._counts
        while (k := len(found)) <= order:
            begun, relative = course.start.values * (k == 0), 0.0
            for j in range(1, k + 1):
                lengths = course.integrals(j, 0.0)
                begun = (
                    begun + math.comb(k, j) * (found[k - j].values @ lengths.values) @ course.onward
                )
                relative = max(relative, found[k - j].relative + lengths.relative.max())
            if not begun.max() < 1e290:
                raise AccuracyError("the moment exceeds 1e290, which is beyond double precision.")
            counts = course.counts.occupation_from(
                Mass(begun, relative + 8 * EPS) if k else course.start
            )
            found.append(course.perturbed(counts))
        return found[order]

    def _total(self, weights: Floats, times: Floats) -> Result:
        if not weights[self._course.channel].any():
            return Result(np.zeros(len(times)), method=_BY_STRUCTURE)
        return over_time(
            times,
            lambda t: self._timeline.total(weights, t),
            lambda: self._course.for_ever(weights),
        )

    def _trapped(self) -> Result:
        course = self._course
        return course.perturbed(course.counts.limit).total() if course.size else Result(0.0)
