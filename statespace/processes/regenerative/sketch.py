"""What has accrued after each of some equal steps of time, to the accuracy of a plot.

Each mass of the kernel K and of the output G is shared between the two nearest points of a grid, so
that its mean stays. Then α (I - K)⁻¹ G is a power series, and a damped FFT gives its coefficients.
The cost is the same however many point masses R has.
"""

from __future__ import annotations

import numpy as np

from statespace.arrays import Floats
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation
from statespace.numerics.tally import binned
from statespace.processes.process import Accrual, Process
from statespace.processes.regenerative.process import Regenerative
from statespace.processes.regenerative.staged import Staged
from statespace.result import Result

METHOD = "renewal equation on a grid"

_CELLS = 256  # in each step
_MOST_EPOCHS = 16
_DAMPING = 10.0  # over the grid, which is half of the FFT's period
_NOISE = 1e-6  # relative, from rounding and from the next period


def totals(process: Process, accrual: Accrual, last: float, steps: int) -> Result | None:
    """From 0 at the start, for an accrual ≥ 0. None if the process does not suit.

    The error is the gap to a grid half as fine, plus the masses that may lie on either side of a
    step's end. What accrues at once is left out.
    """
    process = process.staged if isinstance(process, Staged) else process
    if not isinstance(process, Regenerative) or process.steady:
        return None
    if not 0 < process.course.size <= _MOST_EPOCHS:
        return None
    course, view = process.course, process.timeline.view(np.array([float(last)]))
    output = view.output(process.weights(course, accrual)[0][1])
    (values, doubt), (coarse, _) = (
        _summed(_solved(view.equation, output, last / steps / cells, steps * cells + 3), cells)
        for cells in (_CELLS, _CELLS // 2)
    )
    errors = np.abs(values - coarse) + doubt + _NOISE * values[-1]
    return Result(np.append(0.0, values), np.append(0.0, errors), METHOD)


def _summed(masses: Floats, cells: int) -> tuple[Floats, Floats]:
    """Up to the end of each step, and how uneven the masses are around it."""
    ends = np.arange(cells, len(masses), cells)
    masses = masses * (masses > _NOISE * masses.mean())
    uneven = np.ptp(masses[ends[:, None] + np.arange(-2, 3)], axis=1)
    return np.cumsum(masses)[ends] - masses[ends] / 2, uneven


def _solved(equation: Equation, output: Piecewise, width: float, count: int) -> Floats:
    """The masses of R * `output` at so many points, `width` apart."""
    damping, size = np.exp(-_DAMPING * np.arange(count) / count), equation.size
    period = 1 << round(np.log2(2 * count))
    kernel, gains = (
        np.fft.rfft(_binned(table, width, count) * damping[:, None], period, axis=0)
        for table in (equation.kernel, output)
    )
    terms = []
    for some in np.array_split(np.arange(len(kernel)), size):
        matrices = np.tile(np.eye(size, dtype=complex), (len(some), 1, 1))
        matrices[:, equation.source, equation.target] -= kernel[some]
        terms.append(np.linalg.solve(matrices, gains[some, :, None])[:, :, 0] @ equation.start)
    return np.asarray(np.fft.irfft(np.concatenate(terms), period)[:count] / damping)


def _binned(table: Piecewise, width: float, count: int) -> Floats:
    """By point and column. The density is cut at the points, and into 16 pieces in each panel."""
    inner = table.edges[:-1, None] + table.widths[:, None] * np.arange(16) / 16
    cuts = np.union1d(width * np.arange(count + 1), inner)
    cuts = np.unique(np.minimum(cuts, min(width * count, np.nextafter(table.edges[-1], 0))))
    below = Piecewise.smooth(table.edges, table.terms).cumulative()
    pieces = np.diff(np.concatenate([below(some) for some in np.array_split(cuts, 16)]), axis=0)
    ages = np.append((cuts[1:] + cuts[:-1]) / 2, table.points)
    found = np.zeros((count, table.columns))
    for column, masses in zip(found.T, np.vstack([pieces, table.masses]).T, strict=True):
        shared = binned(ages / width, masses, count)[:count]
        column[: len(shared)] = shared
    return found
