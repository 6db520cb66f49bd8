"""The steps of a proof about significance by rows, as plain data."""

from dataclasses import dataclass
from typing import TypeAlias

from robaudit._kernel.steps import Array, End, Shrink, Step


@dataclass(frozen=True)
class Promote:
    """From here on, treat these buckets as ordinary columns."""

    buckets: Array


@dataclass(frozen=True)
class Suppose:
    """Start from trial balls of (3,) radii about the refits of a, x and e (section 3)."""

    radii: Array


@dataclass(frozen=True)
class Pass:
    """Tighten the refits: by "lengths", by "hat" or by "ellipsoid".

    prices: (3,) positive for the ellipsoid, and otherwise empty.
    """

    kind: str
    prices: Array


@dataclass(frozen=True)
class Slice:
    """The multipliers for the sets with an estimate from the last slice's `end` to this one's.

    weight: at least 0, on the test. multiplier: on the normal equation of the estimate.
    roots: ascending positive values of √V. To lose significance, the one at which the tangent is
        taken. To gain it, the ends of the chords.
    """

    end: float
    weight: float
    multiplier: float
    roots: Array


@dataclass(frozen=True)
class Weigh:
    """Rule out slices of the estimate's range, and rows (section 7). The last slice has no end."""

    slices: tuple[Slice, ...]


@dataclass(frozen=True)
class Press:
    """Derive a cut on the joint ellipsoid of all D refitted coefficients (section 9).

    reference: the rows of the set about which the scores are expanded.
    root: the value of √V at which the tangent is taken.
    shares: (4,) positive, for the parts of a score's distance from the reference's.
    price, multiplier: on the number of rows, and on the normal equation of the estimate.
    of_a, of_f: (d, 1 + D) and (d + 1, 1 + D) affine multipliers on the other normal equations.
    whole, leans: a row of each cell whose score's whole dependence on v is one part, and that
        part's share beside η's, from 0 to 1.
    chords: for each cell whose score has been split, in turn, where its square is touched.
    bent: the rows whose products of two moves are bounded by squares, and not by their sizes.
    searched: rows whose cells are searched at nodes.
    handed: for each of those cells' rows that may go, the gain that it hands to its parabola.
    curvature, slope: (c,) the parabola of each row that may go.
    """

    reference: Array
    root: float
    shares: Array
    price: float
    multiplier: float
    of_a: Array
    of_f: Array
    whole: Array
    leans: Array
    chords: Array
    bent: Array
    searched: Array
    handed: Array
    curvature: Array
    slope: Array


@dataclass(frozen=True)
class Blend:
    """Add Σ weight·(t − low)·(t − high) to the cut, for the joint's intervals at these places."""

    places: Array
    weights: Array


@dataclass(frozen=True)
class Lengthen:
    """An enclosure's steps for the sign problem that iid errors give (section 10).

    balance: a is multiplied by this, and y divided.
    """

    balance: float
    proof: tuple[Step, ...]


@dataclass(frozen=True)
class Drop:
    """The steps up to the matching `End` rule out the sets that hold this row (section 8)."""

    row: int


@dataclass(frozen=True)
class Cap:
    """The steps up to the matching `End` rule out the sets that take a value beyond `limit`.

    row: with `is_score`, the place of a row whose cell's score is that value. Otherwise the place
        of one of the joint's intervals.
    is_above: whether those sets have the larger values.
    """

    row: int
    limit: float
    is_above: bool
    is_score: bool


Onward: TypeAlias = Promote | Suppose | Pass | Weigh | Press | Blend | Shrink | Lengthen


@dataclass(frozen=True)
class VerdictProof:
    """Steps about the sets of at most k rows, for the test at this level and this `side`."""

    alpha: float
    side: int
    k: int
    steps: tuple[Onward | Drop | Cap | End, ...]
