"""A region as each row sees it, and what refitting a cell's own coefficients can save."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._kernel.case import Case
from robaudit._kernel.frame import Frame
from robaudit._kernel.region import INFLATE, Region
from robaudit._kernel.steps import Sealed

# The bound through the shift of a mean is used only while this share of the cell is left.
_LEAST_LEFT = 0.01
# The bound on the ball is dear, and gains little until the intervals raise ‖w‖² by this factor.
_WORTH_THE_BALL = 1.3


@dataclass(frozen=True)
class Rows(Sealed):
    """Row i's fitted value moves by Δ = moves[i]·x from the centre, with low ≤ Δ ≤ high.

    residual: p less the fit at the centre. radius: the largest |Δ| on the ellipsoid.
    local, q_local: as in the frame. cost: as in the case. barred: ∞ for a row that is gone, else 0.
    """

    moves: Floats
    residual: Floats
    radius: Floats
    low: Floats
    high: Floats
    local: Floats
    q_local: Floats
    barred: Floats
    cost: Floats

    def take(self, rows: Indices) -> Self:
        """These rows. −1 stands for a row of zeros that stays."""
        fills = {name: np.inf if name == "cost" else 0.0 for name in vars(self)}
        return type(self)(*(padded(vars(self)[name], rows, fill) for name, fill in fills.items()))


@dataclass(frozen=True)
class Savings(Sealed):
    """For a batch of cells, and w = Δ − residual anywhere in the region (section 5).

    squares: (b,) at least ‖w‖² over the cell.
    by_count: (b, m) at least what the local coefficients save when 1, …, m rows go. −∞ if that
        many cannot go.
    shifts: (b, m) at least the length by which those coefficients then move. It may be ∞.
    """

    cells: Indices
    rows: Indices
    squares: Floats
    by_count: Floats
    shifts: Floats


@dataclass(frozen=True)
class View:
    """A region in a frame, for the sets of a case."""

    frame: Frame
    case: Case
    region: Region
    rows: Rows

    @classmethod
    def of(cls, frame: Frame, case: Case, region: Region) -> Self:
        columns = frame.wide.columns
        moves, fitted = columns @ region.axes, columns @ region.centre
        radius = np.sqrt(row_squares(moves)) * (1 + INFLATE)
        rounding = frame.rounding * region.reach
        high = np.minimum(region.high - fitted + rounding, radius)
        # Limits that have crossed leave no coefficients at all, so any interval is valid.
        high = np.maximum(high, -radius)
        low = np.clip(region.low - fitted - rounding, -radius, high)
        barred = np.where(case.gone, np.inf, 0.0)
        own = frame.wide.local, frame.q_local, barred, case.cost
        return cls(frame, case, region, Rows(moves, frame.p - fitted, radius, low, high, *own))

    @cached_property
    def halved(self) -> Self:
        """The view for a steady cut, which aims halfway to p and refits nothing on the q side."""
        rows = replace(self.rows, residual=self.rows.residual / 2, q_local=0 * self.rows.q_local)
        return replace(self, rows=rows)

    @cached_property
    def savings(self) -> list[Savings]:
        batches = self.frame.wide.batches
        return [_savings(*batch, self.rows.take(batch[1]), self.case.left) for batch in batches]


def padded(values: Floats, rows: Indices, fill: float = 0.0) -> Floats:
    """values[rows], with `fill` where a row is −1."""
    taken: Floats = values.take(rows, axis=0)
    taken[rows < 0] = fill
    return taken


def _savings(cells: Indices, places: Indices, rows: Rows, left: int) -> Savings:
    """With U the removed rows' leverage, the saving is at most U·‖w‖², and ‖Σ_T u·w‖² / (1 − U)."""
    may_go = np.isfinite(rows.cost)
    middle, half = (rows.high + rows.low) / 2 - rows.residual, (rows.high - rows.low) / 2
    squares = row_squares(np.abs(middle) + half)
    if squares.sum() > _WORTH_THE_BALL * row_squares(middle).sum():
        squares = np.minimum(squares, _squares_on_ball(rows))

    def top(values: Floats) -> Floats:
        """At least the sum over any 1, …, m rows, or fewer."""
        return np.cumsum(-np.sort(np.minimum(-values, 0)), axis=1)

    # Since w ⟂ u, the sum of u·w over the removed rows is minus the sum over the kept ones.
    kept = np.maximum((places >= 0).sum(axis=1, keepdims=True) - 2 - np.arange(places.shape[1]), 0)
    pull = np.zeros(places.shape)
    for unit in np.moveaxis(rows.local, 2, 0):
        rise, fall = np.abs(unit) * half + unit * middle, np.abs(unit) * half - unit * middle
        ends = top(rise), top(fall)
        own = ends if may_go[places >= 0].all() else (top(rise * may_go), top(fall * may_go))
        others = (np.take_along_axis(end, kept, axis=1) for end in ends[::-1])
        pull += np.maximum(*map(np.minimum, own, others)) ** 2
    share = np.minimum(top((rows.local**2).sum(axis=2) * may_go), 1)
    usable, rest = share < 1 - _LEAST_LEFT, np.maximum(1 - share, _LEAST_LEFT)
    by_count = np.minimum(share * squares[:, None], np.where(usable, pull / rest, np.inf))
    by_count[np.cumsum(np.sort(rows.cost), axis=1) > left] = -np.inf
    return Savings(cells, places, squares, by_count, np.where(usable, np.sqrt(pull) / rest, np.inf))


def _squares_on_ball(rows: Rows) -> Floats:
    """(b,) at least ‖Δ − residual‖². The trace of a Gram matrix⁴ is at least its norm⁴."""
    pull = np.linalg.norm(rows.residual[:, None] @ rows.moves, axis=(1, 2))
    moves = rows.moves.swapaxes(1, 2) if np.greater(*rows.moves.shape[1:]) else rows.moves
    gram = moves @ moves.swapaxes(1, 2)
    trace = np.einsum("bii->b", gram) + 1e-300
    gram /= trace[:, None, None]
    norm = trace * ((gram @ gram) ** 2).sum(axis=(1, 2)) ** 0.25
    squares: Floats = row_squares(rows.residual) + 2 * pull + norm
    return squares
