"""Standard errors, by the conventions of Stata's regress, reghdfe and fixest."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.fit import Fit


@dataclass(frozen=True)
class Vcov:
    """How the standard error is estimated.

    cluster: (n,) codes from 0, when `kind` is "cluster".
    nested: (n,) codes of each fixed effect that is nested in the clusters and does not count
        towards the number of parameters.
    overlap: how many of those effects' levels other effects already span, on all rows. They were
        never in the rank, so they must not be taken out of it.
    """

    kind: Literal["iid", "hc1", "cluster"] = "iid"
    cluster: Indices | None = None
    nested: tuple[Indices, ...] = ()
    overlap: int = 0

    def uncounted(self) -> int:
        """How many parameters the nested effects add to the rank."""
        levels = (np.count_nonzero(np.bincount(codes)) for codes in self.nested)
        return int(self.uncounted_given(levels))

    def uncounted_given(self, levels: Iterable[ArrayLike]) -> Floats:
        """The same if the nested effects have these numbers of levels, for many samples at once."""
        added = sum(np.asarray(count, dtype=np.float64) - 1 for count in levels)
        return np.asarray(np.maximum(added - self.overlap, 0))

    def select(self, kept: Mask) -> Self:
        """The same convention on the kept rows."""
        cluster = None if self.cluster is None else self.cluster[kept]
        return replace(self, cluster=cluster, nested=tuple(codes[kept] for codes in self.nested))


@dataclass(frozen=True)
class StandardError:
    """A standard error, and the degrees of freedom of its t distribution."""

    value: float
    degrees: int

    def critical_value(self, alpha: float) -> float:
        """The |t| at which a two-sided test at level `alpha` rejects."""
        from scipy.special import stdtrit

        return float(-stdtrit(self.degrees, alpha / 2))


def standard_error(fitted: Fit, vcov: Vcov) -> StandardError | None:
    """The estimate's standard error, or None when no degrees of freedom are left."""
    rows = len(fitted.residuals)
    degrees = rows - fitted.rank
    if degrees <= 0:
        return None
    influence = fitted.loadings * fitted.residuals
    if vcov.cluster is not None:
        clusters = np.count_nonzero(np.bincount(vcov.cluster))
        if clusters < 2:
            return None
        counted = degrees + vcov.uncounted()
        scores = np.bincount(vcov.cluster, influence)
        variance = scores @ scores * clusters / (clusters - 1) * (rows - 1) / counted
        degrees = int(clusters) - 1
    elif vcov.kind == "hc1":
        variance = influence @ influence * rows / degrees
    else:
        spread = fitted.residuals @ fitted.residuals / degrees
        variance = spread * (fitted.loadings @ fitted.loadings)
    return StandardError(float(np.sqrt(variance)), degrees)
