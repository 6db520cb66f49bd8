import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robaudit import audit
from robaudit._report.plot import figure_bytes, plot_brackets
from tests.audit.samples import FORMULA, IV_FORMULA, as_regression, panel
from tests.oracles.enumeration import estimates_at


def lines(figure):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in figure.axes[0].get_lines()}


@pytest.mark.parametrize("method", ["auto", "ohare", "enclosure"])
@pytest.mark.parametrize(("iv", "slope"), [(False, 1.5), (False, -1.5), (True, 1.5)])
def test_no_set_of_rows_gets_past_the_envelope(iv, slope, method):
    frame = panel(24, slope=slope)
    result = audit(frame, IV_FORMULA if iv else FORMULA, method=method, max_k=3)
    envelope = lines(result.plot())["Certified envelope"]
    assert len(envelope) == result.lower > 1
    assert abs(envelope[1]) > 0
    for size in range(1, result.lower):
        estimates = estimates_at(as_regression(frame, iv), size)
        assert (np.sign(slope) * (estimates - envelope[size]) >= -1e-12).all()


@pytest.mark.parametrize("seed", [3, 28])
def test_the_envelope_holds_where_both_stages_of_an_iv_can_change_sign_together(seed):
    offer, shock, noise = np.random.default_rng(seed).standard_normal((3, 12))
    treated = 0.4 * offer + shock
    frame = pd.DataFrame({"y": treated + 0.15 * noise, "d": treated, "z": offer})
    result = audit(frame, "y ~ 1 | d ~ z")
    assert result.lower > result.first_stage.lower
    envelope = lines(result.plot())["Certified envelope"]
    for size in range(1, result.lower):
        assert estimates_at(result._examination.model.regression, size).min() >= envelope[size]


@pytest.mark.parametrize("target", ["sign", "2sigma", "significance", "significant-flip"])
def test_the_path_runs_from_the_estimate_to_the_witness(target):
    result = audit(panel(), FORMULA, target=target, method="ohare")
    for shown in (result, pickle.loads(pickle.dumps(result))):
        drawn = lines(shown.plot())
        path = drawn["Smallest set found"]
        assert (path[0], path[result.upper]) == (result.estimate, result.witness.estimate)
        assert ("Certified envelope" in drawn) == (target != "significance")


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?")])
def test_each_format_is_the_same_every_time(kind, start):
    result, name = audit(panel(), FORMULA, method="ohare"), Path(f"figure.{kind}")
    content = figure_bytes(result.plot(), name)
    assert content.startswith(start)
    assert content == figure_bytes(result.plot(), name)


def test_brackets_lie_on_a_log_axis_under_their_names():
    options = [{}, {"max_k": 2}, {"target": "significance"}]
    results = [audit(panel(), FORMULA, method="ohare", **option) for option in options]
    names = [r"$\undefined$", "_hidden", "=[red]|%"]
    figure = plot_brackets(zip(names, results, strict=True))
    axes = figure.axes[0]
    marks = {line.get_label().split(":")[0]: list(line.get_xdata()) for line in axes.get_lines()}
    assert axes.get_xscale() == "log"
    assert [label.get_text() for label in axes.get_yticklabels()] == names
    assert marks == {"Proven": [results[0].lower, 3], "Found": [results[0].upper, results[2].upper]}
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure_bytes(plot_brackets([]), Path("empty.svg"))
