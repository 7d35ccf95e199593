import csv
import io
import json
import os
import signal
import subprocess
import sys
import time

import pytest
import yaml

import statespace
from tests.support.cluster import ROOT
from tests.support.studies import AGE, DUPLEX, duplex_mttf, duplex_unavailability

UNCERTAIN = DUPLEX | {
    "uncertainty": {"lam": "lognormal(median=lam, error_factor=3)"},
    "requirements": ["unavailability() < 1e-5"],
}
QUEUE = """
    ctmc
    const int size;
    const double arrive = 1;
    module queue
      n : [0..size];
      [] n < size -> arrive : (n' = n + 1);
      [] n > 0 -> 2 : (n' = n - 1);
    endmodule
"""


@pytest.fixture
def duplex(spec_file):
    return spec_file(yaml.safe_dump(UNCERTAIN, sort_keys=False), "duplex.yaml")


@pytest.fixture
def age(spec_file):
    return spec_file(yaml.safe_dump(AGE, sort_keys=False), "age.yaml")


def test_a_sweep_reports_a_failed_point_in_its_row_in_each_format(command, duplex):
    arguments = (
        "sweep",
        duplex,
        "--vary",
        "mttr=4,-1,inf",
        "-m",
        "mttf()",
        "-m",
        "reliability([1, 2])",
    )
    run = command(*arguments, "--json")
    good, bad, never = run.json["points"]
    assert (run.status, run.err.split(".")[0]) == (3, "1 of 3 points failed")
    assert good["measures"]["mttf()"]["value"] == pytest.approx(duplex_mttf(2e-4, 4), rel=1e-12)
    assert bad["measures"]["mttf()"]["value"] is None
    assert "is negative" in bad["failure"]
    assert never["parameters"] == {"mttr": "inf"}
    rows = list(csv.DictReader(io.StringIO(command(*arguments, "--csv").out)))
    assert float(rows[2]["mttf()"]) == pytest.approx(7500, rel=1e-12)
    assert rows[1]["failure"] == bad["failure"]
    assert (
        float(rows[0]["reliability([1, 2]) [2]"])
        == good["measures"]["reliability([1, 2])"]["value"][1]
    )
    assert "is negative" in command(*arguments).out.splitlines()[4]


def test_a_prism_constant_with_no_value_can_be_varied(command, spec_file):
    model, query = spec_file(QUEUE, "queue.prism"), "S=? [n = 0]"
    points = command("sweep", model, "--vary", "size=1:2:2", "-p", query, "--json").json["points"]
    assert [p["measures"][query]["value"] for p in points] == pytest.approx(
        [2 / 3, 4 / 7], rel=1e-12
    )
    found = command("sensitivity", model, "--set", "size=1", "-p", query, "--json").json
    slopes = {"arrive": -2 / 9, "size": 4 / 7 - 2 / 3}
    assert found["measures"][query]["derivative"] == pytest.approx(slopes, rel=1e-9)
    goal = "--minimize", "size", "--subject-to", "probability(n == size) < 0.01"
    assert command("optimize", model, "--over", "size=1:20", *goal, "--json").json["best"] == {
        "size": 6
    }


def test_an_optimum_states_its_gain_and_no_feasible_point_is_status_1(command, age):
    arguments = "optimize", age, "--minimize", "cost_rate()", "--over", "tau=1:inf", "--json"
    found = command(*arguments).json
    assert found["maintenance_pays"]
    assert found["never"]["gain"] == pytest.approx(found["never"]["value"] - found["value"])
    assert command(*arguments, "--set", "shape=1").json["best"] == {"tau": "inf"}
    run = command(*arguments, "--subject-to", "availability() > 0.999")
    assert (run.status, run.json["best"], run.json["value"]) == (1, None, None)


def test_uncertainty_repeats_with_its_seed(command, duplex):
    first, again, other = (
        command("uncertainty", duplex, "--seed", k, "--json").json for k in (1, 1, 2)
    )
    assert first == again != other
    median = first["measures"]["unavailability"]["median"]
    assert median == pytest.approx(duplex_unavailability(2e-4, 8), rel=0.02)
    assert 0.5 < first["requirements"]["unavailability() < 1e-5"]["probability"] < 0.8


def test_two_designs_in_different_time_units(command, duplex, spec_file):
    days = spec_file(yaml.safe_dump(DUPLEX | {"name": "Days", "time_unit": "day"}, sort_keys=False))
    run = command("compare", duplex, days, "--set", "lam=1e-3/h", "--set", "2:mttr=1 day", "--json")
    found = run.json["measures"]["mttf"]
    assert [each["unit"] for each in found.values()] == ["h", "h"]
    assert found["Duplex"]["value"] == pytest.approx(duplex_mttf(1e-3, 8), rel=1e-12)
    assert found["Days"]["value"] == pytest.approx(duplex_mttf(1e-3, 24), rel=1e-12)
    assert run.status == 1


def test_a_bare_time_is_not_read_in_two_units(command, duplex, spec_file):
    days = spec_file(yaml.safe_dump(DUPLEX | {"name": "Days", "time_unit": "day"}, sort_keys=False))
    run = command("compare", duplex, days, "-m", "reliability([1 year, 1000])")
    assert run.status == 2
    assert "Give the number a unit." in run.err
    run = command("compare", duplex, days, "-m", "reliability([0, 1000 h])", "--json")
    hours, in_days = (each["value"] for each in run.json["measures"].popitem()[1].values())
    assert hours == pytest.approx(in_days, rel=1e-12)


def test_a_measure_that_one_model_lacks_is_left_blank(command, duplex, age):
    run = command("compare", age, duplex, "--set", "tau=inf", "-m", "cost_rate()", "--json")
    assert run.status == 0
    assert run.json["measures"]["cost_rate()"]["Duplex"]["value"] is None
    labelled = {"old": statespace.load(DUPLEX), "new": statespace.load(DUPLEX, mttr=1)}
    found = statespace.compare(labelled, "mttf()").measures["mttf()"]
    assert found["new"].value == pytest.approx(duplex_mttf(2e-4, 1), rel=1e-12)


@pytest.mark.parametrize(
    ("line", "pictures"),
    [
        ("sweep DUPLEX -m mttf() --vary lam=1e-5:1e-3:9:log --vary mttr=1:9:9", 1),
        ("sweep DUPLEX -m reliability([1,9]) -m mttf() --vary lam=0:1:4 --vary mttr=1,inf", 2),
        ("sensitivity DUPLEX -m mttf() -m availability([1,2])", 3),
        ("uncertainty DUPLEX -m mttf() -m mean_down_time() --samples 64", 1),
        ("optimize AGE --minimize cost_rate() --over tau=1:inf", 1),
        ("compare DUPLEX DUPLEX --set 2:mttr=1 -m mttf()", 4),
    ],
)
def test_each_study_writes_a_page_and_its_numbers(command, duplex, age, tmp_path, line, pictures):
    arguments = [{"DUPLEX": duplex, "AGE": age}.get(word, word) for word in line.split()]
    run = command(*arguments, "--csv", "-o", tmp_path / "page.html")
    assert run.status == 0
    assert len({len(row) for row in csv.reader(io.StringIO(run.out))}) == 1
    assert (tmp_path / "page.html").read_text(encoding="utf-8").count("<svg") == pictures
    printed = command(*arguments, "--json", "-o", tmp_path / "numbers.json").json
    assert json.loads((tmp_path / "numbers.json").read_text(encoding="utf-8")) == printed


def test_the_report_ranks_the_parameters_and_has_a_band(command, duplex, tmp_path):
    """The elasticities of unavailability are both 2 (1 + ρ) / (1 + 2ρ + 2ρ²) = 1.997."""
    command("report", duplex, "-o", tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "The unavailability depends most on" in text
    assert text.count("elasticity 2") == 2
    assert "95% band" in text
    assert "probability that it is met" in text


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sweep", "Add --vary"),
        ("sweep --vary lam", "there are no values"),
        ("sweep --vary lamb=1,2", "Did you mean 'lam'?"),
        ("sweep --vary lam=1:2", "LOW:HIGH:COUNT"),
        ("sweep --vary lam=0:1:5:log", "above 0"),
        ("sweep --vary lam=1:inf:5", "List them"),
        ("sweep --vary lam=1:2:2.5", "whole number"),
        ("sweep --vary lam=8h,9h", "a rate belongs here"),
        ("sweep --vary lam=1 --vary lam=2", "given twice"),
        ("sweep --vary lam=-1,-2", "is negative"),
        ("sweep --vary lam=1 --json --csv", "Choose one"),
        ("sweep --vary lam=1 -o plot.gif", "names no format"),
        ("sweep --vary lam=1 --workers 0", "1 or more"),
        ("optimize --over lam=1:2", "give one goal"),
        ("optimize --minimize mttf() --over lam=2:1", "low end first"),
        ("optimize --minimize mttf() --over lam=1:2:log", "cannot follow"),
        ("optimize --minimize mtff() --over lam=1:2", "Did you mean 'mttf'?"),
        ("optimize --minimize reliability([1,2]) --over lam=1:2", "not one number"),
        ("optimize --minimize mttf() --over lam=1:2 --subject-to lam*2", "no condition"),
        ("optimize --minimize mttf() --over lam=1:2 --subject-to mttf()", "no condition"),
        ("sensitivity --by mu", "no parameter 'mu'"),
        ("uncertainty --samples 3", "at least 16"),
        ("compare", "at least two"),
    ],
)
def test_bad_input_is_refused(command, duplex, line, words):
    name, *rest = line.split()
    run = command(name, duplex, *rest)
    assert (run.status, run.out) == (2, "")
    assert words in run.err


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_prints_the_finished_points(age, tmp_path):
    """The program notes when its first point is done, so that the signal comes mid-run."""
    marker = tmp_path / "running"
    program = (
        "import pathlib, signal, statespace.progress, statespace.cli.main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"marker = pathlib.Path({str(marker)!r})\n"
        "statespace.progress.update = lambda text: text.startswith('9 of') and marker.touch()\n"
        "statespace.cli.main.main()"
    )
    line = [sys.executable, "-c", program, "sweep", age, "--vary", "tau=1:900:100000", "--json"]
    environment = os.environ | {"PYTHONPATH": ROOT}
    with subprocess.Popen(
        line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        while not marker.exists() and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        out, err = run.communicate()
    assert (run.returncode, err.split(b".")[0]) == (130, b"Interrupted")
    assert not json.loads(out)["complete"]
    assert 8 <= len(json.loads(out)["points"]) < 100_000
