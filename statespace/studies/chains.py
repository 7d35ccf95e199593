"""Which models are plain Markov chains, whose graph says all that there is to say."""

from __future__ import annotations

import numpy as np

from statespace.graphs.graph import StateGraph
from statespace.systems.system import System


def markov_graph(system: System) -> StateGraph | None:
    """The system's graph, if its measures are those of constant rates on it.

    Proof tests that find nothing are no part of the graph, and yet a reward may count them.
    """
    plant = system.built.plant
    if system.spec.form_key == "policy" or (plant and plant.tests):
        return None
    graph = system.graph
    plain = graph and not len(graph.timed.source) and not any(e.varying for e in graph.events)
    return graph if plain else None


def has_one_closed_class(graph: StateGraph) -> bool:
    return graph.chain.closed_classes == 1


def same_shape(first: StateGraph, second: StateGraph) -> bool:
    """Whether two graphs differ at most in their rates."""
    pairs = [(first.states.keys, second.states.keys), (first.initial, second.initial)]
    pairs += [
        (getattr(first.edges, part), getattr(second.edges, part))
        for part in ("source", "target", "event")
    ]
    return first.up is second.up and all(a is b or np.array_equal(a, b) for a, b in pairs)
