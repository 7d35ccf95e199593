"""The transform of what the point masses of R add to the jumps of G, in some nanoseconds a term.

Each entry of K and G is a sum of waves, which a product of two tables gives along rows of evenly
spaced frequencies. The types are then eliminated by a fixed list of operations on whole rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.numerics.compiled import Kernel
from statespace.numerics.fourier import Series
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.tally import Points

ROWS, COLUMNS = 64, 512
_ODD = 2 * np.arange(COLUMNS // 2) + 1
OFFSETS = np.concatenate([_ODD, -_ODD])
"""Of each column from the middle of its row, in half steps."""

_ZERO, _DIVIDE = -1, -2  # a row of zeros; and in its place, the mark of a / (1 - b)


class Circuit:
    """`jumps` has the ages of some jumps of G, and their sizes by type, for each part of G.
    Runs of up to so many spells are `skipped`.

    Attributes:
        entries: The sums of waves. Each fills one row, and each operation one more.
        operations: (a, b, c) stands for a × b + c, by the numbers of those rows.
        results: The row that holds each part's transform.
    """

    def __init__(
        self, delays: Delays, jumps: Sequence[tuple[Floats, Floats]], skipped: int = 0
    ) -> None:
        self.entries: list[Points] = []
        self.operations: list[tuple[int, int, int]] = []
        self._numbers: dict[bytes, int] = {}
        self._rows: dict[tuple[int, int], int] = {}
        size, pairs = delays.size, list(zip(*(k.tolist() for k in delays.pairs[:2]), strict=True))
        for pair, law in zip(pairs, delays.laws, strict=True):
            self._rows[pair] = self._entry(*law)
        for part, (ages, sizes) in enumerate(jumps):
            for j in np.unique(delays.target).tolist():
                if sizes[:, j].any():
                    self._rows[j, size + part] = self._entry(ages, sizes[:, j])
        begun = delays.masses * delays.start[delays.source]
        firsts = {
            j: self._entry(delays.lengths, begun * (delays.target == j))
            for j in np.unique(delays.target[begun > 0]).tolist()
        }
        for _ in range(skipped):
            before, firsts = firsts, {}
            for i, j in pairs:
                if i in before:
                    firsts[j] = self._operation(before[i], self._rows[i, j], firsts.get(j, _ZERO))
        self._rows |= {(-1, j): row for j, row in firsts.items()}
        self._eliminate(set(range(size)))
        self.results = [self._rows.get((-1, size + part), _ZERO) for part in range(len(jumps))]

    @property
    def work(self) -> float:
        """For one term, in nanoseconds, roughly."""
        waves = sum(len(entry.times) for entry in self.entries)
        return waves / 10 + 1.2 * len(self.entries) + 0.8 * len(self.operations)

    def _entry(self, times: Floats, masses: Floats) -> int:
        """A single wave is written as two, which numpy multiplies far faster."""
        copies = 1 + (np.count_nonzero(masses) == 1)
        new = Points(*np.tile(np.array([times, masses / copies])[:, masses != 0], copies))
        number = self._numbers.setdefault(np.array(new).tobytes(), len(self.entries))
        if number == len(self.entries):
            self.entries.append(new)
        return number

    def _operation(self, a: int, b: int, c: int) -> int:
        self.operations.append((a, b, c))
        return len(self.entries) + len(self.operations) - 1

    def _eliminate(self, kinds: set[int]) -> None:
        """Those with the fewest entries first."""
        rows = self._rows
        while kinds:
            ends = np.array([end for pair in rows for end in pair if end in kinds], int)
            counts = np.bincount(ends, minlength=max(kinds) + 1)
            kinds.remove(kind := min(kinds, key=counts.__getitem__))
            loop = rows.pop((kind, kind), None)
            into = {i: rows.pop((i, j)) for i, j in list(rows) if j == kind}
            out = {j: rows.pop((i, j)) for i, j in list(rows) if i == kind}
            for i, row in into.items():
                repeated = row if loop is None else self._operation(row, loop, _DIVIDE)
                for j, onward in out.items():
                    rows[i, j] = self._operation(repeated, onward, rows.get((i, j), _ZERO))


class Terms:
    """Of a `circuit` on a series, between the places of its own terms. The transform is taken at
    s - `tilt`, and divided by s, or by (1 - exp(-s step)) / step if there is a `step`."""

    def __init__(self, circuit: Circuit, series: Series, tilt: float, step: float | None) -> None:
        self._series, self._line, self._step = series, series.line - tilt, step
        times, masses = map(np.concatenate, zip(*circuit.entries, strict=True))
        self._times, self._cuts = times, np.cumsum([len(each.times) for each in circuit.entries])
        self._down = masses * np.exp(-self._line * times) / self.waves(_middles(0, ROWS), times)
        across = self.waves(_ODD, times)
        self._across = np.split(np.vstack([across.real, across.imag]).T.copy(), self._cuts[:-1])
        self._program = np.array(circuit.operations, np.intp).reshape(-1, 3)
        self._results = np.array(circuit.results)
        self._halves = np.empty((len(self._cuts), 2 * ROWS, COLUMNS))
        self._store = np.zeros((len(self._cuts) + len(self._program) + 1, 2, COLUMNS))
        offsets = 1j * math.pi / series.period * OFFSETS
        self._offsets = np.array([(z := self._divisor(offsets)).real, z.imag])

    def waves(self, numbers: Ints, times: Floats) -> Complexes:
        """exp(i ω t) by frequency, in half steps, and time. Whole turns drop out exactly."""
        turns = (times / (2 * self._series.period) % 1 * 2.0**64).astype(np.uint64)
        left = np.multiply.outer(numbers.astype(np.uint64), turns).view(np.int64)
        return np.asarray(np.exp(1j * math.tau / 2.0**64 * left))

    def rows(self, first: int) -> tuple[Ints, Complexes]:
        """From a term on: the middle of each row in half steps, and terms by part, row, column."""
        coarse = self._down / self.waves(np.array([2 * first]), self._times)
        coarse = np.split(np.vstack([coarse.real, coarse.imag]), self._cuts[:-1], axis=1)
        for down, across, half in zip(coarse, self._across, self._halves, strict=True):
            np.matmul(down, across, out=half)
        middles = _middles(first, ROWS)
        s = self._line + 1j * math.pi / self._series.period * middles
        divisors = self._divisor(s), np.exp(-s * (self._step or 0.0)), self._offsets
        found = np.empty((len(self._results), ROWS, COLUMNS), complex)
        _run.for_work(math.inf)(
            self._halves, self._program, self._results, self._store, divisors, found.view(float)
        )
        return middles, found

    def _divisor(self, s: Complexes) -> Complexes:
        """d(a + b) = d(a) + exp(-a step) d(b)."""
        return np.asarray(-np.expm1(-s * self._step) / self._step) if self._step else s


def _middles(first: int, rows: int) -> Ints:
    return 2 * first + COLUMNS * (2 * np.arange(rows) + 1)


@Kernel
def _run(
    halves: Floats,
    program: Ints,
    results: Ints,
    store: Floats,
    divisors: tuple[Complexes, Complexes, Floats],
    found: Floats,
) -> None:
    """`halves` has the sums of cosines and of sines, which serve the offsets of either sign."""
    entries, half = len(halves), COLUMNS // 2
    for row in range(ROWS):
        for entry in range(entries):
            real, imag = halves[entry, row], halves[entry, ROWS + row]
            x, y = store[entry, 0], store[entry, 1]
            for k in range(half):
                x[k], y[k] = real[k] + imag[half + k], imag[k] - real[half + k]
            for k in range(half):
                x[half + k], y[half + k] = real[k] - imag[half + k], imag[k] + real[half + k]
        for number in range(len(program)):
            a, b, c = store[program[number, 0]], store[program[number, 1]], program[number, 2]
            ax, ay, bx, by, cx, cy = a[0], a[1], b[0], b[1], store[c, 0], store[c, 1]
            x, y = store[entries + number, 0], store[entries + number, 1]
            if c == _DIVIDE:
                for k in range(COLUMNS):
                    p, q = 1 - bx[k], by[k]
                    scale = 1 / (p * p + q * q)
                    x[k], y[k] = (ax[k] * p - ay[k] * q) * scale, (ax[k] * q + ay[k] * p) * scale
            else:
                for k in range(COLUMNS):
                    p, q = ax[k] * bx[k] - ay[k] * by[k], ax[k] * by[k] + ay[k] * bx[k]
                    x[k], y[k] = p + cx[k], q + cy[k]
        u, v, bx, by = divisors[0][row], divisors[1][row], divisors[2][0], divisors[2][1]
        for part in range(len(results)):
            ax, ay, z = store[results[part], 0], store[results[part], 1], found[part, row]
            for k in range(COLUMNS):
                p = u.real + v.real * bx[k] - v.imag * by[k]
                q = u.imag + v.real * by[k] + v.imag * bx[k]
                scale = 1 / (p * p + q * q)
                z[2 * k] = (ax[k] * p + ay[k] * q) * scale
                z[2 * k + 1] = (ay[k] * p - ax[k] * q) * scale
