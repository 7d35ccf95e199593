"""`statespace export`."""

from pathlib import Path
from typing import Annotated

from statespace.cli import options, output
from statespace.errors import Mistake, SpecError
from statespace.render import files
from statespace.render.terminal import printable
from statespace.systems.system import System

_Output = Annotated[
    str, options.output("A .prism or .sm file, or a .mtx file, which gets a .states.csv beside it.")
]


def export(path: _Output, source: options.Source) -> None:
    """Write a Markov model in the PRISM language, or as a Matrix Market file."""
    extension = files.format_of(path, ("prism", "sm", "mtx"))
    if Path(path).exists() and Path(source.spec).exists() and Path(path).samefile(source.spec):
        raise SpecError(f"{path}: this is the model itself. Give another name.")
    with output.showing_progress():
        system = source.open()[0].system
        try:
            contents = _contents(system, Path(path), extension)
        except Mistake as mistake:
            raise mistake.final(source.spec) from None
        files.write_all(contents)
    output.warn(system.spec.warnings)
    print(printable(f"Wrote {' and '.join(map(str, contents))}"))


def _contents(system: System, path: Path, extension: str) -> dict[Path, str | bytes]:
    if extension != "mtx":
        from statespace.export.prism import model_text

        return {path: model_text(system)}
    from statespace.export.matrix_market import generator, state_table

    return {path: generator(system), path.with_suffix(".states.csv"): state_table(system)}
