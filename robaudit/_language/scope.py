"""What a text is read against: whose grammar it is in, and what the data say about its names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from robaudit._language.syntax import Expression

# Whose rule finds the row of an earlier period.
LagRule: TypeAlias = Literal["stata", "fixest", "plm"]


@dataclass(frozen=True)
class Panel:
    """unit: None for a single time series. step: the length of a period in Stata."""

    unit: str | None = None
    time: str | None = None
    step: float = 1.0


@dataclass
class Scope:
    """columns: the data's names, or None when only the syntax is checked.

    stored: Stata's characteristics, by variable and name.
    dialect: "bare" takes what Stata and R have in common, and each one's notation for terms.
    is_panel_given: whether an option named the panel, and not the file or the command.
    lags: whose lag functions may be called.
    others: the columns that R's `.` stands for; None where it is not allowed.
    subtracted: the values in terms that were taken out again with `-`.
    notes: what was assumed in reading.
    """

    columns: Sequence[str] | None = None
    stored: Mapping[tuple[str, str], str] = field(default_factory=dict)
    dialect: Literal["bare", "stata", "r"] = "bare"
    panel: Panel = Panel()
    is_panel_given: bool = False
    lags: LagRule | None = "fixest"
    others: Sequence[str] | None = None
    subtracted: list[Expression] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._names = set(self.columns or ())
        self._folded = {name.lower() for name in self._names}

    def has(self, name: str) -> bool:
        """Whether the name is a column's, or that of one in lower case."""
        return name in self._names or name in self._folded

    def completions(self, name: str) -> list[str]:
        """The columns that a name may abbreviate in Stata; itself, if it is whole or unknown."""
        if self.dialect != "stata" or self.has(name):
            return [name]
        return [column for column in self.columns or () if column.startswith(name)] or [name]
