"""Leading terms for late times: of a chain's rates, and of sums and products of them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import TINY, Bools, Floats
from statespace.numerics.piecewise import common_step
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.orders import LOGARITHM, POWER, Ending, endings

BITS = 60
LOG = 720_720_000
ONE = LOG << BITS
"""The orders of log t and of t. Orders are whole numbers, so that equal sums of them are equal.

Each faster kind of growth has the next `BITS`. So arrays of orders hold Python's integers.
Floats are quicker, and exact as long as all orders are of one kind.
"""

NOTHING = -math.inf


class Leading(NamedTuple):
    """Arrays of terms: exp(`log`) times the function of this `order`. Both are -inf for 0.

    If `log` is NaN, the order is only an upper bound.
    """

    order: Any
    log: Any

    @classmethod
    def constant(cls, values: Floats, dtype: type = object) -> Leading:
        order: Any = np.zeros(values.shape, dtype=dtype)
        order[values <= 0] = NOTHING
        return cls(order, np.log(values))

    def exact(self) -> Leading:
        """With integers for orders, none of which is -inf."""
        return Leading(np.frompyfunc(int, 1, 1)(self.order), self.log)

    def at(self, index: Any) -> Leading:
        return Leading(self.order[index], self.log[index])

    def scaled(self, values: Floats) -> Leading:
        return self.times(Leading.constant(values))

    def times(self, other: Leading) -> Leading:
        return Leading(self.order + other.order, self.log + other.log)

    def over(self, other: Leading) -> Leading:
        return Leading(self.order - other.order, self.log - other.log)

    def plus(self, other: Leading) -> Leading:
        order = np.maximum(self.order, other.order)
        return Leading(order, np.logaddexp(self._of(order), other._of(order)))

    def sum(self) -> Leading:
        """Along the last axis, which stays."""
        order = self.order.max(axis=-1, initial=NOTHING, keepdims=True)
        logs = self._of(order)
        top = logs.max(axis=-1, initial=-1e300, keepdims=True)
        return Leading(order, top + np.log(np.exp(logs - top).sum(axis=-1, keepdims=True)))

    def limit(self) -> Floats:
        """NaN where it is not known."""
        finite = np.maximum(np.exp(np.where(self.order == 0, self.log, 0.0)), TINY)
        known = np.select([self.order > 0, self.order == 0], [math.inf, finite], 0.0)
        return np.where(np.isnan(self.log) & (self.order >= 0), math.nan, known)

    def _of(self, order: Any) -> Any:
        return np.where((self.order == order) & (order > NOTHING), self.log, NOTHING)


class Rates(NamedTuple):
    """The leading term of each edge's rate, which is 0 where it is `unknown`.

    Attributes:
        paces: For each kind of exponential, from the slowest: the least order that is of that
            kind, and the order of the derivative of its logarithm.
        mixed: Whether the orders are of several kinds.
    """

    terms: Leading
    unknown: Bools
    paces: list[tuple[int, int]]
    mixed: bool

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, chain: VaryingChain) -> Rates:
        cases = [each for f in chain.formulas for each in endings(f.term, f.columns, f.count)]
        cases.append(Ending({}, 1.0))
        every = {kind for each in cases for kind in each.order}
        kinds = sorted(every - {LOGARITHM, POWER})
        orders = _powers([each.order.get(POWER, 0.0) for each in cases])
        orders += _powers([each.order.get(LOGARITHM, 0.0) for each in cases]) >> BITS
        for place, kind in enumerate(kinds, 2):
            orders += (
                _steps(np.array([each.order.get(kind, 0.0) for each in cases])) << BITS * place
            )
        factors = np.array([each.factor for each in cases])[chain.case] * chain.factor
        unknown = ~((factors >= 0) & (factors < math.inf))
        terms = Leading(orders[chain.case], 0.0).scaled(np.where(unknown, 0.0, factors))
        paces = enumerate(_powers([kind - 1 for kind in kinds]), 2)
        return cls(
            terms, unknown, [(1 << BITS * place - 1, pace) for place, pace in paces], len(every) > 1
        )

    def pace(self, order: Any) -> Any:
        """The order of the rate at which a term of this order changes, relatively."""
        return max([-ONE, *(pace for least, pace in self.paces if abs(order) > least)])


def is_power(order: Any) -> bool:
    """Whether the term is c t^p, or 0."""
    return bool(order == NOTHING or (abs(order) < 1 << 2 * BITS - 1 and not order % (1 << BITS)))


def _powers(powers: list[float]) -> Any:
    return np.array([round(power * LOG) << BITS for power in powers], dtype=object)


def _steps(values: Floats) -> Any:
    """As whole multiples of one step."""
    sizes = np.unique(np.abs(values[values != 0]))
    step = common_step(sizes, 2**24) or sizes[-1] / 2**44
    return np.round(values / step).astype(np.int64).astype(object)
