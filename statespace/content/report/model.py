"""The section that shows the model: its diagram and its parameters."""

from __future__ import annotations

import re

from statespace.content.diagram import formulas
from statespace.content.diagram.drawing import ON_A_PAGE, View, diagram_of
from statespace.content.report import wording
from statespace.content.report.inquiry import Inquiry
from statespace.render import numbers
from statespace.render.blocks import Block, Code, Figure, Number, Section, Table

_LONG_LIST = re.compile(r"\[((?:[^][(),]+,){20,}[^][(),]+)\]")


def section(inquiry: Inquiry, drawn: bool = True) -> Section:
    blocks: list[Block] = []
    system = inquiry.system
    if system.graph is not None and drawn:
        diagram = diagram_of(system, View(), ON_A_PAGE)
        rule = [f"The system is up when {system.spec.up.text}."] if system.spec.up else []
        caption = " ".join(["The transition diagram.", *rule, *diagram.notes])
        blocks.append(Figure("diagram", diagram, caption))
    if system.spec.parameters:
        blocks.append(_parameters(inquiry))
    return Section("Model", blocks)


def _parameters(inquiry: Inquiry) -> Table:
    spec, rows = inquiry.system.spec, []
    symbols = formulas.symbols(spec.parameters) if inquiry.system.graph else {}
    for name, expression in spec.parameters.items():
        value, remark = _value(inquiry, name)
        remarks = [remark, "set for this run" * (name in spec.settings)]
        label = f"{name} ({symbols[name]})" if name in symbols else name
        written = Code(_LONG_LIST.sub(_abridged, expression.text))
        rows.append((label, written, Number(value), "; ".join(filter(None, remarks))))
    word = numbers.unit_word(inquiry.unit)
    caption = f"Parameters. A time with no unit is in {word}s, and a rate is per {word}."
    return Table(("Parameter", "As written", "Value", ""), rows, caption)


def _abridged(listed: re.Match[str]) -> str:
    """The whole list stands in the spec, at the end of the report."""
    items = [item.strip() for item in listed[1].split(",")]
    return f"[{', '.join(items[:3])}, … {len(items) - 3:,} more]"


def _value(inquiry: Inquiry, name: str) -> tuple[str, str]:
    """The value, and another way to say it."""
    quantity, calculator = inquiry.system.binder.base.names[name], inquiry.calculator
    if law := inquiry.parameter_law(name):
        mean = inquiry.attempt(f"The mean of {name}", law.mean)
        return f"mean {wording.value(mean)} {inquiry.unit}" if mean is not None else "", ""
    result = inquiry.attempt(name, lambda: calculator.result(quantity))
    if result is None or isinstance(quantity.value, tuple):
        return "", ""
    if result.unit == f"1/{inquiry.unit}" and result.value:
        spacing = numbers.duration(1 / abs(result.value), inquiry.unit)
        return wording.value(result, 6), f"once in {spacing}"
    return wording.value(result, 6), wording.spoken(result)
