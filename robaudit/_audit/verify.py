"""Checking a recorded result against its data, trusting nothing that it says."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from robaudit._audit.effort import Effort
from robaudit._audit.gate import judge
from robaudit._audit.options import METHODS, SIGNIFICANCE_TARGETS, Options
from robaudit._audit.result import Result, Stage, Witness
from robaudit._audit.run import load_model
from robaudit._audit.targets import bracket_target, is_significant, significance_goal, thresholds
from robaudit._audit.witness import error_without
from robaudit._core.budget import Budget
from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._search import Goal, Threshold
from robaudit._search.task import Task

# Another machine's rounding may move a figure by this share of the estimate's scale.
_TOLERANCE = 1e-8


def verify(result: Result, source: Source, budget: Budget) -> list[str]:
    """The reasons for which the result does not hold; none if it does. Cheap checks come first."""
    if result.data.sha256 not in (None, source.sha256):
        return [
            f"The data have changed: {source.path} has SHA-256 {source.sha256}, and the result "
            f"records {result.data.sha256}."
        ]
    if faults := list(_contradictions(result)):
        return faults
    with serial_blas():
        try:
            model = load_model(source, replace(result.options, id=()))
            return (
                list(_wrong_figures(result, model))
                or list(_wrong_target(result, model))
                or list(_unproven(result, model, budget))
            )
        except InputError as error:
            return [f"The recorded options do not work on these data. {error}"]


def _contradictions(result: Result) -> Iterator[str]:
    """Fields that follow from other fields."""
    options, witness = result.options, result.witness
    if (result.data.path is None) != (result.data.sha256 is None):
        yield "data.path and data.sha256 must be recorded together."
    gate = None
    if options.require is not None:
        gate = judge(str(options.require), result.data.rows_used, result.lower, result.upper)
    found = [size for size in result.searches.values() if size is not None]
    derived = [
        ("formula", result.formula, "the options give", options.formula),
        ("target", result.target, "the options give", options.target),
        ("lower", result.lower, "the certificates give", max([1, *result.certificates.values()])),
        ("upper", result.upper, "the size of the witness is", witness and len(witness.rows)),
        ("upper", result.upper, "the searches give", min(found, default=None)),
        ("exact", result.exact, "the bounds give", result.lower == result.upper),
    ]
    for name, recorded, origin, implied in derived:
        if recorded != implied:
            yield f"{name} is recorded as {recorded!r}, but {origin} {implied!r}."
    if result.upper is not None and result.lower > result.upper:
        yield f"lower, {result.lower}, is above upper, {result.upper}."
    if result.gate != gate:
        verdict = "no gate" if gate is None else f"'{gate.status}' for {gate.rows} rows"
        yield f"The gate is not as recorded: the options and bounds give {verdict}."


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
    error = model.standard_error
    yield from _differs("estimate", result.estimate, model.fit.estimate, model)
    yield from _differs("std_error", result.std_error, error.value if error else None, model)


def _differs(
    name: str, recorded: float | None, computed: float | None, model: Model
) -> Iterator[str]:
    if recorded is None or computed is None:
        agrees = recorded is computed
    else:
        error = model.standard_error.value if model.standard_error else 0.0
        scale = max(abs(computed), abs(model.fit.estimate), error)
        agrees = abs(recorded - computed) <= _TOLERANCE * scale
    if not agrees:
        yield f"{name} is recorded as {recorded!r}, but the data give {computed!r}."


def _wrong_target(result: Result, model: Model) -> Iterator[str]:
    """The threshold, and the witness against the threshold that the options give."""
    goal: Goal
    if result.target in SIGNIFICANCE_TARGETS:
        threshold, goal = None, significance_goal(model, result.options)
    else:
        values = thresholds(model, result.options)
        threshold = min(values, key=lambda value: abs(value - (result.threshold or 0.0)))
        goal = Threshold(threshold)
    yield from _differs("threshold", result.threshold, threshold, model)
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
    error = error_without(model, rows)
    yield from _differs("witness.estimate", witness.estimate, removal.estimate, model)
    yield from _differs(
        "witness.std_error", witness.std_error, error.value if error else None, model
    )


def _unproven(result: Result, model: Model, budget: Budget) -> Iterator[str]:
    """Every recorded lower bound must be proven again, by the method that it is credited to."""
    claims = _claims(result.lower, result.certificates, result.reduced_form, result.first_stage)
    proven = dict.fromkeys(claims, 1)
    for options in _attempts(result, max(claims.values())):
        if all(proven[name] >= claims[name] for name in claims):
            break
        bracket = bracket_target(model, Effort(options, budget))
        again = _claims(bracket.lower, bracket.certificates, *bracket.stages)
        proven = {name: max(lower, again.get(name, 1)) for name, lower in proven.items()}
    for name, lower in claims.items():
        if proven[name] < lower:
            yield f"{name} is recorded as {lower}, but only {proven[name]} can be proven."


def _claims(lower: int, certificates: Mapping[str, int], *stages: Stage | None) -> dict[str, int]:
    """Each lower bound, by its place in the file. Joint figures stand or fall with `lower`."""
    claims = {"lower": lower}
    parts = [("", certificates)]
    for prefix, stage in zip(("reduced_form.", "first_stage."), stages, strict=False):
        if stage is not None:
            claims[f"{prefix}lower"] = stage.lower
            parts.append((prefix, stage.certificates))
    for prefix, figures in parts:
        claims |= {f"{prefix}certificates.{key}": figures[key] for key in METHODS if key in figures}
    return claims


def _attempts(result: Result, largest_claim: int) -> list[Options]:
    """The recorded run again, and runs aimed straight at the claims.

    The first retraces the recorded path, unless the clock cut that short. The others serve then,
    and where another release or another machine's rounding takes a different path.
    """
    retraced = replace(result.options, time_limit=None)
    aimed = replace(retraced, max_k=max(1, min(largest_claim - 1, result.data.rows_used)))
    alone = [
        replace(aimed, method=method)
        for method in METHODS
        if method in result.certificates and method != aimed.method
    ]
    if result.stopped in ("time-limit", "interrupt"):
        return [aimed, *alone, retraced]
    return [retraced, aimed, *alone]
