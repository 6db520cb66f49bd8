"""The order and the nominal seconds of a sweep's work. No claim rests on anything here."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.fit import fit_cost
from robaudit._kernel.significance.units.cases import OpenCases
from robaudit._kernel.significance.units.family import NARROW, Affine, Family
from robaudit._kernel.significance.units.moments import A, E, UnitGrams
from robaudit._kernel.significance.units.question import UnitQuestion
from robaudit._kernel.significance.units.refits import BaseFits

# The seconds of a batch whatever its size, and of a fresh test in fits.
OVERHEAD, FRESH = 4e-4, 1.0
# A case is cut again while its slack or its span falls below this share.
_PROGRESS = 0.85
# Then it is cut at its best set, if its gap is this multiple of its slack.
_WORTH_CENTRE = 1.5
# Sets move the estimate by about this multiple of their first-order effect.
_OVERSHOOT = 1.2
# With this many units left, using the last cut saves more cases than it costs. So does looking at
# pairs with the second many, or before any unit has gone.
_CAREFUL, _PAIRED = 6, 12
# Pairs are for at most so many units, and gain enough if they leave this share of the slack.
_MOST_PAIRED, _PAIR_GAIN = 2500, 0.75
# A batch's largest arrays hold about this many numbers.
_NUMBERS = 2**20
_MOST_CASES, _MOST_BRANCHES = 400, 64
# Barring a few units may close the rest, and the more are left, the dearer a needless branch is.
_FAN = 30
# Without a cut, heavy units are tried until the others hold at most this share.
_BEARABLE = 0.6


def is_careful(left: int) -> bool:
    return left >= _CAREFUL


@dataclass
class Tactics:
    """When a sweep of k units looks at pairs.

    Such cuts are dear. Each one that gains little doubles the wait for the next.
    """

    k: int
    wait: int = 0
    waited: int = 0

    def is_paired(self, moments: UnitGrams | None, left: int) -> bool:
        is_small = moments is not None and len(moments.units.unit) <= _MOST_PAIRED
        is_worth = is_careful(left) and left >= min(self.k, _PAIRED)
        return is_small and is_worth and self.waited >= self.wait

    def note(self, moments: UnitGrams, single: OpenCases, paired: OpenCases | None) -> None:
        """The wait ends by the time that the other cuts have cost about as much."""
        self.waited += single.left >= _PAIRED
        if paired is not None:
            longest = len(moments.units.unit) // (2 * moments.width)
            is_better = ~single.has_cut | (paired.slack < _PAIR_GAIN * single.slack)
            is_worth = (is_better & paired.has_cut).mean() > 0.5
            self.wait, self.waited = 0 if is_worth else min(2 * self.wait + 1, longest), 0

    def batch(self, moments: UnitGrams | None, left: int) -> int:
        """How many cases with this many units left are taken at once."""
        if moments is None:
            return 1
        units, width = len(moments.units.unit), moments.width
        each = _pieces(moments) * (1 + 2 * width * (left > 0)) + 4 * width**2
        each += units * (4 * units + width**2) * self.is_paired(moments, left)
        return min(_NUMBERS // each + 1, _MOST_CASES)


def _pieces(moments: UnitGrams) -> int:
    return sum(
        len(own.unit) for own in (moments.units, *moments.terms) if own is not moments.units
    ) + len(moments.units.unit)


def likely_estimate(base: BaseFits, family: Family, span: Floats) -> Floats:
    """(b,) the middle of the span, as far as the sets seem to reach."""
    scores = base.moments.units.products(base.vectors[:, A], base.vectors[:, E])
    moves = Affine.of(-family.sign * scores) * (_OVERSHOOT / base.denominator)
    ends = base.estimate + np.array([-family.most(-moves), family.most(moves)])
    return np.asarray(np.clip(ends, *span.T).mean(axis=0))


def again(before: OpenCases, after: OpenCases) -> tuple[Mask, Mask]:
    """(b,) which cases to cut again, and which of those at their best set."""
    width, earlier = (np.diff(own.span)[:, 0] for own in (after, before))
    is_better = ~before.has_cut | (after.slack < _PROGRESS * before.slack)
    is_better &= after.gap > NARROW * after.slack
    is_better |= (width < _PROGRESS * earlier) & (np.isfinite(earlier) | (after.gap > 0))
    is_new = ~before.is_centred & (after.gap > _WORTH_CENTRE * after.slack)
    is_again = after.has_cut & (after.slack > 0) & (is_better | is_new) & is_careful(after.left)
    return is_again, before.is_centred | ~is_better


def branches(cases: OpenCases, weights: Floats) -> tuple[Indices, Indices]:
    """(b, units) an order, and (b,) how many of its first units to try before cutting again.

    Those come first that have the highest prices, or without a cut the most leverage. For a careful
    case, `weights` are the prices of its plain cut, which show best what keeps the bound loose.
    """
    has_cut = cases.has_cut
    weights = np.nan_to_num(weights, posinf=1.0)
    is_priced = has_cut & (not is_careful(cases.left))
    keys = np.where(is_priced[:, None], cases.prices, weights)
    order = np.argsort(np.where(cases.live, -keys, np.inf), axis=1, kind="stable")
    live = np.take_along_axis(cases.live, order, axis=1)
    keys = np.take_along_axis(keys, order, axis=1) * live
    sums = np.cumsum(np.pad(np.maximum(keys, 0), ((0, 0), (0, cases.left))), axis=1)
    leading = keys + sums[:, cases.left - 1 : -1] - sums[:, : -cases.left]
    needed = (live & (leading >= np.where(has_cut, cases.gap, _BEARABLE)[:, None])).sum(axis=1)
    some = np.sqrt(needed * (8 if cases.left == 1 else 1)).astype(np.intp) + 1
    some = np.minimum(some, 1 if is_careful(cases.left) else int(_FAN / cases.left**1.3))
    counts = np.where(has_cut, some, needed)
    return order, counts.clip(1, _MOST_BRANCHES)


def form_cost(question: UnitQuestion) -> float:
    """Of the Gram matrices, which this makes."""
    width = 0 if isinstance(question.form, str) else question.form.width
    return 2 * fit_cost(question.regression) + len(question.unit) * width * (1e-7 + 1e-9 * width)


def count_cost(question: UnitQuestion) -> float:
    """Of one set's exact counts."""
    return 2e-4 + 2e-8 * len(question.unit) * (2 + 2 * len(question.vcov.pruned))


def _base_cost(moments: UnitGrams) -> float:
    width = moments.width
    return float(5e-6 + width**2 * (6e-8 + 8e-10 * width + 2e-10 * len(moments.units.unit)))


def test_cost(moments: UnitGrams, count: int) -> float:
    each = _base_cost(moments) + _pieces(moments) * (2e-8 + 1e-10 * moments.width**2)
    return OVERHEAD + count * each


def _pair_cost(family: Family) -> float:
    return float(
        family.is_paired * 1.5e-8 * (1 + 3 * family.is_narrow) * family.live.any(axis=0).sum() ** 2
    )


def start_cost(moments: UnitGrams, family: Family) -> float:
    """Of a batch for which there is no cut."""
    (count, units), width = family.live.shape, moments.width
    blocks = family.is_paired * units * width**2 * (2e-8 + 5e-11 * (units + 4 * width))
    each = _base_cost(moments) + units * (3e-7 + 3e-10 * width**2) + _pair_cost(family) + blocks
    return float(2 * OVERHEAD + count * each)


def cut_cost(moments: UnitGrams, family: Family) -> float:
    width, terms = moments.width, max(len(moments.terms), 1)
    each = _pieces(moments) * (6e-7 + 5e-8 * width + 8e-10 * width**2)
    each += terms * _base_cost(moments) + (width - moments.shared + 1) * _pair_cost(family)
    overhead = OVERHEAD * (2 + terms) * (1 + 2 * family.is_careful)
    return start_cost(moments, family) + overhead + len(family.live) * each
