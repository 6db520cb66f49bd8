"""The commands that neither R nor a log of Stata's checks, against the Python libraries."""

from itertools import product

import numpy as np
import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups

pytestmark = pytest.mark.filterwarnings("ignore")
ERRORS = {
    "iid": ("", '"iid"'),
    "hetero": ("vce(robust)", '"hetero"'),
    "id": ("vce(cluster id)", "~id"),
    "state": ("cl(state)", "~state"),
    "kind": ("cluster(kind)", "~kind"),
    "id+year": ("cluster(id year)", "~id + year"),
}


@pytest.mark.parametrize("effects", ["id", "id + year", "state^year + kind"])
@pytest.mark.parametrize("errors", ERRORS)
def test_feols_and_reghdfe(build, panel, effects, errors):
    stata, r = ERRORS[errors]
    for is_iv, weights in product([False, True], [None, "w"]):
        formula = f"y ~ x | {effects}" + " | d ~ z" * is_iv
        complete = panel.dropna(subset=["y", "x", weights or "x"])
        vcov = errors if errors in ("iid", "hetero") else {"CRV1": errors}
        theirs = pyfixest.feols(
            formula, complete, vcov=vcov, weights=weights, fixef_rm="singleton", fixef_tol=1e-11
        )
        estimate, error, t, p = theirs.tidy().loc["d" if is_iv else "x"].iloc[:4]
        commands = [f"feols({formula}, df, {r}{', weights = ~w' * bool(weights)})"]
        if not is_iv:
            absorbed = effects.replace(" +", "").replace("^", "#")
            commands.append(f"reghdfe y x {'[aw=w]' * bool(weights)}, a({absorbed}) {stata}")
        for command in commands:
            model = build(panel, command)
            assert model.regression.rows == len(theirs.resid())
            assert model.fit.estimate == pytest.approx(estimate)
            assert model.standard_error.value == pytest.approx(error)
            assert model.standard_error.critical_value(p) == pytest.approx(abs(t), rel=1e-5)


def test_areg_cgmreg_and_felm_are_regressions_on_dummies(figures, panel):
    used = panel.dropna(subset=["y", "x"])
    dense = smf.ols("y ~ x + C(kind)", used).fit()
    clustered = dense.get_robustcov_results("cluster", groups=used.state)
    one_way = len(used), dense.params.x, clustered.bse[-1]
    both = cov_cluster_2groups(dense, used.id.to_numpy(), used.year.to_numpy())[0]
    two_way = len(used), dense.params.x, np.sqrt(both[-1, -1])
    assert figures(panel, "areg y x, a(kind) cl(state)") == pytest.approx(one_way)
    assert figures(panel, "felm(y ~ x | kind | 0 | state, df)") == pytest.approx(one_way)
    assert figures(panel, "xi: cgmreg y x i.kind, cluster(id year)") == pytest.approx(two_way)
    assert figures(panel, "felm(y ~ x | kind | 0 | id + year, df)") == pytest.approx(two_way)
    assert figures(panel, "reg y x i.kind, hc3")[2] == pytest.approx(dense.HC3_se.x)


@pytest.mark.parametrize(
    ("command", "debiased"),
    [
        ("ivreg y x (d = z z2) [aw=w], cluster(state)", True),
        ("ivreg2 y x (d = z z2) [pw=w], cluster(state) first", False),
        ("ivreghdfe y x (d = z z2) [pw=w], cluster(state)", False),
        ("felm(y ~ x | 0 | (d ~ z + z2) | state, df, weights = df$w)", True),
    ],
)
def test_instruments(figures, panel, command, debiased):
    used = panel.dropna(subset=["y", "x", "w"])
    theirs = IV2SLS.from_formula("y ~ 1 + x + [d ~ z + z2]", used, weights=used.w).fit(
        cov_type="clustered", clusters=used.state, debiased=debiased
    )
    expected = len(used), theirs.params.d, theirs.std_errors.d
    assert figures(panel, command) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("command", "parameters", "degrees"),
    [
        # 28 units with several rows, in 10 states, over 9 years; 1 more has one row.
        ("areg y x i.year, a(id) cl(id)", 1 + 8 + 29, 28),
        ("xtreg y x i.year, fe i(id) r", 1 + 8 + 1, 28),
        ("xtreg y x i.year, fe i(id) r dfadj", 1 + 8 + 29, 28),
        ("reghdfe y x, a(id year) cl(id)", 1 + 9, 27),
        ("ivreghdfe y (d = z), a(id year) cl(id)", 1 + 8, 27),
        ("ivreghdfe y (d = z), a(id) cl(id)", 1 + 1, 27),
        ("reghdfe y x, a(id state) cl(kind)", 1 + 28, 2),
        ("feols(y ~ x | id + state, df, ~kind)", 1 + 28 + 9, 2),
        ("reghdfe y x, a(state##c.year) cl(state)", 1 + 1 + 10, 9),
        ("reghdfe y x, a(state##c.year year) cl(kind)", 1 + 10 + 10 + 8, 2),
        ("feols(y ~ x | state[year] + year, df, ~state)", 1 + 10 + 9, 9),
        ("felm(y ~ x | id + year | 0 | id, df)", 1 + 1, 28),
        ("felm(y ~ x | id + state | 0 | kind, df)", 1 + 29, None),
    ],
)
def test_each_program_counts_parameters_as_its_source_does(
    build, panel, command, parameters, degrees
):
    model = build(panel.fillna(0.5), command)
    rows, scores = model.regression.rows, model.fit.loadings * model.fit.residuals
    sums = np.bincount(model.cluster.codes, scores)
    factor = len(sums) / (len(sums) - 1) * (rows - 1) / (rows - parameters)
    assert model.standard_error.value**2 == pytest.approx(factor * sums @ sums)
    assert model.standard_error.degrees == (degrees or rows - parameters)
    assert f"K = {parameters};" in model.convention
