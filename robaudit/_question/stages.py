"""A just-identified IV estimate as a ratio: its reduced form over its first stage."""

from dataclasses import replace
from typing import NamedTuple

from robaudit._core.arrays import Floats
from robaudit._core.combination import combine, mark_rounded
from robaudit._core.fit import Fit, fit
from robaudit._core.regression import Regression
from robaudit._model import Model


class FittedStage(NamedTuple):
    """A regression on the instrument, and the name of its outcome."""

    name: str
    regression: Regression
    fit: Fit


def stage_regressions(model: Model, threshold: float) -> tuple[FittedStage, FittedStage]:
    """The reduced form, of outcome − threshold · regressor, and the first stage."""
    whole = model.regression

    def on_instrument(name: str, values: Floats, is_exact: bool = True) -> FittedStage:
        instrument, nothing = whole.instruments[:, 0], whole.instruments[:, :0]
        regression = replace(whole, outcome=values, regressor=instrument, instruments=nothing)
        if not is_exact:
            regression = mark_rounded(regression)
        fitted = fit(regression)
        assert fitted is not None, "an identified IV estimate has an identified first stage"
        return FittedStage(name, regression, fitted)

    name = model.outcome_name
    if threshold:
        name += f" {'-' if threshold > 0 else '+'} {abs(threshold):.6g} * {model.regressor_name}"
    shifted = combine([(1.0, whole.outcome), (-threshold, whole.regressor)], whole.bucket)
    return (
        on_instrument(name, *shifted),
        on_instrument(model.regressor_name, whole.regressor),
    )


def first_stage_slope(fitted: Fit) -> float:
    """The instrument's effect on the regressor, in the fit of a just-identified IV."""
    _, regressor, instrument = fitted.partialled.T
    return float(instrument @ regressor / (instrument @ instrument))
