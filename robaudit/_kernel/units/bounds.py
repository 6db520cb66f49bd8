"""Three lemmas about the sets of one case: a first region, a cut, and single refits.

The summary's columns are the d shared ones, then p, then q.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, row_squares
from robaudit._kernel.region import INFLATE, Quadratic, Region
from robaudit._kernel.steps import InvalidStep, Sealed, require
from robaudit._kernel.units.hinges import OwnAxes, hinges
from robaudit._kernel.units.summary import Summary

# The relative allowance for a small eigenproblem or factorisation, and for sums of their results.
_ROUNDING = 1e-10
# A direction of which less than this share is left may have vanished.
_THINNEST = 1e-8
# The share of the remaining rows in the metric of a first region, which keeps it definite.
_BASE = 0.01


@dataclass(frozen=True)
class Prospect(Sealed):
    """The sets that take, beside what is gone, `live` items that cost at most `left` in all.

    gram: of the rows that are not yet gone. cost: of each live item.
    """

    summary: Summary
    gram: Floats
    live: Indices
    cost: Indices
    left: int

    @cached_property
    def factors(self) -> Floats:
        factors = self.summary.factors
        return factors if len(self.live) == len(factors) else factors[self.live]

    @cached_property
    def whitening(self) -> Floats | None:
        """W with W′·(gram − error)·W = I on the shared columns. None if one may have vanished."""
        d = self.summary.shared
        return _whitening(self.gram[:d, :d], self.summary.error)

    def tilted(self, scale: float) -> "Prospect":
        """With a/scale and b·scale for a = p + q and b = p − q.

        That map's norm is the larger of scale and its inverse, and the error grows by its square.
        """
        old, turn = self.summary, np.eye(len(self.gram))
        turn[-2:, -2:] = (np.ones((2, 2)) / scale + np.array([[1, -1], [-1, 1]]) * scale) / 2
        factors = old.factors.copy()
        factors[..., -2:] = old.factors[..., -2:] @ turn[-2:, -2:]
        error = old.error * max(scale, 1 / scale) ** 2 * (1 + 1e-3)
        summary = Summary(turn @ old.total @ turn, factors, old.shared, error)
        return replace(self, summary=summary, gram=turn @ self.gram @ turn)

    def times(self, matrix: Floats) -> Floats:
        """(live, r, c) each factor's shared columns times a (d, c) matrix."""
        count, depth, width = self.factors.shape
        product = self.factors.reshape(-1, width)[:, : len(matrix)] @ matrix
        return product.reshape(count, depth, matrix.shape[1])

    def fitted(self) -> tuple[Floats, Floats, Floats]:
        """The whitening, (d, 2) fits of p and q, and (live, r, 2) the residuals of those."""
        if (whitening := self.whitening) is None:
            raise InvalidStep("a column may have vanished")
        d = len(whitening)
        fits = whitening @ (whitening.T @ self.gram[:d, d:])
        return whitening, fits, self.factors[..., d:] - self.times(fits)

    @cached_property
    def leverages(self) -> tuple[Floats, Floats, Floats]:
        """A metric M, (live, r, r) the items' hat matrices in it, and (live,) their `_norms`."""
        d = self.summary.shared
        metric = (self.summary.gram(self.live[self.cost == 1]) + _BASE * self.gram)[:d, :d]
        whitening = _whitening(metric / _BASE, 0.0)
        if whitening is None:
            raise InvalidStep("a column may have vanished")
        whitened = self.times(whitening / np.sqrt(_BASE))
        hats = whitened @ whitened.mT
        return metric, hats, _norms(hats)


def _norms(grams: Floats) -> Floats:
    """At least each Gram matrix's norm, since the trace of its fourth power is at least norm⁴."""
    squares = grams @ grams
    norms: Floats = np.einsum("gij,gij->g", squares, squares) ** 0.25 * (1 + INFLATE)
    return norms


def _whitening(matrix: Floats, error: float) -> Floats | None:
    values, vectors = np.linalg.eigh(matrix)
    if (values <= 4 * error + _THINNEST).any():
        return None
    whitening: Floats = (vectors / np.sqrt(values - error)) @ vectors.T
    return whitening


def first_region(rest: Prospect, level: float) -> Region:
    """With Σ_T A ⪯ R ≺ gram, the normal equations put every fit in an ellipsoid (section 3).

    Each A is at most level·cost·M plus its excess over that, so R is level·left·M plus those.
    """
    d, error = rest.summary.shared, rest.summary.error
    _, fits, residuals = rest.fitted()
    metric, hats, norms = rest.leverages
    above = norms > level * rest.cost
    excess = rest.factors[above, :, :d]
    if level > 0:
        values, vectors = np.linalg.eigh(hats[above])
        share = 1 - level * rest.cost[above, None] / (np.maximum(values, 0) + _ROUNDING)
        excess = vectors.mT @ excess * np.sqrt(np.maximum(share, 0))[..., None]
    excess = excess.reshape(len(excess) * excess.shape[1], d)
    room = rest.gram[:d, :d] - (level + _ROUNDING) * rest.left * metric - excess.T @ excess
    whitening = _whitening(room, error * (1 + level * rest.left + len(rest.live) ** 0.5))
    if whitening is None:
        raise InvalidStep("the units that may go can hold a whole direction", room)

    centre = fits[:, 0]
    pulls = np.einsum("gr,grd->gd", residuals[..., 0], rest.factors[..., :d]) @ whitening
    radius = _most(np.sqrt(row_squares(pulls)), rest.cost, rest.left)
    radius += float(np.linalg.norm((rest.gram[:d, d] - rest.gram[:d, :d] @ centre) @ whitening))
    radius += float(error * np.linalg.norm(whitening) * (1 + np.linalg.norm(centre)))
    return Region(centre, whitening * radius * (1 + INFLATE), np.empty(0), np.empty(0))


def _most(values: Floats, cost: Indices, left: int) -> float:
    """At least the sum of values ≥ 0 over any items that cost at most `left`, by any price."""
    order = np.argsort(-values / cost)
    beyond = order[np.cumsum(cost[order]) > left]
    price = values[beyond[0]] / cost[beyond[0]] if len(beyond) else 0.0
    return float(price * left + np.maximum(values - price * cost, 0).sum())


@dataclass(frozen=True)
class Sight(Sealed):
    """At the point x of a region, an item's rows have the residuals `residuals` − `moves`·x.

    moves: (live, r, d). residuals: (live, r). pulls: (live, d) their product.
    top: (live,) at least ‖moves‖₂².
    """

    moves: Floats
    residuals: Floats
    pulls: Floats
    top: Floats
    _known: list[tuple[Mask, OwnAxes]] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(cls, rest: Prospect, region: Region) -> "Sight":
        moves = rest.times(region.axes)
        residuals = rest.factors[..., -2] - rest.times(region.centre[:, None])[..., 0]
        return cls(moves, residuals, (residuals[:, None] @ moves)[:, 0], _norms(moves @ moves.mT))

    def own_axes(self, chosen: Mask, share: float) -> OwnAxes:
        """Of the chosen items, with this share of their residuals. The last ones are remembered."""
        if not self._known or (chosen & ~self._known[0][0]).any():
            axes = OwnAxes.of(self.moves[chosen], self.residuals[chosen])
            self._known[:] = [(chosen.copy(), axes)]
        known, axes = self._known[0]
        return axes.among(np.flatnonzero(chosen[known]), share)


def scatter(region: Region, spread: float, lean: float) -> Floats:
    """A (d, d) covariance for x, with the mean variance spread². It leans to the long axes."""
    lengths, d = region.axes.T @ region.axes, len(region.axes)
    leaning = lengths * (d / (np.trace(lengths) + 1e-300))
    covariance: Floats = spread**2 * ((1 - lean) * np.eye(d) + lean * leaning)
    return covariance


def gains(rest: Prospect, sight: Sight, q_fit: Floats) -> Floats:
    """(live,) each item's sum of squares of p less that of q, at the centre and at `q_fit`."""
    q = rest.factors[..., -1] - rest.times(q_fit[:, None])[..., 0]
    return row_squares(sight.residuals) - row_squares(q)


def cut(
    rest: Prospect,
    region: Region,
    sight: Sight,
    q_fit: Floats,
    prices: Floats,
    spread: float,
    weight: float = 1.0,
    lean: float = 0.0,
) -> tuple[Quadratic, Floats]:
    """A quadratic below D(x) − Σ (gain(x) − price)₊, and the most that each bracket can be.

    D is the kept rows' sum of squares of p at x, less that of q at `q_fit`, before any live item
    goes; an item's gain is its part of D. The summary's error is allowed for, for every set.
    With a `weight` below 1, D is that much of the above, and for the rest the normal equations
    times the step from the centre, which vanish at a set's fit.
    """
    d, gram, axes = rest.summary.shared, rest.gram, region.axes
    pull = (gram[:d, d] - gram[:d, :d] @ region.centre) @ axes
    p, q = np.append(region.centre, (-1, 0)), np.append(q_fit, (0, -1))
    constant = weight * (p @ gram @ p - q @ gram @ q)
    net, share = weight * gains(rest, sight, q_fit) - prices, (1 + weight) / 2
    size = 2 * (1 + region.reach**2 + q @ q)
    swing = 2 * share * np.sqrt(row_squares(sight.pulls))
    highest = net + swing + sight.top
    lowest = net - np.minimum(swing, share**2 * row_squares(sight.residuals))

    full, doubt = lowest >= 0, (lowest < 0) & (highest > 0)
    rows = sight.moves[full].reshape(int(full.sum()) * sight.moves.shape[1], d)
    form = np.empty((d + 1, d + 1))
    form[0, 0] = constant - net[full].sum()
    form[0, 1:] = form[1:, 0] = share * (sight.pulls[full].sum(axis=0) - pull)
    form[1:, 1:] = axes.T @ gram[:d, :d] @ axes - rows.T @ rows
    terms = (np.abs(net) + prices + swing + sight.top)[highest > 0].sum()
    if doubt.any():
        own = sight.own_axes(doubt, share)
        above, more = hinges(net[doubt], own, own.variances(scatter(region, spread, lean)))
        form, terms = form - above, terms + more
    allowance = rest.summary.error * size + _ROUNDING * terms
    matrix = (form[1:, 1:] + form[1:, 1:].T) / 2
    found = Quadratic(float(form[0, 0] - allowance), 2 * form[0, 1:], matrix)
    require(np.isfinite(form).all() and np.isfinite(allowance), "a sum overflowed")
    return found, highest + _ROUNDING * np.abs(net)


def refits(rest: Prospect) -> tuple[float, Floats]:
    """Lower bounds on N as the rows stand, and (live,) without each item; −∞ where unknown.

    p's sum of squares is the least under gram − error, and q's is taken at one fit (section 5).
    """
    error, gram = rest.summary.error, rest.gram
    whitening, fits, residuals = rest.fitted()
    p = np.append(fits[:, 0], (-1, 0))
    least = p @ gram @ p - 2 * error * p @ p

    moves = rest.times(whitening)
    values, vectors = np.linalg.eigh(moves @ moves.mT)
    room = 1 - values - _ROUNDING
    is_safe: Mask = (room > _THINNEST).all(axis=1)
    turned = vectors.mT @ residuals
    solved = turned / np.where(is_safe[:, None], room, np.inf)[..., None]
    saving = (turned[..., 0] * solved[..., 0]).sum(axis=1) * (1 + _ROUNDING)

    shifts = (solved[:, None, :, 1] @ vectors.mT @ moves)[:, 0] @ whitening
    q = np.append(fits[:, 1], (0, -1)) - np.pad(shifts, ((1, 0), (0, 2)))
    most = ((q @ gram) * q).sum(axis=1) + error * row_squares(q)
    most[1:] -= row_squares(np.einsum("grw,gw->gr", rest.factors, q[1:]))
    return float(least - most[0]), np.where(is_safe, least - saving - most[1:], -np.inf)
