"""The seeded problems by rows, with the models that `simulate` lacks. All data are simulated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tests import significance_problems as base
from tests.significance_problems import Problem, simulate

_OTHERS = ("slopes", "no controls", "no intercept", "frequency weights")
KINDS = (*(kind for kind in base.KINDS if kind != "several instruments"), *_OTHERS)


@dataclass(frozen=True)
class Rewritten(Problem):
    """The oracle's sample, put to the product in other words."""

    table: object
    text: str
    keywords: dict

    @cached_property
    def frame(self):
        return self.table

    @property
    def formula(self):
        return self.text

    @property
    def _specified(self):
        return self.keywords


def by_rows(kind, seed):
    """Every fourth problem has 30 rows, so that the bounds do more than the branches."""
    rng, rows = np.random.default_rng([seed, 29]), 30 if seed % 4 == 3 else None
    if kind not in _OTHERS:
        return simulate(seed, kind, rows=rows)
    errors = str(rng.choice(["iid", "hc1", "hc3", "cluster"]))
    start = simulate(seed, "heavy tails" if seed % 2 else "gaussian", errors=errors, rows=rows)
    plain = replace(start.sample, effects=(), drops_singletons=False, counts_nested=False)
    count, counts = plain.rows, rng.choice([1, 1, 2, 3], plain.rows)
    level, slope = rng.permutation(count) % 2, rng.standard_normal(count)
    if kind == "slopes":
        controls = slope[:, None] * (level[:, None] == np.arange(2))
        sample = replace(plain, effects=(level,), controls=controls, counts_nested=True)
    elif kind == "frequency weights":
        counts[np.cumsum(counts) > count + 6] = 1
        sample = _taken(replace(plain, weights=np.ones(count)), np.repeat(np.arange(count), counts))
    else:
        controls = plain.controls[:, : rng.integers(3) * (kind == "no intercept")]
        sample = replace(plain, controls=controls, has_intercept=kind == "no controls")
    shift = base._shift(rng, sample, None, kind, start.aim)
    sample = replace(sample, outcome=sample.outcome + shift * sample.regressors[:, 0])

    own = Problem(kind, errors, start.aim, sample, None)
    table, text, keywords = own.frame, own.formula, own._specified
    if kind == "slopes":
        table, text = table.assign(v=slope), "y ~ x0 | f0[v]"
    elif kind == "no intercept":
        text += " - 1"
    elif kind == "frequency weights":
        table = table.iloc[np.cumsum(counts) - 1].assign(w=counts).reset_index(drop=True)
        vce = {"iid": "ols", "hc1": "robust", "hc3": "hc3", "cluster": "cluster g0"}[errors]
        text = f"regress y x0 {' '.join(own._names('c'))} [fweight=w], vce({vce})"
        keywords = {"coef": "x0"}
    return Rewritten(kind, errors, start.aim, sample, None, table, text, keywords)


def _taken(sample, rows):
    names = ("outcome", "regressors", "controls", "instruments", "weights")
    clusters = tuple(way[rows] for way in sample.clusters)
    return replace(sample, clusters=clusters, **{own: getattr(sample, own)[rows] for own in names})
