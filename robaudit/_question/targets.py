"""The options' target as thresholds, or as a goal about significance."""

from robaudit._core.arrays import Indices
from robaudit._core.fit import fit
from robaudit._core.goals import Significance
from robaudit._core.inference import StandardError, standard_error
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._result import Options


def thresholds(model: Model, options: Options) -> tuple[float, ...]:
    """The values of which the estimate must reach one; the side towards zero comes first."""
    estimate = model.fit.estimate
    if options.target == "2sigma":
        step = 2 * _usable_error(model, "2sigma").value * (1 if estimate >= 0 else -1)
        return estimate - step, estimate + step
    value = options.threshold or 0.0
    if model.fit.side(value) == 0:
        raise InputError(
            f"The estimate of {model.coef} already equals {value:g}, so no row has to be dropped "
            "to reach it. Choose another threshold, or the target 2sigma."
        )
    return (value,)


def significance_goal(model: Model, options: Options) -> Significance:
    assert options.alpha is not None and options.target is not None
    _usable_error(model, options.target)
    return Significance(options.alpha, options.target == "significant-flip", model.vcov)


def is_significant(model: Model, options: Options) -> bool | None:
    """Whether the full sample rejects zero; None unless the target is about significance."""
    error = model.standard_error
    if options.alpha is None or error is None:
        return None
    return abs(model.fit.estimate) > error.critical_value(options.alpha) * error.value


def error_without(model: Model, rows: Indices) -> StandardError | None:
    """The standard error of a fresh fit without these rows."""
    kept = model.regression.kept_without(rows)
    fitted = fit(model.regression.select(kept))
    return None if fitted is None else standard_error(fitted, model.vcov.select(kept))


def _usable_error(model: Model, target: str) -> StandardError:
    error = model.standard_error
    if error is None:
        cause = "there is none, as no degrees of freedom are left"
    elif model.fit.side(model.fit.estimate + error.value) == 0:
        cause = "it is zero, as in a perfect fit"
    else:
        return error
    raise InputError(
        f"The target {target} needs a standard error, and {cause}. Use the target sign or a "
        "threshold, or change the model."
    )
