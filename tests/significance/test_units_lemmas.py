"""Hill climbing finds no failure of a step, and finds one in each step made too strong."""

import numpy as np
import pytest

from robaudit._kernel.significance.units import cuts, family, refits, spread
from robaudit._kernel.significance.units.cases import OpenCases
from robaudit._kernel.significance.units.family import Family
from robaudit._kernel.significance.units.refits import BaseFits, Denominator, Reach
from tests.kernel.climbing import EXHAUSTIVE, TOLERANCE, worst_case
from tests.kernel.test_mutants import mutate
from tests.significance.unit_lemmas import LEMMAS

# The function, the search that must catch it, what its source holds, and what takes that place.
MUTANTS = [
    (Family.relaxed, "most", "trial * (size - self.gap)", "trial * (size - self.gap - 0.1)"),
    (Family.by_removals, "most", "value.at(self.centre)", "value.constant"),
    (Family.squares, "squares", "minus @ minus.mT", "1.2 * minus @ minus.mT"),
    (Family.squares, "squares", "plus[:, some] * family.sign[..., None]", "plus[:, some]"),
    (Family.length, "squares", "+ most / 2", "+ most / 2.2"),
    (BaseFits.leverage, "shares", " + pieces.traces(self.inverse)", ""),
    (refits.shares, "shares", "spread + family.most(Affine.of(sign", "family.most(Affine.of(sign"),
    (family.norm_bound, "norm", "** (1 / 32)", "** (1 / 31)"),
    (refits._grown, "moves", "np.maximum(excess, 0) * grow", "0.0"),
    (refits._grown, "moves", "held * most", "held * pull.most"),
    (Reach.of, "moves", " + pulls[X] * most", ""),
    (Reach.of, "span", "h.times(pulls[X])", "h.times(pulls[X]) * 0.0"),
    (Reach.of, "span", "h.times(pulls[E])", "h.times(pulls[E]) * 0.0"),
    (Denominator.most_over, "span", "/ self.least)", "/ typical)"),
    (Reach.numerator, "numerator", "np.sqrt(1 - self.lost)", "np.sqrt(1 - self.lost / 2)"),
    (Reach.numerator, "numerator", "np.sqrt(1 + self.gained)", "np.sqrt(1 + 0 * self.gained)"),
    (Reach.numerator, "numerator", "_grown(family, pull, self.held, 1 / (1 - self.lost))", "pull"),
    (Reach.along, "along", "Affine(on_base, ", "Affine(0 * on_base, "),
    (Reach.along, "along", "first + with_b", "first + with_b / 2"),
    (Reach.along, "along", "np.maximum(self.lost, self.gained)", "self.lost"),
    (Reach.along, "along", "np.abs(for_b[:, 0])", "0.0"),
    (Reach.swing, "swing", " + eta * pieces.leverage", ""),
    (Reach.swing, "swing", "eta * norms[..., A]", "eta * norms[..., A] / 2"),
    (spread._squared_change, "change", "norms * mosts", "norms * np.eye(3)[..., None] * mosts"),
    (spread._squared_change, "change", "rest.times(rest)", "rest.times(rest) * 0.0"),
    (spread._moved, "nested scores", "-slope)", "0 * slope)"),
    (spread._alone, "flip", "2 * sizes * swing", "sizes * swing"),
    (spread._alone, "flip", "sizes - swing", "sizes - swing / 2"),
    (spread._among, "flip", "points + others", "points + others / 2"),
    (spread._others, "others", "radius) - down", "radius)"),
    (spread._others, "others", "2 * (middle + radius)", "2 * middle"),
    (spread._further, "others", "family.left - 1 +", "family.left - 2 +"),
    (spread.squared_loadings, "iid", "first + reach.pull.times(reach.h)", "first"),
    (spread.squared_residuals, "iid", "(1 + reach.gained)", "0.0"),
    (spread.squared_residuals, "iid", "reach.b.times(reach.b) * most", "0.0"),
    (spread.inflations, "inflation", "shared / room", "shared"),
    (spread.inflations, "inflation", "shared / (1 + gained[:, None])", "shared"),
    (cuts._width, "cut", "else -sense", "else sense"),
    (cuts.cut, "edge", "np.fmin(most, edge)", "np.fmin(most, 0.9 * edge)"),
    (cuts.cut, "edge", "np.fmax(least, edge)", "np.fmax(least, 1.2 * edge)"),
    (cuts._root_above, "cut", "(0.5 / theta)", "(0.45 / theta)"),
    (cuts._root_below, "cut", "(low + high)", "(2 * np.sqrt(low * high) + 1e-9)"),
    (OpenCases.pruned, "cases", "max(self.left - 1, 0)", "max(self.left - 2, 0)"),
    (OpenCases.split, "cases", "taken.gap - self.prices[parent, unit]", "taken.gap"),
]
MUTANTS = MUTANTS if EXHAUSTIVE else MUTANTS[::4]


@pytest.mark.parametrize("name", LEMMAS)
def test_no_step_fails(name):
    worst = worst_case(LEMMAS[name], 1000 if EXHAUSTIVE else 50)
    assert -np.inf < worst <= TOLERANCE


@pytest.mark.parametrize(
    ("function", "search", "old", "new"), MUTANTS, ids=[mutant[2] for mutant in MUTANTS]
)
def test_a_step_that_is_too_strong_is_caught(monkeypatch, function, search, old, new):
    mutate(monkeypatch, function, old, new)
    assert worst_case(LEMMAS[search], 1000) > TOLERANCE
