"""What timers mean: their order, what keeps them running, and what is refused."""

import mpmath as mp
import pytest

import statespace
from statespace.forms.loading import open_system
from statespace.processes.regenerative import SeveralClocks, timed_process
from statespace.systems.system import Options
from tests.support.checks import assert_covers

WEATHER = """
    environment:
      states: {calm: {}, storm: {x: 0}}
      transitions: [{from: calm, to: storm, rate: 1}]
"""


def test_of_timers_due_together_the_first_listed_fires(spec_file):
    model = statespace.load(
        spec_file("""
            states: {a: up, b: up, c: down}
            transitions: [{from: a, to: c, after: 0.1 + 0.2}, {from: a, to: b, after: 0.3}]
        """)
    )
    for each in (model, statespace.from_networkx(model.graph)):
        assert_covers(each.probability("c"), 1)
        assert_covers(each.mttf(), mp.mpf("0.3"))


def test_a_timer_keeps_its_law_and_its_age_when_the_weather_changes(spec_file):
    model = statespace.load(
        spec_file(
            """
    parameters: {x: 1}
    states: {a: up, b: down}
    transitions: [{from: a, to: b, after: 2 + x}]"""
            + WEATHER
        )
    )
    for each in (model, statespace.from_networkx(model.graph)):
        assert_covers(each.mttf(), 3)
    assert model.time_to("down").std().value == 0


def test_a_kernel_entry_is_drawn_where_the_state_is_entered(spec_file):
    model = statespace.load(
        spec_file(
            """
    parameters: {x: 1}
    states: {a: up, b: up, c: down}
    transitions:
      - {from: a, to: c, probability: x, holding: 2}
      - {from: a, to: b, probability: 1 - x, holding: 5}"""
            + WEATHER
        )
    )
    assert_covers(model.mttf(), 2)
    with pytest.raises(statespace.SpecError, match="flat graph"):
        statespace.from_networkx(model.graph)


def test_a_rule_runs_on_through_an_immediate_move(spec_file):
    model = statespace.load(
        spec_file("""
            variables: {done: {initial: false}, alarm: {initial: false}}
            rules:
              - {when: not done, after: 4, set: {done: true}}
              - {when: not done and not alarm, rate: 1, set: {alarm: true}}
              - {when: alarm, after: 0, set: {alarm: false}, name: reset}
            up: not done
            rewards: {resets: [{event: reset, amount: 1}]}
        """)
    )
    assert_covers(model.mttf(), 4)
    assert_covers(model.reward_until("resets", "done"), 4)


def test_immediate_moves_may_loop_if_they_end(spec_file):
    model = statespace.load(
        spec_file("""
            states: {try: up, run: up, stop: down}
            transitions:
              - {from: try, to: {try: 0.75, run: 0.25}, after: 0, name: attempt}
              - {from: run, to: stop, after: 2}
            rewards: {cost: [{event: attempt, amount: 1}, {when: run, rate: -3}]}
        """)
    )
    assert_covers(model.reward("cost", [0, 1, "inf"]), [4, 1, -2], 1e-6)


def test_an_endless_loop_of_immediate_moves(command, spec_file):
    path = spec_file("""
        states: {a: up, b: up, c: down}
        transitions:
          - {from: a, to: b, rate: 1}
          - {from: b, to: c, after: 0}
          - {from: c, to: b, after: 0}
    """)
    for verb in ("solve", "check"):
        outcome = command(verb, path)
        assert outcome.status == 2
        assert f"{path}:4: the immediate transitions out of (b), (c)" in outcome.err


def test_clocks_of_different_ages_are_named(spec_file):
    path = spec_file("""
        states: {a: up, b: down}
        transitions:
          - {from: a, to: b, rate: 1}
          - {from: [a, b], to: a, after: 5, clock: test}
          - {from: b, to: a, after: 2, name: repair}
    """)
    graph = open_system(path, {}, Options())[0].system.graph
    with pytest.raises(SeveralClocks, match=r"'test' and 'repair' run at once in the state \(b\)"):
        timed_process(graph, 1e-9)


BEHIND = """
    states: {{a: up, b: down, c: up, d: down}}
    transitions:
      - {{from: a, to: b, after: "{early}"}}
      - {{from: a, to: c, after: "{late}"}}
      - {{from: b, to: a, rate: 1}}
      - {{from: c, to: d, rate: 1}}
      - {{from: [c, d], to: a, after: 5, clock: test}}
      - {{from: d, to: b, after: 2}}
"""


@pytest.mark.parametrize(
    ("early", "late", "mean"),
    [(5, 10, 5), (5, 5, 5), ("uniform(low=0, high=1)", "uniform(low=2, high=3)", 0.5)],
)
def test_clocks_behind_a_timer_that_never_wins_do_not_count(spec_file, early, late, mean):
    model = statespace.load(spec_file(BEHIND.format(early=early, late=late)))
    assert_covers(model.availability(), mp.mpf(mean) / (mean + 1))


def test_a_passage_from_behind_such_a_timer_is_simulated(spec_file):
    """It takes 2 more if c is left within 3, and else the test at 5 and the timer of 5."""
    model = statespace.load(spec_file(BEHIND.format(early=5, late=10)))
    found = model.evaluate("mean(time_to(b, start=c))")
    assert "simulation" in found.method
    assert_covers(found, 3 + 4 * mp.exp(-3), 0.01)


def test_a_timer_may_win_by_the_law_that_it_started_with(spec_file):
    """The second timer would lose in the storm, but it may have started in the calm."""
    text = BEHIND.format(early=5, late="10 - 8 * x").replace(
        "states:", "parameters: {x: 1}\n    states:"
    )
    graph = open_system(spec_file(text + WEATHER), {}, Options())[0].system.graph
    with pytest.raises(SeveralClocks):
        timed_process(graph, 1e-9)


@pytest.mark.parametrize(("clock", "warnings"), [("", 1), (", clock: crew", 0)])
def test_check_warns_of_a_timer_that_restarts(spec_file, clock, warnings):
    path = spec_file(f"""
        states: {{two: up, one: up, none: down}}
        transitions:
          - {{from: two, to: one, rate: 2}}
          - {{from: one, to: none, rate: 1}}
          - {{from: one, to: two, after: 8{clock}}}
          - {{from: none, to: one, after: 8{clock}}}
    """)
    found = statespace.load(path).check()
    assert len(found) == warnings
    assert all(each.startswith(f"{path}:6: the time '8' is under way in 'one'") for each in found)
