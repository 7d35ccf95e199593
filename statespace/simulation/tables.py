"""Laws in the form that the event loop draws from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from statespace.arrays import TINY, Floats
from statespace.distributions.adapted import as_timer
from statespace.distributions.delayed import Shifted
from statespace.distributions.law import Law
from statespace.distributions.named import Exponential, Uniform, Weibull
from statespace.distributions.routes import routes
from statespace.distributions.timer import Timer
from statespace.simulation.kernel import laws as kinds

_ACCURACY = 1e-5  # of a tabulated cumulative hazard, relatively
_CLOSE = 1e-11  # times that are not told apart
_MOST_NODES = 50_000
_MOST_HAZARD = 700.0


class LawTables:
    """`records` describe the laws, of which the first is the exponential of rate 1. The parts
    of crowded sums come last."""

    def __init__(self, laws: Sequence[Law]) -> None:
        every: list[Law] = list(dict.fromkeys([Exponential(1.0), *laws]))
        self.number = {law: number for number, law in enumerate(every)}
        sums: dict[Law, list[tuple[float, int, int]]] = {law: [] for law in every if law.crowded}
        for law, rows in sums.items():
            for chance, parts in routes(as_timer(law)):
                rows.append((chance, len(every), len(every) + len(parts)))
                every += parts
        self.records: Any = np.zeros(len(every), kinds.LAW)
        self.nodes: Floats = np.zeros((3, 0))
        for record, law in zip(self.records, every, strict=True):
            if law in sums:
                self._describe_sum(record, as_timer(law), np.array(sums[law]).T)
            else:
                self._describe(record, as_timer(law))

    def _describe_sum(self, record: Any, law: Timer, rows: Floats) -> None:
        record["kind"], record["shift"] = kinds.SUM, law.support()[0]
        record["atoms"] = record["punctual"] = True
        rows[kinds.CHANCE] = np.cumsum(rows[kinds.CHANCE])
        self._attach(record, rows)

    def _attach(self, record: Any, nodes: Floats) -> None:
        record["first"] = self.nodes.shape[1]
        self.nodes = np.ascontiguousarray(np.hstack([self.nodes, nodes]))
        record["end"] = self.nodes.shape[1]

    def _describe(self, record: Any, law: Timer) -> None:
        first, last = law.support()
        record["atoms"] = np.isfinite(law.atoms()[0]).any()
        record["punctual"] = record["atoms"] or (first > 0 and last < math.inf)
        kind, scale, shape = _closed_form(law.base if isinstance(law, Shifted) else law)
        record["kind"], record["scale"], record["shape"] = kind, scale, shape
        record["shift"] = first
        if kind == kinds.TABLE:
            self._attach(record, _nodes(law, first))


def lingering(law: Law) -> float:
    """How long a clock remembers its start: its mean, or its mean excess if that is longer."""
    timer = as_timer(law)
    if timer.has_moment(2):
        mean = timer.raw_moment(1)
        return max(mean, timer.raw_moment(2) / (2 * mean)) if mean else 0.0
    time = float(timer.inverse_below(0.999 * (1 - timer.above(math.inf))))
    return time if time < math.inf else 0.0


def _closed_form(law: Timer) -> tuple[int, float, float]:
    if rate := law.exponential_rate():
        return kinds.EXPONENTIAL, 1 / rate, 1.0
    if isinstance(law, Weibull):
        return kinds.WEIBULL, law.scale, law.shape
    if isinstance(law, Uniform):
        return kinds.UNIFORM, law.high - law.low, 1.0
    return (kinds.TABLE if law.fixed_time() is None else kinds.FIXED), 0.0, 0.0


def _nodes(law: Timer, shift: float) -> Floats:
    """An atom is two nodes at one time. Past the last node, the time is infinite."""
    atoms = law.atoms()[0][np.isfinite(law.atoms()[0])]
    seeds = [law.edges(), law.inverse_below(np.geomspace(1e-200, 0.5, 50) * law.below(math.inf))]
    times = np.unique(np.concatenate([*seeds, atoms, atoms * (1 - _CLOSE)]))
    times = _refined(law, shift, times[(times > shift) & (times < math.inf)])
    logs = _log_hazard(law, times)
    if shift in atoms:
        times, logs = np.append(shift, times), np.append(_log_hazard(law, np.array(shift)), logs)
    just_before = np.isin(times, atoms * (1 - _CLOSE))
    times[just_before] = atoms[np.searchsorted(atoms, times[just_before])]
    if law.above(math.inf) == 0:
        times, logs = np.append(times, times[-1]), np.append(logs, math.log(2 * _MOST_HAZARD))
    rows = times, np.log(np.maximum(times - shift, TINY)), logs
    return np.maximum.accumulate(np.array(rows), axis=1)


def _refined(law: Timer, shift: float, times: Floats) -> Floats:
    """More times, until log Λ is linear in log(t - shift) between any two."""
    lows, highs, found = times[:-1], times[1:], [times]
    while len(lows) and sum(map(len, found)) < _MOST_NODES:
        middles = shift + np.sqrt(lows - shift) * np.sqrt(highs - shift)
        low, middle, high = (_log_hazard(law, each) for each in (lows, middles, highs))
        # An even rise can hide an S-shaped one, so steep panels are split too.
        bent = (np.abs((low + high) / 2 - middle) > _ACCURACY) | (high - low > 0.5)
        split = bent & (highs - lows > 2 * _CLOSE * highs) & (high > math.log(1e-100))
        found.append(middles[split])
        lows, highs = np.append(lows[split], found[-1]), np.append(found[-1], highs[split])
    return np.unique(np.concatenate(found))


def _log_hazard(law: Timer, times: Floats) -> Floats:
    return np.log(np.clip(law.cumulative_hazard(times), TINY, _MOST_HAZARD))
