"""The regression as it was understood, with the figures that a published table would show."""

import math
from dataclasses import dataclass

import numpy as np

from robaudit._model import Model
from robaudit._model.conventions import describe_test
from robaudit._result.options import Options


@dataclass(frozen=True)
class Precision:
    """The standard error, and the two-sided test and interval at the level `Reading.alpha`."""

    std_error: float
    t: float
    p: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Reading:
    """clusters: each way's name and number of clusters. factors: the same for every factor.

    convention: the small-sample factor and the test, in words.
    precision: None without a standard error, or with one of zero.
    """

    formula: str
    is_command: bool
    where: str | None
    weights: str | None
    outcome: str
    coef: str
    instruments: tuple[str, ...]
    factors: tuple[tuple[str, int], ...]
    estimate: float
    vcov: str
    clusters: tuple[tuple[str, int], ...]
    convention: str
    alpha: float
    precision: Precision | None
    notes: tuple[str, ...]


def read(model: Model, options: Options, alpha: float) -> Reading:
    counts = (len(np.unique(codes)) for codes in model.vcov.clusters)
    return Reading(
        formula=options.formula,
        is_command=model.convention is not None,
        where=options.where,
        weights=options.weights,
        outcome=model.outcome_name,
        coef=model.coef,
        instruments=model.instrument_names,
        factors=tuple((factor.name, len(factor.labels)) for factor in model.factors),
        estimate=model.fit.estimate,
        vcov=model.vcov.kind,
        clusters=tuple(zip(model.cluster_names, counts, strict=True)),
        convention=model.convention or describe_test(model.vcov, model.fit),
        alpha=alpha,
        precision=_precision(model, alpha),
        notes=model.notes,
    )


def _precision(model: Model, alpha: float) -> Precision | None:
    from scipy.special import ndtr, stdtr

    estimate, error = model.fit.estimate, model.standard_error
    if error is None or model.fit.side(estimate + error.value) == 0:
        return None
    t, width = estimate / error.value, error.critical_value(alpha) * error.value
    tail = ndtr(-abs(t)) if math.isinf(error.degrees) else stdtr(error.degrees, -abs(t))
    return Precision(error.value, t, 2 * float(tail), (estimate - width, estimate + width))
