"""Which rows enter the regression, and an account of those that do not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._data import Source
from robaudit._data.column import Column
from robaudit._data.limits import check_design
from robaudit._data.wording import counted, listed
from robaudit._errors import InputError
from robaudit._language.specification import Parsed
from robaudit._language.syntax import Expression, Variable, names_in
from robaudit._model.evaluate import Evaluator, not_numbers


@dataclass(frozen=True)
class EstimationSample:
    """positions: (n,) the used rows. weights: (n,) positive.

    values: each variable on all rows of the file. It is categorical if it enters as a factor.
    """

    positions: Indices
    rows_read: int
    weights: Floats
    values: Mapping[Variable, Column]
    notes: tuple[str, ...]


def draw_sample(source: Source, parsed: Parsed) -> EstimationSample:
    """Apply the filter, then leave out rows with a missing value, then those of zero weight."""
    columns = source.load(parsed.columns())
    rows = len(next(iter(columns.values())).missing())
    if rows == 0:
        raise InputError("The data have column names but no rows. Check the file.")
    check_design(rows, len(parsed.formula.terms), "the terms of the formula")
    evaluator = Evaluator(columns, rows)
    variables = [parsed.formula.outcome, *parsed.formula.variables, *parsed.cluster]
    weight = None
    if parsed.weights is not None:
        weight = Variable(parsed.weights, "the weights", "the weights", "number")
        variables.append(weight)
    values = {variable: _values(variable, evaluator) for variable in variables}
    weights = np.ones(rows) if parsed.weights is None else evaluator.numbers(parsed.weights)

    passed = np.ones(rows, dtype=bool)
    if parsed.where is not None:
        passed = np.abs(evaluator.numbers(parsed.where)) > 0
        if not passed.any():
            advice = " ".join(evaluator.notes) or "Check its values against the data."
            raise InputError(f"The filter leaves none of the {rows:,} rows. {advice}")
    complete = np.ones(rows, dtype=bool)
    for column in values.values():
        complete &= ~column.missing()
    if (negative := passed & complete & (weights < 0)).any():
        row = int(np.argmax(negative))
        raise InputError(
            f"Weights cannot be negative, but row {row + 1} has {weights[row]:g} "
            f"({counted(int(negative.sum()), 'such row')} in all). Correct or filter them."
        )
    usable = complete & (weights > 0)
    positions = np.flatnonzero(passed & usable)

    account = _account(passed, complete, usable, values)
    if len(positions) == 0:
        raise InputError(f"No row is left for the regression: {account}.")
    notes = [f"Used {len(positions):,} of {rows:,} rows: {account}."] if account else []
    notes += [f"In {name}, {column.remark}." for name, column in columns.items() if column.remark]
    notes += _undefined(values, columns, passed)
    if parsed.where is not None:
        notes += _stata_difference(parsed.where, columns, usable & ~passed)
    return EstimationSample(positions, rows, weights[positions], values, (*notes, *evaluator.notes))


def _values(variable: Variable, evaluator: Evaluator) -> Column:
    column = evaluator.column(variable.expression)
    if variable.kind == "auto" and column.doubt:
        raise not_numbers(variable.name, column)
    if variable.kind == "factor" or (variable.kind == "auto" and column.categorical):
        numbers = None if column.numbers is None else evaluator.numbers(variable.expression)
        return Column(numbers, column.text, column.labels, categorical=True)
    numbers = evaluator.numbers(variable.expression)
    if variable.only is not None:
        return Column(np.where(np.isnan(numbers), np.nan, numbers == variable.only))
    return Column(numbers, labels=column.labels)


def _account(passed: Mask, complete: Mask, usable: Mask, values: Mapping[Variable, Column]) -> str:
    parts = []
    if filtered := np.count_nonzero(~passed):
        parts.append(f"{filtered:,} left out by the filter")
    if incomplete := np.count_nonzero(passed & ~complete):
        counts = {
            variable.name: np.count_nonzero(passed & column.missing())
            for variable, column in values.items()
        }
        worst = sorted(filter(counts.get, counts), key=lambda name: -counts[name])
        causes = listed([f"{counts[name]:,} in {name}" for name in worst], 4)
        parts.append(f"{incomplete:,} with missing values ({causes})")
    if weightless := np.count_nonzero(passed & complete & ~usable):
        parts.append(f"{weightless:,} with zero weight")
    return ", ".join(parts)


def _undefined(
    values: Mapping[Variable, Column], columns: Mapping[str, Column], passed: Mask
) -> list[str]:
    """Notes on values such as log(0), which are missing although their columns are not."""
    notes = []
    for variable, column in values.items():
        undefined = passed & column.missing()
        for name in set(names_in(variable.expression)):
            undefined &= ~columns[name].missing()
        if count := int(undefined.sum()):
            notes.append(
                f"Infinite or undefined values of {variable.name} count as missing, as in Stata: "
                f"{counted(count, 'row')}, the first being row {np.argmax(undefined) + 1}."
            )
    return list(dict.fromkeys(notes))


def _stata_difference(where: Expression, columns: Mapping[str, Column], barred: Mask) -> list[str]:
    """A note on the rows that only the filter keeps out, and that Stata would let in."""
    in_stata = Evaluator(columns, len(barred), as_stata=True).numbers(where) != 0
    count = int(np.count_nonzero(in_stata & barred))
    if not count:
        return []
    return [
        f"Left out {counted(count, 'row')} where the filter depends on a missing value. Stata, "
        "which takes missing for infinitely large, would keep them; to do so too, add a term "
        "such as | missing(x)."
    ]
