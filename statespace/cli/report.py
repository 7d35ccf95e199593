"""`statespace report`."""

from pathlib import Path
from typing import Annotated

from statespace.cli import options, output
from statespace.cli.solve import finish
from statespace.content.report.assembly import report_of
from statespace.measures.solution import MET
from statespace.render import files
from statespace.render.report import saving
from statespace.render.terminal import printable
from statespace.simulation.effort import together

_Output = Annotated[
    str | None, options.output("An .html or .md file.  [default: the spec's name, .html]")
]


def report(
    *,
    path: _Output = None,
    source: options.Source,
    queries: options.Queries,
    tolerance: options.Tolerance = None,
    effort: options.Effort,
) -> None:
    """Write a report: the answer, the diagram, plots, and each number's error."""
    path = f"{Path(source.spec).stem}.html" if path is None else path
    files.format_of(path, saving.FORMATS)
    with output.showing_progress(), together(effort.budget):
        calculator, asked = source.open(None, queries, tolerance, effort)
        document, solution = report_of(calculator, asked)
        saving.save(document, path)
    output.warn(calculator.system.spec.warnings)
    print(printable(f"Wrote {path}"))
    for each in solution.requirements.values():
        if each.verdict != MET:
            output.complain(f"Requirement {each.verdict}: {each.condition}")
    finish(solution)
