"""The sign problem: what every certificate proves something about."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats
from robaudit._core.fit import Fit
from robaudit._core.projection import RANK_TOLERANCE, Projection
from robaudit._core.regression import Regression

# The share of ‖a‖‖b‖ left for a certificate's own sums. docs/rounding.md derives the margin.
_BASE_MARGIN = 1e-9


@dataclass(frozen=True)
class SignProblem:
    """Can removing rows bring N(S) down to zero?

    N(S) is the inner product of `a` and `b` after both are regressed on the controls and all
    absorbed terms within the kept rows S. A certificate for k shows N(S) > `margin` whenever at
    most k rows go.

    a, b: (n,) in rows scaled by √weight, orthogonal to `projection`, with a·b ≥ 0. For OLS, a is
        the regressor and b is ±(outcome − threshold · regressor), so a·b / a·a is the distance
        from the estimate to the threshold. For IV, a is the instrument.
    margin: for every S, at least the distance between N(S) of these `a` and `b` and N(S) of the
        exact ones, both with the exact controls; plus the tolerances within which a refit sees a
        tie or a lost coefficient. A certificate must allow for `projection.error` itself.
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


def drift(error: float, floor: Floats) -> Floats:
    """The most that N(S) / ‖a‖‖b‖ changes when a basis moves by `error`; ∞ if that is unknown.

    `floor` is at most the least eigenvalue of the basis's Gram matrix on S, after the buckets.
    The projection on S then moves by at most error / (√floor − error).
    """
    room = np.sqrt(floor) - error
    moved: Floats = np.divide(error, room, out=np.full_like(room, np.inf), where=room > 0)
    return moved


def sign_problems(
    regression: Regression, fitted: Fit, threshold: float, *, is_refit: bool = False
) -> list[SignProblem]:
    """Problems of which one must change sign before the estimate can reach the threshold.

    OLS has one. A just-identified IV estimate is a ratio and has two: the reduced form, then the
    first stage. For other IV estimates the list is empty: they need a cover (docs/instruments.md).

    If the fit left out a control, or an absorbed column that some row may need, the margin is ∞:
    it may come back on a subset. A refit speaks for its own rows alone, and may lose controls.
    """
    if regression.is_iv and not regression.is_ratio:
        return []
    if (absorber := fitted.projection.absorber) is None:
        regression = regression.dense()
    columns, lengths = fitted.partialled, np.maximum(fitted.lengths, fitted.spreads)
    has_controls = fitted.projection.basis.shape[1] >= regression.controls.shape[1]
    is_whole = is_refit or (has_controls and (absorber is None or absorber.is_whole))
    lead = 2 if regression.is_iv else 1
    a = np.ascontiguousarray(columns[:, lead])

    def problem(outcome: float, regressor: float) -> SignProblem:
        """The problem whose b has these multiples of the outcome and the regressor."""
        b = outcome * columns[:, 0] + regressor * columns[:, 1]
        shares = np.abs([outcome, regressor])
        length = shares @ lengths[:2]
        error_a, error_b = fitted.errors[lead], shares @ fitted.errors[:2] + 2 * ROUNDOFF * length
        norm_a, norm_b = np.linalg.norm(a), np.linalg.norm(b)
        in_columns = error_a * norm_b + norm_a * error_b + error_a * error_b
        in_refit = 2 * RANK_TOLERANCE * (lengths[lead] * norm_b + norm_a * length)
        in_sums = (_BASE_MARGIN + 8 * len(a) * ROUNDOFF) * norm_a * norm_b
        margin = float(in_columns + in_refit + in_sums) if is_whole else np.inf
        oriented = b * (1.0 if a @ b >= 0 else -1.0)
        return SignProblem(a, oriented, fitted.projection, margin, regression)

    problems = [problem(1.0, -threshold)]
    if regression.is_iv:
        problems.append(problem(0.0, 1.0))
    return problems
