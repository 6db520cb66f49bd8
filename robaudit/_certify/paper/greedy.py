"""Which rows make a subset sum long: a lower bound to set beside the proven upper bounds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from robaudit._certify.paper.design import Design
from robaudit._core.arrays import Floats, Indices
from robaudit._core.problem import SignProblem

Term = Literal["covariance", "residual", "direction"]
_TERMS: tuple[Term, ...] = ("covariance", "residual", "direction")


@dataclass(frozen=True)
class GreedySum:
    """Rows in the order chosen, and norms[k], the norm of the sum over the first k of them."""

    order: Indices
    norms: Floats


def greedy_subset_sum(problem: SignProblem, count: int, term: Term = "covariance") -> GreedySum:
    """Add, `count` times, the row that lengthens the sum most. Each step costs O(n p).

    The sum is one of the three that OHARE bounds, with X whitened and the buckets projected out:
    Σ X_i X_iᵀ for "covariance", Σ X_i R_i for "residual" and Σ X_i Z_i for "direction". Once the
    first has norm 1, OHARE cannot certify that many removals. The second is in the units of the
    coefficient.
    """
    design = Design.of(problem)
    vectors = design.families(design.absorbed())[_TERMS.index(term)]
    gains = vectors.lengths() ** 2
    chosen = np.empty(min(count, design.rows), dtype=np.intp)
    squares = np.zeros(len(chosen) + 1)
    for step in range(len(chosen)):
        chosen[step] = row = int(gains.argmax())
        squares[step + 1] = squares[step] + gains[row]
        gains += 2 * vectors.gram(np.array([row]))[0]
        gains[row] = -np.inf
    return GreedySum(design.order[chosen], np.sqrt(np.maximum(squares, 0.0)))
