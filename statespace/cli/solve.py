"""`statespace solve`."""

import typer

from statespace.cli import options, output
from statespace.content.points import points_of
from statespace.measures import solution as solutions
from statespace.render import documents, spreadsheet, terminal
from statespace.simulation.effort import together
from statespace.systems.summary import summarise


def solve(
    *,
    measure: options.Measures = None,
    queries: options.Queries,
    printing: options.Printing,
    source: options.Source,
    tolerance: options.Tolerance = None,
    effort: options.Effort,
) -> None:
    """Compute a spec's measures, and judge its requirements."""
    with output.showing_progress(), together(effort.budget):
        calculator, asked = source.open(measure, queries, tolerance, effort)
        solution = solutions.solve(calculator, asked)
        summary = summarise(calculator.system)
    read = calculator.system.spec
    output.warn(read.warnings)
    if printing.as_json:
        print(documents.dumps(documents.solution_data(summary, solution, read.warnings)))
        return finish(solution)
    written = asked or {**read.requirements, **(read.measures or {})}
    points = {name: points_of(calculator, each) for name, each in written.items()}
    if printing.as_csv:
        print(spreadsheet.dumps(spreadsheet.solution_rows(solution, points)), end="")
    else:
        print(terminal.solution_text(summary, solution, points))
    finish(solution)


def finish(solution: solutions.Solution) -> None:
    """Exit with the status that a solution calls for."""
    if solution.shortfalls:
        output.complain("\n".join(solution.shortfalls))
        raise typer.Exit(output.PAST_A_LIMIT)
    if any(each.verdict != solutions.MET for each in solution.requirements.values()):
        raise typer.Exit(output.REQUIREMENT_NOT_MET)
