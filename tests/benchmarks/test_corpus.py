"""The corpus's score, on a simulated corpus."""

import json

from benchmarks import corpus
from robaudit import audit
from tests.audit.samples import panel


def test_it_scores_resumes_and_fails_on_a_bound_above_a_known_set(tmp_path, monkeypatch, capsys):
    panel().to_csv(tmp_path / "panel.csv", index=False)
    result = audit(tmp_path / "panel.csv", "y ~ x")
    entry = {"file": "panel.csv", "formula": "y ~ x", "options": {}, "n": 150}
    entry |= {"estimate": result.estimate, "lower": result.lower, "upper": result.upper}
    entries = [
        {**entry, "name": "same"},
        {**entry, "name": "higher", "lower": 2 * result.lower, "upper": None},
        {**entry, "name": "false", "upper": result.lower - 1},
    ]
    (tmp_path / "corpus.json").write_text(json.dumps(entries))
    flags = [str(tmp_path), "--saved", str(tmp_path / "saved"), "--json", str(tmp_path / "out")]
    assert corpus.main([*flags, "--only", "same", "higher"]) == 0
    score = json.loads((tmp_path / "out").read_text())["score"]
    assert (score["Exact"], score["1% gates left open"]) == (2, "0")
    assert score["Fell by more than 3%"] == "1 (higher)"
    monkeypatch.setattr(corpus, "python", None)
    assert corpus.main(flags) == 1
    assert "is above a known set" in capsys.readouterr().out


def test_the_score_for_significance(tmp_path, monkeypatch):
    bounds = {"one": (1, 1), "close": (4, 5), "half": (3, 9), "far": (2, 5), "no set": (7, None)}
    entry = {"options": {"cluster": "g"}, "n": 9, "estimate": 1.0, "lower": 99, "upper": 1}
    entries = [{**entry, "name": name, "significance_upper": None} for name in bounds]
    entries[2]["significance_upper"] = 6
    entries[3]["options"] = {}

    def measure(_folder, entry, _saved, *, fresh):
        assert entry["options"]["target"] == "significance"
        return corpus.Measured(9, 1.0, *bounds[entry["name"]])

    monkeypatch.setattr(corpus, "measure", measure)
    (tmp_path / "corpus.json").write_text(json.dumps(entries))
    flags = [str(tmp_path), "--saved", str(tmp_path), "--target", "significance"]
    assert corpus.main([*flags, "--json", str(tmp_path / "out")]) == 0
    parts = json.loads((tmp_path / "out").read_text())
    assert [*parts["rows"]["score"].values()][:5] == [5, 1, 4, "2 (50%)", "1 (25%)"]
    assert [*parts["units"]["score"].values()][:5] == [4, 1, 3, "1 (33%)", "1 (33%)"]

    entries[1]["significance_upper"] = 3
    (tmp_path / "corpus.json").write_text(json.dumps(entries))
    assert corpus.main([*flags, "--by", "rows"]) == 1
