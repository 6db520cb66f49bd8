"""Headers and padding never become rows."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robaudit
from robaudit import InputError
from robaudit._data import open_source, padding

CASES = Path(__file__).with_name("cases")
FRAME = pd.DataFrame({"x": [1.0, 2, 3], "y": [4.0, 5, 7]})


@pytest.fixture
def read_x(tmp_path):
    def read_x(content, suffix):
        (tmp_path / f"a.{suffix}").write_bytes(content)
        return open_source(tmp_path / f"a.{suffix}").load(["x"])["x"].numbers.tolist()

    return read_x


@pytest.fixture
def transport(tmp_path):
    def transport(frame, version=5):
        pyreadstat.write_xport(frame, tmp_path / "written", file_format_version=version)
        return (tmp_path / "written").read_bytes()

    return transport


@pytest.mark.parametrize(("name", "noted"), [("one", False), ("two_members", True)])
def test_the_first_table_of_a_transport_file_is_audited(name, noted):
    result = robaudit.audit(CASES / f"{name}.xpt", "y ~ x", max_k=1)
    assert (result.data.rows_used, round(result.estimate, 6)) == (13, 0.338106)
    assert ("Read the first of the file's 2 tables." in result.notes[0]) == noted


def test_null_bytes_that_may_be_rows_of_zeros_are_refused():
    with pytest.raises(InputError, match="last row may be padding"):
        open_source(CASES / "nul_padded.xpt")


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("text", [{}, {"s": "abc"}, {"s": "a" * 150}])
@pytest.mark.parametrize("rows", [1, 2, 5, 7, 10])
def test_whatever_follows_a_transport_table(transport, read_x, monkeypatch, version, text, rows):
    monkeypatch.setattr(padding, "_BLOCK", 160)
    frame = pd.DataFrame({"x": np.arange(rows) + 1.0, "y": 2.5, **text})
    whole = transport(frame, version)
    for rest in [b"", whole, whole[240:], b" " * 240, b"\x1a" * 240]:
        assert read_x(whole + rest, "xpt") == frame.x.tolist()
    assert read_x(gzip.compress(whole + whole), "xpt.gz") == frame.x.tolist()
    if text or version == 8:
        nulls = whole.rstrip(b" ").ljust(len(whole) + 240, b"\0")
        assert read_x(nulls, "xpt") == frame.x.tolist()


@pytest.mark.parametrize(("version", "rows"), [(5, 4), (5, 6), (8, 4), (8, 5)])
def test_rows_of_zeros_stay_where_blanks_or_a_count_vouch_for_them(
    transport, read_x, version, rows
):
    frame = pd.DataFrame({"x": [1.0] + [0.0] * (rows - 1), "y": 0.0})
    assert read_x(transport(frame, version), "xpt") == frame.x.tolist()


@pytest.mark.parametrize(("version", "columns"), [(5, 3), (8, 3), (8, 2)])
def test_a_transport_file_cut_between_records(transport, read_x, version, columns):
    frame = pd.DataFrame(np.full((10, columns), 0.1), columns=list("xyz")[:columns])
    with pytest.raises(InputError, match="cut short"):
        read_x(transport(frame, version)[:-80], "xpt")


@pytest.mark.parametrize("rest", [b"\0" * 48, b" " * 48, b"\x1a" * 48, None])
def test_an_spss_file_with_and_without_a_count(tmp_path, read_x, rest):
    pyreadstat.write_sav(FRAME, tmp_path / "written")
    whole = (tmp_path / "written").read_bytes()
    assert read_x(whole + (rest or whole), "sav") == [1, 2, 3]
    uncounted = (whole[:80] + struct.pack("=i", -1) + whole[84:]).replace(
        struct.pack("=4i2q", 7, 16, 8, 2, 1, 3), struct.pack("=4i2q", 7, 16, 8, 2, 1, -1)
    )
    assert read_x(uncounted, "sav") == [1, 2, 3]
    with pytest.raises(InputError, match="may be padding" if rest else "several files"):
        read_x(uncounted + (rest or whole), "sav")


@pytest.mark.parametrize("format", [117, 118, 119])
@pytest.mark.parametrize("claimed", [2, 5])
def test_a_stata_file_whose_count_is_not_its_rows(tmp_path, read_x, format, claimed):
    FRAME.to_stata(tmp_path / "written", version=format, byteorder="<")
    whole = (tmp_path / "written").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_x(whole.replace(b"<N>\x03", b"<N>" + bytes([claimed])), "dta")


@pytest.mark.parametrize(
    "part",
    ["x,y\n1,2\n3,4\n", '"x","y"\n1,2\n3\n', "\ufeffx;y\r\n1;2\r\n3;4\r\n", "x y\n1 2\n3 4\n"],
)
def test_text_files_joined_with_their_names(read_x, part):
    with pytest.raises(InputError, match="line 4 repeats the column names"):
        read_x((part * 2).encode(), "csv")


def test_a_sheet_that_repeats_its_names(tmp_path):
    names = pd.DataFrame({"x": ["x"], "y": ["y"]})
    pd.concat([FRAME, names, FRAME]).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(InputError, match="row 5 repeats the column names"):
        open_source(tmp_path / "a.xlsx")


@pytest.mark.parametrize("rest", [b"\x1a", b"\x1a" * 100, b" " * 100, b",\n" * 1500, b"\n" * 1500])
def test_padding_after_a_text_file(read_x, rest):
    assert read_x(b"x,y\n" + b"1,2\n" * 300 + rest, "csv") == [1] * 300
