"""Tilts, levels, multipliers and the item to branch on."""

import numpy as np

from robaudit._certify.units.prices import most_in_doubt
from robaudit._core.arrays import Floats, row_squares
from robaudit._kernel.region import Quadratic
from robaudit._kernel.units.bounds import Prospect
from robaudit._kernel.units.summary import Summary

# One level will do if the units that may go cannot hold this share of any direction.
_AMPLE = 0.3
# Levels to try, as shares of a bound on the leverage of the last unit that can go.
_LEVELS = np.array([0.9, 0.7, 0.55, 0.4, 0.25, 0.12])
# With less room than this in some direction, branching is quicker than shrinking the region.
_LEAST_ROOM = 3e-3
# How much more the worst direction counts in choosing an item, for each unit of room it lacks.
_FOCUS = 20.0
# A tilt multiplies the summary's error by its square. That must stay far below what is left of
# any direction, too.
_MOST_TILT, _MOST_ERROR = 4.0, 1e-5


def q_fit_under(rest: Prospect, shares: Floats) -> Floats:
    """The fit of q when each item goes by its share."""
    d = rest.summary.shared
    some = shares > 1e-3
    rows = (rest.factors[some] * np.sqrt(0.98 * shares[some])[:, None, None]).reshape(-1, d + 2)
    gram = rest.gram - rows.T @ rows
    return np.asarray(np.linalg.solve(gram[:d, :d] + 1e-7 * np.eye(d), gram[:d, -1]), dtype=float)


def contraction(
    cut: Quadratic, axes: Floats | None = None, lean: float = 0.0
) -> tuple[float, float]:
    """The multiplier that gives the least volume, and the mean ratio of the new axes to the old.

    With the region's `axes`, the share `lean` of that measure is the sum of their squares instead.
    """
    if not len(cut.gradient):
        return 0.0, 1.0
    ladder = cut.pencil.ladder()
    minima, curvatures, _ = cut.pencil.completed(ladder)
    logs = np.log(np.maximum(-minima, 1e-30)) - (1 - lean) * np.log(curvatures).mean(axis=1)
    if axes is not None:
        squares = row_squares((axes @ cut.pencil.vectors).T)
        logs += lean * np.log(1 / curvatures @ (squares / squares.sum()))
    logs /= 2
    best = int(np.argmin(logs))
    return float(ladder[best]), float(np.exp(min(logs[best], 1.0)))


def level_for(rest: Prospect) -> tuple[float, Floats | None]:
    """The level of the shortest first region, and if there is none, (d, d) directions that fail."""
    whitening, (metric, hats, norms) = rest.fitted()[0], rest.leverages
    d, tops = len(whitening), np.sort(norms / rest.cost)[::-1]
    highest = tops[min(rest.left, len(tops) - 1)]
    if tops[0] * rest.left < _AMPLE or not d:
        return float(highest), None
    most = most_in_doubt(rest)
    levels = np.unique(np.maximum(highest * _LEVELS, tops[most] if most < len(tops) else 0.0))
    above = norms > levels[0] * rest.cost
    values, vectors = np.linalg.eigh(hats[above])
    rows = (vectors.mT @ rest.times(whitening)[above]).reshape(values.size, d)
    values = (values / rest.cost[above, None]).ravel()
    metric, held = whitening @ metric @ whitening, []
    for level in levels:
        excess = rows[values > level] * np.sqrt(1 - level / values[values > level, None])
        held.append(level * rest.left * metric + excess.T @ excess)
    # At the level 0 every item counts in full, which needs no eigenvalues.
    levels = np.append(levels, 0.0)
    held.append(whitening @ rest.summary.gram(rest.live)[:d, :d] @ whitening)
    rooms = 1 - np.linalg.eigvalsh(np.array(held))
    sizes = (1 / np.maximum(rooms, _LEAST_ROOM)).sum(axis=1)
    sizes[rooms[:, 0] < _LEAST_ROOM] = np.inf
    if np.isfinite(sizes).any():
        return float(levels[np.argmin(sizes)]), None
    # The level 0 is left out, since every direction that only live items hold fails there alike.
    best = int(np.argmax(rooms[:-1, 0]))
    values, vectors = np.linalg.eigh(held[best])
    return float(levels[best]), whitening @ vectors * np.exp(_FOCUS * (values - values[-1]))


def holder(rest: Prospect, directions: Floats) -> int:
    """The item that holds most of these (d, c) directions."""
    seen = rest.times(directions)
    return int(rest.live[np.argmax(np.einsum("grc,grc->g", seen, seen) / rest.cost)])


def leverages(summary: Summary) -> Floats:
    """(items,) somewhat more than the largest share of a direction that each holds."""
    columns = summary.factors[..., : summary.shared]
    hats = columns @ columns.mT
    squares: Floats = ((hats @ hats) ** 2).sum(axis=(1, 2))
    return squares**0.25


def scale(rest: Prospect) -> float:
    """The tilt under which the likely sets move the fits of a and of b equally far."""
    whitening, _, residuals = rest.fitted()
    sides = residuals @ np.array([[1.0, 1.0], [1.0, -1.0]])
    pulls = ((rest.times(whitening).mT @ sides) ** 2).sum(axis=1) / rest.cost[:, None]
    a, b = np.sort(np.sqrt(pulls), axis=0)[-2 * rest.left :].sum(axis=0) + 1e-100
    bearable = min(_MOST_ERROR, 1e-2 / ((whitening**2).sum() + 1)) / rest.summary.error
    most = np.clip(np.sqrt(bearable), 1, _MOST_TILT)
    return float(np.clip(np.sqrt(a / b), 1 / most, most))
