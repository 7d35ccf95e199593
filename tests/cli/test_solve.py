import io
import json
import math
import subprocess
import sys
import time

import pytest

from statespace import progress
from statespace.cli import output

UNIT = """
name: Unit
parameters: {lam: 0.002, spare: 1}
states: {running: up, stopped: down, scrapped: down}
transitions:
  - {from: running, to: stopped, rate: lam}
  - {from: stopped, to: running, rate: 1 / 8 h}
"""


def row(text, name):
    return next(line.split() for line in text.splitlines() if line.startswith(name + " "))


def test_table_has_the_standard_measures_with_units(command, spec_file):
    done = command("solve", spec_file(UNIT))
    assert done.status == 0
    assert "Unit: Markov chain with 2 states and 2 transitions" in done.out
    assert row(done.out, "mttf")[1:3] == ["500", "h"]
    assert float(row(done.out, "nines")[1]) == pytest.approx(math.log10(63.5), rel=1e-9)
    assert float(row(done.out, "downtime_per_year")[1]) == pytest.approx(8760 / 63.5, rel=1e-9)


def test_a_unit_that_is_never_repaired_has_no_long_run_measures(command, spec_file):
    measures = command("solve", spec_file(UNIT.replace("1 / 8 h", "0")), "--json").json["measures"]
    assert "mttf" in measures
    assert "availability" not in measures


def test_json_is_strict(command, spec_file):
    asked = [
        "mean(time_to(scrapped))",
        "exponential_distance(time_to(scrapped))",
        "reliability([0, inf])",
    ]
    done = command("solve", spec_file(UNIT), "--json", *(f"-m{each}" for each in asked))
    measures = json.loads(done.out, parse_constant=pytest.fail)["measures"]
    assert [measures[each]["value"] for each in asked] == ["inf", None, [1, 0]]
    assert measures[asked[1]]["note"]
    assert done.status == 0


def test_set_takes_an_expression(command, spec_file):
    done = command("solve", spec_file(UNIT), "--set", "lam=1 / 2 day", "-m", "mttf()", "--json")
    assert done.json["measures"]["mttf()"]["value"] == pytest.approx(48, rel=1e-14)


@pytest.mark.parametrize(
    ("condition", "verdict", "status"),
    [
        ("life > 400 h and availability() > 98 %", "met", 0),
        ("life > 1 year", "not met", 1),
        ("life >= 500", "undecided", 1),
        ("life >= 500 and life < 1", "not met", 1),
        ("life >= 500 or life > 1", "met", 0),
        ("reliability([1, 1e4]) > 0.5", "not met", 1),
    ],
)
def test_requirements(command, spec_file, condition, verdict, status):
    path = spec_file(f"{UNIT}measures: {{life: mttf()}}\nrequirements:\n  - {condition}\n")
    done = command("solve", path, "--json")
    assert (done.json["requirements"][condition]["verdict"], done.status) == (verdict, status)
    assert command("solve", path, "-m", "life").status == 0


def test_lost_accuracy_is_said_with_status_3(command, spec_file):
    path, measure = spec_file(UNIT), "availability(1e-12) - 1"
    done = command("solve", path, "-m", measure, "-m", "mttf()")
    assert done.status == 3
    assert "NOT ACCURATE" in done.out
    assert "accuracy of 1e-09 was not reached" in done.err
    assert row(done.out, "mttf()")[1] == "500"
    assert (
        command("solve", path, "-m", measure, "--json").json["measures"][measure]["accurate"]
        is False
    )
    assert command("solve", path, "-m", "mttf()", "--tolerance", "1e-17").status == 3


def test_a_rate_at_the_edge_of_double_precision_has_status_3(command, spec_file):
    done = command("solve", spec_file(UNIT), "--set", "lam=1e-320", "-m", "reliability(1)")
    assert done.status == 3
    assert "double precision" in done.err


def test_one_minus_a_probability_keeps_its_digits(command, spec_file):
    asked = ["1 - reliability(1e-20)", "1 - probability(running, 1e-20)"]
    done = command("solve", spec_file(UNIT), "--json", *(f"-m{each}" for each in asked))
    for each in asked:
        assert done.json["measures"][each]["value"] == pytest.approx(2e-23, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-m", "mttf(1)"], "too many arguments"),
        (["-m", "reliability()"], "Write reliability(t)"),
        (["-m", "reliability(-1)"], "at least 0"),
        (["-m", "time_to(down)"], "this is a distribution"),
        (["-m", "probability(runing)"], "Did you mean 'running'"),
        (["-m", "running + 1"], "depends on the state"),
        (["-m", "reward_rate(cost)"], "under 'rewards'"),
        (["--set", "lam"], "NAME=EXPR"),
        (["--tolerance", "0"], "between 0 and 1"),
    ],
)
def test_bad_input_has_status_2(command, spec_file, arguments, words):
    done = command("solve", spec_file(UNIT), *arguments)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_check_finds_what_is_probably_not_meant(command, spec_file):
    done = command("check", spec_file(UNIT))
    assert done.status == 0
    assert "spec.yaml:2: the parameter 'spare' is never used" in done.out
    assert "spec.yaml:3: the state 'scrapped' cannot be reached" in done.out


def test_check_describes_the_classes(command, spec_file):
    start = "  - {from: new, to: {running: 0.5, scrapped: 0.5}, rate: spare}\n"
    found = command(
        "check", spec_file(UNIT.replace("{running: up", "{new: up, running: up") + start), "--json"
    ).json
    assert found["structure"]["absorbing"]["names"] == ["scrapped"]
    assert found["structure"]["closed_classes"] == [{"count": 2, "names": ["running", "stopped"]}]
    assert (found["structure"]["transient_states"], found["warnings"]) == (1, [])


def test_progress_shows_on_a_terminal_and_is_cleared(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(output, "_QUIET_SECONDS", 0)
    with progress.stage("exploring"), output.showing_progress():
        progress.update("12 states")
        for _ in range(3000):
            if "12 states" not in terminal.getvalue():
                time.sleep(0.01)
    assert "exploring: 12 states" in terminal.getvalue()
    assert terminal.getvalue().endswith("\r\x1b[K")


def test_a_small_model_loads_no_heavy_library(spec_file):
    command = [sys.executable, "-X", "importtime", "-m", "statespace", "solve", spec_file(UNIT)]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "statespace.processes.markov" in imports
    for heavy in ("numba", "networkx", "matplotlib", "scipy.stats", "mpmath"):
        assert f" {heavy}\n" not in imports


def test_the_values_of_a_curve_are_labelled_with_their_times(command):
    out = command("solve", "specs/duplex.yaml", "-m", "reliability([1, 5] day)").out
    assert "day) at 24 " in out
    assert "day) at 120 " in out
