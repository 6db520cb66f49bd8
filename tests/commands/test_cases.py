"""Commands that a bare formula would get wrong, and the corpus written as commands."""

import json
import re
from pathlib import Path

import pytest

from robaudit import InputError
from robaudit._data import open_source

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("file", "command", "coef", "expected"),
    [
        ("iv.csv", "ivreg(y ~ d | z)", None, (None, -0.257930, None)),
        ("trends.csv", "felm(y ~ x | state + state:year)", None, (None, 0.543793, None)),
        ("xi.csv", "xi: reg y x i.g|z", None, (None, 0.539754, None)),
        ("fvset.dta", "reg y i.g", "2.g", (None, -1.975, None)),
        ("counts.csv", "reg y x [fweight=n]", None, (247, 0.157089, 0.0438783)),
        ("singletons.csv", "feols(y ~ x | est^job + year^job)", None, (18, None, None)),
        ("singletons_sig.csv", "reghdfe y x, absorb(id) cluster(id)", None, (16, None, 0.253654)),
        ("panel.dta", "xtreg y x, fe i(id) robust", None, (None, None, 0.201778)),
    ],
)
def test_simulated_cases(figures, file, command, coef, expected):
    for found, right in zip(figures(CASES / file, command, coef=coef), expected, strict=True):
        assert right is None or found == pytest.approx(right, rel=5e-6)


@pytest.mark.parametrize(
    ("file", "command", "expected"),
    [
        (
            "adh.dta",
            "ivregress 2sls d_sh_empl_mfg t2 (d_tradeusch_pw = d_tradeotch_pw_lag) "
            "[aw=timepwt48], vce(cluster statefip)",
            (1444, -0.746030, 0.0680391),
        ),
        (
            "oh.dta",
            "areg takeup iden_diftask iden_lowertask diftask lowertask i.task timehr, "
            "absorb(pid) cluster(pid)",
            (None, -0.232520, 0.0437550),
        ),
        (
            "trade.csv.gz",
            "feols(log(Euros) ~ log(dist_km) | Origin + Destination + Product + Year, "
            "vcov = ~Origin + Destination)",
            (38325, -2.169876, 0.171367),
        ),
        (
            "mlda_dd.dta",
            "xi: reg mrate legal i.state*year i.year if year <= 1983 & agegr == 2 & dtype == 1 "
            "[aw=pop]",
            (714, 9.649383, None),
        ),
    ],
)
def test_published_cases(figures, corpus_dir, file, command, expected):
    for found, right in zip(figures(corpus_dir / file, command), expected, strict=True):
        assert right is None or found == pytest.approx(right, rel=5e-6)


def test_calls_on_r_files(figures, cases_dir):
    call = "lm(I(fatal / pop * 10000) ~ beertax + state + year, data = Fatalities)"
    assert figures(cases_dir / "files/Fatalities.rda", call)[1] == pytest.approx(-0.639980, 1e-6)
    call = "lm(I(mathk + readk) ~ stark + experiencek + schoolidk, data = STAR)"
    found = figures(cases_dir / "files/STAR.rda", call, coef="starksmall")
    assert found[:2] == pytest.approx((5766, 15.933082))
    with pytest.raises(InputError, match="R's codes"):
        figures(cases_dir / "files/Fatalities.rda", "lm(fatal ~ as.numeric(year))")


@pytest.mark.parametrize(
    ("file", "formula", "coef", "note"),
    [
        ("iv.csv", "y ~ d | z", None, "ivreg would take it for an instrument"),
        ("trends.csv", "y ~ x | state + state:year", None, "felm would fit a slope"),
        ("xi.csv", "y x i.g|z", None, "After xi:"),
        ("fvset.dta", "y i.g", "2.g", "stores a base for g"),
        ("singletons.csv", "y ~ x | est^job + year^job", None, "Kept 6 singleton rows"),
        ("xi.csv", "y x yr1 yr2 i.id", None, "Dropped yr2: collinear with yr1 and the intercept."),
    ],
)
def test_a_bare_formula_keeps_its_meaning_with_a_note(build, file, formula, coef, note):
    assert note in " ".join(build(CASES / file, formula, coef=coef).notes)


def as_command(formula, options):
    """A formula of the corpus in its own language, with its options inside."""
    where, weights, cluster = (options.get(key) for key in ("where", "weights", "cluster"))
    if "~" in formula:
        name = 'feols({}, fixef.rm = "none"' if "|" in formula else "lm({}"
        given = {"subset": where, "weights": weights}
        rest = "".join(f", {key} = {value}" for key, value in given.items() if value)
        return f"{name.format(formula)}, data = df{rest})"
    variables, _, effects = formula.partition(" | ")
    name = "reghdfe" if effects else "ivregress 2sls" if "=" in formula else "regress"
    return (
        f"{name} {variables}{f' if {where}' * bool(where)}{f' [aw={weights}]' * bool(weights)}, "
        f"{f'absorb({effects}) keepsingletons' * bool(effects)} "
        f"{f'vce(cluster {cluster})' * bool(cluster)}"
    )


def in_the_other_language(formula):
    """The same formula in Stata's notation or R's, or None where words alone do not do it."""
    variables, _, effects = formula.partition(" | ")
    if re.fullmatch(r"[\w +]+~[\w +|]+", formula):
        return re.sub(r" [+~]", "", formula)
    if not re.fullmatch(r"(?:[\w |]|\bi\.)+", formula):
        return None
    outcome, *terms = re.sub(r"\bi\.(\w+)", r"factor(\1)", variables).split()
    return f"{outcome} ~ {' + '.join(terms)}" + f" | {' + '.join(effects.split())}" * bool(effects)


def test_the_corpus_as_commands(figures, corpus_dir):
    for entry in json.loads((corpus_dir / "corpus.json").read_text()):
        formulas, options = [entry["formula"]], entry["options"]
        if other := in_the_other_language(entry["formula"]):
            names = [] if "~" in other else other.partition("|")[0].split()
            columns = open_source(corpus_dir / entry["file"]).load(names).values()
            formulas += [other] * all(not column.categorical for column in columns)
        for formula in formulas:
            command = as_command(formula, options)
            found = figures(corpus_dir / entry["file"], command, coef=options["coef"])
            assert found[:2] == pytest.approx((entry["n"], entry["estimate"])), command
