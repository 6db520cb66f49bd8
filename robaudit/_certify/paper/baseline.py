"""The spectral certificate of Freund and Hopkins, which the paper compares itself with."""

import numpy as np

from robaudit._certify.paper.design import Design
from robaudit._certify.paper.effects import EffectBounds, Effects
from robaudit._certify.paper.spectral import EIGENVALUE_ROUNDING, require_few_rows, spectrum
from robaudit._certify.paper.vectors import Vectors
from robaudit._core.problem import SignProblem


def freund_hopkins(problem: SignProblem, most: int) -> EffectBounds:
    """Removing k rows moves the coefficient by at most √(k C1) / (1 − √(k C2)), either way.

    C1 is the top eigenvalue of the Gram matrix of the R_i X_i, and C2 ≥ Σ ⟨X_i, v⟩⁴ for all unit
    v. Buckets count as columns of X, as in ACRE.
    """
    require_few_rows(problem.rows, "The Freund-Hopkins bound", "Use ACRE or OHARE.")
    design = Design.of(problem)
    squares, scores, _ = design.families(design.with_buckets())
    top_score = spectrum(scores)[0][0] * (1 + EIGENVALUE_ROUNDING)
    fourth_moment = fourth_moment_bound(squares, 1 + problem.projection.rank)
    counts = np.arange(min(most, design.rows) + 1.0)
    zero = np.zeros_like(counts)
    shift, reach = np.sqrt(counts * fourth_moment), np.sqrt(counts * top_score)
    return Effects.combine(zero, zero, shift[None], reach[None]).bounds(design)


def fourth_moment_bound(squares: Vectors, dimension: int) -> float:
    """An upper bound on Σ ⟨X_i, v⟩⁴ over unit v, given the family X_i X_iᵀ.

    The sum is a quadratic form in M = v vᵀ. Both ‖M‖² and (2‖M‖² + (tr M)²) / 3 equal 1, so the
    form's top eigenvalue relative to either is a bound. The second discounts M ∝ I, which
    dominates the first for Gaussian rows though it is far from any v vᵀ.
    """
    values, eigenvectors = spectrum(squares)
    traces = eigenvectors @ squares.lengths()
    discounted = np.diag(values) - np.outer(traces, traces) / (dimension + 2)
    top = min(values[0], 1.5 * np.linalg.eigvalsh(discounted)[-1])
    return float(top + 2 * EIGENVALUE_ROUNDING * values[0])
