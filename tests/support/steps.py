"""Rates that race timers of whole lengths, by the method of steps for delay equations.

A state with the total rate q is entered at the rate u(t), and its timer fires at the rate
f(t) = Σ P(d) exp(-q d) u(t - d). Then p' = u - q p - f, which is smooth between whole times.
"""

import numpy as np
from numpy.polynomial import chebyshev

_ORDER = 24
_NODES = -np.cos(np.pi * np.arange(_ORDER) / (_ORDER - 1))
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_INTEGRAL = chebyshev.chebval(_NODES, chebyshev.chebint(_FIT, lbnd=-1)).T / 2


def by_steps(rates, timers, up, time):
    """The unavailability, failure frequency and failures at a time, from the state 0.

    `timers` has each timed state's equally likely lengths and its target. No rate may be above 4.
    """
    size, cells, leaving = len(rates), int(time) + 1, rates.sum(axis=1)
    system = np.eye(_ORDER * size) - np.kron(_INTEGRAL, (rates - np.diag(leaving)).T)
    inverse, moves = np.linalg.inv(system), np.zeros((size, size))
    for state, (_, target) in timers.items():
        moves[state, target] = 1
    failing = np.outer(up, ~up)
    entered = np.zeros((cells, 1 + _ORDER, size))  # the mass at a cell's start, then the density
    last, failures = np.zeros(size), np.zeros(_ORDER)
    for cell in range(cells):
        fired = np.zeros((1 + _ORDER, size))
        for state, (lengths, _) in timers.items():
            due = lengths[lengths <= cell]
            chances = np.exp(-leaving[state] * due) / len(lengths)
            fired[:, state] = chances @ entered[cell - due, :, state]
        entered[cell] = fired @ moves
        entered[cell, 0, 0] += cell == 0
        net = entered[cell] - fired
        held = (inverse @ (last + net[0] + _INTEGRAL @ net[1:]).ravel()).reshape(_ORDER, size)
        entered[cell, 1:] += held @ rates
        timed = fired @ (moves * failing).sum(axis=1)
        frequency = timed[1:] + held @ (rates * failing).sum(axis=1)
        last, failures = held[-1], failures[-1] + timed[0] + _INTEGRAL @ frequency
    curves = np.column_stack([held @ ~up, frequency, failures])
    return chebyshev.chebval(2 * (time % 1) - 1, _FIT @ curves)


def random_model(random, longest, values, rarest):
    """A ring of states with empirical timers or rates, and shocks. Also its spec."""
    size = int(random.integers(2, 5))
    up = np.arange(size) < random.integers(1, size)
    rates, timers = np.zeros((size, size)), {}
    for state in range(size):
        onward, reach = (state + 1) % size, longest if up[state] else max(longest // 20, 3)
        if state == 0 or random.random() < 0.6:
            count = int(random.integers(2, values)) if state == 0 or random.random() < 0.5 else 1
            timers[state] = random.integers(max(reach // 5, 1), reach + 1, count), onward
        else:
            rates[state, onward] = min(10 ** random.uniform(0, 1.5) / reach, 3)
        if state == 0 or random.random() < 0.4:
            other = (state + random.integers(1, size)) % size
            rates[state, other] += 10 ** random.uniform(rarest, 0) / longest
    return (rates, timers, up), spec_of(rates, timers, up)


def spec_of(rates, timers, up):
    transitions = [
        {"from": f"s{state}", "to": f"s{target}", "after": f"empirical({lengths.tolist()})"}
        for state, (lengths, target) in timers.items()
    ]
    for i, j in zip(*np.nonzero(rates), strict=True):
        transitions.append({"from": f"s{i}", "to": f"s{j}", "rate": float(rates[i, j])})
    states = {f"s{state}": "up" if up[state] else "down" for state in range(len(up))}
    return {"states": states, "transitions": transitions}
