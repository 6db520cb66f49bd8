"""Choosing a frame: the balance of a and b, large buckets, rare levels and extreme rows."""

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.layout import Layout, plain_frame, widened_frame
from robaudit._core.arrays import Floats, Indices, group_sums, largest, row_squares
from robaudit._core.problem import SignProblem
from robaudit._core.projection import Projection

_MOST_PROMOTED = 40
_PEELS = 6
_PEELED_SHARE = 0.3
_PROBES = 48
# No k rows should carry more than this share of any direction of the controls.
_MOST_CARRIED = 0.8
# A wider model on the p side must leave this share of the distance to the target.
_LEAST_LEFT = 0.6


def untrimmed_layout(problem: SignProblem, k: int, group: Indices) -> Layout:
    """The layout for about k removals that has these groups and trusts every row."""
    trust = np.ones(problem.rows)
    return Layout(_scales(problem, k, group, trust), _large_buckets(problem, k), group, trust)


def choose_frame(problem: SignProblem, k: int) -> tuple[Frame, Layout]:
    """A frame for about k removals, altered only where rare levels or extreme rows demand it."""
    layout = untrimmed_layout(problem, k, np.zeros(problem.rows, dtype=np.intp))
    frame = plain_frame(problem, layout)

    def adopt(group: Indices, trust: Floats) -> tuple[Frame, Layout]:
        wider = Layout(_scales(problem, k, group, trust), layout.promoted, group, trust)
        unchanged = (wider.altered == layout.altered).all()
        new = None if unchanged else widened_frame(problem, wider)
        if new is None:
            return frame, layout
        left = (new.p @ new.p - new.q @ new.q) * wider.scales[0] * wider.scales[1]
        return (new, wider) if left > _LEAST_LEFT * problem.slack else (frame, layout)

    frame, layout = adopt(rare_groups(problem, k), layout.trust)
    return adopt(layout.group, trust_in_rows(frame, k))


def _scales(problem: SignProblem, k: int, group: Indices, trust: Floats) -> tuple[float, float]:
    """Divisors that give a and b equal size on the rows where the cuts lose most.

    That makes both p and q least there. Those rows are the ones whose removal is in doubt, and
    the ones that the p side gives up.
    """
    sizes = np.array([np.linalg.norm(problem.a), np.linalg.norm(problem.b)]) / np.sqrt(problem.rows)
    codes = np.abs(group)
    loss = 1 - trust + (codes > 0) * np.minimum(1, 20 / np.bincount(codes)[codes])
    loss[largest(problem.a * problem.b, 2 * k + 4)[k // 2 :]] += 1
    a, b = np.array([loss @ problem.a**2, loss @ problem.b**2]) / sizes**2 + 2
    balance = np.clip((b / a) ** 0.25, 0.5, 2)
    return float(sizes[0] / balance), float(sizes[1] * balance)


def _large_buckets(problem: SignProblem, k: int) -> Indices:
    """Buckets that k removals cannot move far. As columns they need no nodes."""
    projection = problem.projection
    fourth = group_sums(projection.bucket, projection.unit**4, projection.buckets)
    large = np.flatnonzero((fourth > 0) & (fourth * max(1.6 * k, 40) < 1))
    return large if len(large) <= _MOST_PROMOTED else large[:0]


def rare_groups(problem: SignProblem, k: int) -> Indices:
    """(n,) nonzero codes for the rows that alone carry a direction of the controls.

    A direction on about k rows or fewer can vanish, and then no region holds the fit. Such
    directions are found by peeling off rows of high leverage until they are gone. Rows that load
    alike on them, as those of one rare level do, share a code; opposite loads get opposite codes.
    """
    projection, limit = problem.projection, 1.15 * k
    group = np.zeros(problem.rows, dtype=np.intp)
    leverage = row_squares(projection.basis)
    if leverage[largest(leverage, int(limit) + 1)].sum() < 0.5:
        return group

    kept, peeled = np.ones(problem.rows), 0
    while True:
        batch = int(max(min(limit, _PEELED_SHARE * problem.rows / _PEELS), peeled / 4)) + 1
        kept[largest(leverage * kept, batch)] = 0
        peeled += batch
        leverage, loads = _without(projection, kept)
        rare_rows = row_squares(loads) > 1 / limit
        if peeled >= _PEELS * batch * 0.66 and peeled > 2 * rare_rows.sum() + limit:
            break
        if peeled > _PEELED_SHARE * problem.rows + _PEELS:
            if 2 * rare_rows.sum() > peeled + _PEELS:
                return group
            break
    _, loads = _without(projection, np.where(rare_rows, 0.0, 1.0))

    loads = loads / np.sqrt(problem.regression.weights)[:, None]
    patterns = np.round(loads / np.abs(loads).max(initial=1e-100), 6)
    rare = np.flatnonzero(patterns.any(axis=1))
    if len(rare):
        patterns = patterns[rare]
        sign = np.sign(patterns[np.arange(len(rare)), (patterns != 0).argmax(axis=1)])
        codes = np.unique(patterns * sign[:, None] + 0.0, axis=0, return_inverse=True)[1]
        group[rare] = sign * (codes.ravel() + 1)
    return group


def _without(projection: Projection, kept: Floats) -> tuple[Floats, Floats]:
    """Leverages relative to the kept rows, and all rows' loads on the directions they lack."""
    basis, unit, bucket = projection.basis, projection.unit, projection.bucket
    left = group_sums(bucket, kept * unit**2, projection.buckets)
    sums = group_sums(bucket, basis * (kept * unit)[:, None], projection.buckets)
    centred = basis - unit[:, None] * (sums / np.maximum(left, 1e-12)[:, None])[bucket]
    values, vectors = np.linalg.eigh((centred * kept[:, None]).T @ centred)
    lost = values < 1e-11
    return row_squares(centred @ (vectors[:, ~lost] / np.sqrt(values[~lost]))), centred @ vectors[
        :, lost
    ]


def trust_in_rows(frame: Frame, k: int) -> Floats:
    """(n,) weights that tame extreme rows, until no k rows carry most of any direction."""
    trust = np.ones(frame.rows)
    columns, leverage = frame.columns, row_squares(frame.columns)
    if leverage[largest(leverage, k)].sum() < _MOST_CARRIED:
        return trust
    for ceiling in np.array([16, 8, 4, 2, 1.4, 1]) / k:
        probes = largest(leverage, _PROBES)
        carried = np.partition((columns[probes] @ columns.T) ** 2, -k, axis=1)[:, -k:].sum(axis=1)
        if (carried <= _MOST_CARRIED * leverage[probes]).all():
            break
        for _ in range(5):
            trust = np.clip(trust * ceiling / (leverage + 1e-100), 1e-8, 1)
            columns = np.linalg.qr(frame.columns * np.sqrt(trust)[:, None])[0]
            leverage = row_squares(columns)
    return trust
