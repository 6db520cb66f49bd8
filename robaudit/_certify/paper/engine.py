"""Choosing how far to compute, so that the work stops just past the certified value."""

from collections.abc import Iterator
from contextlib import suppress
from math import isqrt

import numpy as np

from robaudit._certify.paper.design import Design
from robaudit._certify.paper.effects import EffectBounds, Effects
from robaudit._certify.paper.meter import Meter, OutOfBudgetError
from robaudit._certify.paper.methods import (
    KU,
    PLAIN,
    REFINED,
    SPECTRAL,
    Method,
    acre_effects,
    ohare_effects,
)
from robaudit._certify.paper.spectral import require_few_rows
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._errors import InputError

_FIRST_SIZE = 16


def acre(problem: SignProblem, msn: str = "rti", *, most: int, budget: Budget) -> EffectBounds:
    """Certify up to `most` removals, treating the buckets as ordinary columns."""
    design = Design.of(problem)
    return _certify(acre_effects, design, msn, most, 0, Meter(budget, "ACRE"))


def ohare(problem: SignProblem, msn: str = "rti", *, most: int, budget: Budget) -> EffectBounds:
    """Certify up to `most` removals, which may empty buckets."""
    design = Design.of(problem)
    counted = _ku_limit(design.rows, design.buckets)
    return _certify(ohare_effects, design, msn, most, counted, Meter(budget, "OHARE"))


def estimated_cost(problem: SignProblem, most: int) -> float:
    """Roughly the seconds that one core of a current laptop needs for `ohare` with "rti"."""
    return problem.rows**2 * 5e-9


def _ku_limit(rows: int, buckets: int) -> int:
    """The greatest k whose table by u costs no more than a few passes over the Gram matrix."""
    cells = max(2 * rows, 1 << 15)
    return max(cells // buckets, isqrt(cells)) if buckets > 1 else 0


def _certify(
    method: Method, design: Design, msn: str, most: int, ku_limit: int, meter: Meter
) -> EffectBounds:
    if msn == "spectral":
        require_few_rows(design.rows, "The spectral back end", "Use --msn rti.")
    elif msn != "rti":
        raise InputError(f"--msn must be rti or spectral, not {msn!r}.")
    most = min(most, design.rows)
    proven = Effects.of_nothing()
    with suppress(OutOfBudgetError):
        if most > 0:
            for proven in _rounds(method, design, msn, most, ku_limit, meter):
                pass
    meter.reach(1.0)
    return proven.bounds(design)


def _rounds(
    method: Method, design: Design, msn: str, most: int, ku_limit: int, meter: Meter
) -> Iterator[Effects]:
    if msn == "spectral":
        yield method(design, most, SPECTRAL, meter)
        return
    size = min(_FIRST_SIZE, most)
    while True:
        proven = method(design, size, PLAIN, meter)
        yield proven
        if proven.first_unproven(design) <= size or size == most:
            break
        size = min(2 * size, most)
    size = min(max(2 * proven.first_unproven(design), size), most)
    while True:
        proven = proven.join(method(design, size, KU if size <= ku_limit else REFINED, meter))
        yield proven
        if proven.first_unproven(design) <= size or size == most:
            break
        size = min(2 * size, most)
