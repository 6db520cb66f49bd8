"""Noticing that a removal set works by destroying an IV's first stage."""

from dataclasses import replace

import numpy as np

from robaudit._audit.bracket import Bracket
from robaudit._audit.proof import require_order, smallest
from robaudit._core.fit import fit
from robaudit._data.wording import listed
from robaudit._model import Model
from robaudit._question.stages import first_stage_slope
from robaudit._result.records import WITNESS, Finding, Stage

# The first stage has collapsed if it explains less than this share of what it did.
_COLLAPSED = 0.05


def with_collapse(model: Model, bracket: Bracket) -> tuple[Bracket, Finding | None]:
    """What to tell the user, and the bracket with the set among the first stage's own."""
    regression, best = model.regression, smallest(bracket.sets)
    if best is None or not regression.is_iv:
        return bracket, None
    after = (
        None
        if best.estimate is None
        else fit(regression.select(regression.kept_without(model.rows_of(best.rows))))
    )
    instruments, regressor = listed(model.instrument_names), model.regressor_name
    if after is None:
        how = f"the effect of {regressor} is no longer identified"
    elif regression.is_ratio and first_stage_slope(after) * first_stage_slope(model.fit) <= 0:
        slopes = f"from {first_stage_slope(model.fit):.3g} to {first_stage_slope(after):.3g}"
        how = f"the effect of {instruments} on {regressor} passes through zero, {slopes}"
        if bracket.stages:
            stages = bracket.stages[0], _with_set(bracket.stages[1], best.size)
            bracket = replace(bracket, stages=stages)
    else:
        # The regressor's sum of squares that the instruments explain is 1 / ‖loadings‖².
        share = (np.linalg.norm(model.fit.loadings) / np.linalg.norm(after.loadings)) ** 2
        if share >= _COLLAPSED:
            return bracket, None
        how = f"only {100 * share:.2g}% as much of {regressor} is explained by {instruments}"
    return bracket, Finding(
        "collapse",
        f"The removal set works by collapsing the first stage: without it, {how}.",
        f"It shows that the instrument's strength rests on those {model.noun}s. To ask about the "
        "effect alone, audit the reduced form.",
    )


def _with_set(stage: Stage, size: int) -> Stage:
    if stage.upper is not None and stage.upper <= size:
        return stage
    searches = {**stage.searches, WITNESS: size}
    require_order(stage.certificates, searches)
    return replace(stage, upper=size, searches=searches, capped=stage.capped and stage.lower < size)
