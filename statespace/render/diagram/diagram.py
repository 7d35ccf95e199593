"""A transition diagram as plain data. A label's lines are joined by newlines."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_DECADES_SHADED = 12


@dataclass(frozen=True)
class Node:
    """A state, a group of states, or a gap that stands for states left out.

    Attributes:
        name: In full, the environment included.
        label: What is written in it.
        up: None for a gap.
        place: The same for nodes that differ only in their box.
        box: The environment that it is in; empty if there is none.
        initial: The probability of starting here.
        probability: What it is shaded by, if it is.
    """

    name: str
    label: str
    up: bool | None
    place: int
    box: str = ""
    initial: float = 0.0
    probability: float | None = None


@dataclass(frozen=True)
class Arrow:
    """`source` and `target` count the nodes. `rate` is None unless it is a constant rate."""

    source: int
    target: int
    label: str
    timed: bool = False
    rate: float | None = None


@dataclass(frozen=True)
class Diagram:
    """What is drawn.

    Attributes:
        boxes: Each environment's heading.
        remarks: Sentences on how to read it.
        omissions: Sentences on what is left out.
    """

    title: str
    nodes: Sequence[Node]
    arrows: Sequence[Arrow]
    boxes: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    omissions: Sequence[str] = ()

    @property
    def notes(self) -> list[str]:
        return [*self.omissions, *self.remarks]

    def crosses_boxes(self, arrow: Arrow) -> bool:
        return self.nodes[arrow.source].box != self.nodes[arrow.target].box

    def fill(self, node: Node) -> str:
        """A node's colour. Shades go by the logarithm, and stay light enough for black text."""
        if node.probability is None:
            return "#f8e3e0" if node.up is False else "#ffffff"
        least = min((each.probability for each in self.nodes if each.probability), default=1.0)
        decades = min(max(-math.log10(least), 1), _DECADES_SHADED)
        depth = max(1 + math.log10(node.probability) / decades, 0) if node.probability else 0
        return "#" + "".join(f"{round(255 - depth * (255 - end)):02x}" for end in (116, 169, 226))


def start_label(node: Node) -> str:
    return "start" if node.initial > 1 - 1e-9 else f"start {node.initial:.3g}"
