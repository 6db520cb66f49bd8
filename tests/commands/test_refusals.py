"""What is not understood is refused by name, and no text ends in a traceback."""

import os
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from robaudit import InputError
from robaudit._data import open_source
from robaudit._model import Specification, build_model, check_syntax

INDEX = 'index = c("id", "year")'


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reg y x $controls, r", "at '$controls, r': this macro is not expanded"),
        ("reg y x, cluster(`unit')", "e(cmdline)"),
        ("reg y x, hascons", "at 'hascons': robaudit does not know this option of regress"),
        ("reg y x, vce(bootstrap)", "at 'vce(bootstrap)': these errors are not computed"),
        ("reg y x, vce(cluster id year)", "use reghdfe"),
        ("reg y x [pw=w], vce(ols)", "contradict"),
        ("reg y x [aw=w], hc2", "leverage under weights"),
        ("reg y x [iw=w]", "Write aw, pw or fw"),
        ("reg y x [fw=w]", "must be whole numbers"),
        ("reg y x [fw=count*1e6]", "the limit is 5,000,000"),
        ("reg y x (z)", "reads these as instruments"),
        ("reg y (d = z)", "use ivregress"),
        ("reg y log(w)", "takes no function"),
        ("reg y 1.state 2.state", "several single levels"),
        ("reg y o.x", "this operator is not read"),
        ("reg y x if e(sample)", "earlier command"),
        ("reg y x if v[_n-1] > 0", "subscripts"),
        ("reg y x in 0/5", "range of rows"),
        ("reg y x\ntest x", "give one command"),
        ("reg y L.x", "--panel id,year"),
        ("xi: reg y x i.state*x if state > 0", "xi takes the base of state from the whole file"),
        ("logit y x", "logit is not supported. The nearest is a linear probability model"),
        ("qui ppmlhdfe y x, a(id)", "ppmlhdfe is not supported"),
        ("eststo: frontier y x", "this command is not read"),
        ("bysort id: reg y x", "the prefix bysort"),
        ("svy: reg y x", "[pw=]"),
        ("xtreg y x, i(id)", "random effects"),
        ("xtreg y x, fe", "the panel variable is not known"),
        ("xtreg y x, fe i(id) cl(year)", "lie in one cluster"),
        ("areg y x", "needs absorb()"),
        ("ivregress liml y (d = z)", "only two-stage"),
        ("ivreg2 y (d = z z2), gmm2s", "at 'gmm2s'"),
        ("reghdfe y x, a(id) dof(none)", "at 'dof(none)'"),
        ("reghdfe y x, a(id) cluster(id year kind)", "at most two"),
        ("glm(y ~ x, binomial, df)", "glm() is not supported"),
        ("frontier(y ~ x, data = df)", "frontier() is not supported"),
        ("lm(model, df)", "write the formula itself"),
        ("lm(y ~ x, df, offset = v)", "at 'offset = v'"),
        ("lm(y ~ x | id, df)", "takes no |"),
        ("lm(y ~ x, na.omit(df))", "data is not prepared here"),
        ("lm(y ~ x, df[1:50, ])", "only a comparison"),
        ("lm(y ~ x, df, subset = 1:50)", "expected an operator"),
        ("lm(y ~ x, df, subset = count)", "a condition"),
        ("lm(y ~ x, df, weights = other$w)", "two data frames"),
        ("lm(y ~ x, df, v < max(v, z))", "over all rows"),
        ("lm(y ~ scale(x), subset(df, id > 3))", "before it computes"),
        ("lm(y ~ lag(x), df)", "lag() is not available"),
        ("lm(y ~ x, df); system('ls')", "nothing after it"),
        ('lm(y ~ x, df, kind != "a\\" | kind != "b")', "escapes are not read"),
        ("df %>% lm(y ~ x, .)", "without a pipe"),
        ("summary(lm(y ~ x, df), robust = TRUE)", "give the errors in the call"),
        ("lm_robust(y ~ x, df, clusters = id)", "CR2, is not supported"),
        ("ivreg(y ~ d - 1 | z, data = df)", "intercept"),
        ("feols(y ~ sunab(id, year) | id, df)", "The nearest is i(period"),
        ("feols(y ~ sw(x, v), df)", "several regressions"),
        ('feols(y ~ x, df, vcov = "NW")', "these errors are not computed"),
        ("feols(y ~ x, df, ssc = ssc(adj = FALSE))", "at 'ssc ="),
        ("felm(y ~ x | kind + state:year, df)", "felm needs a factor"),
        (f'plm(y ~ x, df, model = "random", {INDEX})', "The nearest are"),
        (f"plm(y ~ x, df, weights = w, {INDEX})", "unweighted means"),
        (f"plm(y ~ x + as.numeric(year), df, {INDEX})", "makes factors of its index"),
        ("plm(y ~ x, df)", "Add index"),
        ("y L.(x)", "whole Stata command"),
        ("y L(1/2).x", "whole Stata command"),
        ("y ~ l(x, 1)", "a lag needs the time variable"),
        ("y ~ sunab(id, year)", "sunab() is not available"),
        ("y ~ w | d | z", "ivreg(y ~ w | d | z)"),
        ("reg y " + "(" * 5000 + "x" + ")" * 5000, "nested more than"),
        ("reg y " + "L." * 5000 + "x", "nested more than"),
        ("lm(y ~ " + "I(" * 5000 + "x" + ")" * 5001, "nested more than"),
        ("reg y " + "x " * 30000, "the limit is 50,000"),
    ],
    ids=lambda text: text[:40],
)
def test_refusals(build, panel, command, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build(panel, command)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("reg y x, robust", {"vcov": "iid"}),
        ("reg y x, cluster(id)", {"cluster": "state"}),
        ("reg y x [aw=w]", {"weights": "count"}),
        ("reg y x", {"weights": "w"}),
        ("reghdfe y x, a(id)", {"singletons": "keep"}),
        ("feols(y ~ x, df, ~id)", {"vcov": "hc1"}),
        (f"plm(y ~ x, df, {INDEX})", {"panel": "state,year"}),
    ],
)
def test_an_option_cannot_contradict_the_command(build, panel, command, options):
    with pytest.raises(InputError, match="contradicts"):
        build(panel, command, **options)


def test_an_option_can_repeat_the_command_or_add_to_it(figures, panel):
    expected = figures(panel, "reghdfe y x if v > 0 & z > 0, a(id year) cl(id year)")
    added = {"cluster": "id,year", "where": "z > 0", "singletons": "drop"}
    assert figures(panel, "reghdfe y x if v > 0, a(id year)", **added) == expected
    assert figures(panel, "reghdfe y x if v > 0, a(id year) cl(year id)", **added) == pytest.approx(
        expected
    )
    bare = figures(panel, "y ~ x | id + year", **added | {"where": "v > 0 & z > 0"})
    assert bare == pytest.approx(expected)


SEEDS = [
    "eststo m: xi: reg y x i.state*v i.kind|z if w > 1 in 1/200 [aw=w], vce(cluster id) noc",
    "reghdfe D.y L(1/2).(x v) c.z##ib2.state [fw=count], a(fe=id state#c.year, savefe) cl(id year)",
    "ivregress 2sls y x-v (d = z*) /// a\n [pw=1/w], r small",
    "xtreg y 1.on#cL.x, fe i(id) r",
    "m <- fixest::feols(y ~ l(x, 0:1) + i(kind) | state[v] | d ~ z, df, ~id, panel.id = ~id+year)",
    "felm(y ~ x | id + factor(state):year | (d ~ z) | id + year, subset(df, v > 0), weights = w)",
    f'plm(diff(y) ~ lag(x, 1) | lead(z), df, effect = "twoways", {INDEX})',
    "summary(lm(scale(y) ~ poly(v, 2, raw = TRUE) + . - d, df, !on))",
    "lm_robust(y ~ x, df[df$id > 2, ], se_type = 'HC3')",
    "iv_robust(y ~ d + x | . - d + z, df, clusters = id, fixed_effects = ~state, se_type = 'CR0')",
]
WORD = re.compile(r"\w+|\s+|.")
WORDS = sorted({word for seed in SEEDS for word in WORD.findall(seed)} | set("`$\"'{};§\\") | {""})
EDITS = st.lists(
    st.tuples(st.integers(0, 80), st.integers(0, 3), st.sampled_from(WORDS) | st.text(max_size=2)),
    max_size=4,
)


@pytest.mark.parametrize("seed", SEEDS)
def test_edited_commands_give_a_regression_or_a_refusal(panel, seed):
    source = open_source(panel)
    examples = 5000 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 100

    @settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(EDITS)
    def run(edits):
        words = WORD.findall(seed)
        for place, length, word in edits:
            place %= len(words)
            words[place : place + length] = [word]
        specification = Specification("".join(words), panel="id,year")
        try:
            model = build_model(source, specification)
        except InputError as error:
            assert edits, error
            assert len(str(error)) < 600
        else:
            assert model.regression.rows > 1
            check_syntax(specification)

    run()
