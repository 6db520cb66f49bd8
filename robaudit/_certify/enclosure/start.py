"""The first region: one that holds the refitted controls whichever rows of the case are removed."""

from dataclasses import replace

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.rounds import Cutter
from robaudit._certify.enclosure.tuning.leverage import Regressors, capped
from robaudit._core.arrays import Floats, largest, row_squares
from robaudit._kernel import Claim, InvalidStep
from robaudit._kernel.claim import trial_ellipsoid
from robaudit._kernel.region import Quadratic
from robaudit._kernel.steps import Box, Sphere, Squeeze, Tighten

_SPHERE_TRIES = 10
_BOX_PASSES = 24
_DEAR = 0.1
# No cut gets anywhere in a box of this half-width, in units of the data's spread.
_USELESS = 12.0
_ROOM = 1.1


def sphere_start(claim: Claim) -> work.Paced[tuple[Claim, Cutter] | None]:
    """An ellipsoid that the normal equations cannot leave. The cost is linear in n."""
    frame, case = claim.frame, claim.case
    assert frame is not None
    design, left, free = Regressors.of(frame.wide), max(case.left, 1), case.cost == 1
    if design.columns.shape[1] * case.left > 1.1 * free.sum() + (case.cost > 1).sum() * left:
        return None
    # The best shape gives the rows that may go like intervals, as far as they can be had.
    weights = yield from capped(design, (case.cost > 0).astype(np.float64), free, 0.6 / left)
    values, vectors = np.linalg.eigh(design.weighted(weights)[0])
    if values.min(initial=1.0) < 1e-7:
        return None
    axes = vectors / np.sqrt(values)
    pulls = np.sqrt(row_squares(design.columns @ axes)) * np.abs(frame.p) * weights * free
    radius = 5 * pulls[largest(pulls, left)].sum() + 0.1
    axes *= radius
    view = trial_ellipsoid(frame, case, axes)
    squares = (view.rows.radius + np.abs(frame.p) / 2) ** 2 * weights * free
    price = min(3 * squares.max(), 0.6 * radius**2 / left)
    cutter = Cutter(frame, float(price) + 1e-3, steady=True)
    best = 0.0
    for attempt in range(_SPHERE_TRIES):
        cut = cutter.propose(view, 0.01 * left * cutter.prices.price)
        yield cutter.cost
        try:
            return claim.then(Sphere(axes, cut)), cutter
        except InvalidStep as failure:
            found = failure.evidence
        if not isinstance(found, Quadratic):
            return None
        # A large enough sphere of the right shape passes if the mean curvature exceeds the price.
        values, paid = found.pencil.values, cut.price * left
        promise = values.mean() / paid
        stuck = attempt > 1 and promise < min(best + 0.02, 1.05)
        if promise < min(0.5 + 0.15 * attempt, 0.95) or stuck:
            return None
        best = max(best, promise)
        # Lengthen the axes along which the cut is flat: that shifts the rows' attention to them.
        stretch = np.clip(values / values.mean(), 0.3, 3) ** -0.5
        lower_order = (np.linalg.norm(found.gradient) - found.constant - paid) / paid
        growth = 1.6 if promise > 1 and lower_order > (promise - 1) / 3 else 1.0
        axes = axes @ found.pencil.vectors * (growth * stretch / np.exp(np.log(stretch).mean()))
        cutter.prices = replace(cutter.prices, price=cut.price * growth**2)
        view = trial_ellipsoid(frame, case, axes)
    return None


def box_cost(claim: Claim) -> float:
    assert claim.frame is not None
    wide = claim.frame.wide
    rows, width = wide.columns.shape
    return work.box_cost(rows, width, float((wide.local[:, 0] > 0).mean()))


def box_start(claim: Claim) -> work.Paced[Claim | None]:
    """Guess boxes until the normal equations map one into itself. A pass costs n²."""
    frame, left = claim.frame, max(claim.case.left, 1)
    assert frame is not None
    lengths = np.sqrt(row_squares(frame.wide.columns))
    if _expands(claim, lengths):
        return None
    floor = 1e-3 * np.sqrt(frame.wide.columns.shape[1] * (frame.p @ frame.p)) / len(lengths) + 1e-9
    guess = np.tile(3 * left * lengths * np.linalg.norm(frame.p) / len(lengths), (2, 1)) + floor
    boost, widest = np.ones_like(guess), 0.0
    for turn in range(_BOX_PASSES if box_cost(claim) < _DEAR else _BOX_PASSES // 3):
        yield box_cost(claim)
        try:
            return claim.then(Box(*(guess * [[-1], [1]]).astype(np.float32)))
        except InvalidStep as failure:
            if failure.evidence is None:
                break
            mapped = np.array(failure.evidence) * [[-1], [1]]
        if not (np.median(mapped) < _USELESS and mapped.max() < _USELESS**4):
            break
        # Where the map contracts, the widest interval soon stops growing.
        if turn > 1 and mapped.max() > max(1.25, 1.8 - 0.15 * turn) * widest:
            break
        widest = mapped.max()
        # Overshoot where the box keeps growing, and leave a little room everywhere.
        boost = np.where(mapped > guess, np.minimum(boost * 1.4, 5), 1.0)
        guess = _ROOM * mapped + boost * np.maximum(mapped - guess, 0) + floor
    return None


def tightened(claim: Claim) -> work.Paced[Claim]:
    """The fit is its own image, so it lies in the image of the intervals."""
    # A pass must pay for itself: the dearer it is, the more it has to narrow the intervals.
    wanted = min(0.015 + 0.25 * box_cost(claim), 0.1)
    for _ in range(_BOX_PASSES):
        yield box_cost(claim)
        before, claim = claim.view.rows, claim.then(Tighten())
        after = claim.view.rows
        if (after.high - after.low).sum() > (1 - wanted) * (before.high - before.low).sum():
            break
    return claim


def squeezed(claim: Claim) -> Claim:
    """With a cut that fits the ellipsoid closely around the intervals."""
    rows = claim.view.rows
    half = (rows.high - rows.low) / 2
    squares = np.maximum(half, 1e-3 * half.mean() + 1e-100) ** 2
    weights = 1 / squares
    for _ in range(6):
        gram = (rows.moves * weights[:, None]).T @ rows.moves
        binding = np.einsum("ij,ij->i", rows.moves @ np.linalg.inv(gram), rows.moves) / squares
        weights *= np.sqrt(binding / binding.mean()) + 1e-3
    return claim.then(Squeeze((weights / (weights @ squares)).astype(np.float32)))


def _expands(claim: Claim, lengths: Floats) -> bool:
    """Whether a few rows show that the map widens a box shaped like `lengths`: a cheap refusal."""
    assert claim.frame is not None
    case, columns = claim.case, claim.frame.wide.columns
    if case.level.any() or case.left == 0:
        return False
    rows = np.flatnonzero(lengths > lengths.mean() / 4)
    rows = rows[:: len(rows) // 16 + 1]
    scores = np.abs(columns[rows] @ columns.T) * lengths * (case.cost == 1)
    widths = np.partition(scores, -case.left)[:, -case.left :].sum(axis=1)
    return bool(np.median(widths / lengths[rows]) > 1.1)
