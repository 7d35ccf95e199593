import math
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import statespace
from statespace.forms.loading import open_system
from statespace.processes.time_dependent import TimeDependentChain, cycle, phases, steps
from statespace.systems.system import Options
from tests.support.checks import assert_covers

D = mp.mpf


@pytest.fixture(autouse=True)
def _precise():
    with mp.workdps(80):
        yield


def covers(result, truth, reference_error=1e-14):
    assert_covers(result, truth, 1e-6, reference_error)


def unit(failure, repair=0, **more):
    return statespace.load(
        {
            "states": {"works": "up", "broken": "down"},
            "transitions": [
                {"from": "works", "to": "broken", "rate": failure, "name": "fail"},
                {"from": "broken", "to": "works", "rate": repair},
            ],
            **more,
        }
    )


def bank(count, failure, repair=0, **more):
    rates = {"max": count, "birth": f"({count} - k) * ({failure})", "death": f"k * ({repair})"}
    return statespace.load({"birth_death": rates, "up": f"k < {count}", **more})


HAZARDS = {
    "0.2 * (t / 10)": lambda t: (t / 10) ** 2,
    "0.02 * (t / 10) ^ -0.8": lambda t: (t / 10) ** D("0.2"),
    "0.01 * exp(t / 4)": lambda t: D("0.04") * mp.expm1(t / 4),
    "0.1 * mod(t, 0.75) ^ -0.75": lambda t: (
        D("0.4") * (mp.floor(t / 0.75) * D(0.75) ** 0.25 + (t % 0.75) ** 0.25)
    ),
    "0.01 * floor(t)": lambda t: mp.floor(t) * (t - (mp.floor(t) + 1) / 2) / 100,
    "min(t ^ 2, 2) / 10": lambda t: (min(t, mp.sqrt(2)) ** 3 / 3 + 2 * max(t - mp.sqrt(2), 0)) / 10,
    "1 if (t - 20) ^ 2 < 1e-6 else 1e-4": lambda t: t / 10_000 + D("0.0019998") * (t > 20),
    "1e-3 + 100 * exp(-1e5 * t)": lambda t: (t - mp.expm1(-100_000 * t)) / 1000,
    "1e-3 + exp(-((t - 17) * 1000) ^ 2)": lambda t: (t + mp.sqrt(mp.pi) * (t > 17)) / 1000,
}


@pytest.mark.parametrize("rate", HAZARDS)
def test_one_unit_follows_its_cumulative_hazard(rate):
    model, times = unit(rate), [1e-9, 0.5, 7.25, 31]
    levels = [HAZARDS[rate](D(t)) for t in times]
    covers(model.reliability(times), [mp.exp(-level) for level in levels])
    covers(model.unreliability(times), [-mp.expm1(-level) for level in levels])


@pytest.mark.parametrize("shape", [0.3, 1, 3])
def test_weibull_passage_time(shape):
    d = unit(f"{shape} / 100 * (t / 100) ^ ({shape} - 1)").time_to("down")
    for order in (1, 3):
        covers(d.moment(order), 100**order * mp.gamma(1 + order / D(shape)))
    covers(d.quantile(0.5), 100 * mp.log(2) ** (1 / D(shape)))
    covers(d.hazard(200), shape / 100 * 2 ** (shape - 1))
    covers(d.decay_rate(), {0.3: 0, 1: 0.01, 3: math.inf}[shape])
    assert d.ageing().value == {0.3: "decreasing", 1: "constant", 3: "increasing"}[shape]
    covers(d.cdf([0, math.inf]), [0, 1])


def test_density_at_a_start_of_infinite_hazard():
    assert unit("t ^ -0.5").time_to("down").density(0).value == math.inf
    covers(bank(2, "t ^ -0.5").time_to("down").density(0), 4)


def test_probabilities_of_1e_minus_50_and_less():
    model = bank(12, "2e-6 * t")
    covers(model.unreliability([1, 10]), [(-mp.expm1(-D(t * t) / 10**6)) ** 12 for t in (1, 10)])
    covers(unit("2 * t").reliability(12), mp.exp(-144))


def test_many_states_are_swept():
    failed = -mp.expm1(-D("0.01"))
    truth = mp.binomial(400, 20) * failed**20 * (1 - failed) ** 380
    covers(bank(400, "0.02 * t").probability("k == 20", 1), truth)


def test_stiff_ageing_pair():
    """With repair this fast, the pair fails at very nearly the rate 2 λ(t)² / μ."""
    model = bank(2, "1e-18 * t", 1e4)
    covers(model.unavailability(1e8), 1e-28, 1e-10)
    covers(model.mttf(), (1.5e40) ** (1 / D(3)) * mp.gamma(4 / D(3)), 2e-8)


def shifts(rates, lengths):
    """The matrix over one period of a unit's piecewise constant rates, with its down time."""
    product = mp.eye(3)
    for (fail, fix), length in zip(rates, lengths, strict=True):
        fail, fix = D(fail), D(fix)
        product *= mp.expm(mp.matrix([[-fail, fail, 0], [fix, -fix, 1], [0, 0, 0]]) * length)
    return product


@pytest.mark.parametrize(("fail", "fix"), [("0.01", "0.5"), ("1e-40", "3600")])
def test_repair_only_by_day(fail, fix):
    model = unit(fail, f"{fix} if mod(t, 24) < 8 else 0")
    day = shifts([(fail, fix), (fail, 0)], [8, 16])
    late, later = day**5000, day**5001
    covers(model.unavailability(24 * 5000 + 3), (late * shifts([(fail, fix)], [3]))[0, 1])
    covers(model.mean_unavailability(24 * 5000), late[0, 2] / (24 * 5000))
    down = (later[0, 2] - late[0, 2]) / 24
    covers(model.unavailability(), down)
    covers(model.failure_frequency(), D(fail) * (1 - down))
    covers(model.mean_down_time(), down / (D(fail) * (1 - down)))
    covers(model.outage().mean(), down / (D(fail) * (1 - down)))
    covers(model.mission_reliability(100), (1 - down) * mp.exp(-100 * D(fail)))


def test_a_large_periodic_chain():
    """The units are independent, so the count of failed ones is binomial."""
    model = bank(320, "1e-6", "1e-3 * (mod(t, 24) < 8)", rewards={"failed": [{"rate": "k"}]})
    day = shifts([("1e-6", "1e-3"), ("1e-6", 0)], [8, 16])

    def three(share):
        return mp.binomial(320, 3) * share**3 * (1 - share) ** 317

    covers(model.probability("k == 3", 24 * 500), three((day**500)[0, 1]))
    start = shifts([("1e-6", "1e-3")], [8])
    late = day**40_000
    covers(model.probability("k == 3", 24e7 + 8), three((late * start)[0, 1]))
    mean = ((late * day)[0, 2] - late[0, 2]) / 24
    covers(model.reward_rate("failed"), 320 * mean)


@pytest.mark.parametrize(
    ("moves", "measures"),
    [
        (
            "a b 1e-12; b a 2*day; b c 1e-12*mod(t,3); c b day",
            "unavailability(); std(time_to(c)); decay_rate(time_to(c)); uptime_offset(); "
            "failures(1e6 + 1); unreliability(1e20); mean(outage())",
        ),
        (
            "a b 0.1*day; a c 0.2; b d 1; d b day",
            "unavailability(); uptime_offset(); cdf(time_to(d), inf)",
        ),
        ("a c day; c a 3*(1-day)", "survival(outage(), 0.5); moment(time_to(c), 3)"),
    ],
)
def test_the_methods_for_large_chains_agree_with_squaring(monkeypatch, moves, measures):
    entries = (move.replace("day", "(mod(t,3)<1)").split() for move in moves.split(";"))
    transitions = [dict(zip(("from", "to", "rate"), each, strict=True)) for each in entries]
    used = {each[end] for each in transitions for end in ("from", "to")}
    states = {name: "up" if name < "c" else "down" for name in sorted(used)}
    small, large = (statespace.load({"states": states, "transitions": transitions}) for _ in "ab")
    truths = {measure: small.evaluate(measure).value for measure in measures.split("; ")}
    monkeypatch.setattr(steps, "_MOST_DIRECT", 0)
    monkeypatch.setattr(cycle, "_MEMORY", 0)
    monkeypatch.setattr(phases, "_MEMORY", 0)
    for measure, truth in truths.items():
        covers(large.evaluate(measure), truth, 1e-10)


def test_spells_are_averaged_over_the_phase():
    fail, fix = 0.01, 0.5
    model = unit(fail, f"{fix} if mod(t, 24) < 8 else 0")
    morning = float((shifts([(fail, fix), (fail, 0)], [8, 16]) ** 200)[0, 1])

    def down(t):
        level = fail / (fail + fix)
        by_day = level + (morning - level) * math.exp(-(fail + fix) * min(t, 8))
        return 1 - (1 - by_day) * math.exp(-fail * max(t - 8, 0))

    def waits(t, x):
        worked = [8 * (u // 24) + min(u % 24, 8) for u in (t, t + x)]
        return math.exp(-fix * (worked[1] - worked[0]))

    def average(f):
        return quad(f, 0, 24, points=[2, 5, 8, 18, 21], epsabs=0, epsrel=1e-12)[0] / 24

    for x in (3, 30):
        covers(
            model.residual_outage().survival(x),
            average(lambda t, x=x: down(t) * waits(t, x)),
            1e-11,
        )
        lasting = average(lambda t, x=x: (1 - down(t)) * waits(t, x)) / (1 - average(down))
        covers(model.outage().survival(x), lasting, 1e-11)
        covers(model.outage().cdf(x), 1 - lasting, 1e-11)
    covers(model.outage().decay_rate(), fix / 3)

    def left(t):
        nights = 16 / -math.expm1(-8 * fix)
        return 1 / fix + (nights - (t - 8) if t > 8 else nights * math.exp(fix * (t - 8)))

    covers(model.residual_outage().mean(), average(lambda t: down(t) * left(t)), 1e-11)


def test_periodic_passage_time():
    d = unit("1e-30 * mod(t, 2)").time_to("down")
    covers(d.mean(), 1e30)
    covers(d.std(), 1e30)
    covers(d.decay_rate(), 1e-30)
    covers(d.cdf(2e6 + 1), D(10) ** -30 * (2e6 + 0.5))
    covers(d.exponential_distance(), 0.5e-30)
    once = mp.quad(lambda t: mp.exp(-t * t / 2), [0, 2])
    covers(unit("mod(t, 2)").mttf(), once / -mp.expm1(-2))
    left = unit("mod(t, 2)").evaluate("equilibrium(time_to(down))")
    covers(left.survival([0, 2, 60, math.inf]), [1, mp.exp(-2), mp.exp(-60), 0])
    covers(left.cdf(2), -mp.expm1(-2))
    covers(unit("mod(t, 2)").time_to("down").decay_rate(), 1)


def test_outages_of_seconds_in_a_period_of_a_year():
    model = unit("1e-9", "3600 * (1 + (mod(t, 1 year) < 1 month))")
    covers(model.outage().moment(2), 2 * (11 / D(3600) ** 2 + 1 / D(7200) ** 2) / 12, 1e-7)


def test_thousands_of_jumps_with_no_period():
    covers(unit("1e-7 * t * (mod(t, 1) < 0.5)").reliability(4000), mp.exp(-D("0.39995")))


def test_rates_that_become_constant():
    model = unit("0.3 if t < 5 else 0.1", 1, rewards={"cost": [{"event": "fail", "amount": 2}]})
    at_five = shifts([("0.3", 1)], [5])
    covers(model.unavailability(), D(1) / 11)
    covers(model.unavailability(1e9), D(1) / 11)
    covers(model.reward_rate("cost"), D(2) / 11)
    covers(model.mttf(), -mp.expm1(-1.5) / D("0.3") + 10 * mp.exp(-1.5))
    covers(model.outage().survival(2), mp.exp(-2))
    covers(model.residual_outage().mean(), D(1) / 11)
    excess = at_five[0, 2] - D(5) / 11 + (at_five[0, 1] - D(1) / 11) / D("1.1")
    covers(model.uptime_offset(), -excess)
    covers(model.mission_reliability(4, 3), shifts([("0.3", 1)], [3])[0, 0] * mp.exp(-D("0.8")))
    covers(unit("0.1 + exp(-t)", 1).unavailability(), D(1) / 11)


@pytest.mark.parametrize(
    "rate",
    [
        "t / (1 + t)",
        "1 - exp(-t)",
        "sqrt(t * t + 1) / (t + 2)",
        "exp(t) / (2 + exp(t))",
        "1 + t * exp(-t)",
    ],
)
def test_rates_that_tend_to_one(rate):
    model = unit(rate, 3)
    covers(model.unavailability(), 0.25)
    covers(model.time_to("down").decay_rate(), 1)
    shift = unit(f"({rate}) * (mod(t, 2) < 1)", 3)
    late = shifts([(1, 3), (0, 3)], [1, 1]) ** 40
    covers(
        shift.unavailability(), ((late * shifts([(1, 3), (0, 3)], [1, 1]))[0, 2] - late[0, 2]) / 2
    )


def test_offset_of_periodic_rates_is_its_average():
    """With λ + μ = 1, the excess down time is ∫ λ minus the probability of being down."""
    model = unit("0.25 * (mod(t, 2) < 1)", "1 - 0.25 * (mod(t, 2) < 1)")
    covers(model.uptime_offset(), 0.125 - 0.0625)


def test_values_at_a_jump_are_those_just_after_it():
    model = unit("1 - mod(t, 0.1)")
    covers(model.time_to("down").hazard([0.3, 0.7, 1e-3, 50.3]), [1, 1, 0.999, 1])


def test_rewards():
    rewards = {"net": [{"when": "up", "rate": 3}, {"event": "fail", "amount": -1}]}
    model = unit("2 * t", rewards=rewards)
    covers(model.reward_until("net", "down"), 1.5 * mp.sqrt(mp.pi) - 1)
    covers(model.reward("net", 1), 1.5 * mp.sqrt(mp.pi) * mp.erf(1) + mp.expm1(-1))
    covers(model.reward_rate("net", 1), mp.exp(-1))
    truth = mp.quad(lambda t: (3 - 2 * t) * mp.exp(-t * t - t / 2), [0, 1, 4, mp.inf])
    covers(model.discounted_reward("net", 0.5), truth)
    covers(model.unavailability(), 1)
    covers(model.uptime_offset(), mp.sqrt(mp.pi) / 2)


def test_defective_passages():
    assert unit("1 if t < 2 else 0").mttf().value == math.inf
    covers(unit("1 if t < 2 else 0").reliability(math.inf), mp.exp(-2))
    covers(unit("exp(-t)").reliability(math.inf), mp.exp(-1))
    covers(unit("(1 + t) ^ -2 * t / (1 + t)").reliability(math.inf), mp.exp(-0.5))
    rival = [{"from": "a", "to": "b", "rate": "2 * t"}, {"from": "a", "to": "c", "rate": "6 * t"}]
    model = statespace.load({"states": {"a": "up", "b": "down", "c": "up"}, "transitions": rival})
    covers(model.time_to("b").cdf(math.inf), 0.25)
    covers(model.time_to("b", avoid="c").survival(1), 0.75 + mp.exp(-4) / 4)


def test_a_tail_like_a_power():
    """The survival function under c / (1 + t) is (1 + t)^-c."""
    covers(unit("2.5 / (1 + t)").mttf(), 1 / D(1.5))
    assert unit("0.5 / (1 + t)").mttf().value == math.inf
    assert unit("1 / (1 + t)").mttf().value == math.inf
    assert unit("1.5 / (1 + t)").evaluate("std(time_to(down))").value == math.inf


def test_a_power_tail_behind_fast_moves():
    """Half of the time is spent where failures come, so the tail is like t^(-c / 2)."""
    assert graph(("a", "b", 1), ("b", "a", 1), ("b", "d", "1.8 / (1 + t)")).mttf().value == math.inf


def test_a_finite_mean_out_of_reach_is_not_called_infinite():
    moves = ("a", "d", "1.0001 / (1 + t)"), ("a", "b", "t < 0"), ("b", "d", "0.5 / (1 + t)")
    with pytest.raises(statespace.AccuracyError, match="too slowly"):
        graph(*moves).mttf()


def test_a_stationary_start_repeats_from_the_first_period():
    model = unit("0.01", "0.5 if mod(t, 24) < 8 else 0", initial="stationary")
    morning = (shifts([("0.01", "0.5"), ("0.01", 0)], [8, 16]) ** 200)[0, 1]
    covers(model.unavailability([0, 24]), [morning, morning])


@pytest.mark.parametrize("seed", range(4))
def test_random_chains_agree_with_an_explicit_solver(seed):
    random, size = np.random.default_rng(seed), 6
    base, swing = (random.random((size, size)) * (random.random((size, size)) < 0.5) for _ in "ab")
    moves = [
        {"from": f"s{i}", "to": f"s{j}", "rate": f"{base[i, j]} + {swing[i, j]} * mod(t, 1.5) ^ 2"}
        for i in range(size)
        for j in range(size)
    ]
    states = {f"s{i}": "up" if i < 4 else "down" for i in range(size)}
    model = statespace.load({"states": states, "transitions": moves})
    p = np.eye(size + 1)[0]
    for start, end in pairwise([*np.arange(0, 10, 1.5), 10]):

        def slope(t, p, start=start):
            rates = base + swing * (t - start) ** 2
            return [*(p[:-1] @ rates - p[:-1] * rates.sum(axis=1)), (p[:4] @ rates[:4, 4:]).sum()]

        p = solve_ivp(slope, (start, end), p, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    covers(model.unavailability(10), p[4:6].sum(), 1e-11)
    covers(model.failures(10), p[-1], 1e-11)


@pytest.mark.parametrize(
    "rates", [("mod(log(1 + t), 1)", 1), ("(mod(t, 2) < 1) / (1 + t) ^ 2", "1 / (1 + t) ^ 2")]
)
def test_no_long_run_unless_it_is_established(rates):
    model = unit(*rates)
    for found in (model.availability(), model.mtbf(), model.evaluate("mean(residual_outage())")):
        assert found.value is None
        assert "no long run" in found.note


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("1 - t / 100", r"at t = 1[012]\d.*, the rate '1 - t / 100' is negative"),
        ("sqrt(50 - t)", "has no value"),
        ("1 / t", "at t = 0, the rate '1 / t' is so large that its integral is infinite"),
    ],
)
def test_bad_rates_are_reported_with_line_state_and_time(command, spec_file, rate, message):
    path = spec_file(f"""
        states: {{works: up, broken: down}}
        transitions:
          - {{from: works, to: broken, rate: {rate}}}
          - {{from: broken, to: works, rate: 1}}
    """)
    with pytest.raises(statespace.SpecError, match=message):
        statespace.load(path).availability(120)
    outcome = command("solve", path, "-m", "availability(120)")
    assert outcome.status == 2
    assert f"{path}:3: in the state works, at t = " in outcome.err


def test_a_rate_need_only_make_sense_up_to_the_time_asked():
    covers(unit("1 - t / 100").reliability(100), mp.exp(-50))


def test_the_forward_equations_refuse_timers():
    spec = {
        "states": {"works": "up", "broken": "down"},
        "transitions": [
            {"from": "works", "to": "broken", "rate": "t"},
            {"from": "broken", "to": "works", "after": "2 h"},
        ],
    }
    calculator, _ = open_system(spec, {}, Options())
    with pytest.raises(statespace.LimitError, match="depends on t"):
        TimeDependentChain(calculator.system.graph, 1e-9)


def switching(factor, **more):
    """It starts in a state that is left at once. So are `trip`, which is down, and `trial`."""
    moves = [
        ("boot", {"run": 0.8, "trip": 0.2}, None),
        ("run", "trip", 0.4),
        ("trip", {"run": 0.5, "trial": 0.2, "shop": 0.3}, None),
        ("trip", "run", 9),
        ("shop", "trial", 2),
        ("shop", "wait", 0.7),
        ("wait", "run", 1.5),
        ("trial", {"run": 0.6, "trip": 0.3, "wait": 0.1}, None),
    ]
    transitions = [
        {"from": a, "to": b, "name": a, **({"rate": f"{r} * {factor}"} if r else {"after": 0})}
        for a, b, r in moves
    ]
    transitions += [{"from": "trial", "to": "shop", "after": 3}]
    transitions += [{"from": "run", "to": "shop", "after": "inf"}]
    states = dict.fromkeys(["boot", "run", "trial"], "up")
    states |= dict.fromkeys(["trip", "shop", "wait"], "down")
    net = [{"when": "up", "rate": 5}, {"event": "trip", "amount": -1}]
    net += [{"event": "boot", "amount": 2}]
    spec = {"states": states, "transitions": transitions, "rewards": {"net": net}, **more}
    return statespace.load(spec)


@pytest.mark.parametrize(
    ("factor", "initial"),
    [("(1 + mod(t, 2) - mod(t, 2))", "boot"), ("(1 + 1e-15 * (t > 1))", "stationary")],
)
def test_immediate_moves_act_as_in_a_regenerative_process(factor, initial):
    model, plain = (switching(each, initial=initial) for each in (factor, 1))
    for measure in (
        *("unavailability([0, 1, inf])", "failures([0, 2])", "mean_down_time()", "mttf()"),
        *("reward(net, [0, 3])", "reward_until(net, trial)", "discounted_reward(net, 0.3)"),
        *("mission_reliability(1)", "mission_reliability(1, 0)", "mission_reliability(1, 2)"),
        *("cdf(time_to(wait, avoid=trial, start=trip), [0, 1, inf])", "cdf(outage(), [0, 1])"),
        *("moment(outage(), 2)", "survival(residual_outage(), 1)"),
    ):
        found, truth = model.evaluate(measure), plain.evaluate(measure)
        assert "simulation" not in found.method
        covers(found, truth.value, 1e-8)
    covers(model.reward("net", math.inf), math.inf)


def test_ageing_with_imperfect_coverage():
    """One fault in ten is not covered. The others are outages of length 0."""
    transitions = [
        {"from": "works", "to": "fault", "rate": "2 * t"},
        {"from": "fault", "to": {"works": 0.9, "lost": 0.1}, "after": 0},
        {"from": "works", "to": "lost", "after": "exponential(mean=4)"},
    ]
    states = {"works": "up", "fault": "down", "lost": "down"}
    model = statespace.load({"states": states, "transitions": transitions})
    covers(model.reliability(3), mp.exp(-9 - D(3) / 4))
    covers(model.availability(3), mp.exp(-D("0.9") - D(3) / 4))
    count = mp.quad(lambda t: (2 * t + 0.25) * mp.exp(-t * t / 10 - t / 4), [0, 3])
    covers(model.failures(3), count)


def test_immediate_moves_must_end():
    transitions = [
        {"from": "a", "to": "b", "rate": "t"},
        {"from": "b", "to": "b", "after": 0},
    ]
    with pytest.raises(statespace.SpecError, match="go round for ever"):
        statespace.load({"states": {"a": "up", "b": "down"}, "transitions": transitions}).mttf()


def test_ageing_without_end_has_a_long_run():
    model = unit("3e-3 * t ^ 2 + exp(-t)", 0.5)
    covers(model.availability(), 0)
    assert "at a time too" in model.availability().note
    covers(model.failure_frequency(), 0.5)
    covers(model.mean_down_time(), 2)
    covers(model.outage().survival(3), mp.exp(-1.5))
    covers(model.mission_reliability(1), 0)
    covers(unit("t", 1).uptime_offset(), math.inf)
    covers(bank(3, "2 * t ^ 0.01", "5 + t ^ 0.01").probability("k == 1"), 2 / D(9))
    covers(unit("1e-50 * (1 + (1 + t) ^ -0.1)", 1).unavailability(), 1e-50)


def test_failures_that_become_ever_rarer():
    model = bank(2, "0.1 * t ^ -0.3", 4)
    covers(model.availability(), 1)
    covers(model.failures(math.inf), math.inf)
    covers(model.outage().mean(), 1 / 8)
    assert "never end" in model.failure_frequency().note


def test_totals_under_a_rate_that_falls_like_a_power():
    """With λ + μ = 1, the down time is ∫ λ."""
    rate = "0.5 * (1 + t) ^ -1.5"
    covers(unit(rate, f"1 - {rate}").uptime_offset(), -1)


def graph(*moves):
    """The states whose names start with d are down."""
    states = {s: "down" if s[0] == "d" else "up" for move in moves for s in move[:2]}
    transitions = [{"from": a, "to": b, "rate": rate} for a, b, rate in moves]
    return statespace.load({"states": states, "transitions": transitions})


def test_gompertz_ageing_has_a_long_run():
    """With x = exp(t / 2), A(t) = (3 exp(4 - 4x) + 1) / 4x."""
    model = unit("2 * exp(t / 2)", 0.5)
    covers(model.availability(), 0)
    covers(model.failure_frequency(), 0.5)
    covers(model.outage().mean(), 2)
    covers(
        model.uptime_offset(),
        mp.quad(lambda x: (3 * mp.exp(4 - 4 * x) + 1) / 2 / x**2, [1, 9, mp.inf]),
    )
    with pytest.raises(statespace.AccuracyError, match="exceeds 1e308"):
        model.availability(1e4)


@pytest.mark.parametrize(
    ("failure", "repair", "limit"),
    [
        ("log(2 + t)", 1, 0),
        ("log(1 + t ^ 3)", "log(2 + t) + 5", 0.25),
        ("exp(0.1 * (t - 10)) * exp(0.2 * t)", "1 + exp(0.3 * t)", 1 / (1 + 1 / mp.e)),
        ("t * 2 ^ t", "exp(t * log(2))", 0),
        ("exp(t)", "exp((t / 1000) ^ 2)", 1),
        ("1 / (1 + t)", "3 / (1 + t)", 0.75),
        ("exp(-t)", "3 * exp(-t)", 0.75 + mp.exp(-4) / 4),
    ],
)
def test_the_faster_kind_of_growth_decides(failure, repair, limit):
    covers(unit(failure, repair).availability(), limit)


@pytest.mark.parametrize(
    ("wear", "exposure"), [("t ^ 2", mp.gamma(D(4) / 3) * mp.cbrt(3)), ("exp(t)", mp.e * mp.e1(1))]
)
def test_wear_can_keep_a_unit_from_a_way_out(wear, exposure):
    """Retirement and repair are so slow that each counts only to the first order."""
    model = graph(("works", "dead", wear), ("dead", "works", 1e-40), ("works", "retired", 1e-20))
    covers(model.availability(), 1e-20 * exposure)
    covers(model.failure_frequency(), 1e-40)


def test_ageing_in_one_of_two_closed_classes():
    worn = ("new", "a", 1), ("a", "da", "t"), ("da", "a", 2)
    model = graph(*worn, ("new", "b", 3), ("b", "db", 1), ("db", "b", 4))
    covers(model.availability(), 0.75 * 0.8)
    covers(model.outage().mean(), (0.25 + 0.75 * 0.2) / (0.25 * 2 + 0.75 * 0.8))


def test_a_small_share_that_lags_behind_an_exponential_gives_no_limit():
    """The frequency tends to 1 / (2 - 1), where the stationary law at t would say 1 / 2."""
    lagging = ("a", "b", "exp(-t)"), ("b", "a", 2), ("b", "d", "exp(t)"), ("d", "b", "exp(2 * t)")
    assert graph(*lagging).failure_frequency().value is None
    covers(graph(*lagging).unavailability(), 0)


def test_ageing_beside_periodic_rates():
    """In the end the unit fails as each day begins, and can stay up only through the night."""
    model = unit("1e-6 * t ^ 2 if mod(t, 24) < 8 else 0", 0.1)
    covers(model.availability(), (16 + 10 * mp.expm1(-1.6)) / 24)
    covers(unit("0.01 * t ^ -0.5", "mod(t, 2) < 1").unavailability(), 0)


def test_spells_of_seconds_under_a_rate_that_changes_all_year():
    """Failures are so rare that outages begin evenly over the year."""
    model, x = unit("1e-30", "3600 * (1 + mod(t, 8760) / 8760)"), 1 / D(3600)
    covers(model.outage().survival(float(x)), mp.exp(-1) - mp.exp(-2), 1e-7)
    covers(model.outage().cdf(1e-12), 5.4e-9, 1e-8)
    covers(model.outage().moment(1), mp.log(2) / 3600, 1e-7)


def test_high_moments_of_an_averaged_spell():
    model = unit("0.01 * (mod(t, 24) < 8)", "2 + mod(t, 24) - mod(t, 24)")
    covers(model.outage().moment(24), mp.factorial(24) / 2**24)


def test_rarely_visited_states_are_left_out_of_a_spell():
    """Nearly every outage is of one failure."""
    rates = {"max": 60, "birth": "1e-12", "death": "k * (1 + (mod(t, 2) < 1))"}
    model = statespace.load({"birth_death": rates, "up": "k == 0"})
    covers(model.outage().survival([2, 4]), [mp.exp(-3), mp.exp(-6)], 1e-10)


def test_fast_cycles_among_many_states():
    """Sweeps cannot follow them. The units are independent, and each is at its balance."""
    share = D(2) / 5
    truth = mp.binomial(50, 20) * share**20 * (1 - share) ** 30
    covers(bank(50, "2e4 * (1 + t)", "3e4 * (1 + t)").probability("k == 20", 100), truth)


def test_a_second_after_a_jump_late_in_the_year():
    model = unit("1e-5", "3600 * (1 + (mod(t, 8760) < 8000))")
    rates = [("1e-5", 7200), ("1e-5", 3600)]
    truth = shifts(rates, [8000, 760]) ** 3000 * shifts(rates, [8000, D(2) ** -12])
    covers(model.unavailability(8760 * 3000 + 8000 + 2**-12), truth[0, 1])
