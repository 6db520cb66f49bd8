"""Each lemma of the proof by units alone, against every set and a search for its worst point."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.projection import project
from robaudit._kernel import InvalidStep
from robaudit._kernel.region import Region
from robaudit._kernel.units import Agenda, UnitProof, bounds, moves, replay_units
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._kernel.units.items import fewest_holding
from tests.units.panels import draw


def grounds(count, start=0):
    for seed in range(start, start + count):
        regression, fitted, unit = draw(seed, 7)
        ground = UnitProblem(sign_problems(regression, fitted, 0.0)[0], unit)
        try:
            assert ground.summary.error < 1e-4
        except InvalidStep:
            continue
        yield ground, np.random.default_rng(seed)


def sets_of(ground, k):
    for size in range(k + 1):
        for units in combinations(range(ground.items.units), size):
            yield np.array(units, dtype=np.intp)


def true_n(ground, units):
    problem, kept = ground.problem, ~np.isin(ground.unit, units)
    columns = np.column_stack([problem.a, problem.b])
    columns = (columns / np.linalg.norm(columns, axis=0))[kept]
    a, b = project(problem.regression.select(kept)).residualise(columns).T
    return a @ b


def gram_without(ground, units):
    return ground.summary.total - ground.summary.gram(ground.items.covering(units))


def test_the_summary_gives_every_sets_inner_product():
    checked = 0
    for ground, _ in grounds(35):
        d = ground.summary.shared
        for units in sets_of(ground, 2):
            gram = gram_without(ground, units)
            if np.linalg.eigvalsh(gram[:d, :d]).min(initial=1) > 1e-3:
                left = gram[d:, d:] - gram[d:, :d] @ np.linalg.solve(gram[:d, :d], gram[:d, d:])
                gap = left[0, 0] - left[1, 1] - true_n(ground, units)
                assert abs(gap) < 1e3 * ground.summary.error
                checked += 1
    assert checked > 300


def test_single_refits_lie_just_below_the_truth():
    tight = 0
    for ground, _ in grounds(35):
        rest = Agenda.about(ground, 1).cases[0].rest
        now, without = bounds.refits(rest)
        assert now <= true_n(ground, [])
        for item, bound in zip(rest.live, without, strict=True):
            truth = true_n(ground, np.flatnonzero(ground.items.covered(np.array([item]))))
            assert bound <= truth
            tight += bound > truth - 1e-6
    assert tight > 100


def test_a_first_region_holds_every_fit_at_any_level():
    farthest = 0.0
    for ground, rng in grounds(70):
        k, d = int(rng.integers(1, 4)), ground.summary.shared
        for level in (0.0, *rng.random(4) / k) if d else ():
            try:
                region = bounds.first_region(Agenda.about(ground, k).cases[0].rest, level)
            except InvalidStep:
                continue
            for units in sets_of(ground, k):
                gram = gram_without(ground, units)
                move = np.linalg.solve(gram[:d, :d], gram[:d, d]) - region.centre
                farthest = max(farthest, np.linalg.norm(np.linalg.solve(region.axes, move)))
    assert 0.9 < farthest <= 1


def test_a_cut_lies_below_its_objective_at_the_worst_point_found():
    nearest = np.inf
    for ground, rng in grounds(40):
        rest, d = Agenda.about(ground, 3).cases[0].rest, ground.summary.shared
        if not d:
            continue
        axes = rng.standard_normal((d, d)) * 10 ** rng.uniform(-2, 0)
        region = Region(rng.standard_normal(d) / 10, axes, np.empty(0), np.empty(0))
        q_fit, prices = rng.standard_normal(d) / 10, rng.random(len(rest.live)) ** 3 / 3
        sight = bounds.Sight.of(rest, region)
        cut, highest = bounds.cut(rest, region, sight, q_fit, prices, rng.uniform(0.05, 1))

        def room(x, rest=rest, region=region, q_fit=q_fit, prices=prices, cut=cut, top=highest):
            x = x / max(np.linalg.norm(x), 1)
            p, q = np.append(region.centre + region.axes @ x, (-1, 0)), np.append(q_fit, (0, -1))
            net = ((rest.factors @ p) ** 2 - (rest.factors @ q) ** 2).sum(axis=1) - prices
            assert (net <= top).all()
            objective = p @ rest.gram @ p - q @ rest.gram @ q - np.maximum(net, 0).sum()
            return objective - cut.constant - cut.gradient @ x - x @ cut.matrix @ x

        start = min(rng.standard_normal((30, d)) * rng.random((30, 1)), key=room)
        nearest = min(nearest, minimize(room, start, options={"maxiter": 12}).fun)
    assert 0 <= nearest < 1e-6


def test_no_random_moves_lose_a_set_that_reaches_the_target():
    """Whatever is proposed, each such set stays in a case that is open, and in its region."""
    followed = 0
    for ground, rng in grounds(60, 100):
        items, d = ground.items, ground.summary.shared
        reaching = [units for units in sets_of(ground, 3) if true_n(ground, units) <= 0]
        for units in reaching[:2]:
            own, agenda = set(items.covering(units)), Agenda.about(ground, len(units))
            for _ in range(25):
                case = agenda.cases[-1]
                if not set(case.gone) <= own:
                    agenda = Agenda(ground, agenda.k, agenda.cases[:-1])
                    continue
                assert not case.closed and own <= {*case.gone, *case.rest.live}
                price = rng.random() ** 3 / 2, rng.random(items.strata) ** 4 / 10
                options = [
                    moves.Enclose(rng.random() / 3),
                    *[moves.Price(*price, rng.standard_normal(d) / 20, rng.uniform(0.1, 1))] * 2,
                    *[moves.Contract(10 ** rng.uniform(-3, 0))] * 2,
                    moves.Price(*price, np.zeros(d), rng.uniform(0.1, 1), *rng.random(2)),
                    moves.Tilt(2 ** rng.uniform(-1, 1)),
                    moves.Singles(),
                    moves.Refresh(),
                    moves.Pick(int(rng.integers(len(items.cost)))),
                ]
                try:
                    agenda = agenda.then(move := options[rng.integers(len(options))])
                except InvalidStep:
                    continue
                if isinstance(move, moves.Pick):
                    side = -1 if move.item in own - set(case.gone) else -2
                    agenda = Agenda(ground, agenda.k, (agenda.cases[side],))
                followed += 1
    assert followed > 300


@pytest.mark.parametrize(
    "proof",
    [
        (),
        (moves.Close(),),
        (moves.Singles(), moves.Close()),
        (moves.Enclose(-1.0),),
        (moves.Enclose(float("nan")),),
        (moves.Contract(1.0),),
        (moves.Tilt(0.0),),
        (moves.Pick(10**6),),
        (moves.Pick(0), moves.Close(), moves.Close()),
        ("Close",),
    ],
)
def test_what_is_no_proof_is_refused(proof):
    ground, _ = next(grounds(1))
    with pytest.raises(InvalidStep):
        replay_units(ground, UnitProof(2, proof), Budget())


def test_the_fewest_units_that_hold_some_rows():
    unit = np.repeat(np.arange(5), [2, 7, 1, 3, 3])
    for rows in range(1, 18):
        sets = (own for size in range(1, 6) for own in combinations(range(5), size))
        sizes = [len(own) for own in sets if np.isin(unit, own).sum() >= rows]
        assert fewest_holding(unit, rows) == min(sizes, default=5)


def test_a_control_that_nearly_vanishes_is_not_taken_for_gone():
    """Without unit 0 the control is 10⁻⁹ times the outcome's own noise, and still explains it."""
    from robaudit._certify.units import bound_units
    from robaudit._core.regression import Regression

    rng = np.random.default_rng(3)
    unit = np.repeat(np.arange(12), 6)
    x, noise = rng.standard_normal((2, 72))
    y = 2 * x + noise
    control = np.where(unit == 0, rng.standard_normal(72), 1e-9 * (y + x / 2))
    regression = Regression.build(y, x, controls=control[:, None], bucket=unit)
    assert fit(regression.select(unit > 0)).estimate < 0
    (problem,) = sign_problems(regression, fit(regression), 0.0)
    assert bound_units(UnitProblem(problem, unit), 5, Budget()).lower == 1
