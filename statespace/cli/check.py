"""`statespace check`."""

from dataclasses import asdict

from statespace.cli import options, output
from statespace.graphs import diagnosis
from statespace.render import documents, terminal
from statespace.systems import findings
from statespace.systems.summary import summarise


def check(
    source: options.Source, queries: options.Queries, as_json: options.AsJson = False
) -> None:
    """Look for mistakes in a spec, and describe its model without solving it."""
    with output.showing_progress():
        system = source.open(queries=queries)[0].system
        summary, warnings = summarise(system), findings.warnings(system)
        structure = diagnosis.structure(system.graph) if system.graph else None
    if not as_json:
        print(terminal.check_text(summary, structure, warnings))
        return
    document = {
        "model": asdict(summary),
        "structure": asdict(structure) if structure else None,
        "unreachable_states": findings.unreachable_states(system),
        "unused_parameters": findings.unused_parameters(system),
        "warnings": warnings,
    }
    print(documents.dumps(document))
