"""A regression built from data, with the names that its user knows it by."""

from dataclasses import dataclass

from robaudit._core.arrays import Indices
from robaudit._core.fit import Fit
from robaudit._core.inference import StandardError, Vcov
from robaudit._core.regression import Regression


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
    positions: (n,) the used rows' places among the file's data rows, from 0.
    notes: sentences on the rows and columns that were left out, and on what may surprise.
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
