"""The explorer's inner loop: a register machine, and a hash table of packed states."""

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.numerics.compiled import Kernel
from statespace.spec.binding import MOST_RATE

DONE, BAD_RATE, BAD_VALUE = 0, 1, 2


@Kernel
def expand(
    instructions: Ints, registers: Floats, fields: Ints, rules: Ints, updates: Ints,
    selector: int, firsts: Ints, widest: int,
    keys: Ints, slots: Ints, fresh: bool,
    sources: Ints, targets: Ints, events: Ints, rates: Floats,
    head: int, stop: int, count: int, edges: int,
) -> tuple[int, int, int, int, int]:  # fmt: skip
    """Expand the states from `head`, a block at a time, until `stop` or until an array is full.

    An instruction's code is its place in `program.CODES`; the commonest have loops of their own.
    The register `selector` has each state's case, whose rules start at its entry of `firsts` and
    are at most `widest`. `slots` is an open-addressed table of state numbers, filled first if it is
    `fresh`. Returns the status, the new head and counts, and the command at fault; after a fault,
    the head is its state.
    """
    words, mask = keys.shape[1], len(slots) - 1
    # A table with room for every possible key needs no hash and no probing.
    direct = words == 1 and fields[-1, 2] << fields[-1, 1] | (1 << fields[-1, 1]) - 1 <= mask

    def home_of(state: int) -> int:
        """The first slot to try for this state's key."""
        if direct:
            return int(keys[state, 0])
        mixed = np.int64(0)
        for word in range(words):
            mixed = (mixed ^ keys[state, word]) * np.int64(-7046029254386353131)
            mixed ^= mixed >> 32
        return int(mixed & mask)

    def slot_of(state: int) -> int:
        """Where the table has this state's key, or else where it belongs."""
        slot = home_of(state)
        while not direct and slots[slot] >= 0:
            word = 0
            while word < words and keys[slots[slot], word] == keys[state, word]:
                word += 1
            if word == words:
                break
            slot = (slot + 1) & mask
        return slot

    if fresh:
        for state in range(count):
            slots[slot_of(state)] = state
    r = registers
    while head < min(count, stop):
        n = min(r.shape[1], count - head)
        if count + n * widest >= len(keys) or edges + n * widest > len(rates):
            break
        for v in range(len(fields)):
            word, shift, bits, low = fields[v, 0], fields[v, 1], fields[v, 2], fields[v, 3]
            for i in range(n):
                r[v, i] = ((keys[head + i, word] >> shift) & bits) + low
        for line in range(len(instructions)):
            code, d, a = instructions[line, 0], instructions[line, 1], instructions[line, 2]
            b, c = instructions[line, 3], instructions[line, 4]
            if code == 0:
                for i in range(n):
                    r[d, i] = (r[a, i] != 0) & (r[b, i] != 0)
            elif code == 1:
                for i in range(n):
                    r[d, i] = (r[a, i] != 0) | (r[b, i] != 0)
            elif code == 2:
                for i in range(n):
                    r[d, i] = r[a, i] == r[b, i]
            elif code == 3:
                for i in range(n):
                    r[d, i] = r[a, i] != r[b, i]
            elif code == 4:
                for i in range(n):
                    r[d, i] = r[a, i] < r[b, i]
            elif code == 5:
                for i in range(n):
                    r[d, i] = r[a, i] <= r[b, i]
            elif code == 6:
                for i in range(n):
                    r[d, i] = r[a, i] + r[b, i]
            elif code == 7:
                for i in range(n):
                    r[d, i] = r[a, i] - r[b, i]
            elif code == 8:
                for i in range(n):
                    r[d, i] = r[a, i] * r[b, i]
            elif code == 9:
                for i in range(n):
                    r[d, i] = r[a, i] / r[b, i]
            elif code == 10:
                for i in range(n):
                    r[d, i] = r[b, i] if r[a, i] != 0 else r[c, i]
            elif code == 11:
                for i in range(n):
                    r[d, i] = r[a, i] == 0
            elif code == 13:
                for i in range(n):
                    r[d, i] = np.minimum(r[a, i], r[b, i])
            elif code == 14:
                for i in range(n):
                    r[d, i] = np.maximum(r[a, i], r[b, i])
            else:
                for i in range(n):
                    x, y = r[a, i], r[b, i]
                    if code == 12:
                        x = -x
                    elif code == 15:
                        x = abs(x)
                    elif code == 16:
                        x = np.floor(x)
                    elif code == 17:
                        x = np.ceil(x)
                    elif code == 18:
                        x = x % y
                    elif code == 19:
                        x = x**y
                    elif code == 20:
                        x = np.exp(x)
                    elif code == 21:
                        x = np.expm1(x)
                    elif code == 22:
                        x = np.log(x)
                    else:
                        x = np.sqrt(x)
                    r[d, i] = x
        # The successors' keys go after the last state's, where edge e has the row e + spare.
        first, spare = edges, count - edges
        for i in range(n):
            case = int(r[selector, i])
            for rule in range(firsts[case], firsts[case + 1]):
                if r[rules[rule, 0], i] == 0:
                    continue
                rate = r[rules[rule, 1], i]
                if rate == 0:
                    continue
                if not 0 < rate <= MOST_RATE:
                    return BAD_RATE, head + i, count, edges, rules[rule, 4]
                for word in range(words):
                    keys[edges + spare, word] = keys[head + i, word]
                for update in range(rules[rule, 2], rules[rule, 3]):
                    v, value = updates[update, 0], r[updates[update, 1], i]
                    if not fields[v, 3] <= value <= fields[v, 4] or value != np.floor(value):
                        return BAD_VALUE, head + i, count, edges, rules[rule, 4]
                    keys[edges + spare, fields[v, 0]] += int(value - r[v, i]) << fields[v, 1]
                sources[edges], events[edges], rates[edges] = head + i, rules[rule, 4], rate
                edges += 1
        # Two loops with no branches find most targets, and their cache misses overlap.
        for edge in range(first, edges):
            targets[edge] = slots[home_of(edge + spare)]
        for word in range(0 if direct else words):
            for edge in range(first, edges):
                other = keys[max(targets[edge], 0), word] != keys[edge + spare, word]
                targets[edge] |= -int(other)
        for edge in range(first, edges):
            if targets[edge] < 0:
                slot = slot_of(edge + spare)
                if slots[slot] < 0:
                    for word in range(words):
                        keys[count, word] = keys[edge + spare, word]
                    slots[slot] = count
                    count += 1
                targets[edge] = slots[slot]
        head += n
    return DONE, head, count, edges, 0
