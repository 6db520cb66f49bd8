"""The audited quantity as multipliers of a fitted model's own coefficients."""

import re

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._data.column import Column
from robaudit._data.wording import listed, quoted, suggestion
from robaudit._errors import InputError
from robaudit._fitted.description import FittedModel
from robaudit._language.expressions import parse_expression
from robaudit._language.syntax import Expression
from robaudit._language.tokens import NUMBER, check_length
from robaudit._model.evaluate import Evaluator


def default_coefficient(fitted: FittedModel) -> str:
    """The only candidate. Libraries reorder terms, so the first need not be the user's first."""
    varying = [name for name, values in fitted.regressors if (values != values[0]).any()]
    candidates = list(fitted.endogenous) or varying or [name for name, _ in fitted.regressors]
    if not candidates:
        raise InputError("The model has no coefficient to audit. Add a regressor.")
    if len(candidates) > 1:
        raise InputError(f"Choose a coefficient with coef: {listed([*map(quoted, candidates)])}.")
    return candidates[0]


def multipliers(text: str, fitted: FittedModel) -> Floats:
    """(coefficients,) for a name as the library prints it, or a linear combination of such."""
    names = [name for name, _ in fitted.regressors]
    weights = {text: 1.0} if text in names else _combination(text, names)
    for name in weights:
        if names.count(name) > 1:
            raise InputError(f"The model has several coefficients named {quoted(name)}.")
    return np.array([weights.get(name, 0.0) for name in names])


def _combination(text: str, names: list[str]) -> dict[str, float]:
    """A name may hold any character, so each gives way to its number before the text is parsed."""
    check_length(text, "coefficient")
    words = sorted((name for name in names if name in text), key=len, reverse=True)
    words = [name for name in words if name and not re.fullmatch(NUMBER, name)]
    pattern = rf"(?<![\w.])(?:{'|'.join(map(re.escape, words)) or '(?!)'})(?![\w.(\[:])"
    if re.search(r"[^-+*/()\s]", re.sub(NUMBER, "", re.sub(pattern, " ", text))):
        advice = suggestion(text, names, "coefficients")
        raise InputError(f"The model has no coefficient {quoted(text)}. {advice}")
    numbered = re.sub(pattern, lambda name: f" b{words.index(name[0])} ", text)
    try:
        form = _linear(parse_expression(numbered, "coefficient"), len(words))
    except InputError:
        form = np.zeros(1)
    if form[-1] or not form.any() or not np.isfinite(form).all():
        raise InputError(
            f"Cannot audit {quoted(text)}: it must be a sum of multiples of coefficients. "
            "To test against a value, use threshold."
        )
    return {name: value for name, value in zip(words, form.tolist(), strict=False) if value}


def _linear(expression: Expression, count: int) -> Floats:
    """(count + 1,) the multipliers and then the constant, or zeros if it is not linear."""
    generic = -np.sqrt(np.arange(count) + 2.5)
    points = np.vstack([np.eye(count), np.zeros(count), generic])
    columns = {f"b{place}": Column(values) for place, values in enumerate(points.T)}
    values = Evaluator(columns, len(points)).numbers(expression)
    is_linear = np.isclose(values[-1], values[:count] @ generic, rtol=1e-12, atol=0)
    return values[:-1] if is_linear else np.zeros(count + 1)
