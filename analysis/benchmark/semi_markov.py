"""Timers and rates in t: the examples, a large model, and curves."""

from __future__ import annotations

from collections.abc import Iterator

from analysis.benchmark.harness import SPECS, Row, Setting, at_most, small_solve, solve

_EXAMPLES = ("wear_kernel", "wear_or_service", "shared_repairer", "voyage_spares")
_LONG_RUN = ("unavailability()", "failure_frequency()", "mean_down_time()")

_QUEUE = """
variables: {jobs: {max: 100}}
rules:
  - {when: jobs < 100, rate: 0.5, set: {jobs: jobs + 1}}
  - {when: jobs > 0, after: 1, set: {jobs: jobs - 1}}
up: jobs < 100
"""
_CATASTROPHES = """
renewal:
  life: gamma(shape=3, mean=100)
  repair: gamma(shape=1.5, mean=10)
  catastrophe_rate: 0.001
initial: stationary
"""
_ROOTS = 'renewal: {life: "empirical([10, 10 * sqrt(2), 10 * sqrt(3)])", repair: 1}'
_NARROW = """
renewal:
  life: normal(mu=100, sigma=0.5)
  repair: gamma(shape=4, mean=2)
"""
_IN_TIME = {
    "shifts": ("1e-3", "0.5 * (mod(t, 24) < 8)"),
    "ageing": ("2.5 / 3000 * (t / 3000) ^ 1.5", "0.2"),
    "overhauls and repairs in seconds": ("1e-3 * (1 + mod(t, 168) / 168)", "120"),
}


def _two_banks(failure: str, repair: str) -> str:
    """Banks of 4 and of 9 units, which make 50 states."""
    return f"""
variables: {{a: {{max: 4}}, b: {{max: 9}}}}
rules:
  - {{when: a < 4, rate: "2 * (4 - a) * {failure}", set: {{a: a + 1}}}}
  - {{when: b < 9, rate: "(9 - b) * {failure}", set: {{b: b + 1}}}}
  - {{when: a > 0, rate: "a * {repair}", set: {{a: a - 1}}}}
  - {{when: b > 0, rate: "b * {repair}", set: {{b: b - 1}}}}
up: a + b < 4
"""


def _levels(timing: str) -> str:
    """100,000 levels with rates of their own. Each move passes from one timer to the other."""
    return f"""
variables: {{n: {{max: 99999}}}}
rules:
  - {{when: n < 99999, rate: 0.9 + 0.1 / (n + 1), set: {{n: n + 1}}}}
  - {{when: "n > 0 and mod(n, 2) == 0", {timing}, set: {{n: n - 1}}}}
  - {{when: "mod(n, 2) == 1", {timing}, set: {{n: n - 1}}}}
up: n < 20
"""


def _ring(size: int) -> str:
    """Each state has a law of its own, and an exponential move that races it."""
    laws = ("weibull(shape=2, mean={})", "lognormal(mean={}, sd=6)", "gamma(shape=0.7, mean={})")
    lines = ["states:", *(f"  s{k}: {'down' if k % 5 == 4 else 'up'}" for k in range(size))]
    lines.append("transitions:")
    for k in range(size):
        law = laws[k % 3].format(5 + k / 4)
        lines.append(f'  - {{from: s{k}, to: s{(k + 1) % size}, after: "{law}"}}')
        lines.append(f"  - {{from: s{k}, to: s{(7 * k + 3) % size}, rate: 0.01}}")
    return "\n".join(lines)


def rows(setting: Setting) -> Iterator[Row]:
    runs = {f"`{name}.yaml`": solve(SPECS / f"{name}.yaml") for name in _EXAMPLES}
    runs["A queue of 100 with a fixed service time"] = solve(
        setting.write("queue.yaml", _QUEUE), "unavailability()"
    )
    runs["Catastrophes from a stationary start"] = solve(
        setting.write("catastrophes.yaml", _CATASTROPHES),
        *("availability(150)", "recoverable_availability(150)"),
    )
    for what, run in runs.items():
        yield at_most(what, run.seconds, 5, "a 3-state solve", small_solve().seconds)
    timed, markov = (
        solve(setting.write("levels.yaml", _levels(timing)), *_LONG_RUN)
        for timing in ('after: "weibull(shape=1.5, mean=0.8)"', "rate: 1.25")
    )
    what = "Long run of a semi-Markov model of 100,000 states"
    yield at_most(what, timed.seconds, 3, "the Markov chain", markov.seconds)
    times = [5 * (k + 1) for k in range(200)]
    curve = solve(setting.write("ring.yaml", _ring(50)), f"unavailability({times})")
    yield Row("A 200-point curve of a 50-state model", str(curve), "seconds", curve.seconds < 10)
    for name, rates in _IN_TIME.items():
        spec = setting.write("banks.yaml", _two_banks(*rates))
        curve = solve(spec, f"unavailability({[43 * (k + 1) for k in range(200)]})")
        yield Row(f"The same with rates in t: {name}", str(curve), "seconds", curve.seconds < 10)
    late = solve(setting.write("narrow.yaml", _NARROW), "unavailability(510030)")
    yield Row("A nearly fixed cycle after 5,000 rounds", str(late), "seconds", late.seconds < 10)
    late = solve(setting.write("roots.yaml", _ROOTS), "unavailability(40000)")
    yield Row("Three fixed lives with no common step, after 2,700 cycles", str(late))
