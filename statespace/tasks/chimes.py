"""The frequencies at which the many atoms of a fault's cost nearly all come into phase.

Rounded data do so at the frequency of their step, far above octaves in which nothing stirs.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.timer import Timer
from statespace.numerics import laplace
from statespace.tasks.atoms import Atoms

_FEW = 8  # sums of atoms, whose kinks show in every octave
_STEP = 0.4  # of the scan, times the standard deviation
_MOST_WAVES, _PER_SAMPLE = 2e7, 30


@lru_cache(maxsize=8)
def chimes(costs: tuple[Timer, ...]) -> Floats:
    """The strongest in each octave."""
    laws = [each for each in map(Atoms.of, costs) if len(each.times) > 1]
    if math.prod(len(law.times) for law in laws) < _FEW:
        return np.zeros(0)

    def strongest(frequencies: Floats) -> float:
        s = np.asarray(1j * frequencies, complex)
        moduli = (np.abs(laplace.of_masses(s, law.times, law.masses[:, None])) for law in laws)
        return float(frequencies[np.argmax(math.prod(moduli))])

    step = _STEP / math.sqrt(sum(np.cov(law.times, aweights=law.masses, ddof=0) for law in laws))
    samples = _MOST_WAVES / (_PER_SAMPLE + sum(len(law.times) for law in laws))
    lows = 2 ** np.arange(3, math.log2(samples))
    rough = (strongest(step * np.arange(low, 2 * low)) for low in lows)
    return np.array([strongest(peak + step * np.linspace(-1, 1, 129)) for peak in rough])
