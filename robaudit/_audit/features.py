"""Features of a sample that make proofs hard: rare levels, and variance in a few rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robaudit._certify.paper import greedy_subset_sum
from robaudit._core.arrays import Floats, Indices, largest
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
_LEVELS_NAMED = 8


def awkward_features(model: Model, reach: int, *, absorbed_too: bool) -> Iterator[Finding]:
    """Findings for removals of up to `reach` rows. Small absorbed levels hinder only ACRE."""
    few = max(1, int(_FEW_SHARE * model.regression.rows))
    yield from _rare_levels(model, min(reach, max(few, 3)), absorbed_too)
    few = min(few, _FEW_ROWS)
    if carried := _carriers(np.sqrt(model.regression.weights), few):
        yield Finding(
            "weights",
            _carried_sentence(model, carried, "the weight"),
            "Check those weights; if the study allows, trim them.",
        )
    yield from _heavy_columns(model, few)
    is_perfect = np.linalg.norm(model.fit.residuals) <= RANK_TOLERANCE * model.fit.lengths[0]
    if not is_perfect and (carried := _carriers(model.fit.residuals, few)):
        yield Finding(
            "outcome",
            _carried_sentence(model, carried, f"the unexplained variance of {model.outcome_name}"),
            "Check them for errors; if the study allows, take logs or winsorise the outcome.",
        )


def _rare_levels(model: Model, most: int, absorbed_too: bool) -> Iterator[Finding]:
    rare = sorted(
        (size, f"{factor.name} = {label}")
        for factor in model.factors
        if absorbed_too or model.absorbed is None or factor.name != model.absorbed.name
        for label, size in zip(factor.labels, np.bincount(factor.codes).tolist(), strict=True)
        if size <= most
    )
    if rare:
        named = [f"{level} ({counted(size, 'row')})" for size, level in rare]
        yield Finding(
            "rare-levels",
            f"A removal can empty {counted(len(rare), 'rare level')}: "
            f"{listed(named, _LEVELS_NAMED)}.",
            "Filter out codes that stand for a missing answer, merge the other rare levels, or "
            "absorb the factor that has most of them.",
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
    for _ in range(min(_COLUMNS_EXAMINED, len(left))):
        rows = greedy_subset_sum(_design_problem(regression, raw[:, left]), few).order
        shares = (demeaned[rows][:, left] ** 2).sum(axis=0) / (demeaned[:, left] ** 2).sum(axis=0)
        at = left.pop(int(shares.argmax()))
        carried = _carriers(demeaned[:, at], few)
        if carried is None:
            continue
        remedy = f"If the study allows, take the logarithm of {names[at]}, or winsorise it."
        if _is_dummy(raw[:, at]):
            remedy = "The estimate rests on those rows; only more such rows would change that."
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
    numbers = [str(row + 1) for row in model.positions[rows]]
    if len(rows) == 1:
        return f"Row {numbers[0]} alone carries most of {what} ({share:.1%})."
    return (
        f"Just {len(rows):,} of {model.regression.rows:,} rows carry most of {what} "
        f"({share:.1%}): rows {listed(numbers)}."
    )
