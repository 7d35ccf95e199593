"""Coverage-guided fuzzing of the readers: `python -m tests.fuzzing yaml|expression|prism [flags]`.

The flags are libFuzzer's. Each input is read, bound, built and checked, but no model is solved.
A finding is printed once, with its input, and the run goes on.
"""

import math
import random
import re
import signal
import sys
import tempfile
import traceback
import warnings
from importlib import import_module
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
PARTS = ("expressions", "distributions", "spec", "graphs", "prism", "forms", "components")
PARTS += ("policies", "measures", "systems")

with atheris.instrument_imports(include=["statespace"], exclude=["statespace.numerics"]):
    for module in (
        path for part in PARTS for path in (ROOT / "statespace" / part).glob("[a-z]*.py")
    ):
        import_module(f"statespace.{module.parent.name}.{module.stem}")

from statespace import StatespaceError  # noqa: E402
from statespace.forms.loading import open_system  # noqa: E402
from statespace.numerics import compiled  # noqa: E402
from statespace.systems import findings  # noqa: E402
from statespace.systems.system import Options  # noqa: E402

OPTIONS = Options(max_states=100)
MOST_SECONDS = 5  # of CPU time for one input
ODD_NUMBERS = ("inf", "-inf", "-1", "0", "0.5", "1", "1e18", "1e308", "1e-320", "1e-999", "2^53")
ODD_VALUES = (*ODD_NUMBERS, "[]", "{}", "[1, [2]]", "t", "true", '""', "fixed(0)", "²", "~", "*a")
PIECE = re.compile(r"[0-9][0-9.]*(?:e-?[0-9]+)?|\w+|\s+|.")
QUERIES = "\n@\n"  # parts a PRISM model from its queries


class Hang(BaseException):
    pass


def seeds(kind):
    """The gallery, and the examples in the manual and in the tests."""
    manual = "\n".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    suffix = "prism" if kind == "prism" else "yaml"
    texts = [path.read_text("utf-8") for path in ROOT.glob(f"[st]*/**/*.{suffix}")]
    texts += re.findall(rf"^```{suffix}.*?\n(.*?)^```", manual, re.MULTILINE | re.DOTALL)
    texts = [re.sub(r"(#|//).*", "", text) for text in texts]
    tests = "\n".join(path.read_text("utf-8") for path in ROOT.glob("tests/prism/*.py"))
    if kind == "prism":
        texts += [text for text in re.findall(r'"""(.*?)"""', tests, re.DOTALL) if "module" in text]
        queries = (ROOT / "specs/pump_station.props").read_text("utf-8").splitlines()
        queries += re.findall(r"'([PSR][={].*?\])'", tests)
        return texts + [texts[0] + QUERIES + query for query in queries]
    if kind == "expression":
        texts = [value for text in texts for value in re.findall(r": ([^{\n]+)\n", text)]
        return sorted({*texts, *re.findall(r"`(\w+\(.*?\))`", manual)})
    return texts


def readings(kind, data, folder):
    """The ways to open one input."""
    if kind == "expression":
        text = data.decode(errors="replace")
        chain = {"birth_death": {"max": 3, "birth": "lam", "death": 1}, "up": "k < 2"}
        yield chain | {"parameters": {"lam": 1e-3}, "measures": [text]}, None
        yield chain | {"parameters": {"lam": text}}, None
        yield {"variables": {"k": {"max": 3}}, "rules": [{"rate": text, "set": {"k": text}}]}, None
        return
    model, _, queries = data.partition(QUERIES.encode())
    (folder / f"input.{kind}").write_bytes(model)
    (folder / "input.props").write_bytes(queries)
    yield folder / f"input.{kind}", str(folder / "input.props") if queries else None


def mutator(texts):
    """Mostly changes whole tokens and lines, so that the input gets past the parser."""
    lines = [line for text in texts for line in text.splitlines()]
    pieces = sorted({piece for line in lines for piece in PIECE.findall(line)})

    def mutate(data, most, seed):
        chance = random.Random(seed)
        way, text = chance.random(), data.decode(errors="replace")
        if way < 0.15 or not text:
            return atheris.Mutate(data, most)
        if way < 0.35:
            parts = text.splitlines(keepends=True)
            at = chance.randrange(len(parts))
            new = chance.choice(["", chance.choice(lines) + "\n", chance.choice(parts)])
            parts[at : at + chance.randrange(2)] = [new]
        else:
            parts = PIECE.findall(text)
            numbers = [at for at, part in enumerate(parts) if part[0].isdigit()]
            if numbers and way < 0.65:
                parts[chance.choice(numbers)] = chance.choice(ODD_NUMBERS)
            else:
                at = chance.choice([at for at, part in enumerate(parts) if part.strip()] or [0])
                parts[at] = chance.choice(chance.choice([ODD_VALUES, pieces, parts]))
        return "".join(parts).encode()[:most]

    return mutate


def trial(kind, folder):
    seen = set()

    def try_one(data):
        for source, queries in readings(kind, data, folder):
            signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
            try:
                findings.warnings(open_system(source, {}, OPTIONS, query_file=queries)[0].system)
            except StatespaceError:
                pass
            except (Exception, Hang) as error:
                frames = traceback.extract_tb(error.__traceback__)
                own = [frame for frame in frames if "/statespace/" in frame.filename]
                if (key := (type(error), own[-1].filename, own[-1].lineno)) not in seen:
                    seen.add(key)
                    print(f"FINDING {error!r}\n{data.decode(errors='replace')}", flush=True)
                    print(*traceback.format_list(own[-4:]), sep="", flush=True)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    return try_one


def hang(number, frame):
    raise Hang


def main():
    kind, *flags = sys.argv[1:]
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGVTALRM, hang)
    compiled.BREAK_EVEN = math.inf  # numba cannot compile instrumented code.
    texts = seeds(kind)
    with tempfile.TemporaryDirectory() as scratch:
        (corpus := Path(scratch) / "corpus").mkdir()
        for number, text in enumerate(texts):
            (corpus / str(number)).write_text(text, "utf-8")
        arguments = [sys.argv[0], str(corpus), "-max_len=4096", "-len_control=0", *flags]
        atheris.Setup(arguments, trial(kind, Path(scratch)), custom_mutator=mutator(texts))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
