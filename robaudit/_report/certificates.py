"""Where the certificates of a batch or a page go: one file an audit, named after it."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from robaudit._errors import InputError
from robaudit._report.files import check_outputs

_PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,59}")


def certificate_file(folder: Path, name: str) -> Path:
    """NAME.cert if every file system keeps that name apart. Otherwise a digest follows it."""
    if _PLAIN.fullmatch(name):
        return folder / f"{name}.cert"
    words = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:60].strip("-")
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:12]
    return folder / f"{words or 'audit'}+{digest}.cert"


def prepare_folders(files: Iterable[Path], inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Create the files' directories, and refuse a file that is an input or another output."""
    for file in files:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"Cannot make the directory {file.parent}: {reason}. A batch saves its "
                "certificates in a directory."
            ) from None
        check_outputs([*outputs, file], inputs)
