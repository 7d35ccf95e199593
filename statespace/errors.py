"""The exceptions, and the collection of all of a file's problems into one."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from statespace.result import Result


class StatespaceError(Exception):
    """The root of every exception that this package raises on purpose."""


class SpecError(StatespaceError):
    """Bad input. The message has one problem a line, as `FILE:LINE: cause. Remedy.`"""


class LimitError(StatespaceError):
    """The input is valid, but past a limit on size or beyond the methods at hand."""


class Unlisted(LimitError):
    """A measure needs every value of a law that has too many. It does not know where it stands."""


class AccuracyError(StatespaceError):
    """The accuracy asked for was not reached. `result` is the best that was, if there is any."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class SpecWarning(UserWarning):
    """The spec was read, but perhaps not as its author meant."""


class Place(NamedTuple):
    """Where a piece of input stands: a file and a line, or a description such as `--set lam`."""

    source: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.source}:{self.line}" if self.line else self.source


class Mistake(SpecError):
    """Bad input, found by code that does not know where the input stands."""

    def final(self, place: Place | str = "") -> SpecError:
        """The error for the user, who is told the place."""
        kind = RefusedExcess if isinstance(self, Excess) else SpecError
        return kind(f"{place}: {self}" if place else str(self))


class Excess(Mistake):
    """A number or an expression past a limit."""


class RefusedExcess(SpecError, LimitError):
    """Input with no fault but an `Excess`. It counts as bad input and as past a limit."""


class AlreadyReported(SpecError):
    """Work cannot go on because of a problem that is already on the list."""


class Problems:
    """Gathers problems, so that the user sees them all at once."""

    MOST_SHOWN = 50

    def __init__(self) -> None:
        self._found: dict[tuple[Place, str], bool] = {}  # whether each is only an excess

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: Place, message: str) -> None:
        self._found[place, message] = False

    def note(self, place: Place, mistake: Mistake) -> None:
        self._found[place, str(mistake)] = isinstance(mistake, Excess)

    def at(self, place: Place) -> _Noting:
        """Note a `Mistake` raised in the block as a problem at `place`, and carry on after it."""
        return _Noting(self, place)

    def raise_if_any(self) -> None:
        if not self._found:
            return
        ordered = sorted(self._found, key=lambda problem: problem[0].line)
        lines = [f"{place}: {message}" for place, message in ordered[: self.MOST_SHOWN]]
        if len(ordered) > self.MOST_SHOWN:
            lines.append(f"... and {len(ordered) - self.MOST_SHOWN} more problems.")
        raise (RefusedExcess if all(self._found.values()) else SpecError)("\n".join(lines))


class _Noting:
    """A class rather than a generator, as a long spec enters it a million times."""

    def __init__(self, problems: Problems, place: Place) -> None:
        self._problems, self._place = problems, place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, Mistake):
            self._problems.note(self._place, error)
        return isinstance(error, (Mistake, AlreadyReported))


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(
        unicodedata.normalize("NFKC", name).casefold(), folded, n=1, cutoff=0.6
    )
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """The remedy for an unknown name: the closest known one, else the first few of them."""
    names = list(known)
    if match := closest(name, names[:2000]):
        return f"Did you mean '{match}'?"
    return otherwise or (f"Choose from {listing(names, 12)}." if names else "None is defined.")


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names joined by commas, cut short after `most`."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest
