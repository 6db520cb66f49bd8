"""What an audit found, as plain frozen values that JSON can hold whole.

A field added in a later release needs a default, so that older files still open.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from robaudit._errors import InputError
from robaudit._result.codec import decode, encode
from robaudit._result.gate import Gate
from robaudit._result.options import Options

SCHEMA = 1
# Among a first stage's searches: the estimate's own smallest set, where it flips that stage.
WITNESS = "witness"
Stop = Literal["max-k", "time-limit", "interrupt"]


@dataclass(frozen=True)
class Sample:
    """The data. `path` and `sha256` are None for a DataFrame or arrays.

    rows_used: N. Under frequency weights that counts observations, and `lines_used` the rows of
        the file that hold them; otherwise `lines_used` is None.
    """

    path: str | None
    sha256: str | None
    rows_read: int
    rows_used: int
    lines_used: int | None = None


@dataclass(frozen=True)
class Concentration:
    """How a removal set spreads over the levels of one factor.

    levels: the labels of the (at most ten) levels that lose most rows, in that order.
    removed, sizes: how many rows each of them loses, and how many it had.
    touched, total: how many levels lose a row, and how many there are.
    """

    factor: str
    levels: tuple[str, ...]
    removed: tuple[int, ...]
    sizes: tuple[int, ...]
    touched: int
    total: int


@dataclass(frozen=True)
class Rerun:
    """Says that removed rows must be marked and not deleted, as with lags or frequency weights.

    command: the whole command again, without the removals that the column `removed_` counts.
        It and its language are None for a bare formula.
    """

    language: Literal["stata", "r"] | None
    command: str | None


@dataclass(frozen=True)
class Witness:
    """The smallest removal set found, confirmed by a fresh refit.

    rows: 1-based positions among the data's rows before any filter, most influential first.
        Under frequency weights a row is repeated for each observation that it loses.
    estimate, std_error: without those rows. `estimate` is None if it is no longer identified.
    path: the estimate after each removal in turn.
    ids: the rows' values in each identifying column, as text.
    lines, counts: under frequency weights, the distinct `rows`, and how often each is there.
    units, unit_rows: in an audit by units, their labels, and how many of `rows` each holds in
        turn. `path` then has one entry for each unit.
    weight_share: the share of the total weight that those units hold.
    """

    rows: tuple[int, ...]
    estimate: float | None
    std_error: float | None = None
    path: tuple[float | None, ...] = ()
    ids: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    concentration: tuple[Concentration, ...] = ()
    lines: tuple[int, ...] = ()
    counts: tuple[int, ...] = ()
    rerun: Rerun | None = None
    units: tuple[str, ...] = ()
    unit_rows: tuple[int, ...] = ()
    weight_share: float | None = None


@dataclass(frozen=True)
class Stage:
    """Bounds on the rows needed to change the sign of an IV's reduced form or first stage.

    outcome: what is regressed on the instrument.
    capped: the proof stopped at `lower` because more was not needed, not because it failed.
    """

    outcome: str
    estimate: float
    std_error: float | None
    lower: int
    upper: int | None
    capped: bool
    certificates: Mapping[str, int]
    searches: Mapping[str, int | None]


@dataclass(frozen=True)
class Finding:
    """One thing that limits the certificate, and what to do about it."""

    kind: str
    message: str
    remedy: str


@dataclass(frozen=True, kw_only=True)
class PlainResult:
    """Bounds on the fewest rows whose removal reaches the target. See docs/python-api.md."""

    version: str
    data: Sample
    formula: str
    coef: str
    estimate: float
    std_error: float | None
    vcov: str
    clusters: tuple[str, ...] = ()
    convention: str | None = None
    absorbed: str | None
    unit: str | None = None
    unit_count: int | None = None
    target: str
    threshold: float | None
    significant: bool | None = None
    lower: int
    upper: int | None
    exact: bool
    certificates: Mapping[str, int]
    searches: Mapping[str, int | None]
    reduced_form: Stage | None = None
    first_stage: Stage | None = None
    gate: Gate | None = None
    stopped: Stop | None = None
    notes: tuple[str, ...] = ()
    explanation: tuple[Finding, ...] = ()
    aims: tuple[int, ...] = ()
    left_out: Mapping[str, float | None] = field(default_factory=dict)
    options: Options
    witness: Witness | None

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values."""
        return {"schema": SCHEMA, **encode(self)}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The result that `to_dict` described, in this release or an earlier one."""
        check_schema(content)
        return decode(cls, content)


def population(result: PlainResult) -> int:
    """How many there are of what the bounds count."""
    return result.unit_count or result.data.rows_used


def stages_of(result: PlainResult) -> dict[str, Stage]:
    """An IV's reduced form and first stage, by their keys in the JSON."""
    stages = {"reduced_form": result.reduced_form, "first_stage": result.first_stage}
    return {name: stage for name, stage in stages.items() if stage is not None}


def was_cut_short(result: PlainResult) -> bool:
    """Whether the clock or a person stopped the audit, so that a second run may give more."""
    return result.stopped in ("time-limit", "interrupt")


def check_schema(content: object) -> None:
    """Refuse anything but a JSON object in a format that this release reads."""
    if not isinstance(content, Mapping) or type(content.get("schema")) is not int:
        raise InputError("It has no 'schema' number, so it was not written by robaudit.")
    if content["schema"] != SCHEMA:
        raise InputError(
            f"It has schema {content['schema']}, and this release reads schema {SCHEMA}. "
            "Upgrade robaudit."
        )
