"""Each library's fit is reproduced, on all rows and after a removal, where the library refits."""

import itertools

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, PanelOLS, PooledOLS
from linearmodels.iv.absorbing import AbsorbingLS, Interaction
from scipy import stats

from robaudit import Options
from robaudit._core.fit import fit
from robaudit._fitted.run import checked_model
from robaudit._question.targets import error_without
from tests.fitted.samples import PANEL

pytestmark = pytest.mark.filterwarnings("ignore")


def figures(fitted, coef):
    if hasattr(fitted, "tidy"):
        return fitted.coef()[coef], fitted.se()[coef], fitted.pvalue()[coef]
    errors = fitted.bse if hasattr(fitted, "bse") else fitted.std_errors
    return fitted.params[coef], errors[coef], fitted.pvalues[coef]


def check(estimate, data, coef="x"):
    """The removal empties one firm and leaves a singleton in another."""
    options = Options(formula="y ~ X", coef=coef, target="significance")
    fitted = estimate(data)
    model = checked_model(fitted, None, options)[0]
    gone = (data["firm"] == "f3") | ((data["firm"] == "f5") & (data["year"] > 2000))
    for removed in (np.zeros(len(data), bool), gone.to_numpy()):
        rows = np.flatnonzero(removed[model.positions])
        value = fit(model.regression.select(model.regression.kept_without(rows))).estimate
        error = error_without(model, rows)
        p = 2 * stats.t.sf(abs(value) / error.value, error.degrees)
        expected = figures(estimate(data[~removed]) if removed.any() else fitted, coef)
        assert (value, error.value, p) == pytest.approx(expected, rel=2e-5)


def grid(*axes):
    return [pytest.param(*case, id="-".join(map(str, case))) for case in itertools.product(*axes)]


def codes(data, names):
    return data[names.split("+")].apply(lambda column: pd.factorize(column)[0])


@pytest.mark.parametrize(
    ("terms", "weighted", "errors"),
    grid(
        ["x + u", "C(year) + x + firm", "0 + x + C(year)", "x * sector + np.log(w)"],
        [False, True],
        ["nonrobust", "HC0", "HC1", "region", "firm+year"],
    ),
)
def test_statsmodels_formulas(terms, weighted, errors):
    def estimate(data):
        model = smf.wls(f"y ~ {terms}", data, weights=data["w"] if weighted else 1.0)
        if errors[0] in "nH":
            return model.fit(cov_type=errors)
        groups = codes(data.loc[model.data.row_labels], errors).to_numpy()
        return model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=weighted)

    check(estimate, PANEL)


@pytest.mark.parametrize(
    ("errors", "settings"),
    [
        ("HC2", {}),
        ("HC3", {"use_t": True}),
        ("cluster", {"use_correction": False}),
        ("cluster", {"df_correction": False, "use_t": True}),
    ],
)
def test_statsmodels_arrays_with_a_collinear_column(errors, settings):
    def estimate(data):
        design = sm.add_constant(data[["x", "u", "z"]].assign(twice=2 * data["z"]))
        model = sm.WLS(data["y"], design, weights=data["w"], missing="drop")
        groups = {"groups": data["region"][model.data.row_labels]} if errors == "cluster" else {}
        return model.fit(cov_type=errors, cov_kwds={**settings, **groups})

    check(estimate, PANEL)


@pytest.mark.parametrize(
    ("formula", "weights", "errors"),
    grid(
        [
            "y ~ x + u",
            "y ~ x + log(w) + C(sector):u | firm + year",
            "y ~ x + u | firm + region + sector^year",
            "y ~ u | x ~ z",
            "y ~ I(u**2) | firm | x ~ z + I(z**3)",
        ],
        [None, "w"],
        ["iid", "hetero", "region", "firm+year"],
    ),
)
def test_pyfixest(formula, weights, errors):
    vcov = errors if errors in ("iid", "hetero") else {"CRV1": errors}
    check(lambda data: pyfixest.feols(formula, data, vcov=vcov, weights=weights), PANEL)


@pytest.mark.parametrize(
    "settings",
    [
        {"fixef_rm": "none"},
        {"store_data": False},
        {"ssc": pyfixest.ssc(k_adj=False, G_adj=False)},
        {"ssc": pyfixest.ssc(k_fixef="none")},
        {"ssc": pyfixest.ssc(k_fixef="full", G_df="conventional")},
    ],
    ids=str,
)
def test_pyfixest_settings(settings):
    vcov = {"CRV1": "region+year"}
    check(lambda data: pyfixest.feols("y ~ x + u | firm", data, vcov=vcov, **settings), PANEL)


@pytest.mark.parametrize(("errors", "is_adjusted"), grid(["hetero", "HC2", "HC3"], [True, False]))
def test_pyfixest_without_effects(errors, is_adjusted):
    ssc = pyfixest.ssc(k_adj=is_adjusted)
    check(lambda data: pyfixest.feols("y ~ x + u", data, vcov=errors, weights="w", ssc=ssc), PANEL)


def linearmodels_fit(model, data, errors, debiased):
    if errors in ("unadjusted", "robust"):
        return model.fit(cov_type=errors, debiased=debiased)
    return model.fit(cov_type="clustered", clusters=codes(data, errors), debiased=debiased)


ERRORS = ["unadjusted", "robust", "region", "firm+year"]


@pytest.mark.parametrize(
    ("terms", "errors", "debiased"),
    grid(
        ["1 + x + u", "1 + C(year) + u + [x ~ z]", "[x + u ~ z + w + I(z**2)]"],
        ERRORS,
        [False, True],
    ),
)
def test_iv2sls(terms, errors, debiased):
    def estimate(data):
        model = IV2SLS.from_formula(f"y ~ {terms}", data, weights=data["w"] if debiased else None)
        return linearmodels_fit(model, data[model.notnull], errors, debiased)

    check(estimate, PANEL)


@pytest.mark.parametrize(
    ("effects", "errors", "debiased"),
    grid(["pooled", "entity", "entity time", "time other", "entity pruned"], ERRORS, [False, True]),
)
def test_panel_models(effects, errors, debiased):
    def estimate(data):
        data = data.set_index(["firm", "year"], drop=False)
        columns = data["y"], data[["x", "u"]].assign(const=1.0)
        weights = data["w"] if debiased else None
        model = (
            PooledOLS(*columns, weights=weights)
            if effects == "pooled"
            else PanelOLS(
                *columns,
                weights=weights,
                entity_effects="entity" in effects,
                time_effects="time" in effects,
                other_effects=data["region"] if "other" in effects else None,
                singletons="pruned" not in effects,
            )
        )
        return linearmodels_fit(model, data, errors, debiased)

    check(estimate, PANEL)


@pytest.mark.parametrize("group_debias", [False, True])
def test_a_panel_formula_clustered_by_entity(group_debias):
    def estimate(data):
        model = PanelOLS.from_formula("y ~ x + u + EntityEffects", data.set_index(["firm", "year"]))
        return model.fit(cov_type="clustered", cluster_entity=True, group_debias=group_debias)

    check(estimate, PANEL)


@pytest.mark.parametrize(
    ("absorbed", "errors", "debiased"),
    grid(["firm", "firm year", "year z", "year slopes"], ERRORS, [False, True]),
)
def test_absorbing_least_squares(absorbed, errors, debiased):
    def estimate(data):
        data = data.astype({"firm": "category", "year": "category", "sector": "category"})
        model = AbsorbingLS(
            data["y"],
            data[["x", "u"]],
            absorb=data[absorbed.removesuffix("slopes").split()],
            interactions=Interaction(data["sector"], data["z"]) if "slopes" in absorbed else None,
            weights=data["w"] if debiased else None,
        )
        return linearmodels_fit(model, data.dropna(), errors, debiased)

    check(estimate, PANEL)
