"""The opening section: the answer in plain words, the requirements and the spec's own measures."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from statespace.content.report import wording
from statespace.content.report.inquiry import Inquiry
from statespace.measures.solution import MET, NOT_MET, UNDECIDED, Requirement, Solution
from statespace.processes.process import ONLY_A_LIMIT
from statespace.render import numbers
from statespace.render.blocks import (
    Block,
    Code,
    Fact,
    Facts,
    Number,
    Paragraph,
    Section,
    Table,
    Verdict,
)
from statespace.result import Result

_TOO_MANY_NINES = 1e-10
_USUAL = (
    *("availability()", "unavailability()", "nines()", "failure_frequency()", "mean_up_time()"),
    *("mean_down_time()", "mtbf()", "mttf()", "reliability(", "unreliability("),
)


def section(inquiry: Inquiry, solution: Solution) -> Section:
    spec = inquiry.system.spec
    parts = [*_long_run(inquiry), *_first_failure(inquiry)]
    facts = [part for part in parts if isinstance(part, Fact)]
    sentences = [part for part in parts if isinstance(part, str)]
    blocks: list[Block] = [Facts(facts)] if facts else []
    blocks += [Paragraph(" ".join(sentences))] if sentences else []
    if solution.requirements:
        blocks += _requirements(solution.requirements)
    if (table := _measures(inquiry, solution, bool(facts))).rows:
        blocks.append(table)
    if spec.form_key == "prism" and "time_unit" not in spec.text and facts:
        text = "The model's times are read as hours. For seconds, add '// time_unit: s' to it."
        blocks.append(Paragraph(text, warning=True))
    if solution.shortfalls:
        text = "Some results did not reach the accuracy asked for. See the warnings."
        blocks.append(Paragraph(text, warning=True))
    return Section("Answer", blocks)


def _long_run(inquiry: Inquiry) -> Iterator[Fact | str]:
    if not inquiry.keeps_failing:
        return
    up = inquiry.number("Availability", "availability()")
    down = inquiry.number("Unavailability", "unavailability()")
    yearly = inquiry.number("Downtime per year", "unavailability() * 1 year")
    if up is None or down is None or yearly is None:
        return
    if down.note == ONLY_A_LIMIT:
        yield from _first_year(inquiry, up)
        return
    if down.value == down.error == 0:
        yield from _instant_repair(inquiry)
        return
    share, lost = wording.percent(up), wording.duration(yearly)
    if down.value < _TOO_MANY_NINES:
        share, working = f"1 − {wording.value(down, 3)}", f"all but {wording.value(down, 3)}"
    else:
        working = share
    yield Fact("Availability", share, f"unavailability {wording.value(down, 3)}")
    yield Fact("Downtime per year", lost, "on average")
    yield f"In the long run the system is up {working} of the time, and down for {lost} a year."
    cycle = inquiry.number("Mean time between failures", "mtbf()")
    outage = inquiry.number("Mean outage", "mean_down_time()")
    if cycle is not None and outage is not None:
        yield (
            f"On average it goes down once in {wording.duration(cycle)}, "
            f"and an outage lasts {wording.duration(outage)}."
        )


def _first_year(inquiry: Inquiry, limit: Result) -> Iterator[Fact | str]:
    """The headline of a system that never stops ageing, whose limit would mislead."""
    yield "The rates never stop changing, so there is no steady state."
    up = inquiry.number("Availability, first year", "mean_availability(1 year)")
    lost = inquiry.number("Downtime, first year", "mean_unavailability(1 year) * 1 year")
    if up is not None and lost is not None:
        share, time = wording.percent(up), wording.duration(lost)
        yield Fact("Availability", share, "in the first year")
        yield Fact("Downtime", time, "in the first year")
        yield f"In its first year the system is up {share} of the time, and down for {time}."
    yield f"Its availability tends to {wording.percent(limit)}, perhaps only long after its life."


def _instant_repair(inquiry: Inquiry) -> Iterator[Fact | str]:
    yield "Repairs take no time, so there is no downtime."
    if (cycle := inquiry.number("Mean time between failures", "mtbf()")) is not None:
        yield Fact("Mean time between failures", wording.duration(cycle), "in the long run")
        yield f"In the long run the system fails once in {wording.duration(cycle)}."


def _first_failure(inquiry: Inquiry) -> Iterator[Fact | str]:
    if inquiry.time_to_failure is None:
        return
    mean = inquiry.number("Mean time to failure", "mttf()")
    if mean is not None:
        detail = f"MTTF {wording.value(mean)}" if wording.spoken(mean) else "MTTF, from the start"
        yield Fact("Mean time to failure", wording.duration(mean), detail)
    if mean is not None and math.isinf(mean.value):
        ever = inquiry.number("Probability of ever failing", "unreliability(inf)")
        chance = "" if ever is None else f" Its chance of ever failing is {wording.percent(ever)}."
        yield f"The mean time to the first failure is infinite.{chance}"
    elif mean is not None:
        yield f"The first failure comes after {wording.duration(mean)} on average."
    mission = _mission(inquiry, mean)
    risk = inquiry.number(f"Unreliability, 1 {mission}", f"unreliability(1 {mission})")
    if risk is not None:
        yield Fact("Chance of a failure", wording.percent(risk), f"in the first {mission}")
        yield f"The chance of a failure in the first {mission} is {wording.percent(risk)}."
    if inquiry.system.graph is not None and not inquiry.keeps_failing:
        yield "Failures and repairs do not go on for ever, so long-run measures are left out."


def _mission(inquiry: Inquiry, mean: Result | None) -> str:
    """A year, or for a system that seldom lasts so long, the longest plain time that it does."""
    life = math.inf if mean is None else mean.value / inquiry.year
    shares = {"year": 1, "month": 12, "week": 8760 / 168, "day": 365, "hour": 8760}
    return next((name for name, count in shares.items() if life * count >= 2), "minute")


def _requirements(requirements: dict[str, Requirement]) -> Iterator[Block]:
    counts = Counter(each.verdict for each in requirements.values())
    total = len(requirements)
    if total == 1 or len(counts) == 1:
        subject = {1: "The requirement is", 2: "Both requirements are"}.get(total)
        subject = subject or f"All {total} requirements are"
        text = f"{subject} {next(iter(counts))}."
    else:
        parts = [f"{counts[each]} {each}" for each in (MET, NOT_MET, UNDECIDED) if counts[each]]
        text = f"Of the {total} requirements: {', '.join(parts)}."
    if counts[UNDECIDED]:
        text += " Undecided means that the value is unknown, or its error straddles the limit."
    yield Paragraph(text, warning=counts[MET] < total)
    rows = [
        (
            Code(name if name == each.condition else f"{name}: {each.condition}"),
            _measured(each.measured),
            Verdict(each.verdict),
        )
        for name, each in requirements.items()
    ]
    yield Table(("Requirement", "Value", "Verdict"), rows)


def _measured(result: Result | None) -> Number:
    if result is None:
        return Number("")
    if np.ndim(result.value):
        flat = replace(result, value=result.value.ravel(), error=result.error.ravel())
        ends = (flat[int(pick(flat.value))] for pick in (np.argmin, np.argmax))
        return Number(" to ".join(wording.value(end, 6) for end in ends))
    return Number(wording.value(result, 6))


def _measures(inquiry: Inquiry, solution: Solution, headlined: bool) -> Table:
    """The spec's own measures; of the standard ones, those that the headline does not sum up."""
    standard = {} if inquiry.measures else inquiry.standard
    summed_up = {name for name, text in standard.items() if headlined and text.startswith(_USUAL)}
    rows = [
        (wording.titled(label) if standard else label, Number(wording.value(part, 6)), _aside(part))
        for name, result in solution.measures.items()
        if name not in summed_up
        for label, part in wording.items(name, result, inquiry.points(name))
    ]
    return Table(("Measure", "Value", ""), rows)


def _aside(result: Result) -> str:
    """The error, where it is what limits the digits shown; else a time in everyday units."""
    if not result.accurate:
        return "not accurate"
    wide = isinstance(result.value, float) and result.error > 1e-6 * abs(result.value) > 0
    return numbers.error_text(result) if wide else wording.spoken(result)
