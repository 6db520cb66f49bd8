"""The shipped configs."""

from pathlib import Path

from datasets import simulate
from robaudit._batch.config import read_configs
from robaudit._data import open_source
from robaudit._question.loading import load_model

ROOT = Path(__file__).parents[2]
CONFIGS = ROOT / "configs"
# AMIP, KZC and OHARE in the main table of Rubinstein and Hopkins.
PUBLISHED = [
    *[(136, 110, 29), (5, 5, 5), (21, 21, 17), (26, 26, 20)],
    *[(225, 224, 119), (321, 314, 126), (570, 555, 178)],
]


def edited(name, directory, old, new):
    text = (CONFIGS / name).read_text(encoding="utf-8")
    assert old in text
    (directory / name).write_text(text.replace(old, new), encoding="utf-8")
    return directory / name


def test_the_seven_published_rows(command, data_dir, tmp_path):
    """Without the enclosure, which has tests of its own and on which nothing here is expected."""
    names = ("nightlights.yaml", "cash_transfer.yaml")
    paths = [edited(name, tmp_path, "compare: ohare", "method: ohare") for name in names]
    finished = command("batch", *paths, "--data-dir", data_dir, "--json", "-")
    assert finished.code == 0
    for audit, row in zip(finished.audits, PUBLISHED, strict=True):
        computed = audit["searches"] | audit["certificates"]
        assert tuple(computed[name] for name in ("amip", "kzc", "ohare")) == row
        assert tuple(int(audit["published"][name]) for name in ("amip", "kzc", "ohare")) == row

    paths[0].write_bytes(paths[0].read_bytes().replace(b"ohare: 29", b"ohare: 30"))
    changed = command("batch", *paths, "--data-dir", data_dir)
    assert changed.code == 1
    assert "'Nightlights': expected ohare 30, but it is 29." in changed.err


def test_without_its_data_each_config_says_where_to_get_them(command, tmp_path):
    finished = command("batch", *sorted(CONFIGS.glob("*.yaml")), "--data-dir", tmp_path)
    assert finished.code == 2
    for remedy in ("make data", "make simulated", "nber.org", "datasets.prepare_oregon"):
        assert remedy in finished.err


def test_the_oregon_config_pairs_each_iv_with_its_two_stages():
    """On the stand-in, which has the columns of the real file."""
    source = open_source(simulate.oregon_stand_in())
    entries = read_configs([CONFIGS / "ohie.yaml"])
    models = [load_model(source, entry.options) for entry in entries]
    assert [model.outcome_name for model in models[:7]] == list(simulate.OREGON_OUTCOMES)
    for iv, reduced, first in zip(models[:7], models[7:14], models[14:], strict=True):
        assert list(iv.positions) == list(reduced.positions) == list(first.positions)
        assert abs(iv.fit.estimate - reduced.fit.estimate / first.fit.estimate) < 1e-10
        assert (len(iv.absorbed.labels), iv.control_names) == (17, ())
    for iv, reduced in zip(entries[:7], entries[7:14], strict=True):
        assert all(iv.published[name] == reduced.published[name] for name in ("ohare", "kzc"))


def test_the_stand_in_runs_the_real_audits_and_never_passes_for_them():
    real = {entry.options for entry in read_configs([CONFIGS / "ohie.yaml"])}
    for entry in read_configs([CONFIGS / "ohie_simulated.yaml"]):
        assert entry.options in real
        assert entry.name.startswith("SIMULATED")
        assert (entry.data.name, entry.published) == ("oregon_simulated.csv", {})


def test_the_synthetic_config_on_fewer_rows(command, tmp_path):
    simulate.write(simulate.gaussian_design(600), tmp_path / "gaussian_simulated.csv")
    path = edited("synthetic.yaml", tmp_path, "rows: 4000", "rows: 600")
    finished = command("batch", path, "--json", "-")
    (audit,) = finished.audits
    assert (finished.code, audit["formula"]) == (0, simulate.GAUSSIAN_FORMULA)
    assert set(audit["comparisons"]) == {"acre", "acre-spectral", "freund-hopkins"}
    assert max(audit["comparisons"].values()) <= audit["upper"]
    assert "enclosure" in audit["certificates"]
