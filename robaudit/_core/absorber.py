"""Projecting out buckets, slopes and further effects, with no dense column for any of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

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
from robaudit._core.redundancy import centred, independent_columns, needed_levels
from robaudit._core.resolution import finest_resolution, is_negligible
from robaudit._core.schur import (
    MOST_DIRECT,
    Schur,
    Sparse,
    by_rows,
    cross,
    in_buckets,
    times,
)
from robaudit._core.slopes import BucketSpan, bucket_span, unconfirmed_slopes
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
    lacks_levels, lacks_slopes: whether one was left out that some row may need.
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
    lacks_levels: bool = False
    lacks_slopes: bool = False

    @property
    def is_whole(self) -> bool:
        """Whether the columns are known to span every absorbed term, on every subset of rows."""
        return not (self.is_doubtful or self.lacks_levels or self.lacks_slopes)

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

    def residualise(self, scaled: Floats, *, is_demeaned: bool = False) -> tuple[Floats, Floats]:
        """What is left of (n, p) scaled columns, and (p,) bounds on the rounding in that.

        Each result is within its bound of the column less some exact combination of the absorbed
        terms, however well the solver did. `is_demeaned` says that the buckets' means are out.
        """
        left, errors = np.empty(scaled.shape, order="F"), np.empty(scaled.shape[1])
        for place, column in enumerate(scaled.T):
            left[:, place], errors[place] = self._refined(column, is_demeaned)
        return left, errors

    def _refined(self, column: Floats, is_demeaned: bool) -> tuple[Floats, float]:
        """Iterative refinement: each round solves for what the rows still share with the levels."""
        width, count = self.span.units.shape[1], self.columns.shape[1]
        by_buckets = width * (self.span.error + 4 * ROUNDOFF)
        length = step = float(np.linalg.norm(column))
        left, error = column, 2 * by_buckets * length
        for _ in range(2 if width > 1 else int(not is_demeaned)):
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
    """The span of these terms, without the columns that seem redundant."""
    absorber = _independent(bucket, weights, slopes, effects)
    if slopes.shape[1] and unconfirmed_slopes(absorber.span, bucket, slopes).any():
        return replace(absorber, lacks_slopes=True)
    return absorber


def _independent(
    bucket: Indices, weights: Floats, slopes: Floats, effects: Sequence[Effect]
) -> Absorber:
    """Leave out redundant levels: by the graph of each pair of factors, and then by rank."""
    factors = [bucket, *(effect.level for effect in effects if effect.values is None)]
    given, effects = effects, [centred(effect, factors) for effect in effects]
    needed = needed_levels(bucket, effects)
    is_pair = len(effects) == len(factors) - 1 == 1 and not slopes.shape[1]
    root = np.sqrt(weights)
    if is_pair or not effects:
        return _assembled(bucket_span(bucket, weights, slopes), effects, needed, root, True)

    # The rank does not depend on the weights, and is clearest without them.
    ones = np.ones(len(bucket))
    even = _assembled(bucket_span(bucket, ones, slopes), effects, needed, ones, False)
    live, is_exact = independent_columns(even.schur)
    is_doubtful = even.schur.is_direct and even.schur.least_pivot < _SURE
    if live.all() and not np.ptp(weights):
        return replace(even, is_exact=is_exact, is_doubtful=is_doubtful)
    ends = np.cumsum([levels.sum() for levels in needed])
    for levels, part in zip(needed, np.split(live, ends[:-1]), strict=True):
        levels[levels] = part
    absorber = _assembled(bucket_span(bucket, weights, slopes), effects, needed, root, is_exact)
    if not live.all():
        # Sums of squares have half the digits, so the rows must confirm what they left out.
        tallest = np.zeros(len(live) + 1)
        np.maximum.at(tallest, even.columns, np.abs(even.values))
        mixture = ~live * np.random.default_rng(0).uniform(1, 2, len(live))
        left_out = root * times(even.design, mixture / np.maximum(tallest[:-1], ROUNDOFF))
        left = absorber.residualise(left_out[:, None])[0][:, 0]
        is_left = bool(np.linalg.norm(left) > RANK_TOLERANCE * np.linalg.norm(left_out))
        is_doubtful |= is_left
        shares = [finest_resolution(bucket, slope, is_centred=True) for slope in slopes.T]
        shares += [
            finest_resolution(raw.level, raw.values, is_centred=own is not raw)
            for raw, own in zip(given, effects, strict=True)
            if raw.values is not None
        ]
        is_hidden = bool(shares) and not is_negligible(np.abs(left / root).max(), min(shares))
        absorber = replace(absorber, lacks_levels=is_left or is_hidden)
    return replace(absorber, is_doubtful=absorber.is_doubtful or is_doubtful)


def _assembled(
    span: BucketSpan,
    effects: Sequence[Effect],
    needed: Sequence[Mask],
    root: Floats,
    is_exact: bool,
) -> Absorber:
    """`root` holds the √weights. `is_exact` says that no needed level is redundant."""
    shape = len(span.code), len(effects)
    columns, values = np.empty(shape, dtype=np.intp), np.empty(shape)
    width = 0
    for place, (effect, levels) in enumerate(zip(effects, needed, strict=True)):
        own = np.where(levels, width + np.cumsum(levels) - 1, NO_BUCKET)
        columns[:, place] = np.append(own, NO_BUCKET)[effect.level]
        entries = np.ones(shape[0]) if effect.values is None else effect.values
        entries = root * entries * (columns[:, place] >= 0)
        lengths = np.sqrt(np.bincount(effect.level + 1, entries**2))
        values[:, place] = entries / np.where(lengths > 0, lengths, np.inf)[effect.level + 1]
        width += int(levels.sum())
    design = by_rows(columns, values, width)
    # The columns of one effect share no row.
    gram = cross(design, design) if len(effects) > 1 else sparse.eye_array(width, format="csr")
    shared = cross(in_buckets(span.code, span.units, len(span.own)), design)
    schur = Schur(gram, shared, _UNRESOLVED if is_exact else _REDUNDANT)
    is_doubtful = is_exact and len(schur.live) < width
    parts = columns, values, design, gram, shared, schur
    return Absorber(span, tuple(needed), *parts, is_exact, is_doubtful)
