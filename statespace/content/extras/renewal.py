"""The report's section for a renewal process: how many failures to expect."""

from collections.abc import Iterator

import numpy as np

from statespace.arrays import Floats
from statespace.content import curves
from statespace.content.report.inquiry import Inquiry
from statespace.processes.process import Accrual
from statespace.render.blocks import Axis, Figure, Section
from statespace.result import Result

_LIVES = 5
_STEPS = 128
_LABEL = "Renewal function"


def sections(inquiry: Inquiry) -> Iterator[Section]:
    life = inquiry.number("Mean time to failure", "mttf()")
    if life is None or not 0 < life.value < np.inf:
        return
    times = np.linspace(0, _LIVES * life.value, _STEPS + 1)
    count = _stepped(inquiry, times) if inquiry.has_measured_times else None
    count = inquiry.curve(_LABEL, "failures", times) if count is None else count
    if count is not None:
        lines = [curves.line(times, count)]
        plot = curves.over_time("time", inquiry.unit, False, Axis("expected failures"), lines)
        caption = "The renewal function: the expected number of failures, and so of spares used."
        yield Section("Failures over time", [Figure("renewals", plot, caption)])


def _stepped(inquiry: Inquiry, times: Floats) -> Result | None:
    later = inquiry.totals(_LABEL, Accrual(failures=True), times[-1], _STEPS)
    first = None if later is None else inquiry.curve(_LABEL, "failures", times[:1])
    if later is None or first is None:
        return None
    return inquiry.shown(_LABEL, "failures", later + first[0])
