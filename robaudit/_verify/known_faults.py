"""The faults of earlier releases that may be why a result fails. docs/upgrading.md lists them.

They only explain a failure. Whether a result passes never depends on the release that made it.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias

from robaudit._result import PlainResult

# What does not hold: the sample and the fit, or else the bounds.
Failing: TypeAlias = Literal["figures", "bounds"]


def known_faults(result: PlainResult, failing: Failing) -> list[str]:
    """A sentence for each fault that fits the failure, and then the remedy."""
    if result.version != "0.1.0":
        return []
    faults = [
        *_of_collinearity(result),
        *(_of_proofs if failing == "bounds" else _of_reading)(result),
    ]
    if not faults:
        return []
    return [
        *(f"robaudit 0.1.0 had a known fault of this kind: {fault}." for fault in faults),
        "Do not rely on this result. Run the audit again with this release.",
    ]


def may_be_misread(result: PlainResult, path: Path) -> bool:
    """Whether this is the recorded file, and of a kind that its release read when it should not."""
    if result.version != "0.1.0" or not _is_transport_file(result) or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == result.data.sha256
    return False


def _is_transport_file(result: PlainResult) -> bool:
    return ".xpt" in Path((result.data.path or "").lower()).suffixes


def _of_collinearity(result: PlainResult) -> Iterator[str]:
    if any("collinear with" in note for note in result.notes):
        yield (
            "a few extreme rows, such as missing-value codes, could make it drop a control as "
            "collinear that matters without them, and so certify too many rows"
        )


def _of_proofs(result: PlainResult) -> Iterator[str]:
    if result.options.weights is not None and "enclosure" in result.certificates:
        yield "with unequal weights, the enclosure could certify too many rows"
    elif not any(_of_collinearity(result)):
        yield (
            "its margin left out some rounding, so for a combination of coefficients or columns "
            "with large levels it could certify too many rows"
        )


def _of_reading(result: PlainResult) -> Iterator[str]:
    if _is_transport_file(result):
        yield "it could read the headers or the padding of a SAS transport file as rows"
    elif result.data.path is not None:
        yield (
            "it could read padding as rows, misread numbers and missing values under pandas 2, and "
            "on Dask audit a worker's own file of the same name"
        )
