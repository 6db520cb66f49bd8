"""A batch as one page: a section for each regression, however many audits the configs ask of it."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace

from robaudit._batch.entry import Entry
from robaudit._batch.outcome import Failure, Record
from robaudit._report.page import Section
from robaudit._result.options import Specification
from robaudit._review.records import Answer, Missing, Question, Review
from robaudit._review.run import is_same_question


def with_reviews(entries: Sequence[Entry]) -> list[Entry]:
    """One audit of each regression also reviews it: the first that names a unit, or the first."""
    changed = [replace(entry, is_on_page=True) for entry in entries]
    for numbers in _by_regression(entries):
        lead = next((own for own in numbers if entries[own].options.unit), numbers[0])
        alpha = next(filter(None, (entries[own].options.alpha for own in numbers)), None)
        options = replace(
            entries[lead].options, target="significance", alpha=alpha, threshold=None, require=None
        )
        changed[lead] = replace(changed[lead], review=replace(options, explain=False))
    return changed


def sections_of(records: Sequence[Record]) -> list[Section]:
    groups = _by_regression([record.entry for record in records])
    return [_section([records[number] for number in numbers]) for numbers in groups]


def _by_regression(entries: Sequence[Entry]) -> list[list[int]]:
    groups: dict[tuple[object, ...], list[int]] = {}
    for number, entry in enumerate(entries):
        words = (getattr(entry.options, own.name) for own in fields(Specification))
        key = os.path.realpath(entry.data), entry.options.dataset, *words
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def _section(records: Sequence[Record]) -> Section:
    (lead,) = (record for record in records if record.entry.review is not None)
    review = _missing(lead.outcome) if isinstance(lead.outcome, Failure) else lead.outcome.review
    assert review is not None
    asked = [own.options for own in review.questions] if isinstance(review, Review) else []
    further = []
    for record in records:
        options, outcome = record.entry.options, record.outcome
        is_asked = any(is_same_question(options, own) for own in asked)
        # The review took over its own audit, gate included. Others' gates need their own lines.
        if is_asked and (record is lead or options.require is None):
            continue
        if not isinstance(outcome, Failure):
            answer = Answer(outcome.result, outcome.certificate or b"")
            further.append((record.entry.name, Question(options, answer)))
        elif _missing(outcome) != review:
            further.append((record.entry.name, Question(options, _missing(outcome))))
    return Section(records[0].entry.name, review, tuple(further))


def _missing(failure: Failure) -> Missing:
    return Missing(failure.message, is_fault=failure.cause == "internal")
