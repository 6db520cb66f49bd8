"""The library's entry points, and a result that can show itself."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from robaudit._arguments import ArrayArguments, FitArguments, Saving, TableArguments, takes
from robaudit._audit.arrays import examine_arrays
from robaudit._audit.certificate import certificate_of
from robaudit._audit.curves import recorded_curves, trace_curves
from robaudit._audit.run import Examination, examine
from robaudit._checking import FileName, Verification, certificate_path, verification
from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._errors import InputError
from robaudit._fitted.run import examine_fit
from robaudit._report import notebook
from robaudit._report.files import check_outputs, write_whole
from robaudit._report.plot import plot_envelope, require_matplotlib
from robaudit._report.wording import number, summary
from robaudit._result import PlainResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(PlainResult):
    """Bounds on the fewest rows whose removal reaches the target.

    lower: it is proven that the target takes at least this many rows.
    upper: the size of `witness`, a set confirmed by a fresh refit; None if none was found.
    certificates, searches: each method's own lower and upper bound.

    docs/python-api.md lists the other fields.
    """

    _examination: Examination | None = field(default=None, compare=False)

    @classmethod
    def _of(cls, examination: Examination) -> Self:
        record = examination.result
        values = {entry.name: getattr(record, entry.name) for entry in fields(record)}
        return cls(**values, _examination=examination)

    def to_frame(self) -> pd.DataFrame:
        """One line for each method, with the columns bound, method, rows and percent."""
        return notebook.to_frame(self)

    def plot(self) -> "Figure":
        """The estimate against rows removed: found paths, certified envelope and bracket.

        The envelope is computed now. A result from `from_dict` or a pickle no longer has the
        data, and shows only what it records.
        """
        require_matplotlib()
        if self._examination is None:
            return plot_envelope(self, recorded_curves(self))
        return plot_envelope(self, trace_curves(self._examination, Budget()))

    def save_certificate(self, path: FileName) -> None:
        """Write the proof to a file, as `certificate=` does. docs/certificates.md is its format."""
        if self._examination is None:
            raise InputError(
                "A result from from_dict or a pickle no longer has its proof. Run the audit "
                "again, with certificate."
            )
        inputs = [] if self.data.path is None else [Path(self.data.path)]
        write_whole(certificate_path(path), certificate_of(self._examination), inputs)

    def verify(
        self, data: pd.DataFrame | FileName | None = None, *, certificate: FileName | None = None
    ) -> Verification:
        """Check this result against its data, as `robaudit verify` does. True if it holds.

        data: a DataFrame or a file. Default: the recorded file, or the data that were audited.
        certificate: check this saved proof with the kernel alone, instead of proving again.

        Raises InputError if the data or the certificate cannot be read.
        """
        model = None if self._examination is None else self._examination.model
        return verification(self, model, data, certificate)

    def __repr__(self) -> str:
        return (
            f"Result(coef={self.coef!r}, estimate={number(self.estimate)}, "
            f"target={self.target!r}, lower={self.lower}, upper={self.upper})"
        )

    def __str__(self) -> str:
        return f"{self.coef} = {number(self.estimate)}. {summary(self)}"

    def _repr_html_(self) -> str:
        return notebook.to_html(self)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle as the JSON content, which every later release opens, and without the data."""
        return type(self).from_dict, (self.to_dict(),)


def _saved(given: Saving, run: Callable[[], Examination], data: Path | None = None) -> Result:
    """The audit, with its certificate's place checked before the work and filled after it."""
    if given.certificate is not None:
        check_outputs([certificate_path(given.certificate)], [data] if data else [])
    result = Result._of(run())
    if given.certificate is not None:
        result.save_certificate(given.certificate)
    return result


@takes(TableArguments)
def audit(given: TableArguments) -> Result:
    """Bound the fewest rows whose removal overturns one coefficient.

    data: a DataFrame, or the path of a Stata, R, delimited, Excel, Parquet, SPSS or SAS file.
    dataset: the data frame, sheet or member to read, in a file with several.
    formula: a whole Stata command or R call, or a formula in the style of R, fixest or Stata.
    coef: a coefficient or a linear combination; without it, an IV audits its endogenous
        regressor and OLS its first term.
    weights, cluster, absorb, id: names of columns. where: a row filter.
    unit: remove whole levels of this column, or cells "a^b". The bounds, `max_k` and `require`
        then count units, and `witness.units` names them.
    vcov: "iid", or "hc0" to "hc3". panel: "id,time", for lags. singletons: "keep" or "drop".
    target: "sign" (the default), "2sigma", "significance" or "significant-flip", the last two at
        level `alpha`. Or give `threshold`, a value to reach.
    method: "auto", "acre", "ohare" or "enclosure". msn: "rti" or "spectral".
    max_k, time_limit: stop early with valid bounds, as Ctrl-C does.
    effort: multiplies the proofs' allowance of work. More never gives a wider bracket.
    certificate: a file to save the proof in, for `Result.verify` or `robaudit verify`.
    require: a number of rows or a text such as "0.5%"; the verdict is `result.gate`.
    explain: fill `result.explanation` with what limits the certificate.

    Prints nothing. Raises InputError for unusable input.
    """
    options = given.options()
    source = open_source(given.data, options.dataset)
    return _saved(
        given, lambda: examine(source, options, Budget(), catch_interrupt=True), source.path
    )


@takes(ArrayArguments)
def audit_arrays(given: ArrayArguments) -> Result:
    """Audit direction · β, where β is the least-squares fit of y on the columns of X.

    X: (n, d). No intercept is added. y: (n,).
    direction: (d,), such as a new point's features for its prediction, or a column's index.
    weights: (n,), not negative. buckets: (n,) labels of a fixed effect to absorb.

    The other options are those of `audit`. `witness.rows` count from 1 here too.
    """
    arrays = given.X, given.y, given.direction, given.weights, given.buckets
    return _saved(given, lambda: examine_arrays(*arrays, given.options()))


@takes(FitArguments)
def audit_fit(given: FitArguments) -> Result:
    """Audit a coefficient of a model that statsmodels, pyfixest or linearmodels has fitted.

    fitted: the result of OLS, WLS, feols, IV2SLS, AbsorbingLS, PanelOLS or PooledOLS. Its rows,
        weights, effects and standard errors carry over.
    coef: a name as that library prints it, or a linear combination of such names.
    data: the DataFrame that it was fitted on, for `id`, `unit`, and pyfixest, which keeps no
        index.

    The other options are those of `audit`. `witness.rows` count from 1 in the data, and
    `witness.ids` holds the index labels. Raises InputError unless robaudit reproduces the fit.
    """
    return _saved(given, lambda: examine_fit(given.fitted, given.data, given.options()))
