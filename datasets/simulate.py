"""Seeded generators of simulated data. No row describes a real person or place.

python -m datasets.simulate demo datasets/demo.dta
python -m datasets.simulate two-way panel.parquet --rows 1000000
"""

import argparse
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtri

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]

DEMO_FORMULA = "growth ~ grant + rainfall + log(population) | district + year"
GAUSSIAN_FORMULA = "y ~ 0 + " + " + ".join(f"x{j}" for j in range(1, 51))
TWO_WAY_FORMULA = "y ~ x + " + " + ".join(f"c{j}" for j in range(1, 11)) + " | unit + period"
WORKER_FIRM_FORMULA = "y ~ x + hours | worker + firm + year"
OREGON_FORMULA = "{outcome} ~ 1 | wave_survey12m^numhh_list | ohp_all_ever_survey ~ treatment"

_TREES = ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Rowan", "Willow")
_LANDFORMS = ("Bay", "Fell", "Ford", "Moor", "Vale")
_DISTRICTS = {code: " ".join(name) for code, name in enumerate(product(_TREES, _LANDFORMS), 1)}

# Rows in each survey wave, for one, two and three household members on the lottery list.
_OREGON_CELLS = {
    1: (1174, 1143, 1617, 2165, 2183, 3252, 3964),
    2: (992, 930, 1002, 1716, 1669, 1729, 146),
    3: (26, 19, 14),
}
# Outcome: (mean without insurance, the lottery's effect, share missing). Means above 1 are days.
OREGON_OUTCOMES = {
    "health_genflip_bin_12m": (0.55, 0.04, 0.015),
    "health_notpoor_12m": (0.86, 0.03, 0.015),
    "health_chgflip_bin_12m": (0.71, 0.035, 0.015),
    "notbaddays_tot_12m": (22.0, 0.4, 0.08),
    "notbaddays_phys_12m": (20.0, 0.45, 0.10),
    "notbaddays_ment_12m": (19.0, 0.6, 0.09),
    "nodep_screen_12m": (0.67, 0.025, 0.025),
}


def demo_panel(seed: int = 0) -> pd.DataFrame:
    """40 districts over 15 years. Grants help a little everywhere, and a lot in three districts."""
    rng = np.random.default_rng(seed)
    districts, years = len(_DISTRICTS), 15
    district, year = np.divmod(np.arange(districts * years), years)
    rows = len(district)
    boom = np.isin(district, rng.choice(districts, 3, replace=False))
    grant = rng.gamma(2.0, 1.0, rows) * np.where(boom, 2.0, 1.0)
    rainfall = rng.normal(size=rows)
    population = np.exp(rng.normal(10.5, 0.6, districts)[district] + rng.normal(0, 0.05, rows))
    growth = (
        rng.normal(2.0, 1.0, districts)[district]
        + rng.normal(0.0, 0.8, years)[year]
        + np.where(boom, 0.55, 0.12) * grant
        + 0.5 * rainfall
        + 1.6 * rng.standard_t(5, rows)
    )
    growth[rng.choice(rows, 7, replace=False)] = np.nan
    return pd.DataFrame(
        {
            "district": (district + 1).astype(np.int8),
            "year": (year + 2005).astype(np.int16),
            "coastal": (district % len(_LANDFORMS) == 0).astype(np.int8),
            "population": population.round().astype(np.int32),
            "rainfall": rainfall.round(2),
            "grant": grant.round(2),
            "growth": growth.round(2),
        }
    )


def oregon_stand_in(seed: int = 0) -> pd.DataFrame:
    """A weighted IV with the columns, cell sizes and effect sizes of the Oregon survey."""
    rng = np.random.default_rng(seed)
    cells = [
        (members, wave, size)
        for members, sizes in _OREGON_CELLS.items()
        for wave, size in enumerate(sizes, 1)
    ]
    members, wave, sizes = np.array(cells).T
    cell = np.repeat(np.arange(len(cells)), sizes)
    rows = len(cell)
    place = np.arange(rows) - (np.cumsum(sizes) - sizes)[cell]
    household = np.unique(cell * rows + place // members[cell], return_inverse=True)[1]
    odds = 0.36 + 0.1 * members + rng.uniform(-0.05, 0.05, len(cells))
    treatment = (rng.random(rows)[household] < odds[cell]).astype(np.int64)
    insured = (rng.random(rows) < 0.135 + 0.29 * treatment).astype(np.int64)
    weight = np.where(rng.random(rows) < 0.22, 1.2 + 2.7 * rng.beta(1.3, 2.85, rows), 1.0).round(4)
    frame = pd.DataFrame(
        {
            "person_id": np.arange(1, rows + 1),
            "household_id": household + 1,
            "treatment": treatment,
            "numhh_list": members[cell],
            "ohp_all_ever_survey": insured,
            "sample_12m_resp": 1,
            "weight_12m": weight,
            "wave_survey12m": wave[cell],
        }
    )
    health = 0.4 * rng.normal(size=rows)[household] + 0.6 * rng.normal(size=rows)
    for name, (mean, effect, missing) in OREGON_OUTCOMES.items():
        seen = rng.random(rows) >= missing
        latent = (health + 0.7 * rng.normal(size=rows))[seen]
        lottery = _demean(treatment[seen].astype(float), cell[seen], weight[seen])
        loadings = weight[seen] * lottery / (weight[seen] @ lottery**2)
        answers = _with_effect(partial(_answers, mean), latent, insured[seen], loadings, effect)
        frame[name] = pd.Series(answers, index=frame.index[seen])
    return frame


def gaussian_design(rows: int = 4000, columns: int = 50, seed: int = 0) -> pd.DataFrame:
    """Independent standard normal regressors x1, x2, ... and noise, with no intercept."""
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows, columns))
    frame = pd.DataFrame(design, columns=[f"x{j}" for j in range(1, columns + 1)])
    frame.insert(0, "y", design @ rng.normal(size=columns) + rng.normal(size=rows))
    return frame


def two_way_panel(rows: int = 100_000, seed: int = 0) -> pd.DataFrame:
    """An unbalanced panel of rows/50 units and 20 periods, with 10 controls, where x has t ≈ 3.

    The noise is made orthogonal to the part of x that the other regressors leave unexplained, so
    the estimate is the slope that was put in, whatever the size and the seed.
    """
    rng = np.random.default_rng(seed)
    units = max(rows // 50, 1)
    unit = rng.permutation(np.arange(rows) % units)
    period = rng.integers(20, size=rows)
    controls = rng.normal(size=(10, rows))

    def explained() -> Floats:
        effects = rng.normal(size=units)[unit] + rng.normal(size=20)[period]
        return rng.normal(0, 0.3, 10) @ controls + effects

    own, noise = rng.normal(size=(2, rows))
    x = own + explained()
    own = _demean(own, unit, np.ones(rows))
    noise -= own * (own @ noise) / (own @ own)
    y = 3 * x / np.linalg.norm(own) + explained() + noise
    named = {f"c{j}": column for j, column in enumerate(controls, 1)}
    return pd.DataFrame({"y": y, "x": x, **named, "unit": unit + 1, "period": period + 1})


def worker_firm_panel(rows: int = 100_000, seed: int = 0) -> pd.DataFrame:
    """Ten years of rows/10 workers at rows/100 firms of uneven size, where x has t ≈ 3.

    Each year a worker moves with chance 0.1, nine times in ten to a firm of the same region of
    100 firms. The noise is made orthogonal to x within workers, so t varies little with the seed.
    """
    rng = np.random.default_rng(seed)
    workers, firms, years = rows // 10, max(rows // 100, 2), 10
    shares = np.cumsum(rng.lognormal(0, 1, firms))
    edges = np.append(0, shares / shares[-1])

    def drawn(first: Codes | int, last: Codes | int) -> Codes:
        """For each worker, a firm from `first` to before `last`, in proportion to its size."""
        return np.searchsorted(edges, rng.uniform(edges[first], edges[last], workers), "right") - 1

    jobs = [drawn(0, firms)]
    for _ in range(years - 1):
        region, chance = jobs[-1] // 100 * 100, rng.random(workers)
        near = drawn(region, np.minimum(region + 100, firms))
        jobs.append(
            np.where(chance < 0.01, drawn(0, firms), np.where(chance < 0.1, near, jobs[-1]))
        )
    firm = np.column_stack(jobs).ravel()
    worker, year = np.divmod(np.arange(len(firm)), years)

    def effects() -> Floats:
        return rng.normal(size=workers)[worker] + rng.normal(size=firms)[firm] + 0.02 * year

    own, noise, hours = rng.normal(size=(3, len(firm)))
    x = own + 0.3 * hours + effects()
    own = _demean(own, worker, np.ones(len(firm)))
    noise -= own * (own @ noise) / (own @ own)
    y = 3 * x / np.linalg.norm(own) + 0.5 * hours + effects() + noise
    named = {"worker": worker + 1, "firm": firm + 1, "year": year + 2010}
    return pd.DataFrame({"y": y, "x": x, "hours": hours, **named})


def write(frame: pd.DataFrame, path: Path) -> None:
    """Save as .dta, .parquet or CSV, by extension. The demo's codes get value labels in a .dta."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".part-{path.name}")
    if path.suffix == ".dta":
        labels = {"district": _DISTRICTS, "coastal": {0: "Inland", 1: "Coastal"}}
        frame.to_stata(
            unfinished,
            write_index=False,
            version=118,
            time_stamp=datetime(2000, 1, 1),
            data_label="Simulated data",
            value_labels={name: labels[name] for name in labels if name in frame},
        )
    elif path.suffix == ".parquet":
        frame.to_parquet(unfinished, index=False)
    else:
        frame.to_csv(unfinished, index=False, float_format="%.10g")
    unfinished.replace(path)


def _demean(values: Floats, group: Codes, weights: Floats) -> Floats:
    return values - (np.bincount(group, weights * values) / np.bincount(group, weights))[group]


def _answers(mean: float, latent: Floats) -> Floats:
    """Yes or no, or good days of 30 with heaps at both ends, from a standard normal score."""
    if mean < 1:
        return (latent + ndtri(mean) > 0).astype(float)
    return np.clip(np.round(30 + 25 * (latent + (mean - 23) / 12.5)), 0, 30)


def _with_effect(
    answers: Callable[[Floats], Floats],
    latent: Floats,
    insured: Codes,
    loadings: Floats,
    effect: float,
) -> Floats:
    """The answers, after insurance has raised the score until the reduced form is `effect`."""
    gain = brentq(lambda gain: loadings @ answers(latent + gain * insured) - effect, -3, 3)
    return answers(latent + gain * insured)


def main(arguments: Sequence[str] | None = None) -> None:
    """Write one simulated data set."""
    any_size = {
        "gaussian": gaussian_design,
        "two-way": two_way_panel,
        "worker-firm": worker_firm_panel,
    }
    designs = {"demo": demo_panel, "oregon": oregon_stand_in, **any_size}
    parser = argparse.ArgumentParser(description="Write a simulated data set.")
    parser.add_argument("design", choices=designs)
    parser.add_argument("path", type=Path, help="a .csv, .dta or .parquet file")
    parser.add_argument("--rows", type=int, help="for gaussian, two-way and worker-firm")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    if given.rows is not None and (given.design not in any_size or given.rows < 100):
        parser.error("--rows takes 100 or more, and only for gaussian, two-way and worker-firm")
    size = {} if given.rows is None else {"rows": given.rows}
    write(designs[given.design](seed=given.seed, **size), given.path)


if __name__ == "__main__":
    main()
