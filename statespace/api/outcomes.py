"""What the studies return in Python."""

from __future__ import annotations

import os
from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from statespace.content.studies.comparison import ComparisonView
from statespace.content.studies.optimum import OptimumView
from statespace.content.studies.sensitivity import SensitivityView
from statespace.content.studies.sweep import SweepView
from statespace.content.studies.uncertainty import UncertaintyView
from statespace.content.studies.view import View
from statespace.studies import comparison, optimum, sensitivity, sweep, uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

O = TypeVar("O", bound="Outcome")  # noqa: E741


class Outcome:
    """It prints as the command does. `problems` has a message for each thing that fell short."""

    def __init__(self, view: View) -> None:
        self._view = view
        self.problems = list(view.problems)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the numbers (`.csv`, `.json`), the first plot (`.svg`, `.png`, `.pdf`), or a page
        with the tables and all the plots (`.html`, `.md`)."""
        self._view.save(path)

    def plot(self, name: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the plot of one measure (for an optimum, of one parameter), and return the axes."""
        from matplotlib import pyplot

        from statespace.render import plots

        picture = self._view.figure(name).picture
        ax = ax or pyplot.subplots(layout="constrained")[1]
        plots.draw(picture, ax)  # type: ignore[arg-type]
        return ax

    def __repr__(self) -> str:
        return self._view.text()

    def _repr_html_(self) -> str:
        from statespace.render.report import html

        return html.fragment(self._view.section(plots=False))


class Sweep(Outcome):
    """Each array has an axis for each parameter, in the order in which they were given.

    Attributes:
        parameters: Each one's values.
        measures: Each as a `Result`, which is NaN at a point that failed or is unfinished.
        requirements: Each one's verdicts.
        failures: What went wrong, by the parameters' values.
    """

    def __init__(self, found: sweep.Sweep) -> None:
        super().__init__(SweepView(found))
        survey = found.survey
        self.parameters = {name: np.array(values) for name, values in found.axes.items()}
        self.measures = {name: found.grid(name) for name in survey.questions.measures}
        self.requirements = {name: found.verdicts(name) for name in survey.questions.requirements}
        self.failures = {tuple(point.values): point.failure for point in survey.failures}


class Optimum(Outcome):
    """`best` and `value` are None if no point is feasible.

    Attributes:
        best: Each parameter's best value, in a form that `load` takes.
        value: The goal there.
        never: The goal with no maintenance; None if the parameters have nothing to do with any.
        gain: By how much `value` is better than `never`.
    """

    def __init__(self, found: optimum.Optimum) -> None:
        super().__init__(OptimumView(found))
        feasible = found.trial.feasible
        self.best = found.values if feasible else None
        self.value = found.trial.value if feasible else None
        self.never = found.never.value if found.never else None
        self.gain = found.gain(found.never)


class Sensitivity(Outcome):
    """`derivative` and `elasticity` have a `Result` by measure and parameter, largest first."""

    def __init__(self, found: sensitivity.Sensitivity) -> None:
        super().__init__(SensitivityView(found))
        effects = found.effects.items()
        self.measures = found.measures
        self.derivative = {key: {n: e.derivative for n, e in own.items()} for key, own in effects}
        self.elasticity = {key: {n: e.elasticity for n, e in own.items()} for key, own in effects}


class Uncertainty(Outcome):
    """How the measures are spread by what is uncertain.

    Attributes:
        measures: For each, `mean`, `std`, `p05`, `median` and `p95` as results, the `samples`,
            and the `importance` and rank `correlation` of each parameter.
        requirements: The probability that each is met.
        parameters: Each one's samples.
    """

    def __init__(self, found: uncertainty.Uncertainty) -> None:
        super().__init__(UncertaintyView(found))
        spreads = found.measures.items()
        self.measures = {name: SimpleNamespace(**each._asdict()) for name, each in spreads}
        self.requirements = found.requirements
        self.parameters = dict(zip(found.survey.parameters, found.survey.rows.T, strict=True))


class Comparison(Outcome):
    """`measures` has a `Result` by measure and label, `requirements` one by label and name."""

    def __init__(self, found: comparison.Comparison) -> None:
        super().__init__(ComparisonView(found))
        self.measures, self.requirements = found.measures, found.requirements
