"""Which R functions are read, by which module, and what to say about the others."""

import re
from collections.abc import Callable
from dataclasses import replace

from robaudit._language.description import Parsed
from robaudit._language.r.call import NAME, RCall
from robaudit._language.r.estimatr import ROBUST, read_robust
from robaudit._language.r.felm import FELM, read_felm
from robaudit._language.r.fixest import FEOLS, read_feols
from robaudit._language.r.lm import IVREG, LM, read_ivreg, read_lm
from robaudit._language.r.plm import PLM, read_plm
from robaudit._language.scope import Scope
from robaudit._language.splitting import R_QUOTED, masked, refusal, split

# Each function's reader, and its first arguments in order.
_FAMILIES: dict[str, tuple[Callable[[RCall], Parsed], str]] = {
    "lm": (read_lm, LM),
    "ivreg": (read_ivreg, IVREG),
    "lm_robust": (read_robust, ROBUST),
    "iv_robust": (read_robust, ROBUST),
    "feols": (read_feols, FEOLS),
    "felm": (read_felm, FELM),
    "plm": (read_plm, PLM),
}
_NEAREST = {
    "glm feglm femlm fepois fenegbin polr multinom glm.nb": "a linear model, by lm or feols",
    "lmer glmer lme gls rq rlm lmrob svyglm tobit": "lm, or feols with fixed effects",
    "pgmm tsls": "ivreg or feols",
    "lm_lin": "lm_robust, with the treatment times each centred control",
    "coeftest": "the regression alone, with the option vcov or cluster",
}
_UNSUPPORTED = {name: nearest for names, nearest in _NEAREST.items() for name in names.split()}
_ASSIGNMENT = re.compile(rf"(?:> )?(?:{NAME}(?:\$\w+|\[\[[^]]{{1,80}}\]\])?\s*(?:<-|=)\s*)?")
_CALL = re.compile(rf"(?:{NAME}:::?)?({NAME})\s*\(")
_COMMENT = re.compile(rf"({R_QUOTED})|#[^\n]*")
_PIPE = re.compile(rf"{NAME}\s*(?:%>%|\|>)")


def is_r_call(text: str) -> bool:
    """Whether the text starts as a call does. No formula starts with such a function."""
    text = _plain(text)
    found = _CALL.match(text)
    if found is None:
        return bool(_PIPE.match(text))
    has_formula = re.match(r"[^()~]*~[^=]", text[found.end() :]) and found[1] not in ("I", "Q")
    return found[1] in (*_FAMILIES, *_UNSUPPORTED, "summary") or bool(
        has_formula and re.search(r"\bdata\s*=[^=]", text)
    )


def _plain(text: str) -> str:
    """Without comments, the console's prompts and the assignment."""
    text = text.strip()
    if text.startswith("> "):
        text = text.replace("\n+ ", "\n")
    text = _COMMENT.sub(lambda found: found[1] or "", text).strip().removesuffix(";")
    found = _ASSIGNMENT.match(text)
    return text[found.end() if found else 0 :].strip()


def read_r(text: str, scope: Scope, coef: str | None, also: str | None) -> Parsed:
    """`also` is a filter given beside the call, which its `rerun` must hold too."""
    if escape := re.search(r"\\.*", f"{_plain(text)} {also or ''}"):
        raise refusal(escape[0], "escapes are not read. Write the character itself")
    name, inside = _opened(_plain(text))
    if name == "summary":
        inner, *more = split(inside, ",", R_QUOTED)
        if more:
            raise refusal(more[0], "give the errors in the call, or by the option vcov or cluster")
        name, inside = _opened(_plain(inner))
    if name not in _FAMILIES:
        nearest = _UNSUPPORTED.get(name, f"one of {', '.join(_FAMILIES)}")
        raise refusal(name, f"{name}() is not supported. The nearest is {nearest}")
    read, formals = _FAMILIES[name]
    call = RCall(name, inside, formals.split(), scope)
    parsed = read(call)
    if coef is not None:
        # felm prints an instrumented regressor as `d(fit)`.
        coef = re.sub(rf"(?<![\w.]){NAME}\$|\(fit\)", "", coef)
    return replace(parsed, coef=coef, rerun=call.rerun(also))


def _opened(text: str) -> tuple[str, str]:
    """The function's name, and the text of its arguments."""
    found = _CALL.match(text)
    if found is None:
        raise refusal(text, "give one call, as in lm(y ~ x, data = df), without a pipe")
    end = masked(text, R_QUOTED).index(")")
    if text[end + 1 :].strip():
        raise refusal(text[end + 1 :], "give one call, and nothing after it")
    return found[1], text[found.end() : end]
