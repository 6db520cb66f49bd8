"""Constructed steps and data that a rule must refuse, or answer with a true bound."""

from dataclasses import replace

import numpy as np
import pytest

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import SignProblem
from robaudit._core.regression import Regression
from robaudit._kernel import Claim, InvalidStep, replay, steps
from robaudit._kernel.box import CellTerm
from robaudit._kernel.frame import plain_layout
from robaudit._kernel.region import Region
from robaudit._kernel.view import View
from tests.certify.enclosure.checks import enclosed

NONE = np.empty(0, dtype=np.intp)


def about(a, b, **model):
    return Claim.about(SignProblem(a, b, None, 0.0, Regression.build(b, a, **model)), Budget())


def framed(claim, k):
    return claim.then(steps.Narrow(k)).then(plain_layout(len(claim.case.cost)))


def bare_cut(price=1.0, *, steady=True):
    return steps.Cut(steady, price, np.empty(0), np.zeros(1), NONE, NONE, NONE, (), ())


@pytest.mark.parametrize(("code", "trace"), [(1e5, 1e-9), (1e7, 1e-7), (999_999_999, 1e-5)])
def test_a_huge_last_row_hides_no_control(code, trace):
    """Columns are measured from the last of the heaviest rows. Without row 0 the trace counts."""
    x, noise, twin, hidden = np.random.default_rng(1).standard_normal((4, 100))
    twin[-1], hidden[-1], first = code, 0.0, np.arange(100) == 0
    controls = np.column_stack([twin, twin + code / 1000 * first + trace * hidden])
    regression = Regression.build(
        x + noise + 3 * hidden, x + 2 * hidden, controls=controls, bucket=np.zeros(100, np.intp)
    )
    plain = replace(regression, controls=np.column_stack([twin, controls[:, 1] - twin]))
    assert fit(plain).estimate > 1 > fit(plain.select(~first)).estimate
    assert enclosed(regression, 1.0, 40) == 1


@pytest.mark.parametrize("kind", [float, np.float16, np.float32, np.int8])
def test_the_type_of_a_price_changes_no_bound(kind):
    """Two rows reach zero. The cut is 2049 short, which half precision cannot tell from 2048."""
    claim = framed(about(np.ones(3000), np.where(np.arange(3000) < 1501, 1.0, -1.0)), 2051)
    claim = claim.then(steps.Sphere(np.empty((0, 0)), bare_cut()))
    assert claim.then(bare_cut(kind(1), steady=False)).proven == 1


def enclosed_claim(rows=40, buckets=1):
    """One control, and a region for the sets of one row."""
    a, b, control = np.random.default_rng(0).standard_normal((3, rows))
    bucket = np.arange(rows) % buckets
    claim = framed(about(a, a + b, controls=control[:, None], bucket=bucket), 1)
    return claim.then(steps.Box(np.full(rows, -3.0), np.full(rows, 3.0)))


@pytest.mark.parametrize(
    "step",
    [
        None,
        steps.Narrow([[1], [1, 2]]),
        replace(plain_layout(40), scales=["a", "b"]),
        replace(plain_layout(40), scales=np.array([1j, 1])),
        replace(plain_layout(40), scales=[1, 10**400]),
        steps.Sphere(np.eye(1), None),
        replace(bare_cut(), steady=np.ones(2, dtype=bool)),
        replace(bare_cut(), nodes=None),
        replace(bare_cut(), lists=(3,)),
        replace(bare_cut(), nodes=(steps.Lists(np.array([0]), 1, NONE, NONE, NONE),)),
    ],
)
def test_a_malformed_step_is_invalid(step):
    claim = enclosed_claim()
    for rule in (claim.then, claim.split):
        with pytest.raises(InvalidStep):
            rule(step)


def test_a_small_step_cannot_ask_for_much_memory():
    """Each multiplier would take a 64 × 64 matrix, 260 GB in all."""
    multipliers = np.ones((8_000_000, 1), dtype=np.int8)
    lists = steps.Lists(np.array([0]), 0, np.zeros((1, 64)), np.zeros((1, 64, 64)), multipliers)
    with pytest.raises(InvalidStep, match="too long"):
        enclosed_claim(64).then(replace(bare_cut(), lists=(lists,)))
    bucket = np.maximum(np.arange(1000) - 500, 0)
    wide = framed(about(*np.ones((2, 1000)), bucket=bucket), 1).frame.wide
    with pytest.raises(InvalidStep, match="too large"):
        wide.members(np.arange(500))


@pytest.mark.parametrize("multiplier", [1e-100, 1e-140])
def test_a_region_cannot_grow_until_it_overflows(multiplier):
    """The map of a box sorts scores, and would pass over one that is not a number."""
    halved = enclosed_claim().split(steps.Halve(np.ones(1), 0.0)).first
    with pytest.raises(InvalidStep, match="too large"):
        halved.then(steps.Shrink(0.0, np.array([multiplier]), 0.0))


@pytest.mark.parametrize(("weight", "slope"), [(1.0, 1e-170), (1e-300, 1e-20), (1e-320, 1.0)])
def test_a_local_column_whose_squares_underflow_is_not_left_out(weight, slope):
    a, b, slopes = np.random.default_rng(0).standard_normal((3, 8))
    model = {"bucket": np.zeros(8, np.intp), "weights": np.full(8, weight)}
    with pytest.raises(InvalidStep, match="vanished"):
        framed(about(a, b, slopes=slope * slopes[:, None], **model), 1)


def test_a_very_light_row_does_not_magnify_the_error_in_the_hat_matrix():
    """Once the heavy row goes, the mean fits the light one, and the term is their product."""
    weights, bucket = np.array([1, 1e-30]), np.zeros(2, np.intp)
    claim = framed(about(np.array([0, 2.0]), np.zeros(2), weights=weights, bucket=bucket), 1)
    point = Region(np.empty(0), np.empty((0, 0)), np.zeros(2), np.zeros(2))
    view = View.of(claim.frame, claim.case, point)
    # The exact row of H is (−10⁻¹⁵, 1), and w is (10⁻¹⁵, −1).
    assert CellTerm.of(view, view.savings[0]).scores(np.array([[0.0, 1.0]]))[0, 0] > 0.999


def test_a_heuristic_cannot_write_into_a_claim():
    claim = enclosed_claim().then(bare_cut())
    frame, view = claim.frame, claim.view
    parts = claim.case, claim.region, claim.cut, frame, frame.wide, view.rows, *view.savings
    arrays = [value for part in parts for value in vars(part).values() if hasattr(value, "fill")]
    arrays = [array for array in arrays if array.dtype.kind == "f" and array.ndim]
    assert len(arrays) > 20
    for array in arrays:
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0


@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_row_of_a_promoted_bucket_hides_no_control_in_a_group(sign):
    """Rows 1 and 2 share a group across two buckets. Their trace is a control beside its mean."""
    a, b, twin = np.random.default_rng(0).integers(-9, 9, (3, 12)).astype(float)
    twin[-1], row = 999_999_999, np.arange(12)
    group = (row == 1) + sign * (row == 2)
    layout = replace(
        plain_layout(12),
        promoted=np.arange(2),
        group=group,
        trust=1.0 * (row > 0),
        dropped=np.array([1]),
        relations=np.array([[1.0], [0], [0]]),
    )

    def with_trace(trace):
        other = twin + 1e6 * (row == 0) + 3 * (row % 2) + 5 * group + trace * (row == 1)
        return about(a, b, controls=np.column_stack([twin, other]), bucket=row % 2)

    assert with_trace(0).then(layout).frame.wide.columns.shape == (12, 3)
    with pytest.raises(InvalidStep, match="a column is left"):
        with_trace(1e-5).then(layout)


def test_a_replay_that_closes_early_passes_over_a_halving():
    """Under other rounding, the steps before it would have made a region of its shape."""
    problem = about(np.ones(9), np.ones(9)).ground.problem
    start = steps.Narrow(2), plain_layout(9), steps.Sphere(np.empty((0, 0)), bare_cut())
    rest = plain_layout(9), steps.Halve(np.ones(3), 0.0), steps.End(), steps.End()
    assert replay(problem, (*start, bare_cut(steady=False), *rest), Budget()) == 2
