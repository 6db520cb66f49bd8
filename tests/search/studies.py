"""The studies' regressions, built from their files without the formula machinery."""

from functools import cache

import numpy as np
import pandas as pd

from robaudit._core.regression import Regression

MICROCREDIT = ("angelucci", "attanasio", "crepon")


@cache
def study(directory, name):
    """A regression, and its cluster codes or None."""
    if name == "nightlights":
        frame = pd.read_csv(directory / "martinez.csv")
        numeric, factors = ["fiw", "fiw2", "lndn13"], ["countrycode", "year"]
        return _build(frame, "lngdp14", "lndn13_fiw", numeric, factors, "countrycode")
    if name == "voting":
        frame = pd.read_csv(directory / "Eubank_black_perc.csv")
        outcome, numeric = "st_icpsr_MI_rate_black", ["st_census_urban_perc"]
        return _build(frame, outcome, "vra2_x_post1965", numeric, ["year", "state"], "state")
    if name in MICROCREDIT:
        frame = pd.read_csv(directory / "microcredit" / f"{name}.csv").assign(one=1)
        return _build(frame, f"standardised_{name}_profit", f"{name}_treatment", [], ["one"], None)

    group, wave = ("p", 10) if name == "uncleaned" else name.split()
    frame = pd.read_stata(directory / "angelucci_table1.dta", convert_categoricals=False)
    frame = frame.query(f"Cind < 10000 & t == {wave}")
    if name != "uncleaned":
        frame = frame.query("hhhage < 97 & hhhsex != 9 & p16 != 9 & hhhalpha != 9 & hhhspouse <= 1")
        frame = frame.assign(hectareas=np.log1p(frame.hectareas.astype(float)))
    numeric = ["avg_shock", "hhhage", "yycali_1", "indice", "hectareas", "vhhnum"]
    factors = ["region_1", "hhhsex", "p16", "hhhalpha", "hhhspouse"]
    return _build(frame, "Cind", f"treat{group}", numeric, factors, "village")


def _build(frame, outcome, regressor, numeric, factors, cluster):
    frame = frame.dropna(subset=[outcome, regressor, *numeric, *factors])
    dummies = [pd.get_dummies(frame[factor], drop_first=True) for factor in factors[1:]]
    regression = Regression.build(
        frame[outcome].to_numpy(float),
        frame[regressor].to_numpy(float),
        controls=pd.concat([frame[numeric], *dummies], axis=1).to_numpy(float),
        bucket=pd.factorize(frame[factors[0]])[0],
    )
    return regression, cluster and pd.factorize(frame[cluster])[0]
