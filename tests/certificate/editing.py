"""A certificate's file taken apart and put together, by docs/certificates.md alone."""

import io
import json
import math
import zipfile

import numpy as np


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return json.loads(archive.read("certificate.json")), archive.read("arrays.bin")


def zipped(index, numbers, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("certificate.json", index if isinstance(index, str) else json.dumps(index))
        archive.writestr("arrays.bin", numbers)
    return file.getvalue()


def arrays_of(index, numbers):
    arrays, start = [], 0
    for dtype, shape in index["arrays"]:
        width, count = np.dtype(dtype).itemsize, math.prod(shape)
        planes = np.frombuffer(numbers, np.uint8, width * count, start).reshape(width, count)
        arrays.append(np.frombuffer(planes.T.tobytes(), dtype).reshape(shape))
        start += width * count
    return arrays


def with_arrays(index, arrays):
    table = [[array.dtype.str, list(array.shape)] for array in arrays]
    planes = [
        np.frombuffer(array.tobytes(), np.uint8).reshape(-1, array.itemsize).T.tobytes()
        for array in arrays
    ]
    return zipped({**index, "arrays": table}, b"".join(planes))
