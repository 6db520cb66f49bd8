"""Standard errors and tests, by each program's conventions. docs/commands.md lists whose is which.

With ℓ the loadings, e the residuals and h the leverages, the variance is Σ_t scale_t · V_t:

    iid          V = Σ ℓ² · Σ e² / N
    hc0, hc1     V = Σ (ℓe)²
    hc2, hc3     V = Σ (ℓe)² / (1 − h), and the same over (1 − h)²
    cluster      V_t = Σ_g (Σ_{i in g} ℓe)², for each of `Vcov.groupings`

The scales and the degrees of freedom depend on the sample only through its `Counts`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, group_sums, row_squares
from robaudit._core.fit import Fit
from robaudit._core.singletons import without_singletons

VcovKind: TypeAlias = Literal["iid", "hc0", "hc1", "hc2", "hc3", "cluster"]
_LEVERAGE_POWERS = {"hc2": 1, "hc3": 2}
# A row whose leverage is this close to 1 is fitted exactly, and adds nothing to HC2 or HC3.
SATURATED = 1e-9


@dataclass(frozen=True)
class Correction:
    """A program's small-sample factor and test. The default is that of Stata's regress.

    rows: whether iid and hc1 are multiplied by N/(N − K), and clusters by (N − 1)/(N − K).
    clusters: the G in the factor G/(G − 1): the least among the ways, or each grouping's own.
    test: "t" has N − K degrees of freedom, or with clusters the least G less 1. "residual t" has
        N − K with clusters too, and "rank t" has N less the rank, whatever K counts.
    less_one: False to give clusters the factor N/(N − K), as linearmodels' panel models do.
    leverages: whether HC2 and HC3 get the factor of `rows` too, as in pyfixest.
    """

    rows: bool = True
    clusters: Literal["least", "each", "none"] = "least"
    test: Literal["t", "residual t", "rank t", "normal"] = "t"
    less_one: bool = True
    leverages: bool = False


LARGE_SAMPLE = Correction(rows=False, clusters="none", test="normal")


@dataclass(frozen=True)
class Counts:
    """The sizes of c samples, each (c,).

    rows, rank: N, and the identified parameters.
    groups: the groups that have a row, for each of `Vcov.groupings`.
    levels: the same for each of `Vcov.nested`.
    """

    rows: Floats
    rank: Floats
    groups: tuple[Floats, ...] = ()
    levels: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class Vcov:
    """How the standard error is estimated.

    clusters: (n,) codes from 0 for each way, one or two, when `kind` is "cluster".
    nested: (n,) codes of each fixed effect that is nested in the clusters and does not count
        towards K.
    overlap: how many of those effects' levels other effects already span, on all rows. They were
        never in the rank, so they must not be taken out of it.
    surplus: what else the program counts in K beyond the rank, on all rows.
    pruned: (n,) codes of each effect whose singletons the program drops. A singleton has no
        residual, so dropping one that a removal leaves behind changes only the counts.
    """

    kind: VcovKind = "iid"
    clusters: tuple[Indices, ...] = ()
    nested: tuple[Indices, ...] = ()
    overlap: int = 0
    surplus: int = 0
    pruned: tuple[Indices, ...] = ()
    correction: Correction = Correction()

    @cached_property
    def groupings(self) -> tuple[Indices, ...]:
        """The ways, and after two ways their cells, whose scale is negative."""
        if len(self.clusters) < 2:
            return self.clusters
        first, second = self.clusters
        cells = first * (int(second.max(initial=0)) + 1) + second
        return first, second, np.unique(cells, return_inverse=True)[1]

    def select(self, kept: Mask) -> Self:
        """The same convention on the kept rows."""
        return replace(
            self,
            clusters=tuple(codes[kept] for codes in self.clusters),
            nested=tuple(codes[kept] for codes in self.nested),
            pruned=tuple(codes[kept] for codes in self.pruned),
        )

    def counts(self, kept: Mask, rank: int) -> Counts:
        """The sizes of the kept rows, whose fit has this rank. Each singleton takes 1 from both."""
        counted = without_singletons(self.pruned, kept)

        def present(codes: Indices) -> Floats:
            return np.array([np.count_nonzero(np.bincount(codes[counted]))], dtype=np.float64)

        rows = np.array([np.count_nonzero(counted)], dtype=np.float64)
        return Counts(
            rows,
            rank - (np.count_nonzero(kept) - rows),
            tuple(map(present, self.groupings)),
            tuple(map(present, self.nested)),
        )

    def parameters(self, counts: Counts) -> Floats:
        """(c,) K."""
        nested = sum((levels - 1 for levels in counts.levels), np.zeros(1))
        return counts.rank - np.maximum(nested - self.overlap, 0) + self.surplus

    def scales(self, counts: Counts) -> Floats:
        """(terms, c) the multiple of each V_t. NaN where no standard error is left."""
        rows, free = counts.rows, counts.rows - self.parameters(counts)
        one = np.where((rows > counts.rank) & (free > 0), 1.0, np.nan)
        is_scaled = self.correction.leverages if self.uses_leverage else self.kind != "hc0"
        if self.correction.rows and is_scaled:
            one *= (rows - (bool(self.clusters) and self.correction.less_one)) / (one * free)
        if not self.clusters:
            return one[None]
        groups = np.array(counts.groups)
        groups[groups < 2] = np.nan
        if self.correction.clusters != "each":
            groups[:] = groups.min(axis=0)
        factors = groups / (groups - (self.correction.clusters != "none"))
        factors[2:] *= -1
        return np.asarray(one * factors)

    def degrees(self, counts: Counts) -> Floats:
        """(c,) the degrees of freedom of the test; ∞ for a normal one."""
        if self.correction.test == "normal":
            return np.full_like(counts.rows, np.inf)
        if self.correction.test == "rank t":
            return counts.rows - counts.rank
        if self.clusters and self.correction.test == "t":
            return np.asarray(np.min(counts.groups, axis=0) - 1)
        return counts.rows - self.parameters(counts)

    @property
    def uses_leverage(self) -> bool:
        return self.kind in _LEVERAGE_POWERS

    def inflation(self, leverage: Floats) -> Floats:
        """What HC2 or HC3 multiplies each residual by."""
        room = np.where(leverage < 1 - SATURATED, 1 - leverage, np.inf)
        return np.asarray(room ** (-_LEVERAGE_POWERS[self.kind] / 2))


@dataclass(frozen=True)
class StandardError:
    """A standard error, and the degrees of freedom of its t distribution; ∞ for a normal one."""

    value: float
    degrees: float

    def critical_value(self, alpha: float) -> float:
        """The |t| at which a two-sided test at level `alpha` rejects."""
        from scipy.special import ndtri, stdtrit

        if np.isinf(self.degrees):
            return float(-ndtri(alpha / 2))
        return float(-stdtrit(self.degrees, alpha / 2))


def standard_error(fitted: Fit, vcov: Vcov) -> StandardError | None:
    """None when no degrees of freedom are left, or a two-way variance is negative."""
    rows = len(fitted.residuals)
    counts = vcov.counts(np.ones(rows, dtype=bool), fitted.rank)
    variance = vcov.scales(counts)[:, 0] @ variance_terms(fitted, vcov, counts)
    if not variance >= 0:
        return None
    return StandardError(float(np.sqrt(variance)), float(vcov.degrees(counts)[0]))


def variance_terms(fitted: Fit, vcov: Vcov, counts: Counts) -> list[float]:
    """Each V_t."""
    influence = fitted.loadings * fitted.residuals
    if vcov.uses_leverage:
        influence *= vcov.inflation(fitted.projection.leverage() + row_squares(fitted.directions))
    if vcov.kind == "iid":
        spread = fitted.residuals @ fitted.residuals / max(counts.rows[0], 1)
        return [float(spread * (fitted.loadings @ fitted.loadings))]
    scores = [group_sums(codes, influence, codes.max() + 1) for codes in vcov.groupings]
    return [float(sums @ sums) for sums in scores or [influence]]
