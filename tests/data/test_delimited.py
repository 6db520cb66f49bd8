"""CSV and its relatives, as people and programs save them."""

import bz2
import contextlib
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robaudit import InputError, audit
from robaudit._data import layout, limits, open_source

CASES = Path(__file__).with_name("cases")
PLAIN = "town,wage,age\nZürich,1234.5,30\nSão Paulo,-0.25,\nOslo,,41\n"
ROWS = PLAIN.splitlines()


@pytest.fixture
def opened(tmp_path):
    def opened(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_source(tmp_path / name)

    return opened


def assert_plain(source):
    columns = source.load(["wage", "age", "town"])
    assert source.display("town", range(3)) == ["Zürich", "São Paulo", "Oslo"]
    np.testing.assert_array_equal(columns["wage"].numbers, [1234.5, -0.25, np.nan])
    np.testing.assert_array_equal(columns["age"].numbers, [30, np.nan, 41])


VARIANTS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands points": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.50"'),
    "currency and minus sign": PLAIN.replace("1234.5", "$1234.5").replace("-", "−$"),
    "spaces": 'town wage age\n"Zürich"  1234.5 30\n"São Paulo" -.25 .\n"Oslo" NA 41\n',
    "padding": PLAIN.replace(",", " , "),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "mac lines": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "blank lines": "\n" + PLAIN.replace("\n", "\n\n") + "  \n",
    "empty rows at the end": PLAIN + ",,\n,,\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators in the data": PLAIN.replace("\n", ",\n").replace("age,\n", "age\n"),
    "titles": "Wages by town\nWave 2, 2020\n\n" + PLAIN,
    "padded title": "Wages by town,,\n,,\n" + PLAIN,
    "comments": "# made, for, a test\n" + PLAIN,
    "separator hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "footnote": PLAIN + "\nSource: simulated\n",
    "write.csv": "\n".join(f'"{number or ""}",{row}' for number, row in enumerate(ROWS)),
    "write.table": "\n".join([ROWS[0], *(f"{n},{row}" for n, row in enumerate(ROWS[1:]))]),
    "missing words": PLAIN.replace("25,", "25,.a").replace(",,", ",NA,"),
    "dots": PLAIN.replace("25,", "25,.").replace(",,", ", . ,"),
    "short rows": PLAIN.replace("25,", "25"),
    "upper-case names": PLAIN.replace("wage", "WAGE"),
    "decomposed accents": PLAIN.replace("ü", "u\u0308"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "cp1252": PLAIN.encode("cp1252"),
    "two encodings": PLAIN.encode().replace("ü".encode(), b"\xfc"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_everyday_variants(opened, variant):
    assert_plain(opened(VARIANTS[variant]))


def test_a_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("data/table.csv", PLAIN)
    assert_plain(open_source(tmp_path / "table.zip"))


def test_what_is_skipped_or_assumed_gets_a_note(opened):
    assert opened(PLAIN).notes == ()
    assert "2 lines of text above" in opened(VARIANTS["titles"]).notes[0]
    assert "1 line of text below" in opened(VARIANTS["footnote"]).notes[0]
    assert "first on line 3" in opened(VARIANTS["short rows"]).notes[0]
    assert '"_n < 4"' in opened(PLAIN + "Total,1234.25,71\n").notes[0]
    assert "look alike" in opened(PLAIN + "Oslo ,1,2\n").load(["town"])["town"].remark


def test_quoted_separators_and_line_breaks(opened):
    source = opened('name,x\n"Korea, Rep.",1\n"two\nlines",2\n5" pipe,3\n"say ""no""",4\n')
    assert source.display("name", range(4)) == ["Korea, Rep.", "two\nlines", '5" pipe', 'say "no"']
    assert source.load(["x"])["x"].numbers.tolist() == [1, 2, 3, 4]


def test_a_row_of_empty_cells_keeps_its_place_as_in_stata_and_r(opened):
    assert opened("x,y\n1,2\n,\n\n3,4\n").display("x", range(3)) == ["1", "", "3"]


def test_namibia_is_not_missing(opened):
    column = opened("iso,x\nNA,1\nZA,2\n,3\n").load(["iso"])["iso"]
    assert column.missing().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "cells",
    [["01", "1", "001"], ["9007199254740992", "9007199254740993", "1"], ["1e3", "e", "1000"]],
)
def test_identifiers_do_not_merge(opened, cells):
    source = opened("id,x\n" + "".join(f"{cell},1\n" for cell in cells))
    assert source.display("id", range(3)) == cells
    assert len(source.load(["id"])["id"].text.spellings) == 3


def test_spellings_of_one_number_do_merge(opened):
    column = opened("g,x\n1,1\n1.0,1\n+1,1\n").load(["g"])["g"]
    assert (column.text, column.numbers.tolist()) == (None, [1, 1, 1])


@pytest.mark.parametrize("number", ["7", "7.25"])
def test_a_stray_word_far_down_is_named(opened, number):
    source = opened("x,y\n" + f"{number},1\n" * 5000 + "refused,1\n")
    assert source.load(["x"])["x"].doubt == "row 5001 holds 'refused', which is not a number"


@pytest.mark.parametrize(
    "content",
    [
        'x,y\n"1,234",1\n"2,500",2\n',
        "x;y\n1.234;1\n987;2\n",
        "x,y\n12%,1\n15%,2\n",
        'x,y\n1.5,1\n"2,5",2\n',
    ],
)
def test_doubtful_numbers_are_not_guessed(opened, content):
    column = opened(content).load(["x"])["x"]
    assert column.numbers is None
    assert column.doubt


def test_intervals_enter_as_a_factor():
    result = audit(CASES / "intervals.csv", "y ~ x + agegrp", max_k=1)
    assert round(result.estimate, 6) == 0.771891


@pytest.mark.parametrize(
    ("cells", "are_labels"),
    [
        (["[0,5]", "(5,10]"], True),
        (["(-0.5,1.5]", "(1.5,1e+03]", "(1e+03, Inf]"], True),
        (["[18,24]", "[25,34]"], True),
        (["]0,5]", "[5,10[", "(10, 20)"], True),
        (["<18", "18-64", "65+"], True),
        (["0", "1-2", "3+"], True),
        (["<50", ">=50"], True),
        (["(1,234)", "(2,500)"], False),
        (["<0.1", "<0.5", "0.7"], False),
        (["1", "2", "3", "10-12"], False),
    ],
)
def test_labels_of_bins_are_not_taken_for_bad_numbers(opened, cells, are_labels):
    column = opened("x,y\n" + "".join(f'"{cell}",1\n' for cell in cells)).load(["x"])["x"]
    assert (column.categorical, not column.doubt) == (True, are_labels)


def test_commas_in_one_column_do_not_rescale_another(opened):
    source = opened('x,answers\n1.234,"1,2"\n2.500,"2,5"\n')
    assert source.load(["x"])["x"].numbers.tolist() == [1.234, 2.5]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("form", [".17g", ".25f", ".18e"])
def test_numbers_are_the_nearest_doubles(opened, mark, form):
    rng = np.random.default_rng(0)
    cells = [f"{x:{form}}" for x in rng.normal(size=500) * 10.0 ** rng.integers(-9, 9, 500)]
    source = opened("x;y\n" + "".join(f"{cell.replace('.', mark)};1\n" for cell in cells))
    assert source.load(["x"])["x"].numbers.tolist() == list(map(float, cells))


def test_a_filter_meets_a_cutoff_written_with_17_digits():
    result = audit(CASES / "cutoff17.csv", "y ~ x", where="p >= 0.35", max_k=1)
    assert (result.data.rows_used, round(result.estimate, 6)) == (15, 0.306001)


def test_logical_values(opened):
    column = opened("on,x\nTRUE,1\nFALSE,2\nNA,3\n").load(["on"])["on"]
    np.testing.assert_array_equal(column.numbers, [1, 0, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("1,2\n3,4\n", "Add a row of column names"),
        (PLAIN + "Bern,1,234.5,50\n", "line 5 has 4 cells for 3 column names"),
        ('a,b,c\nx,1,2\n"y,3,4\nz,5,6\nw",7,8\n', "quote on line 3 is not closed"),
        (bytes(range(256)) * 4, "null bytes"),
        (gzip.compress(PLAIN.encode())[:-12], "damaged"),
        ("<!DOCTYPE html><html>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=range(8),
)
def test_broken_files_are_named(opened, content, message):
    with pytest.raises(InputError, match=f"Cannot read .*table.csv: .*{message}"):
        opened(content)


def test_limits(opened, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 1000)
    with pytest.raises(InputError, match="more than 1,000 rows"):
        opened(gzip.compress(b"x,y\n" + b"1,2\n" * 2000))
    monkeypatch.setattr(layout, "MOST_LINE_CHARACTERS", 1000)
    with pytest.raises(InputError, match="a line is longer"):
        opened(gzip.compress(b"x" * 2_000_000))


seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
PIECES = [*'a1,,;\t\n\n\r". -é', "x,y\n", "1.5", "NA"]


@seeded
@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode))
def test_any_bytes_give_a_table_or_an_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        source = open_source(path)
        columns = source.load(source.columns).values()
        assert len({len(column.missing()) for column in columns}) <= 1


@seeded
@given(
    st.lists(
        st.tuples(st.floats(-1e12, 1e12), st.text('ab ,;"\t|', max_size=5)), min_size=1, max_size=8
    ),
    st.sampled_from([",.", ";,", "\t.", "\t,", "|."]),
)
def test_written_tables_read_back(tmp_path_factory, rows, marks):
    separator, mark = marks
    lines = [["x", "label", "n"]]
    for number, label in rows:
        quoted = '"k{}k"'.format(label.replace('"', '""'))
        lines.append([f"{number:.6f}".replace(".", mark), quoted, "1"])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text("\n".join(map(separator.join, lines)))
    source = open_source(path)
    expected = [float(f"{number:.6f}") for number, _ in rows]
    assert source.load(["x"])["x"].numbers.tolist() == expected
    assert source.display("label", range(len(rows))) == [f"k{label}k" for _, label in rows]
