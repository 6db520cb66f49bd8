import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robaudit import audit
from robaudit._core.fit import fit
from robaudit._core.inference import standard_error
from robaudit._report.plot import figure_bytes, plot_brackets
from tests.audit.samples import FORMULA, IV_FORMULA, as_regression, panel, refit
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


@pytest.mark.parametrize("iv", [False, True])
def test_no_set_of_units_gets_past_the_envelope(iv):
    frame = panel(120, slope=1.0).assign(block=np.arange(120) // 10)
    result = audit(frame, IV_FORMULA if iv else FORMULA, unit="block", max_k=3)
    envelope, regression = lines(result.plot())["Certified envelope"], as_regression(frame, iv)
    assert len(envelope) == 4
    assert envelope[-1] > 0
    for size in range(1, 4):
        kept = (~frame.block.isin(gone).to_numpy() for gone in combinations(range(12), size))
        assert min(fit(regression.select(rows)).estimate for rows in kept) >= envelope[size]


@pytest.mark.parametrize("unit", [None, "village"])
@pytest.mark.parametrize(
    ("target", "slope"), [("significance", -0.4), ("significance", 0), ("significant-flip", 0.2)]
)
def test_the_t_statistic_and_its_critical_value_are_those_of_fresh_fits(target, slope, unit):
    frame = panel(slope=slope)
    result = audit(frame, FORMULA, target=target, cluster="village", unit=unit, effort=0.05)
    drawn, witness = lines(result.plot()), result.witness
    ends = np.cumsum([0, *(witness.unit_rows or [1] * result.upper)])
    fits = [refit(frame, witness.rows[:end], "village") for end in ends]
    assert drawn["Smallest set found"] == pytest.approx([own.tvalues["x"] for own in fits])
    critical = [stats.t.ppf(0.975, own.df_resid_inference) for own in fits]
    assert np.abs(drawn["Critical value, 5%"][:-1]) == pytest.approx(critical)


@pytest.mark.parametrize("unit", [None, "block"])
@pytest.mark.parametrize(
    ("target", "slope"), [("significance", -2.5), ("significance", 0.02), ("significant-flip", 0.5)]
)
def test_no_set_gets_past_the_envelope_of_the_t_statistic(target, slope, unit):
    frame = panel(24, slope=0).assign(block=np.arange(24) // 2)
    frame["y"] += (slope - refit(frame).params["x"]) * frame.x
    result = audit(frame, FORMULA, target=target, cluster="block", unit=unit, max_k=2)
    envelope, regression = lines(result.plot())["Certified envelope"], as_regression(frame)
    assert len(envelope) == result.lower > 1
    codes, vcov = frame.block.to_numpy() if unit else np.arange(24), result._examination.model.vcov
    for size in range(1, result.lower):
        for gone in combinations(range(codes.max() + 1), size):
            fitted = fit(regression.select(kept := ~np.isin(codes, gone)))
            error = standard_error(fitted, vcov.select(kept))
            t, limit = fitted.estimate / error.value, envelope[size]
            if target == "significant-flip":
                assert t >= limit
            else:
                assert abs(t) >= abs(limit) if result.significant else abs(t) <= abs(limit)
            if size == result.lower - 1 and not (target == "significance" and result.significant):
                assert error.critical_value(0.05) <= abs(limit)


@pytest.mark.parametrize("target", ["significance", "significant-flip"])
def test_a_bound_on_significance_is_not_drawn_as_one_on_the_estimate(target):
    result = audit(panel(), FORMULA, target=target, method="ohare")
    drawn = lines(pickle.loads(pickle.dumps(result)).plot())
    assert drawn["Smallest set found"][-1] == result.witness.estimate
    assert "Certified envelope" not in drawn


@pytest.mark.parametrize("target", ["sign", "2sigma"])
def test_the_path_runs_from_the_estimate_to_the_witness(target):
    result = audit(panel(), FORMULA, target=target, method="ohare")
    for shown in (result, pickle.loads(pickle.dumps(result))):
        drawn = lines(shown.plot())
        path = drawn["Smallest set found"]
        assert (path[0], path[result.upper]) == (result.estimate, result.witness.estimate)
        assert "Certified envelope" in drawn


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
