"""The steps of a proof, as plain data. Whatever they hold, the kernel accepts no false claim.

Shapes: n rows, d columns on the p side, b cells in a batch, m rows in the largest of those.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from robaudit._core.arrays import Floats, Indices

Array: TypeAlias = NDArray[Any]

# Products of a few numbers of this size cannot overflow.
_LARGEST = 1e30


class InvalidStep(Exception):
    """A step is malformed, or a precondition of its rule fails. `evidence` may help to mend it."""

    def __init__(self, reason: str, evidence: object = None) -> None:
        super().__init__(reason)
        self.evidence = evidence


@dataclass(frozen=True)
class Layout:
    """Work in a new frame (section 2).

    scales: (2,) positive divisors of a and b.
    promoted: buckets to treat as ordinary columns.
    group: (n,) the rows with codes ±g, g > 0, get one more column on the p side: their signs.
    trust: (n,) in [0, 1]; the p side counts each row's square by this share.
    dropped, relations: columns that vanish, and (others, dropped) multipliers that show it.
    """

    scales: Array
    promoted: Array
    group: Array
    trust: Array
    dropped: Array
    relations: Array


@dataclass(frozen=True)
class Nodes:
    """The multipliers for cells whose means are searched at c nodes (section 6).

    means, q_means: (c, b). splits: (c − 1, b). curvature: (b, m). slope: (c, b, m).
    gradient: (b, d). spread: (b, r, d). anchors: (c, b, r).
    """

    cells: Array
    means: Array
    q_means: Array
    splits: Array
    curvature: Array
    slope: Array
    gradient: Array
    spread: Array
    anchors: Array


@dataclass(frozen=True)
class Lists:
    """The multipliers for cells whose subsets of up to `most` rows are listed (section 7).

    gradient: (b, m). matrix: (b, m, m). multipliers: (l, b) for the ball.
    """

    cells: Array
    most: int
    gradient: Array
    matrix: Array
    multipliers: Array


@dataclass(frozen=True)
class Cut:
    """Derive a quadratic that is at most zero at every fit in question (section 4).

    steady: from the normal equations, and not from the target.
    q_fit, q_means: coefficients of the user's controls, and a mean for each of the user's buckets.
    rows, curvature, slope: the rows whose parabola is not their own square, and its coefficients.
    """

    steady: bool
    price: float
    q_fit: Array
    q_means: Array
    rows: Array
    curvature: Array
    slope: Array
    nodes: tuple[Nodes, ...]
    lists: tuple[Lists, ...]


@dataclass(frozen=True)
class Sphere:
    """A first region: the ellipsoid with (d, d) `axes`, on whose surface `cut` is positive."""

    axes: Array
    cut: Cut


@dataclass(frozen=True)
class Box:
    """A first region: (n,) limits that the normal equations map into themselves (section 8)."""

    low: Array
    high: Array


@dataclass(frozen=True)
class Tighten:
    """Replace the intervals by their image under the normal equations."""


@dataclass(frozen=True)
class Squeeze:
    """Derive the cut Σ weight·(Δ − low)·(Δ − high), for (n,) weights of at least zero."""

    weights: Array


@dataclass(frozen=True)
class Shrink:
    """Keep the part of the region where the last cut, with a constant of at most `floor`, is ≤ 0.

    Every multiplier narrows the intervals. The first gives the new ellipsoid, with no axis below
    the share `shortest` of the old one's. If that is 1, the old one stays.
    """

    floor: float
    multipliers: Array
    shortest: float


@dataclass(frozen=True)
class Narrow:
    """From here on, consider only sets of at most k rows."""

    k: int


@dataclass(frozen=True)
class Detours:
    """Cycles that add up to p and to each of e dense controls (docs/detours.md).

    scale: p = (a / scale + b · scale) / 2, and q is their difference.
    groups: (2, n) two groupings of the rows, with codes below n.
    shrink: (n,) above 0 and at most 1, a factor on each row's weight on the p side.
    mix, means: (1 + e, 1 + e) and (2, levels, 1 + e). They make the columns orthonormal.
    risk: (n,) from 0 to 1, how likely each row is to go.
    cycles: (1 + e,) how many cycles belong to each column, in order.
    pairs, flow: half of each cycle's length, and its size. It is ± flow / √weight on its rows.
    rows: the cycles end to end, with + at the even places. From there the next row is in the same
        level of the first grouping, and from an odd place in the same level of the second.
    """

    scale: float
    groups: Array
    shrink: Array
    mix: Array
    means: Array
    risk: Array
    cycles: Array
    pairs: Array
    flow: Array
    rows: Array


@dataclass(frozen=True)
class Quota:
    """Two branches: a set takes at most `most` of these rows, or it takes more (section 9)."""

    rows: Array
    most: int


@dataclass(frozen=True)
class Halve:
    """Two branches: direction·x is at most `offset`, or at least."""

    direction: Array
    offset: float


@dataclass(frozen=True)
class End:
    """This branch is done."""


Advance: TypeAlias = Layout | Cut | Sphere | Box | Tighten | Squeeze | Shrink | Narrow | Detours
Branch: TypeAlias = Quota | Halve
Step: TypeAlias = Advance | Branch | End


class Sealed:
    """A dataclass whose arrays cannot be written, so that a heuristic may be shown them."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if type(value) is np.ndarray:
                value.setflags(write=False)


def require(condition: object, reason: str) -> None:
    if not condition:
        raise InvalidStep(reason)


def real(values: object, *shape: int, largest: float = _LARGEST) -> Floats:
    """A copy in float64, if the numbers are of moderate size and this shape. −1 fits any length."""
    array = _shaped(values, "iuf", shape).astype(np.float64)
    require((np.abs(array) <= largest).all(), "a number is too large, or not a number")
    return array


def whole(values: object, low: int, high: int, *shape: int) -> Indices:
    """A copy, if these are integers from `low` to `high` of this shape."""
    array = _shaped(values, "iu", shape)
    require(((array >= low) & (array <= high)).all(), "an integer is out of range")
    return array.astype(np.intp)


def distinct(values: object, count: int) -> Indices:
    """A copy, if these are different positions among `count` things."""
    array = whole(values, 0, count - 1, -1)
    require(len(np.unique(array)) == len(array), "a position is repeated")
    return array


def _shaped(values: object, kinds: str, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InvalidStep("an array is ragged") from error
    require(array.dtype.kind in kinds and array.ndim == len(shape), "an array has the wrong type")
    fits = all(wanted in (-1, found) for wanted, found in zip(shape, array.shape, strict=True))
    require(fits, "an array has the wrong shape")
    return array
