"""Picks the process that a state graph stands for. Each is imported only if it is needed."""

from collections.abc import Callable

from statespace.graphs.graph import StateGraph
from statespace.processes.markov import MarkovChain
from statespace.processes.process import Process


def process_of(
    graph: StateGraph, tolerance: float, otherwise: Callable[[str], Process] | None = None
) -> Process:
    """If no numerical method covers the graph, `otherwise` is told why; without it, the user is."""
    if varying := next((event for event in graph.events if event.varying), None):
        from statespace.processes.time_dependent import TimeDependentChain, lasting_timers

        if otherwise and len(timers := lasting_timers(graph)):
            timer = graph.events[timers[0]].text
            return otherwise(f"the rate '{varying.text}' depends on t, beside the timer '{timer}'")
        return TimeDependentChain(graph, tolerance)
    if not len(graph.timed.source):
        return MarkovChain(graph, tolerance)
    from statespace.processes.regenerative import timed_process

    return timed_process(graph, tolerance, otherwise)
