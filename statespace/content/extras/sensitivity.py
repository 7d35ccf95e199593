"""The section that ranks the parameters by their effect on the headline measures."""

from __future__ import annotations

from collections.abc import Iterator

from statespace.content.report.inquiry import Inquiry
from statespace.content.studies import headline
from statespace.render.blocks import Paragraph, Section

_AIM = 1e-3
_SOLVES = 3  # for each parameter, if it takes differences


def sections(inquiry: Inquiry) -> Iterator[Section]:
    if not inquiry.system.spec.parameters:
        return
    from statespace.content.studies.sensitivity import MEANING, SensitivityView, leading
    from statespace.studies import sensitivity
    from statespace.studies.chains import markov_graph
    from statespace.studies.family import Family
    from statespace.workers.pool import Workers

    family, questions = Family(inquiry.calculator), headline.questions(inquiry, most=1)
    names = [
        name
        for name in sensitivity.parameters(family, None, "")
        if family.number(name) and not sensitivity.is_discrete(family, questions, name)
    ]
    if not names or not questions.measures:
        return
    if not markov_graph(inquiry.system):
        headline.affordable(family, questions, [_SOLVES * len(names)], "sensitivity")
    found = sensitivity.sensitivity(family, questions, names, Workers(), _AIM)
    if figures := SensitivityView(found).figures():
        text = f"{leading(found)} {MEANING}"
        yield Section("Which parameters matter", [Paragraph(text), *figures.values()])
