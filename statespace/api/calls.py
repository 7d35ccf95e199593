"""Python calls as expressions, so that both go through the same table of measures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from statespace.api import notebook
from statespace.distributions.constructors import law_in
from statespace.distributions.law import Law
from statespace.errors import Mistake, SpecError, suggestion
from statespace.expressions.parser import parse
from statespace.expressions.syntax import Call, Items, Literal, Name, Node
from statespace.expressions.units import HOURS, TIME
from statespace.expressions.values import Quantity
from statespace.measures.calculator import Calculator, require_accuracy
from statespace.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


class Distribution:
    """The distribution of a time, such as `model.time_to("down")`.

    Its methods are the functions of a distribution in a spec: `mean()`, `std()`, `moment(n)`,
    `cdf(t)`, `survival(t)`, `density(t)`, `hazard(t)`, `quantile(p)`, `decay_rate()`,
    `exponential_distance()`, `exponential_bound()` and `ageing()`, which return a `Result`, and
    `equilibrium(n)`, which returns a distribution.
    """

    def __init__(self, calculator: Calculator, law: Law, title: str) -> None:
        self._calculator = calculator
        self._law = law
        self._title = title

    def plot(
        self, function: str = "survival", times: ArrayLike | None = None, ax: Axes | None = None
    ) -> Axes:
        """Plot `survival`, `cdf`, `density` or `hazard` with Matplotlib, and return the axes.

        Args:
            function: Which of the four to plot.
            times: In the model's time unit. By default, the range in which the curve moves.
            ax: The axes to draw on. By default, those of a new figure.
        """
        from matplotlib import pyplot

        from statespace.content.report import laws
        from statespace.render import plots

        if function not in laws.FUNCTIONS:
            advice = suggestion(str(function), laws.FUNCTIONS)
            raise SpecError(f"{self._title}: '{function}' cannot be plotted. {advice}")
        try:
            grid = None if times is None else np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError):
            message = "'times' must be plain numbers, in the model's time unit."
            raise SpecError(f"{self._title}: {message}") from None
        plot = laws.plot_of(self._calculator, self._law, self._title, function, grid)
        ax = ax or pyplot.subplots(layout="constrained")[1]
        plots.draw(plot, ax)
        return ax

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or name not in self.__dir__():
            raise AttributeError(f"a distribution has no function '{name}'")
        return method(self._calculator, name, self)

    def __dir__(self) -> list[str]:
        functions = self._calculator.scope.functions.items()
        own = [name for name, each in functions if list(getattr(each, "kinds", ""))[:1] == ["d"]]
        return [*super().__dir__(), *own]

    def __repr__(self) -> str:
        return f"<Distribution {self._title}>"

    def _repr_html_(self) -> str:
        return notebook.distribution_html(self._calculator, self._law, self._title)


def method(calculator: Calculator, name: str, *first: Any) -> Callable[..., Any]:
    """The function `name` of the language, as a Python function."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        def node() -> Node:
            return _call(calculator, name, [*first, *arguments], keywords)

        shown = ", ".join([*map(str, arguments), *(f"{k}={v}" for k, v in keywords.items())])
        return answer(calculator, node, f"{name}({shown if len(shown) < 60 else '...'})")

    call.__name__ = name
    call.__doc__ = getattr(calculator.scope.functions[name], "body", call).__doc__
    return call


def answer(calculator: Calculator, node: Callable[[], Node], title: str) -> Result | Distribution:
    try:
        parsed = node()
        quantity = calculator.quantity(parsed)
        if law := law_in(quantity, title):
            return Distribution(calculator, law, title)
        return require_accuracy(calculator.refined(parsed, calculator.result(quantity)))
    except Mistake as mistake:
        raise mistake.final(f"{calculator.system.spec.source}: {title}") from None


def _call(
    calculator: Calculator, name: str, arguments: list[Any], keywords: dict[str, Any]
) -> Call:
    """An argument of None is left out, so those after it go by their names."""
    names = list(getattr(calculator.scope.functions[name], "kinds", ()))
    gap = next((k for k, each in enumerate(arguments) if each is None), len(arguments))
    if any(each is not None for each in arguments[max(gap, len(names)) :]):
        raise Mistake(f"{name}() cannot take None there. Remove it.")
    named = [*zip(names[gap:], arguments[gap:], strict=False), *keywords.items()]
    return Call(
        name,
        tuple(_node(calculator, each) for each in arguments[:gap]),
        tuple((key, _node(calculator, value)) for key, value in named if value is not None),
    )


def _node(calculator: Calculator, value: Any) -> Node:
    if isinstance(value, str):
        return Name(value) if calculator.system.binder.knows(value) else parse(value)
    if isinstance(value, Result):
        check_unit(calculator, _time_unit_of(value))
    if isinstance(value, Distribution):
        check_unit(calculator, value._calculator.system.spec.time_unit)
        return Literal(Quantity(value._law, TIME))
    if isinstance(value, list | tuple):
        return Items(tuple(_node(calculator, item) for item in value))
    return Literal(value)


def unwrapped(data: Any, units: set[str]) -> Any:
    """Data for a spec, with each `Distribution` as its law. Its time units go to `units`."""
    if isinstance(data, Mapping):
        return {key: unwrapped(value, units) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [unwrapped(item, units) for item in data]
    if isinstance(data, Distribution):
        units.add(data._calculator.system.spec.time_unit)
        return data._law
    if isinstance(data, Result):
        units.add(_time_unit_of(data))
    return data


def _time_unit_of(result: Result) -> str:
    return result.unit.removeprefix("1/").partition("^")[0]


def check_unit(calculator: Calculator, unit: str) -> None:
    own = calculator.system.spec.time_unit
    if unit in HOURS and unit != own:
        raise Mistake(
            f"an argument comes from a model whose time unit is '{unit}', and this model's is "
            f"'{own}'. Give both the same 'time_unit'."
        )
