"""Output files: checked before the work starts, and written whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from robaudit._errors import InputError


def json_text(content: Mapping[str, object]) -> str:
    """Strict JSON in ASCII, so that it reads the same under every locale."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse outputs that cannot be written, or would replace an input or each other."""
    inputs = list(inputs)
    earlier: list[Path] = []
    for path in outputs:
        try:
            _check_output(path, inputs, earlier)
        except (OSError, RuntimeError, ValueError) as error:
            raise _unwritable(path, error) from None
        earlier.append(path)


def write_whole(path: Path, content: str | bytes, inputs: Iterable[Path]) -> None:
    """Write beside `path`, then rename, so that no reader ever sees half a file. Text is UTF-8."""
    check_outputs([path], inputs)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if _is_stream(path):
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise _unwritable(path, error) from None


def _replace(target: Path, data: bytes) -> None:
    partial = target.with_name(f".robaudit-{secrets.token_hex(8)}.part")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _check_output(path: Path, inputs: list[Path], earlier: list[Path]) -> None:
    if any(_same_file(path, other) for other in inputs):
        raise InputError(f"{path} is an input of this run. Choose another name for the output.")
    if _is_stream(path):
        return
    if any(_same_file(path, other) for other in earlier):
        raise InputError(f"Two outputs would both go to {path}. Give each its own name.")
    if path.is_dir():
        raise InputError(f"{path} is a directory. Give the name of a file to write.")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: its directory does not exist. Create it first.")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def _is_stream(path: Path) -> bool:
    """Devices and pipes, such as /dev/null, are written to and never replaced."""
    return path.is_char_device() or path.is_fifo()


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def _unwritable(path: Path, error: Exception) -> InputError:
    return InputError(f"Cannot write {path}: {getattr(error, 'strerror', None) or error}.")
