"""Each step of the proof, with arbitrary multipliers, against the quantity that it bounds."""

import numpy as np
import pytest

from robaudit._certify.enclosure.proof.cut import certified, intercepts
from robaudit._certify.enclosure.proof.region import Pencil, Quadratic, Region, shrink
from robaudit._certify.enclosure.start import HatBox, ellipsoid_start
from robaudit._certify.enclosure.work import Work
from robaudit._core.budget import Budget
from tests.certify.enclosure import checks

SEEDS = range(24)


@pytest.mark.parametrize("seed", SEEDS)
def test_frame_never_overstates_the_numerator(seed):
    frame, problem, layout = checks.random_frame(seed)
    model = problem.projection.basis, problem.projection.bucket, problem.projection.unit
    a, b = problem.a / layout.scales[0], problem.b / layout.scales[1]
    for kept in list(checks.kept_sets(frame.rows, 3))[::7]:
        plus, minus = (checks.regress((a + s * b) / 2, *model, kept)[1] for s in (1, -1))
        p_side = checks.regress(frame.p, frame.columns, frame.bucket, frame.unit, kept)[1]
        q_side = checks.regress(frame.q, frame.q_columns, frame.bucket, frame.q_unit, kept)[1]
        assert p_side <= plus + 1e-7
        assert q_side >= minus - 1e-7
        if not layout.altered.any():
            assert p_side - q_side == pytest.approx(plus - minus, abs=1e-6)


def test_intercepts_are_the_largest_that_stay_below():
    rng = np.random.default_rng(0)
    residual, cap, curvature, slope, low = rng.standard_normal((5, 2000)) * 2
    curvature[:300], slope[:200] = rng.choice([0.0, 1.0], 300), 0.0
    high = low + rng.exponential(2, 2000)
    moves = np.linspace(low, high, 2001)
    gaps = np.minimum((moves - residual) ** 2, cap) - curvature * moves**2 - slope * moves
    found = intercepts(residual, cap, low, high, curvature, slope)
    assert (found <= gaps.min(axis=0) + 1e-12).all()
    assert found == pytest.approx(gaps.min(axis=0), abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_plain_rows_pay_for_their_bucket_means(seed):
    assert checks.plain_excess(seed) <= 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_nodes_answer_for_every_mean(seed):
    assert checks.noded_excess(seed) <= 0


@pytest.mark.parametrize("quota", [None, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_fit_lies_in_its_own_image(seed, quota):
    assert checks.hat_excess(seed, quota) <= 1e-7


def test_first_regions_hold_every_fit():
    started = {"ellipsoid": 0, "box": 0}
    for seed in SEEDS:
        frame, _, _ = checks.random_frame(seed, 30)
        box = HatBox.find(frame, 2, Work(10, Budget())) if frame.width else None
        regions = {
            "ellipsoid": ellipsoid_start(frame, 2, Work(10, Budget())) if frame.width else None,
            "box": box and box.tightened(2, Work(10, Budget())).within(None),
        }
        regions = {name: region for name, region in regions.items() if region is not None}
        for name in regions:
            started[name] += 1
        for kept in checks.kept_sets(frame.rows, 2) if regions else ():
            fit, _ = checks.regress(frame.p, frame.columns, frame.bucket, frame.unit, kept)
            assert all(holds(frame, region, fit) for region in regions.values())
    assert min(started.values()) >= 10


def holds(frame, region, coefficients):
    fitted = frame.columns @ coefficients
    inside = np.linalg.norm(np.linalg.solve(region.axes, coefficients - region.centre)) <= 1
    return inside and (region.low <= fitted).all() and (fitted <= region.high).all()


def test_shrinking_keeps_every_point_that_passes_the_cut():
    kept = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        frame, _, _ = checks.random_frame(seed)
        view, points = checks.random_view(frame, rng)
        matrix = rng.standard_normal((frame.width,) * 2)
        matrix = matrix + matrix.T + 3 * np.eye(frame.width)
        cut = Quadratic(-rng.uniform(0.2, 2), rng.standard_normal(frame.width), matrix)
        values = np.array([checks.value_at(cut, x) for x in points])
        assert Pencil(cut).least_value <= values.min()
        if frame.width:
            smaller, change = shrink(frame, view, Pencil(cut))
            assert change <= 0
            for x in points[values <= 0]:
                kept += 1
                assert holds(frame, smaller, view.region.centre + view.region.axes @ x)
    assert kept > 200


def test_an_ellipsoid_around_a_box_holds_the_box():
    rng = np.random.default_rng(0)
    frame = next(f for seed in SEEDS if (f := checks.random_frame(seed)[0]).width > 1)
    points = rng.standard_normal((200, frame.width))
    fitted = points @ frame.columns.T
    low, high = fitted.min(axis=0) - 1e-9, fitted.max(axis=0) + 1e-9
    region = Region.around_box(frame, low, high, rng.exponential(1, frame.rows))
    assert all(holds(frame, region, point) for point in points)


@pytest.mark.parametrize(("least", "size"), [(0.1, 10), (0, 9), (-1.9, 9), (-2, 8), (-99, 0)])
def test_a_cut_that_falls_short_certifies_fewer_rows(least, size):
    assert certified(10, Pencil(Quadratic(least, np.zeros(1), np.eye(1) * 1e-9)), 2.0) == size
