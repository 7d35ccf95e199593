"""The completion time as a sum over the number of faults.

Nothing is subtracted, so it serves where a Fourier series cannot: far below the peaks around a
time, and inside very narrow ones. But each term is a sum of times, which may need a table.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.distributions.combined import Mixture, mixture
from statespace.distributions.crowded import Crowded
from statespace.distributions.delayed import Shifted
from statespace.distributions.discrete import fixed
from statespace.distributions.sums import Sum, total
from statespace.distributions.timer import Timer
from statespace.errors import LimitError
from statespace.numerics import poisson
from statespace.result import Result
from statespace.tasks.faults import Job

METHOD = "sum over the number of faults"
_MOST_FAULTS = 1000
_MOST_TABLES = 8
_MOST_PARTS = 3000
_MOST_ATOMS = 20


class Counted:
    """The faults beyond the last that is summed only make the job later. That bounds their part."""

    def __init__(self, job: Job, tolerance: float) -> None:
        self._job, self._tolerance = job, tolerance
        self._law = cache(self._new_law)

    def cdf(self, times: Floats) -> Result:
        return self._summed(lambda law: law.cdf(times), lambda law: law.below(times), 0.0)

    def survival(self, times: Floats) -> Result:
        return self._summed(lambda law: law.survival(times), lambda law: law.below(times), 1.0)

    def density(self, times: Floats) -> Result:
        return self._summed(lambda law: law.density(times), lambda law: _highest(law, times), 0.0)

    def _summed(
        self, read: Callable[[Timer], Result], bound: Callable[[Timer], Floats], late: float
    ) -> Result:
        """With more faults, what is `read` lies within the `bound` of `late`."""
        found, best = Result(0.0, TINY, METHOD), Result(0.0, math.inf)
        for chance, more, law in self._terms():
            found += Result(chance, 8 * EPS * chance * (1 + self._job.faults)) * read(law)
            rest = np.where((more > 0) & (found.value < math.inf), more * bound(law), 0.0)
            best = (
                found + Result(late * more, 1e-12 * late * more) + Result(np.zeros_like(rest), rest)
            )
            if np.all(rest <= self._tolerance / 100 * best.value + TINY):
                break
        return best

    def _terms(self) -> Iterator[tuple[float, float, Timer]]:
        """The chances of each number of faults and of more, and the law given that number."""
        job, tables, parts = self._job, set[Timer](), 0
        atoms = math.prod(len(law.atoms()[0]) for law in job.costs)
        if job.faults > _MOST_FAULTS or atoms > _MOST_ATOMS:
            return
        weights = poisson.weights(job.faults)[1]
        later = np.append(np.cumsum(weights[:0:-1])[::-1], 0.0)
        for count, (chance, more) in enumerate(zip(weights, later, strict=True)):
            try:
                law = self._law(count)
            except LimitError:
                return
            each = law.parts if isinstance(law, Mixture) else [law]
            bases = [part.base if isinstance(part, Shifted) else part for part in each]
            tables.update(base for base in bases if isinstance(base, Sum))
            if isinstance(law, Crowded) or len(tables) > _MOST_TABLES:
                return
            if (parts := parts + len(each) + len(law.atoms()[0])) > _MOST_PARTS:
                return
            yield chance, more, law

    def _new_law(self, count: int) -> Timer:
        job = self._job
        if not count:
            return total([fixed(job.work), job.check])
        lost = mixture([job.detected / job.faults, job.hidden / job.faults], [fixed(0.0), job.lost])
        return total([self._law(count - 1), total([job.check, job.repair, lost])])


def _highest(law: Timer, times: Floats) -> Floats:
    """The highest density up to each time. Past an atom, a further fault may add any."""
    marks = np.union1d(law.features(), times)
    highest = 2 * np.maximum.accumulate(law.pdf(marks))[np.searchsorted(marks, times)]
    return np.where(times < law.atoms()[0].min(initial=math.inf), highest, math.inf)
