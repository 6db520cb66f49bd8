"""The Oregon script, on simulated files with the names and columns of NBER's."""

import numpy as np
import pandas as pd
import pytest

from datasets import prepare_oregon, simulate

NAN = np.nan
LOTTERY = {
    "person_id": [1, 2, 3, 4],
    "household_id": [100001, 100002, 100002, 100003],
    "treatment": [0, 1, 1, 0],
    "numhh_list": [1, 2, 2, 1],
    "birthyear_list": [1960, 1970, 1971, 1980],
}
PROGRAMS = {"person_id": [4, 3, 2, 1], "ohp_all_ever_firstn_30sep2009": [0, 0, 1, 0]}
SURVEY = {
    "person_id": [2, 1, 3, 4],
    "sample_12m_resp": [1, 1, 0, 1],
    "weight_12m": np.float32([2.0851, 1, 0, 1]),
    "wave_survey12m": [7, 1, 7, 3],
    "health_gen_bin_12m": [1, 0, NAN, NAN],
    "health_gen_12m": [1, 4, NAN, NAN],
    "health_chg_bin_12m": [0, 1, NAN, 0],
    "baddays_tot_12m": [30, 0, NAN, NAN],
    "baddays_phys_12m": [12, 1, NAN, 3],
    "baddays_ment_12m": [NAN, 2, NAN, 4],
    "dep_interest_12m": [3, 2, NAN, 1],
    "dep_sad_12m": [2, 2, NAN, NAN],
}
LABELS = {
    "treatment": {0: "Not selected", 1: "Selected"},
    "health_gen_12m": {1: "poor", 4: "very good"},
    "numhh_list": {1: "signed self up", 2: "signed self up + 1 additional person"},
}


def write_files(directory, lottery=LOTTERY, programs=PROGRAMS, survey=SURVEY):
    for name, columns in zip(prepare_oregon.DESIGN, (lottery, programs, survey), strict=True):
        labels = {column: LABELS[column] for column in LABELS if column in columns}
        pd.DataFrame(columns).to_stata(directory / name, write_index=False, value_labels=labels)


def test_respondents_are_joined_and_outcomes_built(tmp_path, capsys):
    write_files(tmp_path)
    assert prepare_oregon.main([str(tmp_path), str(tmp_path / "out" / "ohie.csv")]) == 0
    expected = {
        "person_id": [1, 2, 4],
        "household_id": [100001, 100002, 100003],
        "treatment": [0, 1, 0],
        "numhh_list": [1, 2, 1],
        "ohp_all_ever_survey": [0, 1, 0],
        "sample_12m_resp": [1, 1, 1],
        "weight_12m": [1, float(np.float32(2.0851)), 1],
        "wave_survey12m": [1, 7, 3],
        "health_genflip_bin_12m": [1, 0, NAN],
        "health_notpoor_12m": [1, 0, NAN],
        "health_chgflip_bin_12m": [0, 1, 1],
        "notbaddays_tot_12m": [30, 0, NAN],
        "notbaddays_phys_12m": [29, 18, 27],
        "notbaddays_ment_12m": [28, NAN, 26],
        "nodep_screen_12m": [1, 0, NAN],
    }
    written = pd.read_csv(tmp_path / "out" / "ohie.csv")
    pd.testing.assert_frame_equal(written, pd.DataFrame(expected), check_dtype=False, rtol=1e-15)
    assert "not its files" in capsys.readouterr().err


def test_the_stand_in_has_the_same_columns(tmp_path):
    write_files(tmp_path)
    assert list(prepare_oregon.prepare(tmp_path)) == list(simulate.oregon_stand_in())


@pytest.mark.parametrize(
    ("programs", "message"),
    [
        (PROGRAMS | {"person_id": [4, 3, 2, 2]}, "repeats a person_id"),
        (PROGRAMS | {"person_id": [5, 3, 2, 1]}, "different people"),
        ({"person_id": [1, 2, 3, 4]}, "ohp_all_ever_firstn_30sep2009"),
    ],
)
def test_edited_files_are_refused(tmp_path, capsys, programs, message):
    write_files(tmp_path, programs=programs)
    assert prepare_oregon.main([str(tmp_path), str(tmp_path / "ohie.csv")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "ohie.csv").exists()


@pytest.mark.parametrize("kept", [0, 3, 200, -30])
def test_a_truncated_file_is_named(tmp_path, capsys, kept):
    write_files(tmp_path)
    path = tmp_path / "oregonhie_stateprograms_vars.dta"
    path.write_bytes(path.read_bytes()[:kept])
    assert prepare_oregon.main([str(tmp_path), str(tmp_path / "ohie.csv")]) == 2
    assert path.name in capsys.readouterr().err


def test_a_missing_file_says_where_to_get_it(tmp_path, capsys):
    assert prepare_oregon.main([str(tmp_path), str(tmp_path / "ohie.csv")]) == 2
    assert "nber.org" in capsys.readouterr().err
