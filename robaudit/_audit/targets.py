"""Bracketing each target, from its thresholds and searches."""

from dataclasses import replace

from robaudit._audit.bracket import Bracket, bracket_threshold, find_sets, with_suggestions
from robaudit._audit.effort import Effort
from robaudit._audit.proof import Sets, sizes, smallest, upper_bound, weakest
from robaudit._audit.significance import with_verdict_bounds
from robaudit._core.goals import Significance, Threshold
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._question.targets import significance_goal, thresholds
from robaudit._result.options import SIGNIFICANCE_TARGETS


def bracket_target(model: Model, effort: Effort) -> Bracket:
    """Searches come first, since the sets that they find tell the certificates how far to go."""
    most = effort.most(model.regression.rows)
    if effort.options.target in SIGNIFICANCE_TARGETS:
        return _bracket_significance(model, most, effort)
    values = thresholds(model, effort.options)
    if len(values) > 1:
        return _bracket_nearer(model, values, most, effort)
    sets = find_sets(model, Threshold(values[0]), most, effort)
    return bracket_threshold(model, values[0], sets, most, effort)


def _bracket_nearer(model: Model, values: tuple[float, ...], most: int, effort: Effort) -> Bracket:
    """Both bounds are minima over the two sides, so each side stops at the other's figures."""
    first = find_sets(model, Threshold(values[0]), most, effort, 0.25)
    longest = max(size or most for size in sizes(first).values())
    second = find_sets(model, Threshold(values[1]), longest, effort, 0.33)
    near, far = sorted(
        zip(values, (first, second), strict=True), key=lambda side: upper_bound(side[1]) or most + 1
    )
    with effort.share(0.6):
        nearer = bracket_threshold(model, *near, most, effort)
    worth = min(most, (upper_bound(near[1]) or most + 1) - 1)
    farther = bracket_threshold(model, *far, worth, effort, enough=min(nearer.lower, worth + 1))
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


def require_other_sign(model: Model) -> None:
    if model.fit.side(0.0) == 0:
        raise InputError(
            f"The estimate of {model.coef} is zero, so it has no other sign. Use the target "
            "significance."
        )


def _bracket_significance(model: Model, most: int, effort: Effort) -> Bracket:
    goal = significance_goal(model, effort.options)
    if goal.flip:
        bracket = _bracket_flip(model, goal, most, effort)
    else:
        bracket = Bracket(None, {}, find_sets(model, goal, most, effort))
    return with_verdict_bounds(model, goal, bracket, most, effort)


def _bracket_flip(model: Model, goal: Significance, most: int, effort: Effort) -> Bracket:
    """A flip must pass through a change of sign."""
    require_other_sign(model)
    sets = find_sets(model, goal, most, effort)
    with effort.share(0.7):
        most = upper_bound(sets) or most
        sign_sets = find_sets(model, Threshold(0.0), most, effort)
        sign = bracket_threshold(model, 0.0, sign_sets, most, effort)
    orders = [best.rows] if (best := smallest(sign_sets)) else []
    sets = with_suggestions(model, goal, sets, orders, sign.lower, effort)
    return replace(sign, threshold=None, sets=sets)
