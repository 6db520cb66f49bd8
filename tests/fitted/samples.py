"""A simulated unbalanced panel with a singleton, missing values, and shuffled rows and labels."""

import numpy as np
import pandas as pd


def _panel():
    rng = np.random.default_rng(4)
    firm, year = np.divmod(np.arange(120), 6)
    z, u, shock = rng.standard_normal((3, 120))
    x = z + 0.5 * u + 0.5 * shock + firm / 10
    frame = pd.DataFrame(
        {
            "firm": [f"f{number}" for number in firm],
            "year": 2000 + year,
            "region": firm // 3,
            "sector": rng.choice(["a", "b", "c"], 120),
            "x": x,
            "z": z,
            "u": np.where(np.arange(120) % 17 == 9, np.nan, u),
            "w": rng.uniform(0.5, 3, 120),
            "y": 0.1 * x + u + np.sin(firm) + shock * (1 + abs(u)),
        },
        index=1000 + rng.permutation(120),
    )
    frame.iloc[[40, 77], -1] = np.nan
    return frame[(firm > 0) | (year == 0)].sample(frac=1, random_state=0)


PANEL = _panel()
COMPLETE = PANEL.dropna()
