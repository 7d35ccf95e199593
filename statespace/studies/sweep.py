"""The measures at every combination of some parameters' values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from statespace.result import Result, derived
from statespace.studies.family import Family
from statespace.studies.points import Questions
from statespace.studies.ranges import check_size
from statespace.studies.survey import Survey, survey
from statespace.workers.pool import Workers


@dataclass(frozen=True)
class Sweep:
    """The points run through the last of the `axes` fastest."""

    axes: Mapping[str, list[float]]
    survey: Survey

    def grid(self, measure: str) -> Result:
        """With an axis for each parameter; NaN where there is no good number."""
        values, errors = (self._spread(each, np.nan) for each in self.survey.numbers(measure))
        used = dict.fromkeys(cell.method for cell in self.survey.cells(measure) if cell)
        method = derived(0.0, 0.0, *(Result(0.0, method=each) for each in used)).method
        return Result(values, errors, method, self.survey.unit(measure), tolerance=math.inf)

    def verdicts(self, requirement: str) -> np.ndarray:
        return self._spread(np.array(self.survey.verdicts(requirement), dtype=str), "")

    def _spread(self, found: np.ndarray, absent: float | str) -> np.ndarray:
        full = np.full((self.survey.planned, *found.shape[1:]), absent, dtype=found.dtype)
        full[self.survey.places] = found
        return full.reshape(*map(len, self.axes.values()), *found.shape[1:])


def sweep(
    family: Family, axes: Mapping[str, list[float]], questions: Questions, workers: Workers
) -> Sweep:
    check_size(math.prod(map(len, axes.values())), family.spec.source)
    rows = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))
    return Sweep(axes, survey(family, list(axes), rows, questions, workers))
