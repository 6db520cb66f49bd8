"""Bounds on combinations that involve an absorbed factor, against refits of the dense design."""

import itertools

import formulaic
import numpy as np
import pandas as pd
import pytest

import robaudit

TERMS = ["x + C(g)", "0 + x + C(g)", "x*C(h) + C(g)", "x + g1 + g2", "C(g):x + C(h)"]


def estimate(columns, outcome, multipliers):
    """None if the combination is not identified, as when the base level has been emptied."""
    inverse = np.linalg.pinv(columns, rcond=1e-10)
    is_identified = np.allclose(multipliers @ inverse @ columns, multipliers, atol=1e-7)
    return multipliers @ inverse @ outcome if is_identified else None


@pytest.mark.parametrize("seed", range(20))
def test_the_bracket_holds_the_fewest_rows(seed):
    random = np.random.default_rng(seed)
    g = random.permutation(np.repeat([0, 1, 2], [2, 5, 5] if seed % 2 else [4, 4, 4]))
    frame = pd.DataFrame({"g": g, "g1": (g == 1) * 1, "g2": (g == 2) * 1, "h": np.arange(12) % 2})
    frame = frame.assign(x=random.normal(size=12), w=random.uniform(0.3, 3, 12))
    frame["y"] = 2 + frame.x + g + random.normal(size=12)
    formula = f"y ~ {TERMS[seed % len(TERMS)]}"
    outcome, matrix = formulaic.model_matrix(formula, frame)
    root = np.sqrt(frame.w.to_numpy())
    columns, outcome = matrix.to_numpy(float) * root[:, None], outcome.y.to_numpy() * root
    multipliers = random.integers(-1, 3, matrix.shape[1])
    coef = " + ".join(f"{m} * {name}" for m, name in zip(multipliers, matrix, strict=True))
    whole = estimate(columns, outcome, multipliers)

    def overturns(removed):
        left = estimate(np.delete(columns, removed, 0), np.delete(outcome, removed), multipliers)
        return left is None or left * whole <= 0

    fewest = next(
        size
        for size in range(1, 13)
        if any(map(overturns, itertools.combinations(range(12), size)))
    )
    for method in ["enclosure", "ohare"]:
        result = robaudit.audit(frame, formula, coef=coef, weights="w", method=method)
        assert result.estimate == pytest.approx(whole)
        assert result.lower <= fewest <= result.upper
        assert overturns([row - 1 for row in result.witness.rows])
