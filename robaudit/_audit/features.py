"""Features of a sample that make proofs hard: rare levels, and variance in a few rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robaudit._certify.paper import greedy_subset_sum
from robaudit._core.arrays import Floats, Indices, largest, row_squares
from robaudit._core.problem import SignProblem
from robaudit._core.projection import RANK_TOLERANCE, project, within
from robaudit._core.regression import Regression
from robaudit._data.wording import counted, listed
from robaudit._model import Model
from robaudit._result.records import Finding

# "A few rows" are at most this share of the sample. In normal data they carry 14% of a variance.
_FEW_SHARE = 0.02
_FEW_ROWS = 200
_COLUMNS_EXAMINED = 4
_COLUMNS_SCREENED = 40
_LEVELS_NAMED = 8
# Weights are very unequal if they leave less than this share of the rows as the effective number.
_EFFECTIVE_SHARE = 0.5
_HIGH_LEVERAGE = 0.5
# A logarithm tames a column whose largest value is at least this many times its median.
_LONG_TAIL = 10
_LOGARITHM = re.compile(r"(^|[^a-z])(ln|log|log1p|log2|log10|asinh)([^a-z]|$)|^(ln|log)", re.I)


def awkward_features(
    model: Model, reach: int, *, absorbed_too: bool, is_open: bool
) -> Iterator[Finding]:
    """Findings for removals of up to `reach` rows. Small absorbed levels hinder only ACRE.

    is_open: whether there is a gap to account for, and not just oddities to point out.
    """
    few = max(1, int(_FEW_SHARE * model.regression.rows))
    yield from _rare_levels(model, min(reach, max(few, 3)), absorbed_too)
    few = min(few, _FEW_ROWS)
    yield from _weights(model, few, is_open=is_open)
    yield from _heavy_columns(model, few)
    yield from _leverage(model) if is_open else ()
    is_perfect = np.linalg.norm(model.fit.residuals) <= RANK_TOLERANCE * model.fit.lengths[0]
    unweighted = model.fit.residuals / np.sqrt(model.regression.weights)
    is_own = not has_unequal_weights(model.regression) or _carriers(unweighted, few)
    if is_own and not is_perfect and (carried := _carriers(model.fit.residuals, few)):
        name, regression = model.outcome_name, model.regression
        yield Finding(
            "outcome",
            _carried_sentence(model, carried, f"the unexplained variance of {name}"),
            _column_remedy(name, regression.outcome, model.noun),
        )


def has_unequal_weights(regression: Regression) -> bool:
    return _effective_rows(regression.weights) < _EFFECTIVE_SHARE * regression.rows


def _effective_rows(weights: Floats) -> float:
    """Kish's effective sample size."""
    return float(1 / np.sum((weights / weights.sum()) ** 2))


def _weights(model: Model, few: int, *, is_open: bool) -> Iterator[Finding]:
    regression = model.regression
    remedy = "Without weights the bracket is usually narrower, but that is another regression."
    if carried := _carriers(np.sqrt(regression.weights), few):
        message = _carried_sentence(model, carried, "the weight")
        yield Finding("weights", message, f"Check those weights. {remedy * is_open}".strip())
    elif is_open and has_unequal_weights(regression):
        share = np.sort(regression.weights)[-few:].sum() / regression.weights.sum()
        message = (
            f"The weights are very unequal: the {regression.rows:,} rows count like "
            f"{_effective_rows(regression.weights):,.0f} of equal weight, and {share:.1%} of the "
            f"weight lies on {counted(few, 'row')}."
        )
        yield Finding("weights", message, remedy)


def _leverage(model: Model) -> Iterator[Finding]:
    """Rows on which some combination of the controls mostly rests."""
    leverage = row_squares(model.fit.projection.basis)
    rows = largest(leverage, int((leverage > _HIGH_LEVERAGE).sum()))
    if len(rows):
        numbers = model.row_numbers(rows)
        yield Finding(
            "leverage",
            f"Some combination of the controls rests mostly on a single row, for "
            f"{'row' if len(rows) == 1 else 'each of rows'} {listed(numbers)} (leverage up to "
            f"{leverage.max():.2f}).",
            "Check the controls there for errors, and whether the study needs those controls.",
        )


def _column_remedy(name: str, raw: Floats, noun: str) -> str:
    """Advice on a variable that a few rows dominate."""
    values, counts = np.unique(raw, return_counts=True)
    if 2 * counts.max() > len(raw):
        return (
            f"{name} is {values[counts.argmax()]:g} in all but "
            f"{counted(len(raw) - int(counts.max()), noun)}, so only more such {noun}s would "
            "change that."
        )
    if raw.min() > 0 and raw.max() > _LONG_TAIL * np.median(raw) and not _LOGARITHM.search(name):
        return f"Check the values; if the study allows, take the logarithm of {name}."
    return f"Check the values; if the study allows, winsorise {name}."


def _rare_levels(model: Model, most: int, absorbed_too: bool) -> Iterator[Finding]:
    rare = sorted(
        (size, f"{factor.name} = {label}")
        for factor in model.factors
        if absorbed_too or model.absorbed is None or factor.name != model.absorbed.name
        for label, size in zip(factor.labels, np.bincount(factor.codes).tolist(), strict=True)
        if size <= most
    )
    if rare:
        named = [f"{level} ({counted(size, model.noun)})" for size, level in rare]
        yield Finding(
            "rare-levels",
            f"A removal can empty {counted(len(rare), 'rare level')}: "
            f"{listed(named, _LEVELS_NAMED)}.",
            "Filter out any that stand for a missing answer; if the study allows, merge others.",
        )


def _heavy_columns(model: Model, few: int) -> Iterator[Finding]:
    """Follow the greedy subset sum to the column that its rows dominate; drop it, and repeat.

    The sum is that of the rows' outer products, which grows fastest along whichever direction of
    the design rests on fewest rows. Dummy controls are left to the rare levels.
    """
    regression = model.regression
    lead, lead_name = regression.regressor, model.regressor_name
    if regression.is_iv:
        lead, lead_name = regression.instruments[:, 0], model.instrument_names[0]
    varied = [at for at, column in enumerate(regression.controls.T) if not _is_dummy(column)]
    names = [lead_name, *(model.control_names[at] for at in varied)]
    raw = np.column_stack([lead, regression.controls[:, varied]])
    demeaned = within(raw, regression.bucket, regression.weights)
    left = [at for at, column in enumerate(demeaned.T) if column.any()]
    peaks = np.array([np.abs(column).max() / np.linalg.norm(column) for column in demeaned.T[left]])
    left = sorted(left[at] for at in largest(peaks, min(len(left), _COLUMNS_SCREENED)))
    for _ in range(min(_COLUMNS_EXAMINED, len(left))):
        rows = greedy_subset_sum(_design_problem(regression, raw[:, left]), few).order
        shares = (demeaned[rows][:, left] ** 2).sum(axis=0) / (demeaned[:, left] ** 2).sum(axis=0)
        at = left.pop(int(shares.argmax()))
        carried = _carriers(demeaned[:, at], few)
        unweighted = within(raw[:, [at]], regression.bucket, np.ones(regression.rows))[:, 0]
        # Very unequal weights make any column look heavy, and have a finding of their own.
        if carried is None or (has_unequal_weights(regression) and not _carriers(unweighted, few)):
            continue
        remedy = _column_remedy(names[at], raw[:, at], model.noun)
        message = _carried_sentence(model, carried, f"the variance of {names[at]}")
        yield Finding("heavy-column", message, remedy)


def _design_problem(regression: Regression, columns: Floats) -> SignProblem:
    """A problem whose design is these columns. Only its covariance is of interest."""
    reduced = replace(regression, controls=columns[:, 1:])
    projection = project(reduced)
    lead = projection.residualise(within(columns[:, :1], reduced.bucket, reduced.weights))[:, 0]
    return SignProblem(lead, lead, projection, 0.0, reduced)


def _is_dummy(column: Floats) -> bool:
    return bool(((column == column.min()) | (column == column.max())).all())


def _carriers(column: Floats, few: int) -> tuple[Indices, float] | None:
    """The fewest rows that hold over half of the sum of squares, with their share, if few do."""
    squares = column**2
    rows = largest(squares, few)
    shares = np.cumsum(squares[rows]) / (squares.sum() or 1.0)
    needed = int(np.searchsorted(shares, 0.5, side="right")) + 1
    return (rows[:needed], float(shares[needed - 1])) if needed <= len(rows) else None


def _carried_sentence(model: Model, carried: tuple[Indices, float], what: str) -> str:
    rows, share = carried
    numbers = model.row_numbers(rows)
    if len(rows) == 1:
        which = "One observation of row" if model.is_frequency else "Row"
        return f"{which} {numbers[0]} alone carries most of {what} ({share:.1%})."
    return (
        f"Just {len(rows):,} of {model.regression.rows:,} {model.noun}s carry most of {what} "
        f"({share:.1%}): {'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}."
    )
