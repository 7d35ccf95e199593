"""Laws that are put together from independent ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from statespace.arrays import Floats
from statespace.components import quadrature
from statespace.distributions import ageing, combined
from statespace.distributions.law import Breakpoint, Law, at_most_one
from statespace.distributions.timer import Timer
from statespace.result import Result, derived, stack


class Composite(Law):
    """It is rough only where one of its `parts` is, and its moments come by quadrature."""

    def __init__(self, parts: Sequence[Law]) -> None:
        self.parts = list(parts)

    def moment(self, order: int) -> Result:
        """n ∫ t^(n-1) S(t) dt."""
        if (left := self.survival(np.array([math.inf]))).value[0] > 0:
            return derived(math.inf, 0.0, left)

        def integrand(times: Floats) -> Result:
            return self.survival(times) * (order * times ** (order - 1))

        return quadrature.for_ever(integrand, self.edges, self.time_scale(), 0.0)

    def edges(self, end: float) -> Floats:
        own = [edges_of(part, end) for part in dict.fromkeys(self.parts)]
        return np.concatenate([quadrature.graded(self.time_scale(), np.zeros(1), end), *own])

    def time_scale(self) -> float:
        return min(part.time_scale() for part in self.parts)

    def atoms(self) -> tuple[Floats, Floats]:
        return self._atoms

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        jumps = [Breakpoint(float(time), 0.0) for time in self._atoms[0] if time < math.inf]
        own = [point for part in self.parts for point in part.breakpoints()]
        return combined.worst([Breakpoint(0.0, 0.0), *own, *jumps])

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        inner = np.setdiff1d(
            np.concatenate([[0.0], *(p.atoms()[0] for p in self.parts)]), [0, math.inf]
        )
        both = np.append(inner, inner * (1 - 1e-12))
        below, above = (side(both).value.reshape(2, -1) for side in (self.cdf, self.survival))
        jumps = np.where(below[0] < 0.5, below[0] - below[1], above[1] - above[0])
        jumps *= jumps > 1e-9 * np.minimum(below[0], above[1])
        first, last = self.cdf(np.zeros(1)).value, self.survival(np.array([math.inf])).value
        times, masses = (
            np.concatenate([[0.0], inner, [math.inf]]),
            np.concatenate([first, jumps, last]),
        )
        return times[masses > 0], masses[masses > 0]


class Earliest(Composite):
    """The least of independent times. Each of the `parts` stands for so many `copies`."""

    def __init__(self, parts: Sequence[Law], copies: Sequence[int] = ()) -> None:
        counts = copies or [1] * len(parts)
        self._counted = [(part, n) for part, n in zip(parts, counts, strict=True) if n]
        super().__init__([part for part, _ in self._counted])

    def cdf(self, times: Floats) -> Result:
        """F₁ + S₁ F₂ + S₁ S₂ F₃ + ..., in which nothing is subtracted."""
        total, alive = Result(np.zeros(len(times))), Result(np.ones(len(times)))
        for part, copies in self._counted:
            below, above = part.cdf(times), part.survival(times)
            for bit in f"{copies:b}"[::-1]:
                if bit == "1":
                    total, alive = total + alive * below, alive * above
                below, above = below + above * below, above * above
        return at_most_one(total)

    def survival(self, times: Floats) -> Result:
        parts = (part.survival(times) ** float(copies) for part, copies in self._counted)
        return math.prod(parts, start=Result(np.ones(len(times))))

    def density(self, times: Floats) -> Result:
        total, alive = Result(np.zeros(len(times))), Result(np.ones(len(times)))
        for part, copies in self._counted:
            above = part.survival(times)
            others = alive * above ** (copies - 1.0) if copies > 1 else alive
            total = total * above ** float(copies) + others * part.density(times) * float(copies)
            alive = others * above
        return total

    def decay_rate(self) -> Result:
        return sum((part.decay_rate() * float(n) for part, n in self._counted), Result(0.0))

    def time_scale(self) -> float:
        return super().time_scale() / sum(copies for _, copies in self._counted)

    def proved_ageing(self) -> str | None:
        """Hazards add."""
        kinds = {part.proved_ageing() for part in self.parts} - {ageing.CONSTANT}
        if len(kinds) > 1 or ageing.MIXED in kinds:
            return None
        return kinds.pop() if kinds else ageing.CONSTANT


class Blend(Composite):
    """A mixture whose `weights` carry errors."""

    def __init__(self, weights: Sequence[Result], parts: Sequence[Law]) -> None:
        kept = [number for number, weight in enumerate(weights) if weight.value > 0]
        super().__init__([parts[number] for number in kept])
        self._weights = [weights[number] for number in kept]

    def cdf(self, times: Floats) -> Result:
        return self._mixed([part.cdf(times) for part in self.parts])

    def survival(self, times: Floats) -> Result:
        return self._mixed([part.survival(times) for part in self.parts])

    def density(self, times: Floats) -> Result:
        return self._mixed([part.density(times) for part in self.parts])

    def moment(self, order: int) -> Result:
        return self._mixed([part.moment(order) for part in self.parts])

    def decay_rate(self) -> Result:
        rates = stack([part.decay_rate() for part in self.parts])
        return rates[int(np.argmin(rates.value))]

    def _mixed(self, values: list[Result]) -> Result:
        pairs = zip(self._weights, values, strict=True)
        return sum((weight * value for weight, value in pairs), Result(0.0))


class WithMoments(Law):
    """A law whose moments come from elsewhere."""

    def __init__(self, law: Law, moment: Callable[[int], Result]) -> None:
        self._law, self._moment = law, moment

    def cdf(self, times: Floats) -> Result:
        return self._law.cdf(times)

    def survival(self, times: Floats) -> Result:
        return self._law.survival(times)

    def density(self, times: Floats) -> Result:
        return self._law.density(times)

    def hazard(self, times: Floats) -> Result:
        return self._law.hazard(times)

    def quantile(self, probability: float) -> Result:
        return self._law.quantile(probability)

    def moment(self, order: int) -> Result:
        return self._moment(order)

    def decay_rate(self) -> Result:
        return self._law.decay_rate()

    def time_scale(self) -> float:
        return self._law.time_scale()


def edges_of(law: Law, end: float) -> Floats:
    """Times before `end` that a quadrature of anything made from this law must not step over."""
    if isinstance(law, Composite):
        return law.edges(end)
    found = np.append(law.atoms()[0], [point.time for point in law.breakpoints()])
    if isinstance(law, Timer) and law.exponential_rate() is None and law.fixed_time() is None:
        found = np.append(found, law.inverse_above(np.array([1 - 1e-15, 1e-15])))
        found = found if law.inverse_above(1 - 1e-15) > law.time_scale() else found[:-2]
    return found[found < end]
