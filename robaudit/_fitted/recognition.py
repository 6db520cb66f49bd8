"""Which estimator an object comes from, by the names of its classes."""

from collections.abc import Callable
from typing import Any

from robaudit._data.wording import quoted
from robaudit._errors import InputError
from robaudit._fitted import from_linearmodels, from_pyfixest, from_statsmodels
from robaudit._fitted.description import FittedModel

# A subclass may estimate something else, so only these very classes count.
_ESTIMATORS: dict[tuple[str, str], Callable[[Any], FittedModel]] = {
    ("statsmodels", "OLS"): from_statsmodels.describe,
    ("statsmodels", "WLS"): from_statsmodels.describe,
    ("pyfixest", "feols"): from_pyfixest.describe,
    ("linearmodels", "IV2SLS"): from_linearmodels.describe_iv,
    ("linearmodels", "AbsorbingLS"): from_linearmodels.describe_absorbing,
    ("linearmodels", "PanelOLS"): from_linearmodels.describe_panel,
    ("linearmodels", "PooledOLS"): from_linearmodels.describe_panel,
}
_NEAREST = {
    "statsmodels": "Use OLS or WLS; for a binary outcome, that is a linear probability model",
    "pyfixest": "Use feols",
    "linearmodels": "Use IV2SLS, AbsorbingLS, PanelOLS or PooledOLS",
}


def describe_fit(fitted: Any) -> FittedModel:
    library, name = _library(fitted), type(fitted).__name__
    if library not in _NEAREST:
        raise InputError(
            "audit_fit takes a fitted model from statsmodels, pyfixest or linearmodels, "
            f"not {name}. For arrays, use audit_arrays."
        )
    if name == "FixestMulti":
        raise InputError("This is several models. Choose one with .fetch_model(0).")
    if library == "pyfixest":
        name = str(getattr(fitted, "_method", name)) if name in ("Feols", "Feiv") else name
    elif hasattr(fitted, "model"):
        name = type(fitted.model).__name__
        library = _library(fitted.model) if (library, name) in _ESTIMATORS else library
    elif (library, name) in _ESTIMATORS:
        raise InputError(f"This {name} model has not been fitted. Pass the result of its .fit().")
    if (library, name) not in _ESTIMATORS:
        nearest = _NEAREST.get(library, "Use the library's own class")
        raise InputError(f"The estimator {name} of {library} is not supported. {nearest}.")
    try:
        return _ESTIMATORS[library, name](fitted)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot take this {name} model apart ({quoted(str(error))}): its version of {library} "
            "may keep its data in another way. Give the data and the formula to audit instead."
        ) from error


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]
