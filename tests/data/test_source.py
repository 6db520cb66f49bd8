"""Sources of every other kind, and what all sources share."""

import datetime
import gzip
import hashlib
import os
import pickle
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from robaudit import InputError, InternalError
from robaudit._data import excel, open_source
from robaudit._data.delimited import DelimitedReader

FRAME = pd.DataFrame({"x": [1.5, np.nan, -2], "g": [1.0, 2, 1], "s": ["a", "b", ""]})
# FRAME, as the ReadStat C library writes it. No Python library writes this format.
SAS_FILE = Path(__file__).with_name("frame.sas7bdat.gz")
WRITERS = {
    "parquet": FRAME.to_parquet,
    "xlsx": lambda path: FRAME.to_excel(path, index=False),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "por": lambda path: pyreadstat.write_por(FRAME.rename(columns=str.upper), path),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, path),
    "sas7bdat": lambda path: path.write_bytes(gzip.decompress(SAS_FILE.read_bytes())),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_formats(tmp_path, suffix):
    path = tmp_path / f"table.{suffix}"
    WRITERS[suffix](path)
    source = open_source(str(path))
    columns = source.load(["s", "x"])
    np.testing.assert_array_equal(columns["x"].numbers, FRAME.x)
    assert columns["s"].missing().tolist() == [False, False, True]
    assert source.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    packed = tmp_path / f"table.{suffix}.gz"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    assert open_source(packed).display("x", range(3)) == ["1.5", "", "-2"]
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        open_source(path).load(["x"])


def test_a_transport_file_cut_among_its_rows(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.concat([FRAME] * 50), path)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut short"):
        open_source(path)


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_xport])
def test_text_in_a_windows_code_page(tmp_path, write):
    path = tmp_path / ("a.sav" if write is pyreadstat.write_sav else "a.xpt")
    write(pd.DataFrame({"s": ["qqq", "b"]}), path)
    path.write_bytes(path.read_bytes().replace(b"qqq", "été".encode("cp1252")))
    assert open_source(path).display("s", range(2)) == ["été", "b"]


def test_text_that_is_in_no_single_encoding(tmp_path):
    path = tmp_path / "a.xpt"
    frame = pd.DataFrame({"né": [1.0, 2], "s": ["qqq", "高雄"], "t": ["Zürich", "b"]})
    pyreadstat.write_xport(frame.rename(columns={"né": "nqq"}), path)
    whole = path.read_bytes().replace(b"qqq", b"\x81\xe9\x80").replace(b"nqq", "né".encode())
    path.write_bytes(whole)
    columns = open_source(path).load(frame.columns)
    shown = [column.display(np.arange(2)) for column in columns.values()]
    assert shown == [["1", "2"], ["\x81é€", "高雄"], ["Zürich", "b"]]


def test_a_sas_file_that_names_the_wrong_encoding(cases_dir):
    source = open_source(cases_dir / "files" / "pub_test19.sas7bdat")
    source.load(["Column1", "Column2", "Column3"])
    assert source.display("Column1", range(3)) == ["0.636", "0.283", "0.452"]
    assert source.display("Column2", range(3)) == ["高雄市", "Иркутск", "高雄市"]


def test_spss_labels_and_missing_codes(tmp_path):
    path = tmp_path / "a.sav"
    labels = {"g": {1: "yes"}}
    pyreadstat.write_sav(FRAME, path, variable_value_labels=labels, missing_ranges={"g": [2]})
    assert open_source(path).display("g", range(3)) == ["yes", "", "yes"]


def test_long_integers_beside_missing_values_in_parquet(tmp_path):
    cells = [2**53, 2**53 + 1, None]
    pd.DataFrame({"id": pd.array(cells, dtype="Int64")}).to_parquet(tmp_path / "a.parquet")
    shown = open_source(tmp_path / "a.parquet").display("id", range(3))
    assert shown == [str(2**53), str(2**53 + 1), ""]


def test_a_workbook_with_a_cover_sheet_titles_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Data")
    day = datetime.datetime(2020, 1, 31)
    rows = [["Table 1"], [], ["id", "x", "day"], ["01", 1.234, day], [1, "2,5", day], [2, "."]]
    for row in [*rows, [], ["Source: simulated"]]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    source = open_source(tmp_path / "a.xlsx")
    assert source.display("id", range(3)) == ["01", "1", "2"]
    assert source.display("day", range(3)) == ["2020-01-31", "2020-01-31", ""]
    assert "which is not a number" in source.load(["x"])["x"].doubt
    assert source.notes[-1] == "Read sheet 'Data', one of 2. Choose another with --dataset."


@pytest.mark.parametrize(("other", "numbers"), [("0,25", None), ("0.25", [1.2, 5])])
def test_a_point_in_a_workbooks_text_is_doubted_beside_decimal_commas(tmp_path, other, numbers):
    frame = pd.DataFrame({"n": ["1.200", "5"], "x": other, "y": [1.234, "."]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    n, x, y = open_source(tmp_path / "a.xlsx").load("nxy").values()
    np.testing.assert_equal(n.numbers, numbers)
    assert ("unclear whether decimals or thousands" in n.doubt) == (numbers is None)
    assert (x.numbers[0], y.numbers[0]) == (0.25, 1.234)


@pytest.mark.parametrize("limit", ["MOST_SHEET_CELLS", "MOST_WORKBOOK_BYTES"])
def test_the_limits_on_workbooks(tmp_path, monkeypatch, limit):
    WRITERS["xlsx"](tmp_path / "a.xlsx")
    monkeypatch.setattr(excel, limit, 10)
    with pytest.raises(InputError, match=r"more than 10 .* Save it as \.csv"):
        open_source(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("suffix", "module", "library"),
    [("xlsx", "openpyxl", "openpyxl"), ("parquet", "pyarrow.parquet", "pyarrow")],
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, suffix, module, library):
    WRITERS[suffix](tmp_path / f"a.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {library}"):
        open_source(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize(
    "cells",
    [
        pd.array([1, 0, None], dtype="Int8"),
        pd.array([True, False, None], dtype="boolean"),
        pd.array([1, 0, None], dtype="double[pyarrow]"),
        np.array([1, 0, None], dtype=object),
        np.array([True, False, np.nan], dtype=object),
        np.array([Decimal(1), Decimal(0), None], dtype=object),
        np.array([1, 0.0, pd.NA], dtype=object),
        np.array([1, 0.0, pd.NaT], dtype=object),
        pd.to_datetime(["1970-01-02", "1970-01-01", None], utc=True),
        pd.to_timedelta([1, 0, None], unit="D"),
    ],
    ids=range(10),
)
def test_numbers_in_a_data_frame(cells):
    column = open_source(pd.DataFrame({"x": cells})).load(["x"])["x"]
    assert not column.categorical
    np.testing.assert_array_equal(column.numbers, [1, 0, np.nan])


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", None])
@pytest.mark.parametrize("kind", [datetime.date, datetime.datetime])
def test_dates_far_from_today(tmp_path, suffix, kind):
    data = pd.DataFrame(
        {"day": pd.Series([kind(9999, 12, 31), None, kind(1970, 1, 2)], dtype=object), "x": 1}
    )
    if suffix:
        path = tmp_path / f"a.{suffix}"
        (data.to_excel if suffix == "xlsx" else data.to_parquet)(path, index=False)
    source = open_source(path if suffix else data)
    np.testing.assert_array_equal(source.load(["day"])["day"].numbers, [2932896, np.nan, 1])
    assert source.display("day", range(3)) == ["9999-12-31", "", "1970-01-02"]


def test_far_arrow_dates_and_long_spans():
    frame = pd.DataFrame(
        {
            "a": pd.Series([datetime.date(9999, 12, 31), None], dtype="date32[pyarrow]"),
            "b": pd.Series([datetime.timedelta(2932896), None], dtype=object),
        }
    )
    for column in open_source(frame).load("ab").values():
        np.testing.assert_array_equal(column.numbers, [2932896, np.nan])


def test_times_do_not_depend_on_their_unit():
    micro = np.random.default_rng(0).integers(0, 2 * 10**15, 200)
    times = pd.Series(micro.astype("datetime64[us]"))
    frame = pd.DataFrame({"a": times, "b": times.dt.as_unit("ns"), "c": times.astype(object)})
    for column in open_source(frame).load("abc").values():
        assert column.numbers.tolist() == (micro / 86_400_000_000).tolist()


@pytest.mark.parametrize("dtype", ["string", object, "category"])
def test_text_in_a_data_frame(dtype):
    cells = pd.Series(["b", None, "a", "", "a "], dtype=dtype)
    column = open_source(pd.DataFrame({"s": cells})).load(["s"])["s"]
    assert column.categorical
    assert column.text.codes.tolist() == [2, -1, 0, -1, 1]


def test_categories_keep_their_order_and_digits_in_text_are_doubted():
    ranks = pd.Categorical(["low", "high"], categories=["low", "high"])
    columns = open_source(pd.DataFrame({"rank": ranks, "zip": ["12", "7"]})).load(["rank", "zip"])
    assert columns["rank"].text.spellings == ("low", "high")
    assert columns["zip"].doubt == "its numbers are stored as text"


def test_a_named_index_is_a_column():
    source = open_source(FRAME.set_index(["g", "s"]))
    assert (source.columns, source.path, source.sha256) == (("x", "g", "s"), None, None)
    assert source.display("g", [1]) == ["2"]


def test_names_of_several_levels_are_joined():
    source = open_source(FRAME.groupby("g").agg({"x": ["mean", "sum"]}).reset_index())
    assert source.columns == ("g", "x_mean", "x_sum")


def test_a_column_of_lists_is_named():
    with pytest.raises(InputError, match="column 'tags' holds lists"):
        open_source(pd.DataFrame({"tags": [[1], [2, 3]]})).load(["tags"])


def test_columns_are_read_once_and_only_when_asked_for(tmp_path, monkeypatch):
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    asked, read = [], DelimitedReader.read
    monkeypatch.setattr(
        DelimitedReader, "read", lambda self, places: asked.append(places) or read(self, places)
    )
    source = open_source(tmp_path / "a.csv")
    for names in [["s", "x"], ["x"], ["x", "g"]]:
        source.load(names)
    assert asked == [[0, 2], [1]]


def test_what_is_not_a_data_file(tmp_path):
    (tmp_path / "a.xls").write_text("x")
    for data, message in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "directory"),
        (tmp_path / "a.xls", "Save it as .dta"),
        ([1, 2], "a path or a pandas DataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            open_source(data)


def test_a_detached_source_holds_its_columns_and_opens_no_file(tmp_path):
    (tmp_path / "a.csv").write_text("X,Y\n1,2\n3,4\n")
    source = open_source(tmp_path / "a.csv")
    source.preload(["x", "nonesuch"])
    sent = pickle.loads(pickle.dumps(source.detached()))
    assert (sent.sha256, sent.display("x", [0, 1])) == (source.sha256, ["1", "3"])
    with pytest.raises(InternalError, match="'y' was not sent"):
        sent.load(["y"])
    assert source.display("y", [0, 1]) == ["2", "4"]


@pytest.mark.parametrize("later", ["x,y\n5,6\n7,8\n", "x,y\n5,6\n", "x,y\n1,2\n3,4\n5,6\n"])
def test_a_file_that_changes_after_it_was_hashed_is_refused(tmp_path, later):
    path = tmp_path / "a.csv"
    path.write_text("x,y\n1,2\n3,4\n")
    source, status = open_source(path), path.stat()
    source.load(["x"])
    path.write_text(later)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(InputError, match="changed while it was being read"):
        source.load(["y"])
    assert source.display("x", [0, 1]) == ["1", "3"]


def test_a_file_that_is_changed_and_put_back_during_a_pass_is_refused(tmp_path, monkeypatch):
    path, read = tmp_path / "a.csv", DelimitedReader.read
    path.write_text("x,y\n1,2\n3,4\n")
    os.utime(path, (0, 0))

    def read_another(self, places):
        path.write_text("x,y\n5,6\n7,8\n")
        columns = read(self, places)
        path.write_text("x,y\n1,2\n3,4\n")
        return columns

    monkeypatch.setattr(DelimitedReader, "read", read_another)
    with pytest.raises(InputError, match="changed while it was being read"):
        open_source(path).load(["x"])


def test_a_file_saved_again_with_the_same_bytes_is_still_read(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n3,4\n")
    source = open_source(tmp_path / "a.csv")
    os.utime(tmp_path / "a.csv", (0, 0))
    assert source.display("y", [0, 1]) == ["2", "4"]
