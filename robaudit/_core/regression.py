"""A regression reduced to arrays, with one coefficient under audit."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask
from robaudit._core.effect import Effect

__all__ = ["NO_BUCKET", "Effect", "Regression"]

_BY_ROW = (
    "outcome",
    "regressor",
    "controls",
    "bucket",
    "weights",
    "instruments",
    "endogenous",
    "slopes",
)


@dataclass(frozen=True)
class Regression:
    """Weighted OLS or 2SLS in which the coefficient of `regressor` is the audited quantity.

    A linear combination of coefficients arrives here after a change of basis. Values are raw:
    not scaled by the weights, and the user's own but for a constant in each bucket.

    outcome, regressor: (n,).
    controls: (n, d) exogenous columns, of full rank beside the buckets, slopes and effects.
    bucket: (n,) level of the absorbed factor, from 0, or NO_BUCKET for a row in none of its
        levels. A plain intercept is one bucket that holds every row.
    weights: (n,) positive.
    instruments: (n, r) instruments that are not controls. r = 0 means OLS.
    endogenous: (n, m) further regressors that are instrumented, like `regressor`.
    rounding: no value is further than this share of itself from the exact one. It is 0 unless
        columns were combined, and does not apply to slopes and effects.
    slopes: (n, s) columns with a separate coefficient in each bucket; 0 on rows in no bucket.
        In some buckets a slope may be constant, or a combination of the others.
    effects: the further absorbed terms. They may overlap each other, the buckets and the slopes.
    dense_effects: absorbed terms that the controls already span, with the buckets and slopes.
        They add nothing to the model, and only tell a certificate where the controls came from.
    """

    outcome: Floats
    regressor: Floats
    controls: Floats
    bucket: Indices
    weights: Floats
    instruments: Floats
    endogenous: Floats
    rounding: float = 0.0
    slopes: Floats = field(default_factory=lambda: np.empty((0, 0)))
    effects: tuple[Effect, ...] = ()
    dense_effects: tuple[Effect, ...] = ()

    def __post_init__(self) -> None:
        if not self.slopes.shape[1]:
            object.__setattr__(self, "slopes", np.empty((self.rows, 0)))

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
        slopes: Floats | None = None,
        effects: tuple[Effect, ...] = (),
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
            slopes=nothing if slopes is None else slopes,
            effects=effects,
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

    @property
    def is_plain(self) -> bool:
        """Whether the buckets' constants are all that is absorbed."""
        return not self.effects and not self.slopes.shape[1]

    def variables(self) -> Floats:
        """(n, 2 + m + r): outcome, regressor, the other endogenous columns, the instruments."""
        return np.column_stack([self.outcome, self.regressor, self.endogenous, self.instruments])

    def select(self, kept: Mask) -> Self:
        """The same model on the kept rows. Its controls may have lost rank."""
        return replace(
            self,
            effects=tuple(effect.select(kept) for effect in self.effects),
            dense_effects=tuple(effect.select(kept) for effect in self.dense_effects),
            **{name: getattr(self, name)[kept] for name in _BY_ROW},
        )

    def expanded(self) -> Self:
        """The same model with the effects' independent columns first among the controls."""
        if not self.effects:
            return self
        from robaudit._core.expansion import effect_columns

        blocks = [*effect_columns(self.bucket, self.slopes, self.effects), self.controls]
        spanned = (*self.dense_effects, *self.effects)
        return replace(self, controls=_side_by_side(blocks), effects=(), dense_effects=spanned)

    def dense(self) -> Self:
        """`expanded`, and with the slopes' independent columns last among the controls."""
        if not self.slopes.shape[1]:
            return self.expanded()
        from robaudit._core.expansion import slope_columns

        rest = self.expanded()
        blocks = [rest.controls, *slope_columns(self.bucket, self.slopes)]
        return replace(rest, controls=_side_by_side(blocks), slopes=self.slopes[:, :0])

    def kept_without(self, removed: Indices) -> Mask:
        """The mask of the rows that stay when `removed` go."""
        kept = np.ones(self.rows, dtype=bool)
        kept[removed] = False
        return kept


def _side_by_side(blocks: list[Floats]) -> Floats:
    """The blocks' columns, each of them contiguous."""
    return np.vstack([block.T for block in blocks]).T
