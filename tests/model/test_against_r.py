"""Formulas in R's notation, against what `lm` prints for the same text."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from robaudit import InputError

pytestmark = pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")

SCRIPT = """
data <- read.csv("panel.csv", stringsAsFactors = TRUE)
tables <- lapply(readLines("formulas.txt"), function(formula) {
  model <- lm(as.formula(formula), data)
  table <- coef(summary(model))
  data.frame(formula, name = rownames(table), estimate = table[, 1], error = table[, 2],
             rows = nobs(model), rank = model$rank, aliased = anyNA(coef(model)))
})
write.csv(do.call(rbind, tables), row.names = FALSE)
"""
WRITTEN = [
    "y ~ treat:post + post:factor(g)",
    "y ~ x:factor(g) + factor(g):kind",
    "y ~ 0 + factor(g):kind",
    "y ~ relevel(factor(year), ref = 2) + x",
    'y ~ relevel(factor(g), "3") * x',
    "y ~ v * x %in% kind",
    "y ~ x %in% (kind + factor(g))",
    "y ~ treat * (year >= 2003) + + x",
    "y ~ factor(x > 0) + I(x**3) + I(year %/% 2L)",
    "y ~ I(x / 1000000) + I(.5 * v) + I(d * 1e-3)",
    "y ~ log(w, base = 10) + as.integer(w) + I(-year %% 3)",
]
PARTS = ["factor(g)", "factor(treat)", "kind", "x", "v", "post"]


def random_formula(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([1, 2, 2, 3], random.integers(1, 5))
    terms = [":".join(random.choice(PARTS, size, replace=False)) for size in sizes]
    return f"y ~ {random.choice(['', '', '0 + '])}{' + '.join(terms)}"


def test_every_coefficient_is_rs_or_depends_on_an_omitted_column(build, panel, tmp_path):
    panel = pd.concat([panel] * 3).assign(y=np.random.default_rng(0).normal(size=3 * len(panel)))
    panel.to_csv(tmp_path / "panel.csv", index=False)
    formulas = dict.fromkeys([*WRITTEN, *map(random_formula, range(40))])
    (tmp_path / "formulas.txt").write_text("\n".join(formulas) + "\n")
    (tmp_path / "fit.R").write_text(SCRIPT)
    printed = subprocess.check_output(["Rscript", "fit.R"], cwd=tmp_path, text=True)
    table = pd.read_csv(io.StringIO(printed))
    assert set(table.formula) == set(formulas)

    for row in table.sample(frac=1, random_state=0).groupby("formula").head(5).itertuples():
        case = row.formula, row.name
        try:
            model = build(panel, row.formula, coef=row.name)
        except InputError as error:
            assert row.aliased, case
            assert "cannot be estimated" in str(error), case
            continue
        assert (model.regression.rows, model.fit.rank) == (row.rows, row.rank), case
        if not (row.aliased and any("measured against" in note for note in model.notes)):
            assert model.fit.estimate == pytest.approx(row.estimate, rel=1e-8), case
            assert model.standard_error.value == pytest.approx(row.error, rel=1e-8), case
        assert build(panel, row.formula, coef=model.coef).fit.estimate == model.fit.estimate
