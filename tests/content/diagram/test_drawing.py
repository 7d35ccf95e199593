import math

import pytest

from statespace.content.diagram.drawing import ALONE, View, diagram_of
from statespace.errors import SpecError
from statespace.forms.loading import open_system
from statespace.systems.system import Options
from tests.support.specimens import DUPLEX, WEATHER, independent_units


def drawn(spec, **view):
    return diagram_of(open_system(spec, {}, Options())[0].system, View(**view), ALONE)


def labels(diagram):
    names = [node.name for node in diagram.nodes]
    return {(names[each.source], names[each.target]): each.label for each in diagram.arrows}


def test_arrows_are_labelled_as_written():
    diagram = drawn(DUPLEX)
    assert labels(diagram) == {
        ("both", "one"): "2λ",
        ("one", "none"): "λ",
        ("one", "both"): "1 / mttr",
        ("none", "one"): "1 / 8 h",
    }
    assert [(n.up, n.initial) for n in diagram.nodes] == [(True, 1), (True, 0), (False, 0)]


def test_a_proof_test_is_named_and_drawn_only_where_it_finds_something():
    valve = {"failure_rate": 1e-6, "detected": 0, "test_interval": "1 year", "repair_rate": 0.1}
    diagram = drawn({"components": {"valve": valve}, "up": "valve"})
    assert [each.label for each in diagram.arrows if each.timed] == ["proof test"]


def test_arrows_are_labelled_with_numbers_on_request():
    assert sorted(labels(drawn(DUPLEX, numbers=True)).values()) == [
        *("0.0002", "0.0004", "0.125", "0.125")
    ]


def test_a_label_has_the_list_item_or_branch_that_applies():
    chain = {"max": 2, "birth": "[3 * x, 5]", "death": "7 if k == 1 else k * x"}
    assert labels(drawn({"parameters": {"x": 2}, "birth_death": chain})) == {
        ("k=0", "k=1"): "3 · x",
        ("k=1", "k=2"): "5",
        ("k=1", "k=0"): "7",
        ("k=2", "k=1"): "2 · x",
    }


def test_shares_multiply_and_parallel_rates_add():
    moves = [
        {"from": "a", "to": {"b": "c", "d": "1 - c"}, "rate": "lam"},
        {"from": "a", "to": "b", "rate": 3},
    ]
    states = {"a": "up", "b": "up", "d": "down"}
    diagram = drawn({"parameters": {"c": 0.9, "lam": 2}, "states": states, "transitions": moves})
    assert labels(diagram) == {("a", "b"): "c · λ + 3", ("a", "d"): "(1 − c)λ"}
    assert [each.rate for each in diagram.arrows] == pytest.approx([4.8, 0.2], rel=1e-15)


def test_timers_clocks_and_kernel_entries_are_labelled():
    moves = [
        {"from": "a", "to": "b", "after": "8 h", "clock": "crew"},
        {"from": "b", "to": "a", "probability": 0.25, "holding": "uniform(low=1, high=3)"},
        {"from": "b", "to": "c", "probability": 0.75, "holding": 2},
    ]
    spec = {"states": {"a": "up", "b": "up", "c": "down"}, "transitions": moves}
    assert all(arrow.timed for arrow in drawn(spec).arrows)
    assert labels(drawn(spec)) == {
        ("a", "b"): "after 8 h\n[crew]",
        ("b", "a"): "p = 0.25\nhold uniform(low=1, high=3)",
        ("b", "c"): "p = 0.75\nhold 2",
    }
    assert labels(drawn(spec, numbers=True))["b", "a"] == "p = 0.25\nhold mean 2 h"


def test_a_long_label_goes_to_the_notes():
    rate = " + ".join(["123456"] * 9)
    spec = DUPLEX | {"transitions": [{"from": "both", "to": "one", "rate": rate}]}
    diagram = drawn(spec)
    assert labels(diagram) == {("both", "one"): "(1)"}
    assert f"(1) stands for {rate}." in diagram.notes


def test_each_environment_is_a_box():
    diagram = drawn(WEATHER)
    assert diagram.boxes == {"calm": "calm", "storm": "storm: λ → 50λ"}
    assert sorted(node.box for node in diagram.nodes) == ["calm"] * 4 + ["storm"] * 4
    assert sum(map(diagram.crosses_boxes, diagram.arrows)) == 8


def test_states_are_shaded_by_probability():
    rho = 2e-4 * 8
    weights = [1, 2 * rho, 2 * rho**2]
    diagram = drawn(DUPLEX, shade=True)
    shares = [node.probability for node in diagram.nodes]
    assert shares == pytest.approx([each / sum(weights) for each in weights], rel=1e-9, abs=0)
    lightness = [int(diagram.fill(node)[1:3], 16) for node in diagram.nodes]
    assert lightness[0] < lightness[1] < lightness[2]


def test_a_chain_that_halts_is_shaded_by_its_time_until_then():
    diagram = drawn({"birth_death": {"max": 2, "birth": [1, 3], "death": 0}}, shade=True)
    assert [node.probability for node in diagram.nodes] == pytest.approx([0.75, 0.25, 0])


def test_a_long_chain_keeps_its_ends_and_the_level_at_which_it_fails():
    diagram = drawn({"birth_death": {"max": 1000, "birth": 1, "death": 2}, "up": "k < 50"})
    assert [node.label for node in diagram.nodes] == [
        *("0", "1", "2", "· · ·", "49", "50", "· · ·", "999", "1000")
    ]
    assert len(diagram.arrows) == 16
    assert "994 states left out, of 1,001" in diagram.notes[0]


def test_a_large_model_shows_its_likeliest_states_and_says_what_is_left_out():
    diagram = drawn(independent_units(8), likeliest=9)
    assert sorted(node.name.count("false") for node in diagram.nodes) == [0] + [1] * 8
    rest = 1 - (1 + 8 * 0.01) / 1.01**8
    assert f"247 of 256 states, whose long-run probability is {rest:.2g}" in diagram.notes[0]


def test_a_large_model_is_cut_down_unasked_and_keeps_a_down_state():
    diagram = drawn(independent_units(10, needed=8))
    assert len(diagram.nodes) <= 16
    assert any(node.up is False for node in diagram.nodes)
    assert "Left out" in diagram.notes[0]


def test_groups_of_identical_units_form_the_lumped_chain():
    diagram = drawn(independent_units(6), group_by=["working"], shade=True)
    assert len(diagram.arrows) == 12
    for working, node in enumerate(diagram.nodes):
        assert node.up == (working > 0)
        truth = math.comb(6, working) * 0.01 ** (6 - working) / 1.01**6
        assert node.probability == pytest.approx(truth, rel=1e-9, abs=0)
    for arrow in diagram.arrows:
        truth = arrow.source * 0.01 if arrow.target < arrow.source else 6 - arrow.source
        assert arrow.rate == pytest.approx(truth, rel=1e-9)


def test_a_dense_graph_keeps_its_fastest_arrows_and_its_failures():
    moves = [
        {"from": f"s{a}", "to": f"s{b}", "rate": 1e-9 if b == 11 else 1 + b}
        for a in range(12)
        for b in range(12)
        if a != b
    ]
    states = {f"s{number}": "down" if number == 11 else "up" for number in range(12)}
    diagram = drawn({"states": states, "transitions": moves})
    assert {target for source, target in labels(diagram) if source == "s0"} == {"s9", "s10", "s11"}
    assert "97 of 132 are left out" in diagram.notes[0]


@pytest.mark.parametrize(
    ("spec", "view", "message"),
    [
        (WEATHER, {"group_by": ["nothing"]}, "group by 'nothing'"),
        (WEATHER, {"likeliest": 0}, "Ask for 1 to 100"),
        ({"measures": {"x": "1 + 1"}}, {}, "no state graph"),
    ],
)
def test_what_cannot_be_drawn_is_refused(spec, view, message):
    with pytest.raises(SpecError, match=message):
        drawn(spec, **view)
