"""Reads a file's text as people save it."""

from __future__ import annotations

import codecs
from pathlib import Path

from statespace.errors import LimitError, SpecError, closest

MOST_BYTES = 100_000_000

_SUFFIXES = (".yaml", ".yml", ".prism", ".sm")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, warnings: list[str]) -> str:
    """UTF-8, or what a byte-order mark says, or else Windows-1252 with a warning."""
    data = _read_bytes(path)
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if not marked and b"\0" in data:
        raise SpecError(f"{path}:1: this is not text, or is UTF-16 with no mark. Save it as UTF-8.")
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if not marked and not set(data) & set(b"\x81\x8d\x8f\x90\x9d"):
        warnings.append(f"{path}:{line}: not UTF-8, so read as Windows-1252. Save it as UTF-8.")
        return data.decode("cp1252")
    raise SpecError(f"{path}:{line}: the text is in an unknown encoding. Save it as UTF-8.")


def _nearest(path: Path) -> str:
    suffixes = (path.suffix,) if path.suffix == ".props" else _SUFFIXES
    nearby = {each.stem: each for each in path.parent.glob("*") if each.suffix in suffixes}
    match = nearby.get(closest(path.stem, nearby) or "")
    return f"Did you mean '{match}'?" if match else "Check the path."


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise SpecError(f"{path}: there is no such file. {_nearest(path)}") from None
    except OSError as error:
        raise SpecError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > MOST_BYTES:
        raise LimitError(f"{path}: the file is over the limit of {MOST_BYTES // 10**6} MB.")
    return data
