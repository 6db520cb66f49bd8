"""The searches catch each step of the proof by rows made slightly too strong.

No case is planted. Every eighth mutant is tried, or all under ROBAUDIT_EXHAUSTIVE=1.
"""

import pytest

from robaudit._kernel import region
from robaudit._kernel.significance.rows import (
    blocks,
    cells,
    conditions,
    joint,
    moves,
    press,
    products,
    signs,
    stage,
    tallies,
    variance,
    verdict,
)
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.joint import Joint
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.objective import Lagrangian
from robaudit._kernel.significance.rows.reference import Reference
from robaudit._kernel.significance.rows.scores import Scores
from robaudit._kernel.significance.rows.tallies import Tally, Teams
from robaudit._kernel.significance.rows.variance import Variances
from robaudit._kernel.significance.rows.verdict import Verdict
from tests.kernel.climbing import EXHAUSTIVE, TOLERANCE, worst_case
from tests.kernel.test_mutants import mutate
from tests.significance.test_rows_lemmas import LEMMAS

# The function, the search that must catch it, what its source holds, and what takes that place.
MUTANTS = [
    (tallies.top_sum_of_others, "tallies", "count + 1", "count"),
    (Tally.fewest, "tallies", "(sums < 0)", "(sums < 0.1)"),
    (Teams.charges, "tallies", "np.maximum.accumulate(steps, axis=1)", "steps"),
    (Teams.square_charges, "tallies", "2 * before", "1.98 * before"),
    (Teams.sums_before, "tallies", "np.maximum(before, 0)", "0.99 * np.maximum(before, 0)"),
    (Intervals.__mul__, "intervals", "np.minimum(first.low, second.low)", "first.low"),
    (stage.group_norms, "stage", "(1 + 1e-9)", "0.99"),
    (stage._idle, "stage", "[level + 1] == 1", "[level + 1] <= 2"),
    (Moved.shifted, "lengths", "1 - scene.shares", "1 - 0.5 * scene.shares"),
    (Moved.loose, "lengths", "self.spread *", "0.7 * self.spread *"),
    (Moved.within, "lengths", "np.sqrt(squared)", "0.99 * np.sqrt(squared)"),
    (Moved.within, "trials", "radius < self.radius", "radius <= self.radius"),
    (Moved.within, "trials", "if self.is_trial:", "if False:"),
    (moves.by_lengths, "lengths", "scene.left - 1", "scene.left - 2"),
    (moves.by_lengths, "lengths", "top_sum(steps", "0.99 * top_sum(steps"),
    (moves.by_ellipsoid, "ellipsoid", "(4 * price)", "(4.4 * price)"),
    (moves.by_ellipsoid, "ellipsoid", "scene.left * price", "0.97 * scene.left * price"),
    (moves.by_hat, "hat", "lengths * loose", "0.7 * lengths * loose"),
    (moves._most, "hat", "np.maximum(best[:, 0], own)", "best[:, 0]"),
    (products.shift_charges, "shifts", "pull**2", "0.99 * pull**2"),
    (products.shift_charges, "shifts", "scene.shares *", "0.95 * scene.shares *"),
    (products.product_floor, "products", "+ shift_charges", "+ 0.95 * shift_charges"),
    (cells.split_charges, "splits", " * cells.split_rows[cells.code]", ""),
    (cells._shifts, "splits", "rest = 1 - scene.shares", "rest = 1 - 0 * scene.shares"),
    (cells._kept_sums, "splits", "else gone)", "else gone - 1)"),
    (Scores.ceiling, "ceiling", "- 2 * (self._base", "- 1.98 * (self._base"),
    (Scores.ceiling, "ceiling", "self._removed.least**2", "1.01 * self._removed.least**2"),
    (Scores.ceiling, "ceiling", "self._change**2", "0"),
    (Scores.ceiling, "ceiling", "2 * self._first_order", "1.9 * self._first_order"),
    (Scores.floor, "floor", "-falls", "-0.99 * falls"),
    (Scores.floor, "floor", "2 * self._cross", "0"),
    (Scores._base, "score parts", "self._drifts[0] * self._drifts[1]", "0 * self._plain"),
    (Scores._linear, "score parts", "np.add(found, blur)", "0.9 * np.add(found, blur)"),
    (Scores._change, "score parts", "self._by_norms(is_other))", "0.0)"),
    (Scores._by_norms, "score parts", "+ both", "+ 0.5 * both"),
    (Scores._cross, "score parts", "by_norm = ", "by_norm = 0.99 * "),
    (Scores._removed, "score parts", "-shift_charges(", "-0.9 * shift_charges("),
    (Scores._kept_scores, "score parts", "[:, -1]", "[:, 0]"),
    (Variances.at_ends, "variances", "** 2 / 4", "** 2 / 4.4"),
    (Variances._signed, "variances", "self.factors.low", "self.factors.high"),
    (Variances.inflation, "leverages", "1 - top_sum", "1 - 0.7 * top_sum"),
    (variance._times_squares, "variances", "(least[0], most[1])", "(least[0], least[1])"),
    (conditions.Scales.reach, "conditions", "/ least for", "/ (1.01 * least) for"),
    (conditions.Scales.conditions, "conditions", "(end - centre)", "(0.99 * end - centre)"),
    (conditions.Scales.conditions, "conditions", "high) > 1", "high) > 3"),
    (conditions._lines, "conditions", "0.5 / roots", "0.49 / roots"),
    (conditions._lines, "conditions", "-first * second", "-1.1 * first * second"),
    (conditions._lines, "conditions", "-roots[-1]", "-1.3 * roots[-1]"),
    (signs.lengthened, "lengthening", "correlation = ", "correlation = 0.99 * "),
    (joint.first_region, "regions", "np.sqrt(_SHARES)", "np.sqrt(_SHARES) / 1.1"),
    (joint.first_region, "regions", "np.abs(steps).max()", "0"),
    (Joint.span, "spans", "/ 4 *", "/ 4.2 *"),
    (Joint._parts, "lines", "(1 + INFLATE)", "0.99"),
    (Joint._drifts, "lines", "along + last", "along + 0.9 * last"),
    (Joint.squeeze, "lines", "low * high", "0.99 * low * high"),
    (Reference._by_pull, "tables", "np.subtract(*self._shares)", "self._shares[0]"),
    (Reference.of_starred, "tables", "flipped / kept", "flipped"),
    (Reference.of_moves, "tables", "1 - kept + flipped", "flipped"),
    (Reference.changes, "references", "self.tables[0] *", "0.99 * self.tables[0] *"),
    (Reference.swaps, "references", "a * of_f + f * of_a", "a * of_f"),
    (Reference.most, "references", "[:, -1]", "[:, 0]"),
    (Reference.square_charges, "references", "2 * before", "1.9 * before"),
    (blocks.nodes, "searches", ", gap_penalties", ", 0.5 * gap_penalties"),
    (blocks.search_cells, "searches", "reach.high,", "0.5 * reach.high,"),
    (blocks._Buckets.search, "searches", "- self.unit**2 *", "- 2 * self.unit**2 *"),
    (Lagrangian.of, "objectives", "shares.sum()", "0.9 * shares.sum()"),
    (Lagrangian.on_change, "objectives", " / (1 - self.leans)", " * 0.9"),
    (Lagrangian.on_moves, "objectives", "stiffness * factor**2", "0.5 * stiffness * factor**2"),
    (Lagrangian.on_scores, "objectives", "(1 + INFLATE)", "0.99"),
    (Lagrangian._intercept, "objectives", ".max(axis=1)", ".mean(axis=1)"),
    (
        Lagrangian._intercept,
        "objectives",
        "ends * (ends - 2 * self.chords[:, None])",
        "(ends - self.chords[:, None]) ** 2 - self.chords[:, None] ** 2",
    ),
    (Lagrangian.on_all_rows, "objectives", "+= self.stiffness[0]", "+= 0.5 * self.stiffness[0]"),
    (Lagrangian._on_slopes, "objectives", "2 * self", "0 * self"),
    (Lagrangian.swings, "objectives", "(1 + INFLATE)", "0.99"),
    (Lagrangian.remainders, "objectives", "joint.a.size * self.b.size + ", ""),
    (Lagrangian.bends, "objectives", "stacked / 2", "stacked / 8"),
    (Lagrangian._minor_means, "objectives", "total += float(", "total += 0 * float("),
    (Lagrangian._minor_means, "objectives", "rows += self._main", "rows += 0 * self._main"),
    (Lagrangian.plain, "objectives", "flips = self.on_change", "flips = 0.9 * self.on_change"),
    (Lagrangian.plain, "objectives", "flips * reference.goes + fixed", "flips * reference.goes"),
    (press.cut, "cuts", "price * scene.left", "0.9 * price * scene.left"),
    (press.cut, "cuts", "slope - 1", "slope"),
    (press.cut, "cuts", "gains - handed", "gains - handed - 0.01"),
    (verdict._weighed, "screening", "fewest(scene.left) + 1", "fewest(scene.left)"),
    (verdict._weighed, "screening", "rows, scene.left - 1", "rows, scene.left - 2"),
    (verdict._weighed, "screening", "[low, high]", "[low, low]"),
    (region.size_ruled_out, "capping", "price) - 1", "price)"),
    (Verdict.branch, "screening", "and setting.left", "and setting.left > 1"),
    (Verdict._spanned, "pressing", "!= is_beyond", "== is_beyond"),
    (Verdict._spanned, "capping", "== is_beyond", "!= is_beyond"),
    (Verdict._spanned, "capping", "own / weight", "own"),
    (moves.by_hat, "shared hat", "distance * own.radius", "0.7 * distance * own.radius"),
    (moves.by_hat, "shared hat", "ends[:, :1, speaker]", "ends[:, 1:, speaker]"),
]
TRIED = MUTANTS if EXHAUSTIVE else MUTANTS[6::8]


@pytest.mark.parametrize(
    ("function", "search", "old", "new"), TRIED, ids=[mutant[2] for mutant in TRIED]
)
def test_a_step_that_is_too_strong_is_caught(monkeypatch, function, search, old, new):
    mutate(monkeypatch, getattr(function, "fget", function), old, new)
    assert worst_case(LEMMAS[search], 2000) > TOLERANCE
