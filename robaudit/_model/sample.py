"""Which rows enter the regression, and an account of those that do not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.singletons import without_singletons
from robaudit._data import Source
from robaudit._data.column import TRUTH_LABELS, Column
from robaudit._data.limits import MOST_OBSERVATIONS, check_design
from robaudit._data.wording import counted, listed
from robaudit._errors import InputError
from robaudit._language.description import Parsed
from robaudit._language.syntax import Expression, Formula, Term, Variable, names_in
from robaudit._model.evaluate import Evaluator, not_numbers


@dataclass(frozen=True)
class EstimationSample:
    """positions: (n,) the used rows; under frequency weights, once for each observation.

    weights: (n,) positive.
    values: each variable on all rows of the file. It is categorical if it enters as a factor.
    """

    positions: Indices
    rows_read: int
    weights: Floats
    values: Mapping[Variable, Column]
    notes: tuple[str, ...]


def draw_sample(source: Source, parsed: Parsed) -> EstimationSample:
    """Apply the filter, then leave out missing values, zero weights and singletons, in turn."""
    columns = source.load(parsed.columns())
    rows = len(next(iter(columns.values())).missing())
    if rows == 0:
        raise InputError("The data have column names but no rows. Check the file.")
    check_design(rows, len(parsed.formula.terms), "the terms of the formula")
    is_stata = parsed.program.language == "stata"
    evaluator = Evaluator(columns, rows, as_stata=is_stata)
    variables = [parsed.formula.outcome, *parsed.formula.variables]
    variables += [part for term in parsed.clusters for part in term]
    weight = None
    if parsed.weights is not None:
        weight = Variable(parsed.weights, "the weights", "the weights", "number")
        variables.append(weight)
    values = {variable: _values(variable, evaluator) for variable in variables}
    if parsed.program.language == "r":
        for variable in unspanned_logicals(parsed.formula, values):
            values[variable] = replace(values[variable], categorical=True)
    weights = np.ones(rows) if parsed.weights is None else evaluator.numbers(parsed.weights)

    passed = np.ones(rows, dtype=bool)
    if parsed.where is not None:
        met = evaluator.numbers(parsed.where)
        passed = met != 0 if is_stata else np.abs(met) > 0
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
    if parsed.is_frequency:
        positions, weights = _repeated(positions, weights[positions]), np.ones(rows)
    if parsed.program.drops_singletons and len(positions):
        kept = _not_singletons(parsed.formula, values, positions)
        if singletons := len(positions) - len(kept):
            account = ", ".join(filter(None, [account, counted(singletons, "singleton")]))
        positions = kept
    if len(positions) == 0:
        raise InputError(f"No row is left for the regression: {account}.")
    notes = []
    if account:
        used = len(np.unique(positions)) if parsed.is_frequency else len(positions)
        notes.append(f"Used {used:,} of {rows:,} rows: {account}.")
    notes += [f"In {name}, {column.remark}." for name, column in columns.items() if column.remark]
    if parsed.program.counts_weightless and (passed & complete & ~usable).any():
        notes.append(
            f"{parsed.program.name} counts the rows of zero weight in N, and robaudit does not. "
            "The estimate is the same, but the standard error can differ."
        )
    notes += _undefined(values, columns, passed)
    if parsed.where is not None and parsed.program.language is None:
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


def unspanned_logicals(formula: Formula, values: Mapping[Variable, Column]) -> dict[Variable, Term]:
    """True-or-false variables in a term whose rest is absent. R's factor and 1 or 0 then differ."""
    present = {frozenset(term) for term in formula.terms}
    has_constant = any(all(values[part].categorical for part in term) for term in formula.exogenous)
    if formula.intercept or has_constant:
        present.add(frozenset())
    return {
        part: term
        for term in formula.terms
        for part in term
        if values[part].labels == TRUTH_LABELS
        and not (values[part].categorical or part.stata or term in formula.slopes)
        and frozenset(term) - {part} not in present
    }


def _repeated(positions: Indices, counts: Floats) -> Indices:
    if (broken := counts % 1 != 0).any():
        raise InputError(
            f"Frequency weights must be whole numbers, but row {positions[broken][0] + 1} has "
            f"{counts[broken][0]:g}. Use aw or pw for other weights."
        )
    if counts.sum() > MOST_OBSERVATIONS:
        raise InputError(
            f"The frequency weights add up to {counts.sum():,.0f} observations, and the limit is "
            f"{MOST_OBSERVATIONS:,}. With aw the estimate is the same, and a removal is a row."
        )
    return np.repeat(positions, counts.astype(np.intp))


def _not_singletons(
    formula: Formula, values: Mapping[Variable, Column], positions: Indices
) -> Indices:
    effects = []
    for term in (*formula.effects, *formula.slopes):
        codes = np.zeros(len(positions), dtype=np.intp)
        for column in (values[part] for part in term if values[part].categorical):
            cells = column.numbers if column.text is None else column.text.codes
            assert cells is not None
            own, levels = pd.factorize(cells[positions])
            codes = pd.factorize(codes * len(levels) + own)[0]
        effects.append(codes)
    return positions[without_singletons(effects, np.ones(len(positions), dtype=bool))]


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
