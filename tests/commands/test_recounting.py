"""A refit's N, K and G against those of the program itself, run again on the kept rows."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest
import pytest
from linearmodels import PanelOLS

import robaudit
from robaudit._question.targets import error_without
from robaudit._report.removal import rows_file

pytestmark = pytest.mark.filterwarnings("ignore")


def two_blocks():
    """Ten firms in years 0 to 2, and ten in 3 to 5. Only the last row links the two blocks.

    That row is also the only one that keeps its firm from lying in one `region`.
    """
    rng = np.random.default_rng(0)
    firm, year = np.arange(61) // 3 % 20, np.append(np.arange(60) % 3 + np.arange(60) // 30 * 3, 3)
    data = pd.DataFrame({"firm": firm, "year": year, "region": np.append(firm[:60] // 2, 9)})
    data["x"], data["rare"] = rng.standard_normal(61), 1.0 * data.index.isin([7, 11])
    return data.assign(y=data.x + rng.standard_normal(61))


DATA, LINK = two_blocks(), [60]
REMOVALS = {
    "plain": [1, 20],
    "a firm": [3, 4, 5],
    "a cluster": [6, 7, 8, 9, 10, 11],
    "a singleton left": [12, 13],
    "a year": DATA.index[DATA.year == 5].tolist(),
}
EFFECTS_AND_ERRORS = [
    (effects, errors)
    for effects in ("firm", "firm + year")
    for errors in ("iid", "hetero", "firm", "region", "firm+year")
]


def by_pyfixest(effects, errors, singletons, removed):
    vcov = errors if errors in ("iid", "hetero") else {"CRV1": errors}
    rest = DATA.drop(index=removed).reset_index()
    return pyfixest.feols(
        f"y ~ x + rare | {effects}", rest, vcov=vcov, fixef_rm=singletons, fixef_tol=1e-12
    )


def as_feols(effects, errors, singletons):
    vcov = repr(errors) if errors in ("iid", "hetero") else f"~{errors}"
    return f"feols(y ~ x + rare | {effects}, df, {vcov}, fixef.rm = {singletons!r})"


@pytest.mark.parametrize("singletons", ["none", "singleton"])
@pytest.mark.parametrize(("effects", "errors"), EFFECTS_AND_ERRORS)
def test_pyfixest(build, effects, errors, singletons):
    model = build(DATA, as_feols(effects, errors, singletons))
    fitted = by_pyfixest(effects, errors, singletons, [])
    rebuilt = robaudit.audit_fit(fitted, "x", max_k=1, method="acre")._examination.model
    for name, removed in REMOVALS.items():
        theirs = by_pyfixest(effects, errors, singletons, removed)
        for own in model, rebuilt:
            ours = error_without(own, np.array(removed))
            assert (ours.value, ours.degrees) == pytest.approx((theirs.se().x, theirs._df_t)), name


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("errors", [{}, {"cov_type": "clustered", "cluster_entity": True}])
def test_linearmodels(errors, time_effects):
    def fit(removed):
        rest = DATA.drop(index=removed).set_index(["firm", "year"])
        model = PanelOLS(rest.y, rest[["x"]], entity_effects=True, time_effects=time_effects)
        return model.fit(**errors)

    model = robaudit.audit_fit(fit([]), "x", max_k=1, method="acre")._examination.model
    for name, removed in REMOVALS.items():
        ours, theirs = error_without(model, np.array(removed)), fit(removed)
        expected = theirs.std_errors.x, theirs.df_resid
        assert (ours.value, ours.degrees) == pytest.approx(expected), name


def test_redundant_levels_and_nesting_stay_as_in_the_full_sample(build):
    """The two limits that docs/commands.md states."""
    for effects, errors, ours_less_theirs in (("firm + year", "iid", -1), ("firm", "region", 19)):
        model = build(DATA, as_feols(effects, errors, "none"))
        kept = model.regression.kept_without(LINK)
        rank = model.fit.rank - (effects == "firm + year")
        (counted,) = model.vcov.parameters(model.vcov.counts(kept, rank))
        assert counted - by_pyfixest(effects, errors, "none", LINK)._df_k == ours_less_theirs


def in_r(lines, folder):
    """The numbers that each line of output holds."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    start = "if (!require(plm) || !require(estimatr)) quit(status = 3); options(digits = 15)"
    (folder / "check.R").write_text("\n".join([start, *lines]))
    done = subprocess.run(["Rscript", "check.R"], cwd=folder, capture_output=True, check=False)
    if done.returncode == 3:
        pytest.skip("plm or estimatr is not installed")
    assert done.returncode == 0, done.stderr
    return [[float(word) for word in line.split()] for line in done.stdout.splitlines()]


def figures_in_r(call, coef):
    return f"cat(coef(summary({call}))['{coef}', 1:2], '\\n')"


def test_r(build, tmp_path):
    robust = "lm_robust(y ~ x, df, fixed_effects = ~ firm + year, se_type = "
    calls = [
        "lm(y ~ x + rare + factor(firm) + factor(year), df)",
        'plm(y ~ x + rare, df, index = c("firm", "year"))',
        'plm(y ~ x, df, index = c("firm", "year"), effect = "twoways")',
        f'{robust}"HC1")',
        f'{robust}"stata", clusters = firm)',
    ]
    DATA.to_csv(tmp_path / "data.csv", index=False)
    lines, ours = [], []
    for call in calls:
        model = build(DATA, call)
        for removed in REMOVALS.values():
            rows = ", ".join(str(row + 1) for row in removed)
            lines += [f"df <- read.csv('data.csv')[-c({rows}), ]", figures_in_r(call, "x")]
            ours.append(error_without(model, np.array(removed)).value)
    assert [error for _, error in in_r(lines, tmp_path)] == pytest.approx(ours, rel=1e-5)


def test_the_r_code_gives_the_estimate_and_its_error_with_lags_and_singletons(tmp_path):
    """With lags each firm has two rows, so that a removal leaves a singleton."""
    data = DATA.assign(y=DATA.y + DATA.x.shift(fill_value=0)).iloc[:60]
    data.to_csv(tmp_path / "data.csv", index=False)
    index = 'index = c("firm", "year")'
    asked = [
        (f"plm(y ~ lag(x) + x, df, {index})", "lag(x)"),
        (f"plm(diff(y) ~ diff(x), df, {index})", "diff(x)"),
        (f"plm(y ~ lead(x) + x, df, {index})", "x"),
        (
            'lm_robust(y ~ x, df, subset = year %% 3 > 0, fixed_effects = ~firm, se_type = "HC1")',
            "x",
        ),
    ]
    lines, ours = [], []
    for call, coef in asked:
        options = {"where": "firm > 1"} if "lead" in call else {}
        options |= {"coef": coef, "target": "significance", "method": "acre"}
        witness = robaudit.audit(data, call, **options).witness
        code = rows_file(witness, Path("drop.R")).splitlines()
        again = code.pop() if witness.rerun else call
        lines += ["df <- read.csv('data.csv')", *code, figures_in_r(again, coef)]
        ours.append([witness.estimate, witness.std_error])
    assert np.array(in_r(lines, tmp_path)) == pytest.approx(np.array(ours))
