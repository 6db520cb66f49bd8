"""R's files give the columns that lm sees. r/write.R made the simulated ones, in R 4.2."""

import gzip
import json
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robaudit
from robaudit import InputError
from robaudit._cli import main
from robaudit._data import open_source, r_objects
from robaudit._model import build_model
from robaudit._verify.stored import read_records

FILES = Path(__file__).with_name("r")
FITS = pd.read_csv(FILES / "fits.csv")


def fitted(path, formula, **options):
    return build_model(open_source(path), robaudit.Options(formula=formula, **options))


def test_a_factor_of_years_stays_a_factor(cases_dir):
    formula = "I(fatal / pop * 10000) ~ beertax + state + year"
    result = robaudit.audit(cases_dir / "files/Fatalities.rda", formula, max_k=1)
    assert result.estimate == pytest.approx(-0.639980, abs=5e-7)


def test_the_base_is_the_first_level(cases_dir):
    formula = "I(mathk + readk) ~ stark + experiencek + schoolidk"
    model = fitted(cases_dir / "files/STAR.rda", formula, coef="starksmall")
    assert (model.fit.estimate, model.regression.rows) == (pytest.approx(15.933082, abs=5e-7), 5766)


@pytest.mark.parametrize("fit", list(FITS.itertuples()), ids=list(FITS["coef"]))
def test_fits_agree_with_lm(fit):
    model = fitted(FILES / "panel.rds", fit.formula, coef=fit.coef.removesuffix("TRUE"))
    assert model.regression.rows == fit.rows
    assert [model.fit.estimate, model.standard_error.value] == pytest.approx([fit.estimate, fit.se])


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("up", ["1", "2", "3", "60"]),
        ("down", ["60", "59", "58", "1"]),
        ("digits", ["1e+05", "0.3", "", "59"]),
        ("accent", ["é"] * 4),
        ("day", ["", "2020-01-31", "2020-02-01", "2020-03-29"]),
        ("long", ["9007199254740993", "", "3", "60"]),
        ("coded", ["no", "yes", "", ""]),
    ],
)
def test_cells(column, cells):
    assert open_source(FILES / "panel.rds").display(column, [0, 1, 2, 59]) == cells


@pytest.mark.parametrize(("column", "reason"), [("pair", "as a matrix"), ("nested", "neither")])
def test_a_column_that_is_no_vector_is_refused_when_used(column, reason):
    with pytest.raises(InputError, match=reason):
        fitted(FILES / "panel.rds", f"y ~ {column}")


def test_an_ordered_factor_gets_a_note():
    assert "polynomial contrasts" in " ".join(fitted(FILES / "panel.rds", "y ~ x + grade").notes)


@pytest.mark.parametrize(
    ("name", "dataset"),
    [
        ("version2.rds", None),
        ("data_table.rds", None),
        ("tibble.rds", None),
        ("workspace.RData", "small"),
    ],
)
def test_every_way_to_save_a_table(name, dataset, tmp_path):
    shutil.copy(FILES / name, tmp_path / "without_extension")
    whole = open_source(FILES / "panel.rds")
    for path in (FILES / name, tmp_path / "without_extension"):
        source = open_source(path, dataset)
        for column in ("y", "arm"):
            assert source.display(column, range(30)) == whole.display(column, range(39, 9, -1))


@pytest.mark.parametrize(
    ("name", "dataset", "message"),
    [
        ("workspace.RData", None, r"3 tables: 'small', 'waves\$first' and 'waves\$second'. Choose"),
        ("workspace.RData", "smal", "Did you mean 'small'"),
        ("workspace.RData", "fit", "no table 'fit'"),
        ("panel.rds", "panel", "Leave out --dataset"),
        ("fits.csv", "fits", "Leave out --dataset"),
    ],
)
def test_the_table_is_never_guessed(name, dataset, message):
    with pytest.raises(InputError, match=message):
        open_source(FILES / name, dataset)


def test_a_batch_reads_each_entry_from_its_own_table_and_verifies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROBAUDIT_CACHE", "cache")
    shutil.copy(FILES / "workspace.RData", ".")
    names = ["waves$first", "waves$second"]
    shared = {"data": "workspace.RData", "formula": "y ~ x", "max-k": 1}
    audits = [{"name": name[6:], "dataset": name, **shared} for name in names]
    Path("batch.yaml").write_text(json.dumps({"format": 1, "audits": audits}))
    assert main(["batch", "batch.yaml", "--json", "out.json"]) == 0
    assert main(["verify", "out.json"]) == 0
    results = [record.result for record in read_records(Path("out.json"))]
    alone = [robaudit.audit("workspace.RData", "y ~ x", dataset=name, max_k=1) for name in names]
    assert [result.estimate for result in results] == [result.estimate for result in alone]
    assert alone[0].estimate != alone[1].estimate


def test_a_sheet_by_name(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for number, name in enumerate(["One", "Two"]):
            pd.DataFrame({"x": [number, 5], "y": [1, 2]}).to_excel(
                book, sheet_name=name, index=False
            )
    source = open_source(tmp_path / "a.xlsx", "two")
    assert (source.display("x", [0, 1]), source.notes) == (["1", "5"], ())


@pytest.mark.parametrize("version", [5, 8])
def test_a_member_of_a_transport_file_by_name(tmp_path, version):
    members = {"FIRST": [1.0, 2], "SECOND": [3.0, 4, 5], "THIRD": [6.0]}
    content = b""
    for name, values in members.items():
        frame = pd.DataFrame({"x": values})
        pyreadstat.write_xport(
            frame, tmp_path / "a.xpt", table_name=name, file_format_version=version
        )
        content += (tmp_path / "a.xpt").read_bytes()[240 if content else 0 :]
    (tmp_path / "a.xpt").write_bytes(content)
    for name, values in members.items():
        assert open_source(tmp_path / "a.xpt", name).load(["x"])["x"].numbers.tolist() == values


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize(
    ("name", "choice"), [("tibble.rds", []), ("workspace.RData", ["--dataset", "waves$second"])]
)
def test_the_r_code_reads_the_table_and_gives_the_estimate(name, choice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = shutil.copy(FILES / name, f"it's a {name}")
    assert main(["run", path, "y ~ x", *choice, "--rows", "drop.R", "--json", "out.json"]) == 0
    script = 'source("drop.R"); cat(coef(lm(y ~ x, df))[["x"]], exists("small"))'
    estimate, leaked = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    witness = json.loads(Path("out.json").read_text())["witness"]
    assert (float(estimate), leaked) == (pytest.approx(witness["estimate"], rel=1e-5), "FALSE")


def serialized(*integers):
    return b"X\n" + struct.pack(f">{3 + len(integers)}i", 2, 0x40202, 0x20300, *integers)


REAL, STRINGS, LIST, BYTECODE, NULL = 14, 16, 19, 21, 254
REFUSED = {
    "numbers that are not there": (serialized(REAL, 2**31 - 1), "cut short"),
    "strings that are not there": (serialized(STRINGS, 2**31 - 1), "cut short"),
    "a negative length": (serialized(REAL, -1, 0, 0), "cut short"),
    "bytes after the end": (serialized(NULL, NULL), "cut short"),
    "constants that are not there": (serialized(BYTECODE, 2**31 - 1, NULL, 2**31 - 1), "cut short"),
    "a long list": (
        serialized(LIST, 2**20) + bytes([0, 0, 0, NULL]) * 2**20,
        "1,000,000 R objects",
    ),
    "deep lists": (serialized(*[LIST, 1] * 5000, NULL), "more than 150 deep"),
    "no table": (serialized(REAL, 1, 0, 0), "no data frame"),
    "text": (b"x,y\n1,2\n", "not an R data file"),
    "ascii": (b"A\n3\n", "ascii = TRUE"),
    "zstd": (b"\x28\xb5\x2f\xfd\0", "zstd"),
    "compressed twice": (gzip.compress(gzip.compress(serialized(NULL))), "Unpack it once"),
    "cut gzip": ((FILES / "panel.rds").read_bytes()[:-40], "cut short|damaged"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(case, tmp_path):
    content, message = REFUSED[case]
    (tmp_path / "a.rds").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_source(tmp_path / "a.rds")


def test_a_large_file_is_measured_first(monkeypatch):
    size = len(gzip.decompress((FILES / "panel.rds").read_bytes()))
    monkeypatch.setattr(r_objects, "_UNMEASURED_BYTES", 100)
    monkeypatch.setattr(r_objects, "MOST_R_BYTES", size)
    assert open_source(FILES / "panel.rds").display("up", [59]) == ["60"]
    monkeypatch.setattr(r_objects, "MOST_R_BYTES", size - 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        open_source(FILES / "panel.rds")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "dataset"), [("panel.rds", None), ("workspace.RData", "small")])
def test_damage_gives_columns_of_one_length_or_a_refusal(name, dataset, tmp_path):
    rng = np.random.default_rng(0)
    whole = np.frombuffer(gzip.decompress((FILES / name).read_bytes()), np.uint8)
    refused = 0
    for _ in range(100):
        content = whole.copy()
        content[rng.integers(len(whole), size=2)] = rng.choice([0, 1, 2, 13, 16, 127, 238, 255], 2)
        (tmp_path / name).write_bytes(content.tobytes())
        try:
            source = open_source(tmp_path / name, dataset)
            columns = source.load({*source.columns} - {"pair", "nested"})
        except InputError:
            refused += 1
        else:
            assert len({len(column.missing()) for column in columns.values()}) == 1
    assert 0 < refused < 100


def test_a_file_that_changes_is_refused(tmp_path):
    source = open_source(shutil.copy(FILES / "tibble.rds", tmp_path / "a.rds"))
    shutil.copy(FILES / "version2.rds", tmp_path / "a.rds")
    with pytest.raises(InputError, match="changed while"):
        source.load(["x"])
