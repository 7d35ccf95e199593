"""What the commands for studies share: their arguments, and how a result is handed over."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

import typer

from statespace.cli import options, output
from statespace.content.studies.view import FORMATS, View
from statespace.errors import SpecError, StatespaceError
from statespace.render import files
from statespace.studies.family import Family
from statespace.studies.points import Questions
from statespace.studies.survey import INTERRUPTED, Survey
from statespace.workers.pool import Workers

_Output = Annotated[
    str | None,
    options.output(
        "Also write a plot (.svg, .png, .pdf), a page with all the plots (.html, .md), "
        "or the numbers (.csv, .json)."
    ),
]


@dataclass(frozen=True)
class Delivery(options.Printing):
    path: _Output = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is not None:
            files.format_of(self.path, FORMATS)

    def hand_over(self, view: View, warnings: list[str], stopped: str = "") -> None:
        """Print, then write the file, then exit as what fell short calls for."""
        output.warn(warnings)
        if self.as_csv:
            print(view.csv(), end="")
        else:
            print(view.json() if self.as_json else view.text())
        if view.problems:
            output.complain("\n".join(view.problems))
        if self.path is not None:
            with output.showing_progress():
                view.save(self.path)
            output.complain(f"Wrote {self.path}")
        if view.problems:
            by_user = stopped == INTERRUPTED
            raise typer.Exit(output.STOPPED_BY_USER if by_user else output.PAST_A_LIMIT)


@dataclass(frozen=True)
class Study(options.Sharing, options.Source):
    tolerance: options.Tolerance = None

    @property
    def where(self) -> Workers:
        return Workers(self.workers, self.scheduler)

    def open_varied(
        self,
        varied: Sequence[tuple[str, str]],
        measures: Sequence[str] | None = None,
        queries: options.Queries | None = None,
    ) -> options.Opened:
        """The spec may lack values for the very parameters that are `varied`. It is then opened
        with the first or the second value given for each."""
        try:
            return self.open(measures, queries, self.tolerance)
        except StatespaceError:
            for place in (0, 1):
                values = [f"{n}={re.split('[:,]', text)[: place + 1][-1]}" for n, text in varied]
                filled = replace(self, settings=[*(self.settings or ()), *values])
                with suppress(StatespaceError):
                    return filled.open(measures, queries, self.tolerance)
            raise


def posed(opened: options.Opened) -> tuple[Family, Questions]:
    return Family(opened[0]), Questions.of(*opened)


def assignments(texts: Sequence[str] | None, flag: str, form: str) -> list[tuple[str, str]]:
    pairs = [text.partition("=") for text in texts or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise SpecError(f"{flag} {name}: there are no values. Write {flag} {form}.")
    if not pairs:
        raise SpecError(f"no parameter is given. Add {flag} {form}.")
    return [(name.strip(), value) for name, _, value in pairs]


def refuse_if_all_refused(survey: Survey) -> None:
    """Then the input is bad, rather than some of the points."""
    if not survey.stopped and all(point.refused for point in survey.points):
        raise SpecError(survey.points[0].failure)
