"""The faults of earlier releases that may be why a result fails. docs/upgrading.md lists them.

They only explain a failure. Whether a result passes never depends on the release that made it.
"""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from robaudit._result import PlainResult

_FAULTY_RELEASE = "0.1.0"
_WEIGHTS = "with unequal weights, the enclosure could certify too many rows"
_COLLINEARITY = (
    "a few extreme rows, such as missing-value codes, could make it drop a control as collinear "
    "that is not, and so fit another regression and certify too many rows"
)
_ROUNDING = (
    "it left some rounding out of account, so with a combination of coefficients or columns at "
    "large levels it could miss the estimate and certify too many rows"
)
_TRANSPORT = "it could read the headers or the padding of a SAS transport file as rows"
_READING = (
    "it could read padding as rows, misread numbers and missing values under pandas 2, and on "
    "Dask audit a worker's own file of the same name"
)


def known_faults(
    result: PlainResult, failing: Literal["data", "figures", "bounds"], notes: Sequence[str] = ()
) -> list[str]:
    """A sentence for each fault that fits the failure, and then the remedy.

    failing: the data, which give other rows or no model; the figures of the fit; or the bounds.
    notes: those of the model as this release builds it.
    """
    if result.version != _FAULTY_RELEASE:
        return []
    weighted = result.options.weights is not None and "enclosure" in result.certificates
    combined = re.search(" [-+] ", result.coef) is not None
    signs = {
        _WEIGHTS: failing == "bounds" and weighted,
        _COLLINEARITY: any("collinear with" in note for note in {*result.notes} - {*notes}),
        _ROUNDING: failing != "data" and combined,
        _TRANSPORT: failing == "data" and _is_transport_file(result),
    }
    # These two leave no sign in a result.
    otherwise = {"data": [_READING], "figures": [_ROUNDING, _READING], "bounds": [_ROUNDING]}
    faults = [fault for fault, fits in signs.items() if fits] or otherwise[failing]
    opening = f"robaudit {result.version} had a known fault of this kind"
    return [
        *(f"{opening}: {fault}." for fault in faults),
        "Do not rely on this result. Run the audit again with this release.",
    ]


def may_be_misread(result: PlainResult, path: Path) -> bool:
    """Whether this is the recorded file, and of a kind that its release read when it should not."""
    if result.version == _FAULTY_RELEASE and _is_transport_file(result):
        with suppress(OSError):
            return path.is_file() and _sha256(path) == result.data.sha256
    return False


def _is_transport_file(result: PlainResult) -> bool:
    return ".xpt" in Path((result.data.path or "").lower()).suffixes


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
