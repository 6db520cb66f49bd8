"""Projecting out buckets, slopes and further effects, with no dense column for any of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import (
    NO_BUCKET,
    RANK_TOLERANCE,
    ROUNDOFF,
    Floats,
    Indices,
    Mask,
    row_squares,
)
from robaudit._core.effect import Effect
from robaudit._core.leverage import SparseRows
from robaudit._core.redundancy import centred, needed_levels
from robaudit._core.schur import (
    MOST_DIRECT,
    Schur,
    Sparse,
    by_rows,
    cross,
    in_buckets,
    times,
)
from robaudit._core.slopes import BucketSpan, bucket_span
from robaudit._errors import InputError

# Without weights, a level is redundant if less than this share of its sum of squares is its own.
_REDUNDANT = 1e-11
# A level that is kept with less than this is too near to being redundant for its rank to be sure.
_SURE = 1e-9
# With weights, a pivot below this is rounding.
_UNRESOLVED = 1e-15
# A residual has converged when this share of its length bounds its products with all the levels.
_CONVERGED = 1e-14
_MOST_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Absorber:
    """The span of all absorbed terms, in rows scaled by √weight.

    span: the buckets and slopes.
    needed: for each effect, (levels,) those that have a column. The others are redundant.
    columns, values: (n, effects) where each row has an entry, or −1, and what it is.
    design: (n, L) the same as a matrix. Its columns have unit length.
    gram, shared: (L, L) design′ · design, and (buckets · (1 + s), L) units′ · design.
    is_exact: whether the L columns are known to be independent. If not, `rank` may be too high.
    is_doubtful: whether some level was too nearly redundant to tell.
    """

    span: BucketSpan
    needed: tuple[Mask, ...]
    columns: Indices
    values: Floats
    design: Sparse
    gram: Sparse
    shared: Sparse
    schur: Schur
    is_exact: bool
    is_doubtful: bool

    @property
    def rank(self) -> int:
        return int(self.span.live.sum()) + len(self.schur.live)

    def leverage(self) -> Floats:
        """(n,) diagonal of the hat matrix."""
        if not self.schur.is_direct:
            raise InputError(
                f"This standard error needs every row's leverage, which is out of reach with more "
                f"than {MOST_DIRECT:,} levels beside the largest factor. Use hc1, or clusters."
            )
        rows = SparseRows(self.span.code, self.span.units, self.columns, self.values, self.shared)
        return row_squares(self.span.units) + rows.leverage(self.schur.inverse())

    def residualise(self, scaled: Floats) -> tuple[Floats, Floats]:
        """What is left of (n, p) scaled columns, and (p,) bounds on the rounding in that.

        Each result is within its bound of the column less some exact combination of the absorbed
        terms, however well the solver did.
        """
        left, errors = np.empty(scaled.shape, order="F"), np.empty(scaled.shape[1])
        for place, column in enumerate(scaled.T):
            left[:, place], errors[place] = self._refined(column)
        return left, errors

    def _refined(self, column: Floats) -> tuple[Floats, float]:
        """Iterative refinement: each round solves for what the rows still share with the levels."""
        width, count = self.span.units.shape[1], self.columns.shape[1]
        by_buckets = width * (self.span.error + 4 * ROUNDOFF)
        length = step = float(np.linalg.norm(column))
        left, error = self.span.residualise(column), 2 * by_buckets * length
        if width > 1:
            left = self.span.residualise(left)
        for _ in range(_MOST_ROUNDS):
            size, products = float(np.linalg.norm(left)), times(self.design.T, left)
            excess = float(np.linalg.norm(products))
            if excess <= _CONVERGED * size or min(size, step) <= ROUNDOFF * length:
                return left, error
            precision = max(_CONVERGED * size / excess / 4, 1e-12)
            solution = self.schur.solve(products[:, None], precision)[:, 0]
            refined = self.span.residualise(left - times(self.design, solution))
            # One effect's columns are orthonormal, so all terms together have at most this length.
            terms = size + np.sqrt(count) * float(np.linalg.norm(solution))
            error += ((count + 8) * ROUNDOFF + by_buckets) * terms
            left, step = refined, float(np.linalg.norm(refined - left))
            if step <= _CONVERGED * size:
                return left, error
        if step > RANK_TOLERANCE * length:
            raise InputError(
                "The fixed effects cannot be fitted to full precision: some are nearly collinear. "
                "Check for extreme weights, centre the variables of slopes, or use fewer effects."
            )
        return left, error


def absorb(bucket: Indices, weights: Floats, slopes: Floats, effects: Sequence[Effect]) -> Absorber:
    """Leave out redundant levels: by the graph of each pair, and then by rank if they are few."""
    factors = [bucket, *(effect.level for effect in effects if effect.values is None)]
    effects = [centred(effect, factors) for effect in effects]
    needed = needed_levels(bucket, effects)
    is_pair = len(effects) == len(factors) - 1 == 1 and not slopes.shape[1]
    is_exact, is_doubtful = is_pair or not effects, False
    if not is_exact and sum(int(levels.sum()) for levels in needed) <= MOST_DIRECT:
        # The rank does not depend on the weights, and is clearest without them.
        level = _assembled(bucket_span(bucket, np.ones(len(bucket)), slopes), effects, needed)
        live = np.zeros(level.schur.size, dtype=bool)
        live[level.schur.live] = True
        ends = np.cumsum([levels.sum() for levels in needed])
        for levels, part in zip(needed, np.split(live, ends[:-1]), strict=True):
            levels[levels] = part
        is_exact, is_doubtful = True, level.schur.least_pivot < _SURE or _hides_rank(level)
    span = bucket_span(bucket, weights, slopes)
    return _assembled(span, effects, needed, np.sqrt(weights), is_exact, is_doubtful)


def _assembled(
    span: BucketSpan,
    effects: Sequence[Effect],
    needed: Sequence[Mask],
    root: Floats | None = None,
    is_exact: bool = False,
    is_doubtful: bool = False,
) -> Absorber:
    """`root` holds the √weights. `is_exact` says that no needed level is redundant."""
    shape = len(span.code), len(effects)
    columns, values = np.empty(shape, dtype=np.intp), np.empty(shape)
    width = 0
    for place, (effect, levels) in enumerate(zip(effects, needed, strict=True)):
        own = np.where(levels, width + np.cumsum(levels) - 1, NO_BUCKET)
        columns[:, place] = np.append(own, NO_BUCKET)[effect.level]
        entries = np.ones(shape[0]) if effect.values is None else effect.values
        entries = (entries if root is None else root * entries) * (columns[:, place] >= 0)
        lengths = np.sqrt(np.bincount(effect.level + 1, entries**2))
        values[:, place] = entries / np.where(lengths > 0, lengths, np.inf)[effect.level + 1]
        width += int(levels.sum())
    design = by_rows(columns, values, width)
    gram = cross(design, design)
    shared = cross(in_buckets(span.code, span.units, len(span.own)), design)
    schur = Schur(gram, shared, _UNRESOLVED if is_exact else _REDUNDANT)
    is_doubtful |= is_exact and len(schur.live) < width
    parts = columns, values, design, gram, shared, schur
    return Absorber(span, tuple(needed), *parts, is_exact, is_doubtful)


def _hides_rank(absorber: Absorber) -> bool:
    """Whether the rows show that a level which sums of squares call redundant is not."""
    null = absorber.schur.null_vector()
    if not null.any():
        return False
    left = absorber.residualise(times(absorber.design, null[:, None]))[0]
    return bool(np.linalg.norm(left) > RANK_TOLERANCE)
