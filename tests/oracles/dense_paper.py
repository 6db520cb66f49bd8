"""ACRE and OHARE as the paper's listings give them: whole Gram matrices and full sorts.

It starts from the raw rows and uses none of the package's linear algebra. Where the listings are
wrong it follows the corrections in docs/acre-and-ohare.md. Each method returns U_k and L_k for
k = 0 … most, for the fall of the OLS coefficient towards zero.
"""

import numpy as np


def largest_sums(values):
    """Sums of the 0, 1, … largest entries along the last axis."""
    sums = np.cumsum(np.sort(values)[..., ::-1], axis=-1)
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), sums], axis=-1)


def rti(gram, most):
    """The refined triangle inequality."""
    row_sums = largest_sums(gram)[:, : most + 1]
    return np.sqrt(np.maximum(np.diagonal(largest_sums(row_sums.T)), 0))


def spectral(gram, most):
    """The spectral bound."""
    values, vectors = np.linalg.eigh(gram)
    room = np.maximum(largest_sums(vectors.T) ** 2, largest_sums(-vectors.T) ** 2)
    squares = np.zeros(most + 1)
    left = np.arange(most + 1.0)
    for value, available in zip(values[::-1], room[::-1, : most + 1], strict=True):
        taken = np.minimum(available, left)
        squares += max(value, 0) * taken
        left -= taken
    return np.sqrt(squares)


def split_sums(values, buckets):
    """Largest sums of the buckets' best entries, and of all other entries, for each row."""
    parts = [np.sort(values[:, members]) for members in buckets]
    best = np.column_stack([part[:, -1] for part in parts])
    others = np.column_stack([part[:, :-1] for part in parts])
    del parts
    return largest_sums(best), largest_sums(others)


def ku(gram, buckets, most):
    """The KU triangle inequality, as a table [u, k]."""
    best, others = split_sums(gram, buckets)
    norms = np.zeros((min(len(buckets), most) + 1, most + 1))
    for u in range(1, len(norms)):
        contributions = best[:, [u]] + others[:, : most - u + 1]
        outer_best, outer_others = split_sums(contributions.T, buckets)
        squares = outer_best[:, u] + np.diagonal(outer_others)
        norms[u, u : u + len(squares)] = np.sqrt(np.maximum(squares, 0))
    return norms


def knapsack_2d(scores, most):
    """[u, k] the best total of k removals from exactly u buckets."""
    table = np.full((min(len(scores), most) + 1, most + 1), -np.inf)
    table[0, 0] = 0
    for score in scores:
        before = table.copy()
        for removed in range(1, min(len(score), most + 1)):
            with_bucket = before[:-1, :-removed] + score[removed]
            table[1:, removed:] = np.maximum(table[1:, removed:], with_bucket)
    return table


def knapsack_1d(scores, most):
    return knapsack_2d(scores, most).max(axis=0)


def whiten(columns, outcome):
    """Orthonormal X, residuals R, and Z = Xe for the first coefficient, signed to be positive."""
    scales = np.linalg.norm(columns, axis=0)
    x, triangle = np.linalg.qr(columns / scales)
    z = x @ np.linalg.inv(triangle)[0] / scales[0]
    return x, outcome - x @ (x.T @ outcome), z * np.sign(z @ outcome)


def scaled_parts(regression):
    """Continuous columns, outcome and the buckets' unit vectors, in rows scaled by √weight."""
    root = np.sqrt(regression.weights)
    levels = np.unique(regression.bucket[regression.bucket >= 0])
    dummies = root[:, None] * (regression.bucket[:, None] == levels)
    columns = root[:, None] * np.column_stack([regression.regressor, regression.controls])
    return columns, root * regression.outcome, dummies / np.linalg.norm(dummies, axis=0)


def grams(x, r, z):
    gram = x @ x.T
    yield gram**2
    yield r[:, None] * gram * r
    yield z[:, None] * gram * z


def higher_order(shift, residual, direction):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(shift < 1, residual * direction / (1 - shift), np.inf)


def acre(regression, most, msn=rti):
    columns, outcome, dummies = scaled_parts(regression)
    x, r, z = whiten(np.column_stack([columns, dummies]), outcome)
    first_order = largest_sums(r * z)[: most + 1]
    higher = higher_order(*(msn(gram, most) for gram in grams(x, r, z)))
    return first_order + higher, first_order - higher


def bucket_terms(x, r, z, u, msn):
    """One bucket's bound⁺, bound⁻ and three indirect terms, for every number of removals."""
    staying = -largest_sums(-(u**2))[::-1]
    staying[staying == 0] = np.inf
    r_max, r_min = largest_sums(r * u), -largest_sums(-r * u)
    z_max, z_min = largest_sums(z * u), -largest_sums(-z * u)
    direct = largest_sums(r * z)
    plus = direct + np.maximum(r_max * z_max, r_min * z_min) / staying
    minus = direct + np.minimum(r_min * z_max, r_max * z_min) / staying
    m = msn((u[:, None] * x) @ (u[:, None] * x).T, len(u))
    rho, zeta = np.maximum(r_max, -r_min), np.maximum(z_max, -z_min)
    m, rho, zeta = (np.minimum(bound, bound[::-1]) for bound in (m, rho, zeta))
    return plus, minus, m * m / staying, m * rho / staying, m * zeta / staying


def ohare(regression, most, msn=rti, by_u=True):
    """With `by_u` false, the direct terms use `msn` and each term is maximised over u alone."""
    columns, outcome, dummies = scaled_parts(regression)
    for _ in range(2):
        columns = columns - dummies @ (dummies.T @ columns)
        outcome = outcome - dummies @ (dummies.T @ outcome)
    x, r, z = whiten(columns, outcome)
    u = dummies.sum(axis=1)
    buckets = [np.flatnonzero(regression.bucket == level) for level in np.unique(regression.bucket)]
    terms = [bucket_terms(x[rows], r[rows], z[rows], u[rows], msn) for rows in buckets]
    plus, minus, *indirect = zip(*terms, strict=True)

    totals = []
    for scores, gram in zip(indirect, grams(x, r, z), strict=True):
        if by_u:
            totals.append(knapsack_2d(scores, most) + ku(gram, buckets, most))
        else:
            totals.append((knapsack_1d(scores, most) + msn(gram, most))[None])
    higher = np.where(np.isfinite(totals[0]), higher_order(*totals), 0).max(axis=0)
    return knapsack_1d(plus, most) + higher, knapsack_1d(minus, most) - higher
