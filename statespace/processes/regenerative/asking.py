"""For an object that answers a question by putting it to others of its kind."""

from __future__ import annotations

from typing import Any


def asking(name: str, *settings: Any) -> Any:
    """The method of this name, which hands the call and the `settings` to the object's `ask`."""

    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return self.ask(lambda each: getattr(each, name)(*arguments, **keywords), *settings)

    return method
