"""Reading a result file, and finding the data that it was made from."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from robaudit._errors import InputError
from robaudit._result.codec import decode
from robaudit._result.records import PlainResult, Sample, check_schema

_LARGEST_FILE = 512 * 2**20


@dataclass(frozen=True)
class StoredAudit:
    """One audit in a result file. An audit of a batch has a name, and may have failed."""

    name: str | None
    result: PlainResult | None
    error: str | None = None
    comparisons: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class _BatchClaims:
    """The bounds that a batch records beside an audit's own."""

    comparisons: Mapping[str, int] = field(default_factory=dict)


def read_records(path: Path) -> list[StoredAudit]:
    """The audits in a file written by `run --json` or `batch --json`."""
    try:
        with path.open("rb") as file:
            text = file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
        check_schema(content)
        if "audits" not in content:
            return [StoredAudit(None, PlainResult.from_dict(content))]
        if not isinstance(content["audits"], list) or not content["audits"]:
            raise InputError("'audits' must be a list of at least one audit.")
        return [_batch_record(entry, place) for place, entry in enumerate(content["audits"], 1)]
    except InputError as error:
        raise InputError(f"{path} is not a robaudit result. {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Give a file written by --json.") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A repeated key could show a reader one bound while another is verified."""
    content = dict(pairs)
    if len(content) < len(pairs):
        raise InputError("It gives one key twice.")
    return content


def _batch_record(entry: object, place: int) -> StoredAudit:
    if not isinstance(entry, Mapping) or not isinstance(entry.get("name"), str):
        raise InputError(f"Audit {place} has no name.")
    if "error" in entry:
        return StoredAudit(entry["name"], None, str(entry["error"]))
    try:
        result = PlainResult.from_dict({"schema": 1, **entry})
        return StoredAudit(entry["name"], result, None, decode(_BatchClaims, entry).comparisons)
    except InputError as error:
        raise InputError(f"In audit {place}: {error}") from None


def find_data(sample: Sample, result_folder: Path, data_dir: Path | None) -> Path:
    """The recorded file, by its path and then its bare name: in `data_dir` if that is given, and
    otherwise beside the result file or in the working directory.

    The first that exists is the one, even if a later one is unchanged: a stale copy must not
    vouch for a replication package whose own file has been edited.
    """
    if sample.path is None:
        raise InputError(
            "This result was made from data in memory. Give a file of the same rows with --data."
        )
    recorded = Path(sample.path)
    folders = [result_folder, Path()] if data_dir is None else [data_dir]
    places = [folder / name for name in (recorded, recorded.name) for folder in folders]
    if data_dir is not None:
        places = [place for place in places if _lies_in(place, data_dir)]
    present = [place for place in places if _is_file(place)]
    if not present:
        raise InputError(
            f"Cannot find the data file {sample.path} in "
            f"{' or '.join(dict.fromkeys(str(folder.resolve()) for folder in folders))}. "
            "Say where it is with --data or --data-dir."
        )
    return present[0]


def _lies_in(path: Path, folder: Path) -> bool:
    """By name alone, so that a link to data kept elsewhere counts."""
    return Path(os.path.normpath(path.absolute())).is_relative_to(
        os.path.normpath(folder.absolute())
    )


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
