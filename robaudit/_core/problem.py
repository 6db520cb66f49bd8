"""The sign problem: what every certificate proves something about."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.fit import Fit
from robaudit._core.projection import RANK_TOLERANCE, Projection
from robaudit._core.regression import Regression

# Rounding allowances, as shares of ‖a‖‖b‖; docs/enclosure.md gives the reasons.
_BASE_MARGIN = 1e-9
_CONDITION_MARGIN = 1e-13


@dataclass(frozen=True)
class SignProblem:
    """Can removing rows bring N(S) down to zero?

    N(S) is the inner product of `a` and `b` after both are regressed on the controls and buckets
    within the kept rows S. A certificate for k shows N(S) > `margin` whenever at most k rows go.

    a, b: (n,) in rows scaled by √weight, orthogonal to `projection`, with a·b ≥ 0. For OLS, a is
        the regressor and b is ±(outcome − threshold · regressor), so a·b / a·a is the distance
        from the estimate to the threshold. For IV, a is the instrument.
    margin: what rounding and conditioning may hide, in the units of a·b. It also covers the
        tolerances within which a refit sees a tie or a lost coefficient.
    regression: the raw rows that `projection` was built from.
    """

    a: Floats
    b: Floats
    projection: Projection
    margin: float
    regression: Regression

    @property
    def rows(self) -> int:
        return len(self.a)

    @property
    def slack(self) -> float:
        """N on all rows, less the margin. Nothing can be certified unless it is positive."""
        return float(self.a @ self.b) - self.margin


def sign_problems(regression: Regression, fitted: Fit, threshold: float) -> list[SignProblem]:
    """Problems of which one must change sign before the estimate can reach the threshold.

    OLS has one. A just-identified IV estimate is a ratio and has two: the reduced form, then the
    first stage. Other IV estimates have no such reduction, and the list is empty.
    """
    if regression.is_iv and not regression.is_ratio:
        return []
    columns, lengths = fitted.partialled, fitted.lengths
    lead = 2 if regression.is_iv else 1
    a = np.ascontiguousarray(columns[:, lead])

    def problem(b: Floats, length: float) -> SignProblem:
        norm_a, norm_b = np.linalg.norm(a), np.linalg.norm(b)
        cancelled = lengths[lead] * norm_b + norm_a * length
        margin = _BASE_MARGIN * norm_a * norm_b + cancelled * (
            2 * RANK_TOLERANCE + _CONDITION_MARGIN * fitted.projection.condition
        )
        oriented = b * (1.0 if a @ b >= 0 else -1.0)
        return SignProblem(a, oriented, fitted.projection, float(margin), regression)

    shifted = columns[:, 0] - threshold * columns[:, 1]
    problems = [problem(shifted, lengths[0] + abs(threshold) * lengths[1])]
    if regression.is_iv:
        problems.append(problem(columns[:, 1], lengths[1]))
    return problems
