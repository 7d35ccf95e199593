"""From a source to a system, reporting all that is wrong with it before any long work."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from statespace.errors import LimitError, Problems
from statespace.expressions.syntax import Call, names_in, walk
from statespace.forms.registry import COMPANIONS, form_named
from statespace.measures.calculator import Calculator
from statespace.measures.rehearsal import rehearse
from statespace.measures.table import MEASURES
from statespace.spec.binding import Binder
from statespace.spec.reading import Forms, Source, read_expression, read_spec
from statespace.spec.schema import Expression, Spec
from statespace.systems.rewards import bind_rewards
from statespace.systems.system import Built, Options, System

UP = "<up>"
"""The setting that replaces the condition for being up. As a setting, it lasts through studies."""

_FORMS = Forms(COMPANIONS, lambda key: form_named(key).read)
_PRISM_SUFFIXES = (".prism", ".sm", ".pm", ".nm")
_MANY_OBJECTS = 200_000


@contextmanager
def _no_collection() -> Iterator[None]:
    """A long spec makes millions of lasting objects, which the collector would only rescan."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()  # They are now in the oldest generation, without a scan.
        if enabled:
            gc.enable()


def open_system(
    source: Source,
    settings: Mapping[str, Any],
    options: Options,
    asked: Sequence[str] = (),
    queries: Sequence[str] = (),
    query_file: str | None = None,
) -> tuple[Calculator, dict[str, Expression]]:
    """A calculator for the source's system, and what is asked of it, parsed and checked.

    `asked` are measures. `queries` are PRISM properties, and `query_file` is a file of them.
    """
    try:
        with _no_collection():
            return _opened(source, settings, options, asked, queries, query_file)
    except RecursionError:
        name = "spec" if isinstance(source, Mapping) else source
        raise LimitError(
            f"{name}: its expressions build on each other past the limit of depth. Flatten them."
        ) from None


def _opened(
    source: Source,
    settings: Mapping[str, Any],
    options: Options,
    asked: Sequence[str],
    queries: Sequence[str],
    query_file: str | None,
) -> tuple[Calculator, dict[str, Expression]]:
    problems, properties = Problems(), None
    if queries or query_file is not None:
        from statespace.prism.properties import Properties

        properties = Properties(queries, query_file, problems)
        spec = properties.added_to(_read(source, properties.others(settings), problems), settings)
    else:
        spec = _read(source, settings, problems)
    system, build = prepared(spec, options, problems)
    measures = {
        text: read_expression(text, f"{spec.source}: -m '{text}'", problems) for text in asked
    }
    _warn_if_never_down(spec, measures)
    if properties:
        system, measures = properties.answerable(system), measures | properties.measures
    rehearse(system, measures.values())
    problems.raise_if_any()
    return Calculator(replace(system, built=build()), spec.measures or {}), measures


def prepared(
    spec: Spec, options: Options, problems: Problems
) -> tuple[System, Callable[[], Built]]:
    """The system before it is built, and the step that builds it."""
    form, binder = form_named(spec.form_key), Binder(spec, problems)
    build = form.prepare(binder, spec.form, options)
    rewards = bind_rewards(binder, form.events(spec.form))
    return System(spec, options, binder, rewards, functions=form.functions), build


def parameters_of(source: Source) -> list[str]:
    """The names that can be set. What is wrong in the source is left for `open_system` to say."""
    return list(_read(source, {}, Problems()).parameters)


def _read(source: Source, settings: Mapping[str, Any], problems: Problems) -> Spec:
    up, settings = settings.get(UP), {name: each for name, each in settings.items() if name != UP}
    if not isinstance(source, Mapping) and Path(source).suffix.lower() in _PRISM_SUFFIXES:
        from statespace.prism.reading import read_prism

        return read_prism(os.fspath(source), settings, up, problems)
    spec = read_spec(source, settings, _FORMS, problems)
    if up is None:
        return spec
    condition = read_expression(up, f"{spec.source}: --up '{up}'", problems)
    if "environment" not in COMPANIONS.get(spec.form_key, ()):
        problems.add(condition.place, "this model has no states to choose from. Remove --up.")
    spec.used.update(names_in(condition.node) if condition.node else [])
    return replace(spec, up=condition)


def _warn_if_never_down(spec: Spec, measures: Mapping[str, Expression]) -> None:
    """A PRISM model need not say when it is up, and then its availability would be a quiet 1."""
    if spec.form_key != "prism" or spec.up:
        return
    about_up = {name for name, each in MEASURES.items() if not each.kinds.keys() & {"c", "r"}}
    parts = (part for each in measures.values() if each.node for part in walk(each.node))
    if any(isinstance(part, Call) and part.name in about_up for part in parts):
        spec.warnings.append(f"{spec.source}: the model counts as always up. Add --up CONDITION.")
