"""The report's sections on components."""

from fractions import Fraction as F
from xml.etree import ElementTree

import pytest

from statespace.components.importance import importance
from statespace.content import safety
from statespace.content.structure import blocks_of
from statespace.processes.process import Accrual
from statespace.render.block_diagram import Box, Branches, Line, block_diagram
from statespace.result import Result
from tests.support.checks import assert_covers
from tests.support.plants import system_of

UNIT = {"failure_rate": 1, "repair_rate": 9}
A, B, C = Box("a"), Box("b"), Box("c", "2 of 3", True)


def system(up):
    return system_of({"components": {"a": UNIT, "b": UNIT, "c": UNIT | {"count": 3}}, "up": up})


def test_importance_of_a_voting_group_in_series():
    whole = system("a and c >= 2")
    plant, q, p = whole.built.plant, F(1, 10), F(9, 10)

    def mean(term):
        return whole.process.long_run(Accrual(term))

    found = importance(plant.groups[2], plant.up, mean(~plant.up), mean)
    down = 1 - p * (p**3 + 3 * p**2 * q)
    truths = p * 2 * p * q, 1 - q / down, (1 - p**3) / down, down / q
    for result, truth in zip(found, truths, strict=True):
        assert_covers(result, float(truth), reference_error=1e-15)


@pytest.mark.parametrize(
    ("up", "blocks"),
    [
        ("a and (b or c > 1)", Line([A, Branches([B, C])])),
        ("not (not a and not b)", Branches([A, B])),
        ("at_least(2, a, b, c >= 2)", Branches([A, B, C], "2/3")),
        ("3 < a + c", Branches([A, Box("c", "3 units", True)], "4/4")),
        ("a and not b", None),
        ("2 * a + b >= 2", None),
    ],
)
def test_the_structure_is_read_as_blocks(up, blocks):
    assert blocks_of(system(up).built.plant) == blocks


def test_names_in_a_block_diagram_are_escaped():
    picture = ElementTree.fromstring(block_diagram(Line([Box("<a> & b"), B])).markup)
    assert list(picture.itertext()) == ["<a> & b", "b"]


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [(0.1, 0, "no SIL"), (1e-3, 0, "SIL 2"), (1e-9, 0, "SIL 4"), (1e-3, 1e-5, "SIL 2 or SIL 3")],
)
def test_sil_bands(value, error, words):
    assert safety.band(Result(value, error), safety.PFD_LIMIT) == words


def test_the_report_of_a_safety_function(command, spec_file, tmp_path):
    """PFDavg is about λ T / 2 = 0.0044, and the frequency about λ, just below 1e-6 an hour."""
    spec = spec_file("""
        time_unit: day
        components:
          valve: {failure_rate: 1000 FIT, detected: 0, test_interval: 1 year, repair_rate: 1 / h}
        up: valve
    """)
    assert command("report", spec, "-o", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for words in ("SIL 2 in low demand", "SIL 2 in high demand", "probabilistic target only"):
        assert words in page
    for words in ("PFD(t)", "The block diagram", "Birnbaum"):
        assert words in page


def test_a_plot_that_alone_would_be_simulated_is_left_out(command, spec_file, tmp_path):
    spec = spec_file("""
        components:
          a: {count: 3, failure_rate: 1e-5, detected: 0.5, test_interval: 1000, repair: 8}
        up: a >= 2
    """)
    assert command("report", spec, "-o", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Left out: Outage length. It would need a simulation" in page
    assert "PFD(t)" in page
    assert "Simulated" not in page


def test_the_outages_of_many_tested_states_are_not_plotted(command, spec_file, tmp_path):
    spec = spec_file("""
        components:
          a: {count: 2, failure_rate: 1e-3, detected: 0.5, test_interval: 100, repair_rate: 0.1}
          b: {failure_rate: 1e-3, detected: 0.5, test_interval: 100, repair_rate: 0.1}
        up: a and b
    """)
    assert command("report", spec, "-o", tmp_path / "r.md").status == 0
    assert "Left out: Outage length." in (tmp_path / "r.md").read_text(encoding="utf-8")
