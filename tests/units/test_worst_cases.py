"""Hill climbing looks for each rule's worst case on made-up summaries, and must catch mutants."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from robaudit._kernel.region import Region
from robaudit._kernel.units import agenda, bounds, hinges, moves
from robaudit._kernel.units.summary import Summary
from tests.kernel.climbing import EXHAUSTIVE, TOLERANCE, worst_case
from tests.kernel.test_mutants import mutate

COUNT = 4
NONE = np.empty(0)


def prospect(g, left=2, error=0.0):
    d, depth = g.pick("d", 1, 2, 3), g.pick("depth", 1, 2, 4)
    factors = g("factors", COUNT, depth, d + 2) * g.power("sizes", -1, 0, COUNT, 1, 1)
    rows = np.vstack([factors.reshape(-1, d + 2), g("others", d + 2, d + 2)])
    summary = Summary(rows.T @ rows, factors, d, error)
    return bounds.Prospect(summary, summary.total, np.arange(COUNT), np.ones(COUNT, int), left)


def solved(rest, chosen):
    """N without these items, and the (d, 2) fits of p and q."""
    gram, d = rest.gram - rest.summary.gram(np.array(chosen, dtype=int)), rest.summary.shared
    fits = np.linalg.solve(gram[:d, :d], gram[:d, d:])
    left = gram[d:, d:] - gram[d:, :d] @ fits
    return left[0, 0] - left[1, 1], fits


def point(g, d):
    x = g("x", d)
    return x / max(np.linalg.norm(x), 1)


def hinge(g):
    d, depth = g.pick("d", 1, 2, 4), g.pick("depth", 1, 2, 3)
    steps, residuals, net = g("moves", 1, depth, d), g("residuals", 1, depth), 3 * g("net", 1)
    axes, x = hinges.OwnAxes.of(steps, residuals), point(g, d)
    form, _ = hinges.hinges(net, axes, g.power("variances", -2, 0, 1, depth))
    gain = net[0] + ((residuals - steps @ x) ** 2 - residuals**2).sum()
    return max(gain, 0) - np.append(1, x) @ form @ np.append(1, x)


def priced(g):
    """The margin is the set's own N, so it must survive, with the cut at most 0 at its fit."""
    rest = prospect(g, g.pick("left", 1, 2, 3))
    d, chosen = rest.summary.shared, list(range(rest.left))
    margin, fits = solved(rest, chosen)
    axes, x = g("axes", d, d) * g.power("length", -2, 0.5), point(g, d)
    case = agenda.UnitCase((), rest, Region(fits[:, 0] - axes @ x, axes, NONE, NONE))
    q_fit = fits[:, 1] + g("q_fit", d) * g.pick("miss", 0, 0, 0.1)
    shares = g.pick("weight", 0, 0.4, 0.7, 1), g.share("lean")
    move = moves.Price(g.power("price", -3, 0.5), NONE, q_fit, g.power("spread", -1, 0), *shares)
    ground = SimpleNamespace(items=SimpleNamespace(strata=0, owner=rest.live), margin=margin)
    (after,) = agenda._advance(ground, case, move)
    if after.closed or not set(chosen) <= set(after.rest.live):
        return 1.0
    return after.cut.constant + after.cut.gradient @ x + x @ after.cut.matrix @ x


def tilt(g):
    """N stays, and the error covers what becomes of any error in p and q."""
    rest, scale = prospect(g, error=1.0), g.power("scale", -1, 1)
    tilted, chosen = rest.tilted(scale), [0, 1][: g.pick("size", 0, 1, 2)]
    turn = np.linalg.lstsq(*(own.factors[..., -2:].reshape(-1, 2) for own in (rest, tilted)))[0]
    moved = abs(solved(tilted, chosen)[0] - solved(rest, chosen)[0]) / 1e3
    return max(moved, np.linalg.norm(turn, 2) ** 2 - tilted.summary.error)


def first_region(g):
    rest = prospect(g, g.pick("left", 1, 2))
    region = bounds.first_region(rest, g.share("level") / rest.left)
    fits = [solved(rest, chosen)[1][:, 0] for chosen in combinations(range(COUNT), rest.left)]
    return np.linalg.norm(np.linalg.solve(region.axes, (fits - region.centre).T), axis=0).max() - 1


CHECKS = {check.__name__: check for check in (hinge, priced, tilt, first_region)}
MUTANTS = [
    (hinges.hinges, "hinge", "= net + weight", "= net + weight - 0.02"),
    (hinges.hinges, "hinge", "-spreads * axes.pulls", "-0.97 * spreads * axes.pulls"),
    (hinges.hinges, "hinge", "axes.squares - weight", "0.97 * axes.squares - weight"),
    (hinges.hinges, "hinge", "/ spreads[:, None]", "/ spreads[:, None, ::-1]"),
    (hinges.hinges, "hinge", "+= ball.sum()", "+= 0.9 * ball.sum()"),
    (hinges.OwnAxes.of, "hinge", "[:, 0] * roots", "[:, 0] * roots * 0.97"),
    (hinges.OwnAxes.among, "priced", "share * self.pulls", "self.pulls"),
    (bounds.cut, "priced", "(1 + weight) / 2", "(0.9 + 1.1 * weight) / 2"),
    (bounds.cut, "priced", "weight * gains(", "weight**2 * gains("),
    (bounds.cut, "priced", "constant = weight * ", "constant = "),
    (bounds.cut, "priced", "2 * share * np.sqrt", "share * np.sqrt"),
    (agenda._priced, "priced", "weight * ground.margin", "weight**2 * ground.margin"),
    (agenda._priced, "priced", "price * rest.left", "0.9 * price * rest.left"),
    (bounds.Prospect.tilted, "tilt", "** 2 * (1 + 1e-3)", "** 1.9"),
    (bounds.Prospect.tilted, "tilt", "* scale) / 2", "* scale) / 2.01"),
    (bounds.first_region, "first_region", "* rest.left * metric", "* 0.5 * rest.left * metric"),
]


@pytest.mark.parametrize("name", CHECKS)
def test_no_rule_fails_in_its_worst_case(name):
    assert -0.1 < worst_case(CHECKS[name], 10_000 if EXHAUSTIVE else 500) <= TOLERANCE


@pytest.mark.parametrize(
    ("function", "name", "old", "new"), MUTANTS, ids=[mutant[2] for mutant in MUTANTS]
)
def test_a_rule_that_is_too_strong_is_caught(monkeypatch, function, name, old, new):
    mutate(monkeypatch, function, old, new)
    assert worst_case(CHECKS[name], 2000) > TOLERANCE
