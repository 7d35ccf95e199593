import hashlib
import math
import sys

import numpy as np
import pytest
from scipy import stats

from statespace import __version__
from statespace.content import extras
from statespace.content.report.assembly import report_of
from statespace.distributions.phase_type import PhaseType
from statespace.errors import AccuracyError, LimitError
from statespace.forms.loading import open_system
from statespace.render.blocks import Facts, Figure, Listing, Paragraph, Table
from statespace.systems.system import Options
from tests.support.specimens import DUPLEX, SPECS

UNIT = {
    "states": {"working": "up", "broken": "down"},
    "transitions": [
        {"from": "working", "to": "broken", "rate": 0.001},
        {"from": "broken", "to": "working", "rate": 0.5},
    ],
}
STAGES = {"birth_death": {"max": 4, "birth": 0.01, "death": 0}, "up": "k < 4"}


class Report:
    def __init__(self, spec, **settings):
        document, self.solution = report_of(open_system(spec, settings, Options())[0])
        self.sections = {section.title: section.blocks for section in document.sections}
        blocks = [block for each in self.sections.values() for block in each]
        self.plots = {each.name: each.picture for each in blocks if isinstance(each, Figure)}
        self.facts = {
            fact.label: fact.value for b in blocks if isinstance(b, Facts) for fact in b.facts
        }

    def text(self, title):
        return " ".join(each.text for each in self.sections[title] if isinstance(each, Paragraph))

    def rows(self, title):
        tables = [each for each in self.sections[title] if isinstance(each, Table)]
        return [tuple(row) for table in tables for row in table.rows]


def test_the_answer_comes_first_in_plain_words():
    """With ρ = λ × 8 h, unavailability is 2ρ² / (1 + 2ρ + 2ρ²), and MTTF is (3λ + μ) / 2λ²."""
    report = Report(DUPLEX | {"requirements": ["unavailability() < 1e-5", "mttf() > 200 year"]})
    assert next(iter(report.sections)) == "Answer"
    assert report.facts == {
        "Availability": "99.99949%",
        "Downtime per year": "2.68 min",
        "Mean time to failure": "179 years",
        "Chance of a failure": "0.556%",
    }
    assert report.rows("Answer") == [
        ("unavailability() < 1e-5", "5.10364e-6", "met"),
        ("mttf() > 200 year", "1,570,000 h", "not met"),
    ]
    assert list(report.plots) == [
        *("diagram", "availability", "unreliability", "hazard", "approximation", "outage"),
        "tornado-1",
    ]


def test_parameters_have_their_units_and_settings_are_on_record():
    report = Report(DUPLEX, mttr="4 day")
    assert report.rows("Model") == [
        ("lam (λ)", "200000 FIT", "0.0002 per h", "once in 208 days"),
        ("mttr", "4 day", "96 h", "4 days; set for this run"),
    ]
    assert ("Set for this run", "mttr = 4 day") in report.rows("The spec")


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_curves_are_the_closed_forms_over_the_range_in_which_they_move(scale):
    lam, mu = 0.001 * scale, 0.5 * scale
    moves = [move | {"rate": move["rate"] * scale} for move in UNIT["transitions"]]
    plots = Report(UNIT | {"transitions": moves}).plots
    hours = {"ms": 1 / 3.6e6, "s": 1 / 3600, "min": 1 / 60, "h": 1, "days": 24, "years": 8760}
    forms = {
        "availability": (lambda t: -lam / (lam + mu) * np.expm1(-(lam + mu) * t), lam + mu),
        "unreliability": (lambda t: -np.expm1(-lam * t), lam),
        "hazard": (lambda t: lam + 0 * t, lam),
        "approximation": (lambda t: np.exp(-lam * t), lam),
        "outage": (lambda t: np.exp(-mu * t), mu),
    }
    for name, (form, rate) in forms.items():
        line = plots[name].lines[0]
        times = line.x * hours[plots[name].x.label.split("(")[1][:-1]]
        assert line.y == pytest.approx(form(times), rel=1e-9, abs=0)
        assert 4 < times[-1] * rate < 12
    assert plots["unreliability"].y.log


def test_a_system_that_is_never_repaired_has_no_long_run_sections():
    report = Report(STAGES)
    assert "Availability" not in report.facts
    assert report.facts["Mean time to failure"] == "16.7 days"
    assert set(report.plots) == {"diagram", "unreliability", "hazard", "approximation"}
    assert report.rows("How it fails") == [("k=0 → k=1 → k=2 → k=3 → k=4", "100%")]


def test_a_constant_rate_is_judged_by_the_distance_and_shown_with_its_bound():
    title, x = "Is a constant failure rate fair?", np.linspace(0, 20, 200_001)
    erlang = np.exp(-x) * (1 + x + x**2 / 2 + x**3 / 6)
    distance = np.max(np.abs(erlang - np.exp(-x / 4)))
    text = Report(STAGES).text(title)
    assert text.startswith("No.")
    assert f"is {distance:.3g}. A proved bound on it is 0.5." in text
    assert Report(DUPLEX).text(title).startswith("Yes.")
    assert "overstates" in Report(DUPLEX).text(title)
    assert "exactly exponential" in Report(UNIT).text(title)


def test_downtime_and_failures_are_shared_out_among_their_causes():
    moves = [
        {"from": "ok", "to": {"brief": 0.9, "long": 0.1}, "rate": 0.001},
        {"from": "brief", "to": "ok", "rate": "1 / 1 h"},
        {"from": "long", "to": "ok", "rate": "1 / 27 h"},
    ]
    report = Report({"states": {"ok": "up", "brief": "down", "long": "down"}, "transitions": moves})
    assert [row[:2] for row in report.rows("Where the downtime comes from")] == [
        *(("long", "75%"), ("brief", "25%"), ("ok → brief", "90%"), ("ok → long", "10%"))
    ]


def test_a_system_that_may_never_fail_says_so():
    moves = [{"from": "new", "to": {"sound": 0.8, "dead": 0.2}, "rate": 1}]
    report = Report({"states": {"new": "up", "sound": "up", "dead": "down"}, "transitions": moves})
    assert "Its chance of ever failing is 20%." in report.text("Answer")
    assert report.plots["unreliability"].lines[0].y[-1] == pytest.approx(0.2, rel=0.01)
    assert "approximation" not in report.plots


@pytest.mark.parametrize("state", ["up", "down"])
def test_a_model_of_one_state_has_no_curves(state):
    assert list(Report({"states": {"only": state}, "transitions": []}).plots) == ["diagram"]


def test_a_spec_with_no_model_reports_its_measures_and_distributions():
    spec = {"parameters": {"life": "weibull(shape=2, scale=10)"}, "measures": {"m": "mean(life)"}}
    report = Report(spec)
    assert report.rows("Answer")[0][:2] == ("m", f"{10 * math.gamma(1.5):.6g} h")
    line = report.plots["distribution-1"].lines[0]
    assert line.y == pytest.approx(np.exp(-((line.x / 10) ** 2)), rel=1e-9)


@pytest.mark.parametrize("error", [AccuracyError, LimitError])
def test_what_cannot_be_computed_is_left_out_with_the_reason(monkeypatch, error):
    def refuse(*_):
        raise error("it is too hard.")

    monkeypatch.setattr(PhaseType, "hazard", refuse)
    monkeypatch.setattr(PhaseType, "moment", refuse)
    report = Report(DUPLEX)
    assert "hazard" not in report.plots
    assert "unreliability" in report.plots
    assert "Mean time to failure" not in report.facts
    assert "Left out: Hazard. It is too hard." in report.text("Warnings")
    assert len(report.solution.shortfalls) == 1


def test_every_number_has_an_error_and_a_method():
    report = Report(DUPLEX)
    rows = {row[0]: row for row in report.rows("Methods and errors")}
    assert rows["Mean time to failure"][1:4] == ("mttf()", "1,570,000", "h")
    assert all(row[-1] and row[-2].startswith(("±", "exact")) for row in rows.values())
    assert "(1) GTH elimination" in report.text("Methods and errors")


def test_the_spec_is_included_with_the_hash_of_its_file(tmp_path):
    text = (SPECS / "duplex.yaml").read_text().replace("parameters:", "parameters:\n  spare: 1")
    path = tmp_path / "saved.yaml"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    report = Report(path)
    rows = dict(report.rows("The spec"))
    assert rows["SHA-256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert rows["Made by"] == f"statespace {__version__}"
    (listing,) = [each for each in report.sections["The spec"] if isinstance(each, Listing)]
    assert listing.text.splitlines() == text.splitlines()
    assert "'spare' is never used" in report.text("Warnings")


def test_a_file_named_after_a_form_adds_and_replaces_sections(monkeypatch, tmp_path):
    (tmp_path / "birth_death.py").write_text(
        "from statespace.render.blocks import Paragraph, Section\n"
        "def sections(inquiry):\n"
        "    yield Section('More', [Paragraph(f\"{inquiry.number('Twice', '2 * mttf()'):.0f}\")])\n"
        "    yield Section('How it fails', [Paragraph('Slowly.')])\n"
    )
    monkeypatch.setattr(extras, "__path__", [str(tmp_path)])
    report = Report(STAGES)
    del sys.modules[f"{extras.__name__}.birth_death"]
    assert (report.text("More"), report.text("How it fails")) == ("800", "Slowly.")
    assert "Twice" in [row[0] for row in report.rows("Methods and errors")]
    assert "More" not in Report(UNIT).sections


def test_a_spec_of_distributions_alone_is_reported():
    assert "Distributions" in Report({"parameters": {"life": "exponential(mean=3)"}}).sections


def test_a_value_with_no_certain_digit_is_shown_as_a_bound():
    report = Report(UNIT | {"measures": {"gap": "abs(mttf() - 1000 h + 1e-20 h)"}})
    assert report.rows("Answer")[0][1].startswith("< ")
    assert "did not reach the accuracy" in report.text("Answer")


@pytest.mark.parametrize("rate", ["1e-7 * mod(t, 50)", "4.5e-6 + 1e-8 * mod(t, 50)"])
def test_a_hazard_with_cycles_is_drawn_finely_over_a_few_of_them(rate):
    moves = [{"from": "working", "to": "broken", "rate": rate}]
    line = Report(UNIT | {"transitions": moves}).plots["hazard"].lines[0]
    assert np.count_nonzero(np.diff(line.y) < 0) in range(4, 7)
    assert line.y.max() == pytest.approx(5e-6, rel=0.02)


def test_instant_repair_has_no_downtime_to_report():
    report = Report({"renewal": {"life": "exponential(mean=10)"}})
    assert report.facts["Mean time between failures"] == "10 h"
    assert "Availability" not in report.facts
    assert not {"availability", "outage"} & set(report.plots)


def test_an_exponential_life_beside_a_timer_is_no_reason_to_warn():
    moves = [
        {"from": ["new", "worn"], "to": "broken", "rate": 0.001},
        {"from": "new", "to": "worn", "rate": 0.002},
        {"from": "worn", "to": "new", "after": 4},
    ]
    states = {"new": "up", "worn": "up", "broken": "down"}
    assert Report({"states": states, "transitions": moves}).text("Warnings") == "None."


def test_measured_lives_give_the_mean_availability_over_each_step():
    """Before any second failure, the downtime is a repair of 8 h for each life that has ended."""
    lives = [601.37, 650.11, 713.93, 802.59, 955.03, 1400.71]
    report = Report({"renewal": {"life": f"empirical({lives})", "repair": 8}})
    line = report.plots["availability"].lines[0]
    hours = 24 * np.asarray(line.x)
    step = hours[1] - hours[0]
    downtime = step * (1 - np.asarray(line.y))[hours < 1100].sum()
    assert downtime == pytest.approx(8 * 5 / 6, rel=1e-4)
    assert "hazard" not in report.plots


def test_the_plot_of_a_long_task_shows_its_rise():
    """There are 200 faults of 1 h on average, so the time is 1,000 h plus a Poisson count."""
    report = Report({"task": {"work": 1000, "detected_rate": 0.2, "repair": 1}})
    line = report.plots["completion"].lines[0]
    hours = 24 * np.asarray(line.x)
    assert 1100 < hours[0] < hours[-1] < 1300
    assert line.y == pytest.approx(stats.poisson.cdf(hours - 1000, 200), rel=2e-3)


def test_a_system_that_ages_for_ever_is_headlined_by_its_first_year():
    """With both rates growing alike, it is down for 1 / 501 of the time almost at once."""
    moves = [each | {"rate": f"{each['rate']} * (1000 + t)"} for each in UNIT["transitions"]]
    report = Report(UNIT | {"transitions": moves})
    assert report.facts["Downtime"] == f"{8760 / 501:.1f} h"
    assert "no steady state" in report.text("Answer")
    assert "In the long run" not in report.text("Answer")


def test_a_system_that_ages_for_ever_is_plotted_over_its_life():
    """The first failure has a Weibull law with the scale 5 years. All is down only after ages."""
    rates = "2 * t / (5 year) ^ 2", "1 / 8 h"
    moves = [each | {"rate": rate} for each, rate in zip(UNIT["transitions"], rates, strict=True)]
    line = Report(UNIT | {"transitions": moves}).plots["availability"].lines[0]
    assert 8 < line.x[-1] < 20
    assert line.y[-1] == pytest.approx(2 * line.x[-1] / 25 * 8 / 8760, rel=5e-3)


def test_measured_times_are_abridged_among_the_parameters():
    spec = {"parameters": {"fix": f"empirical({list(range(1, 41))})"}}
    (row,) = Report(spec).rows("Model")
    assert row[1] == "empirical([1, 2, 3, … 37 more])"
