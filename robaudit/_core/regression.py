"""A regression reduced to arrays, with one coefficient under audit."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask

NO_BUCKET = -1


@dataclass(frozen=True)
class Regression:
    """Weighted OLS or 2SLS in which the coefficient of `regressor` is the audited quantity.

    A linear combination of coefficients arrives here after a change of basis. Values are raw:
    neither demeaned nor scaled by the weights.

    outcome, regressor: (n,).
    controls: (n, d) exogenous columns, of full rank together with the buckets.
    bucket: (n,) level of the absorbed factor, from 0, or NO_BUCKET for a row in none of its
        levels. A plain intercept is one bucket that holds every row.
    weights: (n,) positive.
    instruments: (n, r) instruments that are not controls. r = 0 means OLS.
    endogenous: (n, m) further regressors that are instrumented, like `regressor`.
    """

    outcome: Floats
    regressor: Floats
    controls: Floats
    bucket: Indices
    weights: Floats
    instruments: Floats
    endogenous: Floats

    @classmethod
    def build(
        cls,
        outcome: Floats,
        regressor: Floats,
        *,
        controls: Floats | None = None,
        bucket: Indices | None = None,
        weights: Floats | None = None,
        instruments: Floats | None = None,
        endogenous: Floats | None = None,
    ) -> Self:
        """A regression with the absent parts filled in: no columns, no buckets, unit weights."""
        rows = len(outcome)
        nothing = np.empty((rows, 0))
        return cls(
            outcome,
            regressor,
            nothing if controls is None else controls,
            np.full(rows, NO_BUCKET, dtype=np.intp) if bucket is None else bucket,
            np.ones(rows) if weights is None else weights,
            nothing if instruments is None else instruments,
            nothing if endogenous is None else endogenous,
        )

    @property
    def rows(self) -> int:
        return len(self.outcome)

    @property
    def is_iv(self) -> bool:
        return bool(self.instruments.shape[1])

    @property
    def is_ratio(self) -> bool:
        """Whether this is IV with one instrument and one endogenous regressor."""
        return bool(self.instruments.shape[1] == 1 and self.endogenous.shape[1] == 0)

    def variables(self) -> Floats:
        """(n, 2 + m + r): outcome, regressor, the other endogenous columns, the instruments."""
        return np.column_stack([self.outcome, self.regressor, self.endogenous, self.instruments])

    def select(self, kept: Mask) -> Self:
        """The same model on the kept rows. Its controls may have lost rank."""
        return type(self)(*(getattr(self, field.name)[kept] for field in fields(self)))

    def kept_without(self, removed: Indices) -> Mask:
        """The mask of the rows that stay when `removed` go."""
        kept = np.ones(self.rows, dtype=bool)
        kept[removed] = False
        return kept
