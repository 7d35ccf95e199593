"""The report's section for a task: when it is done."""

from collections.abc import Iterator

import numpy as np

from statespace.arrays import Floats
from statespace.content import curves
from statespace.content.report.inquiry import Inquiry
from statespace.render.blocks import Axis, Figure, Mark, Section
from statespace.tasks.completion import Completion

_POINTS = 100


def sections(inquiry: Inquiry) -> Iterator[Section]:
    law = inquiry.law("Completion time", "completion_time()")
    mean = inquiry.number("Mean completion time", "mean(completion_time())")
    spread = inquiry.number("Standard deviation", "std(completion_time())")
    if not isinstance(law, Completion) or mean is None or spread is None:
        return
    if not np.isfinite(mean.value):
        return
    times = _times(law.job.work, mean.value, min(spread.value, 5 * mean.value))
    done = inquiry.curve(
        "Chance of being done", "cdf", times, Completion(law.job, curves.TOLERANCE)
    )
    if done is not None:
        axis, marks = Axis("probability of being done"), [Mark("mean", x=mean.value)]
        plot = curves.over_time(
            "time", inquiry.unit, False, axis, [curves.line(times, done)], marks
        )
        caption = (
            "The probability that the job has finished, and passed its last check, by each time."
        )
        yield Section("Completion time", [Figure("completion", plot, caption)])


def _times(work: float, mean: float, spread: float) -> Floats:
    """Around the rise of the curve, which may be narrow beside the work."""
    first, last = max(work, mean - 4 * spread), mean + 4 * spread
    margin = max((last - first) / 10, mean / 1000)
    return np.linspace(max(first - margin, 0.0), last + margin, _POINTS)
