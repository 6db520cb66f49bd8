"""A regression built from data, with the names that its user knows it by."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.fit import Fit
from robaudit._core.inference import StandardError, Vcov
from robaudit._core.regression import Regression
from robaudit._result.records import Rerun


@dataclass(frozen=True)
class Factor:
    """A grouping of the used rows.

    name: as the user would say it: `region`, not `C(region)`; `a^b` for cells.
    codes: (n,) places in `labels`, all in use.
    labels: distinct names of the levels, from value labels where the file has them.
    """

    name: str
    codes: Indices
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Model:
    """What is audited, and how it came from the data.

    coef: the audited coefficient or combination, in a spelling that selects it again.
    regressor_name: the column behind `regression.regressor`.
    instrument_names, control_names: one for each column of the regression's arrays.
    factors: every categorical term, absorbed or not.
    absorbed: the factor behind `regression.bucket`; None for a plain intercept or for nothing.
        A row's bucket is its code, or NO_BUCKET if its level is part of the coefficient.
    positions: (n,) the used rows' places among the file's data rows, from 0, in order. With
        `is_frequency`, a row of the file is repeated for each observation that it stands for.
    notes: sentences on the rows and columns that were left out, and on what may surprise.
    cluster_names: one for each way; `cluster` is the first.
    convention: a whole command's program, small-sample factor and test, in words.
    rerun: how to fit without some rows, where deleting them from the file would not do.
    unit: what one removal takes away, if not a row.
    """

    regression: Regression
    vcov: Vcov
    fit: Fit
    standard_error: StandardError | None
    coef: str
    outcome_name: str
    regressor_name: str
    instrument_names: tuple[str, ...]
    control_names: tuple[str, ...]
    factors: tuple[Factor, ...]
    absorbed: Factor | None
    cluster: Factor | None
    positions: Indices
    rows_read: int
    notes: tuple[str, ...]
    cluster_names: tuple[str, ...] = ()
    convention: str | None = None
    is_frequency: bool = False
    rerun: Rerun | None = None
    unit: Factor | None = None

    @property
    def population(self) -> int:
        """How many rows or units can be removed."""
        return self.regression.rows if self.unit is None else len(self.unit.labels)

    @property
    def has_groups(self) -> bool:
        """Whether some unit has several rows. Otherwise the proofs by rows apply."""
        return self.population < self.regression.rows

    def rows_of(self, removed: Indices) -> Indices:
        """The rows of these units, unit by unit. Without units, these rows."""
        if self.unit is None:
            return removed
        turn = np.full(self.population, len(removed))
        turn[removed] = np.arange(len(removed))
        rows = np.flatnonzero(turn[self.unit.codes] < len(removed))
        return rows[np.argsort(turn[self.unit.codes[rows]], kind="stable")]

    @property
    def noun(self) -> str:
        """What a row of the regression is to the user."""
        return "observation" if self.is_frequency else "row"

    def row_numbers(self, rows: Indices) -> list[str]:
        """The rows of the file that hold these, from 1, each once."""
        return [str(row + 1) for row in dict.fromkeys(self.positions[rows].tolist())]

    @property
    def lines_used(self) -> int | None:
        """Under frequency weights, the rows of the file that hold the observations."""
        return len(np.unique(self.positions)) if self.is_frequency else None
