"""The named laws by their keywords, in each of the conventions that books use."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import NamedTuple

from statespace.distributions.discrete import fixed
from statespace.distributions.gaussian import Lognormal, Normal
from statespace.distributions.named import Exponential, Gamma, Gompertz, Uniform, Weibull
from statespace.distributions.timer import Timer
from statespace.errors import Excess, Mistake

_Z95 = 1.6448536269514726  # The 95th percentile of the standard normal law.
_LARGEST = 1e100
_NARROWEST, _WIDEST = 1e-13, 1e6


class Keyword(NamedTuple):
    """A keyword's power of time, and the values that it may have."""

    power: int
    allows: Callable[[float], bool]
    demand: str


def _positive(power: int) -> Keyword:
    return Keyword(power, lambda x: 0 < x < math.inf, "positive and finite")


def _from_zero(power: int) -> Keyword:
    return Keyword(power, lambda x: 0 <= x < math.inf, "0 or more, and finite")


KEYWORDS = {
    "rate": _positive(-1),
    "mean": _positive(1),
    "scale": _positive(1),
    "median": _positive(1),
    "shape": _positive(0),
    "sd": _from_zero(1),
    "low": _from_zero(1),
    "high": _from_zero(1),
    "shift": _from_zero(1),
    "k": Keyword(0, lambda x: x >= 1 and x.is_integer(), "a whole number of at least 1"),
    "error_factor": Keyword(0, lambda x: 1 <= x < math.inf, "at least 1, and finite"),
    "exponential rate": _from_zero(-1),
    "exponential mean": Keyword(1, lambda x: x > 0, "positive"),
    "lognormal mu": Keyword(0, lambda x: abs(x) < 700, "the logarithm of the median time"),
    "lognormal sigma": _from_zero(0),
    "normal mu": Keyword(1, math.isfinite, "finite"),
    "normal sigma": _positive(1),
}
"""By the keyword, or by the law and the keyword where laws differ."""


def within_limits(value: float, what: str) -> float:
    """Products and ratios of a few such numbers stay within double precision."""
    if 0 < abs(value) < 1 / _LARGEST or _LARGEST < abs(value) < math.inf:
        limits = f"{1 / _LARGEST:g} and {_LARGEST:g}"
        raise Excess(f"{what} is {value:g}, which is past the limits of {limits}. Check it.")
    return value


def _exponential(rate: float) -> Timer:
    return Exponential(rate) if rate else fixed(math.inf)


def _weibull(shape: float, scale: float) -> Timer:
    if scale == 0:
        raise OverflowError
    within_limits(scale, "the scale of weibull()")
    _check_spread(1 / shape, "weibull")
    return Exponential(1 / scale) if shape == 1 else Weibull(shape, scale)


def gamma(shape: float, scale: float) -> Timer:
    _check_spread(max(shape**-0.5, 1 / shape), "gamma")
    within_limits(scale, "the scale of gamma()")
    return Exponential(1 / scale) if shape == 1 else Gamma(shape, scale)


def _lognormal(mu: float, sigma: float) -> Timer:
    median = within_limits(math.exp(mu), "the median of lognormal()")
    if not sigma:
        return fixed(median)
    _check_spread(sigma, "lognormal")
    return Lognormal(mu, sigma)


def _lognormal_by_moments(mean: float, sd: float) -> Timer:
    variance = math.log1p((sd / mean) ** 2)
    return _lognormal(math.log(mean) - variance / 2, math.sqrt(variance)) if sd else fixed(mean)


def _lognormal_by_percentiles(median: float, error_factor: float) -> Timer:
    sigma = math.log(error_factor) / _Z95
    return _lognormal(math.log(median), sigma) if sigma else fixed(median)


def _normal(mu: float, sigma: float) -> Timer:
    _check_spread(sigma / max(abs(mu), sigma), "normal")
    return Normal(mu, sigma)


def _check_spread(share: float, name: str) -> None:
    """`share` is about the spread of the time's logarithm."""
    if not _NARROWEST <= share <= _WIDEST:
        problem = "narrow" if share < 1 else "wide"
        advice = "Write a fixed time." if share < 1 else "Check its parameters."
        raise Excess(f"this {name}() is too {problem} for double precision. {advice}")


def _uniform(low: float, high: float) -> Timer:
    if low > high:
        raise Mistake(f"'low' in uniform() is {low:g}, above 'high', {high:g}. Swap them.")
    return Uniform(low, high) if low < high else fixed(low)


_BUILDERS: dict[str, list[Callable[..., Timer]]] = {
    "exponential": [_exponential, lambda mean: _exponential(1 / mean)],
    "weibull": [_weibull, lambda shape, mean: _weibull(shape, mean / math.gamma(1 + 1 / shape))],
    "gamma": [
        gamma,
        lambda shape, rate: gamma(shape, 1 / rate),
        lambda shape, mean: gamma(shape, mean / shape),
        lambda mean, sd: gamma((mean / sd) ** 2, sd * (sd / mean)) if sd else fixed(mean),
    ],
    "erlang": [lambda k, rate: gamma(k, 1 / rate), lambda k, mean: gamma(k, mean / k)],
    "lognormal": [_lognormal, _lognormal_by_moments, _lognormal_by_percentiles],
    "uniform": [_uniform],
    "gompertz": [Gompertz],
    "normal": [_normal],
}
CONVENTIONS = {
    name: {tuple(inspect.signature(build).parameters): build for build in builders}
    for name, builders in _BUILDERS.items()
}
"""For each law, what builds it from each set of keywords."""
