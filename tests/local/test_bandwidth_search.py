"""The search for a local model's bandwidth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, LeaveOneOut

from skextreme import LocalLikelihoodGaussian, LocalLikelihoodGEV, return_levels
from skextreme._estimators.local import bandwidth as _bandwidth
from skextreme._estimators.local import curves as _curves
from skextreme.datasets import make_padoan_wand
from skextreme.distributions import GEV
from skextreme.metrics import quadratic_scorer

x = np.sort(np.random.default_rng(0).random(140))
X, Y = x[:, None], GEV(np.sin(4 * x), np.exp(0.4 * x), 0.1).rvs(random_state=1)


def numbered_record(number, n, scale, shape):
    stream = np.random.default_rng(np.random.SeedSequence(0).spawn(number + 1)[number])
    return make_padoan_wand(n, scale=scale, shape=shape, random_state=stream)


@pytest.mark.parametrize(
    ("model", "y", "scoring", "tolerance"),
    [
        (LocalLikelihoodGaussian(), Y, quadratic_scorer, 1e-7),
        (LocalLikelihoodGaussian("likelihood-cv"), Y, None, 1e-7),
        (LocalLikelihoodGEV(), Y, quadratic_scorer, 0.01),
    ],
    ids=["CV1", "likelihood", "CV2"],
)
def test_fast_leave_one_out_agrees_with_real_refits(model, y, scoring, tolerance):
    grid, rows = [0.6, np.inf], slice(None, None, 3)
    search = GridSearchCV(model, {"bandwidth": grid}, cv=LeaveOneOut(), scoring=scoring).fit(
        X[rows], y[rows]
    )
    fast = model.set_params(bandwidth_grid=grid).fit(X[rows], y[rows]).cv_results_["criterion"]
    # The end points are held out of range by a real refit, so they are extrapolated there.
    assert_allclose(fast, -search.cv_results_["mean_test_score"], rtol=max(tolerance, 0.01))
    assert_allclose(fast[1], -search.cv_results_["mean_test_score"][1], rtol=tolerance)


@pytest.mark.parametrize("rule", ["one-error", "minimum", "local-minimum"])
def test_the_search_finds_a_wiggly_curve(rule):
    data = make_padoan_wand(200, random_state=0)
    model = LocalLikelihoodGEV(local="location", rule=rule).fit(data.X, data.y)
    assert np.std(model.predict_distribution(data.X).location - data.distribution.location) < 0.2
    assert rule in model.summary()


@pytest.mark.parametrize("shape", [-0.2, 0.1])
def test_a_long_records_shortcuts_agree_with_a_refit_at_every_point(shape, monkeypatch):
    data = make_padoan_wand(450, shape=shape, random_state=0)
    grid = {"bandwidth_grid": [0.07, 0.1, 0.14, 0.2]}
    quick = LocalLikelihoodGEV(**grid).fit(data.X, data.y)
    monkeypatch.setattr(_curves, "_EXACT_EXTREMES", 450)
    exact = LocalLikelihoodGEV(**grid).fit(data.X, data.y)
    # A standard error of the differences between candidates is 3 to 8 in these units.
    assert_allclose(*(450 * m.cv_results_["criterion"] for m in (quick, exact)), atol=2)
    assert quick.bandwidth_ == exact.bandwidth_
    levels = return_levels(exact, data.X[::50], 100, confidence=0.95, method="delta")
    gaps = return_levels(quick, data.X[::50], 100).level - levels.level
    assert np.abs(gaps / levels.std_error).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "record", [(17, 500, 0.6, 0.1), (14, 500, 0.6, 0.1), (3, 1500, 0.5, -0.25)], ids=str
)
def test_a_close_call_goes_as_it_would_with_no_shortcuts(record, monkeypatch):
    data = numbered_record(*record)
    quick = LocalLikelihoodGEV().fit(data.X, data.y)
    grid = quick.cv_results_["bandwidth"]
    monkeypatch.setattr(_curves, "_QUICK_EXTREMES", np.inf)
    full = LocalLikelihoodGEV(bandwidth_grid=grid[(grid > 0.04) & (grid < 0.3)]).fit(data.X, data.y)
    assert quick.bandwidth_ == full.bandwidth_
    levels = return_levels(full, data.X[::100], 100, confidence=0.95, method="delta")
    gaps = return_levels(quick, data.X[::100], 100).level - levels.level
    assert np.abs(gaps / levels.std_error).max() < 0.01


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("weight", [1, 3])
@pytest.mark.filterwarnings("ignore:.*outside the range")
def test_a_long_records_folds_agree_with_real_refits(degree, weight, rng):
    points = np.sort(rng.random(1500))[:, None]
    y, fold = np.sin(6 * points[:, 0]) + rng.normal(size=1500), np.arange(1500) % 5
    model = LocalLikelihoodGaussian("likelihood-cv", degree=degree, bandwidth_grid=[0.1])
    scores = np.empty(1500)
    for k in range(5):
        rest = clone(model).set_params(bandwidth=0.1).fit(points, y, weight * (fold != k))
        scores[fold == k] = rest.predict_distribution(points[fold == k]).logpdf(y[fold == k])
    share = (points[:, 0] - points.min()) / np.ptp(points)
    scored = np.abs(share - 0.5) <= (0.5 if degree else 0.4)
    found = model.fit(points, y, np.full(1500, weight)).cv_results_["criterion"][0]
    unseen = found + scores[scored].mean()
    fitted = -model.predict_distribution(points).logpdf(y)[scored].mean()
    assert abs(unseen) < 0.1 * (found - fitted)


@pytest.mark.parametrize("failing", range(2, 6))
def test_the_search_goes_on_past_widths_that_fail(failing, monkeypatch):
    data, grid = make_padoan_wand(200, random_state=0), np.geomspace(0.06, 1, 9)
    whole = LocalLikelihoodGEV(local="location", bandwidth_grid=grid).fit(data.X, data.y)
    real, lost = _bandwidth.held_out_parameters, grid[failing + 1 : failing + 3]
    monkeypatch.setattr(
        _bandwidth,
        "held_out_parameters",
        lambda model, *rest: None if model.window.width in lost else real(model, *rest),
    )
    holed = clone(whole).fit(data.X, data.y)
    assert (np.isinf(holed.cv_results_["criterion"]) == np.isin(grid, lost)).all()
    assert holed.bandwidth_ == whole.bandwidth_


@pytest.mark.parametrize("number", [64, 84])
def test_a_sharply_bounded_tail_is_not_oversmoothed(number):
    data = numbered_record(number, 500, 0.5, -0.4)
    model = LocalLikelihoodGEV(local="location").fit(data.X, data.y)
    assert np.std(model.predict_distribution(data.X).location - data.distribution.location) < 0.15
