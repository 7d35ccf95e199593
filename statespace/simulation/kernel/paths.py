"""One path of a generalised semi-Markov process: clocks that age at their own speeds and race."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from statespace.simulation.kernel import formulas
from statespace.simulation.kernel.compiling import by_rules, compiled, inlined
from statespace.simulation.kernel.laws import EXPONENTIAL, drawn, hazard_to, time_at

NONE = -1
UNIT_RATE = 0
"""The law of a clock whose speed is its rate."""

NOW, ONE, INPUTS = range(3)
"""The registers that hold `t` and 1, and the first of those that the rules fill."""

SAME = 1e-12
"""Fixed times this close, relatively, are due together."""

CLOCK = np.dtype(
    [
        ("age", float),
        ("due", float),  # the age at which it fires
        ("factor", float),  # its speed is this times the value in `register`
        ("speed", float),
        ("register", np.int32),
        ("law", np.int32),
        ("rank", np.int32),  # of clocks due together, the lowest fires
        ("role", np.int32),  # this and the rest are for the rules to use
        ("mark", np.int64),
        ("busy", np.bool_),
    ],
    align=True,
)

HEAD = np.dtype(
    [
        ("now", float),  # negative while it warms up
        ("origin", float),  # `t` when `now` is 0
        ("end", float),
        ("weight", float),
        ("down_for", float),
        ("window", float),  # the last time over which varying rates were bounded
        ("limit", float),  # the longest that this step may take
        ("wait", float),  # until `winner` fires
        ("share", float),  # the weight of each branch tried in this step
        ("winner", np.int64),
        ("tries", np.int64),  # left in this step; NONE before it is planned
        ("next_mark", np.int64),
        ("next_split", np.int64),
        ("level", np.int64),
        ("floor", np.int64),  # a branch ends below this level
        ("ceiling", np.int64),  # above this level, its branches score in its place
        ("state", np.int64),  # this and the next two are for the rules to use
        ("count", np.int64),
        ("distance", np.int64),  # from the usual states, towards the rare ones
        ("forced", np.bool_),
    ],
    align=True,
)


class Path(NamedTuple):
    """`values` are the registers of the model's formulas. The rest is shared by all paths."""

    head: Any
    clocks: Any
    values: Any
    laws: Any
    nodes: Any
    random: Any


@by_rules
def start(rules: Any, path: Path) -> None:
    """Put the path in a state drawn from the model's start, with its clocks running."""


@by_rules
def move(rules: Any, path: Path, fired: int) -> Any:
    """Make the move that `event_of` has decided, and set the clocks again."""


@by_rules
def event_of(rules: Any, path: Path, fired: int) -> Any:
    """Decide what a clock that fires does, and give the number of that event."""


@inlined
def first_at(rising: Any, value: float) -> Any:
    """The first place that holds at least `value`; else the last."""
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def wind(path: Path, clock: Any, law: int) -> None:
    clock.law, clock.age = law, 0.0
    clock.due = drawn(path.laws, path.nodes, path.random, law)


@inlined
def choose(path: Path, chances: Any, first: int, end: int) -> int:
    """An index drawn in proportion to `chances`."""
    return first if end - first == 1 else _choose(path.head, path.random, chances, first, end)


@compiled
def _choose(head: Any, random: Any, chances: Any, first: int, end: int) -> Any:
    """A forced move takes each alike, and its weight makes up for that."""
    total = 0.0
    for index in range(first, end):
        total += chances[index]
    if head.forced:
        index = first + int(random.random() * (end - first))
        head.weight *= (end - first) * chances[index] / total
        return index
    left = total * random.random()
    for index in range(first, end - 1):
        left -= chances[index]
        if left < 0:
            return index
    return end - 1


@inlined
def happens(path: Path, chance: float) -> Any:
    """A yes or no, drawn as `choose` would."""
    if chance <= 0 or chance >= 1:
        return chance >= 1
    if not path.head.forced:
        return path.random.random() < chance
    answer = path.random.random() < 0.5
    path.head.weight *= 2 * (chance if answer else 1 - chance)
    return answer


@inlined
def race(path: Path) -> bool:
    """Find the winner within the step's limit. False if a speed is negative or not finite."""
    head, winner, wait = path.head, NONE, math.inf
    for index in range(len(path.clocks)):
        clock = path.clocks[index]
        clock.speed = clock.factor * path.values[clock.register] if clock.factor else 0.0
        if clock.speed == 0:
            continue
        if not 0 < clock.speed < math.inf:
            head.winner = index
            return False
        left = max(clock.due - clock.age, 0.0) / clock.speed
        if winner != NONE and _together(path, clock, path.clocks[winner], left - wait):
            if clock.rank < path.clocks[winner].rank:
                winner = index
        elif left < wait:
            winner, wait = index, left
    head.winner, head.wait = (winner, wait) if wait <= head.limit else (NONE, head.limit)
    return True


@inlined
def _together(path: Path, one: Any, other: Any, gap: float) -> Any:
    close = abs(gap) <= SAME * max(one.due, other.due) < math.inf
    return close and path.laws[one.law].atoms and path.laws[other.law].atoms


@inlined
def age(path: Path) -> None:
    """Let the step's time pass."""
    wait = path.head.wait
    for index in range(len(path.clocks)):
        path.clocks[index].age += path.clocks[index].speed * wait
    path.head.now += wait
    path.head.down_for += wait


@compiled
def force(path: Path) -> Any:
    """Make a clock, picked at random, the winner, and weight the path by the chance of that."""
    running = 0
    for index in range(len(path.clocks)):
        running += path.clocks[index].speed > 0
    place, picked = int(path.random.random() * running), NONE
    for index in range(len(path.clocks)):
        if path.clocks[index].speed > 0:
            picked = index if place == 0 else picked
            place -= 1
    if picked == NONE:
        return NONE
    punctual = path.laws[path.clocks[picked].law].punctual
    chance = _delay_others(path, picked) if punctual else _hasten(path, picked)
    path.head.weight *= running * chance
    return picked if chance > 0 else NONE


@compiled
def _hasten(path: Path, picked: int) -> Any:
    """Draw a clock's time again, given its age and that it fires before all others."""
    within = path.head.limit
    for index in range(len(path.clocks)):
        other = path.clocks[index]
        if index != picked and other.speed > 0:
            within = min(within, max(other.due - other.age, 0.0) / other.speed)
    clock = path.clocks[picked]
    law = path.laws[clock.law]
    before, more = _hazards(path, clock, within)
    chance = -math.expm1(-more)
    extra = -math.log1p(-chance * path.random.random())
    left = time_at(law, path.nodes, before + extra) - clock.age
    if law.kind == EXPONENTIAL and law.shift == 0:
        left = extra * law.scale
    path.head.winner, path.head.wait = picked, min(max(left, 0.0) / clock.speed, within)
    return chance


@compiled
def _delay_others(path: Path, picked: int) -> Any:
    """Draw the other clocks' times again, given their ages and that they outlast this one."""
    own, total = path.clocks[picked], 0.0
    wait = max(own.due - own.age, 0.0) / own.speed
    if wait == math.inf:
        return 0.0
    for index in range(len(path.clocks)):
        clock = path.clocks[index]
        if index != picked and clock.speed > 0 and not path.laws[clock.law].atoms:
            before, more = _hazards(path, clock, wait)
            level = before + more + path.random.standard_exponential()
            clock.due, total = time_at(path.laws[clock.law], path.nodes, level), total + more
    race(path)
    return math.exp(-total) if path.head.winner == picked else 0.0


@compiled
def _hazards(path: Path, clock: Any, time: float) -> Any:
    """The cumulative hazard so far, and what it gains in so much more time."""
    law = path.laws[clock.law]
    before = hazard_to(law, path.nodes, clock.age)
    if law.kind == EXPONENTIAL and law.shift == 0:
        return before, clock.speed * time / law.scale
    return before, hazard_to(law, path.nodes, clock.age + clock.speed * time) - before


@compiled
def bound_rates(path: Path, varying: Any, lows: Any) -> None:
    """Limit the step to a window, and put upper bounds over it in place of the varying rates.

    With `is_real`, this is thinning. The window shrinks until few firings are false.
    """
    head, highs = path.head, path.values
    time = head.now + head.origin
    least = max(1e-14 * time, 1e-60)
    window = min(max(8 * head.window, least), head.limit, 1e300)
    for index in range(len(highs)):
        lows[index] = highs[index]
    while True:
        lows[NOW], highs[NOW] = time if window > least else time + window, time + window
        formulas.enclose(varying, lows, highs)
        slack = 0.0
        for index in range(len(path.clocks)):
            clock = path.clocks[index]
            if clock.factor and highs[clock.register] != lows[clock.register]:
                slack += clock.factor * (highs[clock.register] - max(lows[clock.register], 0.0))
        if slack * window <= 0.5 or window <= least:
            break
        window /= 4 if slack * window < 1e6 else 256
    head.window = window
    if time < 1e300:
        head.limit = window


@compiled
def is_real(path: Path, varying: Any, fired: int) -> Any:
    """Whether a clock that ran at an upper bound of its rate fires in truth."""
    clock = path.clocks[fired]
    bound = path.values[clock.register]
    path.values[NOW] = path.head.now + path.head.origin
    formulas.evaluate(varying, path.values)
    if happens(path, path.values[clock.register] / bound):
        return True
    wind(path, clock, UNIT_RATE)
    return False
