"""A fitted model's columns as a table and a formula, so that it is built like any other."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robaudit._core.arrays import Floats, Indices
from robaudit._core.inference import Vcov, standard_error
from robaudit._data import open_source
from robaudit._errors import InputError
from robaudit._fitted.description import ErrorRecipe, FittedModel, Named
from robaudit._model import Factor, Model, build_model
from robaudit._model.conventions import AS_INSTRUMENT
from robaudit._model.dummies import is_dummy
from robaudit._model.spellings import squeezed
from robaudit._result.options import Specification

# How patsy and formulaic name one level's dummy: g[T.a] or C(g)[T.a].
_LEVEL = re.compile(r"(?:C\((\w+)\)|([^\[\]]+))\[T\.([^\[\]]+)\]")


class _Table:
    """Columns under names that the formula language tells apart."""

    def __init__(self) -> None:
        self.columns: dict[str, Any] = {}
        self._taken = {"_cons"}

    def _add(self, name: str, values: Any) -> str:
        wanted = name = " ".join(name.replace("`", "'").split()) or "unnamed"
        if not (name[0].isalpha() or name[0] == "_"):
            wanted = name = f"column {name}"
        while squeezed(name) in self._taken:
            name = f"{wanted} ({len(self._taken)})" if name == wanted else f"{name}_"
        self._taken.add(squeezed(name))
        self.columns[name] = values
        return f"`{name}`"

    def number(self, column: Named) -> str:
        return self._add(*column)

    def factor(self, factor: Factor) -> str:
        categories = pd.Index(factor.labels, dtype=object)
        return self._add(factor.name, pd.Categorical.from_codes(factor.codes, categories))


def rebuild(fitted: FittedModel, multipliers: Floats, absorb: str | None) -> tuple[Model, str]:
    """The regression on the fitted model's rows, with its standard errors; and its formula."""
    if fitted.effects and any(
        (fitted.regressors[place].values == 1).all()
        for place in np.flatnonzero(multipliers).tolist()
    ):
        raise InputError(
            "Beside fixed effects, the constant is only their average. Choose a slope."
        )
    table = _Table()
    formula, terms = _formula(fitted, multipliers, table)
    errors = fitted.errors
    # These two options only serve the note on a weak first stage.
    cluster = table.factor(errors.clusters[0]).strip("`") if errors.clusters else None
    weights = None if fitted.weights is None else table.number(Named("weights", fitted.weights))
    specification = Specification(
        formula,
        coef=" + ".join(
            f"{multipliers[place]:.17g}*{terms[place]}"
            for place in np.flatnonzero(multipliers).tolist()
        ),
        weights=weights and weights.strip("`"),
        vcov="iid" if errors.kind == "iid" else "hc1",
        cluster=cluster,
        absorb=absorb,
    )
    model = build_model(open_source(pd.DataFrame(table.columns, copy=False)), specification)
    vcov = _vcov(errors, model)
    model = replace(
        model,
        vcov=vcov,
        standard_error=standard_error(model.fit, vcov),
        cluster=errors.clusters[0] if errors.clusters else None,
        cluster_names=tuple(cluster.name for cluster in errors.clusters),
        notes=tuple(_readable(note) for note in model.notes if AS_INSTRUMENT not in note),
    )
    return model, _readable(formula)


def _readable(text: str) -> str:
    """Without the backticks around plain names."""
    return re.sub(r"`(\w+)`|`[^`]+`", lambda name: name[1] or name[0], text)


def _formula(fitted: FittedModel, multipliers: Floats, table: _Table) -> tuple[str, dict[int, str]]:
    """The formula, and how it spells the regressor at each place that keeps a term of its own."""
    outcome = table.number(fitted.outcome)
    columns = dict(enumerate(fitted.regressors))
    endogenous = [place for place, (name, _) in columns.items() if name in fitted.endogenous]
    ones = [
        at for at, (_, values) in columns.items() if at not in endogenous and (values == 1).all()
    ]
    terms = dict.fromkeys(ones[:1], "_cons")
    exogenous = {at: columns[at] for at in columns if at not in terms and at not in endogenous}
    has_intercept = bool(ones or fitted.effects)
    factors = []
    for factor, places in _dummy_factors(exogenous) if has_intercept else ():
        if not multipliers[places].any():
            factors.append(factor)
            exogenous = {at: column for at, column in exogenous.items() if at not in places}
    terms |= {place: table.number(columns[place]) for place in (*exogenous, *endogenous)}

    right = [terms[place] for place in exogenous]
    right += [f"C({table.factor(factor)})" for factor in factors]
    right += map(table.number, fitted.controls)
    effects = " + ".join(map(table.factor, fitted.effects))
    right += [f"C({table.factor(by)}):{table.number(column)}" for by, column in fitted.slopes]
    parts = [" + ".join(right or ["1"] if has_intercept else ["0", *right]), effects]
    if endogenous:
        instruments = " + ".join(map(table.number, fitted.instruments))
        parts.append(f"{' + '.join(terms[place] for place in endogenous)} ~ {instruments}")
    return f"{outcome} ~ {' | '.join(filter(None, parts))}", terms


def _dummy_factors(columns: dict[int, Named]) -> Iterator[tuple[Factor, list[int]]]:
    """Dummies named as levels of one variable, as a factor whose first level is the other rows."""
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for place, (name, values) in columns.items():
        if (level := _LEVEL.fullmatch(name)) and is_dummy(values):
            families[level[1] or level[2]][place] = level[3]
    for name, levels in families.items():
        labels = ("(base)", *levels.values())
        codes = _codes([columns[place].values for place in levels])
        if codes is not None and len(set(labels)) == len(labels) > 2:
            yield Factor(name, codes, labels), list(levels)


def _codes(dummies: Sequence[Floats]) -> Indices | None:
    """Each row's dummy from 1, or 0; None unless they never overlap and leave some row out."""
    codes = np.zeros(len(dummies[0]), dtype=np.intp)
    for code, values in enumerate(dummies, 1):
        if codes[values == 1].any():
            return None
        codes[values == 1] = code
    return None if codes.all() else codes


def _vcov(errors: ErrorRecipe, model: Model) -> Vcov:
    """The library's convention, with `surplus` set so that K is the library's on all rows."""
    if errors.kind is None:
        return Vcov("hc1")
    vcov = Vcov(
        errors.kind,
        clusters=tuple(way.codes for way in errors.clusters),
        nested=tuple(effect.codes for effect in errors.uncounted),
        pruned=tuple(effect.codes for effect in errors.pruned),
        correction=errors.correction,
    )
    counts = vcov.counts(np.ones(model.regression.rows, dtype=bool), model.fit.rank)
    return replace(vcov, surplus=round(errors.parameters - vcov.parameters(counts)[0]))
