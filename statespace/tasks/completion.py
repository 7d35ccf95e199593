"""The distribution of the time that a job takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from statespace import progress
from statespace.arrays import EPS, NEGLIGIBLE, TINY, Floats
from statespace.distributions import ageing, quantiles
from statespace.distributions.closed_form import closed
from statespace.distributions.combined import shifted
from statespace.distributions.delayed import moments, moments_of_sum
from statespace.distributions.discrete import fixed
from statespace.distributions.law import Breakpoint, Law, moment_overflow
from statespace.distributions.timer import Timer
from statespace.numerics.aim import Aim
from statespace.numerics.crowds import Crowd
from statespace.numerics.piecewise import nearest
from statespace.result import Result, better, derived, shortfall, stack
from statespace.tasks.atoms import SAME, Atoms, crowd, fault_costs, off_atoms
from statespace.tasks.counted import Counted
from statespace.tasks.faults import Job
from statespace.tasks.inversion import MARGIN, METHOD, TOLERANCE, Spectrum

_MOST_KINKS, _MOST_PAIRS = 2000, 400_000
_QUICK = 3e7  # products, in listing the atoms on a lattice
_SHARP = 8  # the most faults, not on atoms, whose kinks are looked for

Reading = Callable[[Spectrum, float, Result, bool], Result]
_CDF: Reading = Spectrum.cdf
_SURVIVAL: Reading = Spectrum.survival
_DENSITY: Reading = Spectrum.density


class Completion(Law):
    """Moments come in closed form, atoms by listing them, and the rest by Fourier inversion."""

    def __init__(self, job: Job, tolerance: float) -> None:
        self.job, self._tolerance = job, tolerance
        self._laws = [job.check, job.repair][: 2 if job.faults else 1]
        self._least = job.work + job.check.support()[0]
        self._spectrum: Spectrum | None = None
        self._counted = Counted(job, self._tolerance)
        # The bounds on crowded atoms are costly, so they take up what the default leaves spare.
        self._goal = TOLERANCE if tolerance == TOLERANCE / 4 else tolerance

    def cdf(self, times: Floats) -> Result:
        return self._mended(self._tail(Aim(self._goal), times, True), times, Counted.cdf)

    def survival(self, times: Floats) -> Result:
        return self._mended(self._tail(Aim(self._goal), times, False), times, Counted.survival)

    def density(self, times: Floats) -> Result:
        found = self._over(times, lambda time: self._at(time, _DENSITY, Result(0.0)))
        # Beside an infinite peak, a series that has not converged says nothing.
        laws = self.job.costs if self.job.faults else self.job.checks
        peaks = any(point.power < 0 for law in laws for point in law.breakpoints())
        errors = np.where(
            peaks & (found.error > np.abs(found.value) / 2 + NEGLIGIBLE), math.inf, found.error
        )
        found = replace(found, value=np.maximum(found.value, 0.0), error=errors)
        return self._mended(found, times, Counted.density)

    def quantile(self, probability: float) -> Result:
        return quantiles.aimed(self, self._tail, probability, self._goal, lambda: self.atoms()[0])

    def moment(self, order: int) -> Result:
        """A compound Poisson sum has the cumulants `_cumulants`, and its moments follow."""
        if not self.has_moment(order):
            return closed(math.inf)
        cumulants, found = self._cumulants(order), [Result(1.0)]
        for n in range(1, order + 1):
            terms = (
                float(math.comb(n - 1, k)) * cumulants[k + 1] * found[n - 1 - k] for k in range(n)
            )
            found.append(sum(terms, Result(0.0)))
        clean = moments_of_sum(moments(fixed(self.job.work), order), moments(self.job.check, order))
        moment = moments_of_sum(clean, found)[order]
        if math.isinf(moment.value):
            raise moment_overflow()
        return moment

    def has_moment(self, order: int) -> bool:
        return all(law.has_moment(order) for law in self._laws)

    def std(self) -> Result:
        if not self.has_moment(2):
            return closed(math.inf)
        return (self.job.check.std() ** 2 + self._cumulants(2)[2]) ** 0.5

    def decay_rate(self) -> Result:
        return min((law.decay_rate() for law in self._laws), key=float)

    def proved_ageing(self) -> str | None:
        if not self.job.faults:
            return shifted(self.job.check, self.job.work).proved_ageing()
        several = (
            len(self._atoms.times) > 1
            or self._atoms.lost
            or (len(self._atoms.times) and self._spread)
        )
        return ageing.MIXED if several else None

    def time_scale(self) -> float:
        return self._least

    def atoms(self) -> tuple[Floats, Floats]:
        times, masses = (
            np.append(self._atoms.times, math.inf),
            np.append(self._atoms.masses, self._never),
        )
        return (times + self.job.work)[masses > 0], masses[masses > 0]

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        """Their powers are not worked out."""
        return tuple(Breakpoint(float(time + self.job.work), 0.0) for time in self._kinks[:200])

    def _cumulants(self, order: int) -> list[Result]:
        """The mean number of faults of each kind, times the moments of what one costs."""
        job = self.job
        if not job.faults:
            return [Result(0.0)] * (order + 1)
        cost = moments_of_sum(moments(job.check, order), moments(job.repair, order))
        hidden = moments_of_sum(cost, moments(job.lost, order))
        return [
            closed(job.detected) * a + closed(job.hidden) * b
            for a, b in zip(cost, hidden, strict=True)
        ]

    @cached_property
    def _atoms(self) -> Atoms:
        """Those that are quick to list."""
        return Atoms.of(*self.job.checks).plus(fault_costs(self.job, _QUICK))

    @cached_property
    def _passed(self) -> tuple[Floats, Floats]:
        """The mass of the `_atoms` from each on, and before each."""
        masses = self._atoms.masses
        return np.append(np.cumsum(masses[::-1])[::-1], 0), np.append(0, np.cumsum(masses))

    @cached_property
    def _crowd(self) -> Crowd:
        return crowd(self.job)

    @cached_property
    def _rough(self) -> list[tuple[Timer, float, Atoms]]:
        """The paths with one time off the atoms: its law, a factor, and the rest of the delay."""
        job = self.job
        if not self._spread:
            return []
        costs, laws = fault_costs(job, math.inf), (*job.checks, *job.costs)
        ways = [(1.0, job.checks, k) for k in range(len(job.checks))]
        ways += [(job.detected, laws, k) for k in range(len(job.checks), len(laws))]
        ways.append((job.hidden, (job.lost, *laws), 0))
        return [
            (times[k], mean, reduce(Atoms.plus, map(Atoms.of, times[:k] + times[k + 1 :]), costs))
            for mean, times, k in ways
            if mean and times[k].breakpoints()
        ]

    @cached_property
    def _never(self) -> float:
        check, repair = (float(law.above(math.inf)) for law in (self.job.check, self.job.repair))
        return check - math.expm1(-self.job.faults * (check + repair * (1 - check))) * (1 - check)

    @cached_property
    def _spread(self) -> float:
        """The probability of not falling on an atom; inf counts as none."""
        job = self.job
        check = off_atoms(*job.checks)
        rate = job.hidden + job.detected * off_atoms(*job.costs)
        return check - math.expm1(-rate) * (1 - check)

    @cached_property
    def _kinks(self) -> Floats:
        """Delays at which the density may be rough, from the least on."""
        job = self.job
        check, cost = (reduce(_sums, map(Law.corners, laws)) for laws in (job.checks, job.costs))
        cost = cost * (job.faults > 0)
        cost = np.union1d(cost, _sums(cost, job.lost.corners())) if job.hidden else cost
        found = np.union1d(check, self._atoms.largest(_MOST_KINKS // 8).times)
        for _ in range(_SHARP):
            found = _sums(found, np.append(0.0, cost))
        return found

    @cached_property
    def _onset(self) -> float:
        """The least time that is possible off the atoms."""
        job = self.job
        check, repair = job.check.support()[0], job.repair.support()[0]
        own, other = _first_break(job.checks), _first_break(job.costs[len(job.checks) :])
        with_fault = 2 * check + (repair if job.hidden else other)
        return job.work + min(own, with_fault if job.faults else math.inf)

    def _mended(
        self, found: Result, times: Floats, read: Callable[[Counted, Floats], Result]
    ) -> Result:
        """Where the series falls short, the sum over the number of faults may not."""
        poor = found.error > np.maximum(self._goal * found.value, NEGLIGIBLE)
        if not (poor := poor & (times < math.inf)).any():
            return found
        with np.errstate(all="ignore"):
            other = better(found[poor], read(self._counted, times[poor]))
        values, errors = found.value.copy(), found.error.copy()
        values[poor], errors[poor] = other.value, other.error
        return derived(values, errors, found, other)

    def _over(self, times: Floats, answer: Callable[[float], Result]) -> Result:
        found = {}
        for index in np.argsort(-times):
            progress.update(f"t = {times[index]:g}")
            found[index] = answer(float(times[index]))
        whole = stack([found[k] for k in range(len(times))])
        return replace(whole, method=whole.method or METHOD, tolerance=TOLERANCE)

    def _tail(self, aim: Aim, times: Floats, below: bool) -> Result:
        found = self._over(times, lambda time: self._probability(time, below, aim))
        return replace(found, value=np.clip(found.value, 0.0, 1.0))

    def _probability(self, time: float, below: bool, aim: Aim) -> Result:
        """Where the atoms that are not listed matter, a rough value of all tells how closely the
        rest is needed, and the rest then tells how closely they are."""
        atoms, read = self._atoms, _CDF if below else _SURVIVAL
        delay = time * (1 + SAME) - self.job.work
        mass = self._passed[below][np.searchsorted(atoms.times, delay, side="right")]
        error = mass * (1e-12 + EPS * self.job.faults)
        error += TINY * (len(atoms.times) > 1) * (self._least <= time < math.inf)
        if atoms.lost <= aim.tolerance / 1000 * mass + TINY:
            return self._at(time, read, Result(mass, error + atoms.lost))
        rough = self._crowd.tail(delay, below, Aim(0.1), Result(0.0)).value if self._spread else 0.0
        rest = self._at(time, read, Result(rough)) - rough
        return self._crowd.tail(delay, below, aim, rest)

    def _at(self, time: float, read: Reading, exact: Result) -> Result:
        """The part off the atoms, added to `exact`."""
        if read is _DENSITY:
            exact = sum((self._rough_density(time, *each) for each in self._rough), exact)
        if time == math.inf or time < self._onset * (1 + SAME):
            past = self._never if time == math.inf else self._spread
            mass = {_CDF: self._spread - past, _SURVIVAL: past, _DENSITY: 0.0}[read]
            return exact + closed(mass, 64)
        if exact.value == math.inf:
            return exact
        delay, best = time - self._least, Result(0.0, math.inf)
        kink = bool(np.any(np.abs(self._kinks + self.job.work - time) <= 8 * EPS * time))
        with np.errstate(all="ignore"):
            for spectrum in self._spectra(delay):
                best = better(best, read(spectrum, delay, exact, kink))
                if shortfall(best, self._tolerance) <= 1:
                    break
        return replace(best, error=best.error + abs(best.value) * 100 * EPS * time / delay)

    def _spectra(self, delay: float) -> Iterator[Spectrum]:
        """The last one if it is near enough, and then a new one unless that is much the same."""
        last = self._spectrum
        if last and last.time / 2 < delay < last.time * MARGIN**0.25:
            yield last
            if delay > last.time / MARGIN**0.25:
                return
        self._spectrum = Spectrum(self.job, delay, self._tolerance / 2)
        yield self._spectrum

    def _rough_density(self, time: float, law: Timer, factor: float, others: Atoms) -> Result:
        """A time that is within rounding of a jump is taken to be on it."""
        if time == math.inf:
            return Result(0.0)
        ages, corners = time - self.job.work - others.times, law.corners()
        closest = corners[nearest(corners, ages)]
        on_corner = np.abs(ages - closest) <= 8 * EPS * time
        ages = np.where(on_corner, closest, ages)
        begun = ages >= 0
        ages, masses = ages[begun], factor * others.masses[begun]
        found, moves = law.density(ages), 2 * EPS * time * ~on_corner[begun]
        with np.errstate(invalid="ignore"):
            error = found.error + np.nan_to_num(np.abs(law.pdf(ages + moves) - found.value))
        value, unlisted = masses @ found.value, factor * others.lost / law.time_scale()
        rounding = value * (1e-12 + EPS * self.job.faults) if value < math.inf else 0.0
        return Result(value, masses @ error + rounding + unlisted)


def _first_break(laws: Sequence[Timer]) -> float:
    """Of the sum of these times."""
    firsts = [law.support()[0] for law in laws]
    breaks = ((k, point.time) for k, law in enumerate(laws) for point in law.breakpoints())
    return min((sum(firsts[:k] + firsts[k + 1 :], time) for k, time in breaks), default=math.inf)


def _sums(first: Floats, second: Floats) -> Floats:
    sums = np.sort(
        np.add.outer(first[:_MOST_KINKS], second[: _MOST_PAIRS // max(len(first), 200)]).ravel()
    )
    return np.asarray(sums[np.diff(sums, prepend=-1.0) > SAME * sums][:_MOST_KINKS])
