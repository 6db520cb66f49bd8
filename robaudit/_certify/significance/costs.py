"""What each step costs, in nominal seconds of one core."""

from robaudit._kernel.significance.rows.verdict import Verdict


def _variables(claim: Verdict) -> int:
    return 3 if claim.setting.problem.regression.is_iv else 2


def _shape(claim: Verdict) -> tuple[int, int]:
    rows, width = claim.setting.stage.columns.shape
    return rows, width


def stage_cost(claim: Verdict) -> float:
    rows, width = map(int, claim.setting.problem.dense.controls.shape)
    return 1.5e-3 + 6e-5 * width + rows * (4e-7 + 6e-8 * width + 6e-10 * width**2)


def lengths_cost(claim: Verdict) -> float:
    scene = claim.scene
    each = 1.5e-4 + 3e-8 * len(scene.stage.rows) + 6e-8 * len(scene.free)
    return _variables(claim) * each * (1 + 1.5 * scene.has_buckets)


def hat_cost(claim: Verdict) -> float:
    scene = claim.scene
    (rows, width), free = _shape(claim), len(scene.free)
    each = free * (1.1e-8 * _variables(claim) + 6e-11 * width)
    if scene.has_buckets and not scene.is_firm.all():
        each += rows * (6e-9 + 6e-11 * width)
    return 2 * lengths_cost(claim) + len(scene.speakers[0]) * each


def ellipsoid_cost(claim: Verdict) -> float:
    rows, width = _shape(claim)
    return lengths_cost(claim) + _variables(claim) * (2e-4 + rows * width * (1e-8 + 2e-10 * width))


def variance_cost(claim: Verdict) -> float:
    """The bounds on V at one estimate, and the tuning of one slice."""
    scene, terms = claim.scene, len(claim.setting.cells)
    (rows, width), free = _shape(claim), len(scene.free)
    each = (
        9e-4 + rows * (1.5e-7 + 1.2e-8 * width + 2e-10 * width**2) + 3e-7 * free + 4e-10 * width**3
    )
    return terms * each * (1.3 + scene.has_buckets) + 1e-3 + 3e-7 * free


def press_cost(claim: Verdict, searched: int) -> float:
    """One cut on the joint ellipsoid, with its tuning and the shrinking after it."""
    rows, width = _shape(claim)
    has_buckets = claim.scene.has_buckets
    each = 3e-6 + 6e-7 * width + 6e-9 * width**2 + 5e-6 * has_buckets
    return 1.5e-2 + rows * each + 1e-7 * width**3 + searched * (4e-6 + 6e-5 * has_buckets)
