"""What audit_fit reports, and what it refuses."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, IVLIML, PanelOLS, RandomEffects

import robaudit
from robaudit import InputError, audit_fit
from tests.fitted.samples import COMPLETE, PANEL

pytestmark = pytest.mark.filterwarnings("ignore")
INDEXED = PANEL.set_index(["firm", "year"])
FITS = {
    "formula": lambda data: smf.ols("y ~ x + u + C(year)", data).fit(),
    "subset": lambda data: smf.ols("y ~ x + u", data, subset=data["region"] != 2).fit(),
    "frames": lambda data: sm.OLS(data["y"], data[["x", "u"]], missing="drop").fit(),
    "feols": lambda data: pyfixest.feols("y ~ x + log(w) + u | firm", data),
    "split": lambda data: pyfixest.feols("y ~ x + u", data, split="sector").fetch_model(1),
    "iv": lambda data: IV2SLS.from_formula("y ~ 1 + u + [x ~ z]", data).fit(),
}


def ols(formula="y ~ x + u", data=PANEL, **options):
    return smf.ols(formula, data).fit(**options)


def estimate_of(fitted):
    return (fitted.coef() if hasattr(fitted, "tidy") else fitted.params)["x"]


@pytest.mark.parametrize("kind", FITS)
def test_the_library_confirms_the_set_without_the_reported_labels(kind):
    fitted = FITS[kind](PANEL)
    result = audit_fit(fitted, "x", data=PANEL, threshold=estimate_of(fitted) - 0.1, id="firm")
    witness, labels = result.witness, list(map(int, result.witness.ids["index"]))
    assert PANEL.index[np.array(witness.rows) - 1].tolist() == labels
    assert tuple(PANEL.loc[labels, "firm"]) == witness.ids["firm"]
    assert estimate_of(FITS[kind](PANEL.drop(labels))) == pytest.approx(witness.estimate)
    assert robaudit.Result.from_dict(result.to_dict()) == result


@pytest.mark.parametrize("kind", ["formula", "frames", "feols", "iv"])
@pytest.mark.parametrize(
    "index", [PANEL.index, PANEL["firm"].rename("name")], ids=["unique", "repeated"]
)
def test_rows_count_in_the_data_without_being_given_them(kind, index):
    data = PANEL.set_axis(index)
    fitted = FITS[kind](data)
    result = audit_fit(fitted, "x", threshold=estimate_of(fitted) - 0.1)
    rows = np.array(result.witness.rows) - 1
    rest = data.iloc[np.delete(np.arange(len(data)), rows)]
    assert estimate_of(FITS[kind](rest)) == pytest.approx(result.witness.estimate)
    labels = {index.name or "index": tuple(map(str, data.index[rows]))}
    assert result.witness.ids == ({} if kind == "feols" else labels)
    assert result.data.rows_read == len(data)


@pytest.mark.parametrize("data", [None, INDEXED])
def test_a_panel_names_its_rows_by_entity_and_time(data):
    def fit(data):
        return PanelOLS.from_formula("y ~ x + u + EntityEffects", data).fit()

    witness = audit_fit(fit(INDEXED), "x", data=data, threshold=0.4).witness
    labels = list(zip(witness.ids["firm"], map(int, witness.ids["year"]), strict=True))
    assert INDEXED.index[np.array(witness.rows) - 1].tolist() == labels
    assert fit(INDEXED.drop(labels)).params["x"] == pytest.approx(witness.estimate)


@pytest.mark.parametrize("target", ["sign", "significance"])
def test_the_bounds_are_those_of_the_same_regression_as_a_formula(target):
    fitted = ols("y ~ x + u + C(firm)", cov_type="HC1", use_t=True)
    ours = audit_fit(fitted, "x", target=target, max_k=8, effort=0.1)
    theirs = robaudit.audit(
        PANEL, "y ~ x + u + C(firm)", vcov="hc1", target=target, max_k=8, effort=0.1
    )
    assert (ours.lower, ours.upper, ours.absorbed) == (theirs.lower, theirs.upper, "firm")
    assert ours.formula == "y ~ x + u + C(firm)"


def test_effects_keep_their_names_and_labels():
    fitted = pyfixest.feols("y ~ x | firm + year + sector^region", PANEL)
    (part,) = audit_fit(
        fitted, absorb="firm", threshold=fitted.coef()["x"] - 0.1
    ).witness.concentration
    assert (part.factor, part.total) == ("firm", 19)
    assert set(part.levels) <= set(PANEL["firm"])


def test_terms_that_pyfixest_keeps_only_demeaned_give_the_same_bounds():
    formula, data = "y ~ x + i(sector) + log(w) | firm + year", PANEL[PANEL["firm"] != "f0"]
    ours = audit_fit(pyfixest.feols(formula, data), "sector::b")
    theirs = robaudit.audit(data, formula, coef="sector::b")
    assert (ours.lower, ours.upper) == (theirs.lower, theirs.upper)


def test_the_constant_beside_effects_is_refused():
    with pytest.raises(InputError, match="only their average"):
        audit_fit(PanelOLS.from_formula("y ~ 1 + x + EntityEffects", INDEXED).fit(), "Intercept")


def test_plain_arrays():
    design = sm.add_constant(COMPLETE[["x"]].to_numpy())
    fitted = sm.OLS(COMPLETE["y"].to_numpy(), design).fit()
    result = audit_fit(fitted, data=COMPLETE, threshold=fitted.params[1] - 0.05)
    assert (result.coef, result.estimate) == ("x1", pytest.approx(fitted.params[1]))
    assert result.witness.ids["index"][0] == str(COMPLETE.index[result.witness.rows[0] - 1])


@pytest.mark.parametrize(
    "coef",
    [
        "Intercept",
        "sector[T.b]",
        "x:sector[T.c]",
        "x + x:sector[T.b]",
        "(sector[T.b] - 3*Intercept)/2",
    ],
)
def test_coefficients_and_their_combinations(coef):
    fitted = ols("y ~ x * sector + C(year)")
    result, test = audit_fit(fitted, coef, max_k=1), fitted.t_test(coef)
    assert result.coef == coef
    assert (result.estimate, result.std_error) == pytest.approx((test.effect[0], test.sd.item()))


@pytest.mark.parametrize(
    "name", ["a b", "a`b", "TRUE", "_cons", "y", "weights", "1", "-1", "_n", "L.x", "."]
)
def test_any_name_of_a_column(name):
    design = pd.DataFrame({name: COMPLETE["x"], "ab": COMPLETE["u"], "const": 1.0})
    fitted = sm.WLS(COMPLETE["y"], design, weights=COMPLETE["w"]).fit()
    assert audit_fit(fitted, name, max_k=1).estimate == pytest.approx(fitted.params[name])


def test_unsupported_errors_leave_the_sign():
    fitted = ols(cov_type="HAC", cov_kwds={"maxlags": 2})
    assert "type HAC are not supported" in audit_fit(fitted, "x", max_k=1).notes[0]
    with pytest.raises(InputError, match=r"2sigma needs a standard error.*HAC"):
        audit_fit(fitted, "x", target="2sigma")


def changed(attribute):
    fitted = pyfixest.feols("y ~ x + u | firm", PANEL)
    setattr(fitted, attribute, getattr(fitted, attribute) * 1.0001)
    return fitted


def without_data():
    fitted = ols()
    fitted.remove_data()
    return fitted


def without_attribute():
    fitted = pyfixest.feols("y ~ x", PANEL)
    del fitted._ssc_dict
    return fitted


REFUSED = {
    "N is": lambda: changed("_N"),
    "the estimate of x is": lambda: changed("_beta_hat"),
    "the standard error of x is": lambda: changed("_vcov"),
    "Logit of statsmodels": lambda: smf.logit("d ~ x", PANEL.assign(d=1 * (PANEL.z > 0))).fit(
        disp=0
    ),
    "GLS of statsmodels": lambda: smf.gls("y ~ x", PANEL).fit(),
    "fit_regularized": lambda: smf.ols("y ~ x", PANEL).fit_regularized(alpha=0.1),
    "has not been fitted": lambda: smf.ols("y ~ x", PANEL),
    "remove_data": without_data,
    "without a positive weight": lambda: smf.wls("y ~ x", PANEL, weights=PANEL["region"]).fit(),
    "Fepois of pyfixest": lambda: pyfixest.fepois("region ~ x", PANEL),
    "fetch_model": lambda: pyfixest.feols("y + z ~ x", PANEL),
    "lean=True": lambda: pyfixest.feols("y ~ x", PANEL, lean=True),
    "fweights": lambda: pyfixest.feols("y ~ x", PANEL, weights="year", weights_type="fweights"),
    "split sample": lambda: FITS["split"](PANEL),
    "version of pyfixest": without_attribute,
    "IVLIML of linearmodels": lambda: IVLIML.from_formula("y ~ [x ~ z + w]", PANEL).fit(),
    "RandomEffects of": lambda: RandomEffects.from_formula("y ~ 1 + x", INDEXED).fit(),
    "not DataFrame": lambda: PANEL,
    "not NoneType": lambda: None,
}


@pytest.mark.parametrize("reason", REFUSED)
def test_refused_models(reason):
    fitted = REFUSED[reason]()
    with pytest.raises(InputError, match=reason):
        audit_fit(fitted, "x")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"coef": None}, "Choose a coefficient with coef: 'x' and 'u'"),
        ({"coef": "xx"}, "no coefficient 'xx'. Did you mean 'x'"),
        ({"coef": "x * u"}, "sum of multiples"),
        ({"coef": "x + 1"}, "sum of multiples"),
        ({"coef": "x - x"}, "sum of multiples"),
        ({"coef": "x +"}, "sum of multiples"),
        ({"data": PANEL.iloc[:50]}, "not found in data"),
        ({"data": PANEL.sort_index()}, "Column 'y' of data is not the model's"),
        ({"data": "panel.csv"}, "must be a pandas DataFrame"),
        ({"id": "firm"}, "Pass that DataFrame as data"),
    ],
)
def test_refused_options(options, reason):
    with pytest.raises(InputError, match=reason):
        audit_fit(pyfixest.feols("y ~ x + u", PANEL), **{"coef": "x", **options})


def test_none_of_the_libraries_is_imported():
    code = "import sys, robaudit; robaudit.audit_fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "robaudit._fitted.run" in loaded
    assert not {"statsmodels", "pyfixest", "linearmodels", "rdata"} & set(loaded)
