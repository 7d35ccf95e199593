"""Modules in series: the first failure is the earliest of theirs, and each is solved alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from statespace.arrays import Floats
from statespace.components import structure
from statespace.components.laws import Earliest
from statespace.components.plant import Plant
from statespace.components.rhythm import rhythms
from statespace.components.route import Declined, Route
from statespace.distributions.law import Law
from statespace.expressions import terms
from statespace.expressions.terms import Term
from statespace.processes.process import Process
from statespace.result import Result


class Series(Route):
    """`solved` gives the process of a module, by the other routes."""

    def __init__(self, plant: Plant, tolerance: float, solved: Callable[[Plant], Process]) -> None:
        super().__init__(plant, tolerance)
        self._solved = solved

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        if avoid or start:
            raise Declined
        plant = self.plant if self.plant.stationary else self._until(target)
        parts = self._modules(plant, ~target, settled=plant.stationary)
        mortal = [part for part in parts if not any(group.repair for group in part.groups)]
        if len(mortal) > 1:
            together = [group for part in mortal for group in part.groups]
            whole = plant.part(together, reduce(Term.__and__, (part.up for part in mortal)))
            parts = [whole, *(part for part in parts if any(g.repair for g in part.groups))]
        laws = [self._solved(part).passage(~part.up) for part in parts]
        return laws[0] if len(laws) == 1 else Earliest(laws)

    def mission(self, lengths: Floats, time: float | None) -> Result:
        found = Result(np.ones(len(lengths)))
        settled = time in (None, math.inf) or self.plant.stationary
        for part in self._modules(self.plant, self.up, settled):
            unit, copies = (part, 1) if settled and rhythms(part.groups) else _one_of_many(part)
            found *= self._solved(unit).mission(lengths, time) ** float(copies)
        return found

    def _until(self, target: Term) -> Plant:
        """The plant without what cannot happen before the target: the repair of a unit whose
        failure brings it about, and if it is the system's failure, the standstill."""
        plant, fatal = self.plant, structure.fatal_groups(self.plant, ~target)
        groups = [replace(g, repair=None) if g.name in fatal else g for g in plant.groups]
        return replace(
            plant.part(groups, plant.up), frozen=plant.frozen and ~target is not plant.up
        )

    def _modules(self, plant: Plant, condition: Term, settled: bool) -> list[Plant]:
        """At a long-run moment, modules that keep a rhythm are not independent."""
        names = {group.name for group in plant.groups}
        conditions = structure.modules(condition)
        used = [each.variables() for each in conditions]
        if not plant.is_independent or not all(each and each <= names for each in used):
            raise Declined
        parts = [
            plant.part([group for group in plant.groups if group.name in own], each)
            for each, own in zip(conditions, used, strict=True)
        ]
        if settled and sum(bool(part.periods or rhythms(part.groups)) for part in parts) > 1:
            raise Declined
        return parts


def _one_of_many(module: Plant) -> tuple[Plant, int]:
    """A module of equal and independent units in series, as one of them and their number."""
    group, whole = module.groups[0], {module.groups[0].name: module.groups[0].count}
    alike = len(module.groups) == 1 and group.cycle and module.crews is None and module.starts_new
    if (
        alike
        and structure.fatal_groups(module, module.up)
        and structure.holds_with(module.up, whole)
    ):
        unit = replace(group, count=1, active=1)
        return module.part([unit], terms.truth(unit.working)), group.count
    return module, 1
