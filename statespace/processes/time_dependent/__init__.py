"""Markov chains whose rates depend on the time."""

from statespace.processes.time_dependent.process import TimeDependentChain
from statespace.processes.time_dependent.routes import lasting_timers

__all__ = ["TimeDependentChain", "lasting_timers"]
