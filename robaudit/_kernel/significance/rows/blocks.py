"""The most that any set gains within a cell at the region's centre, searched at nodes (section 9).

The gain is Σ_T gains + Σ X(w_a, y) + stiffness·η², over the buckets that lie within the cell. Both
squares are maxima of lines: η² over the slope ξ, and X(p, p) over a bucket's mean μ. At fixed ξ and
μ each row decides alone. docs/enclosure.md, section 6, shows how nodes answer for their gaps.
"""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._kernel.nodes import gap_penalties
from robaudit._kernel.significance.rows.reference import Reference
from robaudit._kernel.steps import require

# The nodes on each side of the reference's own, and the nearest one's share of the typical size.
_SLOPES, _MEANS, _NEAREST = 5, 7, 0.06
_MOST_ENTRIES = 2**26


@dataclass(frozen=True)
class Searched:
    """most: (cells,) at least the gain of any set, in the searched cells, and 0 elsewhere.

    goes: (c,) the set that gains most at the best nodes.
    """

    most: Floats
    goes: Mask


def nodes(
    middle: Floats, low: Floats, high: Floats, first: Floats, count: int
) -> tuple[Floats, Floats]:
    """(2·count + 1, …) nodes from `low` to `high` and their penalties, which vanish at `middle`."""
    middle, powers = (
        np.clip(middle, low, high),
        (np.log(np.arange(1, count + 1)) / np.log(count)).reshape(-1, *[1] * low.ndim),
    )
    sides = []
    for room in (middle - low, high - middle):
        nearest = np.minimum(first, room / count) + 1e-300
        sides.append(nearest * ((room * (1 + 1e-9) + 1e-300) / nearest) ** powers)
    offsets = np.concatenate([-sides[0][::-1], 0 * middle[None], sides[1]])
    splits = np.abs(offsets[:-1]) / (np.abs(offsets[:-1]) + np.abs(offsets[1:]))
    return middle + offsets, gap_penalties(offsets, splits)


def search_cells(
    reference: Reference, chosen: Mask, gains: Floats, y: Floats, stiffness: Floats
) -> Searched:
    """chosen, stiffness: (cells,). gains: (c,). y: (n,) orthogonal to u in those buckets."""
    joint, scene = reference.joint, reference.joint.scene
    code, names = joint.cells.code, np.flatnonzero(chosen)
    place = np.cumsum(chosen) - 1
    reach = reference.reach[names]
    typical = np.sqrt(joint.in_each_cell(reference.changes.middle**2))[names]
    removed = joint.cells.sums(joint.weights * joint.a.centre * joint.f.centre) - reference.scores
    if stiffness.any():
        slopes, penalties = nodes(0 * typical, reach.low, reach.high, _NEAREST * typical, _SLOPES)
    else:
        slopes = penalties = np.zeros((1, len(names)))
    values = stiffness[names] * (2 * slopes * removed[names] - slopes**2 + penalties)

    stage, everyone = scene.stage, np.full(len(code), -np.inf)
    everyone[scene.free] = gains
    is_nested = (stage.unit > 0) & ~joint.cells.is_split
    plain = np.flatnonzero(chosen[code] & ~is_nested)
    nested = np.flatnonzero(chosen[code] & is_nested)
    nested = nested[np.argsort(stage.bucket[nested], kind="stable")]
    require(
        len(slopes) * (len(plain) + (2 * _MEANS + 1) * len(nested)) <= _MOST_ENTRIES,
        "too many nodes",
    )

    def tilts(rows: Indices) -> Floats:
        """(ξ, rows) what multiplies w_a·w_f."""
        return np.asarray(
            -2 * stiffness[code[rows]] * slopes[:, place[code[rows]]] * joint.weights[rows]
        )

    def tilted(rows: Indices) -> Floats:
        return np.asarray(everyone[rows] + tilts(rows) * (joint.a.centre * joint.f.centre)[rows])

    goes = np.zeros((len(slopes), len(code)), dtype=bool)
    goes[:, plain] = (own := tilted(plain)) > 0
    values += _by_group(np.maximum(own, 0), place[code[plain]], len(names))
    if len(nested):
        starts = np.flatnonzero(np.diff(stage.bucket[nested], prepend=-1))
        is_reference = np.zeros(len(code), dtype=bool)
        is_reference[scene.free] = reference.goes
        vectors = joint.a.centre[nested], y[nested] + tilts(nested) * joint.f.centre[nested]
        buckets = _Buckets(stage.unit[nested], starts, joint.design.blur)
        most, goes[:, nested] = buckets.search(tilted(nested), *vectors, is_reference[nested])
        values += _by_group(most, place[code[nested[starts]]], len(names))

    most, best = np.zeros(len(chosen)), np.zeros(len(chosen), dtype=np.intp)
    most[names], best[names] = values.max(axis=0), values.argmax(axis=0)
    return Searched(most, goes[best[joint.cell], scene.free])


def _by_group(values: Floats, group: Indices, groups: int) -> Floats:
    return np.array([np.bincount(group, own, groups) for own in values])


class _Buckets:
    """Whole buckets side by side, which begin at `starts`. The rows are on the last axis."""

    def __init__(self, unit: Floats, starts: Indices, blur: float) -> None:
        self.unit, self.starts, self.blur = unit, starts, blur
        self.of_row = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(unit)))

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self.starts, axis=-1))

    def mean(self, values: Floats, goes: Mask) -> Floats:
        """About the m of these values without those rows."""
        unit = self.unit * goes
        return self.sums(unit * values) / np.maximum(1 - self.sums(unit * self.unit), 1e-6)

    def line(self, values: Floats, means: Floats) -> Floats:
        """Each removed row's term in X(values, values) = max over means of Σ_T terms − means²."""
        shifts = self.unit * means[..., self.of_row]
        return shifts * (2 * values + shifts)

    def search(self, gains: Floats, a: Floats, y: Floats, reference: Mask) -> tuple[Floats, Mask]:
        """(ξ, buckets) at least Σ_T gains + X(a, y) for (ξ, rows) gains and y; the best sets.

        X(a, y) = X(p, p) − X(q, q). Any mean bounds the second from below, and the best mean for
        the first is an average of the kept rows' −p/u.
        """
        lengths = [
            np.sqrt(self.sums(own**2)) + 1e-9 * np.linalg.norm(own) + 1e-100 for own in (a, y)
        ]
        scale = np.sqrt(lengths[1] / lengths[0])[:, self.of_row]
        p, q = (a * scale + y / scale) / 2, (a * scale - y / scale) / 2
        ratios = -p / self.unit
        low, high = (end.reduceat(ratios, self.starts, axis=-1) for end in (np.minimum, np.maximum))
        first = _NEAREST * np.sqrt(self.sums(p**2))
        means, penalties = nodes(self.mean(p, reference), low, high, first, _MEANS)
        # The curvature in the mean is the kept rows' share, so they share the penalty.
        gains = gains + self.line(p, means) - self.unit**2 * penalties[..., self.of_row]
        constant = penalties - (1 - self.blur) * means**2

        own = self.mean(q, reference)
        terms = gains - self.line(q, own)
        values = constant + (1 + self.blur) * own**2 + self.sums(np.maximum(terms, 0))
        own = self.mean(q, terms > 0)
        again = gains - self.line(q, own)
        others = constant + (1 + self.blur) * own**2 + self.sums(np.maximum(again, 0))
        goes = np.where((others < values)[..., self.of_row], again, terms) > 0
        values = np.minimum(values, others)
        return values.max(axis=0), np.take_along_axis(
            goes, values.argmax(axis=0)[None, :, self.of_row], 0
        )[0]
