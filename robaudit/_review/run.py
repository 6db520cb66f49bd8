"""One review: sign and significance, by rows and by units, each with its yardstick and figures."""

from dataclasses import replace
from functools import partial

import numpy as np

from robaudit._audit.certificate import certificate_of
from robaudit._audit.curves import trace_curves
from robaudit._audit.proof import require_order
from robaudit._audit.run import Examination, examine_model, sample_of, start_effort
from robaudit._core.budget import Budget
from robaudit._core.goals import Goal, Threshold
from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._model import Model
from robaudit._question.targets import significance_goal
from robaudit._question.units import with_units
from robaudit._result.options import Options
from robaudit._review.portrait import portray, scatter
from robaudit._review.reading import read
from robaudit._review.records import Answer, Missing, Question, Review
from robaudit._review.schedule import Schedule, attempt
from robaudit._review.yardstick import Yardstick, measure

# Shares of a time limit. What a part leaves goes to those after it.
_AUDIT, _YARDSTICK, _CURVES = 6.0, 1.0, 1.0


def review(
    source: Source, model: Model, options: Options, budget: Budget, known: Examination | None = None
) -> Review:
    """Review the model that `options` describe, by the budget's deadline.

    options: with the target significance, at the level to ask about.
    known: an audit of this model, which is not done again if it answers one of the questions.
    """
    asked = _questions(model, options)
    schedule = Schedule(budget, len(asked) * (_AUDIT + _YARDSTICK + _CURVES))
    with serial_blas():
        # The sign goes first, in case of Ctrl-C. By units it is usually quick and leaves time.
        order = sorted(asked, key=lambda own: (own.target != "sign", own.unit is None))
        audits = {
            own: known
            if known is not None and is_same_question(own, known.result.options)
            else schedule.run(_title("", own), _AUDIT, partial(_audit, source, model, own, budget))
            for own in order
        }
        questions = tuple(_completed(own, audits[own], source, schedule) for own in asked)
        points = attempt(lambda: scatter(model, np.arange(model.regression.rows)))
        reading = read(model, options, options.alpha or 0.0)
    return Review(sample_of(source, model), reading, points, questions, source.r_loading)


def is_same_question(one: Options, other: Options) -> bool:
    return (one.target, one.alpha, one.unit) == (other.target, other.alpha, other.unit)


def _questions(model: Model, options: Options) -> list[Options]:
    unit, cluster = options.unit, model.cluster
    if unit is None and cluster is not None and len(cluster.labels) < model.regression.rows:
        unit = cluster.name
    questions = []
    for own in dict.fromkeys([None, unit]):
        # A limit in rows is none in units, and the paper's methods count only rows.
        kind = options if own == options.unit else replace(options, method="auto", max_k=None)
        kind = replace(kind, unit=own)
        questions += [replace(kind, target="sign", alpha=None), kind]
    return questions


def _title(stage: str, options: Options) -> str:
    return f"{stage}{options.target}, by {'units' if options.unit else 'rows'}".capitalize()


def _audit(source: Source, model: Model, options: Options, budget: Budget) -> Examination | None:
    if budget.exhausted:
        return None
    own = with_units(replace(model, unit=None), source, options.unit)
    return examine_model(own, sample_of(source, own), start_effort(options, budget), source)


def _completed(
    options: Options, audit: Examination | Missing, source: Source, schedule: Schedule
) -> Question:
    if isinstance(audit, Missing):
        schedule.done += _YARDSTICK + _CURVES
        return Question(options, audit)
    budget = schedule.budget
    simulate, trace = partial(_yardstick, audit, budget), partial(trace_curves, audit, budget)
    yardstick = schedule.run(_title("yardstick: ", options), _YARDSTICK, simulate)
    curves = schedule.run(_title("figure: ", options), _CURVES, trace)
    for part in (yardstick, curves):
        # These hold sets against proofs, so a fault in one leaves the audit in doubt.
        if isinstance(part, Missing) and part.is_fault:
            return Question(options, part)
    portrait = attempt(partial(portray, audit, source))
    answer = attempt(
        lambda: Answer(audit.result, certificate_of(audit), curves, yardstick, portrait)
    )
    return Question(audit.result.options, answer)


def _yardstick(audit: Examination, budget: Budget) -> Yardstick | None:
    model, options = audit.model, audit.result.options
    goal: Goal = Threshold(0.0) if options.target == "sign" else significance_goal(model, options)
    yardstick = budget.finish(partial(measure, model, goal, budget, options.effort))
    if yardstick is not None:
        require_order(audit.result.certificates, {"quick search": yardstick.real})
    return yardstick
