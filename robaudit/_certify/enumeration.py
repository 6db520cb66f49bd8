"""The exact answer of tiny problems, by trying every set.

Removing rows T changes the sign problem's N by −a_T' (I − H_TT)⁻¹ b_T, with H the hat matrix of
the buckets and controls. A set is cleared when that leaves N well above rounding. Every other set
gets a fresh fit, which must clear its own margin, so the bound rests on no set that is in doubt.
An IV estimate that is not a ratio has no sign problem, and `screen.py` clears its sets.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

import numpy as np

from robaudit._certify.screen import Screen, screen_work
from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.budget import Budget
from robaudit._core.dense import dense_width, is_quickly_dense
from robaudit._core.fit import Fit, fit
from robaudit._core.problem import SignProblem, drift, sign_problems
from robaudit._core.projection import RANK_TOLERANCE
from robaudit._core.regression import Regression

# Work is counted in units of which a billion take in the order of a second.
WORK_LIMIT = 1e9
# Where the estimate is no ratio, other proofs are weakest on these sizes, so it gets more.
_SCREEN_WORK = 7
_BATCH_SETS = 4096
_BATCH_ELEMENTS = 2**21
# A set that keeps less than this share of some direction of the controls is in doubt.
_LEAST_KEPT = 1e-6


@dataclass(frozen=True)
class Enumerated:
    """No set of fewer than `lower` rows reaches the threshold.

    rows: a set of `lower` rows that does, by a fresh fit; None if none was found.
    """

    lower: int
    rows: Indices | None


def enumerate_sets(
    regression: Regression,
    fitted: Fit,
    threshold: float,
    *,
    proven: int = 1,
    most: int,
    budget: Budget,
    work: float = WORK_LIMIT,
) -> Enumerated:
    """Try all sets of `proven`, `proven` + 1, … `most` rows, for as long as the work allows.

    `proven` is a lower bound that is already known.
    """
    if not is_quickly_dense(fitted.projection):
        return Enumerated(proven, None)
    if regression.is_iv and not regression.is_ratio:
        work *= _SCREEN_WORK
    if fitted.projection.absorber is not None:
        # The dense form takes a fit of its own, which only sets that are few enough repay.
        if proven > 64 or comb(regression.rows, proven) > work / 200 or budget.exhausted:
            return Enumerated(proven, None)
        regression = regression.dense()
        if (dense := fit(regression)) is None:
            return Enumerated(proven, None)
        fitted = dense
    trial: _Signs | Screen
    if problems := sign_problems(regression, fitted, threshold):
        if any(problem.margin == np.inf for problem in problems):
            return Enumerated(proven, None)
        trial = _Signs(problems, regression.controls.shape[1])
    elif (screen := Screen.of(regression, fitted, threshold)) is not None:
        trial = screen
    else:
        return Enumerated(proven, None)
    side = fitted.side(threshold)
    rows, width = regression.rows, regression.controls.shape[1]
    refit_work = 4e5 + rows * (250 + 50 * width + width**2 / 4) + 300 * width**2
    refit_work *= 1 if problems else _SCREEN_WORK
    for size in range(proven, min(most, rows) + 1):
        if side == 0 or size > 64 or comb(rows, size) > work or trial.work(size) > work:
            return Enumerated(size, None)
        work -= trial.work(size)
        in_doubt = False
        for sets in trial.doubtful(size):
            if budget.exhausted:
                return Enumerated(size, None)
            for removed in sets:
                work -= refit_work
                if work < 0 or budget.exhausted:
                    return Enumerated(size, None)
                rest = regression.select(regression.kept_without(removed))
                refitted = fit(rest)
                if refitted is None or refitted.side(threshold) != side:
                    return Enumerated(size, removed)
                in_doubt |= not is_clear(rest, refitted, threshold)
        if in_doubt:
            return Enumerated(size, None)
    return Enumerated(max(proven, min(most, rows) + 1), None)


def will_screen(regression: Regression, fitted: Fit, most: int) -> bool:
    """Whether the estimate is IV but no ratio, and all sets of up to `most` rows are in reach."""
    if not regression.is_iv or regression.is_ratio:
        return False
    width = dense_width(fitted.projection) + regression.instruments.shape[1]
    count, sizes = 1 + regression.endogenous.shape[1], range(1, min(most, 65) + 1)
    needed = sum(screen_work(regression.rows, width, count, size) for size in sizes)
    return needed < _SCREEN_WORK * WORK_LIMIT


def is_clear(rest: Regression, refitted: Fit, threshold: float) -> bool:
    """Whether a refit is further from the threshold than rounding can explain."""
    if problems := sign_problems(rest, refitted, threshold, is_refit=True):
        return all(problem.slack > 0 for problem in problems)
    return Screen.of(rest, refitted, threshold, is_refit=True) is not None


@dataclass(frozen=True)
class _Signs:
    """Clears the sets that leave some sign problems positive, as `Screen` does a determinant."""

    problems: list[SignProblem]
    width: int

    def work(self, size: int) -> float:
        return comb(self.problems[0].rows, size) * _set_work(size, self.width)

    def doubtful(self, size: int) -> Iterator[Indices]:
        batch = min(_BATCH_SETS, _BATCH_ELEMENTS // (size * (self.width + size)) + 1)
        for sets in _all_sets(self.problems[0].rows, size, batch):
            yield sets[~_cleared(self.problems, sets)]


def work_of_all_sets(fitted: Fit, most: int) -> float:
    """What trying every set of up to `most` rows takes, if no set is in doubt. It may be ∞."""
    rows, width = len(fitted.residuals), dense_width(fitted.projection)
    if most > 64 or not is_quickly_dense(fitted.projection):
        return np.inf
    work = sum(comb(rows, size) * _set_work(size, width) for size in range(1, most + 1))
    return float(min(work, 10**100))


def _set_work(size: int, width: int) -> int:
    return 200 + size**2 * (30 + width + 2 * size)


def _all_sets(rows: int, size: int, batch: int) -> Iterator[Indices]:
    """Every set of that size as (sets, size) arrays, through the combinatorial number system."""
    total = comb(rows, size)
    tables = [
        np.array([min(comb(row, place), total) for row in range(rows)])
        for place in range(size, 0, -1)
    ]
    for start in range(0, total, batch):
        number = np.arange(start, min(start + batch, total))
        sets = np.empty((len(number), size), dtype=np.intp)
        for place, table in enumerate(tables):
            sets[:, place] = np.searchsorted(table, number, side="right") - 1
            number -= table[sets[:, place]]
        yield sets


def _cleared(problems: list[SignProblem], sets: Indices) -> Mask:
    """Which of the (sets, k) removals certainly leave every problem's N above its margin.

    Gaussian elimination of I − H_TT removes a set's rows one by one. The product of the pivots is
    its determinant, which is at most its smallest eigenvalue since none exceeds 1. Rounding in the
    elimination, which the margin covers, grows by at most the inverse of that eigenvalue. The
    error in the basis is allowed for by `drift`.

    The last row of a bucket is fitted exactly, whatever its values, so it is passed over.
    """
    projection = problems[0].projection
    rows = sets.T
    basis, unit, bucket = projection.basis[sets], projection.unit[rows], projection.bucket[rows]
    together = bucket[:, None] == bucket
    kept = np.eye(len(rows))[:, :, None] - together * unit[:, None] * unit
    if basis.shape[2]:
        kept -= (basis @ basis.transpose(0, 2, 1)).transpose(1, 2, 0)
    members = np.bincount(projection.bucket)[bucket]

    a = problems[0].a[rows]
    b = np.stack([problem.b[rows] for problem in problems], axis=1)
    remaining = np.repeat([[problem.a @ problem.b] for problem in problems], len(sets), axis=1)
    determinant = np.ones(len(sets))
    # A refit drops a control whose own share is within the rank tolerance; stay well clear of it.
    least = max(_LEAST_KEPT, (10 * RANK_TOLERANCE * projection.condition) ** 2)
    for step in range(len(rows)):
        last = (together[step, : step + 1].sum(axis=0) == members[step]) & (unit[step] > 0)
        pivot: Floats = kept[step, step]
        determinant *= np.where(last, 1.0, np.maximum(pivot, 0.0))
        pivot = np.where(last | (determinant < least), np.inf, pivot)
        remaining -= a[step] * b[step] / pivot
        rest = slice(step + 1, None)
        multipliers = kept[rest, step] / pivot
        a[rest] -= multipliers * a[step]
        b[rest] -= multipliers[:, None] * b[step]
        kept[rest, rest] -= multipliers[:, None] * kept[step, rest]

    sizes = [np.linalg.norm(problem.a) * np.linalg.norm(problem.b) for problem in problems]
    remaining -= np.outer(sizes, np.minimum(drift(projection.error, determinant), 1.0))
    margins = np.array([[problem.margin] for problem in problems])
    cleared: Mask = (remaining * determinant > margins).all(axis=0) & (determinant >= least)
    return cleared
