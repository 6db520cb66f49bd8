"""Each cell's score, expanded about the region's centre and a reference set (section 9).

A row *flips* if it is in just one of T and the reference. In a bucket that lies within a cell, a
star marks a vector less its mean over the rows that the reference keeps. For any T,

    Σ_S ỹ·w̃ = Σ_S y*·w* − X*(y*, w*),

where X* is the product of the two projections on what is left of u. So the score at v is

    r + η(T) + J·v + swaps + Σ_S ω·Δ̃_a·Δ̃_f + L.

r and J are the reference's score and slope at the centre, and η is the change in the first. `swaps`
is the rest of what is linear in v. Like η, it vanishes unless a row flips.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, group_sums, row_squares
from robaudit._kernel.region import INFLATE
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.joint import Joint, Varying
from robaudit._kernel.significance.rows.products import LEAST_LEFT
from robaudit._kernel.significance.rows.tallies import Teams


@dataclass(frozen=True, eq=False)
class Reference:
    """goes: (c,) the rows of the reference set.

    is_whole: (cells,) where J, the swaps and Σ Δ̃_a·Δ̃_f are bounded together, and count as 0 here.
    keys: (c,) bounds are tightest if the rows with the largest are those that flip.
    """

    joint: Joint
    goes: Mask
    is_whole: Mask
    keys: Floats

    @classmethod
    def of(cls, joint: Joint, goes: Mask, is_whole: Mask, price: float) -> Self:
        """A bucket of which the reference would leave too little has no row in it."""
        scene, team = joint.scene, joint.scene.buckets.team
        is_emptied = np.bincount(team, scene.unit**2 * goes)[team] > 1 - LEAST_LEFT
        gains = (joint.a.centre * joint.design.y)[scene.free] * (1 if joint.is_loss else -1)
        return cls(joint, goes & ~(is_emptied & joint.is_nested), is_whole, -np.abs(gains - price))

    @cached_property
    def base(self) -> Mask:
        """(c,) the reference's rows in buckets that lie within a cell."""
        return self.goes & self.joint.is_nested

    @cached_property
    def _flips(self) -> Teams:
        scene = self.joint.scene
        return Teams(scene.stage.bucket[scene.free], scene.left + int(self.base.sum()))

    def _in_base(self, values: Floats) -> Floats:
        """(b, 1) the sums of (c,) values over the base."""
        return group_sums(self._flips.team, values * self.base, len(self._flips.names))[:, None]

    @cached_property
    def _shares(self) -> tuple[Floats, Floats]:
        """(b, 1) the share of each bucket that the base keeps, and (b, w) that of 1, …, w flips."""
        squares = self.joint.scene.unit**2
        return 1 - self._in_base(squares), self._flips.largest(squares)

    def means(self, values: Floats) -> Floats:
        """(all buckets,) the m of (n,) values ⟂ u, without the base."""
        scene, means = self.joint.scene, np.zeros(self.joint.scene.stage.bucket.max() + 1)
        means[self._flips.names, None] = (
            self._in_base(scene.unit * values[scene.free]) / self._shares[0]
        )
        return means

    def starred(self, values: Floats) -> Floats:
        stage = self.joint.scene.stage
        return values + stage.unit * self.means(values)[stage.bucket] if self.base.any() else values

    def _by_pull(self, sizes: Floats, fixed: Floats | float, by_length: Floats) -> Floats:
        scene, rest = self.joint.scene, np.subtract(*self._shares)
        pulls = (fixed + self._flips.largest(scene.unit * sizes[scene.free])) / np.sqrt(
            np.maximum(rest, LEAST_LEFT)
        )
        return np.asarray(np.minimum(np.where(rest > LEAST_LEFT, pulls, np.inf), by_length))

    def of_starred(self, starred: Floats) -> Floats:
        """(b, w) at least the length of its projection on what is left of u, after 1, …, w flips.

        It is orthogonal to what the base leaves of u, and the squared sine between the two is at
        most the flips' share over the base's.
        """
        (kept, flipped), lengths = self._shares, self.joint.scene.stage.in_buckets(starred)
        by_length = lengths[self._flips.names, None] * np.sqrt(np.minimum(flipped / kept, 1))
        return self._by_pull(np.abs(starred), 0.0, by_length)

    def of_moves(self, line: Varying) -> Floats:
        """(b, w) the same for a line's moves, which are orthogonal to u."""
        scene, (kept, flipped) = self.joint.scene, self._shares
        fixed = self._in_base(scene.unit * line.size[scene.free])
        by_length = line.in_buckets[self._flips.names, None] * np.sqrt(
            np.clip(1 - kept + flipped, 0, 1)
        )
        return self._by_pull(line.size, fixed, by_length)

    def flip_charges(self, by_count: Floats) -> Floats:
        """(c,) charges for a bucket's rows that differ from the base."""
        return self._flips.charges(by_count, self._ranks)

    @cached_property
    def _ranks(self) -> Indices:
        return self._flips.ranks(self.keys)

    @cached_property
    def a(self) -> Floats:
        """(n,) w_a* at the centre."""
        return self.starred(self.joint.a.centre)

    @cached_property
    def f(self) -> Floats:
        return self.starred(self.joint.f.centre)

    @cached_property
    def tables(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The bounds by count for w_a*, w_f*, Δ_a and Δ_f."""
        joint = self.joint
        return (
            self.of_starred(self.a),
            self.of_starred(self.f),
            self.of_moves(joint.a),
            self.of_moves(joint.f),
        )

    @cached_property
    def _kept(self) -> Floats:
        """(n,) ω in the rows that the reference keeps, and 0 in the others."""
        kept = self.joint.weights.copy()
        kept[self.joint.scene.free[self.goes]] = 0.0
        return kept

    @cached_property
    def scores(self) -> Floats:
        """(cells,) r."""
        return self.joint.cells.sums(self._kept * self.a * self.f)

    @cached_property
    def slopes(self) -> Floats:
        """(cells, D) J."""
        joint, kept = self.joint, self._kept * ~self.is_whole[self.joint.cells.code]
        return joint.cells.row_sums(
            joint.f.moves * (kept * self.a)[:, None] + joint.a.moves * (kept * self.f)[:, None]
        )

    @cached_property
    def _row_slopes(self) -> Floats:
        """(n,) at least what a row adds to its cell's slope."""
        joint = self.joint
        sizes = np.abs(self.a) * joint.f.size + np.abs(self.f) * joint.a.size
        return np.asarray(sizes * joint.weights * ~self.is_whole[joint.cells.code])

    @cached_property
    def slope_sizes(self) -> Floats:
        """(c,) at least |J·v| in the row's cell."""
        by_length = np.sqrt(row_squares(self.slopes)) * (1 + INFLATE)
        return np.asarray(
            np.minimum(by_length, self.joint.cells.sums(self._row_slopes))[self.joint.cell]
        )

    def _in_nested(self, by_count: Floats) -> Floats:
        joint = self.joint
        return np.asarray(
            self.flip_charges(by_count) * joint.is_nested * joint.weights[joint.scene.free]
        )

    @cached_property
    def changes(self) -> Intervals:
        """(c,) η lies between the sums of these ends over a cell's flips."""
        joint, free = self.joint, self.joint.scene.free
        own = (joint.weights * self.a * self.f)[free] * np.where(self.goes, 1, -1)
        has_means = joint.is_nested.any()
        return Intervals.around(
            own, self._in_nested(self.tables[0] * self.tables[1]) if has_means else 0 * own
        )

    @cached_property
    def swaps(self) -> Floats:
        """(c,) |swaps| is at most the sum of these over a cell's flips."""
        joint, own = self.joint, self._row_slopes[self.joint.scene.free]
        if not joint.is_nested.any():
            return own
        a, f, of_a, of_f = self.tables
        return np.asarray(own + self._in_nested(a * of_f + f * of_a) * ~self.is_whole[joint.cell])

    def most(self, sizes: Floats) -> Floats:
        """(cells,) the largest sum of (c,) sizes over a cell's flips."""
        joint, sizes = self.joint, np.maximum(sizes, 0)
        most = joint.in_each_cell(sizes * self.goes)
        most[joint.teams.names] += joint.teams.largest(sizes * ~self.goes)[:, -1]
        return most

    @cached_property
    def reach(self) -> Intervals:
        """(cells,) η(T) for every T."""
        return Intervals(-self.most(-self.changes.low), self.most(self.changes.high))

    def square_charges(self, sizes: Floats) -> Floats:
        """(c,) charges whose sum over a cell's flips is at least ((Σ sizes)₊)².

        Each flip pays for its product with those that have larger keys.
        """
        joint, sizes = self.joint, np.maximum(sizes, 0)
        if joint.cells.count == len(joint.weights):
            return sizes**2
        before = np.minimum(joint.teams.sums_before(sizes, self.keys), self.most(sizes)[joint.cell])
        return np.asarray(sizes * (2 * before + sizes))
