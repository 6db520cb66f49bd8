"""Which Stata commands are read, by which module, and what to say about the others."""

import re
from collections.abc import Callable
from dataclasses import replace

from robaudit._language.description import Parsed
from robaudit._language.scope import Scope
from robaudit._language.series import TIME_SERIES, canonical
from robaudit._language.splitting import refusal
from robaudit._language.stata.command import StataCommand
from robaudit._language.stata.ivregress import read_ivreg, read_ivreg2, read_ivregress
from robaudit._language.stata.line import read_line, refuse_macros, without_prefixes
from robaudit._language.stata.options import abbreviates
from robaudit._language.stata.reghdfe import read_reghdfe
from robaudit._language.stata.regress import read_cgmreg, read_regress
from robaudit._language.stata.xtreg import read_xtreg
from robaudit._language.syntax import Formula

_FAMILIES: dict[str, Callable[[StataCommand], Parsed]] = {
    "regress": read_regress,
    "areg": read_regress,
    "cgmreg": read_cgmreg,
    "xtreg": read_xtreg,
    "reghdfe": read_reghdfe,
    "ivreghdfe": read_reghdfe,
    "ivregress": read_ivregress,
    "ivreg": read_ivreg,
    "ivreg2": read_ivreg2,
}
_NEAREST = {
    "logit logistic probit dprobit clogit xtlogit xtprobit mlogit ologit oprobit": (
        "a linear probability model, by regress or reghdfe"
    ),
    "poisson ppml ppmlhdfe xtpoisson nbreg glm": "regress or reghdfe of the outcome or its log",
    "tobit qreg rreg heckman mixed xtmixed xtgls xtgee prais sureg cnsreg": "regress",
    "xtivreg xtivreg2 reg3 ivprobit ivtobit xtabond xtabond2": "ivregress 2sls or ivreghdfe",
    "newey xtscc acreg xtpcse cgmwildboot cluster2 reg2hdfe felsdvreg a2reg": (
        "reghdfe, which gives the same estimate with other standard errors"
    ),
    "rdrobust rd": "regress inside the bandwidth, with the kernel as [aw=]",
    "csdid did_imputation eventstudyinteract didregress xtdidregress": "reghdfe",
}
_UNSUPPORTED = {name: nearest for names, nearest in _NEAREST.items() for name in names.split()}
_PREFIXES = {
    **dict.fromkeys(["by", "bys", "bysort"], "Audit each group by itself, with if"),
    "svy": "Give the weights as [pw=] and the sampling units as vce(cluster)",
    **dict.fromkeys(
        ["bootstrap", "bs", "jackknife", "permute"], "Leave it out: the estimate is the same"
    ),
    "mi": "Audit one imputed data set",
}
_WORD = re.compile(r"\w*")
# A formula would go on with an operator.
_STARTS_COMMAND = re.compile(r"\w+\s*[,:]|\w+\s+[\w`$(*]|\w+$")


def is_stata_command(text: str) -> bool:
    """Whether the text starts as a command does. Its first word may still be a column's name."""
    rest, xi = without_prefixes(text)
    word = _first_word(rest)
    if not _STARTS_COMMAND.match(rest):
        return False
    is_prefixed = xi is not None or _first_word(text.strip()) == "eststo" != word
    return is_prefixed or any(word in names for names in (_FAMILIES, _UNSUPPORTED, _PREFIXES))


def _first_word(text: str) -> str:
    word = found[0] if (found := _WORD.match(text)) else ""
    return "regress" if abbreviates(word, "REGress") else word


def read_stata(text: str, scope: Scope, coef: str | None, also: str | None) -> Parsed:
    """`also` is a filter given beside the command, which its `rerun` must hold too."""
    rest = without_prefixes(text)[0]
    name = _first_word(rest)
    if name in _PREFIXES:
        raise refusal(rest, f"the prefix {name} is not supported. {_PREFIXES[name]}")
    if name in _UNSUPPORTED:
        raise refusal(rest, f"{name} is not supported. The nearest is {_UNSUPPORTED[name]}")
    line = read_line(text)
    refuse_macros(also or "")
    if name not in _FAMILIES or not line.command.isalnum():
        raise refusal(rest, f"this command is not read. Use one of {', '.join(_FAMILIES)}")
    command = StataCommand(name, line, scope)
    parsed = _FAMILIES[name](command)
    return replace(
        parsed, coef=coef and _respelled(coef, parsed.formula), rerun=command.rerun(also)
    )


def _respelled(coef: str, formula: Formula) -> str:
    """`l1.x` as `L.x`, `cL.x` as `c.L.x`, `_b[x]` as `x`, and `_IgXx_2` as `_Ig_2#c.x`."""

    def operators(found: re.Match[str]) -> str:
        return "".join(f"{part}." for part in (found[1], canonical(found[2])) if part)

    def product(found: re.Match[str]) -> str:
        """xi cuts the names short, so each is known by its start."""
        levels = found[3].split("_")
        terms = [
            term
            for term in formula.terms
            if len(term) == 2
            and term[0].name.startswith(found[1])
            and term[1].name.startswith(found[2])
            and sum(part.notation == "xi" for part in term) == len(levels)
        ]
        if len(terms) != 1:
            return found[0]
        names = [f"_I{part.name}_{level}" for part, level in zip(terms[0], levels, strict=False)]
        return "#".join([*names, terms[0][1].text][:2])

    def dummy(found: re.Match[str]) -> str:
        names = {part.name for part in formula.variables if part.notation == "xi"}
        meant = [name for name in names if name.startswith(found[1])]
        return f"_I{meant[0]}_{found[2]}" if len(meant) == 1 else found[0]

    coef = re.sub(r"\b_b\[([^]]{1,200})\]", r"\1", coef)
    coef = re.sub(rf"(?<![\w.])(c|[0-9]{{1,9}})?({TIME_SERIES})\.(?=[^\W\d])", operators, coef)
    if any(part.notation == "xi" for part in formula.variables):
        coef = re.sub(r"\b_I(\w{1,32})X(\w{1,32}?)_([0-9]+(?:_[0-9]+)?)\b", product, coef)
        coef = re.sub(r"\b_I(\w{1,32})_([0-9]+)\b", dummy, coef)
    return coef
