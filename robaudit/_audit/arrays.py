"""Auditing a regression that is given as arrays, with no table and no formula."""

import numbers
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robaudit._audit.effort import stop_on_interrupt
from robaudit._audit.run import Examination, examine_model, start_effort
from robaudit._core.arrays import Floats, Mask
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.inference import Vcov, VcovKind, standard_error
from robaudit._core.regression import NO_BUCKET
from robaudit._core.threads import serial_blas
from robaudit._data.limits import check_design
from robaudit._errors import InputError
from robaudit._model import Factor, Model
from robaudit._model.basis import change_basis
from robaudit._model.design import DesignMatrix, Heading, check_size
from robaudit._model.identification import identify
from robaudit._result.options import Options
from robaudit._result.records import Sample


def examine_arrays(
    features: ArrayLike,
    outcome: ArrayLike,
    direction: ArrayLike | int,
    weights: ArrayLike | None,
    buckets: ArrayLike | None,
    options: Options,
) -> Examination:
    budget = Budget()
    with serial_blas():
        effort = start_effort(options, budget)
        model = _model(features, outcome, direction, weights, buckets, options.vcov)
        sample = Sample(None, None, model.rows_read, model.regression.rows)
        with stop_on_interrupt(budget):
            return examine_model(model, sample, effort)


def _model(
    features: ArrayLike,
    outcome: ArrayLike,
    direction: ArrayLike | int,
    weights: ArrayLike | None,
    buckets: ArrayLike | None,
    vcov_kind: str | None,
) -> Model:
    matrix = _numbers("X", features)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"X must have shape (n, d) with n, d >= 1, not {matrix.shape}.")
    rows, width = matrix.shape
    check_design(rows, width, "X")
    multipliers = _direction(direction, width)
    row_weights = np.ones(rows) if weights is None else _vector("weights", weights, rows)
    if (row_weights < 0).any() or not row_weights.any():
        raise InputError("weights must not be negative, and some must be positive.")
    used = row_weights > 0
    values, row_weights = _vector("y", outcome, rows)[used], row_weights[used]
    factor = None if buckets is None else _factor(buckets, used)

    names = [f"X[:, {column}]" for column in range(width)]
    headings = tuple(
        Heading(name, "exogenous", None, name, multiplier)
        for name, multiplier in zip(names, multipliers, strict=True)
    )
    bucket = np.full(len(values), NO_BUCKET, dtype=np.intp) if factor is None else factor.codes
    design = DesignMatrix(np.asfortranarray(matrix[used]), headings, bucket)
    for name, column in zip(names, design.matrix.T, strict=True):
        check_size(column, name)
    is_one_column = [value for value in multipliers if value] == [1.0]
    coef = names[multipliers.index(1.0)] if is_one_column else "direction @ beta"
    identification = identify(design, row_weights, factor, coef)
    named = change_basis(design, identification.dropped, multipliers, values, row_weights)
    fitted = fit(named.regression)
    if fitted is None:
        raise InputError(f"{coef} cannot be estimated. Remove the collinear columns of X.")
    vcov = Vcov(cast(VcovKind, vcov_kind or ("iid" if weights is None else "hc1")))
    return Model(
        regression=named.regression,
        vcov=vcov,
        fit=fitted,
        standard_error=standard_error(fitted, vcov),
        coef=coef,
        outcome_name="y",
        regressor_name=named.regressor_name,
        instrument_names=(),
        control_names=named.control_names,
        factors=() if factor is None else (factor,),
        absorbed=factor,
        cluster=None,
        positions=np.flatnonzero(used),
        rows_read=rows,
        notes=identification.notes,
    )


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values) or np.ma.is_masked(values):
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a dense array of real numbers, none missing.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values. Leave those rows out.")
    return array


def _vector(name: str, values: ArrayLike, length: int) -> Floats:
    array = _numbers(name, values)
    if array.shape not in ((length,), (length, 1)):
        raise InputError(f"{name} must have shape ({length},) to match X, not {array.shape}.")
    check_size(array, name)
    return array.ravel()


def _direction(direction: ArrayLike | int, width: int) -> list[float]:
    if isinstance(direction, numbers.Integral) and not isinstance(direction, bool):
        if not -width <= int(direction) < width:
            raise InputError(f"direction is {direction}, but X has the columns 0 to {width - 1}.")
        return [float(column == int(direction) % width) for column in range(width)]
    multipliers = _vector("direction", direction, width)
    if not multipliers.any():
        raise InputError("direction is all zero. Give a weight to at least one column.")
    return [float(value) for value in multipliers]


def _factor(buckets: ArrayLike, used: Mask) -> Factor:
    labels = np.asarray(buckets, dtype=object)
    if labels.shape != used.shape:
        raise InputError(f"buckets must have shape {used.shape} to match X, not {labels.shape}.")
    try:
        codes, levels = pd.factorize(labels[used])
    except TypeError:
        raise InputError("buckets must hold one number or text for each row.") from None
    if (codes < 0).any():
        raise InputError("buckets has missing values. Leave those rows out.")
    return Factor("buckets", codes.astype(np.intp), tuple(map(str, levels)))
