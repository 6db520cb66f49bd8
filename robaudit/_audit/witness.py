"""A removal set in the user's terms: rows of the file, identifiers, and levels of factors."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from robaudit._core.arrays import Indices, largest
from robaudit._model import Factor, Model
from robaudit._question.targets import error_without
from robaudit._result.records import Concentration, Witness
from robaudit._search import Removal

_LEVELS_KEPT = 10


def describe_witness(model: Model, removal: Removal, ids: Mapping[str, tuple[str, ...]]) -> Witness:
    error, removed, unit = removal.error, model.rows_of(removal.rows), model.unit
    if error is None and removal.estimate is not None:
        error = error_without(model, removed)
    factors = {factor.name: factor for factor in (model.absorbed, model.cluster) if factor}
    if unit is not None:
        factors = {}
    rows = tuple((model.positions[removed] + 1).tolist())
    counts = Counter(rows if model.is_frequency else ())
    witness = Witness(
        rows=rows,
        estimate=removal.estimate,
        std_error=None if error is None else error.value,
        path=tuple(value if math.isfinite(value) else None for value in removal.path[1:].tolist()),
        ids=ids,
        concentration=tuple(_concentration(factor, removal.rows) for factor in factors.values()),
        lines=tuple(counts),
        counts=tuple(counts.values()),
        rerun=model.rerun,
    )
    if unit is None:
        return witness
    return replace(
        witness,
        units=tuple(unit.labels[code] for code in removal.rows.tolist()),
        unit_rows=tuple(np.bincount(unit.codes)[removal.rows].tolist()),
        weight_share=float(
            model.regression.weights[removed].sum() / model.regression.weights.sum()
        ),
    )


def _concentration(factor: Factor, rows: Indices) -> Concentration:
    sizes = np.bincount(factor.codes)
    removed = np.bincount(factor.codes[rows], minlength=len(sizes))
    touched = int(np.count_nonzero(removed))
    top = largest(removed.astype(float), min(touched, _LEVELS_KEPT))
    return Concentration(
        factor=factor.name,
        levels=tuple(factor.labels[level] for level in top),
        removed=tuple(removed[top].tolist()),
        sizes=tuple(sizes[top].tolist()),
        touched=touched,
        total=len(sizes),
    )
