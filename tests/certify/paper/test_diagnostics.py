"""The greedy subset sum and the Freund-Hopkins baseline."""

from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.paper import SPECTRAL_ROW_LIMIT, acre, freund_hopkins, greedy_subset_sum
from robaudit._certify.paper.baseline import fourth_moment_bound
from robaudit._certify.paper.vectors import Vectors
from robaudit._core.budget import Budget
from robaudit._errors import InputError
from tests.oracles import dense_paper
from tests.problems import simulate


@pytest.mark.parametrize(
    ("index", "term"), list(enumerate(["covariance", "residual", "direction"]))
)
def test_each_greedy_step_lengthens_the_sum_most(sign_problem, index, term):
    regression = simulate(5, 200, "heavy tails")
    columns, outcome, dummies = dense_paper.scaled_parts(regression)
    within = np.eye(200) - dummies @ dummies.T
    x, r, z = dense_paper.whiten(within @ columns, within @ outcome)
    gram = list(dense_paper.grams(x, r * np.linalg.norm(z), z / np.linalg.norm(z)))[index]
    greedy = greedy_subset_sum(sign_problem(regression), 12, term)
    assert len(set(greedy.order)) == 12
    for k in range(12):
        chosen = list(greedy.order[:k])
        sets = [[*chosen, row] for row in range(200) if row not in chosen]
        longest = max(gram[np.ix_(rows, rows)].sum() for rows in sets)
        taken = greedy.order[: k + 1]
        assert greedy.norms[k + 1] ** 2 == pytest.approx(longest)
        assert gram[np.ix_(taken, taken)].sum() == pytest.approx(longest)
    assert (greedy.norms <= dense_paper.rti(gram, 12) * (1 + 1e-9)).all()


def test_greedy_finds_the_rows_that_carry_a_column(sign_problem):
    regression = simulate(0, 50_000, "no controls")
    rng = np.random.default_rng(0)
    controls = rng.standard_normal((50_000, 4))
    giants = rng.choice(50_000, 20, replace=False)
    controls[giants, 2] = 500
    greedy = greedy_subset_sum(sign_problem(replace(regression, controls=controls)), 20)
    assert set(greedy.order) == set(giants)
    assert greedy.norms[20] > 0.85


def test_greedy_stops_at_the_last_row(sign_problem):
    assert sorted(greedy_subset_sum(sign_problem(simulate(0, 12)), 99).order) == list(range(12))


@pytest.mark.parametrize("seed", range(12))
def test_no_direction_has_a_greater_fourth_moment(seed):
    rng = np.random.default_rng(seed)
    width = 1 + seed % 6
    x = np.linalg.qr(rng.standard_t([2, 50][seed // 6], ([25, 400][seed % 2], width)))[0]
    directions = rng.standard_normal((width, 50))
    for _ in range(100):
        directions = x.T @ (x @ directions) ** 3
        directions /= np.linalg.norm(directions, axis=0)
    found = ((x @ directions) ** 4).sum(axis=0).max()
    assert found <= fourth_moment_bound(Vectors(x, squared=True), width) <= 1.6 * found


def test_fourth_moment_bound_does_not_grow_with_the_dimension():
    x = np.linalg.qr(np.random.default_rng(0).standard_normal((4000, 14)))[0]
    # Gaussian rows have 3 / n in every direction; the Gram matrix's top eigenvalue is (p + 2) / n.
    assert 3 < 4000 * fourth_moment_bound(Vectors(x, squared=True), 14) < 7


def test_baseline_certifies_less_than_acre(sign_problem):
    problem = sign_problem(simulate(4, 600, "no controls", strength=9))
    assert 1 < freund_hopkins(problem, 99).lower < acre(problem, most=99, budget=Budget()).lower


def test_baseline_has_the_spectral_limit(sign_problem):
    with pytest.raises(InputError, match="at most 5,000 rows"):
        freund_hopkins(sign_problem(simulate(0, SPECTRAL_ROW_LIMIT + 1, "no controls")), 5)
