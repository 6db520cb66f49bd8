"""The results of pyfixest's feols. It has no public way to its design, so this reads its own."""

from typing import Any

import numpy as np
import pandas as pd

from robaudit._core.inference import Correction, VcovKind
from robaudit._errors import InputError
from robaudit._fitted.description import (
    ErrorRecipe,
    FittedModel,
    Named,
    Origin,
    cluster_ways,
    floats,
    grouping,
    is_nested,
    uneven,
)
from robaudit._model import Factor

_KINDS: dict[str, VcovKind] = {
    "iid": "iid",
    "hetero": "hc1",
    "HC1": "hc1",
    "HC2": "hc2",
    "HC3": "hc3",
    "CRV1": "cluster",
}


def describe(fitted: Any) -> FittedModel:
    if not hasattr(fitted, "_Xd"):
        raise InputError("With lean=True the model keeps no data. Fit it again without.")
    if fitted._has_weights and fitted._weights_type != "aweights":
        raise InputError(
            f"weights_type={fitted._weights_type!r} is not supported. Repeat each row as often as "
            "its weight says, and fit the model without weights."
        )
    data = getattr(fitted, "_data", pd.DataFrame())
    names = list(fitted._coefnames)
    instruments = list(fitted._coefnames_z) if fitted._is_iv else names
    outcome = fitted._Y_untransformed
    effects = _effects(fitted, data)
    return FittedModel(
        library="pyfixest",
        outcome=Named(str(fitted._depvar), floats(outcome).ravel()),
        regressors=[_column(fitted, data, fitted._Xd, name) for name in names],
        endogenous=[str(name) for name in names if name not in instruments],
        instruments=[
            _column(fitted, data, fitted._Zd, name) for name in instruments if name not in names
        ],
        effects=effects,
        weights=uneven(fitted._weights),
        errors=_errors(fitted, effects),
        origin=_origin(fitted, outcome),
        observations=fitted._N,
        estimates=floats(fitted._beta_hat),
        covariance=floats(fitted._vcov),
    )


def _column(fitted: Any, data: pd.DataFrame, demeaned: pd.DataFrame, name: str) -> Named:
    """A column of the data if it is one, and otherwise the term with the effects taken out.

    That differs from the term by a sum of the effects' dummies, however far the demeaning got. So
    beside the effects it gives the same fit on every subset of the rows.
    """
    if not fitted._has_fixef:
        return Named(str(name), floats(demeaned[name]))
    if name in data.columns and pd.api.types.is_numeric_dtype(data[name]):
        return Named(str(name), floats(data[name]))
    if getattr(getattr(fitted, "_demeaner", None), "precision", "float64") != "float64":
        raise InputError(
            f"The model keeps {name} only in single precision. Fit it with the default demeaner."
        )
    return Named(str(name), floats(demeaned[name]))


def _effects(fitted: Any, data: pd.DataFrame) -> list[Factor]:
    if not fitted._has_fixef:
        return []
    # The columns of codes stand in an order of their own, and call the effect a^b a_b.
    written = {name.replace("^", "_"): name for name in map(str.strip, fitted._fixef.split("+"))}
    effects = []
    for heading, codes in fitted._fe.items():
        name = heading.removeprefix("__fixed_effect__(").removesuffix(")")
        name = written.get(name, name)
        parts = name.split("^")
        shown = [data[part] for part in parts] if set(parts) <= set(data.columns) else []
        effects.append(grouping(name, codes, shown=shown))
    return effects


def _errors(fitted: Any, effects: list[Factor]) -> ErrorRecipe:
    name, ssc = str(fitted._vcov_type_detail), fitted._ssc_dict
    if name == "iid" and not ssc["k_adj"]:
        name = "iid with k_adj=False"
    kind = _KINDS.get(name)
    clusters = cluster_ways(fitted._cluster_df.iloc[:, :2]) if kind == "cluster" else []
    return ErrorRecipe(
        name=name,
        kind=kind,
        clusters=clusters,
        correction=Correction(
            rows=ssc["k_adj"],
            clusters="none" if not ssc["G_adj"] else "least" if ssc["G_df"] == "min" else "each",
            leverages=True,
        ),
        parameters=fitted._df_k,
        degrees=fitted._df_t,
        uncounted=[
            effect
            for effect in effects
            if ssc["k_fixef"] == "none"
            or (ssc["k_fixef"] == "nonnested" and is_nested(effect, clusters))
        ],
        pruned=effects if fitted._drop_singletons else (),
    )


def _origin(fitted: Any, outcome: pd.DataFrame) -> Origin:
    """pyfixest numbers the rows afresh, so their labels are lost."""
    column, value = fitted._sample_split_var, fitted._sample_split_value
    is_whole = type(value).__name__ == "_AllSampleSentinel"
    return Origin(
        rows=len(outcome) + len(fitted._na_index),
        positions=outcome.index.to_numpy(np.intp),
        part=None if column is None else (column, None if is_whole else value),
    )
