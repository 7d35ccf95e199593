"""Random models with Erlang timers, and the Markov chains that they expand to."""

from collections import defaultdict
from itertools import product

import numpy as np


def random_model(seed, weather=False, stationary=False):
    """States of five kinds: plain, racing, kernel, immediate, and on the shared clock."""
    random = np.random.default_rng(seed)
    names = [f"s{k}" for k in range(random.integers(3, 7))]
    ups = dict(zip(names, ["up", "down", *random.choice(["up", "down"], 5)], strict=False))
    transitions = []

    def rate():
        return float(f"{10 ** random.uniform(-1.5, 0.7):.3g}")

    def erlang():
        return int(random.integers(2, 4)), rate()

    def add(source, target=None, **timing):
        target = target or str(random.choice(names))
        transitions.append(
            {"from": source, "to": target, "name": f"e{len(transitions) % 3}"} | timing
        )

    shared = erlang()
    for index, name in enumerate(names):
        following = names[(index + 1) % len(names)] if index < len(names) - 1 or seed % 4 else None
        kind = random.choice(
            ["plain", "race", "kernel", "shared", "shared", "now" if index > 1 else "race"]
        )
        if kind == "kernel":
            add(name, following, probability=0.25, holding=erlang())
            add(name, probability=0.75, holding=erlang())
        elif kind == "now":
            add(
                name,
                {following or names[1]: 0.5, names[0 if following != names[0] else 1]: 0.5},
                after=0,
            )
        else:
            add(name, following, rate=rate())
            add(name, rate=rate())
        if kind == "race":
            add(name, after=erlang())
            add(name, after=erlang())
        if kind == "shared" or (kind == "now" and random.random() < 0.5):
            add(name, after=shared, clock="c")
    if all("rate" in each for each in transitions):
        add(names[0], after=erlang())
    return {"states": ups, "transitions": transitions, "weather": weather, "stationary": stationary}


WEATHER = {"calm": (1.0, "storm", 0.2), "storm": (3.0, "calm", 0.9)}


def as_spec(model):
    def written(transition):
        entry = dict(transition)
        for key in ("after", "holding"):
            if entry.get(key):
                entry[key] = "erlang(k={}, rate={} * pace)".format(*entry[key])
        if "rate" in entry:
            entry["rate"] = f"{entry['rate']} / pace"
        return entry

    spec = {
        "parameters": {"pace": 1},
        "states": {name: str(up) for name, up in model["states"].items()},
        "transitions": [written(each) for each in model["transitions"]],
        "rewards": {"cost": [{"when": "down", "rate": 3}, {"event": "e1", "amount": 2}]},
    }
    if model["weather"]:
        spec["environment"] = {
            "states": {name: {"pace": pace} for name, (pace, _, _) in WEATHER.items()},
            "transitions": [{"from": a, "to": b, "rate": r} for a, (_, b, r) in WEATHER.items()],
        }
    return spec | ({"initial": "stationary"} if model["stationary"] else {})


def expanded(model):
    """The chain over (state, weather, timers), where a timer is (transition, pace, phase).

    An immediate move becomes a very fast one, which is good for about 14 digits.
    """
    transitions = model["transitions"]
    own = defaultdict(list)
    for number, transition in enumerate(transitions):
        own[transition["from"]].append(number)

    def enter(state, weather, running=None):
        pace = WEATHER[weather][0]
        entries = [n for n in own[state] if "holding" in transitions[n]]
        if entries:
            return [
                ((state, weather, ((n, pace, 0),)), transitions[n]["probability"]) for n in entries
            ]
        timers = []
        for n in own[state]:
            if transitions[n].get("after"):
                carried = running and "clock" in transitions[n]
                timers.append((n, *(running if carried else (pace, 0))))
        return [((state, weather, tuple(timers)), 1.0)]

    def moves(node):
        state, weather, timers = node
        running = next(((p, k) for n, p, k in timers if "clock" in transitions[n]), None)

        def fire(number, rate, running):
            to = transitions[number]["to"]
            for target, share in to.items() if isinstance(to, dict) else [(to, 1)]:
                for after, chance in enter(target, weather, running):
                    yield after, rate * share * chance, transitions[number]["name"]

        if now := [n for n in own[state] if transitions[n].get("after") == 0]:
            yield from fire(now[0], 1e17, running)
            return
        if model["weather"]:
            yield (state, WEATHER[weather][1], timers), WEATHER[weather][2], ""
        for n in own[state]:
            if "rate" in transitions[n]:
                yield from fire(n, transitions[n]["rate"] / WEATHER[weather][0], running)
        for slot, (n, pace, phase) in enumerate(timers):
            stages, rate = transitions[n].get("after") or transitions[n]["holding"]
            if phase + 1 < stages:
                later = (*timers[:slot], (n, pace, phase + 1), *timers[slot + 1 :])
                yield (state, weather, later), rate * pace, ""
            else:
                yield from fire(n, rate * pace, None)

    first = enter("s0", "calm")
    nodes, edges = [node for node, _ in first], []
    for node in nodes:
        for after, rate, name in moves(node):
            nodes += [] if after in nodes else [after]
            edges.append(
                {"from": f"n{nodes.index(node)}", "to": f"n{nodes.index(after)}", "rate": rate}
            )
            edges[-1] |= {"name": name} if name else {}
    labels = defaultdict(lambda: "false")
    for (k, node), name in product(enumerate(nodes), model["states"]):
        labels[name] += f" or n{k}" * (node[0] == name)
    edges.append({"from": "n0", "to": "n0", "rate": 0, "name": "e1"})
    start = {f"n{k}": share for k, (_, share) in enumerate(first)}
    return {
        "states": {f"n{k}": str(model["states"][node[0]]) for k, node in enumerate(nodes)},
        "transitions": edges,
        "labels": dict(labels),
        "rewards": as_spec(model)["rewards"],
        "initial": "stationary" if model["stationary"] else start,
    }


TIMES = "[0.01, 0.7, 5, 40, 3000]"
EARLY = "[0.01, 1, 30]"
MEASURES = [
    *("unavailability()", "failure_frequency()", "mean_up_time()", "mean_down_time()"),
    *("reward_rate(cost)", "reward_until(cost, s2)", "discounted_reward(cost, 0.03)"),
    *("uptime_offset()", "mttf()", "std(time_to(s2))", "moment(time_to(s2), 3)"),
    *("cdf(time_to(s2, avoid=s1), inf)", "survival(time_to(s2, avoid=s1), [1, 30, inf])"),
    *(f"{name}({TIMES})" for name in ("unavailability", "mean_availability")),
    *(f"{name}({TIMES})" for name in ("failures", "failure_frequency")),
    *(f"{name}(cost, {TIMES})" for name in ("reward", "reward_rate")),
    *(f"{name}(time_to(s2), {EARLY})" for name in ("cdf", "survival", "density", "hazard")),
    *("quantile(time_to(s2), 0.3)", "decay_rate(time_to(s2))", "mean(residual_outage())"),
    *("mean(outage())", "std(outage())", "survival(outage(), [0.1, 3])", "cdf(outage(), 3)"),
    *("survival(residual_outage(), [0, 2])", "mission_reliability([0, 0.5, 8])"),
    "mission_reliability([0.5, 8], 3)",
]


def compare(timed, markov, measures):
    for measure in measures:
        found, expected = timed.evaluate(measure), markov.evaluate(measure)
        if expected.value is None:
            assert found.value is None, measure
            continue
        finite = np.isfinite(expected.value)
        assert np.array_equal(np.isfinite(found.value), finite), measure
        gap = np.abs(np.where(finite, found.value, 0) - np.where(finite, expected.value, 0))
        assert np.all(gap <= found.error + expected.error), measure
