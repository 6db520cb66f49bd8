"""Verifying a result from Python."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._result import PlainResult
from robaudit._verify.certified import CertificateCheck
from robaudit._verify.repeat import repeat
from robaudit._verify.run import BoundsCheck, verify, verify_model
from robaudit._verify.stored import find_data

FileName: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Verification:
    """Whether a result holds. It is true if there are no faults.

    faults: a sentence for each thing that does not hold.
    remarks: with a certificate, what the kernel checked and what was computed again.
    """

    faults: tuple[str, ...]
    remarks: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.faults


def certificate_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not isinstance(os.fspath(given), str):
        raise InputError(f"certificate must be the name of a file, not {type(given).__name__}.")
    return Path(given)


def verification(
    result: PlainResult,
    model: Model | None,
    data: pd.DataFrame | FileName | None,
    certificate: FileName | None,
) -> Verification:
    """Against `data`, or else the recorded file, or else the model that the audit still holds."""
    saved = None
    if certificate is not None:
        saved = CertificateCheck(certificate_path(certificate), result, {}, Budget())
    check: BoundsCheck = saved or partial(repeat, {}, Budget())
    if data is None and result.data.path is None:
        if model is None:
            raise InputError("This result was made from data in memory. Pass those as data.")
        faults = verify_model(result, model, check)
    else:
        data = find_data(result.data, Path(), None) if data is None else data
        faults = verify(result, open_source(data, result.options.dataset), check)
    remarks = saved.remarks if saved else []
    if isinstance(data, pd.DataFrame) and result.data.sha256 is not None:
        remarks.append("A DataFrame has no hash to compare with the recorded one.")
    return Verification(tuple(faults), tuple(remarks))
