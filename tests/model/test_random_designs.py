"""Random formulas over nested and unbalanced factors, against a dense fit of all their columns."""

import itertools

import formulaic
import numpy as np
import pytest
from scipy.linalg import null_space

from robaudit import InputError

PARTS = ["C(g)", "C(treat)", "C(post)", "C(year)", "C(state)", "kind", "x", "v", "late", "d1", "d2"]


@pytest.mark.parametrize("seed", range(40))
def test_a_result_without_a_warning_is_the_estimable_one(build, panel, seed):
    random = np.random.default_rng(seed)
    panel = panel.assign(late=panel.post, d1=(panel.g == 1) * 1, d2=(panel.g == 2) * 1)
    panel = panel.sample(frac=0.9, random_state=seed)
    terms = [
        ":".join(random.choice(PARTS, size, replace=False))
        for size in random.choice([1, 1, 1, 2, 2], random.integers(1, 6))
    ]
    formula = f"y ~ {random.choice(['', '', '0 + '])}{' + '.join(terms)}"
    outcome, matrix = formulaic.model_matrix(formula, panel)
    root = np.sqrt(panel.w.to_numpy())[:, None]
    columns = matrix.to_numpy(float) * root
    estimates = np.linalg.lstsq(columns, outcome.to_numpy() * root, rcond=1e-10)[0][:, 0]
    lost = null_space(columns, rcond=1e-10)

    for place in itertools.islice(random.permutation(len(estimates)), 6):
        coef, is_estimable = matrix.columns[place], np.abs(lost[place]).sum() < 1e-8
        try:
            model = build(panel, formula, coef=coef, weights="w")
        except InputError:
            assert not is_estimable, (formula, coef)
            continue
        assert model.fit.rank == len(estimates) - lost.shape[1], formula
        warned = any("measured against" in note or "a copy of" in note for note in model.notes)
        assert warned != is_estimable, (formula, coef)
        if is_estimable:
            assert model.fit.estimate == pytest.approx(estimates[place], rel=1e-8), (formula, coef)
