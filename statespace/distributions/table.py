"""A density as piecewise polynomials, fitted to its logarithm so that tails stay accurate."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from statespace.arrays import EPS, TINY, Floats, Ints
from statespace.distributions import quadrature
from statespace.result import Result, derived

METHOD = "Chebyshev interpolation"
FLOOR = 1e-288
"""Below this, a table knows only that a value is small."""

_COUNT = 20  # nodes on a panel
_ANGLES = np.pi * (np.arange(_COUNT, 0, -1) - 0.5) / _COUNT
_NODES = (1 + np.cos(_ANGLES)) / 2
_TO_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(_COUNT))) * 2 / _COUNT
_TO_COEFFICIENTS[:, 0] /= 2
_TARGET = 1e-13
_MOST_PANELS = 400  # in one round of refinement, beyond those given
_VARIATION = 8.0  # of the logarithm, over a piece that one Kronrod rule integrates


class Table:
    """log f as a Chebyshev series in log t on each panel. Panels are halved until it converges.

    Args:
        density: Gives f, with its errors, at a one-dimensional array of times.
        edges: Rising positive times, among them all at which f is not smooth.
        power: Below the first edge, f goes like t^power.
        endless: Whether f goes on past the last edge, where it is then extrapolated.
    """

    def __init__(
        self, density: Callable[[Floats], Result], edges: Floats, power: float, endless: bool
    ) -> None:
        self._fit(density, edges)
        dropped = FLOOR * (edges[-1] - self._bounds[-1])
        self._power = power
        self.edges = self._pieces()
        first = self.edges[:1]
        self._start = float(self._inside(first)[0])
        slope = math.log(self._inside(2 * first)[0] / self._start) / math.log(2)
        self._head_doubt = min(100 * abs(slope - power), 1.0) + math.exp(self._log_doubts[0])
        masses, errors = self._integral(self.edges[:-1], self.edges[1:])
        head = self._head(first)
        beyond = (self._beyond() if endless else np.zeros(2)) + np.array([0.0, dropped])
        self._heads = np.cumsum(
            [np.append(head, masses), np.append(head * self._head_doubt, errors)], 1
        )
        backwards = [np.append(masses, beyond[0])[::-1], np.append(errors, beyond[1])[::-1]]
        self._tails = np.cumsum(backwards, axis=1)[:, ::-1]
        self.total = Result(*self._heads[:, -1] + beyond)

    def pdf(self, t: Floats) -> Floats:
        first, last = self.edges[0], self.edges[-1]
        values = np.where(t < last, self._inside(np.clip(t, first, last)), 0.0)
        if np.any(t < first):
            with np.errstate(all="ignore"):
                return np.where(t < first, self._start * (t / first) ** self._power, values)
        return values

    def density(self, t: Floats) -> Result:
        values = self.pdf(t)
        doubt = np.where(t < self.edges[0], self._head_doubt, self._doubt(t))
        return self._result(values, np.where(values < math.inf, values * doubt + FLOOR, 0.0))

    def below(self, t: Floats) -> Result:
        """∫ f over [0, t]."""
        inside = np.clip(t, self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges, inside, side="right") - 1
        value, error = self._heads[:, piece] + self._integral(self.edges[piece], inside)
        early, head = t < self.edges[0], self._head(t)
        error = np.where(early, head * self._head_doubt, error)
        return self._result(np.where(early, head, value), error + FLOOR * (t > 0))

    def above(self, t: Floats) -> Result:
        """∫ f over [t, inf)."""
        inside = np.clip(t, self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges, inside)
        value, error = self._tails[:, piece] + self._integral(inside, self.edges[piece])
        head = self._heads[0, 0] - self._head(t)
        value = np.where(t > self.edges[-1], 0.0, value + head)
        return self._result(value, error + head * self._head_doubt)

    def time_at(self, mass: Floats, early: bool) -> Floats:
        """Where `below`, if `early`, or else `above` is `mass`: Newton's method in a bracket."""
        sign, integral = (1, self.below) if early else (-1, self.above)
        known = (self._heads if early else self._tails)[0]
        piece = np.clip(np.searchsorted(sign * known, sign * mass), 1, len(known) - 1)
        low, high = self.edges[piece - 1], self.edges[piece]
        time = np.sqrt(low) * np.sqrt(high)
        for _ in range(60):
            found = integral(time).value
            gap = sign * np.log(found / mass)
            low, high = np.where(gap < 0, time, low), np.where(gap < 0, high, time)
            step = time * np.exp(-gap * found / (time * self.pdf(time)))
            done = (abs(gap) < 1e-14) | (abs(step - time) < 2 * EPS * time)
            if np.all(done | (high - low < 2 * EPS * high)):
                break
            step = np.where((step > low) & (step < high), step, (low + high) / 2)
            time = np.where(done, time, step)
        share = (mass if early else self.total.value - mass) / self._heads[0, 0]
        return np.where(share < 1, self.edges[0] * share ** (1 / (self._power + 1)), time)

    def moment(self, order: int) -> Result:
        """∫ t^order f up to the last edge."""
        cuts = np.union1d(self.edges, quadrature.graded(self.edges[0], self.edges[-1]))
        rule = quadrature.on_panels(cuts[:-1], cuts[1:])
        with np.errstate(all="ignore"):
            heights = self.pdf(rule.times)
            values = np.exp(np.log(heights * (heights > 2 * TINY)) + order * np.log(rule.times))
            found = rule.integrate(values)
            inherited = rule.weights @ (values * self._doubt(rule.times))
        return self._result(found.value, found.error + inherited)

    def _fit(self, density: Callable[[Floats], Result], edges: Floats) -> None:
        lows, highs, before = edges[:-1], edges[1:], np.full(len(edges) - 1, math.inf)
        kept = []
        while len(lows):
            times = _spread(lows, highs, _NODES)
            self._source = density(times.ravel())
            values = np.maximum(self._source.value, TINY).reshape(times.shape)
            doubts = self._source.error.reshape(times.shape) / values
            logs = np.log(values)
            series = logs @ _TO_COEFFICIENTS
            left = np.abs(series[:, -3:]).sum(axis=1)
            steepness = np.ptp(logs, axis=1) / _log_ratio(lows, highs)
            rounding = 8 * EPS * (np.abs(logs).max(axis=1) + steepness)
            unknown = (values.max(axis=1) < FLOOR) | (doubts.min(axis=1) > 0.1)
            done = unknown | (left <= _TARGET + rounding + doubts.min(axis=1) / 100)
            done |= (left <= 4 * np.median(doubts, axis=1)) & (left > before / 4)  # noise
            done |= (highs - lows < 64 * EPS * highs) | (len(lows) > _MOST_PANELS + len(edges))
            level = done & (left > 0.1)  # No series fits, so the panel gets its highest value.
            series[level] = np.eye(_COUNT)[0] * logs[level].max(axis=1, keepdims=True)
            doubts[level] = ((values * (1 + doubts)) / values.max(axis=1, keepdims=True))[level]
            doubts += np.where(level, 1.0, 2 * left + rounding)[:, None]
            kept.append((lows[done], series[done], times[done], doubts[done]))
            middles = _spread(lows[~done], highs[~done], np.array([0.5]))[:, 0]
            lows, highs = np.append(lows[~done], middles), np.append(middles, highs[~done])
            before = np.tile(left[~done], 2)
        lows, series, times, doubts = map(np.concatenate, zip(*kept, strict=True))
        order = np.argsort(lows)
        # The last panels are dropped if all that is known of them is that they are small.
        sizes = series[order, 0] + np.abs(series[order, 1:]).sum(axis=1)
        count = np.flatnonzero(sizes >= math.log(FLOOR)).max(initial=0) + 1
        self._bounds, order = np.append(lows[order], edges[-1])[: count + 1], order[:count]
        self._widths = _log_ratio(self._bounds[:-1], self._bounds[1:])
        self._series = np.ascontiguousarray(series[order].T)
        self._times = times[order].ravel()
        self._log_doubts = np.log(np.clip(doubts[order], EPS, 1e200)).ravel()

    def _pieces(self) -> Floats:
        """The panels, cut until t f(t) varies little on each piece."""
        lows, highs = self._bounds[:-1], self._bounds[1:]
        times = _spread(lows, highs, _NODES)
        slopes = np.abs(np.diff(np.log(self._inside(times)) + np.log(times))) / np.diff(_NODES)
        counts = np.ceil(np.clip(slopes.max(axis=1) / _VARIATION, 1, 200)).astype(int)
        panel = np.repeat(np.arange(len(lows)), counts)
        share = (np.arange(len(panel)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[
            panel
        ]
        return np.unique(np.append(lows[panel] * np.exp(share * self._widths[panel]), highs[-1]))

    def _inside(self, t: Floats) -> Floats:
        """Clenshaw's recurrence."""
        panel: Ints = np.searchsorted(self._bounds[1:-1], t, side="right")
        x = 4 * _log_ratio(self._bounds[panel], t) / self._widths[panel] - 2
        first, second = np.zeros(t.shape), np.zeros(t.shape)
        for row in self._series[:0:-1]:
            first, second = row.take(panel) + x * first - second, first
        return np.asarray(np.exp(self._series[0].take(panel) + x / 2 * first - second))

    def _doubt(self, t: Floats) -> Floats:
        """The relative error of f."""
        first = _COUNT * np.searchsorted(self._bounds[1:-1], t, side="right")
        own = np.clip(t, self._times[first], self._times[first + _COUNT - 1])
        return np.asarray(np.exp(np.interp(own, self._times, self._log_doubts)))

    def _head(self, t: Floats) -> Floats:
        first, power = self.edges[0], self._power + 1
        return np.asarray(first * self._start / power * (np.minimum(t, first) / first) ** power)

    def _beyond(self) -> Floats:
        """∫ f past the last edge if it goes on falling by the same power, and the doubt in that."""
        times = self.edges[-1] * np.array([0.999, 1.0])
        near, last = times * self._inside(times)
        value = last / max(math.log(near / last) * 1000, 0.01)
        return np.array([value, value * (1 + math.exp(self._log_doubts[-1]))])

    def _integral(self, lows: Floats, highs: Floats) -> Floats:
        """∫ f within pieces, and its error, along a new first axis."""
        times = _spread(lows, highs, quadrature.NODES)
        values = self._inside(times) * times * _log_ratio(lows, highs)[..., None]
        return np.asarray(np.array([values, values * self._doubt(times)]) @ quadrature.WEIGHTS)

    def _result(self, value: Floats, error: Floats) -> Result:
        own = Result(0.0, method=METHOD)
        return derived(
            value, error + 16 * EPS * np.nan_to_num(value, posinf=0.0), self._source, own
        )


def _log_ratio(low: Floats, high: Floats) -> Floats:
    return np.asarray(np.log1p((high - low) / low))


def _spread(lows: Floats, highs: Floats, shares: Floats) -> Floats:
    """Times at the given shares of each panel, on a logarithmic scale."""
    growth = np.expm1(np.multiply.outer(_log_ratio(lows, highs), shares))
    return np.asarray(np.asarray(lows)[..., None] * (1 + growth))
