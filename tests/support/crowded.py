"""Three empirical times whose sum is crowded, and that sum by a list of all its values."""

import numpy as np

PARTS = [mean * np.random.default_rng(mean).lognormal(0, 0.4, 170) for mean in (1, 2, 5)]
MEAN = sum(part.mean() for part in PARTS)


def written(parts, shift=0):
    return f"sum({', '.join(f'empirical({part.tolist()})' for part in parts)}, {shift})"


def values(parts=PARTS):
    return np.add.outer(np.add.outer(parts[0], parts[1]), parts[2]).ravel()


def below(time):
    return np.mean(values() <= time)
