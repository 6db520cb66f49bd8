"""What a set that changes the verdict must satisfy, as a sum over its rows (section 9).

A set that loses significance has N ≤ κ·M + root/2 for κ = factor/(2·root), and one that gains it
has N ≥ √factor·r·s/‖r‖ for its scores s. With the normal equations added, both read

    0 ≤ constant + Σ_S (ã·B + f̃·C) + κ·‖s − r‖²

for vectors B and C that are affine in v.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Mask, row_squares
from robaudit._kernel.region import INFLATE, Quadratic
from robaudit._kernel.significance.rows.cells import split_charges
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.joint import Joint, Varying
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.products import shift_charges
from robaudit._kernel.significance.rows.reference import Reference
from robaudit._kernel.significance.rows.stage import norm
from robaudit._kernel.significance.rows.steps import Press
from robaudit._kernel.significance.rows.tallies import Tally
from robaudit._kernel.steps import real, require, whole


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """The right side above, in parts.

    stiffness: (4,) what multiplies the squares of η + J·v, swaps, Σ Δ̃_a·Δ̃_f and L. By
        Cauchy–Schwarz these bound κ·‖s − r‖², since their inverses sum to 1/κ.
    leans: (cells,) 0, or in a whole cell the share of its dependence on v, beside η.
    chords: for each of the joint's spans, the number that takes the place of r in its cell.
    """

    reference: Reference
    root: float
    stiffness: Floats
    multiplier: float
    of_a: Floats
    of_f: Floats
    leans: Floats
    chords: Floats

    @classmethod
    def of(cls, joint: Joint, step: Press) -> Self:
        (rows, width), free = joint.scene.stage.columns.shape, joint.scene.free
        goes = joint.marked(step.reference)[free]
        root, shares = float(real(step.root)), real(step.shares, 4)
        require(root > 1e-100 and (shares > 1e-100).all(), "a share or the root is not positive")
        stiffness = joint.factor / (2 * root) * shares.sum() / shares * joint.is_loss
        of_a, of_f = (
            real(step.of_a, width, 2 * width + 2),
            real(step.of_f, width + 1, 2 * width + 2),
        )
        places, leans = whole(step.whole, 0, rows - 1, -1), np.zeros(joint.cells.count)
        leans[joint.cells.code[places]] = own = real(step.leans, len(places))
        require(((own > 1e-6) & (own < 1 - 1e-6)).all(), "a lean is no share")
        reference = Reference.of(
            joint, goes, (leans > 0) | joint.is_spanned, float(real(step.price))
        )
        chords = real(step.chords, len(joint.spans))
        return cls(
            reference, root, stiffness, float(real(step.multiplier)), of_a, of_f, leans, chords
        )

    @property
    def joint(self) -> Joint:
        return self.reference.joint

    @cached_property
    def _beside_means(self) -> float:
        """What would multiply the square of the first three parts together."""
        return float(1 / (1 / self.stiffness[:3]).sum()) if self.stiffness.any() else 0.0

    @cached_property
    def on_change(self) -> Floats:
        """(cells,) what multiplies η²."""
        own = np.where(self.leans > 0, self._beside_means / (1 - self.leans), self.stiffness[0])
        return np.asarray(own * ~self.joint.is_spanned)

    @cached_property
    def on_moves(self) -> list[Floats]:
        """(cells,) what multiplies ‖Δ_a‖² and ‖Δ_f‖².

        (Σ Δ̃_a·Δ̃_f)² ≤ ‖Δ_a‖²·‖Δ_f‖², and either factor may be replaced by its bound. A projection
        shortens, so the whole dependence on v is at most ‖w_f‖·‖Δ_a‖ + ‖w_a‖·‖Δ_f‖ + ‖Δ_a‖·‖Δ_f‖.
        """
        joint, is_whole = self.joint, self.leans > 0
        weights, drifts = np.zeros(joint.cells.count), joint.in_cells[::-1]
        weights[joint.cells.code] = joint.weights * ~joint.is_spanned[joint.cells.code]
        lengths = [np.sqrt(joint.cells.sums(line.centre**2)) for line in (joint.f, joint.a)]
        factors = [length + drift / 2 for length, drift in zip(lengths, drifts, strict=True)]
        sizes = [
            factor * drift + 1e-100 for factor, drift in zip(factors, drifts[::-1], strict=True)
        ]
        stiffness = self._beside_means / np.where(is_whole, self.leans, 1.0) * sum(sizes)
        return [
            weights**2
            * np.where(is_whole, stiffness * factor**2 / size, self.stiffness[2] / 2 * drift**2)
            for factor, size, drift in zip(factors, sizes, drifts, strict=True)
        ]

    @cached_property
    def _touching(self) -> Floats:
        """(cells,) r, or a span's own number."""
        scores = self.reference.scores.copy()
        scores[list(self.joint.spans)] = self.chords
        return scores

    @property
    def _intercept(self) -> float:
        """−‖r‖², but in a span the most that s² exceeds 2·chord·s, which is at one of its ends.

        No chord is squared, since a huge one would round the span away.
        """
        joint = self.joint
        ends = np.reshape(list(joint.spans.values()), (-1, 2))
        gaps = (ends * (ends - 2 * self.chords[:, None])).max(axis=1)
        others = self.reference.scores[~joint.is_spanned]
        return float(gaps.sum() + joint.rounding * np.abs(gaps).sum() - others @ others)

    @cached_property
    def on_scores(self) -> Floats:
        """(n,) what multiplies each kept row's ã·f̃, for its cell's score."""
        joint, scores = self.joint, self._touching
        scale = -np.sqrt(joint.factor) / (np.linalg.norm(scores) * (1 + INFLATE) + 1e-100)
        scale = joint.factor / self.root if joint.is_loss else scale
        return np.asarray(scale * scores[joint.cells.code] * joint.weights)

    @cached_property
    def _fitted(self) -> Varying:
        """∓y + Z·of_a."""
        joint, stage = self.joint, self.joint.scene.stage
        fitted, outcome = stage.columns @ self.of_a, joint.design.y * (-1 if joint.is_loss else 1)
        size = np.sqrt(row_squares(fitted[:, 1:])) * (1 + INFLATE)
        return Varying(
            outcome + fitted[:, 0],
            fitted[:, 1:],
            size,
            stage.bucket_lengths * norm(self.of_a[:, 1:]),
        )

    def _with_f(self, on_f: Floats) -> Varying:
        """That plus on_f·w_f. Its `in_buckets` holds where `on_f` is the same within the bucket."""
        stage, f, fitted = self.joint.scene.stage, self.joint.f, self._fitted
        size, by_bucket = np.abs(on_f) * f.size + fitted.size, np.zeros(len(f.in_buckets))
        by_bucket[stage.bucket] = np.abs(on_f)
        lengths = np.minimum(by_bucket * f.in_buckets + fitted.in_buckets, stage.in_buckets(size))
        return Varying(
            on_f * f.centre + fitted.centre, f.moves * on_f[:, None] + fitted.moves, size, lengths
        )

    @cached_property
    def b(self) -> Varying:
        return self._with_f(self.multiplier + self.on_scores)

    @cached_property
    def b_in_means(self) -> Varying:
        """B less the scores' part in split buckets, whose means enter the scores through L."""
        is_split = self.joint.cells.is_split
        return (
            self._with_f(self.multiplier + self.on_scores * ~is_split) if is_split.any() else self.b
        )

    @cached_property
    def c(self) -> Varying:
        """C = (Z, a)·of_f."""
        stage, a = self.joint.scene.stage, self.joint.design.a
        fitted = stage.columns @ self.of_f[:-1] + np.outer(a, self.of_f[-1])
        size = np.sqrt(row_squares(fitted[:, 1:])) * (1 + INFLATE)
        lengths = stage.bucket_lengths * norm(self.of_f[:-1, 1:])
        lengths += stage.in_buckets(a) * np.linalg.norm(self.of_f[-1, 1:])
        return Varying(
            fitted[:, 0], fitted[:, 1:], size, np.minimum(lengths, stage.in_buckets(size))
        )

    @cached_property
    def _pairs(self) -> list[tuple[Varying, Floats]]:
        """Each of the four lines, and the starred centre of the one that it multiplies."""
        joint, reference = self.joint, self.reference
        b, c = (reference.starred(line.centre) for line in (self.b, self.c))
        return [(joint.a, b), (self.b, reference.a), (joint.f, c), (self.c, reference.f)]

    @cached_property
    def on_all_rows(self) -> Quadratic:
        """All that does not depend on the set."""
        joint, reference, slopes = self.joint, self.reference, self.reference.slopes
        a, f, b, c = joint.a, joint.f, self.b, self.c
        constant = a.centre @ b.centre + f.centre @ c.centre
        if joint.is_loss:
            constant += self.root / 2 + joint.factor / (2 * self.root) * self._intercept
        gradient = b.centre @ a.moves + a.centre @ b.moves + c.centre @ f.moves + f.centre @ c.moves
        gradient -= joint.in_each_cell(self._on_slopes * reference.goes) @ slopes
        on_a, on_f = (own[joint.cells.code, None] for own in self.on_moves)
        matrix = a.moves.T @ (b.moves + a.moves * on_a) + f.moves.T @ (c.moves + f.moves * on_f)
        matrix += self.stiffness[0] * slopes.T @ slopes
        return Quadratic(float(constant), gradient, (matrix + matrix.T) / 2)

    @cached_property
    def _on_slopes(self) -> Floats:
        """(c,) what multiplies J·v if the row goes, for its product with η."""
        reference = self.reference
        return np.asarray(
            2 * self.stiffness[0] * reference.changes.middle * np.where(reference.goes, -1, 1)
        )

    @cached_property
    def lines(self) -> Floats:
        """(c, D) the part of each removed row's gain that is linear in v."""
        total = np.asarray(sum(line.moves * -centre[:, None] for line, centre in self._pairs))
        return np.asarray(
            total[self.joint.scene.free]
            + self._on_slopes[:, None] * self.reference.slopes[self.joint.cell]
        )

    @cached_property
    def swings(self) -> Floats:
        """(c,) at least the size of that part."""
        by_sizes = np.asarray(sum(line.size * np.abs(centre) for line, centre in self._pairs))
        by_sizes = (
            by_sizes[self.joint.scene.free] + np.abs(self._on_slopes) * self.reference.slope_sizes
        )
        return np.asarray(np.minimum(np.sqrt(row_squares(self.lines)) * (1 + INFLATE), by_sizes))

    @cached_property
    def remainders(self) -> Floats:
        """(c,) at least the part of each removed row's gain that is quadratic in v."""
        joint = self.joint
        return np.asarray(
            (joint.a.size * self.b.size + joint.f.size * self.c.size)[joint.scene.free]
        )

    def bends(self, is_bent: Mask) -> Floats:
        """(D, D) at least the sum of those parts over any of these rows: 2|xy| ≤ s·x² + y²/s."""
        joint, rows, parts = self.joint, self.joint.scene.free[is_bent], []
        for first, second in ((joint.a, self.b), (joint.f, self.c)):
            lengths = [np.sqrt(row_squares(own.moves[rows])) + 1e-100 for own in (first, second)]
            scale = np.sqrt(lengths[1] / lengths[0])[:, None]
            parts += [first.moves[rows] * scale, second.moves[rows] / scale]
        stacked = np.vstack(parts)
        return np.asarray(stacked.T @ stacked / 2)

    @cached_property
    def gains(self) -> Tally:
        """At least the rest of the sum, but for η² and the main means.

        Those are X(w_a, −B) at the centre, in the buckets that lie within a cell.
        """
        joint, reference, free = self.joint, self.reference, self.joint.scene.free
        products = joint.a.centre * self.b.centre + reference.f * self._pairs[2][1]
        flips = self.stiffness[1] * reference.square_charges(reference.swaps)
        flips += 2 * self.stiffness[0] * reference.changes.half * reference.slope_sizes
        total = _on_flips(flips, reference.goes) + Tally(0.0, -products[free])
        return total + self._minor_means() if joint.scene.has_buckets else total

    def _minor_means(self) -> Tally:
        """What the buckets' means add beside the main ones."""
        joint, reference, scene, b = self.joint, self.reference, self.joint.scene, self.b_in_means
        a, f, of_a, of_f = reference.tables
        of_b, of_c = reference.of_moves(b), reference.of_moves(self.c)
        c = reference.of_starred(self._pairs[2][1])
        by_flips = (
            of_a * reference.of_starred(reference.starred(b.centre))
            + a * of_b
            + c * (f + of_f)
            + f * of_c
        )
        total = _on_flips(reference.flip_charges(by_flips), reference.base)
        total += float(reference.means(joint.f.centre) @ reference.means(self.c.centre))
        # |X(Δ, Δ′)| ≤ U·‖Δ‖·‖Δ′‖.
        both = joint.a.in_buckets * b.in_buckets + joint.f.in_buckets * self.c.in_buckets
        rows = scene.unit**2 * both[scene.stage.bucket[scene.free]]
        if (is_split := joint.cells.is_split[scene.free]).any():
            against, squared = (
                Intervals(self.on_scores, self.on_scores),
                self.stiffness[3] * joint.weights**2 * ~joint.is_spanned[joint.cells.code],
            )
            rows += split_charges(
                joint.cells, joint.as_moved(joint.a), joint.as_moved(joint.f), against, squared
            )
            rows += self._main_charges * is_split
        return total + Tally(0.0, rows)

    @cached_property
    def _main_charges(self) -> Floats:
        vectors = self.joint.a.centre, -self.b_in_means.centre
        return shift_charges(*(Moved.in_ball(self.joint.scene, own, 0.0, 0.0) for own in vectors))

    @cached_property
    def plain(self) -> tuple[Floats, Floats]:
        """(cells,) constants and (c,) gains that bound η² and the main means, without a search.

        A bucket is expanded about the reference if that has rows in it.
        """
        joint, reference, scene = self.joint, self.reference, self.joint.scene
        ends = reference.changes.high, -reference.changes.low
        flips = self.on_change[joint.cell] * np.maximum(*map(reference.square_charges, ends))
        fixed, gains = 0 * flips, 0 * flips
        if joint.is_nested.any():
            a, b, starred = joint.a.centre, self.b.centre, self._pairs[0][1]
            has_base = np.bincount(scene.buckets.team, reference.base)[scene.buckets.team] > 0
            flips += (
                reference.flip_charges(reference.tables[0] * reference.of_starred(starred))
                * has_base
            )
            gains = (a * b - reference.a * starred)[scene.free] + self._main_charges * (
                joint.is_nested & ~has_base
            )
            # Over the base, these sum to the product of the two means.
            fixed = (reference.a - a)[scene.free] * starred[scene.free] * reference.base
        return joint.in_each_cell(flips * reference.goes + fixed), gains + np.where(
            reference.goes, -flips, flips
        )

    def allowance(self) -> float:
        """At least what rounding and the errors of the variables can add."""
        joint, reference = self.joint, self.reference
        heaviest, extent = joint.weights.max(), joint.extent
        on_f = (
            abs(self.multiplier) + np.abs(self.on_scores).max() + np.sqrt(joint.factor) * heaviest
        )
        sizes = (
            on_f * extent + np.linalg.norm(joint.design.y) + 2 * (norm(self.of_a) + norm(self.of_f))
        )
        squares = np.linalg.norm(reference.reach.size) + np.linalg.norm(reference.slopes)
        sizes += max(self.stiffness[:3].max(), self.on_change.max()) * heaviest * extent * squares
        return float(8 * joint.design.blur * (extent * sizes + self.root))


def _on_flips(charges: Floats, marked: Mask) -> Tally:
    """The sum of the charges over the rows that are in just one of T and the marked set."""
    return Tally(float(charges @ marked), np.where(marked, -charges, charges))
