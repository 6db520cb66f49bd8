"""Significance with iid errors as a sign problem, for the enclosure (section 10)."""

from dataclasses import replace

import numpy as np

from robaudit._core.problem import SignProblem
from robaudit._kernel.significance.critical import Factors
from robaudit._kernel.significance.rows.stage import VerdictProblem
from robaudit._kernel.steps import real, require

# The share of ‖a‖‖b‖ that is left for the sums here and in the enclosure.
_ROUNDING = 2e-9


def lengthened(problem: VerdictProblem, factors: Factors, balance: float) -> SignProblem:
    """The sign problem that a set must solve to make OLS with iid errors insignificant.

    With F = c²/(N − K), that means N(S) ≤ r·√(RSS(a)·RSS(b)) for r² = F/(1 + F). That root is at
    most their mean, whatever the balance. So (1 − r)·RSS(p) − (1 + r)·RSS(q) ≤ 0.
    """
    is_plain = problem.vcov.kind == "iid" and not problem.regression.is_iv and not problem.side
    require(is_plain and np.isfinite(factors.high[0]), "the step is not for this test")
    balance = float(real(balance, largest=1e100))
    require(balance > 1e-100, "the balance is not positive")
    (columns, errors), sign = problem.vectors, problem.sign
    a, b = columns[:, 0] * balance, columns[:, 2] / balance
    correlation = np.sqrt(factors.high[0] / (1 + factors.high[0]))
    p, q = np.sqrt(1 - correlation) * (a + b) / 2, np.sqrt(1 + correlation) * (a - b) / 2
    # Each of the new vectors is at most √2 times as long as a and b together, and so is its error.
    length, error = np.linalg.norm(a) + np.linalg.norm(b), errors[0] * balance + errors[2] / balance
    margin = 2 * (error * (2 * length + error) + _ROUNDING * (1 + len(a) / 1e6) * length**2)
    return replace(sign, a=p + q, b=p - q, margin=float(margin))
