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
