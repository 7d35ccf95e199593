"""The `statespace` command: its subcommands, and how errors become exit statuses."""

from __future__ import annotations

import io
import re
import sys
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from statespace.cli.groups import flattened
from statespace.cli.output import BAD_INPUT, PAST_A_LIMIT, complain
from statespace.errors import AccuracyError, LimitError, SpecError, StatespaceError
from statespace.expressions import units
from statespace.version import __version__

COMMANDS = (
    *("solve", "report", "draw", "check", "simulate"),
    *("sweep", "optimize", "sensitivity", "uncertainty", "compare"),
    *("export", "new", "schema"),
)
"""Each is a module here with a function of the same name."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"statespace {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _application(arguments: list[str]) -> typer.Typer:
    """Only the command that is called is imported, which keeps start-up short."""
    app = typer.Typer(
        help="Availability and time to failure from a short YAML model.",
        epilog="To start from an example: statespace new",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    called = [name for name in arguments[:1] if name in COMMANDS]
    for name in () if arguments == ["--version"] else called or COMMANDS:
        command = getattr(import_module(f"statespace.cli.{name}"), name)
        app.command(short_help=command.__doc__)(flattened(command))
    return app


def _check_quotes(arguments: list[str]) -> None:
    """The shell makes two arguments of `mttr=8 h`."""
    for before, word in pairwise(arguments):
        if re.fullmatch(r"\w+=.*\d", before) and units.size(word, "h") and not Path(word).exists():
            raise SpecError(f'{before} {word}: this has a space. Write "{before} {word}".')


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = sys.argv[1:] if arguments is None else arguments
        _check_quotes(arguments)
        _application(arguments)(arguments, prog_name="statespace")
    except StatespaceError as error:
        complain(str(error))
        sys.exit(PAST_A_LIMIT if isinstance(error, LimitError | AccuracyError) else BAD_INPUT)
