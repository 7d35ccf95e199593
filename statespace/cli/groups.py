"""Lets commands share groups of arguments, which Typer has no notion of."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each argument that is a dataclass replaced by that one's fields."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(each.annotation).parameters
        for name, each in own.items()
        if isinstance(each.annotation, type) and is_dataclass(each.annotation)
    }
    flat = [
        part.replace(kind=part.KEYWORD_ONLY)
        for name in own
        for part in groups.get(name, {name: own[name]}).values()
    ]

    @wraps(command)
    def call(**given: Any) -> None:
        for name, fields in groups.items():
            given[name] = own[name].annotation(**{field: given.pop(field) for field in fields})
        command(**given)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {part.name: part.annotation for part in flat}
    return call
