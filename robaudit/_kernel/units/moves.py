"""The steps of a proof by units, as plain data. Each acts on the first case that is still open."""

from dataclasses import dataclass
from typing import TypeAlias

from robaudit._kernel.steps import Array


@dataclass(frozen=True)
class Tilt:
    """Divide a by `scale` and multiply b by it, which changes p and q but not N (section 2)."""

    scale: float


@dataclass(frozen=True)
class Enclose:
    """A first region (section 3). Leverage above `level` for each unit is counted in full."""

    level: float


@dataclass(frozen=True)
class Price:
    """Derive a cut, and bar the items that it shows to be too weak (section 4).

    unit: the price of a unit. strata: of using each listed stratum at all.
    q_fit: (d,) coefficients for q. spread: the distance from the centre at which the cut is best.
    weight: of reaching the target. The rest is that of the normal equations.
    lean: how far the points at which the cut is best lie along the region's long axes.
    """

    unit: float
    strata: Array
    q_fit: Array
    spread: float
    weight: float = 1.0
    lean: float = 0.0


@dataclass(frozen=True)
class Contract:
    """Keep the part of the region where the last cut, with this multiplier, is at most zero."""

    multiplier: float


@dataclass(frozen=True)
class Singles:
    """With at most one unit left to remove, refit without each (section 5)."""


@dataclass(frozen=True)
class Refresh:
    """Summarise the kept rows again, without the columns that have vanished on them."""


@dataclass(frozen=True)
class Pick:
    """Two cases: the set takes this item, and then, it does not."""

    item: int


@dataclass(frozen=True)
class Close:
    """This case is shown to hold no set."""


Move: TypeAlias = Tilt | Enclose | Price | Contract | Singles | Refresh | Pick | Close


@dataclass(frozen=True)
class UnitProof:
    """Moves that close every case of at most k units."""

    k: int
    moves: tuple[Move, ...]
