"""Checking a recorded result against its data, trusting nothing that it says."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from robaudit._audit.contradictions import contradictions
from robaudit._audit.options import SIGNIFICANCE_TARGETS
from robaudit._audit.repeat import unproven, unrepeated
from robaudit._audit.result import Result, Witness, stages_of
from robaudit._audit.run import load_model
from robaudit._audit.stages import stage_regressions
from robaudit._audit.targets import is_significant, significance_goal, thresholds
from robaudit._audit.witness import error_without
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit
from robaudit._core.inference import StandardError, standard_error
from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._data.wording import listed
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._search import Goal, Threshold
from robaudit._search.task import Task

# Another machine's rounding may move a figure by this share of the estimate's scale.
_TOLERANCE = 1e-8


def verify(
    result: Result, comparisons: Mapping[str, int], source: Source, budget: Budget
) -> list[str]:
    """The reasons for which the result does not hold; none if it does. Cheap checks come first."""
    if result.data.sha256 not in (None, source.sha256):
        return [
            f"The data have changed: {source.path} has SHA-256 {source.sha256}, and the result "
            f"records {result.data.sha256}."
        ]
    if faults := list(contradictions(result)):
        return faults
    with serial_blas():
        try:
            model = load_model(source, replace(result.options, id=()))
            values, goals = _targets(result, model)
            return (
                list(_wrong_figures(result, model))
                or list(_wrong_target(result, model, goals[0]))
                or list(_wrong_stages(result, model, values))
                or list(unproven(result, comparisons, model, values, budget))
                or list(unrepeated(result, model, goals, budget))
            )
        except InputError as error:
            return [f"The recorded options do not work on these data. {error}"]


def _wrong_figures(result: Result, model: Model) -> Iterator[str]:
    for name, recorded, computed in [
        ("rows_read", result.data.rows_read, model.rows_read),
        ("rows_used", result.data.rows_used, model.regression.rows),
        ("coef", result.coef, model.coef),
        ("vcov", result.vcov, model.vcov.kind),
        ("significant", result.significant, is_significant(model, result.options)),
    ]:
        if recorded != computed:
            yield f"{name} is recorded as {recorded!r}, but the data give {computed!r}."
    scale = _scale(model.fit, model.standard_error)
    yield from _differs("estimate", result.estimate, model.fit.estimate, scale)
    yield from _differs("std_error", result.std_error, _value(model.standard_error), scale)


def _value(error: StandardError | None) -> float | None:
    return None if error is None else error.value


def _scale(fitted: Fit, error: StandardError | None) -> float:
    return max(abs(fitted.estimate), _value(error) or 0.0)


def _differs(
    name: str, recorded: float | None, computed: float | None, scale: float
) -> Iterator[str]:
    if recorded is None or computed is None:
        agrees = recorded is computed
    else:
        agrees = abs(recorded - computed) <= _TOLERANCE * max(abs(computed), scale)
    if not agrees:
        yield f"{name} is recorded as {recorded!r}, but the data give {computed!r}."


def _targets(result: Result, model: Model) -> tuple[list[float], list[Goal]]:
    """The options' thresholds that a proof covers, and their goals; the recorded side first."""
    if result.target in SIGNIFICANCE_TARGETS:
        goal = significance_goal(model, result.options)
        return [0.0] if goal.flip else [], [goal]
    values = sorted(
        thresholds(model, result.options), key=lambda value: abs(value - (result.threshold or 0.0))
    )
    return values, [Threshold(value) for value in values]


def _wrong_stages(result: Result, model: Model, values: list[float]) -> Iterator[str]:
    stages = stages_of(result)
    if not stages:
        return
    if len(stages) < 2 or not (values and model.regression.is_ratio):
        yield f"{listed(list(stages))} cannot be part of this result."
        return
    for (name, stage), fitted in zip(
        stages.items(), stage_regressions(model, values[0]), strict=True
    ):
        error = standard_error(fitted.fit, model.vcov)
        scale = _scale(fitted.fit, error)
        yield from _differs(f"{name}.estimate", stage.estimate, fitted.fit.estimate, scale)
        yield from _differs(f"{name}.std_error", stage.std_error, _value(error), scale)


def _wrong_target(result: Result, model: Model, goal: Goal) -> Iterator[str]:
    """The threshold, and the witness against the threshold that the options give."""
    threshold = goal.value if isinstance(goal, Threshold) else None
    yield from _differs(
        "threshold", result.threshold, threshold, _scale(model.fit, model.standard_error)
    )
    if result.witness is not None:
        yield from _wrong_witness(result.witness, model, goal)


def _wrong_witness(witness: Witness, model: Model, goal: Goal) -> Iterator[str]:
    inside = [row - 1 for row in witness.rows if 0 < row <= model.rows_read]
    rows = np.flatnonzero(np.isin(model.positions, inside))
    if not witness.rows or len(rows) != len(witness.rows):
        yield "witness.rows repeats a row, or names one that the regression does not use."
        return
    removal = Task(model.regression, model.fit, goal).confirm(rows)
    if removal is None:
        yield "A refit without witness.rows does not reach the target."
        return
    error, scale = error_without(model, rows), _scale(model.fit, model.standard_error)
    yield from _differs("witness.estimate", witness.estimate, removal.estimate, scale)
    yield from _differs("witness.std_error", witness.std_error, _value(error), scale)
