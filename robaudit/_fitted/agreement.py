"""Checking robaudit's fit against the figures that the library reports."""

import math

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._data.wording import counted
from robaudit._errors import InputError
from robaudit._fitted.description import FittedModel
from robaudit._model import Model
from robaudit._result.options import SIGNIFICANCE_TARGETS

# Libraries absorb effects by iterating, and by default stop at errors of 10⁻⁶ to 10⁻⁸.
_ESTIMATE_TOLERANCE = 1e-6
_ERROR_TOLERANCE = 1e-5
_OTHER_TARGET = "Use the target sign or a threshold"


def check_rows(fitted: FittedModel) -> None:
    """Before the fit, since a row that it left out would shift the rows after it."""
    rows = len(fitted.outcome.values)
    if fitted.weights is not None and not (fitted.weights > 0).all():
        raise InputError(
            f"The model counts {counted(int(np.sum(~(fitted.weights > 0))), 'row')} without "
            "a positive weight in its N. Leave them out, and fit it again."
        )
    for name, values in (fitted.outcome, *fitted.regressors, *fitted.instruments):
        if not np.isfinite(values).all():
            raise InputError(
                f"The model was fitted with missing or infinite values in {name}. "
                "Leave those rows out, and fit it again."
            )
    if not fitted.observations == rows == len(fitted.origin.positions):
        raise _mismatch(fitted, "N", fitted.observations, rows)


def check_fit(fitted: FittedModel, model: Model, multipliers: Floats, target: str) -> list[str]:
    """Refuse a fit that differs, or a target that needs what cannot be reproduced. Gives notes."""
    if model.regression.rows != fitted.observations:
        raise _mismatch(fitted, "N", fitted.observations, model.regression.rows)
    used = np.flatnonzero(multipliers)
    weights = multipliers[used]
    estimate = float(weights @ fitted.estimates[used])
    variance = float(weights @ fitted.covariance[np.ix_(used, used)] @ weights)
    error = math.sqrt(variance) if 0 <= variance < math.inf else math.nan
    # What the standard error would be if the regression explained nothing.
    spread = float(np.linalg.norm(model.fit.loadings) * model.fit.lengths[0])
    spread /= math.sqrt(model.regression.rows)
    if not abs(estimate - model.fit.estimate) <= _ESTIMATE_TOLERANCE * (abs(estimate) + spread):
        raise _mismatch(fitted, f"the estimate of {model.coef}", estimate, model.fit.estimate)

    errors, own = fitted.errors, model.standard_error
    if errors.kind is None:
        gap = f"{fitted.library}'s standard errors of type {errors.name} are not supported"
        if target in ("2sigma", *SIGNIFICANCE_TARGETS):
            raise InputError(
                f"The target {target} needs a standard error, and {gap}. {_OTHER_TARGET}, or fit "
                "the model with classical, robust or clustered errors."
            )
        return [f"{gap}, so those shown are hc1. The bounds do not depend on them."]
    value = math.nan if own is None else own.value
    if not np.isclose(error, value, _ERROR_TOLERANCE, 1e-9 * spread, equal_nan=True):
        raise _mismatch(fitted, f"the standard error of {model.coef}", error, value)
    if own is not None and target in SIGNIFICANCE_TARGETS and own.degrees != errors.degrees:
        raise InputError(
            f"The model's test has {errors.degrees:g} degrees of freedom, and robaudit's "
            f"would have {own.degrees:g}. {_OTHER_TARGET}."
        )
    return []


def _mismatch(fitted: FittedModel, figure: str, theirs: float, ours: float) -> InputError:
    return InputError(
        f"robaudit does not reproduce this model: {figure} is {theirs:.9g} in {fitted.library} and "
        f"{ours:.9g} here, so nothing was audited. Look for nearly collinear columns, a loose "
        "tolerance in absorbing effects, or data that changed after the fit."
    )
