"""The order and the nominal seconds of a sweep's work. No claim rests on anything here."""

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.fit import fit_cost
from robaudit._kernel.significance.units.cases import OpenCases
from robaudit._kernel.significance.units.family import Family
from robaudit._kernel.significance.units.moments import UnitGrams
from robaudit._kernel.significance.units.question import UnitQuestion

# The seconds of a batch whatever its size, and of a fresh test in fits.
OVERHEAD, FRESH = 4e-4, 1.0
# A case is cut again while its slack falls below this share.
PROGRESS = 0.85
# With this many units left, a better cut saves more cases than it costs.
_CAREFUL = 6
_MOST_PAIRED = 2500
# A batch's largest arrays hold about this many numbers, so that they stay in the cache.
_NUMBERS = 2**18
_MOST_CASES, _MOST_BRANCHES = 400, 64
# Without a cut, heavy units are tried until the others hold at most this share.
_BEARABLE = 0.6


def is_careful(left: int) -> bool:
    return left >= _CAREFUL


def is_paired(moments: UnitGrams, left: int) -> bool:
    return is_careful(left) and len(moments.units.unit) <= _MOST_PAIRED


def _pieces(moments: UnitGrams) -> int:
    return sum(
        len(own.unit) for own in (moments.units, *moments.terms) if own is not moments.units
    ) + len(moments.units.unit)


def batch(moments: UnitGrams | None, left: int) -> int:
    """How many cases with this many units left are taken at once."""
    if moments is None:
        return 1
    units, width = len(moments.units.unit), moments.width
    each = _pieces(moments) * (1 + 2 * width * (left > 0)) + 4 * width**2
    each += units * (4 * units + width**2) * is_paired(moments, left)
    return min(_NUMBERS // each + 1, _MOST_CASES)


def branches(cases: OpenCases, weights: Floats) -> tuple[Indices, Indices]:
    """(b, units) an order, and (b,) how many of its first units to try before cutting again.

    With a cut, those come first that have the highest prices, and otherwise the heaviest.
    """
    has_cut = cases.has_cut
    keys = np.where(has_cut[:, None], cases.prices, np.nan_to_num(weights, posinf=1.0).clip(0, 1))
    order = np.argsort(np.where(cases.live, -keys, np.inf), axis=1, kind="stable")
    live = np.take_along_axis(cases.live, order, axis=1)
    keys = np.take_along_axis(keys, order, axis=1) * live
    sums = np.cumsum(np.pad(np.maximum(keys, 0), ((0, 0), (0, cases.left))), axis=1)
    leading = keys + sums[:, cases.left - 1 : -1] - sums[:, : -cases.left]
    needed = (live & (leading >= np.where(has_cut, cases.gap, _BEARABLE)[:, None])).sum(axis=1)
    some = np.sqrt(needed * (8 if cases.left == 1 else 1)).astype(np.intp) + 1
    counts = np.where(has_cut, 1 if is_careful(cases.left) else some, needed)
    return order, counts.clip(1, _MOST_BRANCHES)


def form_cost(question: UnitQuestion) -> float:
    """Of the Gram matrices, which this makes."""
    width = 0 if isinstance(question.form, str) else question.form.width
    return 2 * fit_cost(question.regression) + len(question.unit) * width * (1e-7 + 1e-9 * width)


def _base_cost(moments: UnitGrams) -> float:
    width = moments.width
    return float(5e-6 + width**2 * (6e-8 + 8e-10 * width + 2e-10 * len(moments.units.unit)))


def test_cost(moments: UnitGrams, count: int) -> float:
    each = _base_cost(moments) + _pieces(moments) * (2e-8 + 1e-10 * moments.width**2)
    return OVERHEAD + count * each


def _pair_cost(family: Family) -> float:
    return float(family.is_paired * 6e-8 * family.live.any(axis=0).sum() ** 2)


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
