"""What a fitted model is taken apart into, whichever library made it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robaudit._core.arrays import Floats, Indices
from robaudit._core.inference import LARGE_SAMPLE, Correction, VcovKind
from robaudit._model import Factor


class Named(NamedTuple):
    """A column of the design, on the used rows."""

    name: str
    values: Floats


@dataclass(frozen=True, kw_only=True)
class ErrorRecipe:
    """How the library got its standard errors.

    name: the library's own. kind: None if robaudit cannot compute them.
    parameters: the K in its small-sample factor. degrees: of its test; ∞ for a normal one.
    uncounted: the effects that are left out of K. pruned: those whose singletons it drops.
    """

    name: str
    kind: VcovKind | None
    clusters: Sequence[Factor] = ()
    correction: Correction = LARGE_SAMPLE
    parameters: float = 0
    degrees: float = np.inf
    uncounted: Sequence[Factor] = ()
    pruned: Sequence[Factor] = ()


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where the used rows are in the data that the library was given.

    positions: (n,) from 0, among `rows`. labels: (n,) their index labels, if it kept any.
    frame: those data, if it kept them.
    part: a column and the value that the rows were first narrowed to; None for any value.
    """

    rows: int
    positions: Indices
    labels: "pd.Index[Any] | None" = None
    frame: pd.DataFrame | None = None
    part: tuple[str, object] | None = None


@dataclass(frozen=True, kw_only=True)
class FittedModel:
    """A least-squares fit on its n used rows, and the figures that its library reports.

    regressors: those with a coefficient, in the order of `estimates` and `covariance`.
    endogenous: the names of those that are instrumented.
    controls, slopes: absorbed columns, and columns with a slope for each level of a factor.
    """

    library: str
    outcome: Named
    regressors: Sequence[Named]
    endogenous: Sequence[str] = ()
    instruments: Sequence[Named] = ()
    effects: Sequence[Factor] = ()
    controls: Sequence[Named] = ()
    slopes: Sequence[tuple[Factor, Named]] = ()
    weights: Floats | None
    errors: ErrorRecipe
    origin: Origin
    observations: float
    estimates: Floats
    covariance: Floats


def floats(values: Any) -> Floats:
    return np.asarray(values, dtype=np.float64)


def named_columns(names: Iterable[object], matrix: Any) -> list[Named]:
    return [Named(str(name), values) for name, values in zip(names, floats(matrix).T, strict=True)]


def uneven(weights: Any) -> Floats | None:
    """(n,) the weights, unless they are all the same."""
    values = floats(weights).ravel()
    return None if (values == values[0]).all() else values


def grouping(name: object, *ways: Any, shown: Sequence[Any] = ()) -> Factor:
    """The cells of these (n,) columns, labelled by their own values or by those of `shown`."""
    codes = np.zeros(len(ways[0]), dtype=np.intp)
    for way in ways:
        own, levels = pd.factorize(np.asarray(way).ravel(), use_na_sentinel=False)
        codes = pd.factorize(codes * len(levels) + own)[0].astype(np.intp)
    first = np.unique(codes, return_index=True)[1]
    parts = [np.asarray(way, dtype=object).ravel()[first] for way in shown or ways]
    labels = tuple(" × ".join(map(str, cell)) for cell in zip(*parts, strict=True))
    if len(set(labels) - {""}) < len(labels):
        labels = tuple(f"{label} ({code + 1})".lstrip() for code, label in enumerate(labels))
    return Factor(str(name), codes, labels)


def cluster_ways(groups: Any) -> list[Factor]:
    """One factor for each column of (n,) or (n, ways) labels."""
    table = pd.DataFrame(groups)
    return [
        grouping(name if isinstance(name, str) else "cluster" + "2" * place, table.iloc[:, place])
        for place, name in enumerate(table.columns)
    ]


def is_nested(effect: Factor, clusters: Sequence[Factor]) -> bool:
    """Whether each of its levels lies in one cluster, for one of the ways."""
    return any(
        len(grouping("", effect.codes, way.codes).labels) == len(effect.labels) for way in clusters
    )
