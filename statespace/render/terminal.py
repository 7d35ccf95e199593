"""Solutions and checks as text for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from statespace.errors import listing
from statespace.graphs.diagnosis import Group, Structure
from statespace.measures.solution import Solution
from statespace.render import numbers
from statespace.result import Result
from statespace.systems.summary import Summary


def heading(summary: Summary) -> str:
    size = ""
    if summary.states is not None:
        size = f" with {count(summary.states, 'state')}"
    if summary.transitions is not None:
        size += f" and {count(summary.transitions, 'transition')}"
    return printable(f"{summary.name}: {summary.kind}{size}" if summary.kind else summary.name)


def solution_text(
    summary: Summary, solution: Solution, points: Mapping[str, Sequence[float]] | None = None
) -> str:
    """`points` has the times, or the like, at which each curve was asked for."""
    methods: dict[str, int] = {}
    noted: dict[str, list[str]] = {}
    rows = [("measure", "value", "unit", "error", "method", "")]
    for name, result in solution.measures.items():
        used = [methods.setdefault(m, len(methods) + 1) for m in result.method.split("; ") if m]
        method = ",".join(map(str, sorted(used)))
        for label, part in _items(name, result, (points or {}).get(name, ())):
            value, error = numbers.value_text(part), numbers.error_text(part)
            rows.append((label, value, part.unit, error, method, _aside(part)))
        if result.note:
            noted.setdefault(result.note, []).append(name)
    notes = [f"{listing(names, 4)}: {note}" for note, names in noted.items()]
    key = "  ".join(f"({number}) {method}" for method, number in methods.items())
    verdicts = [("requirement", "verdict", "value")]
    for name, each in solution.requirements.items():
        label = name if name == each.condition else f"{name}: {each.condition}"
        value = (
            ""
            if each.measured is None
            else f"{numbers.value_text(each.measured)} {each.measured.unit}"
        )
        verdicts.append((label, each.verdict, value))
    blocks = [heading(summary), table(rows), "\n".join(map(printable, notes)), table(verdicts)]
    return "\n\n".join(block for block in [*blocks, key and f"Methods: {key}"] if block)


def check_text(summary: Summary, structure: Structure | None, warnings: Sequence[str]) -> str:
    lines = [heading(summary)]
    if structure:
        lines.append(f"  up states: {structure.up_states:,}; down: {structure.down_states:,}")
        lines.append(f"  absorbing states: {_group(structure.absorbing)}")
        lines.append(f"  transient states: {structure.transient_states or 'none'}")
        lines.append(
            f"  closed classes of several states: {structure.closed_class_count or 'none'}"
        )
        lines += [f"    {_group(each)}" for each in structure.closed_classes[:6]]
    lines += ["", *(f"warning: {warning}" for warning in warnings)]
    lines.append(f"{count(len(warnings), 'warning')}." if warnings else "No problems found.")
    return "\n".join(map(printable, lines))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns under a heading row; empty if there is only that."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n".join(lines) if len(rows) > 1 else ""


def count(number: int, noun: str) -> str:
    amount = f"{number:,}" if number < 10**15 else f"{Decimal(number):.2e}".replace("+", "")
    return f"{amount} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Users' text on one line, and without the characters that control a terminal."""
    return "".join(
        each if each.isprintable() else " " if each.isspace() else ascii(each)[1:-1]
        for each in text
    )


def _items(name: str, result: Result, points: Sequence[float]) -> list[tuple[str, Result]]:
    if not np.ndim(result.value):
        return [(name, result)]
    places = [f"at {point:.10g}" for point in points]
    if np.shape(result.value) != (len(points),):
        places = [f"[{index + 1}]" for index in range(len(result))]
    return [(f"{name} {place}", part) for place, part in zip(places, result, strict=True)]


def _aside(result: Result) -> str:
    if not result.accurate:
        return "NOT ACCURATE"
    if not numbers.suits_another_unit(result):
        return ""
    return f"≈ {numbers.duration(result.value, result.unit)}"


def _group(group: Group) -> str:
    names = [f"({name})" if "," in name else name for name in group.names[:4]]
    more = ", ..." if group.count > len(names) else ""
    return f"{count(group.count, 'state')}: {listing(names)}{more}" if group.count else "none"
