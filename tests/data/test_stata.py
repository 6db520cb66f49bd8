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


def early_file(format, order, rows):
    """A file of format 104 to 111 with a byte, an int, a long, a float, a double and a str3."""
    name, label = (33 if format >= 110 else 9), (81 if format >= 108 else 32)
    parts = [
        struct.pack(f"{order}4BHI", format, 1 if order == ">" else 2, 1, 0, 6, len(rows)),
        bytes(label + (18 if format >= 105 else 0)),
        bytes([251, 252, 253, 254, 255, 3]) if format == 111 else b"bilfd\x82",
        *(letter.encode().ljust(name, b"\0") for letter in "bilfds"),
        bytes(2 * 7),
        b"%9.0g".ljust(12 if format >= 105 else 7, b"\0") * 6,
        bytes(6 * (name + label)),
        bytes(5 if format >= 110 else 3 if format >= 105 else 0),
        *(struct.pack(f"{order}bhifd3s", *row) for row in rows),
    ]
    return b"".join(parts)


@pytest.mark.parametrize("format", [104, 105, 108, 110, 111])
@pytest.mark.parametrize("order", "<>")
def test_early_formats_have_missing_values_of_their_own(tmp_path, format, order):
    rows = [
        (126, 32766, 2**31 - 2, 0.5, 0.1, b"abc"),
        (101, 32741, 2_147_483_621, -1, 1e90, b"\xe9"),
        (-128, -32768, -(2**31), 0, 0, b"a"),
        (127, 32767, 2**31 - 1, 2.0**127, 2.0 ** (333 if format <= 105 else 1023), b""),
    ]
    (tmp_path / "a.dta").write_bytes(early_file(format, order, rows))
    source = open_source(tmp_path / "a.dta")
    numbers = [column.numbers for column in list(source.load("bilfds").values())[:5]]
    np.testing.assert_array_equal(
        np.transpose(numbers), [*(row[:5] for row in rows[:3]), [np.nan] * 5]
    )
    assert source.display("s", range(4)) == ["abc", "é", "a", ""]
    (tmp_path / "a.dta").write_bytes(early_file(format, order, rows)[:-1])
    with pytest.raises(InputError, match="damaged"):
        open_source(tmp_path / "a.dta").load("b")


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"\x66\0\1\0", "format 102 is too old"),
        (b"<stata_dta><header><release>120", "alias variables"),
        (b"<stata_dta><header><release>125", "format 125 is too new"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, start, cause):
    (tmp_path / "a.dta").write_bytes(start + bytes(500))
    with pytest.raises(InputError, match=cause):
        open_source(tmp_path / "a.dta")


def test_a_published_file_of_format_103(cases_dir):
    with pytest.raises(InputError, match="format 103 is too old"):
        open_source(cases_dir / "files" / "pub_103.dta")


def test_a_published_big_endian_file_with_long_strings(cases_dir):
    source = open_source(cases_dir / "files" / "pub_be_118.dta")
    source.load(["x", "y", "z"])
    shown = [source.display(name, [0, 1]) for name in "xyz"]
    assert shown == [["1", "3"], ["abc", "cba"], ["abcdefghi", "qwertywertyqwerty"]]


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
