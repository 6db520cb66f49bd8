"""Stata files of every release."""

import gzip
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from robaudit import InputError
from robaudit._data import open_source, stata

FRAME = pd.DataFrame(
    {
        "byte": np.array([1, 2, 100, -127], dtype="int8"),
        "long": np.array([1, -5, 2_000_000_000, 0], dtype="int32"),
        "single": np.array([0.1, np.nan, 2.5, -1e30], dtype="float32"),
        "wide": [np.pi, 1e300, np.nan, -0.5],
        "text": ["año", "", "NA", "b "],
    }
).rename(columns={"byte": "code", "long": "count"})
LABELS = {"code": {1: "sí", 2: "no"}}


def assert_read(path):
    source = open_source(path)
    assert source.columns == tuple(FRAME)
    for name, column in source.load(source.columns[:4]).items():
        assert column.numbers.dtype == np.float64
        np.testing.assert_array_equal(column.numbers, FRAME[name].astype(float))
    assert source.display("code", range(4)) == ["sí", "no", "100", "-127"]
    assert source.display("single", [0, 1]) == ["0.1", ""]
    assert source.display("text", range(3)) == ["año", "", "NA"]
    assert source.load(["text"])["text"].missing().tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("release", "format"), [(8, 113), (10, 114), (12, 115), (13, 117), (14, 118), (15, 119)]
)
def test_formats_113_to_119(tmp_path, release, format):
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(FRAME, path, version=release, variable_value_labels=LABELS)
    start = path.read_bytes()[:40]
    assert start[0] == format or f"<release>{format}".encode() in start
    assert_read(path)


@pytest.mark.parametrize("format", [114, 117, 118, 119])
@pytest.mark.parametrize("order", "<>")
def test_storage_types_and_byte_orders(tmp_path, format, order):
    FRAME.to_stata(
        tmp_path / "a.dta", version=format, byteorder=order, write_index=False, value_labels=LABELS
    )
    assert_read(tmp_path / "a.dta")


def test_long_strings_chunks_and_compression(tmp_path, monkeypatch):
    monkeypatch.setattr(stata, "_CHUNK_CELLS", 5)
    options = {"version": 118, "write_index": False, "value_labels": LABELS}
    FRAME.to_stata(tmp_path / "a.dta", convert_strl=["text"], **options)
    assert_read(tmp_path / "a.dta")
    (tmp_path / "a.dta.gz").write_bytes(gzip.compress((tmp_path / "a.dta").read_bytes()))
    assert_read(tmp_path / "a.dta.gz")


def test_extended_missing_values_and_their_labels(tmp_path):
    frame = pd.DataFrame({"x": [1, "a", "z", None, 2]}, dtype=object)
    pyreadstat.write_dta(
        frame,
        tmp_path / "a.dta",
        missing_user_values={"x": ["a", "z"]},
        variable_value_labels={"x": {1: "one", "a": "refused"}},
    )
    assert open_source(tmp_path / "a.dta").display("x", range(5)) == ["one", "", "", "", "2"]


def test_dates_stay_statas_numbers(tmp_path):
    frame = pd.DataFrame({"day": pd.to_datetime(["1960-01-02", "2000-01-01"])})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"day": "td"})
    assert open_source(tmp_path / "a.dta").load(["day"])["day"].numbers.tolist() == [1, 14610]


@pytest.mark.parametrize("format", [114, 118])
def test_undecodable_labels_and_text_do_not_stop_a_run(tmp_path, format):
    path = tmp_path / "a.dta"
    frame = pd.DataFrame({"g": [1, 2], "s": ["QQQ", "b"]})
    frame.to_stata(path, version=format, value_labels={"g": {1: "QQQ"}})
    path.write_bytes(path.read_bytes().replace(b"QQQ", b"\x81\xe9\x80"))
    source = open_source(path)
    assert source.display("g", [0, 1]) == ["\x81é€", "2"]
    assert source.display("s", [0, 1]) == ["\x81é€", "b"]


@pytest.mark.parametrize("format", [114, 118])
def test_a_file_cut_anywhere_is_refused(tmp_path, format):
    path = tmp_path / "a.dta"
    pd.concat([FRAME] * 20).to_stata(path, version=format)
    whole = path.read_bytes()
    for length in [*range(1, len(whole), 211), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            open_source(path).load(["wide"])


def test_a_header_that_claims_too_many_rows_is_refused(tmp_path):
    path = tmp_path / "a.dta"
    FRAME.to_stata(path, version=114, byteorder="<")
    whole = path.read_bytes()
    path.write_bytes(whole[:6] + struct.pack("<i", 2_000_000_000) + whole[10:])
    with pytest.raises(InputError, match="more than 20,000,000 rows"):
        open_source(path)
