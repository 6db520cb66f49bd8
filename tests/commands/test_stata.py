"""Stata's grammar: each command against the plain regression that it means."""

import struct

import numpy as np
import pandas as pd
import pytest

from robaudit import InputError
from robaudit._data import open_source

PLAIN = "regress y x v if id > 3 [aweight=w], vce(cluster state)"


@pytest.mark.parametrize(
    "command",
    [
        "reg y x v [aw = w] if id>3, cl(state)",
        "regr y x v if(id>3)[aw=w],r cluster(state) level(90) noheader beta",
        "qui eststo m`i', title(A): cap noi reg y x v if id > 3 [w=w], vce(cl state)",
        "eststo: xi: version 13: reg y x-v if id > 3 [pw=w], vce(cluster sta)",
        "reg y x /// the treatment\n  v /* and\na control */ if id > 3 [aw=w], cl(state) // `done'",
        "* Table 1\nreg y x\n v\n if id > 3 [aw=w],\n cl(state);",
        ". regress y x v if id > 3 [aw=w], vce(clus\n> ter state)",
        "reg y x v* x if !(id <= 3) & _n <= _N [aw=2*w], cl(state) cformat(%9.3f)",
        "reg y c.x L0.v if !id == 0 & id > 3 in f/l [aw=w], cl(state)",
        "reghdfe y x v if id > 3 [aw=w], noabsorb vce(cluster state) resid",
        "ivreg2 y x v if id > 3 [aw=w], cluster(state) small",
    ],
)
def test_spellings_of_one_regression(figures, panel, command):
    assert figures(panel, command) == pytest.approx(figures(panel, PLAIN))


def test_missing_is_larger_than_any_number(figures, panel):
    for condition, rows in [
        ("w > 1", ~(panel.w <= 1)),
        ("w", panel.w != 0),
        ("w > 1 & w < .", panel.w > 1),
        ("inrange(w, 1, .)", panel.w >= 1),
        ("cond(w, 1, 0) & id > 2", panel.id > 2),
        ('kind != "farm" | !count', (panel.kind != "farm") | (panel["count"] == 0)),
    ]:
        expected = figures(panel[rows], "y x")
        assert figures(panel, f"reg y x if {condition}") == pytest.approx(expected), condition
    assert figures(panel, "reg y x in 5/50") == pytest.approx(figures(panel[4:50], "y x"))
    assert figures(panel, "reg y x in -40/l") == pytest.approx(figures(panel[-40:], "y x"))


@pytest.fixture(scope="module")
def lagged(panel):
    """x1 is x a year before, f1 a year after, and so on."""
    by_time = panel.set_index(["id", "year"])

    def lag(name, years):
        return by_time[name].reindex(zip(panel.id, panel.year - years, strict=True)).to_numpy()

    lags = {f"{name}{years}": lag(name, years) for name in "xvy" for years in (1, 2, 3)}
    return panel.assign(**lags, f1=lag("x", -1), on1=lag("on", 1).astype(float))


@pytest.mark.parametrize(
    ("command", "coef", "formula", "where"),
    [
        ("reg y L.x", None, "y x1", None),
        ("reg y L(1/3).x", "l2.x", "y x2 x1 x3", None),
        ("reg y l(-1 1).x", "_b[F.x]", "y f1 x1", None),
        ("reg y L(0(2)2).x", None, "y x x2", None),
        ("reg y L.(x v)", "L1.v", "y v1 x1", None),
        ("reg y L(1/2).(x v)", "L2.v", "y v2 v1 x1 x2", None),
        ("reg D.y LD.x", "DL.x", "y - y1 ~ I(x1 - x2)", None),
        ("reg y L.D.x", "LD.x", "y ~ I(x1 - x2)", None),
        ("reg y D2.x S2.v", None, "y ~ I(x - 2*x1 + x2) + I(v - v2)", None),
        ("reg y cL.x##c.v", "cL.x#c.v", "y c.x1#c.v x1 v", None),
        ("reg y iL.on", "1L.on", "y on1", None),
        ("reg y L.x if year > 2003 & L.v < 1", None, "y x1", "year > 2003 & v1 < 1"),
        ("y L2.x", None, "y x2", None),
        ("y ~ l(x, 1:2)", "l(x, 2)", "y x2 x1", None),
        ("feols(d(y) ~ l(x, -1:1), df, panel.id = ~id + year)", "f(x, 1)", "y-y1 ~ f1+x+x1", None),
    ],
)
def test_lags_go_by_the_time_variable(figures, panel, lagged, command, coef, formula, where):
    expected = figures(lagged, formula, where=where)
    assert figures(panel, command, coef=coef, panel="id,year") == pytest.approx(expected)


def test_fixest_takes_the_common_step_for_a_period_and_stata_does_not(figures, panel):
    decades, call = panel.assign(year=10 * panel.year), 'feols(y ~ l(x), panel.id = "id,year")'
    assert figures(decades, call) == figures(panel, call)
    with pytest.raises(InputError, match="No row is left"):
        figures(decades, "reg y L.x", panel="id,year")
    with pytest.raises(InputError, match="repeats a value of year in its state"):
        figures(panel, "reg y L.x", panel="state,year")


def save_with_settings(frame, path, version, settings):
    """A Stata file with characteristics, which pandas does not write."""
    frame.to_stata(path, write_index=False, version=version)
    content, width = path.read_bytes(), 129 if version >= 118 else 33
    records = [
        b"".join(text.encode().ljust(width, b"\0") for text in key) + value.encode() + b"\0"
        for key, value in settings.items()
    ]
    if version < 117:
        place = 111 + 199 * frame.shape[1]
        added = b"".join(struct.pack("<BI", 1, len(record)) + record for record in records)
    else:
        place = content.index(b"</characteristics>")
        added = b"".join(b"<ch>%b%b</ch>" % (struct.pack("<I", len(r)), r) for r in records)
        start = content.index(b"<map>") + 5
        ends = np.frombuffer(content, "<i8", 14, start) + len(added) * (np.arange(14) > 8)
        content = content[:start] + ends.tobytes() + content[start + 112 :]
    path.write_bytes(content[:place] + added + content[place:])
    return open_source(path).path


@pytest.mark.parametrize("version", [114, 117, 118])
def test_the_file_s_panel_and_bases(figures, panel, tmp_path, version):
    settings = {
        ("_dta", "note1"): "long " * 2000,
        ("_dta", "_TSpanel"): "id",
        ("_dta", "_TStvar"): "year",
        ("_dta", "_TSdelta"): "+1.4000000000000X+002",
        ("state", "_fv_base"): "last",
        ("state", "omit"): "4",
    }
    frame = panel[["id", "state", "x", "y"]].assign(year=5 * panel.year)
    path = save_with_settings(frame, tmp_path / "set.dta", version, settings)
    assert figures(path, "xtreg y L.x, fe") == figures(panel, "xtreg y L.x, fe", panel="id,year")
    for command, base in [("reg y i.state", 9), ("xi: reg y i.state", 4), ("reg y b1.state", 1)]:
        expected = figures(panel, f"y ib{base}.state", coef="2.state")
        assert figures(path, command, coef="2.state") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("terms", "coef", "formula", "same"),
    [
        ("i.state*x", "_IstaXx_2", "y i.state##c.x", "2.state#c.x"),
        ("i.state*x", "x", "y i.state##c.x", "x"),
        ("i.state|x", "x", "y x i.state#c.x", "x"),
        ("i.kind*i.on", "_IkinXon_3_1", "y i.kind##i.on", "shop.kind#1.on"),
        ("i.kind", "_Ikind_2", "y i.kind", "farm.kind"),
        ("i.event", "_Ievent_2", "y i.year", "2002.year"),
        ("x i.state if state > 0", "x", "y x i.state", "x"),
    ],
)
def test_xi(figures, panel, terms, coef, formula, same):
    data = panel.assign(event=panel.year - 2003, on=panel.on.astype(int))
    expected = figures(data, formula, coef=same, where=terms.partition("if ")[2] or None)
    assert figures(data, f"xi: reg y {terms}", coef=coef) == pytest.approx(expected)


def test_a_column_named_like_a_command_stays_the_outcome(build, panel):
    data = panel.assign(reg=panel.v, cap=panel.z, xi=panel.d)
    assert build(data, "xi~x:v").outcome_name == "xi"
    for formula in ["reg y x", "cap y x", "reg ~ y + x", "cap reg y x"]:
        assert build(data, formula).outcome_name == formula[:3]
    assert "reg is a column" in build(data, "reg y x").notes[0]
    for command in ["regress y x", "quietly: reg y x", "reg y x, r"]:
        assert build(data, command).outcome_name == "y"


def test_an_abbreviation_is_noted(build):
    data = pd.DataFrame({"y": [1, 3, 2, 5], "age2": [1, 4, 9, 16]})
    assert "no column age, so as in Stata it means age2" in build(data, "reg y age").notes[0]
