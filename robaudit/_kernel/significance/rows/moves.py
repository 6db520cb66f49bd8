"""How far a variable's residuals can move when rows go (section 3).

Without the rows T, the residual of v in a kept row is w + u·m. Here w = v + t, t = Zγ, and

    m = Σ_T u·w / (1 − U) in each bucket,        γ = Σ_T z·(w + u·m).

For any y ⟂ u, write X(y, w) = m·Σ_T u·y for a bucket's share. It is at most U·‖y‖·‖w‖ there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._core.budget import Budget
from robaudit._core.threads import map_threads
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.stage import Scene
from robaudit._kernel.significance.rows.tallies import top_sum, top_sum_of_others
from robaudit._kernel.steps import require

# Rows of the hat matrix are formed in pieces of about this many entries, which stay in the cache.
_PIECE = 1 << 16
# The ellipsoid is used only if its matrix has no eigenvalue below this.
_FLATTEST = 1e-3


@dataclass(frozen=True, eq=False)
class Moved:
    """A variable v, and what holds of its refit for every set of the scene.

    values, error: (n,) v, and its distance from the exact one.
    radius: at least ‖γ‖. anywhere: (n,) holds t. going: (c,) holds t_j if row j is in the set.
    is_trial: whether that is only supposed. As the weights of T fade from 1 to 0, the fit moves
        from 0 to T's own without a jump. So it holds once a pass, which allows for faded rows,
        has made the ball smaller: no fit on the way can meet its surface.
    """

    scene: Scene
    values: Floats
    error: float
    radius: float
    anywhere: Intervals
    going: Intervals
    is_trial: bool = False

    @classmethod
    def in_ball(cls, scene: Scene, values: Floats, error: float, radius: float) -> Self:
        stage = scene.stage
        anywhere = Intervals.around(0.0, (stage.lengths + stage.blur) * radius)
        return cls(scene, values, error, radius, anywhere, anywhere[scene.free])

    def among(self, scene: Scene) -> Self:
        """The same for a scene on this stage that lets fewer of the rows go."""
        if scene is self.scene:
            return self
        going = self.going[np.searchsorted(self.scene.free, scene.free)]
        return replace(self, scene=scene, going=going)

    def __add__(self, other: Self) -> Self:
        parts = self.values + other.values, self.error + other.error, self.radius + other.radius
        return type(self)(
            self.scene, *parts, self.anywhere + other.anywhere, self.going + other.going
        )

    def __mul__(self, factor: float) -> Self:
        parts = self.values * factor, self.error * abs(factor), self.radius * abs(factor)
        return type(self)(self.scene, *parts, self.anywhere * factor, self.going * factor)

    @cached_property
    def extent(self) -> float:
        """At least ‖w‖."""
        return float(np.linalg.norm(self.values)) + self.radius

    @property
    def blur(self) -> float:
        """At least what the error in the columns adds to γ, or to any t_i."""
        return 8 * self.scene.stage.blur * self.extent

    @cached_property
    def everywhere(self) -> Intervals:
        """(n,) w."""
        return self.anywhere + self.values

    @cached_property
    def own(self) -> Intervals:
        """(c,) w_j if row j goes."""
        return self.going + self.values[self.scene.free]

    @cached_property
    def drift(self) -> Floats:
        """(b,) at least ‖t‖ in each bucket."""
        stage = self.scene.stage
        by_ball = stage.bucket_lengths * self.radius
        drift: Floats = np.minimum(stage.in_buckets(self.anywhere.size), by_ball)
        return drift[self.scene.buckets.names]

    @cached_property
    def spread(self) -> Floats:
        """(b,) at least ‖w‖ in each bucket."""
        stage, names = self.scene.stage, self.scene.buckets.names
        by_rows = stage.in_buckets(self.everywhere.size)[names]
        return np.asarray(np.minimum(by_rows, stage.in_buckets(self.values)[names] + self.drift))

    @cached_property
    def pulls(self) -> Intervals:
        """(b, w) Σ u·w over at most 1, …, w removed rows of a bucket."""
        each, teams = self.own * self.scene.unit, self.scene.buckets
        return Intervals(-teams.largest(-each.low), teams.largest(each.high))

    @cached_property
    def shifted(self) -> Intervals:
        """(c,) w_j + u_j·m in a firm bucket, and w_j in another."""
        scene = self.scene
        if not scene.has_buckets:
            return self.own
        factor = scene.is_firm / np.where(scene.is_firm, 1 - scene.shares[:, -1], 1.0)
        shifts = Intervals(self.pulls.low[:, -1] * factor, self.pulls.high[:, -1] * factor)
        return self.own + shifts[scene.buckets.team] * scene.unit

    @cached_property
    def loose(self) -> Floats:
        """(c,) u_j²·‖w‖ in a bucket that is not firm, else 0. Times ‖y‖, that pays for X(y, w)."""
        scene = self.scene
        if not scene.has_buckets:
            return scene.unit
        return np.asarray((self.spread * ~scene.is_firm)[scene.buckets.team] * scene.unit**2)

    def either_way(self, y: Floats) -> Intervals:
        """(c,) y·t lies between the sums of these ends over T, for (n,) y in the span of Z."""
        stage, free = self.scene.stage, self.scene.free
        means = (
            self.loose * stage.in_buckets(y)[stage.bucket[free]]
            if self.scene.has_buckets
            else self.loose
        )
        return self.shifted * y[free] + Intervals.around(0.0, means)

    def within(self, radius: float, anywhere: Intervals, going: Intervals) -> Self:
        """With these bounds too, and the radius that they give: ‖γ‖² = Σ_T t·w + Σ X(t, w)."""
        scene, anywhere = self.scene, self.anywhere & anywhere
        if self.is_trial:
            # A fading row's own term, which the passes count whole, may be anything up to that.
            going = anywhere[scene.free]
        going = self.going & going & anywhere[scene.free]
        scores = (self.shifted * going).high + self.loose * self.drift[scene.buckets.team]
        squared = top_sum(scores, scene.left) + self.blur * self.radius
        radius = min(self.radius, radius, float(np.sqrt(squared)))
        ball = self.in_ball(scene, self.values, self.error, radius)
        is_trial = self.is_trial and not radius < self.radius
        return type(self)(
            scene, self.values, self.error, radius, anywhere & ball.anywhere, going, is_trial
        )


def by_lengths(moved: Moved) -> Moved:
    """Each removed row adds at most its own length to γ."""
    scene, stage = moved.scene, moved.scene.stage
    lengths = stage.lengths[scene.free]
    loose = moved.loose * stage.bucket_lengths[stage.bucket[scene.free]]
    steps = lengths * moved.shifted.size + loose
    others = lengths * (loose + top_sum_of_others(steps, scene.left - 1)) + moved.blur
    going = moved.shifted * lengths**2 + Intervals.around(0.0, others)
    return moved.within(top_sum(steps, scene.left) + moved.blur, moved.anywhere, going)


def by_ellipsoid(moved: Moved, price: float) -> Moved:
    """‖γ‖² ≤ left·price + Σ_j (|t_j|·r_j − price)₊, with each term below some c· t_j²."""
    scene, stage = moved.scene, moved.scene.stage
    reach, size = moved.going.size + 1e-300, moved.shifted.size
    at_end = np.maximum(size - price / reach, 0) / reach
    weights = np.where(size * reach < 2 * price, at_end, size**2 / (4 * price))
    columns = stage.columns[scene.free] * np.sqrt(weights)[:, None]
    values, axes = np.linalg.eigh(np.eye(columns.shape[1]) - columns.T @ columns)
    values = values - 4 * stage.blur * (1 + weights.max(initial=0.0))
    if not len(values) or not values[0] > _FLATTEST:
        return moved
    loose = top_sum(moved.loose * moved.drift[scene.buckets.team], scene.left)
    level = scene.left * price + loose + moved.blur * moved.radius
    half = np.sqrt(level * row_squares(stage.columns @ (axes / np.sqrt(values))))
    anywhere = Intervals.around(0.0, half * (1 + stage.blur / _FLATTEST) + moved.blur)
    return moved.within(float(np.sqrt(level / values[0])), anywhere, moved.going)


def by_hat(variables: list[Moved], budget: Budget) -> list[Moved]:
    """t_i = Σ_T H_ij·w_j + Σ X(H_i, w) for H = ZZᵀ. Each row i that may go sorts its terms.

    Or another does so for it, whose t is then within the distance of their z times ‖γ‖.
    """
    scene = variables[0].scene
    stage, free, count = scene.stage, scene.free, len(scene.free)
    if not count or not stage.columns.shape[1]:
        return variables
    columns = stage.columns[free]
    against, lengths_of = np.ascontiguousarray(columns.T), _HatLengths(scene)
    parts = [(own.shifted.middle, own.shifted.half, own.loose) for own in variables]
    others = min(scene.left, count) - 1

    speakers, speaker = scene.speakers

    def limits(part: Indices) -> Floats:
        """(variables, 2, 2, i) the most that t falls and rises, anywhere and if row i goes."""
        require(not budget.exhausted, "the check was stopped")
        hat = columns[part] @ against
        size, lengths, found = np.abs(hat), lengths_of(columns[part]), []
        for middle, half, loose in parts:
            pull, room = hat * middle, size * half
            if lengths is not None:
                room += lengths * loose
            found.append([_most(room - pull, part, others), _most(room + pull, part, others)])
        return np.array(found)

    step = max(4, _PIECE // count, columns.shape[1] // 8)
    pieces = map_threads(limits, np.split(speakers, range(step, len(speakers), step)))
    distance, moved = np.sqrt(row_squares(columns - columns[speakers[speaker]])), []
    for own, ends in zip(variables, np.concatenate(pieces, axis=3), strict=True):
        is_spoken_for = speakers[speaker] != np.arange(count)
        falls, rises = np.where(
            is_spoken_for, ends[:, :1, speaker] + distance * own.radius, ends[..., speaker]
        )
        low, high = own.anywhere.low.copy(), own.anywhere.high.copy()
        low[free], high[free] = -falls[0] - own.blur, rises[0] + own.blur
        going = Intervals(-falls[1] - own.blur, rises[1] + own.blur)
        moved.append(own.within(own.radius, Intervals(low, high), going))
    return moved


def _most(scores: Floats, places: Indices, others: int) -> Floats:
    """(2, i) the largest sum of each row's (i, c) scores over any set, and over one that holds it.

    A set has at most `others` + 1 rows. Row i's own score stands at places[i]. It overwrites them.
    """
    diagonal = np.arange(len(scores)), places
    own = scores[diagonal]
    scores[diagonal] = 0.0
    scores.partition(-others - 1, axis=1)
    best = np.maximum(scores[:, -others - 1 :], 0)
    rest = best[:, 1:].sum(axis=1)
    return np.array([rest + np.maximum(best[:, 0], own), rest + own])


class _HatLengths:
    """For some rows i, ‖H_i‖ within the bucket of each row that may go. None if all are firm."""

    def __init__(self, scene: Scene) -> None:
        stage, teams = scene.stage, scene.buckets
        names = teams.names[~scene.is_firm]
        members = np.flatnonzero(np.isin(stage.bucket, names))
        members = members[np.argsort(stage.bucket[members], kind="stable")]
        self._against = np.ascontiguousarray(stage.columns[members].T)
        self._starts = np.searchsorted(stage.bucket[members], names)
        # A row of a firm bucket may take any length, since nothing multiplies it.
        self._places = np.maximum(np.cumsum(~scene.is_firm) - 1, 0)[teams.team]

    def __call__(self, columns: Floats) -> Floats | None:
        if not len(self._starts):
            return None
        squares = np.add.reduceat((columns @ self._against) ** 2, self._starts, axis=1)
        return np.asarray(np.sqrt(squares)[:, self._places])
