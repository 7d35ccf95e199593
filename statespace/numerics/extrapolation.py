"""Anderson's acceleration (1965) of an iteration x ← g(x) on positive vectors.

It works on log x, so that every entry stays positive and counts alike, however small.
"""

from __future__ import annotations

import numpy as np

from statespace.arrays import Floats

_DEPTH = 2  # earlier steps that are combined
_LONGEST = 5.0  # step in a logarithm


class Extrapolation:
    """With f = log(g(x) / x), the next x is g exp(-Σ γ Δlog g), where γ minimises |f - Σ γ Δf|.

    Only differences are kept, for which single precision is enough.
    """

    def __init__(self, size: int) -> None:
        self._df = np.zeros((_DEPTH, size), dtype=np.float32)
        self._dg = np.zeros((_DEPTH, size), dtype=np.float32)
        self._gram = np.zeros((_DEPTH, _DEPTH))
        self._steps = 0

    def improve(self, before: Floats, x: Floats) -> float:
        """Move x = g(`before`) on. Returns the largest move from `before`, which is spoilt."""
        f = np.log(np.divide(x, before, out=before), out=before)
        if self._steps:
            newest = (self._steps - 1) % _DEPTH
            self._df[newest] += f
            self._dg[newest] += f
            self._gram[newest] = self._gram[:, newest] = self._products(self._df[newest])
        weights = np.linalg.lstsq(self._gram, self._products(f), rcond=1e-12)[0]
        oldest = self._steps % _DEPTH
        np.negative(f, out=self._df[oldest])
        step = np.einsum("i,ij->j", -weights, self._dg, out=before)
        self._dg[oldest] = np.clip(step, -_LONGEST, _LONGEST, out=step)
        x *= np.exp(step, out=step)
        self._steps += 1
        move = np.subtract(self._dg[oldest], self._df[oldest], out=before)
        return float(max(move.max(), -move.min()))

    def _products(self, vector: Floats) -> Floats:
        return np.asarray(np.einsum("ij,j->i", self._df, vector, dtype=float))
