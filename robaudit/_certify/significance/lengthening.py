"""OLS with iid errors, where losing significance is a sign problem for the enclosure."""

import numpy as np

from robaudit._core.arrays import largest
from robaudit._core.fit import fit
from robaudit._kernel.significance.rows.stage import VerdictProblem


def suits_lengthening(problem: VerdictProblem) -> bool:
    return problem.vcov.kind == "iid" and not problem.regression.is_iv and not problem.side


def choose_balance(problem: VerdictProblem, k: int) -> float:
    """The one that gives a and y equal length without the k rows that do most harm."""
    columns = problem.vectors[0][:, 1:]
    kept = problem.regression.kept_without(largest(columns.prod(axis=1), k))
    if (fitted := fit(problem.regression.select(kept))) is not None:
        columns = fitted.partialled[:, 1::-1]
    of_a, of_y = np.linalg.norm(columns, axis=0) + 1e-100
    return float(np.sqrt(of_y / of_a))
