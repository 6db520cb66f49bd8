"""`felm`, whose formula has four parts: regressors, effects, instruments and clusters."""

import re
from dataclasses import replace

from robaudit._core.inference import Correction
from robaudit._language.algebra import Terms, distinct
from robaudit._language.description import Parsed, Program
from robaudit._language.formula import checked
from robaudit._language.r.call import RCall
from robaudit._language.splitting import R_QUOTED, refusal, split

FELM = "formula data exactDOF subset na.action contrasts weights"
_NOTHING = ("0", "1")


def read_felm(call: RCall) -> Parsed:
    call.ignore("keepX keepCX keepModel psdef")
    outcome, right, *parts = call.parts()
    if len(parts) > 3:
        raise refusal(f"| {parts[3]}", "felm takes at most four parts")
    absorbed, stages, clusters = [*parts, "0", "0", "0"][:3]
    formula = call.terms(outcome, right)
    effects, crossed = _effects(call, outcome, absorbed)
    if stages not in _NOTHING:
        inside = re.fullmatch(r"\((.*)\)", stages, re.DOTALL)
        sides = split(inside[1], "~", R_QUOTED) if inside else []
        if len(sides) != 2:
            raise refusal(stages, "write the instruments as (d1 | d2 ~ z1 + z2), or 0 for none")
        endogenous = call.terms(outcome, " + ".join(split(sides[0], r"\|", R_QUOTED))).exogenous
        instruments = call.terms(outcome, sides[1]).exogenous
        formula = replace(formula, endogenous=endogenous, instruments=instruments)
    intercept = formula.intercept or bool(effects or crossed)
    formula = checked(replace(formula, intercept=intercept, effects=tuple(effects)))

    exact = call.take("exactDOF") or "FALSE"
    if exact not in ("TRUE", "T", "FALSE", "F"):
        raise refusal(f"exactDOF = {exact}", "this is not supported. Use TRUE or FALSE")
    method = call.choice("cmethod", ["cgm", "cgm2", "reghdfe"], 'Use "cgm" or "cgm2"')
    own = Correction(clusters="each", test="residual t")
    program = Program(
        correction=own if method in (None, "cgm") else Correction(),
        counting="felm exact" if exact.startswith("T") else "felm",
        mends_variance=True,
        counts_weightless=True,
    )
    parsed = replace(call.parsed(formula, program), crossed=tuple(crossed))
    if clusters in _NOTHING:
        return parsed
    return replace(parsed, vcov="cluster", clusters=call.clusters(clusters), states_errors=True)


def _effects(call: RCall, outcome: str, text: str) -> tuple[Terms, Terms]:
    """The plain effects, and those written `a:b`."""
    effects: Terms = []
    crossed: Terms = []
    for part in [] if text in _NOTHING else split(text, r"\+", R_QUOTED):
        if len(split(part, ":", R_QUOTED)) > 1:
            terms = call.terms(outcome, part).exogenous
            if len(terms) != 1:
                raise refusal(part, "write each effect by itself, as in a + a:b")
            crossed += terms
        else:
            effects += call.groups(part)
    return distinct(effects), distinct(crossed)
