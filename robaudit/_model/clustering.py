"""A program's standard error on these rows: its clusters, and which effects count towards K."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.effect import Effect
from robaudit._core.inference import Vcov
from robaudit._errors import InputError
from robaudit._language.description import Parsed
from robaudit._model.counting import AbsorbedTerms, rank_of
from robaudit._model.levels import Variables
from robaudit._model.model import Factor

_COUNT_NESTED = ("rank", "levels")
_BY_RANK = ("rank", "unnested", "xtreg")


def choose_vcov(
    parsed: Parsed, variables: Variables, effects: Sequence[Factor], clusters: Sequence[Factor]
) -> Vcov:
    program, counting = parsed.program, parsed.program.counting
    for cluster in clusters:
        if len(cluster.labels) < 2:
            raise InputError(
                f"All rows used are in one cluster of {cluster.name}. Cluster by something finer."
            )
    codes, ways = [effect.codes for effect in effects], tuple(way.codes for way in clusters)
    is_nested = [
        counting not in _COUNT_NESTED and any(_lies_in(effect, way) for way in ways)
        for effect in codes
    ]
    if counting == "xtreg" and ways and not all(is_nested):
        raise InputError(
            f"xtreg needs each level of {effects[0].name} to lie in one cluster of "
            f"{clusters[0].name}. Use areg or reghdfe."
        )
    correction = program.correction
    if counting.startswith("felm") and any(is_nested):
        is_nested = [True] * len(codes)
        correction = replace(correction, test="t")
    nested, overlap = _uncounted(codes, is_nested)
    pruned = tuple(codes) if program.drops_singletons else ()
    vcov = Vcov(parsed.vcov, ways, nested, overlap, pruned=pruned, correction=correction)

    if counting in _BY_RANK or not (codes or parsed.formula.slopes):
        return vcov
    slopes = _slopes(parsed, variables)
    left_out = max(sum(int(effect.max()) for effect in nested) - overlap, 0)
    counted = AbsorbedTerms(codes, is_nested, slopes).counted(counting)
    return replace(vcov, surplus=counted - (rank_of(codes, slopes) - left_out))


def _uncounted(
    effects: Sequence[Indices], is_nested: Sequence[bool]
) -> tuple[tuple[Indices, ...], int]:
    """`Vcov.nested` and `Vcov.overlap`. Nested effects count for nothing beyond the intercept."""
    nested = [codes for codes, inside in zip(effects, is_nested, strict=True) if inside]
    counted = [codes for codes, inside in zip(effects, is_nested, strict=True) if not inside]
    # An effect that a finer one spans adds nothing, whichever rows are removed.
    finest: list[Indices] = []
    for codes in sorted(nested, key=lambda codes: -codes.max()):
        if not any(_lies_in(finer, codes) for finer in finest):
            finest.append(codes)
    if not finest:
        return (), 0
    added = rank_of([*finest, *counted]) - max(rank_of(counted), 1)
    return tuple(finest), sum(int(codes.max()) for codes in finest) - added


def _slopes(parsed: Parsed, variables: Variables) -> list[Effect]:
    slopes = []
    for term in parsed.formula.slopes:
        level = variables.cells([part for part in term if part in variables.levels])[0]
        numbers = (variables.numbers(part) for part in term if part not in variables.levels)
        slopes.append(Effect(level, math.prod(numbers, start=np.ones(len(level)))))
    return slopes


def _lies_in(inner: Indices, outer: Indices) -> bool:
    home = np.zeros(inner.max() + 1, dtype=np.intp)
    home[inner] = outer
    return bool((home[inner] == outer).all())
