"""`statespace simulate`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import typer

from statespace.cli import options, output
from statespace.cli.solve import finish
from statespace.measures import solution as solutions
from statespace.render import documents, numbers, terminal
from statespace.result import Result
from statespace.simulation.effort import together
from statespace.systems.summary import summarise

_Tolerance = Annotated[
    float | None,
    typer.Option(metavar="X", help="The 99% half-width to reach, relatively.  [default: 0.01]"),
]
_VERDICTS = ((1, "agrees"), (1.5, "just outside"), (np.inf, "DIFFERS"))


def simulate(
    *,
    measure: options.Measures = None,
    as_json: options.AsJson = False,
    source: options.Source,
    tolerance: _Tolerance = None,
    effort: options.Effort,
) -> None:
    """Estimate a spec's measures by simulation, beside their computed values."""
    from statespace.simulation import checking

    with output.showing_progress(), together(effort.budget):
        exact, asked = source.open(measure, effort=effort)
        calculator = checking.simulating(exact, replace(exact.system.options, tolerance=tolerance))
        solution = solutions.solve(calculator, asked)
        written = asked or checking.expressions(exact.system)
        computed = {name: checking.computed(exact, name, written[name]) for name in written}
        summary = summarise(exact.system)
    gaps = {name: checking.gap(solution.measures[name], computed[name]) for name in computed}
    output.warn(exact.system.spec.warnings)
    if as_json:
        document = documents.solution_data(summary, solution, exact.system.spec.warnings)
        for name, entry in document["measures"].items():
            entry["computed"] = documents.result_data(computed[name])
            entry["agrees"] = None if gaps[name] is None else gaps[name] <= 1
        print(documents.dumps(document | {"seed": effort.seed}))
    else:
        rows = [("check", "simulated", "error", "computed", "")]
        for name, gap in gaps.items():
            rows += _rows(name, solution.measures[name], computed[name], gap)
        alone = "No value could be computed to compare with."
        print(terminal.solution_text(summary, solution), terminal.table(rows) or alone, sep="\n\n")
    finish(solution)


def _rows(name: str, simulated: Result, computed: Result, gap: Any) -> Iterator[Any]:
    if np.ndim(gap):
        for index, parts in enumerate(zip(simulated, computed, gap, strict=True), 1):
            yield from _rows(f"{name} [{index}]", *parts)
    elif gap is not None:
        verdict = next(word for most, word in _VERDICTS if gap <= most)
        shown = numbers.value_text(simulated), numbers.error_text(simulated)
        yield name, *shown, numbers.value_text(computed), verdict
