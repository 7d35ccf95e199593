"""A process with a crowded sum among its times, solved with each of that sum's stand-ins."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.law import Breakpoint, Law
from statespace.distributions.stand_ins import stand_ins
from statespace.graphs.graph import Event
from statespace.graphs.renewal import Unit, unit_graph
from statespace.numerics.aim import TOLERANCE
from statespace.processes.process import Process
from statespace.processes.regenerative.renewal import RenewalProcess
from statespace.result import DEFAULT_TOLERANCE, Result, derived

T = TypeVar("T")

METHOD = "stand-ins for a crowded sum"
_SAFETY = 16
_FEWEST = 3  # versions, if they agree to within the first one's own error
_ROUGH = (
    "This depends on the single values of a sum() that has too many to list. Fit a named "
    "distribution to the data, or round them to fewer decimals."
)


class _Versions(Generic[T]):
    """The first gives the answer, and its distance from the others the error.

    An answer that is one of the first one's stand-ins is given as its law in `originals`.
    """

    def __init__(self, versions: Sequence[T], originals: Mapping[Law, Law]) -> None:
        self.versions, self._originals = versions, originals

    def ask(self, question: Callable[[T], Any], tolerance: float = DEFAULT_TOLERANCE) -> Any:
        found = question(self.versions[0])
        if isinstance(found, Law):
            others = map(question, self.versions[1:])
            return self._originals.get(found) or SmoothedLaw([found, *others], {})
        if found is None or found.value is None:
            return found
        spread = 0.0
        for count, version in enumerate(self.versions[1:], 2):
            spread = np.maximum(spread, _SAFETY * _gap(found.value, question(version).value))
            if count >= _FEWEST and np.all(spread <= found.error):
                break
        own = Result(0.0, method=METHOD, tolerance=tolerance)
        whole = derived(found.value, found.error + spread, found, own)
        return whole if whole.accurate or not found.accurate else replace(whole, note=_ROUGH)


@np.errstate(invalid="ignore")
def _gap(first: Any, second: Any) -> Any:
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    return np.where(same, 0.0, np.abs(first - second))


def _asking(name: str, tolerance: float = DEFAULT_TOLERANCE) -> Any:
    def method(self: _Versions[Any], *arguments: Any, **keywords: Any) -> Any:
        return self.ask(lambda each: getattr(each, name)(*arguments, **keywords), tolerance)

    return method


class Smoothed(_Versions[Process], Process):
    """`build` gives the process that has other laws in the place of these."""

    def __init__(self, laws: Sequence[Law], build: Callable[[list[Any]], Process]) -> None:
        sets = [list(each) for each in zip(*map(stand_ins, laws), strict=True)]
        super().__init__([*map(build, sets)], dict(zip(sets[0], laws, strict=True)))
        self.kind, self.up = self.versions[0].kind, self.versions[0].up

    long_run, alternating = _asking("long_run"), _asking("alternating")
    total_until, discounted = _asking("total_until"), _asking("discounted")
    at, total = _asking("at"), _asking("total")
    mission, uptime_offset = _asking("mission", TOLERANCE), _asking("uptime_offset")
    passage, outage = _asking("passage"), _asking("outage")
    residual_outage = _asking("residual_outage")


class SmoothedRenewal(Smoothed):
    """It answers as `RenewalProcess` does."""

    def __init__(self, unit: Unit, tolerance: float, written: dict[str, Event]) -> None:
        self.unit = unit
        keys = [key for key in ("life", "repair", "first_life") if getattr(unit, key)]

        def build(laws: list[Any]) -> Process:
            own = replace(unit, **dict(zip(keys, laws, strict=True)))
            return RenewalProcess(own, tolerance, unit_graph(own, written))

        super().__init__([getattr(unit, key) for key in keys], build)

    at_most, spares = _asking("at_most", TOLERANCE), _asking("spares")
    recoverable = _asking("recoverable")


class SmoothedLaw(_Versions[Law], Law):
    cdf, survival = _asking("cdf", TOLERANCE), _asking("survival", TOLERANCE)
    density, hazard = _asking("density", TOLERANCE), _asking("hazard", TOLERANCE)
    quantile, decay_rate = _asking("quantile", TOLERANCE), _asking("decay_rate")
    moment, std = _asking("moment"), _asking("std")
    exponential_distance = _asking("exponential_distance")

    def ageing(self) -> Result:
        return self.versions[0].ageing()

    def time_scale(self) -> float:
        return self.versions[0].time_scale()

    def atoms(self) -> tuple[Floats, Floats]:
        return self.versions[0].atoms()

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return self.versions[0].breakpoints()
