"""Groups that never forget the time of their start, and so keep in step with each other.

At a long-run moment such groups share one phase, so they are not independent there, however
independently they run. That is so with proof tests, with lives and repairs that are both fixed,
and with rates that repeat in time.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from statespace.components.plant import Group
from statespace.expressions import terms
from statespace.graphs.graph import Event
from statespace.graphs.states import Field, Layout, States

_MOST_COUNTS = 1000  # at which a rate is looked at


def rhythms(groups: Iterable[Group]) -> int:
    """The independent units, or groups, that keep a rhythm other than that of proof tests."""
    keeping = [group for group in groups if _is_lattice(group) or period_of_rates(group)]
    return sum(group.count if group.is_plain else 1 for group in keeping)


@lru_cache(maxsize=1024)
def period_of_rates(group: Group) -> float:
    """The time after which the rates of an independent group repeat; 0 if they do not, or if it
    is never repaired, and so comes to rest."""
    if not group.repair or terms.TIME not in group.variables:
        return 0.0
    from statespace.processes.time_dependent.outlook import outlook_of

    layout = Layout([Field(group.name, 0, group.count)])
    counts = np.linspace(0, group.count, min(group.count, _MOST_COUNTS) + 1).round().astype(int)
    states = States(layout, layout.pack([counts]))
    events = [Event("", d.text, d.place, varying=d.rate) for d in group.durations if d.rate]
    found = outlook_of((event, states) for event in events)
    return found.period if found else 0.0


def _is_lattice(group: Group) -> bool:
    """Whether its lives and repairs both take only a few values."""
    discrete = [d.laws and d.laws[0].atoms()[1].sum() > 1 - 1e-12 for d in group.durations]
    return len(discrete) == 2 and all(discrete)
