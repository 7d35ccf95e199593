"""The closing sections, by which a reader can check the report: errors, warnings and the spec."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from statespace.content.report import wording
from statespace.content.report.inquiry import Inquiry
from statespace.errors import SpecError, listing
from statespace.measures.solution import Solution
from statespace.render import numbers
from statespace.render.blocks import Block, Code, Listing, Number, Paragraph, Section, Table
from statespace.result import Result
from statespace.spec.schema import Spec
from statespace.spec.text import read_text
from statespace.systems import findings
from statespace.version import __version__


def methods(inquiry: Inquiry, solution: Solution) -> Section:
    key: dict[str, int] = {}

    def method(result: Result) -> str:
        used = {key.setdefault(each, len(key) + 1) for each in result.method.split("; ") if each}
        return ", ".join(map(str, sorted(used)))

    rows = [
        (label, Code(text), wording.cell(part, 10), part.unit, _error(part), method(part))
        for name, text, result in _entries(inquiry, solution)
        for label, part in wording.items(name, result, inquiry.points(name))
    ]
    curves = [
        (label, Number(np.size(result.value)), _worst(result), method(result))
        for label, _, result in inquiry.curves.values()
    ]
    text = "Each error is that of the computation. It says nothing of how well the model fits."
    if any("simulation" in name for name in key):
        text += " That of a simulation is the half-width of a 99% confidence interval."
    listed = "; ".join(f"({number}) {name}" for name, number in key.items())
    blocks: list[Block] = [
        Paragraph(text),
        Table(("Measure", "Expression", "Value", "Unit", "Error", "Method"), rows),
        Table(("Plot or table", "Points", "Largest relative error", "Method"), curves),
        *([Paragraph(f"Methods: {listed}.")] if key else []),
    ]
    return Section("Methods and errors", blocks)


def warnings(inquiry: Inquiry, solution: Solution) -> Section:
    noted: dict[str, list[str]] = {}
    for name, _, result in _entries(inquiry, solution):
        if not _is_only_tiny(name, result, solution):
            noted.setdefault(result.note, []).append(name)
    texts = [
        *findings.warnings(inquiry.system),
        *(f"{listing(names, 4)}: {note}" for note, names in noted.items() if note),
        *(
            f"Left out: {label}. {wording.capitalised(why)}"
            for label, why in inquiry.omissions.items()
        ),
    ]
    blocks = [Paragraph(text, warning=True) for text in dict.fromkeys(texts)]
    return Section("Warnings", blocks or [Paragraph("None.")])


def _is_only_tiny(name: str, result: Result, solution: Solution) -> bool:
    """A distance that the report itself asked for, and that is next to 0, needs no digits."""
    own = name == "Exponential distance" and name not in solution.measures
    return own and result.value is not None and result.value + result.error < 1e-6


def source(spec: Spec, text: str) -> Section:
    rows = [("Made by", Code(f"statespace {__version__}"))]
    if spec.text:
        rows.append(("File", Code(Path(spec.source).name)))
    rows.append(("SHA-256", Code(hashlib.sha256(_bytes(spec, text)).hexdigest())))
    rows += [
        ("Set for this run", Code(f"{name} = {each.text}")) for name, each in spec.settings.items()
    ]
    return Section("The spec", [Table(("", ""), rows), Listing(text)])


def _bytes(spec: Spec, text: str) -> bytes:
    """The file's own bytes if it still reads as it did, so that its hash can be checked."""
    path = Path(spec.source)
    with suppress(OSError, SpecError):
        if spec.text and path.is_file() and read_text(path, []) == spec.text:
            return path.read_bytes()
    return text.encode(errors="replace")


def _entries(inquiry: Inquiry, solution: Solution) -> list[tuple[str, str, Result]]:
    written = {name: each.text for name, each in inquiry.measures.items()}
    texts = written or inquiry.standard
    own = [
        (name if written else wording.titled(name), texts[name], result)
        for name, result in solution.measures.items()
        if written or texts[name] not in inquiry.numbers
    ]
    compared = [
        ("Requirement", each.condition, each.measured)
        for each in solution.requirements.values()
        if each.measured is not None
    ]
    used = [each for each in inquiry.numbers.values() if each.result.value is not None]
    return [*used, *own, *compared]


def _error(result: Result) -> Number:
    return Number(numbers.error_text(result))


def _worst(result: Result) -> Number:
    """Over the points that are drawn."""
    drawn = np.isfinite(result.value) & (result.error <= 0.5 * np.abs(result.value))
    drawn &= result.value != 0
    worst = np.max(result.error[drawn] / np.abs(result.value[drawn]), initial=0.0)
    return _error(Result(0.0, worst))
