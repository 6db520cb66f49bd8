"""The real regressions that robaudit is measured and tested on.

datasets/README.md credits the studies.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Study:
    """A regression whose first term is audited.

    paper: the OHARE bound of Rubinstein and Hopkins's method, where it gives one.
    floor: the least that the enclosure must certify.
    best_known: the size of the smallest set known to flip the sign.
    """

    name: str
    file: str
    formula: str
    where: str | None
    paper: int | None
    floor: int
    best_known: int


def cash_formula(group: str, land: str = "log(1 + hectareas)") -> str:
    """Of the poor, "p", or the non-poor, "np"."""
    return (
        f"Cind ~ treat{group} + avg_shock + hhhage + C(hhhsex) + C(p16) + C(hhhalpha)"
        f" + C(hhhspouse) + yycali_1 + C(region_1) + indice + {land} + vhhnum"
    )


_CLEAN = " & hhhage < 97 & hhhsex != 9 & p16 != 9 & hhhalpha != 9 & hhhspouse <= 1"


def _cash(group: str, period: int, paper: int, floor: int, best_known: int) -> Study:
    formula = cash_formula(group)
    where = f"Cind < 10000 & t == {period}{_CLEAN}"
    name = f"Cash Transfer {group} {period}"
    return Study(name, "angelucci_table1.dta", formula, where, paper, floor, best_known)


def _microcredit(country: str, study: str, exact: int) -> Study:
    formula = f"standardised_{study}_profit ~ {study}_treatment"
    file = f"microcredit/{study}.csv"
    return Study(f"Microcredit, {country}", file, formula, None, None, exact, exact)


STUDIES = (
    Study(
        "Nightlights",
        "martinez.csv",
        "lngdp14 ~ lndn13_fiw + fiw + fiw2 + lndn13 + C(year) + C(countrycode)",
        None,
        paper=29,
        floor=100,
        best_known=110,
    ),
    _cash("np", 8, paper=5, floor=5, best_known=5),
    _cash("np", 9, paper=17, floor=21, best_known=21),
    _cash("np", 10, paper=20, floor=26, best_known=26),
    _cash("p", 8, paper=119, floor=224, best_known=224),
    _cash("p", 9, paper=126, floor=305, best_known=314),
    _cash("p", 10, paper=178, floor=500, best_known=555),
    Study(
        "Cash Transfer, uncleaned",
        "angelucci_table1.dta",
        cash_formula("p", land="hectareas"),
        "Cind < 10000 & t == 10",
        paper=None,
        floor=450,
        best_known=581,
    ),
    Study(
        "Voting Rights Act",
        "Eubank_black_perc.csv",
        "st_icpsr_MI_rate_black ~ vra2_x_post1965 + st_census_urban_perc + C(state) + C(year)",
        None,
        paper=13,
        floor=26,
        best_known=28,
    ),
    _microcredit("Mexico", "angelucci", 1),
    _microcredit("Mongolia", "attanasio", 15),
    _microcredit("Morocco", "crepon", 11),
)
STUDY = {study.name: study for study in STUDIES}
