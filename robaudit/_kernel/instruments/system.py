"""Combinations of a 2SLS model's variables, and sign problems about them (section 5)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import RANK_TOLERANCE, ROUNDOFF, Floats, Indices
from robaudit._core.fit import Fit, fit
from robaudit._core.problem import SignProblem, sign_problems
from robaudit._core.regression import Regression
from robaudit._kernel.steps import InvalidStep, require

# An added control must keep this share of its own digits in every row.
_LARGEST_ROUNDING = 1e-6
# Between this and its inverse, products of sums of squares neither underflow nor overflow.
_LONGEST = 1e70


@dataclass(frozen=True)
class Mixture:
    """q exact linear combinations of the raw variables.

    values: (n, q) as computed. errors: (n, q) bounds on their distance from the exact ones.
    lengths: (q,) if each variable moves by a share of its length within buckets, each combination
        moves by at most that share of this.
    """

    values: Floats
    errors: Floats
    lengths: Floats

    def __matmul__(self, multipliers: Floats) -> Self:
        """Combined again by (q, q′) multipliers, which may be two roundings from the exact ones."""
        sizes = np.abs(multipliers)
        share = 2 * (len(multipliers) + 2) * ROUNDOFF
        errors = ((1 + share) * self.errors + share * np.abs(self.values)) @ sizes
        return type(self)(self.values @ multipliers, errors, self.lengths @ sizes)

    def along(self, multipliers: Floats) -> Self:
        """The one combination with these (q,) multipliers."""
        return self @ multipliers[:, None]


@dataclass(frozen=True)
class System:
    """Can removing rows take this 2SLS estimate to the threshold?

    unit: (n,) codes from 0, all in use, if only whole units go. Sizes then count those.
    """

    regression: Regression
    fitted: Fit
    threshold: float
    unit: Indices | None = None

    @property
    def rows(self) -> int:
        return self.regression.rows

    @property
    def count(self) -> int:
        """p, the number of endogenous regressors."""
        return 1 + int(self.regression.endogenous.shape[1])

    @property
    def spare(self) -> int:
        """r − p, the number of instruments beyond those."""
        return int(self.regression.instruments.shape[1]) - self.count

    @property
    def is_two_by_two(self) -> bool:
        return (self.count, self.spare) == (2, 0)

    @cached_property
    def regressors(self) -> Mixture:
        """X: the audited regressor, then the other endogenous ones."""
        return self._variables @ np.eye(len(self.fitted.lengths))[:, 1 : 1 + self.count]

    @cached_property
    def targets(self) -> Mixture:
        """B: X with outcome − threshold · regressor in the first place."""
        multipliers = np.eye(len(self.fitted.lengths))[:, 1 : 1 + self.count]
        multipliers[:2, 0] = 1.0, -self.threshold
        return self._variables @ multipliers

    @cached_property
    def instruments(self) -> Mixture:
        return self._variables @ np.eye(len(self.fitted.lengths))[:, 1 + self.count :]

    @cached_property
    def _variables(self) -> Mixture:
        values = self.regression.variables()
        lengths = np.maximum(self.fitted.lengths, self.fitted.spreads)
        return Mixture(values, 2 * self.regression.rounding * np.abs(values), lengths)

    def problem(self, a: Mixture, b: Mixture, controls: Mixture | None = None) -> SignProblem:
        """N(S) of two single combinations, after the model's controls and these.

        Where N(S) exceeds the margin, that of the exact combinations is positive, and stays so if
        they move by twice the rank tolerance times their `lengths`.
        """
        for part in (a, b, controls or a):
            is_moderate = (part.lengths > 1 / _LONGEST) & (np.abs(part.values) < _LONGEST)
            require(is_moderate.all(), "a combination is too large or too small")
        whole = self.regression
        nothing = whole.instruments[:, :0]
        regression = replace(
            whole,
            outcome=b.values[:, 0],
            regressor=a.values[:, 0],
            instruments=nothing,
            endogenous=nothing,
        )
        if controls is not None:
            rounding = np.max(controls.errors / np.maximum(np.abs(controls.values), 1e-300))
            require(rounding <= _LARGEST_ROUNDING, "a combination is lost in rounding")
            regression = replace(
                regression,
                controls=np.column_stack([whole.controls, controls.values]),
                rounding=max(whole.rounding, float(rounding)),
            )
        if (fitted := fit(regression)) is None:
            raise InvalidStep("a combination vanishes")
        (found,) = sign_problems(regression, fitted, 0.0)
        moved_a, moved_b = (
            np.sqrt(whole.weights @ side.errors[:, 0] ** 2) + 2 * RANK_TOLERANCE * side.lengths[0]
            for side in (a, b)
        )
        norm_a = np.linalg.norm(found.a) + fitted.errors[1]
        norm_b = np.linalg.norm(found.b) + fitted.errors[0]
        margin = found.margin + moved_a * norm_b + norm_a * moved_b + moved_a * moved_b
        require(np.isfinite(margin), "a control is left out")
        # `sign_problems` turns b to make a·b positive; here its sign is the claim.
        return replace(found, b=fitted.partialled[:, 0].copy(), margin=float(margin))


def problems_of(
    regression: Regression, fitted: Fit, threshold: float, unit: Indices | None = None
) -> list[SignProblem | System]:
    """What a bound for the threshold must cover: its sign problems, or failing those its system."""
    return [*sign_problems(regression, fitted, threshold)] or [
        System(regression, fitted, threshold, unit)
    ]
