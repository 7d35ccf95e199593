"""The arguments that the commands share."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from statespace.errors import SpecError
from statespace.forms.loading import UP, open_system
from statespace.measures.calculator import Calculator
from statespace.spec.schema import Expression
from statespace.systems.system import DEFAULT_BUDGET, DEFAULT_MAX_STATES, Options

SpecPath = Annotated[str, typer.Argument(metavar="SPEC", help="The YAML or PRISM file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=EXPR", help="Replace a parameter. May be repeated."),
]
Measures = Annotated[
    list[str] | None,
    typer.Option(
        "--measure",
        "-m",
        metavar="EXPR",
        help="A measure, in place of the spec's measures and requirements. May be repeated.",
    ),
]
_Queries = Annotated[
    list[str] | None,
    typer.Option(
        "--property",
        "-p",
        metavar="QUERY",
        help="A PRISM query such as 'S=? [ \"up\" ]', or the name of one in --properties. "
        "May be repeated.",
    ),
]
_QueryFile = Annotated[
    str | None, typer.Option("--properties", metavar="FILE", help="A file of PRISM queries.")
]
Up = Annotated[str | None, typer.Option("--up", metavar="CONDITION", help="When the system works.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
_AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Tolerance = Annotated[
    float | None,
    typer.Option(metavar="X", help="The relative accuracy to ask for.  [default: 1e-9]"),
]
MaxStates = Annotated[float, typer.Option(metavar="N", help="Refuse a model with more states.")]
_Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the random numbers.")]
_Budget = Annotated[
    float, typer.Option(metavar="SECONDS", help="The most time for one simulated estimate.")
]
_WorkerCount = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Use at most N cores.  [default: all]"),
]
_Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
]


def output(what: str) -> Any:
    """The option `-o`, for a command that writes `what`."""
    return typer.Option("--output", "-o", metavar="FILE", help=what)


Opened = tuple[Calculator, dict[str, Expression]]


@dataclass(frozen=True)
class Queries:
    query: _Queries = None
    query_file: _QueryFile = None


@dataclass(frozen=True)
class Printing:
    as_json: AsJson = False
    as_csv: _AsCsv = False

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise SpecError("--json and --csv cannot both be printed. Choose one.")


@dataclass(frozen=True)
class Sharing:
    """Where work runs."""

    workers: _WorkerCount = None
    scheduler: _Scheduler = None


@dataclass(frozen=True)
class Effort(Sharing):
    """For what is simulated."""

    seed: _Seed = 0
    budget: _Budget = DEFAULT_BUDGET


@dataclass(frozen=True)
class Source:
    spec: SpecPath
    settings: Settings = None
    up: Up = None
    max_states: MaxStates = DEFAULT_MAX_STATES

    def open(
        self,
        measures: Sequence[str] | None = None,
        queries: Queries | None = None,
        tolerance: float | None = None,
        effort: Effort | None = None,
    ) -> Opened:
        """A calculator for the spec, and the parsed measures and queries."""
        given = {} if self.up is None else {UP: self.up}
        for setting in self.settings or []:
            name, equals, text = setting.partition("=")
            if not equals:
                raise SpecError(f"--set {setting}: there is no value. Write --set NAME=EXPR.")
            given[name.strip()] = text
        options = Options(tolerance, self.max_states, **asdict(effort or Effort()))
        queries = queries or Queries()
        return open_system(
            self.spec, given, options, measures or (), queries.query or (), queries.query_file
        )
