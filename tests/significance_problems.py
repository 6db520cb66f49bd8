"""Seeded small regressions for questions about significance. All data here are simulated.

    problem = simulate(seed)
    truth = problem.truth(5)
    result = robaudit.audit(problem.frame, problem.formula, **problem.options)

A multiple of the regressor is added to the outcome, which moves every sample's estimate alike and
no standard error. It is chosen along a greedy path, so that the answers spread over 1 to 5.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from robaudit._core.goals import Significance
from robaudit._data import open_source
from robaudit._model import Specification, build_model
from tests.oracles import significance as oracle

KINDS = (
    "gaussian",
    "heavy tails",
    "ties",
    "wide weights",
    "near-collinear",
    "near-zero residuals",
    "borderline",
    "tiny clusters",
    "few clusters",
    "tiny levels",
    "singletons dropped",
    "nested effects",
    "two effects",
    "few treated",
    "iv",
    "weak iv",
    "several instruments",
)
ERRORS = ("iid", "hc1", "cluster", "two-way", "hc0", "hc2", "hc3")
_ERROR_SHARES = (0.2, 0.2, 0.3, 0.12, 0.04, 0.07, 0.07)
_CLUSTERED_KINDS = ("tiny clusters", "few clusters", "nested effects")
AIMS = ("lose", "gain", "flip")


@dataclass(frozen=True)
class Problem:
    """One question, for the oracle (`sample`), the engine (`regression`, `goal`) and `audit`.

    All three have the same rows in the same order.
    units: (n,) codes from 0 if whole units are removed. They are the column `unit` of `frame`.
    """

    kind: str
    errors: str
    aim: str
    sample: oracle.Sample
    units: np.ndarray | None

    def truth(self, most=5):
        """The fewest rows or units that reach the aim, or None if that takes more than `most`."""
        return oracle.fewest(self.sample, most, flip=self.aim == "flip", units=self.units)

    @cached_property
    def frame(self):
        sample = self.sample
        columns = {"y": sample.outcome, "w": sample.weights}
        for prefix, block in self._blocks.items():
            columns |= {f"{prefix}{place}": column for place, column in enumerate(block)}
        return pd.DataFrame(columns | ({} if self.units is None else {"unit": self.units}))

    @property
    def formula(self):
        exogenous, effects = self._names("c"), self._names("f")
        if self.sample.counts_nested:
            exogenous, effects = exogenous + [f"C({name})" for name in effects], []
        regressors, instruments = self._names("x"), self._names("z")
        if self.sample.is_large_sample:
            ways = "".join(self._names("g"))
            errors = {"iid": "unadjusted", "hc1": "robust", "cluster": f"cluster {ways}"}
            inside = " ".join([*regressors, "=", *instruments])
            return f"ivregress 2sls y {' '.join(exogenous)} ({inside}), vce({errors[self.errors]})"
        parts = [(exogenous or ["1"]) if instruments else regressors + exogenous, effects]
        text = "y ~ " + " | ".join(" + ".join(part) for part in parts if part)
        return text + f" | {' + '.join(regressors)} ~ {' + '.join(instruments)}" * bool(instruments)

    @property
    def options(self):
        """The keywords of `robaudit.audit`."""
        target = "significant-flip" if self.aim == "flip" else "significance"
        options = {**self._specified, "target": target, "alpha": self.sample.alpha}
        return options | ({} if self.units is None else {"unit": "unit"})

    @cached_property
    def model(self):
        """The model by rows, whatever `units` says."""
        return build_model(
            open_source(self.frame), Specification(formula=self.formula, **self._specified)
        )

    @property
    def regression(self):
        return self.model.regression

    @property
    def fit(self):
        return self.model.fit

    @property
    def vcov(self):
        return self.model.vcov

    @property
    def goal(self):
        return Significance(self.sample.alpha, self.aim == "flip", self.vcov)

    @property
    def _specified(self):
        sample, options = self.sample, {"coef": "x0"}
        if sample.is_large_sample:
            return options
        if np.ptp(sample.weights):
            options["weights"] = "w"
        if sample.drops_singletons:
            options["singletons"] = "drop"
        if sample.clusters:
            return options | {"cluster": ",".join(self._names("g"))}
        return options | {"vcov": sample.errors}

    @property
    def _blocks(self):
        sample = self.sample
        columns = {"x": sample.regressors.T, "c": sample.controls.T, "z": sample.instruments.T}
        return columns | {"f": sample.effects, "g": sample.clusters}

    def _names(self, prefix):
        return [f"{prefix}{place}" for place in range(len(self._blocks[prefix]))]


def simulate(seed, kind=None, *, errors=None, aim=None, rows=None, by_units=False):
    """A problem whose kind cycles with the seed. What else is not given is drawn.

    There are 10 to 22 rows, or 18 to 30 `by_units`, and fewer once singletons are dropped.
    """
    kind = kind or KINDS[seed % len(KINDS)]
    rng = np.random.default_rng([seed, 13])
    drawn = rng.choice(ERRORS, p=_ERROR_SHARES)
    if kind in _CLUSTERED_KINDS and drawn != "two-way":
        drawn = "cluster"
    errors = errors or str(drawn)
    aim = aim or str(rng.choice(AIMS, p=(0.6, 0.28, 0.12)))
    while True:
        count = rows or int(rng.integers(18, 31) if by_units else rng.integers(10, 23))
        sample, units = _draw(rng, count, kind, errors, by_units)
        if sample is not None and _is_usable(sample):
            shift = _shift(rng, sample, units, kind, aim)
            outcome = rng.choice([-1, 1]) * (sample.outcome + shift * sample.regressors[:, 0])
            return Problem(kind, errors, aim, replace(sample, outcome=outcome), units)


def _draw(rng, rows, kind, errors, by_units):
    def noise(*shape):
        if kind == "heavy tails":
            return rng.standard_t(rng.choice([1.5, 3]), shape)
        if kind == "ties":
            return rng.integers(0, 3, shape).astype(float)
        return rng.standard_normal(shape)

    clusters, effects = _factors(rng, rows, kind, by_units)
    units = (clusters[0], effects[0] if effects else clusters[0], _even(rng, rows, rows // 2))
    units = units[2 if kind == "few clusters" else rng.choice(3, p=(0.6, 0.15, 0.25))]
    if units.max() < 4:
        units = _even(rng, rows, rows // 2)

    controls = noise(rows, int(rng.integers(0, 2 if effects else 3)))
    weights = rng.uniform(0.3, 3, rows) if rng.random() < 0.3 else np.ones(rows)
    regressors, instruments = noise(rows, 1), np.empty((rows, 0))
    if rng.random() < 0.25:
        regressors = rng.integers(0, 2, (rows, 1)).astype(float)
    residuals = noise(rows) * np.exp(rng.choice([0, 0.7]) * rng.standard_normal(rows))
    residuals += rng.choice([0, 0, 1]) * noise(rows)[clusters[0]]

    if kind == "ties":
        residuals = noise(rows)
    elif kind == "wide weights":
        weights = 10 ** (rng.uniform(-1, 1, rows) * rng.choice([1.5, 3]))
    elif kind == "near-collinear":
        twin, gap = noise(rows), 10 ** rng.uniform(-5, -1)
        controls = np.column_stack([controls[:, 1:], twin, twin + gap * noise(rows)])
        regressors = regressors + rng.choice([0, 10 ** rng.uniform(0, 3)]) * twin[:, None]
    elif kind == "near-zero residuals":
        is_off = rng.permutation(rows) < rng.integers(0, 5)
        residuals = np.where(is_off, residuals, 10 ** rng.uniform(-7, -2) * residuals)
    elif kind == "few treated":
        regressors = (rng.permutation(rows) < rng.integers(2, 7)).astype(float)[:, None]
    elif kind in ("iv", "weak iv"):
        instruments = noise(rows, 1)
        strength = rng.uniform(1.5, 4) if kind == "iv" else rng.uniform(0.3, 1)
        regressors = regressors + strength * instruments + 0.5 * residuals[:, None]
    elif kind == "several instruments":
        count = int(rng.integers(1, 3))
        instruments = noise(rows, int(rng.integers(2, 4)))
        regressors = noise(rows, count) + instruments @ (2 * noise(instruments.shape[1], count))
    outcome = residuals + controls @ rng.integers(-2, 3, controls.shape[1])

    drops = kind == "singletons dropped" or (bool(effects) and rng.random() < 0.25)
    kept = oracle.without_singletons(effects * drops, np.ones((rows, 1)))[:, 0] > 0
    if kept.sum() < 8:
        return None, None
    is_plain = not effects and not np.ptp(weights) and errors in ("iid", "hc1", "cluster")
    sample = oracle.Sample(
        *(part[kept] for part in (outcome, regressors, controls, instruments, weights)),
        effects=tuple(_codes(codes[kept]) for codes in effects),
        clusters=tuple(_codes(way[kept]) for way in clusters[: _ways(errors)]),
        errors="cluster" if _ways(errors) else errors,
        drops_singletons=drops,
        counts_nested=bool(effects) and not drops and rng.random() < 0.2,
        is_large_sample=bool(instruments.size) and is_plain and rng.random() < 0.4,
        alpha=float(rng.choice([0.05, 0.05, 0.05, 0.1, 0.01])),
    )
    return sample, _codes(units[kept]) if by_units else None


def _ways(errors):
    return {"cluster": 1, "two-way": 2}.get(errors, 0)


def _factors(rng, rows, kind, by_units):
    """Two ways of clusters, and the effects."""
    first = _even(rng, rows, rng.integers(7, 13) if by_units else rng.integers(4, 3 + rows // 3))
    if kind == "tiny clusters":
        first = _uneven(rng, rows, rows * 2 // 3)
    elif kind == "few clusters":
        first = (_even if rng.random() < 0.6 else _uneven)(rng, rows, rng.integers(2, 4))
    second = _even(rng, rows, rng.integers(3, 7))

    effects = ((), (), (), (first,), (_even(rng, rows, rng.integers(2, 4)),))[rng.integers(5)]
    if kind in ("tiny levels", "singletons dropped"):
        effects = (first if rng.random() < 0.4 else _uneven(rng, rows, rows // 3),)
        effects += (_even(rng, rows, 3),) * (kind == "singletons dropped" and rng.random() < 0.4)
    elif kind == "nested effects":
        effects = (_codes(2 * first + (rng.random(rows) < rng.choice([0, 0.15]))),)
    elif kind == "two effects":
        effects = (first if rng.random() < 0.7 else _even(rng, rows, 4), second)
    return (first, second), effects


def _even(rng, rows, levels):
    return rng.permutation(rows) % levels


def _uneven(rng, rows, levels):
    return _codes((levels * rng.random(rows) ** 2).astype(int))


def _codes(labels):
    return np.unique(labels, return_inverse=True)[1].astype(np.intp)


def _is_usable(sample):
    """Whether the standard error is more than rounding, and no column is redundant."""
    error = oracle.full(sample).error[0]
    plain = replace(sample, errors="iid", clusters=())
    if not error > 1e-3 * oracle.full(plain).error[0] > 1e-12:
        return False
    if any(codes.max() < 1 for codes in sample.effects):
        return False
    if any(oracle.is_nested(fine, [coarse]) for fine, coarse in permutations(sample.effects, 2)):
        return False
    factors = sample.effects or (np.zeros(sample.rows, dtype=int),)
    dummies = np.column_stack([codes[:, None] == np.unique(codes) for codes in factors])
    columns = np.column_stack([sample.regressors, sample.controls, sample.instruments])
    rank = np.linalg.matrix_rank(np.column_stack([dummies, columns]))
    return rank == np.linalg.matrix_rank(dummies) + columns.shape[1] and rank + 2 < sample.rows


def _shift(rng, sample, units, kind, aim):
    """What to add to the estimate, so that about 1 to 5 removals reach the aim."""
    start = oracle.full(sample)
    estimate, edge = start.estimate[0], (start.critical * start.error)[0]
    if kind == "borderline":
        gap = 10 ** rng.uniform(-6, -2) * {"lose": 1, "gain": -1, "flip": rng.choice([-1, 1])}[aim]
        return edge * (1 + gap) - estimate
    sign = 1 if aim == "lose" else -1
    ends = _greedy_ends(sample, units, sign, rng.choice([1, 2, 3, 4, 4, 5, 5]))
    before, after = ends[-2:] if len(ends) > 1 else (ends[0], ends[0] - sign * edge)
    # Some problems are only just reached, or only just missed, by the greedy set.
    share = rng.choice([rng.uniform(0.05, 0.95), 1e-4, 1 - 1e-4], p=(0.8, 0.1, 0.1))
    wanted = estimate - (before + share * (after - before))
    if aim == "lose":
        return max(wanted, edge * 1.001) - estimate
    least = edge * rng.uniform(0.01, 0.2)
    return (
        np.clip(wanted, least, edge * 0.999) if aim == "gain" else min(wanted, -least)
    ) - estimate


def _greedy_ends(sample, units, sign, steps):
    """The lower end of the confidence interval, as greedy removals lower it (1) or raise it."""
    count, removed = sample.rows if units is None else units.max() + 1, []
    start = oracle.full(sample)
    ends = [(start.estimate - start.critical * start.error)[0]]
    for _ in range(min(steps, count - 1)):
        sets = [[*removed, item] for item in range(count) if item not in removed]
        tried = oracle.without(sample, sets, units)
        end = np.nan_to_num(
            tried.estimate - tried.critical * tried.error, nan=-np.inf, neginf=-np.inf
        )
        best = int(np.argmin(sign * end))
        removed = sets[best]
        if np.isinf(end[best]):
            break
        # A step that gains next to nothing would put the problem on an exact tie.
        if sign * (ends[-1] - end[best]) > 1e-3 * (start.critical * start.error)[0]:
            ends.append(end[best])
    return np.array(ends)
