"""Choosing the passes that trap the refits, and tighten them."""

from dataclasses import replace

import numpy as np

from robaudit._certify.enclosure.work import Paced
from robaudit._certify.significance import costs
from robaudit._core.arrays import Floats
from robaudit._kernel.significance.rows.moves import Moved, by_ellipsoid
from robaudit._kernel.significance.rows.steps import Pass, Suppose
from robaudit._kernel.significance.rows.tallies import top_sum
from robaudit._kernel.significance.rows.verdict import Verdict

_NO_PRICES = np.empty(0)
# Lengths alone trap the refits while the leverages of a set sum to less than this.
_LIGHT = 0.35
# Passes go on while they take this share off the intervals.
_WORTHWHILE = 0.1
_MOST_PASSES = 8
# An ellipsoid can beat the lengths only for sets of more rows than this.
_MANY = 12


def trapped(claim: Verdict, affordable: float) -> Paced[Verdict | None]:
    """The claim with its refits trapped, by passes that cost at most `affordable` each."""
    scene, stage = claim.scene, claim.setting.stage
    lengths, own = stage.lengths[scene.free], np.abs(stage.vectors[:, scene.free])
    floor = 1e-3 * np.linalg.norm(stage.vectors, axis=1) + 1e-90
    by_lengths = np.array([top_sum(lengths * values, scene.left) for values in own]) + floor
    by_squares = np.sqrt([top_sum(values**2, scene.left) for values in own]) + floor
    leverage = top_sum(lengths**2, scene.left)
    trials = [2.5 * by_lengths] if leverage < _LIGHT else []
    trials += [scale * np.minimum(by_lengths, by_squares) for scale in (1.5, 8)]
    for radii in trials:
        found = yield from tightened(claim.then(Suppose(radii)), affordable)
        if found.is_trapped:
            return found
    return None


def tightened(claim: Verdict, affordable: float) -> Paced[Verdict]:
    """Cheap passes first, and each kind for as long as it is worthwhile."""
    kinds = {"lengths": costs.lengths_cost(claim)}
    if claim.scene.left > _MANY:
        kinds["ellipsoid"] = 5 * costs.ellipsoid_cost(claim)
    if claim.scene.left > 1 and costs.hat_cost(claim) <= affordable:
        kinds["hat"] = costs.hat_cost(claim)
    for kind, cost in kinds.items():
        for _ in range(_MOST_PASSES):
            prices = _prices(claim) if kind == "ellipsoid" else _NO_PRICES
            before, claim = _widths(claim), claim.then(Pass(kind, prices))
            yield cost
            gain = 1 - (_widths(claim) / before).min()
            # The first of the dear passes gains most, and what it leaves is soon small.
            if gain < _WORTHWHILE or (claim.is_trapped and _is_narrow(claim, cost)):
                break
    return claim


def _widths(claim: Verdict) -> Floats:
    return np.array([moved.going.half.sum() + 1e-300 for moved in claim.known or ()])


def _is_narrow(claim: Verdict, cost: float) -> bool:
    """Whether the intervals are so small beside the values that a further pass changes little."""
    shares = [
        np.linalg.norm(moved.going.half) / (np.linalg.norm(moved.own.middle) + 1e-300)
        for moved in claim.known or ()
    ]
    return bool(max(shares) < (0.3 if cost > 0.2 else 0.05))


def _prices(claim: Verdict) -> Floats:
    known = [moved.among(claim.scene) for moved in claim.known or ()]
    first = 0 if claim.setting.problem.regression.is_iv else 1
    prices = [_price(moved) for moved in known[first:]]
    return np.array(prices[:first] + prices)


def _price(moved: Moved) -> float:
    """The best of a few. Past the largest gain that a row offers, a price only costs."""
    gains, left = moved.going.size * moved.shifted.size, moved.scene.left
    if not len(gains):
        return 1.0
    typical = top_sum(gains, left) / left + 1e-150
    certain = replace(moved, is_trial=False)

    def width(price: float) -> float:
        return float(by_ellipsoid(certain, price).going.half.sum())

    return min((typical * share for share in (0.04, 0.1, 0.22, 0.45)), key=width)
