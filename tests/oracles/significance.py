"""The true answer about significance for small regressions, by testing every removal set.

It imports nothing from the package. Each sample is fitted from its raw rows by Gram-Schmidt, with
the samples along the last axis of every array.
"""

from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations

import numpy as np
from scipy.special import ndtri, stdtrit

# A column is collinear if it keeps less than this share of its length.
_COLLINEAR = 1e-10
_BATCH = 1024


@dataclass(frozen=True)
class Sample:
    """A regression and its test.

    regressors: (n, 1 + m), the audited one first. With instruments, all of them are endogenous.
    controls, instruments: (n, d) and (n, r). r = 0 means OLS.
    effects, clusters: (n,) codes for each factor, and for each of up to two ways.
    errors: "iid", "hc0" to "hc3", or "cluster".
    counts_nested: whether effects that lie in the clusters count towards K, as dummies do.
        Whether they lie in them, and how many of their levels are redundant, is judged on all
        rows, as docs/commands.md says.
    is_large_sample: no small-sample factor, and a normal test.
    has_intercept: False only without effects.
    """

    outcome: np.ndarray
    regressors: np.ndarray
    controls: np.ndarray
    instruments: np.ndarray
    weights: np.ndarray
    effects: tuple = ()
    clusters: tuple = ()
    errors: str = "iid"
    drops_singletons: bool = False
    counts_nested: bool = False
    is_large_sample: bool = False
    alpha: float = 0.05
    has_intercept: bool = True

    @property
    def rows(self):
        return len(self.outcome)


@dataclass(frozen=True)
class Outcomes:
    """Each (samples,). NaN stands for an estimate, error or critical value that is lost."""

    estimate: np.ndarray
    error: np.ndarray
    critical: np.ndarray

    @property
    def verdict(self):
        """The sign of a significant estimate, and otherwise 0."""
        is_significant = np.abs(self.estimate) > self.critical * self.error
        return np.where(is_significant, np.sign(self.estimate), 0).astype(int)


def fewest(sample, most, *, flip=False, units=None):
    """The fewest rows that change the verdict, or None if that takes more than `most`.

    A significant result must become insignificant, and the reverse. With `flip`, it must become
    significant with the other sign. `units` are (n,) codes from 0, to remove whole units.
    """
    found = smallest_set(sample, most, flip=flip, units=units)
    return None if found is None else len(found)


def smallest_set(sample, most, *, flip=False, units=None):
    """One set of rows or units of the size that `fewest` gives."""
    count = sample.rows if units is None else units.max() + 1
    wanted = wanted_verdicts(sample, flip=flip)
    for size in range(1, min(most, count) + 1):
        sets = all_sets(count, size)
        for start in range(0, len(sets), _BATCH):
            batch = sets[start : start + _BATCH]
            outcomes = without(sample, batch, units)
            reached = np.isin(outcomes.verdict, wanted)
            if len(sample.clusters) == 2 and wanted == [0]:
                # Rounding decides whether a two-way variance of zero is negative, and so lost.
                reached |= outcomes.error == 0
            if reached.any():
                return batch[reached.argmax()].astype(np.intp)
    return None


def wanted_verdicts(sample, *, flip=False):
    start = full(sample)
    if flip:
        return [-int(np.sign(start.estimate[0]))]
    return [0] if start.verdict[0] else [-1, 1]


@cache
def all_sets(count, size):
    """(sets, size)."""
    flat = np.fromiter(chain.from_iterable(combinations(range(count), size)), dtype=np.int16)
    return flat.reshape(-1, size)


def full(sample):
    return without(sample, np.empty((1, 0)))


def without(sample, removals, units=None):
    """The test without each (sets, k) row of `removals`, which are rows or units."""
    removals = np.asarray(removals, dtype=np.intp)
    kept = np.ones((sample.rows if units is None else units.max() + 1, len(removals)))
    np.put_along_axis(kept, removals.T, 0.0, axis=0)
    return on_rows(sample, kept if units is None else kept[units])


def on_rows(sample, kept):
    """The test on each column of `kept`, an (n, samples) array of 0 and 1."""
    kept = np.asarray(kept, dtype=float)
    if sample.drops_singletons:
        kept = without_singletons(sample.effects, kept)
    root = np.sqrt(sample.weights)[:, None] * kept
    span = _Span(sample.effects, root)
    if not sample.has_intercept:
        span.unit, span.rank = 0 * span.unit, 0 * span.rank
    for column in sample.controls.T:
        span.add(root * column[:, None])
    estimate, loadings, residuals = _two_stages(sample, span, root)

    rows, parameters = kept.sum(axis=0), span.rank
    if not sample.counts_nested:
        parameters = parameters - _uncounted(sample, kept)
    rows[rows <= span.rank] = np.nan
    factor, degrees = rows / (rows - parameters), rows - parameters
    scores = loadings * residuals
    if sample.errors == "iid":
        variance = _dot(loadings, loadings) * _dot(residuals, residuals) / rows
    elif sample.errors == "cluster":
        variance, groups = _clustered(sample.clusters, scores, kept)
        factor *= groups / (groups - 1) * (rows - 1) / rows
        degrees = groups - 1
    else:
        if sample.errors in ("hc2", "hc3"):
            room = 1 - span.leverage()
            room[room <= 1e-9] = np.inf
            scores = scores / (room if sample.errors == "hc3" else np.sqrt(room))
        variance = _dot(scores, scores)
        factor = factor if sample.errors == "hc1" else 0 * factor + 1
    if sample.is_large_sample:
        factor, degrees = 0 * factor + 1, np.full_like(degrees, np.inf)
    error = np.sqrt(np.where(variance >= 0, variance * factor, np.nan)) + 0 * estimate
    return Outcomes(estimate, error, _critical(degrees, sample.alpha))


def without_singletons(effects, kept):
    """`kept` less the rows that are alone in a level, again and again."""
    while True:
        before = kept.sum()
        for codes in effects:
            kept = kept * ((_dummies(codes) @ kept)[codes] > 1)
        if kept.sum() == before:
            return kept


class _Span:
    """An orthonormal basis for each sample, in which a collinear column is zero."""

    def __init__(self, effects, root):
        ordered = sorted(effects, key=lambda codes: -codes.max())
        self.codes, *others = ordered or [np.zeros(len(root), dtype=int)]
        self.dummies = _dummies(self.codes)
        totals = self.dummies @ root**2
        self.unit = root / np.sqrt(np.where(totals > 0, totals, 1))[self.codes]
        self.rank = (totals > 0).sum(axis=0)
        self.basis = []
        for codes in others:
            for dummy in _dummies(codes)[1:]:
                self.add(root * dummy[:, None])

    def residual(self, column):
        for _ in range(2):
            column = column - self.unit * (self.dummies @ (self.unit * column))[self.codes]
            for direction in self.basis:
                column -= direction * _dot(direction, column)
        return column

    def add(self, column, reference=None):
        """The new direction. Collinearity is judged by the length of `reference`, or its own."""
        left = self.residual(column)
        reference = column if reference is None else reference
        length = np.sqrt(_dot(left, left))
        is_new = length > _COLLINEAR * np.sqrt(_dot(reference, reference))
        self.basis.append(left / np.where(is_new, length, np.inf))
        self.rank = self.rank + is_new
        return self.basis[-1]

    def leverage(self):
        return self.unit**2 + sum(direction**2 for direction in self.basis)


def _two_stages(sample, span, root):
    """The estimate, its loadings and the residuals. `span` gains the predicted regressors."""
    raw = [root * column[:, None] for column in sample.regressors.T[::-1]]
    outcome = root * sample.outcome[:, None]
    residuals = span.residual(outcome)
    predicted = regressors = [span.residual(column) for column in raw]
    if sample.instruments.shape[1]:
        basis, rank = list(span.basis), span.rank
        added = [span.add(root * column[:, None]) for column in sample.instruments.T]
        span.basis, span.rank = basis, rank
        predicted = [sum(own * _dot(own, column) for own in added) for column in regressors]
    directions = [span.add(*pair) for pair in zip(predicted, raw, strict=True)]

    # Back substitution, from the audited regressor, which came last.
    slopes = []
    for direction, column in zip(directions[::-1], regressors[::-1], strict=True):
        pivot = _dot(direction, column)
        slopes.append(_dot(direction, residuals) / np.where(pivot != 0, pivot, np.inf))
        residuals = residuals - slopes[-1] * column
    pivot = _dot(directions[-1], regressors[-1])
    loadings = directions[-1] / np.where(pivot != 0, pivot, np.inf)
    rounding = 1e-13 * np.sqrt(_dot(loadings, loadings) * _dot(outcome, outcome))
    estimate = np.where(np.abs(slopes[0]) > rounding, slopes[0], 0.0)
    return np.where(pivot != 0, estimate, np.nan), loadings, residuals


def _uncounted(sample, kept):
    """What nested effects add to the rank on all rows, less the levels of theirs that are empty."""
    nested = [codes for codes in sample.effects if is_nested(codes, sample.clusters)]
    if not nested:
        return 0
    free = [codes for codes in sample.effects if not is_nested(codes, sample.clusters)]
    everything = np.ones((sample.rows, 1))
    added = _Span(sample.effects, everything).rank - _Span(free, everything).rank
    return np.maximum(added - sum((_dummies(codes) @ kept == 0).sum(axis=0) for codes in nested), 0)


def _clustered(ways, scores, kept):
    """The variance before any factor, and the least number of clusters; NaN if below 2."""
    groups = np.min([(_dummies(codes) @ kept > 0).sum(axis=0) for codes in ways], axis=0)
    together = np.any([codes[:, None] == codes for codes in ways], axis=0)
    variance = _dot(scores, together @ scores)
    variance[np.abs(variance) <= 1e-14 * _dot(scores, scores)] = 0.0
    return variance, np.where(groups >= 2, groups, np.nan)


def _critical(degrees, alpha):
    values, places = np.unique(np.nan_to_num(degrees, posinf=np.inf), return_inverse=True)
    critical = -stdtrit(np.clip(values, 1, 1e9), alpha / 2)
    critical[np.isinf(values)] = -ndtri(alpha / 2)
    return np.where(values >= 1, critical, np.nan)[places]


def is_nested(codes, ways):
    return any(len(set(zip(codes, way, strict=True))) == len(set(codes)) for way in ways)


def _dummies(codes):
    """(levels, n)."""
    return (np.arange(codes.max() + 1)[:, None] == codes).astype(float)


def _dot(first, second):
    return np.einsum("ij,ij->j", first, second)
