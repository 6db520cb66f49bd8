"""A sign problem as a difference of two sums of squares (section 2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices, row_squares
from robaudit._core.demeaning import triangular_factor
from robaudit._core.problem import SignProblem
from robaudit._core.regression import NO_BUCKET, Regression
from robaudit._kernel.steps import Layout, Sealed, distinct, real, require, whole

# Columns that agree in every row to this share of its terms are equal.
_EQUAL = 1e-13
# Padding a batch to this many entries costs less than having several.
_FEW_ENTRIES = 600
_LARGEST_ERROR = 1e-4
_LARGEST_MATRIX = 2**28
# Section 5 magnifies an error in a cell's local columns by less than this.
_LOCAL_MAGNIFIED = 1e3


@dataclass(frozen=True)
class Span(Sealed):
    """A model in orthonormal columns, in rows scaled by √weight.

    columns: (n, d) shared by all rows. local: (n, r) each cell's own, side by side, or zeros.
    cell: (n,) codes from 0.
    error: an exact basis of the model lies this close, and is as nearly orthonormal.
    """

    columns: Floats
    cell: Indices
    local: Floats
    error: float

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.cell)

    @cached_property
    def batches(self) -> list[tuple[Indices, Indices]]:
        """The cells that have local columns, in batches of like size: their codes and members."""
        cells = np.flatnonzero(np.bincount(self.cell, row_squares(self.local)))
        smallest = max(8, _FEW_ENTRIES // (len(cells) + 1))
        magnitude = np.ceil(2 * np.log2(np.maximum(self.sizes[cells], smallest)))
        parts = [cells[magnitude == value] for value in np.unique(magnitude)]
        return [(part, self.members(part)) for part in parts]

    @cached_property
    def _order(self) -> Indices:
        return np.append(np.argsort(self.cell, kind="stable"), -1)

    def members(self, cells: Indices) -> Indices:
        """(b, m) the rows of these cells in ascending order, padded with −1."""
        places = np.arange(self.sizes[cells].max())
        require(len(cells) * len(places) <= 64 * len(self.cell), "a batch is too large")
        starts = (np.cumsum(self.sizes) - self.sizes)[cells, None]
        return self._order[np.where(places < self.sizes[cells, None], starts + places, -1)]


@dataclass(frozen=True)
class Frame(Sealed):
    """Reaching the target implies RSS_S(p) − RSS_S(q) ≤ margin on the kept rows S.

    p is regressed on `wide`, which contains the user's model, and is orthogonal to it. q is
    regressed on `user`. `q_local` is `user.local` in cells that are whole buckets, else zero.
    `extent` bounds the lengths of p and q.
    """

    p: Floats
    q: Floats
    wide: Span
    user: Span
    q_local: Floats
    margin: float
    extent: float

    @property
    def error(self) -> float:
        return self.wide.error + self.user.error

    @property
    def rounding(self) -> float:
        """The relative error of a sum over all rows, each of which took a few operations."""
        rows, width = self.wide.columns.shape
        return float(8 * ROUNDOFF * (rows + width**2 + 100))


@dataclass(frozen=True)
class Anchored:
    """A layout's model in raw units: each cell's heaviest row is subtracted from its columns.

    errors: (p,) bounds on the columns' rounding so far, weighted like `root`, the √weights.
    raw: the columns as they came, with zeros for the constants of promoted buckets.
    home: (n,) a code from 1 for each promoted bucket, and 0 for the other rows.
    """

    columns: Floats
    local: Floats
    cell: Indices
    sign: Floats
    root: Floats
    errors: Floats
    raw: Floats
    home: Indices


def plain_layout(rows: int) -> Layout:
    """The layout that is the user's model."""
    none = np.empty(0, dtype=np.intp)
    return Layout(np.ones(2), none, np.zeros(rows, np.intp), np.ones(rows), none, np.empty((0, 0)))


def build_frame(problem: SignProblem, regression: Regression, user: Span, layout: Layout) -> Frame:
    """The frame with p = (a + b)/2 and q = (a − b)/2, after dividing by the layout's scales."""
    scales = real(layout.scales, 2, largest=1e300)
    require((scales > 0).all(), "the scales are not positive")
    a, b = real(problem.a / scales[0], -1), real(problem.b / scales[1], -1)
    extent = float(np.linalg.norm(a) + np.linalg.norm(b)) / 2
    require(extent > 1e-30, "the scales are too large")
    wide, p = user, (a + b) / 2
    plain = plain_layout(len(a))
    changes = ("promoted", "group", "trust", "dropped")
    if not all(np.array_equal(getattr(layout, name), getattr(plain, name)) for name in changes):
        model = anchored(regression, layout)
        wide, p = orthonormal(model, layout), p * model.sign * np.sqrt(real(layout.trust, -1))
    for _ in range(2):
        p = _without_local(p, wide.cell, wide.local)
        p -= wide.columns @ (wide.columns.T @ p)
    apart = (layout.group != 0) | np.isin(regression.bucket, layout.promoted)
    q_local = user.local * (np.bincount(user.cell, apart) == 0)[user.cell, None]
    margin = problem.margin / scales[0] / scales[1]
    return Frame(p, (a - b) / 2, wide, user, q_local, float(margin), extent)


def anchored(regression: Regression, layout: Layout) -> Anchored:
    """The user's model, with promoted buckets as columns and the others split by the groups."""
    rows, bucket = regression.rows, regression.bucket
    group, trust = whole(layout.group, -2 * rows, 2 * rows, rows), real(layout.trust, rows)
    require(((trust == 0) | ((trust > 1e-30) & (trust <= 1))).all(), "a trust is not a share")
    promoted = distinct(layout.promoted, int(bucket.max()) + 1)
    own = np.column_stack([np.ones(rows), regression.slopes])
    require(own.size * len(promoted) <= _LARGEST_MATRIX, "too many buckets are promoted")
    root, in_column = np.sqrt(regression.weights) * np.sqrt(trust), np.isin(bucket, promoted)
    in_bucket = (bucket != NO_BUCKET) & ~in_column

    # Outside the buckets, negating rows makes a group's signs all +1.
    sign = np.where(~in_bucket & (group < 0), -1.0, 1.0)
    key = np.where(in_bucket, bucket + 1, 0) * (4 * rows + 1) + (sign * group).astype(np.intp)
    cell = np.unique(key, return_inverse=True)[1]
    columns = raw = regression.controls
    errors = regression.rounding * np.sqrt(root**2 @ columns**2)
    if len(promoted):
        heaviest, member = _heaviest(bucket + 1, root), (bucket[:, None] == promoted)[:, :, None]
        sloped = member * np.pad(regression.slopes, ((0, 0), (1, 0)))[:, None]
        raw = np.column_stack([raw, sloped.reshape(rows, -1)])
        own[:, 1:] -= own[heaviest, 1:] * in_column[:, None]
        dummies = member * own[:, None]
        columns = columns - columns[heaviest] * in_column[:, None]
        columns = np.column_stack([columns, dummies.reshape(rows, -1)])
        errors = np.pad(errors, (0, dummies[0].size))
        errors += ROUNDOFF * np.sqrt((root * in_column) ** 2 @ columns**2)
    heaviest, has_mean = _heaviest(cell, root), (in_bucket | (group != 0))[:, None]
    columns = columns * sign[:, None]
    columns -= columns[heaviest] * has_mean
    slopes = (regression.slopes - regression.slopes[heaviest]) * in_bucket[:, None]
    local, home = np.column_stack([has_mean, slopes]), (bucket + 1) * in_column
    return Anchored(columns, local, cell, sign, root, errors, raw, home)


def orthonormal(model: Anchored, layout: Layout) -> Span:
    """The one orthonormal basis that Gram–Schmidt gives, once the dropped columns have vanished."""
    columns, root, errors = model.columns, model.root, model.errors
    dropped = distinct(layout.dropped, columns.shape[1])
    if len(dropped):
        _require_vanished(model, dropped, layout.relations)
        columns, errors = np.delete(columns, dropped, axis=1), np.delete(errors, dropped)

    local, local_error = _local_basis(model)
    columns = np.multiply(columns, root[:, None], order="F")
    rows, width = columns.shape
    share = local_error + ROUNDOFF * (np.sqrt(rows) + width + 8)
    errors = errors + share * np.linalg.norm(columns, axis=0)
    require(width <= rows, "there are more columns than rows")
    transform = np.eye(width)
    for _ in range(2):
        columns = _without_local(columns, model.cell, local)
        factor = triangular_factor(columns)
        require(np.diagonal(factor).all(), "a column has vanished")
        inverse = np.linalg.inv(factor * np.sign(np.diagonal(factor))[:, None])
        columns, transform = (inverse.T @ columns.T).T, transform @ inverse

    error = 2 * errors @ np.linalg.norm(transform, axis=1) + _LOCAL_MAGNIFIED * local_error
    error += np.linalg.norm(columns.T @ columns - np.eye(width)) + 4 * ROUNDOFF * rows * (width + 1)
    error += np.linalg.norm(columns - _without_local(columns, model.cell, local))
    require(error <= _LARGEST_ERROR, "the columns are too nearly collinear")
    return Span(np.ascontiguousarray(columns), model.cell, local, float(error))


def _require_vanished(model: Anchored, dropped: Indices, relations: Floats) -> None:
    """In each row with some trust, the relations hold to a tiny share of that row's terms.

    A common level would swell the raw terms, and a huge heaviest row the anchored ones. So the
    relations must hold for both.
    """
    relations = real(relations, model.columns.shape[1] - len(dropped), len(dropped))
    rows = model.root > 0

    def limits(columns: Floats) -> tuple[Floats, Floats]:
        gone, others = columns[:, dropped], np.delete(columns, dropped, axis=1)
        room = _EQUAL * (np.abs(gone) + np.abs(others) @ np.abs(relations))
        return gone - others @ relations, room

    left, room = limits(model.columns[rows])
    require((np.abs(left) <= room).all(), "a column is left")
    # A promoted bucket's constant is read off its rows in no group. The rest is each cell's own.
    left, room = limits(model.raw[rows])
    home, is_bare = model.home[rows], model.local[rows, 0] == 0
    low, high = (end[home] for end in _overlaps(home * is_bare, left, room, model.home.max() + 1))
    low, high = np.where(np.isfinite(low) & (home > 0)[:, None], [low, high], 0.0)
    left, room = (left - (low + high) / 2) * model.sign[rows, None], room + (high - low) / 2
    low, high = _overlaps(model.cell[rows], left, room, model.cell.max() + 1)
    require((low <= high).all(), "a column is left")


def _overlaps(code: Indices, middle: Floats, half: Floats, codes: int) -> tuple[Floats, Floats]:
    """(codes, p) the ends of what the (n, p) intervals of each code have in common."""
    low = np.full((codes, middle.shape[1]), -np.inf)
    high = -low
    np.maximum.at(low, code, middle - half)
    np.minimum.at(high, code, middle + half)
    return low, high


def _local_basis(model: Anchored) -> tuple[Floats, float]:
    """Gram–Schmidt within each cell, and the error of its result."""
    cell, local, worst = model.cell, np.zeros(model.local.shape), 1.0
    spare = np.bincount(cell, model.root > 0)
    for index, column in enumerate(model.local.T * model.root):
        before = np.sqrt(np.bincount(cell, column**2))
        for _ in range(2):
            column = _without_local(column, cell, local[:, :index])
        length = np.sqrt(np.bincount(cell, column**2))
        new = (np.bincount(cell, (model.local[:, index] != 0) & (model.root > 0)) > 0) & (spare > 0)
        require((length[new] > 1e-6 * before[new] + 1e-140).all(), "a cell's column has vanished")
        local[:, index] = column / np.where(new, length, np.inf)[cell]
        spare, worst = spare - new, worst * (before[new] / length[new]).max(initial=1.0)
    return local, float(4 * ROUNDOFF * (np.bincount(cell).max() + 8) * worst)


def _without_local(values: Floats, cell: Indices, local: Floats) -> Floats:
    """(n,) or (n, p) values less their projection on each cell's local columns."""
    left = np.array(values, order="F")
    for column in np.atleast_2d(left.T):
        for unit in local.T:
            column -= unit * np.bincount(cell, unit * column)[cell]
    return left


def _heaviest(code: Indices, root: Floats) -> Indices:
    """(n,) the last of the heaviest rows that share each row's code."""
    top, last = np.zeros(code.max() + 1), np.zeros(code.max() + 1, dtype=np.intp)
    np.maximum.at(top, code, root)
    np.maximum.at(last, code, np.arange(len(code)) * (root == top[code]))
    return last[code]
