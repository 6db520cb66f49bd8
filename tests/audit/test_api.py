import json
import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from robaudit import InputError, Result, audit, audit_arrays
from tests.audit.samples import FORMULA, IV_FORMULA, panel

FRAME = panel()
X = np.column_stack([np.ones(150), FRAME["x"], FRAME["z"]])
Y = FRAME["y"].to_numpy()


def test_importing_and_help_load_no_numerical_library():
    script = (
        "import sys, robaudit; from robaudit._cli import main; main(['run', '--help']);"
        "sys.exit(bool({'numpy', 'pandas', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_the_library_prints_nothing_and_leaves_the_frame_alone(capfd):
    frame = panel()
    result = audit(frame, FORMULA, where="village > 1", require=100, explain=True)
    assert capfd.readouterr() == ("", "")
    assert frame.equals(FRAME)
    assert result.gate.status == "refuted"
    with pytest.raises(FrozenInstanceError):
        result.lower = 100


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
def test_a_result_survives_json_and_pickling_whole(formula):
    options = {"id": "name", "cluster": "village", "require": "1%", "threshold": np.float32(0.125)}
    result = audit(FRAME, formula, explain=True, **options)
    text = json.dumps(result.to_dict(), allow_nan=False)
    assert Result.from_dict(json.loads(text)) == result == pickle.loads(pickle.dumps(result))
    assert audit(FRAME, **json.loads(text)["options"]) == result


def test_to_frame_has_a_line_for_each_method():
    result = audit(FRAME, FORMULA, method="acre", max_k=2)
    table = result.to_frame().set_index("method")
    assert table.loc["acre"].tolist() == ["lower", 3, 2.0]
    assert table.loc[["amip", "kzc"], "rows"].isna().all()


def test_arrays_give_the_formulas_result():
    options = {"method": "ohare", "target": "2sigma"}
    expected = audit(FRAME, FORMULA, weights="w", **options)
    result = audit_arrays(X[:, 1:], Y, 0, weights=FRAME["w"], buckets=FRAME["g"], **options)
    assert (result.lower, result.witness.rows) == (expected.lower, expected.witness.rows)
    assert result.std_error == pytest.approx(expected.std_error)


def test_a_prediction_is_moved_by_the_witness():
    point = np.array([1.0, 0.5, -0.2])
    weights = (np.arange(150) >= 10).astype(float)
    result = audit_arrays(X, Y, point, weights=weights, threshold=0.4)
    kept = weights > 0
    assert result.estimate == pytest.approx(point @ np.linalg.lstsq(X[kept], Y[kept])[0])
    kept[np.array(result.witness.rows) - 1] = False
    assert kept.sum() == 140 - result.upper
    assert result.witness.estimate == pytest.approx(point @ np.linalg.lstsq(X[kept], Y[kept])[0])
    assert result.witness.estimate <= 0.4 < result.estimate


def test_collinear_columns_are_accepted_while_the_direction_is_identified():
    wide = np.column_stack([X, 2 * X[:, 1] + X[:, 2]])
    result = audit_arrays(wide, Y, wide[0], method="acre")
    assert result.estimate == pytest.approx(X[0] @ np.linalg.lstsq(X, Y)[0])
    with pytest.raises(InputError, match="cannot be estimated"):
        audit_arrays(wide, Y, 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"X": Y}, r"shape \(n, d\)"),
        ({"X": X.astype(complex)}, "real numbers"),
        ({"X": [["a"]]}, "real numbers"),
        ({"y": Y[1:]}, r"shape \(150,\)"),
        ({"y": np.where(Y > 1, np.nan, Y)}, "missing"),
        ({"y": np.ma.masked_greater(Y, 1)}, "missing"),
        ({"y": np.ones(150)}, "already equals"),
        ({"direction": 3}, "columns 0 to 2"),
        ({"direction": [0, 0, 0]}, "all zero"),
        ({"direction": 0, "buckets": FRAME["g"]}, "cannot be estimated"),
        ({"weights": -np.ones(150)}, "negative"),
        ({"buckets": [None] * 150}, "missing"),
        ({"buckets": [1, 2]}, "shape"),
    ],
)
def test_unusable_arrays_name_their_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        audit_arrays(**{"X": X, "y": Y, "direction": 1, **change})
