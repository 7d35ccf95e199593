"""Several models side by side: one table, a chart for each measure, and their curves together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from statespace.content import curves
from statespace.content.report import evidence, model, wording
from statespace.content.report.inquiry import Inquiry
from statespace.content.studies.view import View, elements, item, with_unit
from statespace.render import documents, numbers, terminal
from statespace.render.blocks import (
    Axis,
    Bar,
    BarChart,
    Document,
    Figure,
    Number,
    Paragraph,
    Section,
    Table,
    Verdict,
)
from statespace.render.spreadsheet import Cell
from statespace.result import Result
from statespace.studies.comparison import Comparison
from statespace.systems.summary import summarise

_NOT_OFFERED = "–"


class ComparisonView(View):
    kind = "Side by side"

    def __init__(self, found: Comparison) -> None:
        self._found, self._labels = found, list(found.models)
        self.title = terminal.printable(" against ".join(self._labels))
        self.problems = found.shortfalls

    def blocks(self) -> Iterator[Paragraph | Table]:
        labels, pair = self._labels, len(self._labels) == 2
        rows = [
            [
                name,
                _unit(results),
                *(Number(_value(each)) for each in results),
                *[Number(_ratio(*results[:2]))] * pair,
            ]
            for name, results in self._items()
        ]
        yield Table(["measure", "unit", *labels, *["second / first"] * pair], rows)
        judged = self._found.requirements.values()
        conditions = dict.fromkeys(each.condition for own in judged for each in own.values())
        by_text = [{each.condition: each.verdict for each in own.values()} for own in judged]
        verdicts = [
            [text, *(Verdict(own[text]) if text in own else _NOT_OFFERED for own in by_text)]
            for text in conditions
        ]
        yield Table(["requirement", *labels], verdicts)
        yield Paragraph("No digit is shown that its error leaves in doubt.")

    def figures(self) -> dict[str, Figure]:
        """Of measures that are in proportion, such as a share and a time per year, the first."""
        figures, shapes = {}, set()
        for number, (name, results) in enumerate(self._items(), 1):
            own = {
                k: r
                for k, r in zip(self._labels, results, strict=True)
                if isinstance(r.value, float)
            }
            bars = [
                Bar(k, r.value, numbers.value_text(r, 4))
                for k, r in own.items()
                if math.isfinite(r.value)
            ]
            values = np.array([bar.value for bar in bars])
            if len(bars) < 2 or np.ptp(values) <= 1e-3 * np.abs(values).max():
                continue
            shape = tuple(f"{share:.3g}" for share in values / np.abs(values).max())
            if shape not in shapes:
                shapes.add(shape)
                log = bool(values.min() > 0 and curves.is_wide(values, 2))
                chart = BarChart(
                    Axis(with_unit(name, _unit(results)), log), bars, values.min() / 10 * log
                )
                figures[name] = Figure(f"compared-{number}", chart, f"{name} of each model.")
        return figures

    def document(self) -> Document:
        inquiries = {label: Inquiry(each) for label, each in self._found.models.items()}
        sections = [self.section(), *_first_failures(inquiries)]
        for number, (label, inquiry) in enumerate(inquiries.items(), 1):
            spec, own = inquiry.system.spec, model.section(inquiry)
            blocks = [*own.blocks, *evidence.source(spec, spec.text).blocks]
            named = [
                replace(b, name=f"{b.name}-{number}") if isinstance(b, Figure) else b
                for b in blocks
            ]
            sections.append(Section(label, named))
        return Document(self.title, "Comparison", "", sections)

    def data(self) -> dict[str, Any]:
        found = self._found
        return {
            "models": {
                label: asdict(summarise(each.system)) for label, each in found.models.items()
            },
            "measures": {
                name: {label: documents.result_data(each) for label, each in results.items()}
                for name, results in found.measures.items()
            },
            "requirements": {
                label: {name: each.verdict for name, each in own.items()}
                for label, own in found.requirements.items()
            },
        }

    def rows(self) -> Iterator[Sequence[Cell]]:
        yield "measure", "unit", *(head for k in self._labels for head in (k, f"{k} error"))
        for name, results in self._items():
            yield name, _unit(results), *(x for each in results for x in (each.value, each.error))

    def _items(self) -> Iterator[tuple[str, list[Result]]]:
        for name, results in self._found.measures.items():
            shape = max(np.shape(each.value) for each in results.values())
            for label, index in elements(name, shape):
                fitting = [
                    r if np.shape(r.value) == shape else Result(None, None)
                    for r in results.values()
                ]
                yield label, [item(each, index) for each in fitting]


def _first_failures(inquiries: dict[str, Inquiry]) -> Iterator[Section]:
    """The chance of a failure by each time, for the models that have one, on common axes."""
    first, label = next(iter(inquiries.values())), "Time to the first failure"
    laws = {k: law for k, each in inquiries.items() if (law := each.time_to_failure)}
    scales = {k: first.year / inquiries[k].year for k in laws}
    spans = {k: inquiries[k].attempt(label, partial(curves.span_of, v)) for k, v in laws.items()}
    ends = [span.last * scales[k] for k, span in spans.items() if span]
    if len(ends) < 2:
        return
    times = np.geomspace(min(min(ends) / 1e3, first.year), max(ends), curves.POINTS)
    found = {k: inquiries[k].curve(label, "cdf", times / scales[k], law) for k, law in laws.items()}
    if lines := [curves.line(times, each, k) for k, each in found.items() if each is not None]:
        plot = curves.over_time("time", first.unit, True, Axis("unreliability", log=True), lines)
        yield Section(
            label, [Figure("unreliability", plot, "The probability of a failure by each time.")]
        )


def _unit(results: list[Result]) -> str:
    return next((each.unit for each in results if each.unit), "")


def _value(result: Result) -> str:
    return _NOT_OFFERED if result.value is None else wording.cell(result, 7)


def _ratio(first: Result, second: Result) -> str:
    numeric = all(isinstance(r.value, float) and math.isfinite(r.value) for r in (first, second))
    return numbers.value_text(second / first, 4) if numeric and first.value else ""
