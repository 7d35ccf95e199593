"""The model forms, against closed forms and against each other."""

import math
from fractions import Fraction as F

import pytest

import statespace
from statespace import LimitError, SpecError
from statespace.graphs import explorer, size
from tests.support.checks import assert_covers

LAM, MU = F(1, 100), F(1, 2)
PAIR = {
    "states": {
        "states": {"two": "up", "one": "up", "none": "down"},
        "transitions": [
            {"from": "two", "to": "one", "rate": "lam"},
            {"from": "two", "to": {"one": "1/4", "two": "3/4"}, "rate": "4 * lam"},
            {"from": "one", "to": "none", "rate": "lam"},
            {"from": "one", "to": "two", "rate": "mu"},
            {"from": "none", "to": "one", "rate": "2 * mu"},
        ],
    },
    "birth_death": {
        "birth_death": {"max": 2, "birth": "(2 - k) * lam", "death": ["mu", "2 * mu"]},
        "up": "k < 2",
    },
    "variables": {
        "variables": {"a": {"initial": True}, "b": {"values": ["good", "bad"]}},
        "rules": [
            {"when": "a", "rate": "lam", "set": {"a": False}},
            {"when": "not a", "rate": "mu", "set": {"a": True}},
            {"rate": "lam if b == good else mu", "set": {"b": "bad if b == good else good"}},
        ],
        "labels": {"both_failed": "not a and second_failed", "second_failed": "b == bad"},
        "up": "not both_failed",
    },
}


def pair(form, **more):
    return statespace.load(PAIR[form] | {"parameters": {"lam": 0.01, "mu": 0.5}} | more)


def covers(result, fraction):
    assert_covers(result, float(fraction), reference_error=1e-16)


@pytest.mark.parametrize("form", PAIR)
def test_parallel_pair(form):
    model = pair(form)
    covers(model.unavailability(), (LAM / (LAM + MU)) ** 2)
    covers(model.mttf(), (3 * LAM + MU) / (2 * LAM**2))
    one = LAM / (LAM + MU) * -math.expm1(-(LAM + MU) * 3)
    assert_covers(model.unavailability(3), one**2, reference_error=1e-15)


@pytest.mark.parametrize("form", PAIR)
def test_stationary_start(form):
    model = pair(form, initial="stationary")
    covers(model.unavailability(1e-3), (LAM / (LAM + MU)) ** 2)
    covers(model.unreliability(0), (LAM / (LAM + MU)) ** 2)


@pytest.mark.parametrize(
    ("form", "initial", "share"),
    [
        ("states", "one", 1),
        ("states", {"one": "25 %", "none": 0.75}, F(1, 4)),
        ("birth_death", 1, 1),
        ("birth_death", {"k == 1": 0.25, 2: 0.75}, F(1, 4)),
        ("variables", "b == bad", 1),
        ("variables", {"a": False}, 1),
        ("variables", {"not a": 0.25, "not a and b == bad": 0.75}, F(1, 4)),
    ],
)
def test_initial(form, initial, share):
    covers(pair(form, initial=initial).mttf(), share * (2 * LAM + MU) / (2 * LAM**2))


WEATHER = {
    "states": {"calm": {}, "storm": {"stress": "50 * stress", "mu": 0}},
    "transitions": [
        {"from": "calm", "to": "storm", "rate": "1 / 200 h"},
        {"from": "storm", "to": "calm", "rate": "1 / 2 h"},
    ],
}


def by_hand(start):
    """The pair in the weather, with the product written out."""
    states = {f"{k}{w}": "up" if k < 2 else "down" for w in start for k in range(3)}
    moves = [(f"{k}c", f"{k}s", 0.005) for k in range(3)] + [
        (f"{k}s", f"{k}c", 0.5) for k in range(3)
    ]
    for k in range(2):
        moves += [(f"{k}c", f"{k + 1}c", (2 - k) * 0.01), (f"{k}s", f"{k + 1}s", (2 - k) * 0.5)]
        moves += [(f"{k + 1}c", f"{k}c", (k + 1) * 0.5)]
    transitions = [dict(zip(("from", "to", "rate"), move, strict=True)) for move in moves]
    return statespace.load({"states": states, "transitions": transitions})


@pytest.mark.parametrize("form", PAIR)
def test_environment(form):
    parameters = {"stress": 1, "lam": "0.01 * stress", "mu": 0.5}
    model = pair(form, parameters=parameters, environment=WEATHER)
    stormy = pair(form, parameters=parameters, environment=WEATHER | {"initial": "storm"})
    settled = pair(form, parameters=parameters, environment=WEATHER | {"initial": "stationary"})
    for found, expected in (
        (model.probability("down and storm"), by_hand("cs").probability("2s")),
        (model.mttf(), by_hand("cs").mttf()),
        (stormy.mttf(), by_hand("sc").mttf()),
        (settled.mttf(), (100 * by_hand("cs").mttf() + by_hand("sc").mttf()) / 101),
    ):
        assert_covers(found, expected.value, reference_error=1e-13)


def test_start_leaves_the_environment_as_it_begins():
    parameters = {"stress": 1, "lam": "0.01 * stress", "mu": 0.5}
    model = pair("states", parameters=parameters, environment=WEATHER)
    expected = by_hand("cs").time_to("down", start="1c").mean().value
    assert_covers(model.time_to("down", start="one").mean(), expected, reference_error=1e-13)
    with pytest.raises(SpecError, match="holds in 4 states"):
        model.time_to("down", start="up")


@pytest.mark.parametrize(("n", "states", "transitions"), [(2, 276, 1120), (16, 10132, 48160)])
def test_cluster_has_its_published_size(n, states, transitions):
    model = statespace.load("specs/cluster.yaml", N=n)
    assert (model.states, model.transitions) == (states, transitions)


def test_cluster_has_its_published_probability():
    """The Quantitative Verification Benchmark Set's exact result for N = 4."""
    found = statespace.load("specs/cluster.yaml", N=4).probability("premium")
    assert_covers(found, 0.9999212408513793, reference_error=1e-16)


def test_states_wider_than_one_word():
    wide = {"min": -(10**12), "max": 10**12, "initial": 0}
    rules = [{"rate": 1, "set": {name: f"10^12 - {name}"}} for name in "abc"]
    model = statespace.load({"variables": dict.fromkeys("abc", wide), "rules": rules})
    assert model.states == 8
    covers(model.probability("a + b + c == 3e12"), F(1, 8))


def test_right_hand_sides_read_the_old_state():
    variables = {"a": {"max": 1, "initial": 1}, "b": {"max": 1}}
    model = statespace.load(
        {"variables": variables, "rules": [{"rate": 1, "set": {"a": "b", "b": "a"}}]}
    )
    assert set(model.graph) == {"a=1, b=0", "a=0, b=1"}


def test_a_decimal_factor_does_not_move_a_threshold():
    spec = {"birth_death": {"max": 9, "birth": 1, "death": 1}, "up": "k * 0.1 <= 0.3"}
    covers(statespace.load(spec).availability(), F(4, 10))


def test_long_birth_death_chain():
    n = 200_000
    model = statespace.load({"birth_death": {"max": n, "birth": 1, "death": 1}, "up": f"k < {n}"})
    assert_covers(model.unavailability(), 1 / (n + 1), 1e-8, reference_error=1e-16)
    assert_covers(model.mttf(), n * (n + 1) // 2, 1e-8)


def test_a_rate_matters_only_at_levels_that_are_reached():
    assert statespace.load({"birth_death": {"max": 9, "birth": "3 - k", "death": 1}}).states == 4
    with pytest.raises(SpecError, match=r"at k=3, the birth rate '2\.5 - k' is negative"):
        statespace.load({"birth_death": {"max": 9, "birth": "2.5 - k", "death": 1}})


@pytest.mark.parametrize(
    ("rule", "pattern"),
    [
        (
            "{rate: 1, set: {n: n + 1}}",
            "n=2, m=a, this rule sets n to 3, outside its range of 0 to 2",
        ),
        ("{rate: 1, set: {n: 0.5}}", "not a whole number"),
        ("{rate: 1, set: {m: c}}", r"outside its range of values \(a, b\)"),
        ("{rate: 1 / n, set: {n: 1}}", "n=0, m=a, the rate '1 / n' is infinite"),
        ("{rate: n - 1, set: {n: 1}}", "negative"),
        ("{when: a, rate: 1, set: {n: 1}}", "Write m == a"),
        ("{rate: 1, set: {nn: 1}}", "Did you mean 'n'"),
    ],
)
def test_mistake_in_a_rule(spec_file, rule, pattern):
    text = "variables:\n  n: {min: 0, max: 2}\n  m: {values: [a, b]}\n  o: {values: [c]}\nrules:\n"
    with pytest.raises(SpecError, match=":6: .*" + pattern.replace("m=a,", "m=a, o=c,")):
        statespace.load(spec_file(f"{text}  - {rule}"))


def test_state_limit():
    with pytest.raises(LimitError, match="limit of 1,000"):
        statespace.load("specs/cluster.yaml", max_states=1000)
    with pytest.raises(LimitError, match="1,000,000,000,001 states"):
        statespace.load({"birth_death": {"max": 1e12, "birth": 1, "death": 2}})


def test_rewards_count_loops_and_may_be_negative():
    rewards = {"net": [{"when": "up", "rate": 3}, {"event": "check", "amount": -2}]}
    loop = {"from": "two", "to": "two", "rate": 1, "name": "check"}
    model = pair("states", rewards=rewards, transitions=[*PAIR["states"]["transitions"], loop])
    down = LAM / (LAM + MU)
    covers(model.reward_rate("net"), 3 * (1 - down**2) - 2 * (1 - down) ** 2)


@pytest.mark.parametrize(("count", "top"), [(40, 1), (3, 10_000), (1, 10**12)])
def test_a_huge_model_is_refused_without_exploring_it(count, top, monkeypatch):
    monkeypatch.delattr(explorer, "_Search")
    names = [f"n{k}" for k in range(count)]
    rules = [{"when": f"{n} < {top}", "rate": 1, "set": {n: f"{n} + 1"}} for n in names]
    spec = {"variables": {name: {"max": top} for name in names}, "rules": rules}
    with pytest.raises(LimitError, match="limit of 1,000,000"):
        statespace.load(spec, max_states=10**6)


def test_a_huge_model_whose_rates_share_a_load_is_refused_without_exploring_it(monkeypatch):
    monkeypatch.delattr(explorer, "_Search")
    names = [f"x{k}" for k in range(40)]
    spec = {
        "variables": {name: {"initial": True} for name in names},
        "labels": {"n": " + ".join(names)},
        "rules": [{"when": f"{x} and n > 2", "rate": "1 / n", "set": {x: False}} for x in names],
    }
    with pytest.raises(LimitError, match="limit of 50,000,000"):
        statespace.load(spec)


@pytest.mark.parametrize("timing", [{"when": "a + b < 20", "rate": 1}, {"rate": "20 - a - b"}])
def test_a_triangle_that_just_fits_is_not_taken_for_its_square(timing):
    rules = [timing | {"set": {n: f"{n} + 1"}} for n in "ab"]
    spec = {"variables": {name: {"max": 99} for name in "ab"}, "rules": rules}
    assert statespace.load(spec, max_states=231).states == 21 * 22 // 2


def test_running_out_of_memory_is_a_limit(monkeypatch):
    monkeypatch.setattr(size, "memory", lambda: 1e4)
    with pytest.raises(LimitError, match=r"cluster\.yaml: with at least .* memory here"):
        statespace.load("specs/cluster.yaml", N=5)


@pytest.mark.parametrize("form", PAIR)
def test_a_rate_that_would_overflow_is_past_a_limit(form):
    with pytest.raises(LimitError, match=r"rate '.*lam.*' is \de\+300, which is past the limit"):
        pair(form, parameters={"lam": 1e300, "mu": 0.5})


def test_many_rules_that_each_name_a_value_are_sorted_by_it():
    """A ring of levels, each with its own rate, beside a unit whose rules name no level."""
    levels = range(-5, 245)
    step = [{"when": f"n == {k}", "rate": k + 6, "set": {"n": k + 1}} for k in levels]
    step[0]["when"] += " and (sound or not sound)"
    back = {"when": "n > 244", "rate": 251, "set": {"n": -5}}
    flip = {"rate": "1 if sound else 3", "set": {"sound": "not sound"}}
    variables = {"n": {"min": -9, "max": 300, "initial": -5}, "sound": {"initial": True}}
    model = statespace.load({"variables": variables, "rules": [flip, *step, back]})
    assert (model.states, model.transitions) == (502, 1004)
    covers(model.probability("n == 4 and sound"), F(3, 40) / sum(F(1, k) for k in range(1, 252)))


def test_wide_ranges_that_are_not_reached_are_no_reason_to_refuse():
    rules = [{"when": f"{n} < 9", "rate": 1, "set": {n: f"{n} + 1"}} for n in "ab"]
    spec = {"variables": {name: {"max": 10**9} for name in "ab"}, "rules": rules}
    assert statespace.load(spec, max_states=100).states == 100
