"""Each target, in terms of thresholds and searches."""

from dataclasses import replace

from robaudit._audit.bracket import Bracket, bracket_threshold, find_sets, with_suggestions
from robaudit._audit.effort import Effort
from robaudit._audit.options import SIGNIFICANCE_TARGETS, Options
from robaudit._audit.proof import Sets, sizes, smallest, upper_bound, weakest
from robaudit._core.inference import StandardError
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._search import Significance, Threshold


def bracket_target(model: Model, effort: Effort) -> Bracket:
    """Searches come first, since the sets that they find tell the certificates how far to go."""
    most = effort.most(model.regression.rows)
    if effort.options.target in SIGNIFICANCE_TARGETS:
        return _bracket_significance(model, most, effort)
    values = thresholds(model, effort.options)
    if len(values) > 1:
        return _bracket_nearer(model, values, most, effort)
    sets = find_sets(model, Threshold(values[0]), most, effort)
    return bracket_threshold(model, values[0], sets, most + 1, effort)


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


def _bracket_nearer(model: Model, values: tuple[float, ...], most: int, effort: Effort) -> Bracket:
    """Both bounds are minima over the two sides, so each side stops at the other's figures."""
    first = find_sets(model, Threshold(values[0]), most, effort, 0.25)
    longest = max(size or most for size in sizes(first).values())
    second = find_sets(model, Threshold(values[1]), longest, effort, 0.33)
    near, far = sorted(
        zip(values, (first, second), strict=True), key=lambda side: upper_bound(side[1]) or most + 1
    )
    with effort.share(0.6):
        nearer = bracket_threshold(model, *near, most + 1, effort)
    farther = bracket_threshold(model, *far, nearer.lower, effort)
    shown = min(nearer, farther, key=lambda side: (side.upper or most + 1, side.lower))
    return replace(
        shown,
        certificates=weakest([nearer.certificates, farther.certificates]),
        sets=_best_of(shown.sets, farther.sets if shown is nearer else nearer.sets),
        proofs=shown.proofs + (farther if shown is nearer else nearer).proofs,
    )


def _best_of(preferred: Sets, other: Sets) -> Sets:
    """Each search's smaller set, in an order that lets the preferred side's best win a tie."""
    merged = {
        name: smallest({"preferred": preferred.get(name), "other": other.get(name)})
        for name in {**preferred, **other}
    }
    best = smallest(preferred)
    return dict(sorted(merged.items(), key=lambda item: item[1] is not best))


def _bracket_significance(model: Model, most: int, effort: Effort) -> Bracket:
    """Only a flip has a certificate: it must pass through a change of sign."""
    goal = significance_goal(model, effort.options)
    if goal.flip and model.fit.side(0.0) == 0:
        raise InputError(
            f"The estimate of {model.coef} is zero, so it has no other sign. Use the target "
            "significance."
        )
    if not goal.flip or (model.regression.is_iv and not model.regression.is_ratio):
        return Bracket(None, {}, find_sets(model, goal, most, effort, 1.0))
    sets = find_sets(model, goal, most, effort)
    with effort.share(0.9):
        most = upper_bound(sets) or most
        sign_sets = find_sets(model, Threshold(0.0), most, effort)
        sign = bracket_threshold(model, 0.0, sign_sets, most + 1, effort)
    orders = [best.rows] if (best := smallest(sign.sets)) else []
    sets = with_suggestions(model, goal, sets, orders, sign.lower, effort)
    return replace(sign, threshold=None, sets=sets)
