"""The results of linearmodels' IV2SLS, AbsorbingLS, PanelOLS and PooledOLS."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robaudit._core.inference import LARGE_SAMPLE, Correction, VcovKind
from robaudit._fitted.description import (
    ErrorRecipe,
    FittedModel,
    Named,
    Origin,
    cluster_ways,
    floats,
    grouping,
    is_nested,
    named_columns,
    uneven,
)
from robaudit._model import Factor

_KINDS: dict[str, VcovKind] = {
    "HomoskedasticCovariance": "iid",
    "HeteroskedasticCovariance": "hc1",
    "ClusteredCovariance": "cluster",
}


def describe_iv(fitted: Any) -> FittedModel:
    model = fitted.model
    return FittedModel(
        **_reported(fitted),
        outcome=_columns(model.dependent.pandas)[0],
        regressors=[*_columns(model.exog.pandas), *_columns(model.endog.pandas)],
        endogenous=list(map(str, model.endog.cols)),
        instruments=_columns(model.instruments.pandas),
        weights=uneven(model.weights.ndarray),
        errors=_iv_errors(fitted, []),
        origin=_origin(~np.asarray(model._drop_locs), model.dependent.pandas.index),
    )


def describe_absorbing(fitted: Any) -> FittedModel:
    model = fitted.model
    absorbed = model._absorb_inter
    effects = [grouping(name, cells) for name, cells in absorbed.cat.items()]
    controls, slopes = _columns(absorbed.cont), []
    for term in model._interaction_list:
        if not term.cat.shape[1]:
            controls += _columns(term.cont)
            continue
        cells = grouping("^".join(map(str, term.cat)), *(way for _, way in term.cat.items()))
        slopes += [(cells, column) for column in _columns(term.cont)]
        effects += [] if term.cont.shape[1] else [cells]
    return FittedModel(
        **_reported(fitted),
        outcome=_columns(model.dependent.pandas)[0],
        regressors=_columns(model.exog.pandas[fitted.params.index]),
        effects=effects,
        controls=controls,
        slopes=slopes,
        weights=uneven(model.weights.ndarray),
        errors=_iv_errors(fitted, effects),
        origin=_origin(~np.asarray(model._drop_locs), model.dependent.pandas.index),
    )


def describe_panel(fitted: Any) -> FittedModel:
    model = fitted.model
    index = model.dependent.index
    entity, time = (
        grouping(index.names[level] or name, index.get_level_values(level))
        for level, name in enumerate(["entity", "time"])
    )
    effects = [entity] if getattr(model, "entity_effects", False) else []
    effects += [time] if getattr(model, "time_effects", False) else []
    if getattr(model, "other_effects", False):
        effects += [grouping(*named) for named in model._other_effect_cats.dataframe.items()]
    used = np.array(model.not_null, dtype=bool)
    if model._singleton_index is not None:
        used[used] = ~model._singleton_index
    return FittedModel(
        **_reported(fitted),
        outcome=_columns(model.dependent.dataframe)[0],
        regressors=_columns(model.exog.dataframe[fitted.params.index]),
        effects=effects,
        weights=uneven(model.weights.dataframe),
        errors=_panel_errors(fitted, effects, [entity, time]),
        origin=_origin(used, index),
    )


def _reported(fitted: Any) -> dict[str, Any]:
    return {
        "library": "linearmodels",
        "observations": fitted.nobs,
        "estimates": floats(fitted.params),
        "covariance": floats(fitted.cov),
    }


def _columns(frame: Any) -> list[Named]:
    return named_columns(frame.columns, frame)


def _origin(used: Any, labels: Any) -> Origin:
    return Origin(rows=len(used), positions=np.flatnonzero(used), labels=labels)


def _iv_errors(fitted: Any, effects: Sequence[Factor]) -> ErrorRecipe:
    """Without `debiased` there is no small-sample factor, and the test is normal."""
    kind = _KINDS.get(type(fitted._cov_estimator).__name__)
    clusters = cluster_ways(fitted.cov_config["clusters"]) if kind == "cluster" else []
    if kind is None or not fitted.debiased:
        kind = "hc0" if kind == "hc1" else kind
        return ErrorRecipe(
            name=fitted.cov_type, kind=kind, clusters=clusters, correction=LARGE_SAMPLE
        )
    parameters = round(fitted.nobs * (1 - 1 / fitted._cov_estimator._scale))
    is_short = parameters < fitted.nobs - fitted.df_resid
    return ErrorRecipe(
        name=fitted.cov_type,
        kind=kind,
        clusters=clusters,
        correction=Correction(clusters="each", test="rank t" if is_short else "residual t"),
        parameters=parameters,
        degrees=fitted.df_resid,
        uncounted=[effect for effect in effects if is_short and is_nested(effect, clusters)],
    )


def _panel_errors(fitted: Any, effects: Sequence[Factor], axes: Sequence[Factor]) -> ErrorRecipe:
    """The factor is N/(N − K), with clusters too. A lone effect nested in them is not in K."""
    estimator = fitted._deferred_cov.__self__
    kind = _KINDS.get(type(estimator).__name__)
    clusters = cluster_ways(estimator._clusters) if kind == "cluster" else []
    # The clusters come as bare codes. Those by entity or by time get their labels back.
    clusters = [
        next((axis for axis in axes if np.array_equal(axis.codes, way.codes)), way)
        for way in clusters
    ]
    by_groups = bool(clusters) and estimator._group_debias
    uncounted = () if estimator._extra_df else effects
    return ErrorRecipe(
        name=str(estimator.name),
        kind=kind,
        clusters=clusters,
        correction=Correction(
            clusters="each" if by_groups else "none",
            test="normal" if not fitted._debiased else "rank t" if uncounted else "residual t",
            less_one=by_groups,
        ),
        parameters=fitted.nobs - estimator._nobs_eff,
        degrees=fitted.df_resid if fitted._debiased else np.inf,
        uncounted=uncounted,
        pruned=() if getattr(fitted.model, "_singletons", True) else effects,
    )
