"""`statespace draw`."""

from pathlib import Path
from typing import Annotated

import typer

from statespace.cli import options, output
from statespace.content.diagram.drawing import View, save_diagram
from statespace.render import files, pictures
from statespace.render.terminal import printable

_Output = Annotated[
    str | None,
    options.output(
        "A .svg, .png, .pdf, .dot, .mmd or .graphml file.  [default: the spec's name, .svg]"
    ),
]
_Numbers = Annotated[bool, typer.Option("--numbers", help="Label arrows with numbers.")]
_Shade = Annotated[bool, typer.Option("--shade", help="Shade states by their probability.")]
_GroupBy = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXPR", help="Merge the states that agree on a variable or label. May be repeated."
    ),
]
_Likeliest = Annotated[
    int | None, typer.Option(metavar="N", help="Draw the N likeliest states or groups.")
]


def draw(
    *,
    path: _Output = None,
    numbers: _Numbers = False,
    shade: _Shade = False,
    group_by: _GroupBy = None,
    likeliest: _Likeliest = None,
    source: options.Source,
) -> None:
    """Draw a model's transition diagram."""
    path = f"{Path(source.spec).stem}.svg" if path is None else path
    files.format_of(path, pictures.DIAGRAM_FORMATS)
    with output.showing_progress():
        system = source.open()[0].system
        diagram = save_diagram(system, path, View(numbers, shade, group_by or (), likeliest))
    output.warn(system.spec.warnings)
    for note in diagram.omissions:
        output.complain(note)
    print(printable(f"Wrote {path}"))
