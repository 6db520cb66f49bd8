"""Stata commands against what Stata printed for them, as statsmodels and linearmodels ship it."""

import re
from itertools import product
from pathlib import Path

import linearmodels
import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import grunfeld, macrodata

SHIPPED = Path(linearmodels.__file__).parent / "tests"


def printed(name):
    """The lines of each section of a log, by the title between its exclamation marks."""
    if not (SHIPPED / name).exists():
        pytest.skip("this installation of linearmodels has no tests")
    parts = re.split(r"#+ ?!(.*)! ?#+", (SHIPPED / name).read_text())
    return {title: text.strip() for title, text in zip(parts[1::2], parts[2::2], strict=True)}


def check(model, estimate, t, p=None):
    error = model.standard_error
    assert (model.fit.estimate, model.fit.estimate / error.value) == pytest.approx(
        (estimate, t), rel=1e-5
    )
    if p is not None:
        assert error.critical_value(p) == pytest.approx(abs(t), rel=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("other", ["", "small", "noconstant", "small noconstant"])
@pytest.mark.parametrize("vce", ["unadjusted", "robust", "cluster cluster_id"])
def test_ivregress(build, vce, other, weighted):
    sections = printed("iv/results/stata-iv-simulated-results.txt")
    outcome = "y_clustered" if "cluster" in vce else f"y_{vce}"
    for endogenous, instruments in [("x1", "z1"), ("x1", "z1 z2"), ("x1 x2", "z1 z2")]:
        title = (
            f"2sls-num_endog_{len(endogenous.split())}-num_exog_3-num_instr_"
            f"{len(instruments.split())}-weighted_{weighted}-vce({vce})-{other.replace(' ', '_')}"
        )
        command = (
            f"ivregress 2sls {outcome} x3 x4 x5 ///\n ({endogenous} = {instruments}) "
            f"{'[aweight=weights]' * weighted}, vce({vce}) {other}"
        )
        estimate, t = map(float, sections[title].split()[3:5])
        check(build(SHIPPED / "iv/results/simulated-data.dta", command), estimate, t)


@pytest.mark.parametrize("weight", ["", "[aweight=w]"])
@pytest.mark.parametrize("vce", ["conventional", "robust", "cluster firm_id"])
def test_xtreg_and_regress(build, vce, weight):
    sections = printed("panel/results/stata-panel-simulated-results.txt")
    # The log was made with the firms' numbers, which the shipped column no longer holds.
    data = pd.read_stata(SHIPPED / "panel/results/simulated-panel.dta")
    data["firm_id"] = pd.factorize(data.firm)[0]
    for is_fixed, missing in product([True, False], ["", "_heavy"]):
        names = " ".join(name + missing for name in ["y", "x1", "x2", "x3", "x4", "x5"])
        command = (
            f"xtreg {names} {weight}, fe vce({vce})"
            if is_fixed
            else f"regress {names} {weight}, vce({vce.replace('conventional', 'ols')})"
        )
        title = (
            f"{'fixed_effect' if is_fixed else 'pooled'}-{vce.split()[0]}-"
            f"{'weighted' * bool(weight)}-{missing}"
        )
        words = sections[title].split()
        model = build(data, command, panel="firm_id")
        check(model, *map(float, words[3:6]))
        assert model.regression.rows == int(words[words.index("N") + 1])


@pytest.mark.parametrize(
    "name",
    [
        *(f"cluster_{kind}_{size}" for kind in ("2groups", "wls") for size in ("small", "large")),
        *["cluster", "cluster_large", "hc1_wls_small"],
    ],
)
def test_regress_and_ivreg2_on_grunfeld(build, name):
    module = "statsmodels.regression.tests.results.results_grunfeld_ols_robust_cluster"
    result = getattr(pytest.importorskip(module), f"results_{name}")
    names = {"value": "mvalue", "capital": "kstock", "firm": "company", "year": "time"}
    data = grunfeld.load_pandas().data[:200].rename(columns=names)
    check(build(data, result.cmdline), *result.params_table[0, [0, 2, 3]])


@pytest.mark.parametrize("name", ["hc0", "ivhc0_small", "ivhc0_large"])
def test_lags_of_one_series(build, name):
    module = "statsmodels.regression.tests.results.results_macro_ols_robust"
    result = getattr(pytest.importorskip(module), f"results_{name}")
    data = macrodata.load_pandas().data
    growth = (400 * np.log(data[["realinv", "realgdp"]]).diff()).add_prefix("g_")
    data = data.join(growth).assign(qu=np.arange(len(data)))
    model = build(data, result.cmdline, coef="L1.realint", panel=",qu")
    check(model, *result.params_table[1, [0, 2, 3]])
    assert model.regression.rows == result.N
