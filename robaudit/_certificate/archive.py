"""A certificate as a ZIP file of one JSON text and one run of numbers."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from robaudit._certificate.codec import Damage, Packer, unpack
from robaudit._certificate.records import Certificate
from robaudit._errors import InputError
from robaudit._kernel.steps import Array

FORMAT = "robaudit certificate"
VERSION = 1
INDEX, NUMBERS = "certificate.json", "arrays.bin"
DTYPES = ("|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f2", "<f4", "<f8")

_MOST_INDEX = 32 * 2**20
# The arrays may unpack to the first number of bytes and the second for each row, up to the third.
_MOST_NUMBERS = 512 * 2**20, 4096, 8 * 2**30
_MOST_AXES = 8
# What the libraries raise on a file that is not as it should be.
_BROKEN = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


class Oversize(Exception):
    """The file is larger than any that robaudit writes for so many rows."""


def certificate_bytes(certificate: Certificate) -> bytes:
    """The file's content. The same proof always gives the same bytes."""
    packer = Packer()
    content = packer.pack(certificate)
    table = [[array.dtype.str, list(array.shape)] for array in packer.arrays]
    index = {"format": FORMAT, "version": VERSION, "arrays": table, "content": content}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(index, allow_nan=False, separators=(",", ":"))
        numbers = b"".join(map(_planes, packer.arrays))
        for name, data in ((INDEX, text.encode()), (NUMBERS, numbers)):
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 3)
    return file.getvalue()


def _planes(array: Array) -> bytes:
    """Every number's first byte, then every second one, and so on, which compresses better."""
    return array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T.tobytes()


def read_certificate(path: Path, rows: int) -> Certificate:
    """The certificate in a file, for a regression of this many rows. Raises InputError."""
    base, each, most = _MOST_NUMBERS
    allowed = min(base + each * max(rows, 0), most)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give one that --certificate wrote.")
        with path.open("rb") as file:
            return _read(file, path, allowed)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {path}: {error}.") from None


def _read(file: io.BufferedReader, path: Path, allowed: int) -> Certificate:
    try:
        if path.stat().st_size > allowed + _MOST_INDEX:
            raise Oversize
        with zipfile.ZipFile(file) as archive:
            index = _index(archive, path)
            arrays = _arrays(archive, index.get("arrays"), allowed)
        certificate: Certificate = unpack(index.get("content"), Certificate, arrays)
    except (Oversize, MemoryError):
        reason = "is far too large for a certificate of this result"
    except Damage as error:
        reason = f"is damaged: {error}"
    except (*_BROKEN, OSError):
        reason = "is damaged, or is not a certificate"
    else:
        return certificate
    raise InputError(f"{path} {reason}. Get it again, or verify without --certificate.")


def _index(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    members = archive.infolist()
    if sorted(member.filename for member in members) != sorted((INDEX, NUMBERS)):
        raise ValueError
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise Damage("it is compressed by another method than deflate")
    size = archive.getinfo(INDEX).file_size
    if size > _MOST_INDEX:
        raise Oversize
    with archive.open(INDEX) as member:
        index = json.loads(member.read(size), object_pairs_hook=_without_repeats)
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise ValueError
    if type(version := index.get("version")) is not int or not 0 < version < 10**6:
        raise Damage("it has no version")
    if version != VERSION:
        raise InputError(
            f"{path} has format {version}, and this release reads format {VERSION}. "
            "Upgrade robaudit."
        )
    return index


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(content := dict(pairs)) < len(pairs):
        raise Damage("it gives one key twice")
    return content


def _arrays(archive: zipfile.ZipFile, table: object, allowed: int) -> list[Array]:
    """Nothing is unpacked until the sizes are known to be moderate and to add up."""
    if not isinstance(table, list):
        raise Damage("it has no table of arrays")
    forms = [_form(entry, allowed) for entry in table]
    sizes = [dtype.itemsize * math.prod(shape) for dtype, shape in forms]
    if max(sum(sizes), archive.getinfo(NUMBERS).file_size) > allowed:
        raise Oversize
    if sum(sizes) != archive.getinfo(NUMBERS).file_size:
        raise Damage("the arrays do not have the sizes that it lists")
    arrays = []
    with archive.open(NUMBERS) as member:
        for (dtype, shape), size in zip(forms, sizes, strict=True):
            planes = np.frombuffer(member.read(size), np.uint8).reshape(dtype.itemsize, -1)
            if dtype.kind == "b" and (planes > 1).any():
                raise Damage("a truth value is neither 0 nor 1")
            arrays.append(np.frombuffer(planes.T.tobytes(), dtype).reshape(shape))
    return arrays


def _form(entry: object, allowed: int) -> tuple[np.dtype[Any], tuple[int, ...]]:
    match entry:
        case [str(dtype), list(shape)] if dtype in DTYPES and len(shape) <= _MOST_AXES:
            if all(type(length) is int and length >= 0 for length in shape):
                # An empty array takes no bytes, but its other axes can still size a computation.
                if math.prod(filter(None, shape)) > allowed:
                    raise Oversize
                return np.dtype(dtype), tuple(shape)
    raise Damage("an array has an impossible type or shape")
