"""Systems with known answers, and those that must be refused."""

import math

import mpmath as mp
import pytest

import statespace
from statespace.errors import LimitError, SpecError
from tests.support.checks import assert_covers
from tests.support.plants import system_of

mp.mp.dps = 40
F = mp.mpf


def load(up, parameters=None, **keys):
    groups = {name: keys.pop(name) for name in "abc" if name in keys}
    return statespace.load({"components": groups, "up": up, "parameters": parameters or {}, **keys})


def different(count, **keys):
    groups = {f"u{k}": {"failure_rate": (k + 1) / 2**20, "repair_rate": 1} for k in range(count)}
    return {"components": groups, **keys}


def test_a_tiny_probability_keeps_its_digits_without_a_graph():
    spec = different(60, up=" + ".join(f"u{k}" for k in range(60)) + " >= 50")
    failed = [F(1)]
    for k in range(60):
        q = F(k + 1) / (2**20 + k + 1)
        failed = [a * (1 - q) + b * q for a, b in zip([*failed, 0], [0, *failed], strict=True)]
    model = statespace.load(spec)
    assert sum(failed[11:]) < 1e-30
    assert_covers(model.unavailability(), sum(failed[11:]))
    assert_covers(model.failure_frequency(), 11 * failed[11])  # Each outage ends by a repair.
    assert (model.states, model.transitions) == (2**60, 60 * 2**60)


def test_the_first_failure_needs_only_the_states_before_it():
    """With one crew, and down at the second failure: a star of 41 states in place of 2^40."""
    spec = different(40, crews=1, up=" + ".join(f"u{k}" for k in range(40)) + " >= 39")
    rates = [F(k + 1) / 2**20 for k in range(40)]
    stays = [rate / (1 + sum(rates) - rate) for rate in rates]
    truth = (1 + sum(stays)) / (sum(rates) - sum(stays))
    assert_covers(statespace.load(spec).mttf(), truth)


def test_weibull_units_that_are_never_repaired():
    model = load("a >= 2", a={"count": 3, "life": "weibull(shape=2, scale=10)"})
    assert_covers(model.mttf(), 5 * mp.sqrt(mp.pi) * (3 / mp.sqrt(2) - 2 / mp.sqrt(3)))
    q = -mp.expm1(-(F(2) ** -60))
    assert_covers(model.unreliability(10 * 2.0**-30), 3 * q**2 - 2 * q**3)


def test_fixed_lives_give_the_time_to_failure_an_atom():
    model = load("a and b", a={"life": 5}, b={"failure_rate": 0.25})
    assert_covers(model.mttf(), 4 * -mp.expm1(-1.25))
    assert_covers(model.reliability([4, 5]), [mp.exp(-1), 0])


def test_cold_standby_with_a_fixed_repair_is_computed():
    pair = {"count": 2, "active": 1, "failure_rate": 0.125, "repair": 2}
    model, unhurt = load("a", a=pair, crews=1), mp.exp(-0.25)
    assert_covers(model.mttf(), 8 + 8 / (1 - unhurt))
    assert_covers(model.availability(), 1 / (unhurt + 0.25))


def test_an_interrupted_repair_is_simulated_with_the_reason():
    a, b = {"failure_rate": 0.5, "repair_rate": 1}, {"failure_rate": 0.5, "repair": 1}
    found = load("b", a=a, b=b, crews=1).unavailability()
    assert "simulation" in found.method
    assert "repair of b" in found.note


def test_the_mean_outage_is_exact_where_its_law_is_not():
    unit = {"count": 3, "life": "gamma(shape=2, mean=9)", "repair": "gamma(shape=3, mean=1)"}
    q = F(1) / 10
    truth = (3 * q**2 - 2 * q**3) / (6 * q * (1 - q) / 10)
    assert_covers(load("a >= 2", a=unit).evaluate("mean(outage())"), truth)


def periodic(interval, **keys):
    return {"failure_rate": 2**-20, "detected": 0, "test_interval": interval, "repair": 0, **keys}


def test_tests_in_step_are_combined_before_they_are_averaged():
    def down(t):
        return -mp.expm1(-t / 2**20)

    together = mp.quad(lambda t: down(t) ** 2, [0, 100]) / 100
    assert_covers(load("a or b", a=periodic(100), b=periodic(100)).unavailability(), together)
    assert_covers(load("a", a=periodic(100, count=2)).mean_unavailability(10**9), together)
    nested = mp.quad(lambda t: down(t) * (down(t) + down(t + 100)), [0, 100]) / 200
    assert_covers(load("a or b", a=periodic(100), b=periodic(200)).unavailability(), nested)
    other = 100 * math.sqrt(2)
    apart = mp.quad(down, [0, 100]) * mp.quad(down, [0, other]) / (100 * other)
    assert_covers(load("a or b", a=periodic(100), b=periodic(other)).unavailability(), apart)


def test_tests_earn_their_reward_even_if_they_find_nothing():
    unit = {"failure_rate": 1, "repair_rate": 3, "test_interval": 4}
    model = load("a", a=unit, rewards={"cost": [{"event": "a_test", "amount": 10}]})
    assert_covers(model.evaluate("reward_rate(cost)"), 2.5)
    assert_covers(model.evaluate("reward(cost, 9)"), 20, 1e-6)


def test_the_environment_changes_the_rates():
    moves = [{"from": "calm", "to": "storm", "rate": 1}, {"from": "storm", "to": "calm", "rate": 3}]
    around = {"states": {"calm": {}, "storm": {"lam": 2}}, "transitions": moves}
    model = load("a", {"lam": 0}, a={"failure_rate": "lam"}, environment=around)
    assert_covers(model.mttf(), 3)  # m = 1 + s, and s = 1/5 + 3m/5
    assert model.states == 4


def test_rates_may_depend_on_the_time():
    model = load("a or b", a={"failure_rate": "2 * t"}, b={"failure_rate": 1})
    assert_covers(model.unavailability(0.5), mp.expm1(-0.25) * mp.expm1(-0.5), 1e-6)


def test_other_starts():
    unit = {"count": 2, "failure_rate": 1, "repair_rate": 3}
    assert_covers(load("a", a=unit, initial={"a": 1}).mttf(), 2.5)
    tested = {"detected": 0.5, "test_interval": 1}
    hiding = load("a", a=unit | tested).evaluate("mean(time_to(down, start=a == 1))")
    assert_covers(hiding, load("a", a=unit | tested, initial={"a": 1}).mttf().value, 1e-9, 1e-12)
    laws = {"life": "weibull(shape=3, mean=3)", "repair": 1}
    steady = load("a or b", a=laws, b=laws, initial="stationary")
    assert_covers(steady.mean_unavailability(2), F(1) / 16)


@pytest.mark.parametrize(
    ("keys", "size", "remedy"),
    [
        ({"crews": 2}, "1,099,511,627,776 states", "Without 'crews'"),
        ({"crews": 1, "discipline": "fifo"}, "10\\^48 states", "discipline: priority"),
        ({"while_down": "frozen"}, "at least 1,099,511,627,775 states", "frozen"),
    ],
)
def test_a_model_past_the_limit_is_refused_unexplored(keys, size, remedy, monkeypatch):
    monkeypatch.setattr("statespace.components.graph.explore", None)
    spec = different(40, up=" or ".join(f"u{k}" for k in range(40)), **keys)
    with pytest.raises(LimitError, match=f"{size}.*{remedy}"):
        statespace.load(spec).unavailability()


def test_the_graph_is_built_on_demand():
    system = system_of(different(13, up="u0"))
    assert system.graph is None
    assert system.whole_graph.size == 2**13


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"failure_rate": 1, "count": 2, "active": 3}, "3 units 'active', but a 'count' of only 2"),
        ({"failure_rate": 1, "detected": 0.9}, "Add a 'test_interval'"),
        ({"failure_rate": 1, "life": 3}, "both 'failure_rate' and 'life'"),
        ({"failure_rate": 1, "repair_rate": 1, "repair": 3}, "both 'repair_rate' and 'repair'"),
        ({"repair": 3}, "no 'failure_rate' or 'life'"),
        ({"life": 3, "count": 2, "common_cause": 0.1}, "share of a failure rate"),
        ({"failure_rate": 1, "standby_factor": 0.5}, "no spares"),
        ({"failure_rate": 1, "common_cause": 5}, "from 0 to 1"),
        ({"failure_rate": 1, "count": 0}, "at least 1"),
        ({"failure_rate": "8 h"}, "is a time"),
        ({"failure_rate": 1, "test_interval": 0}, "above 0"),
        ({"life": 0}, "is 0"),
    ],
)
def test_contradictory_keys_are_refused(group, message):
    with pytest.raises(SpecError, match=message):
        load("a", a=group)


BY_DAY = {"failure_rate": "0.25 if mod(t, 24) < 12 else 0", "repair_rate": 1}


def down_by_day(power):
    """The long-run mean of q(t)^power, with q the probability that one such unit is down."""
    level, day, night = F(1) / 5, mp.exp(-15), mp.exp(-12)
    dusk = level * (1 - day) / (1 - day * night)
    by_day = mp.quad(
        lambda t: (level + (dusk * night - level) * mp.exp(-1.25 * t)) ** power, [0, 12]
    )
    return (by_day + mp.quad(lambda t: (dusk * mp.exp(-t)) ** power, [0, 12])) / 24


@pytest.mark.parametrize(
    ("up", "groups", "units"),
    [("a or b", {"a": BY_DAY, "b": BY_DAY}, 2), ("a", {"a": BY_DAY | {"count": 33}}, 33)],
)
def test_units_whose_rates_repeat_fail_at_the_same_hours(up, groups, units):
    assert_covers(load(up, **groups).unavailability(), down_by_day(units), 1e-6)


def test_many_units_whose_rates_repeat_are_simulated():
    groups = {f"u{k}": BY_DAY for k in range(13)}
    model = statespace.load({"components": groups, "up": "u0 or u1"}, tolerance=0.1)
    assert_covers(found := model.unavailability(), down_by_day(2), 0.1)
    assert "Simulated, because its graph has over 5,000 states" in found.note


@pytest.mark.parametrize(("up", "count"), [("a and b", 1), ("a == 2", 2)])
def test_a_mission_of_units_that_keep_in_step(up, count):
    """All are up for the same 10 hours in 15, so a mission of 5 can start in 5 of them."""
    unit = {"life": 10, "repair": 5}
    spec = {"components": {"a": unit | {"count": count}, "b": unit}, "up": up}
    assert_covers(statespace.load(spec, tolerance=0.2).mission_reliability(5), F(1) / 3, 0.2)


def test_the_life_of_a_warm_pair_that_ages_is_simulated():
    """The spare ages at half speed, so the pair lasts max(L, L / 2 + M), for lives L and M."""
    pair = {"count": 2, "active": 1, "standby_factor": 0.5, "life": "uniform(low=0, high=12)"}
    model = statespace.load({"components": {"a": pair}, "up": "a"}, tolerance=0.05)
    assert_covers(model.mttf(), 9.5, 0.05)
