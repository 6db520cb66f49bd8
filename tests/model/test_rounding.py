"""Margins, errors and bounds against exact arithmetic, on simulated data that lose digits."""

import os
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robaudit
from robaudit._certify.enumeration import enumerate_sets
from robaudit._certify.paper import acre, ohare
from robaudit._core.budget import Budget
from robaudit._core.combination import ROUNDING, combine
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._model.basis import change_basis
from robaudit._model.design import DesignMatrix, Heading
from tests.oracles.rational import exact, numerator, residuals, with_dummies

SEEDS = range(150 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 6)
ROWS = 10
# The powers of ten of four columns' and the outcome's levels, the weights' range, a missing-value
# code and the closeness of two controls.
HIGHEST = np.array([15, 15, 15, 15, 15, 20, 20, 12])


class Case:
    """Σ c_j β_j in a regression on four columns, as the package has it and exactly."""

    def __init__(self, seed, powers):
        random = np.random.default_rng(seed)
        columns = random.normal(size=(ROWS, 4))
        columns[:, 3] = columns[:, 2] + 10 ** -powers[7] * columns[:, 3]
        outcome = columns[:, :2] @ [2, 1] + 0.3 * random.normal(size=ROWS) + 10 ** powers[4]
        columns += 10 ** powers[:4]
        if powers[6]:
            columns[random.integers(ROWS), 2 - seed % 2 :] = 10 ** powers[6] - 1
        weights = 10 ** (powers[5] * (random.random(ROWS) ** 3 - 0.5))
        bucket = np.arange(ROWS) % (1 + seed % 2)
        c = [[3, 7, 0, 0], [0.1, 0, 0, 0], [1, -0.3, 0.7, 0], [1, 0, 0, 0]][seed // 2 % 4]
        headings = tuple(Heading("x", "exogenous", None, "x", value) for value in c)
        design = DesignMatrix(columns, headings, bucket)
        self.regression = change_basis(design, frozenset(), c, outcome, weights).regression
        self.fitted = fit(self.regression)
        self.arrays = {
            "X": columns,
            "y": outcome,
            "direction": c,
            "weights": weights,
            "buckets": bucket,
        }

        self.outcome, self.weights = exact(outcome), exact(weights)
        self.regressor = exact(columns[:, 0]) / Fraction(c[0])
        controls = exact(columns[:, 1:]) - np.outer(self.regressor, exact(c[1:]))
        self.controls = with_dummies(controls, bucket)

    def numerator(self, threshold, removed=()):
        b = self.outcome - Fraction(threshold) * self.regressor
        return numerator(self.regressor, b, self.controls, self.weights, removed)

    def just_reached(self):
        """The lowest threshold that one row's removal reaches; None if there is no estimate."""
        estimates = []
        for removed in [[], *combinations(range(ROWS), 1)]:
            top = self.numerator(0, removed)
            if not (bottom := top - self.numerator(1, removed)):
                return None
            estimates.append(top / bottom)
        threshold = float(np.nextafter(float(min(estimates)), np.inf))
        return threshold if self.fitted is not None and threshold < estimates[0] else None

    def unscaled(self, column):
        return exact(column) / exact(np.sqrt(self.regression.weights))

    def margin_used(self):
        """The worst error in N(S) over a few sets, as a share of the margin."""
        threshold = 0.7 * self.fitted.estimate
        problem = sign_problems(self.regression, self.fitted, threshold)[0]
        a, b = self.unscaled(problem.a), self.unscaled(problem.b) * self.fitted.side(threshold)
        heavy = np.argsort(-self.regression.weights)
        errors = [
            numerator(a, b, self.controls, self.weights, rows) - self.numerator(threshold, rows)
            for rows in ([], heavy[:2], [self.fitted.projection.leverage().argmax()])
        ]
        return float(max(map(abs, errors))) / problem.margin if self.fitted.side(threshold) else 0

    def error_used(self):
        """The basis's distance from the exact controls, as a share of its stated error."""
        projection = self.fitted.projection
        basis = np.column_stack([self.unscaled(column) for column in projection.basis.T])
        buckets = self.controls[:, : projection.buckets]
        within, _ = residuals(self.controls[:, projection.buckets :], buckets, self.weights)
        left = residuals(basis, within, self.weights)[0].astype(float)
        distance = np.linalg.norm(left * np.sqrt(self.regression.weights)[:, None], 2)
        return distance / projection.error


def draw_powers(random):
    return HIGHEST * random.random(8) * (random.random(8) < 0.4)


def worst(measure, seed, steps=14):
    """Climb towards the powers at which the measure is greatest."""
    random = np.random.default_rng(seed)
    powers, best = draw_powers(random), 0.0
    for _ in range(steps):
        trial = np.where(random.random(8) < 0.35, draw_powers(random), powers)
        case = Case(seed, trial)
        if case.fitted is not None and (value := measure(case)) >= best:
            powers, best = trial, value
    return best


@pytest.mark.parametrize("measure", [Case.margin_used, Case.error_used])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_search_uses_up_an_allowance(seed, measure):
    assert 0 < worst(measure, seed) < 1


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_passes_a_set_that_just_reaches_the_threshold(seed):
    random = np.random.default_rng(seed)
    for _ in range(3):
        case = Case(seed, draw_powers(random))
        if (threshold := case.just_reached()) is None:
            continue
        problem = sign_problems(case.regression, case.fitted, threshold)[0]
        limits = {"most": 2, "budget": Budget()}
        assert acre(problem, **limits).lower == ohare(problem, **limits).lower == 1
        assert enumerate_sets(case.regression, case.fitted, threshold, **limits).lower == 1


@pytest.mark.parametrize("seed", [*range(3 * len(SEEDS)), 351, 599])
def test_no_audit_passes_a_set_that_just_reaches_the_threshold(seed):
    case = Case(seed, draw_powers(np.random.default_rng(seed)))
    if (threshold := case.just_reached()) is None:
        pytest.skip("the simulated coefficient is not identified")
    try:
        result = robaudit.audit_arrays(**case.arrays, threshold=threshold)
    except robaudit.InputError as error:
        if "cannot be estimated" not in str(error):
            raise
        return
    assert result.lower == 1 or any("Dropped" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(10))
def test_a_combination_is_rounded_once_and_after_its_level_is_out(seed):
    random = np.random.default_rng(seed)
    columns = random.normal(size=(3, 9)) + 10 ** random.uniform(0, 15, (3, 1))
    multipliers = random.normal(size=3)
    columns[2] -= seed % 2 * multipliers[:2] @ columns[:2] / multipliers[2]
    values, _ = combine(list(zip(multipliers, columns, strict=True)), np.zeros(9, dtype=int))
    truth, middle = exact(multipliers) @ exact(columns), np.abs(values).argmin()
    errors = exact(values) - exact(values)[middle] - (truth - truth[middle])
    assert (abs(errors) <= ROUNDING * (np.abs(values) + abs(values[middle]))).all()
    assert np.abs(values).max() <= 2 * float(np.ptp(truth)) + 1e-15 * float(abs(truth).max())


@pytest.mark.parametrize("method", ["auto", "enclosure", "acre", "ohare"])
def test_a_combination_of_columns_with_large_levels(method):
    data = Path(__file__).with_name("large_levels.csv")
    options = {"coef": "3*x + 7*z", "threshold": 20.001, "method": method}
    result = robaudit.audit(data, "y ~ x + z + C(g)", **options)
    assert result.lower <= 2 == result.upper
    assert sorted(result.witness.rows) == [5, 14]


def test_large_levels_change_neither_the_reduced_form_nor_the_bound():
    z, noise, error = np.random.default_rng(0).integers(-40, 40, (3, 40)) / 8
    frame = pd.DataFrame({"z": z, "x": 3 * z + noise, "y": 3 * z + noise + error / 4})
    plain, raised = (
        robaudit.audit(frame + level, "y ~ 1 | x ~ z", threshold=0.97) for level in (0, 2.0**46)
    )
    assert raised.reduced_form.estimate == pytest.approx(plain.reduced_form.estimate, rel=1e-12)
    assert (raised.lower, raised.upper) == (plain.lower, plain.upper)
    assert plain.lower > 1
