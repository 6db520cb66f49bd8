"""Where a removal set lies in the data: its labels, its place in a scatter, and how it differs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from robaudit._audit.proof import smallest
from robaudit._audit.run import Examination
from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._data import Source
from robaudit._model import Model, columns_used

_MOST_POINTS = 20_000
_MOST_LABELS = 3
# The first variables of the regression are always compared, and then those that differ most.
_ALWAYS, _MOST_COMPARED = 2, 6


@dataclass(frozen=True)
class Scatter:
    """Rows in the partial-regression plot, whose weighted slope through 0 is the estimate.

    points: (2, p) the regressor and the outcome after the controls and effects. For IV, the
        regressor is as the instruments predict it.
    rows: how many rows they were drawn from, where those are too many to show.
    """

    points: Floats
    rows: int
    is_weighted: bool


@dataclass(frozen=True)
class Contrast:
    """A variable's unweighted means. gap: their difference, in standard deviations of all rows."""

    name: str
    inside: float
    outside: float
    gap: float


@dataclass(frozen=True)
class Portrait:
    """labels: for each identifying column or factor, the values of the witness's rows.

    variation, residual: the set's shares of the squared loadings and of the squared residuals.
    """

    labels: Mapping[str, tuple[str, ...]]
    scatter: Scatter
    contrasts: tuple[Contrast, ...]
    variation: float
    residual: float


def scatter(model: Model, rows: Indices) -> Scatter:
    """Of too many rows, a seeded sample that keeps the extremes of both axes."""
    fitted = model.fit
    regressor = fitted.loadings / (fitted.loadings @ fitted.loadings)
    outcome = fitted.residuals + fitted.estimate * fitted.partialled[:, 1]
    weights = model.regression.weights
    points = (np.stack([regressor, outcome]) / np.sqrt(weights))[:, rows]
    if len(rows) > _MOST_POINTS:
        ends = np.argsort(points, axis=1)[:, np.r_[:100, -100:0]].ravel()
        drawn = np.random.default_rng(0).choice(len(rows), _MOST_POINTS - len(ends), replace=False)
        points = points[:, np.union1d(drawn, ends)]
    return Scatter(points, len(rows), bool(np.ptp(weights)))


def portray(examination: Examination, source: Source) -> Portrait | None:
    """None if no set was found."""
    model, witness = examination.model, examination.result.witness
    if witness is None or (best := smallest(examination.bracket.sets)) is None:
        return None
    rows = model.rows_of(best.rows)
    factors = {own.name: own for own in (model.cluster, model.absorbed, *model.factors) if own}
    labels = witness.ids or {
        name: tuple(factor.labels[code] for code in factor.codes[rows].tolist())
        for name, factor in list(factors.items())[:_MOST_LABELS]
    }
    categories = {part for name in (*factors, *model.cluster_names) for part in name.split("^")}
    names = [
        own for own in columns_used(source, examination.result.options) if own not in categories
    ]
    found = list(_contrasts(model, source, names, ~model.regression.kept_without(rows)))
    found[_ALWAYS:] = sorted(found[_ALWAYS:], key=lambda own: -abs(own.gap))
    variation, residual = (_share(own, rows) for own in (model.fit.loadings, model.fit.residuals))
    return Portrait(labels, scatter(model, rows), (*found[:_MOST_COMPARED],), variation, residual)


def _contrasts(model: Model, source: Source, names: list[str], inside: Mask) -> Iterator[Contrast]:
    for name, column in source.load(names).items():
        if column.numbers is None or column.categorical:
            continue
        values = column.numbers[model.positions]
        is_known = np.isfinite(values)
        own, rest = values[is_known & inside], values[is_known & ~inside]
        if len(own) and len(rest) and np.ptp(values[is_known]):
            gap = (own.mean() - rest.mean()) / values[is_known].std()
            yield Contrast(name, float(own.mean()), float(rest.mean()), float(gap))


def _share(values: Floats, rows: Indices) -> float:
    return float(values[rows] @ values[rows] / (values @ values or 1.0))
