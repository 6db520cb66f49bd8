"""The results of statsmodels' OLS and WLS."""

from typing import Any, cast

import numpy as np

from robaudit._core.inference import Correction, VcovKind
from robaudit._errors import InputError
from robaudit._fitted.description import (
    ErrorRecipe,
    FittedModel,
    Named,
    Origin,
    cluster_ways,
    floats,
    named_columns,
    uneven,
)


def describe(fitted: Any) -> FittedModel:
    model = fitted.model
    if model.exog is None or model.endog is None:
        raise InputError("The model's data were removed, as by remove_data(). Fit it again.")
    if model.endog.ndim != 1:
        raise InputError("The model has several outcomes. Fit one at a time.")
    if getattr(fitted, "regularized", False) or not hasattr(fitted, "cov_type"):
        raise InputError("fit_regularized() is not least squares. Use fit().")
    return FittedModel(
        library="statsmodels",
        outcome=Named(str(model.endog_names), floats(model.endog)),
        regressors=named_columns(model.exog_names, model.exog),
        weights=uneven(model.weights),
        errors=_errors(fitted),
        origin=_origin(model),
        observations=fitted.nobs,
        estimates=floats(fitted.params),
        covariance=floats(fitted.cov_params()),
    )


def _errors(fitted: Any) -> ErrorRecipe:
    """Clusters count every column towards K, and the other kinds only the rank."""
    name, settings = str(fitted.cov_type), fitted.cov_kwds
    degrees = getattr(fitted, "df_resid_inference", fitted.df_resid) if fitted.use_t else np.inf
    if name.lower() == "cluster":
        is_corrected = bool(settings["use_correction"])
        return ErrorRecipe(
            name=name,
            kind="cluster",
            clusters=cluster_ways(settings["groups"]),
            correction=Correction(
                rows=is_corrected,
                clusters="each" if is_corrected else "none",
                test="normal" if not fitted.use_t else "t" if settings["adjust_df"] else "rank t",
            ),
            parameters=fitted.model.exog.shape[1],
            degrees=degrees,
        )
    kind = name.lower().replace("nonrobust", "iid")
    return ErrorRecipe(
        name=name,
        kind=cast(VcovKind, kind) if kind in ("iid", "hc0", "hc1", "hc2", "hc3") else None,
        correction=Correction(test="t" if fitted.use_t else "normal"),
        parameters=fitted.nobs - fitted.df_resid,
        degrees=degrees,
    )


def _origin(model: Any) -> Origin:
    data, used = model.data, len(model.endog)
    frame, labels = getattr(data, "frame", None), data.row_labels
    frame = frame if hasattr(frame, "iloc") else None
    dropped = np.asarray(getattr(data, "missing_row_idx", ()), dtype=np.intp)
    rows = used + len(dropped)
    positions = np.delete(np.arange(rows), dropped)
    if frame is not None and not (len(frame) == rows and frame.index[positions].equals(labels)):
        # The formula's own library left rows out, and only their labels say which.
        if not frame.index.is_unique:
            raise InputError(
                "The data's index repeats labels, so the model's rows cannot be traced. "
                "Fit it again after reset_index()."
            )
        rows, positions = len(frame), frame.index.get_indexer(labels)
    return Origin(rows=rows, positions=positions, labels=labels, frame=frame)
