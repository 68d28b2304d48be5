"""Each picture shows the numbers that it should, under the user's names."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

import skextreme as sx
from skextreme import plotting
from skextreme.datasets import load_rain, load_venice, load_wave_surge
from skextreme.model_selection import PartitionedCV

VENICE, RAIN, SEA = (load(as_frame=True) for load in (load_venice, load_rain, load_wave_surge))
X, Y = VENICE[["year"]], VENICE.r1
TREND = make_pipeline(sx.DecimalYear(), sx.GEVRegressor()).fit(X, Y)
PEAKS = sx.GPDRegressor(30, observations_per_year=365).fit(None, RAIN.rain_mm)


def test_the_return_level_plot_moves_observations_to_one_climate():
    shown = plotting.ReturnLevelDisplay.from_estimator(TREND, X, Y, periods=[2, 10])
    assert_allclose(
        shown.ax_.lines[0].get_ydata(), sx.return_levels(TREND, X[-1:], [2, 10]).level[0]
    )
    assert_allclose(shown.observed, np.sort(Y + TREND[-1].coef_[1] * (1981 - X.year))[::-1])
    assert_allclose(shown.observed_periods[0], 52)
    assert (shown.ax_.get_ylabel(), shown.ax_.get_title()) == ("r1", "Climate of year = 1981")
    shown = plotting.ReturnLevelDisplay.from_estimator(PEAKS, confidence=None)
    assert_allclose(
        [shown.observed[0], shown.observed_periods[0]], [86.6, len(RAIN) / 365 * 153 / 152]
    )


def test_an_unbounded_band_runs_off_the_axes():
    model = sx.GEVRegressor().fit(None, [1.0, 1.3, 1.9, 2.4, 3.9, 9.0, 30.0])
    with pytest.warns(sx.DataWarning, match="unbounded"):
        shown = plotting.ReturnLevelDisplay.from_estimator(
            model, periods=[2, 100], confidence=0.999
        )
    assert shown.ax_.collections[0].get_paths()[0].vertices[:, 1].max() > shown.ax_.get_ylim()[1]


def test_curves_over_time_on_given_axes():
    _, axes = plt.subplots(3)
    shown = plotting.LevelTrendDisplay.from_estimator(TREND, X[::-1], Y[::-1], ax=axes[0])
    assert shown.ax_ is axes[0]
    assert axes[0].get_xlabel() == "year"
    assert_allclose(axes[0].lines[0].get_ydata(), sx.return_levels(TREND, X, 100).level[:, 0])
    nested = plotting.ParameterDisplay.from_estimator(TREND, X, ax=axes[1])
    assert_allclose(nested.ax_[0].lines[0].get_ydata(), TREND[-1].predict_distribution(X).location)
    with pytest.raises(ValueError, match="needs 3 axes"):
        nested.plot(axes[:2])
    with pytest.raises(ValueError, match="X is None"):
        plotting.ParameterDisplay.from_estimator(PEAKS, None)


def test_partial_effects_of_numbers_and_factors(rng):
    frame = pd.DataFrame({"soi": rng.normal(size=200), "site": rng.choice(["a", "b"], 200)})
    model = sx.GEVRegressor().fit(frame, frame.soi + 2 * (frame.site == "b") + rng.gumbel(size=200))
    effects = plotting.PartialEffectDisplay.from_estimator(model, frame).effects
    x, effect, _, upper = effects["soi"]
    assert_allclose(effect, model.coef_[1] * (x - x.mean()), atol=1e-12)
    assert_allclose(
        upper - effect, 1.959964 * model.covariance_[1, 1] ** 0.5 * np.abs(x - x.mean()), rtol=1e-5
    )
    assert_allclose(np.diff(effects["site"][1]), model.coef_[2])


def test_diagnostics_show_the_residuals():
    for given in (X, None):
        shown = plotting.DiagnosticDisplay.from_estimator(TREND, given)
        assert_allclose(shown.ax_[3].lines[0].get_xydata(), np.c_[X, TREND[-1].residuals(X, Y)])
        assert shown.ax_[3].get_xlabel() == "year"
    assert_allclose(
        plotting.DiagnosticDisplay.from_estimator(PEAKS).residuals,
        PEAKS.residuals(None, RAIN.rain_mm),
    )
    assert (
        len(
            plotting.LocalProbabilityDisplay.from_estimator(sx.LocalLikelihoodGEV(20).fit(X, Y)).ax_
        )
        == 3
    )


def test_cross_validation_curves_and_folds():
    local = sx.LocalLikelihoodGEV(bandwidth_grid=[30, np.inf])
    search = GridSearchCV(
        local, {"bandwidth": [np.inf, 30], "degree": [0, 1]}, cv=PartitionedCV(1, n_folds=2)
    ).fit(X, Y)
    for fitted in (search, local.fit(X, Y)):
        shown = plotting.CVCurveDisplay.from_estimator(fitted)
        assert [label.get_text() for label in shown.ax_.get_xticklabels()] == ["30", "∞"]
    assert_allclose(shown.ax_.lines[0].get_ydata(), local.cv_results_["criterion"])
    with pytest.raises(ValueError, match="no cross-validation curve"):
        plotting.CVCurveDisplay.from_estimator(TREND)
    assert plotting.SplitterDisplay.from_estimator(KFold(2), range(4)).roles.tolist() == [
        [2, 2, 1, 1],
        [1, 1, 2, 2],
    ]


def test_threshold_diagnostics_mark_the_models_threshold():
    shown = plotting.ThresholdDisplay.from_estimator(PEAKS, None, RAIN.rain_mm)
    assert shown.ax_[0].lines[-1].get_xdata()[0] == 30
    assert "rain_mm" in shown.ax_[0].get_xlabel()
    with pytest.raises(ValueError, match="constant threshold"):
        plotting.ThresholdDisplay.from_estimator(TREND, X, Y)


def test_a_tail_density_over_its_histogram():
    kde = sx.TransformationKDE().fit(SEA[["wave"]])
    shown = plotting.TailDensityDisplay.from_estimator(kde, SEA[["wave"]], 6)
    assert_allclose(shown.density, kde.tail(6).pdf(shown.grid[0]))
    assert shown.ax_.get_xlabel() == "wave"
    assert len(shown.observed) == (SEA.wave > 6).sum()


def test_without_matplotlib_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plotting.ParameterDisplay.from_estimator(TREND, X)


@pytest.mark.parametrize("free_axes", [False, True])
@pytest.mark.parametrize("kind", ["ReturnLevel", "LevelTrend", "Parameter", "Diagnostic"])
def test_two_named_models_overlay_on_any_axes(kind, free_axes, annual):
    figure, display = plt.figure(), getattr(plotting, f"{kind}Display")
    ax = figure.add_axes((0.1, 0.1, 0.8, 0.8)) if free_axes else figure.add_subplot()
    shown = []
    for location, color in (("constant", "red"), ("linear", "blue")):
        model = sx.GEVRegressor(location).fit(annual.X, annual.y)
        shown.append(
            display.from_estimator(model, annual.X[::20], ax=ax, name=location, color=color)
        )
    first, second = (np.ravel(each.ax_)[0] for each in shown)
    assert first is second
    named = {line.get_label().split(",")[0]: line.get_color() for line in first.lines}
    assert (named["constant"], named["linear"]) == ("red", "blue")
