"""A sweep as a table, and as lines or a heat map."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import islice, product
from typing import Any

import numpy as np

from statespace.arrays import Floats
from statespace.content import curves
from statespace.content.studies import points
from statespace.content.studies.view import View, plain_number, with_unit
from statespace.render import documents, numbers, terminal
from statespace.render.blocks import (
    Axis,
    Figure,
    HeatMap,
    LinePlot,
    Mark,
    Number,
    Paragraph,
    Plot,
    Table,
    Verdict,
)
from statespace.render.spreadsheet import Cell as Entry
from statespace.result import Result
from statespace.studies.points import Cell, Point
from statespace.studies.sweep import Sweep

_MOST_LINES = 6
_DOTTED = 25  # points, up to which each is shown


class SweepView(View):
    kind = "Sweep"

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._survey = sweep, sweep.survey
        self.title = terminal.heading(sweep.survey.summary)
        self.problems = points.problems(sweep.survey, "point")

    def blocks(self) -> Iterator[Paragraph | Table]:
        survey, columns = self._survey, list(points.columns(self._survey))
        heads = [with_unit(name, unit) for name, unit in survey.parameters.items()]
        body: list[Sequence[str]] = [
            [Number(plain_number(point.values[k])) for point in survey.points]
            for k in range(len(heads))
        ]
        heads += [*(with_unit(c.label, c.unit) for c in columns), *survey.questions.requirements]
        body += [list(map(_cell, column.values, column.errors)) for column in columns]
        body += [
            list(map(Verdict, survey.verdicts(name))) for name in survey.questions.requirements
        ]
        if survey.failures:
            heads, body = [*heads, "failure"], [*body, [point.failure for point in survey.points]]
        yield Table(heads, list(zip(*body, strict=True)))
        kinds = {(c.method, c.note) for p in survey.points if not p.failure for c in p.cells}
        yield from (Paragraph(note) for note in sorted({note for _, note in kinds if note})[:6])
        if methods := sorted({part for method, _ in kinds for part in method.split("; ") if part}):
            yield Paragraph(
                f"No digit is shown that its error leaves in doubt. Methods: {'; '.join(methods)}."
            )

    def rows(self) -> Iterable[Sequence[Entry]]:
        return points.rows(self._survey)

    def data(self) -> dict[str, Any]:
        return self._head() | {"points": [self._point(point) for point in self._survey.points]}

    def json(self) -> str:
        """A line for each point, which is several times quicker to write than indented JSON."""
        encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode

        def line(point: Point) -> str:
            data = self._point(point)
            try:
                return encode(data)
            except (ValueError, TypeError):  # There is an inf or an array in it.
                return encode(json.loads(documents.dumps(data)))

        lines = ",\n    ".join(map(line, self._survey.points))
        return f'{documents.dumps(self._head())[:-2]},\n  "points": [\n    {lines}\n  ]\n}}'

    def figures(self) -> dict[str, Figure]:
        found = {}
        for number, name in enumerate(self._survey.questions.measures, 1):
            if np.isfinite((grid := self._sweep.grid(name)).value).any():
                plot, remark = self._plot(name, grid)
                caption = f"{name} against {' and '.join(self._sweep.axes)}.{remark}"
                found[name] = Figure(f"sweep-{number}", plot, caption)
        return found

    def _head(self) -> dict[str, Any]:
        survey = self._survey
        return {"model": asdict(survey.summary), "complete": not survey.stopped}

    def _point(self, point: Point) -> dict[str, Any]:
        survey = self._survey
        cells = point.cells or [_failed(point)] * len(survey.questions.measures)
        data: dict[str, Any] = {
            "parameters": dict(zip(survey.parameters, map(_whole, point.values), strict=True)),
            "measures": dict(zip(survey.questions.measures, map(_cell_data, cells), strict=True)),
        }
        if point.verdicts:
            data["requirements"] = dict(
                zip(survey.questions.requirements, point.verdicts, strict=True)
            )
        return data | {"failure": point.failure} if point.failure else data

    def _plot(self, name: str, grid: Result) -> tuple[Plot, str]:
        axes, units = dict(self._sweep.axes), self._survey.parameters
        scale = Axis(
            with_unit(name, grid.unit), curves.is_wide(grid.value, 2) and not np.any(grid.value < 0)
        )
        long = [key for key, values in axes.items() if len(values) > _MOST_LINES]
        if len(long) == 2 == grid.value.ndim:
            (xs, across), (ys, down) = (_ordered(axes[key]) for key in long)
            x, y = (_axis(with_unit(key, units[key]), axes[key]) for key in long)
            return HeatMap(x, y, scale, xs, ys, grid.value[across][:, down].T), ""
        along = max(axes, key=lambda key: len(axes[key]))
        values, errors = (
            np.moveaxis(a, list(axes).index(along), -1) for a in (grid.value, grid.error)
        )
        labels = [[f"{k} = {plain_number(x)}" for x in axes[k]] for k in axes if k != along]
        labels += [[f"[{k + 1}]" for k in range(size)] for size in values.shape[len(labels) : -1]]
        rows = Result(values.reshape(-1, len(axes[along])), errors.reshape(-1, len(axes[along])))
        every = -(-len(rows) // _MOST_LINES)
        shown = islice(zip(map(", ".join, product(*labels)), rows, strict=True), 0, None, every)
        plot = _lines(
            _axis(with_unit(along, units[along]), axes[along]), scale, axes[along], list(shown)
        )
        return plot, f" {len(plot.lines)} of the {len(rows):,} curves are drawn." * (every > 1)


def _lines(x: Axis, y: Axis, values: list[float], rows: list[tuple[str, Result]]) -> LinePlot:
    xs, order = _ordered(values)
    lines = [curves.line(xs, row[order], label) for label, row in rows]
    lines = [replace(each, dots=len(xs) <= _DOTTED) for each in lines]
    limit = rows[0][1].value[values.index(math.inf)] if math.inf in values else math.nan
    return LinePlot(
        x, y, lines, [Mark("at inf", y=limit)] * (len(rows) == 1 and math.isfinite(limit))
    )


def _ordered(values: list[float]) -> tuple[Floats, Any]:
    """The distinct finite values in order, and their places."""
    xs, places = np.unique(values, return_index=True)
    return xs[np.isfinite(xs)], places[np.isfinite(xs)]


def _axis(label: str, values: list[float]) -> Axis:
    """Logarithmic if the values are spaced more evenly that way."""
    xs, _ = _ordered(values)
    if len(xs) < 3 or xs[0] <= 0 or xs[-1] < 10 * xs[0]:
        return Axis(label)
    linear, log = (np.diff(each).max() / np.ptp(each) for each in (xs, np.log(xs)))
    return Axis(label, bool(log < linear))


def _cell(value: Any, error: Any) -> str:
    return Number(numbers.supported(value, error, 7)) if isinstance(value, float) else value or ""


def _whole(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _failed(point: Point) -> Cell:
    return Cell(None, None, "", "", point.failure, True)


def _cell_data(cell: Cell) -> dict[str, Any]:
    value, error, method, unit, note, accurate = cell
    data = {"value": value, "error": error, "method": method, "unit": unit}
    if not accurate:
        data["accurate"] = False
    return data | {"note": note} if note else data
