"""Exports are solved by Storm, by our own reader and by SciPy."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import io, linalg

import statespace
from tests.support.checks import assert_covers
from tests.support.prism import storm

SPECS = Path(__file__).parents[2] / "specs"
AWKWARD = """
    time_unit: day
    states: {Both OK: up, up: up, 2nd try: up, module: down, "=λ": down}
    transitions:
      - {from: Both OK, to: {up: 0.75, 2nd try: 0.25}, rate: lam, name: first fault}
      - {from: [up, 2nd try], to: module, rate: lam / 3}
      - {from: up, to: Both OK, rate: 2, name: init}
      - {from: up, to: up, rate: 0.5, name: look}
      - {from: 2nd try, to: "=λ", rate: 0.01}
      - {from: [module, "=λ"], to: Both OK, rate: 0.7, name: init}
    parameters: {lam: 0.1}
    environment:
      states: {calm: {}, storm: {lam: 5 * lam}}
      transitions:
        - {from: calm, to: storm, rate: 0.2}
        - {from: storm, to: calm, rate: 1}
    labels: {risk: storm and not "Both OK", load: 2.5 * storm}
    rewards:
      cost: [{when: down, rate: 100}, {event: init, amount: 3 + storm}, {event: look, amount: 1}]
"""
STORED = """
    variables:
      level: {min: -3, max: 20, initial: 0}
      mode: {values: [slow, fast], initial: slow}
      sound: {initial: true}
    rules:
      - {when: level < 20, rate: 1 + (mode == fast), set: {level: level + 1}, name: fill}
      - {when: level > -3, rate: 1.7, set: {level: level - 1}}
      - {when: sound, rate: 0.1, set: {sound: false, mode: fast}}
      - {when: not sound, rate: 0.9, set: {sound: true, mode: slow}}
    up: level > -3
    labels: {risk: "mod(level, 2) == 1"}
    rewards:
      cost: [{rate: level + 3}, {event: fill, amount: level * level}]
"""
QUESTIONS = {
    'S=? [ "down" ]': "unavailability()",
    'S=? [ "risk" ]': "probability(risk)",
    'P=? [ F<=5 "down" ]': "unreliability(5)",
    'R{"cost"}=? [ S ]': "reward_rate(cost)",
    'R{"cost"}=? [ C<=5 ]': "reward(cost, 5)",
    'R{"cost"}=? [ F "down" ]': "reward_until(cost, down)",
}


@pytest.fixture
def exported(command, spec_file, tmp_path):
    """The model, and the path of its export."""

    def export(text, name="out.prism"):
        spec = spec_file(text)
        outcome = command("export", spec, "-o", tmp_path / name)
        assert outcome.status == 0, outcome.err
        return statespace.load(spec), tmp_path / name

    return export


@pytest.mark.parametrize("text", [AWKWARD, STORED], ids=["states", "rules"])
def test_storm_solves_the_export(exported, text):
    model, path = exported(text)
    for query, measure in QUESTIONS.items():
        (theirs,), states = storm(path, query)
        assert states == model.states
        assert_covers(model.evaluate(measure), theirs, reference_error=1e-6)


def test_queries_can_use_the_models_own_names(exported):
    model, path = exported(STORED)
    (theirs,), _ = storm(path, "P=? [ F<=9 level=4 & mode=1 & !sound ]")
    ours = model.time_to("level == 4 and mode == fast and not sound").cdf(9)
    assert_covers(ours, theirs, reference_error=1e-6)
    model, path = exported(AWKWARD)
    (theirs,), _ = storm(path, 'P=? [ F<=9 "Both_OK" & load > 2 ]')
    assert_covers(model.time_to('"Both OK" and storm').cdf(9), theirs, reference_error=1e-6)


RANDOM = [
    AWKWARD + "    initial: {Both OK: 0.25, 2nd try: 0.75}",
    STORED + "    initial: {level == 2: 0.125, level == -1 and not sound: 0.875}",
    STORED + "    initial: stationary",
]


@pytest.mark.parametrize("text", RANDOM, ids=["states", "rules", "stationary"])
def test_storm_solves_a_random_start(exported, text):
    model, path = exported(text)
    with path.open("a") as file:
        file.write('rewards "weight" true : start_probability; endrewards')
    weights, _ = storm(path, 'R{"weight"}=? [ I=0 ]')
    values, _ = storm(path, 'P=? [ F<=5 "down" ]')
    assert len(weights) > 1
    assert_covers(model.unreliability(5), np.dot(weights, values), reference_error=1e-6)


@pytest.mark.parametrize("text", [AWKWARD, STORED, *RANDOM], ids=range(5))
def test_an_export_reads_back(exported, text):
    model, path = exported(text)
    again = statespace.load(path)
    assert (again.states, again.transitions) == (model.states, model.transitions)
    assert again.time_unit == model.time_unit
    for measure in ("mttf()", *QUESTIONS.values()):
        assert_covers(again.evaluate(measure), model.evaluate(measure).value, reference_error=1e-11)


def test_a_long_export_reads_back(exported):
    """Its commands are sorted by state, and its labels and rewards are searched as tables."""
    _, path = exported("""
        birth_death: {max: 299, birth: 1, death: 1}
        up: mod(k, 3) > 0
        rewards: {cost: [{rate: k * k}]}
    """)
    again = statespace.load(path)
    assert_covers(again.unavailability(), 1 / 3, reference_error=1e-16)
    assert_covers(again.reward_rate("cost"), 299 * 599 / 6, reference_error=1e-16)


def test_a_model_that_never_moves(exported):
    _, path = exported("states: {only: up}")
    assert storm(path, 'P=? [ F<=1 "down" ]') == ([0], 1)


def test_a_prism_model_is_flattened(command, tmp_path):
    source, flat = SPECS / "pump_station.prism", tmp_path / "flat.sm"
    assert command("export", source, "-o", flat).status == 0
    for query in ('P=? [ F<=500 !"up" ]', 'R{"cost"}=? [ F !"full_flow" & b=2 ]'):
        assert storm(flat, query)[0] == pytest.approx(storm(source, query)[0], rel=1e-9)


def test_matrix_market(exported):
    model, path = exported(RANDOM[0], "out.mtx")
    q = io.mmread(path).toarray()
    with path.with_name("out.states.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def column(name):
        return np.array([float(row[name]) for row in rows])

    p = column("initial") @ linalg.expm(3 * q)
    assert [row["index"] for row in rows] == [str(k + 1) for k in range(model.states)]
    assert (rows[0]["state"], rows[0]["environment"]) == ("Both OK", "calm")
    assert_covers(model.availability(3), p @ column("up"), reference_error=1e-12)
    assert_covers(model.probability("risk", 3), p @ column("label:risk"), reference_error=1e-12)
    assert_covers(model.reward_rate("cost", 3), p @ column("reward:cost"), reference_error=1e-12)


@pytest.mark.parametrize(
    ("timing", "name", "message"),
    [
        ("after: 3 h", "old.prism", "spec.yaml:2: '3 h' is not an exponential time"),
        ("rate: t / 100", "old.mtx", "spec.yaml:2: the rate 't / 100' varies in time"),
        ("rate: 1", "old.txt", "End the name in one of .prism, .sm, .mtx"),
    ],
)
def test_a_refusal_leaves_the_old_file(command, spec_file, timing, name, message):
    spec = spec_file(f"states: {{a: up, b: down}}\ntransitions: [{{from: a, to: b, {timing}}}]")
    old = spec_file("kept", name)
    outcome = command("export", spec, "-o", old)
    assert (outcome.status, old.read_text()) == (2, "kept")
    assert message in outcome.err


def test_the_model_itself_is_not_overwritten(command, spec_file):
    text = (SPECS / "pump_station.prism").read_text()
    path = spec_file(text, "model.prism")
    assert command("export", path, "-o", path).status == 2
    assert path.read_text() == text
