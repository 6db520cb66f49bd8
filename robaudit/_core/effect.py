"""An absorbed term other than the buckets."""

from dataclasses import dataclass

from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask


@dataclass(frozen=True)
class Effect:
    """One column for each level, which is zero outside the level's rows.

    level: (n,) codes from 0, or NO_BUCKET for a row in no level. A code need not be in use.
    values: (n,) what the columns hold in their own rows, or None for plain dummies.
    """

    level: Indices
    values: Floats | None = None

    @property
    def levels(self) -> int:
        """One more than the largest code."""
        return int(self.level.max(initial=NO_BUCKET)) + 1

    def select(self, kept: Mask | Indices) -> "Effect":
        return Effect(self.level[kept], None if self.values is None else self.values[kept])
