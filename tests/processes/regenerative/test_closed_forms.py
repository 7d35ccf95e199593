"""Fixed times, infinite densities, heavy tails, rare events and long horizons."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import statespace
from statespace.distributions.named import Gamma
from statespace.numerics.masses import listing, overtones, remainder
from statespace.processes.regenerative import far
from statespace.result import Result
from tests.support.checks import assert_covers

SUMS = 1e-13  # the relative error of references that are sums in double precision


def model(states, *transitions, **more):
    names = {name: "down" if name.startswith("d") else "up" for name in states.split()}
    listed = [{"from": a, "to": b} | timing for a, b, timing in transitions]
    return statespace.load({"states": names, "transitions": listed} | more)


def unit(life, repair):
    return model("u d", ("u", "d", {"after": life}), ("d", "u", {"after": repair}))


def pair(lam, fix):
    on_clock = {"after": fix, "clock": "crew"}
    return model(
        "two one dead",
        ("two", "one", {"rate": 2 * lam}),
        ("one", "dead", {"rate": lam}),
        ("one", "two", on_clock),
        ("dead", "one", on_clock),
    )


def proof_tested(lam, interval):
    test = {"after": interval, "clock": "test"}
    return model("u d", ("u", "d", {"rate": lam}), (["u", "d"], "u", test))


@pytest.mark.parametrize(
    ("shape", "scale", "shift", "times"),
    [
        (0.3, 1, 0, [1e-9, 0.01, 1, 50, 1e4]),
        (0.5, 1, 2, [2.001, 4, 4.5, 31]),
        (0.05, 1, 1, [1.5, 2.01]),
        (2500, 4e-4, 0, [1, 100.5, 1000.3]),
    ],
)
def test_failures_of_shifted_gamma_lives(shape, scale, shift, times):
    n = np.arange(1, 60_000)
    truth = [special.gammainc(n * shape, np.maximum(t - n * shift, 0) / scale).sum() for t in times]
    life = f"gamma(shape={shape}, scale={scale}, shift={shift})"
    assert_covers(unit(life, 0).failures(times), truth, 1e-6, SUMS)


def test_kinks_of_a_uniform_life():
    times = [0.5, 1, 2, 7.25]
    truth = [
        mp.fsum((k - mp.mpf(t)) ** k * mp.exp(t - k) / mp.factorial(k) for k in range(int(t) + 1))
        - 1
        for t in times
    ]
    assert_covers(unit("uniform(low=0, high=1)", 0).failures(times), truth, 1e-6, SUMS)


def test_fixed_repair_at_its_kinks():
    times, n = [1, 8, 16, 20, 1e4], np.arange(1, 2000)
    failed, mended = (
        np.array([special.gammainc(n, 0.01 * np.maximum(t - 8 * k, 0)) for t in times])
        for k in (n - 1, n)
    )
    found = unit("exponential(rate=0.01)", 8).unavailability(times)
    assert_covers(found, (failed - mended).sum(axis=1), 1e-6, 100 * SUMS)


def test_the_value_at_a_jump_is_the_one_after_it():
    cycle = unit(0.2, 0.1)
    assert_covers(cycle.unavailability([0.19999, 0.2, 0.3, 0.5, 300.2]), [0, 1, 0, 1, 1], 1e-6)
    assert_covers(cycle.failures([0.2, 0.49999, 0.5]), [1, 1, 2], 1e-6)
    assert_covers(cycle.unavailability(), mp.mpf(1) / 3)


@pytest.mark.parametrize("cycles", [3, 5000, 3_000_000])
def test_proof_tests_never_settle(cycles):
    valve, lam = proof_tested(1e-3, 2), mp.mpf("1e-3")
    assert_covers(valve.unavailability([2 * cycles, 2 * cycles + 1]), [0, -mp.expm1(-lam)], 1e-6)
    assert_covers(valve.mean_unavailability(2 * cycles), 1 + mp.expm1(-2 * lam) / (2 * lam), 1e-6)


def test_an_outage_begins_with_the_clock_running():
    outage, lam = proof_tested(0.3, 2).outage(), mp.mpf("0.3")
    assert_covers(outage.survival(0.5), mp.expm1(-1.5 * lam) / mp.expm1(-2 * lam))
    assert_covers(outage.mean(), -2 / mp.expm1(-2 * lam) - 1 / lam)


def test_a_mission_between_two_tests():
    assert_covers(
        proof_tested(0.3, 2).mission_reliability(4, 7.5), mp.exp(-mp.mpf("0.3") * 5.5), 1e-6
    )


def test_a_minute_against_a_billion_years():
    with mp.workdps(60):
        lam, fix = mp.mpf("1e-7"), mp.mpf(1) / 64
        spared = mp.exp(-lam * fix)
        mttf = 1 / (2 * lam * (1 - spared)) + 1 / lam

        def excess(x):
            rate = x / mttf
            return 2 * lam / (2 * lam - rate) * spared * mp.exp(rate * fix) - 1

        rate = mp.findroot(excess, 1) / mttf
        weight = -(1 + 2 * lam * -mp.expm1((rate - lam) * fix) / (lam - rate)) / (2 * lam - rate)
        weight /= -mp.diff(excess, rate * mttf) * mttf
        times = [1e15, 2e17]
        truth = [weight * mp.exp(-rate * t) for t in times]
    system = pair(1e-7, 1 / 64)
    assert_covers(system.mttf(), mttf)
    assert_covers(system.time_to("down").decay_rate(), rate)
    assert_covers(system.reliability(times), truth, 1e-6)
    # The cdf lags the exponential one by half a repair.
    assert_covers(system.time_to("down").exponential_distance(), fix / 2 / mttf, 1e-6, 1e-7)


def test_a_queue_that_is_full_once_in_1e55():
    with mp.workdps(300):
        rho, room = mp.mpf(1) / 2, 100
        arrivals = [mp.exp(-rho) * rho**k / mp.factorial(k) for k in range(room)]
        left = [mp.mpf(1)]
        for j in range(room - 1):
            rest = left[0] * arrivals[j] + mp.fsum(
                left[i] * arrivals[j - i + 1] for i in range(1, j + 1)
            )
            left.append((left[j] - rest) / arrivals[0])
        truth = 1 - 1 / (1 / mp.fsum(left) + rho)
    rules = [
        {"when": "n < 100", "rate": 0.5, "set": {"n": "n + 1"}},
        {"when": "n > 0", "after": 1, "set": {"n": "n - 1"}},
    ]
    queue = statespace.load({"variables": {"n": {"max": 100}}, "rules": rules, "up": "n < 100"})
    assert_covers(queue.unavailability(), truth)


def test_heavy_tails():
    a, a2 = (100**k * mp.gamma(1 + 2 * k) for k in (1, 2))
    b, b2 = (mp.exp(2 * k**2) for k in (1, 2))
    system = unit("weibull(shape=0.5, scale=100)", "lognormal(mu=0, sigma=2)")
    assert_covers(system.uptime_offset(), (a * b2 - b * a2 + 2 * a * a * b) / (2 * (a + b) ** 2))
    assert_covers(system.residual_outage().mean(), b2 / 2 / (a + b))
    assert_covers(system.unavailability(1e12), b / (a + b), 1e-6)


def test_two_infinite_densities_race():
    race = model(
        "u d1 d2",
        ("u", "d1", {"after": "weibull(shape=0.1, scale=1)"}),
        ("u", "d2", {"after": "weibull(shape=0.1, scale=1024)"}),
    )
    assert_covers(race.probability("d1"), mp.mpf(2) / 3)
    assert_covers(race.probability("d1", 1), -2 * mp.expm1(-1.5) / 3, 1e-6)


def test_a_timer_that_may_never_fire():
    system = unit(
        "mixture([0.9, 0.1], [weibull(shape=2, scale=10), inf])", "mixture([0.5, 0.5], [0, 2])"
    )
    assert_covers(system.failures("inf"), 9)
    assert_covers(system.uptime_offset(), -9)
    assert system.mttf().value == np.inf


def test_the_offset_of_a_model_with_two_fates():
    system = model(
        "start u d",
        ("start", "u", {"probability": 0.25, "holding": 1}),
        ("start", "d", {"probability": 0.75, "holding": "uniform(low=2, high=8)"}),
    )
    assert_covers(system.availability(), 0.25)
    assert_covers(system.uptime_offset(), 0.75 * 5)


def test_masses_too_many_to_list_are_not_passed_off_as_smooth(monkeypatch):
    monkeypatch.setattr(overtones, "MOST_WORK", 3e7)
    monkeypatch.setattr(remainder, "MOST_WORK", 3e7)
    monkeypatch.setattr(listing, "MOST_MOVES", 1e5)
    system = unit("empirical([1.1, sqrt(2), 3.1415926535, 5.5, sqrt(60)])", 0.5)
    assert_covers(system.failures(2.5), 0.4, 1e-6, SUMS)
    with pytest.raises(statespace.AccuracyError):
        system.unavailability(300)


def test_the_far_tail_of_two_stages():
    stages = model(
        "a b d",
        ("a", "b", {"after": "gamma(shape=2, scale=1)"}),
        ("b", "d", {"after": "gamma(shape=3, scale=1)"}),
    )
    times = [20, 60, 150]
    truth = [mp.gammainc(5, t, regularized=True) for t in times]
    assert_covers(stages.reliability(times), truth, 1e-6)


def test_a_late_mission_before_the_cycles_have_blurred():
    def chance(age):
        starts = stats.gamma.pdf(801 - age, 500 * np.arange(150, 170), scale=0.01).sum()
        return starts * special.gammaincc(400, 100 * (age + 1))

    truth = integrate.quad(chance, 0, 6, epsabs=1e-13, epsrel=1e-12)[0]
    system = unit("gamma(shape=400, scale=0.01)", "gamma(shape=100, scale=0.01)")
    assert_covers(system.mission_reliability(1, 801), truth, 1e-6, 1e-9)


def test_infinite_moments():
    system = unit("exponential(mean=5)", stats.pareto(1.5))
    assert_covers(system.unavailability(), mp.mpf(3) / 8, reference_error=SUMS)
    assert system.residual_outage().mean().value == np.inf
    assert system.uptime_offset().value is None


def test_a_thousand_levels_with_rates_of_their_own():
    """The time to climb from a level is 1 / rate + T / (exp(rate) - 1), with T that from below."""
    down = {"after": 1, "set": {"n": "n - 1"}}
    rules = [
        {"when": "n < 1000", "rate": "1 + n / 100", "set": {"n": "n + 1"}},
        {"when": "n > 0 and mod(n, 2) == 0"} | down,
        {"when": "mod(n, 2) == 1"} | down,
    ]
    climbs = [mp.mpf(1)]
    for n in range(1, 1000):
        rate = 1 + mp.mpf(n) / 100
        climbs.append(1 / rate + climbs[-1] / mp.expm1(rate))
    ladder = statespace.load({"variables": {"n": {"max": 1000}}, "rules": rules, "up": "n < 1000"})
    assert_covers(ladder.mttf(), mp.fsum(climbs))


def test_the_default_tolerance_is_met_over_time_if_it_is_asked_for():
    keys = {"renewal": {"life": "uniform(low=0, high=1)"}}
    found = statespace.load(keys, tolerance=1e-9).failure_frequency(2)
    assert_covers(found, mp.e**2 - 2 * mp.e, 1e-9)


def test_a_test_that_changes_nothing_leaves_the_hazard_constant():
    life = proof_tested(2e-6, 8760).time_to("down")
    assert life.exponential_distance().value == 0
    assert life.ageing().value == "constant"


def test_a_tiny_distance_under_a_periodic_hazard():
    """Two units that are both renewed at each test. The gap peaks halfway to the first."""
    lam, test = 1e-12, {"after": 8760, "clock": "test"}
    system = model(
        "two one dead",
        ("two", "one", {"rate": 2 * lam}),
        ("one", "dead", {"rate": lam}),
        (["two", "one", "dead"], "two", test),
    )
    truth = (mp.mpf(lam) * 4380) ** 2
    assert_covers(system.time_to("down").exponential_distance(), truth, 1e-6, 2e-8)


def test_a_tiny_distance_after_nearly_fixed_cycles():
    """In the first run the gap is p (a x - x³), where a is the share of a cycle that it takes."""
    system = model(
        "run rest dead",
        ("run", "rest", {"after": 720}),
        ("run", "dead", {"after": "weibull(shape=3, scale=1e7)"}),
        ("rest", "run", {"after": "gamma(shape=9, mean=30)"}),
    )
    truth = (mp.mpf(720) / 10**7) ** 3 * 2 * (mp.mpf(720) / 750 / 3) ** 1.5
    assert_covers(system.time_to("down").exponential_distance(), truth, 1e-6, 1e-11)


def test_a_distance_that_builds_up_over_many_fixed_cycles():
    """Failures begin after a geometric number of idle cycles. The gap rises to their mean over the
    MTTF, and a cycle that fails at its end adds one more."""
    system = model(
        "idle run dead",
        ("idle", {"idle": 0.998, "run": 0.002}, {"after": 1}),
        ("run", {"run": 1 - 1e-12, "dead": 1e-12}, {"after": 1}),
    )
    assert_covers(system.time_to("down").exponential_distance(), 501e-12, 1e-6, 1e-7)


def test_the_hazard_where_survival_underflows():
    """With a fixed repair of 1, the rate θ solves (2λ - θ) exp(λ - θ) = 2λ."""
    rate = mp.findroot(lambda x: (0.02 - x) * mp.exp(0.01 - x) - 0.02, 2e-4)
    assert_covers(pair(0.01, 1).time_to("down").hazard(1e9), rate, 1e-6, 1e-12)


@pytest.mark.parametrize("phase", [0, 3.25, 11])
def test_a_far_hazard_that_repeats(phase):
    """A pair is renewed after 10, and then rests for 2."""
    system = model(
        "two one rest d",
        ("two", "one", {"rate": 0.2}),
        ("one", "d", {"rate": 0.1}),
        (["two", "one"], "rest", {"after": 10, "clock": "test"}),
        ("rest", "two", {"after": 2}),
    )
    failed = -mp.expm1(-mp.mpf(phase) / 10) * (phase < 10)
    assert_covers(system.time_to("down").hazard(12e5 + phase), 0.2 * failed / (1 + failed), 1e-6)


def test_a_tiny_distance_with_a_heavy_tail():
    """For a geometric sum it tends to p |E X² / (2 (E X)²) - 1|."""
    timing = {"after": "lognormal(mu=0, sigma=1)"}
    law = model("u d", ("u", {"u": 1 - 1e-14, "d": 1e-14}, timing)).time_to("down")
    assert_covers(law.exponential_distance(), 1e-14 * (mp.e / 2 - 1), 1e-6, 1e-10)


def test_a_far_hazard_that_is_slow_to_settle():
    """Powers of 1 / t fit the hazard of a gamma law, but not that of a lognormal one."""
    times, rate = np.array([1e3, 1e8]), Result(1.0)
    truth = [mp.mpf(t) ** 1.5 * mp.exp(-t) / mp.gammainc(2.5, t) for t in times]
    assert_covers(far.hazard(Gamma(2.5, 1).hazard, rate, times, 0, 1e-6), truth, 1e-6, 1e-14)
    heavy = far.hazard(lambda t: Result(1 + np.log(t) / t), rate, times, 0, 1e-6)
    assert_covers(heavy, 1 + np.log(times) / times, 1)


@pytest.mark.parametrize(
    ("timer", "rate", "again", "truth"),
    [
        (2, 1000, 1e-30, 1000 + 15 * mp.log(10)),
        ("gamma(shape=2, rate=1)", 0.5, 2.0**-20, 1.5 - 2.0**-10),
        ("lognormal(mu=0, sigma=1)", 0.5, 0.25, 0.5),
        ("sum(exponential(rate=1), exponential(rate=3))", 0, 0.03, 2 - mp.sqrt(1.09)),
    ],
)
def test_the_decay_rate_where_an_epoch_seldom_recurs(timer, rate, again, truth):
    """The timer's transform at θ - `rate` is 1 / `again`, unless it never gets that high."""
    moves = ("u", {"u": again, "d": 1 - again}, {"after": timer}), ("u", "d", {"rate": rate})
    assert_covers(model("u d", *moves).time_to("down").decay_rate(), truth, 1e-9, 1e-15)


def test_a_decay_rate_close_to_that_of_the_chain_beneath_a_clock():
    timing = {"after": "gamma(shape=2, rate=1)", "clock": "c"}
    stages = ("a", "b", {"rate": 1}), ("b", "d", {"rate": 1})
    system = model("a b d", *stages, (["a", "b"], {"a": 1e-6, "d": 1 - 1e-6}, timing))
    gap = mp.findroot(lambda x: x**3 - 1e-6 * (x + 2), 0.0126)
    assert_covers(system.time_to("down").decay_rate(), 2 - gap, 1e-9, 1e-15)


@pytest.mark.parametrize(("shape", "again"), [(0.5, 0.1), (2, 1e-3)])
def test_a_decay_rate_close_to_that_of_a_timer(shape, again):
    timing = {"after": f"gamma(shape={shape}, rate=3)"}
    system = model("u d", ("u", {"u": again, "d": 1 - again}, timing))
    assert_covers(system.time_to("down").decay_rate(), 3 * (1 - mp.mpf(again) ** (1 / shape)))


@pytest.mark.parametrize("time", [1e-3, 0.01, 0.1])
def test_an_overflow_before_the_first_service_ends(time):
    """It takes 11 arrivals, so the chance rises like the 11th power of the time."""
    rules = [
        {"when": "jobs < 11", "rate": 0.8, "set": {"jobs": "jobs + 1"}},
        {"when": "jobs > 0", "after": 1, "set": {"jobs": "jobs - 1"}},
    ]
    variables = {"jobs": {"min": 0, "max": 11, "initial": 0}}
    shop = statespace.load({"variables": variables, "rules": rules, "up": "jobs < 11"})
    assert_covers(shop.unreliability(time), mp.gammainc(11, 0, 0.8 * time, regularized=True), 1e-6)
