"""Terms, penalised splines and the choice of smoothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skextreme import DataWarning, GEVRegressor, SplineGEVRegressor
from skextreme._numerics.cross_validation import leave_one_out
from skextreme._numerics.newton import Maxima
from skextreme.datasets import make_hoang_gev, make_padoan_wand
from skextreme.model_selection import PartitionedCV
from skextreme.terms import Factor, Fourier, Linear, PiecewiseLinear, Polynomial, Spline, Tensor
from skextreme.terms._margin import Margin

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "year": RNG.uniform(1950, 2020, 400),
        "soi": RNG.normal(size=400),
        "season": RNG.choice(list("abc"), 400),
    }
)
YEAR, B, C = FRAME.year, FRAME.season == "b", FRAME.season == "c"
NOISE = RNG.gumbel(size=400)
WIGGLY = make_padoan_wand(300, random_state=0)


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ([Polynomial("year", 2)], {"year": YEAR, "year^2": YEAR**2}),
        (
            [Linear("year"), PiecewiseLinear(0, 1980)],
            {"year": YEAR, "year>1980": (YEAR - 1980).clip(0)},
        ),
        (
            Fourier("year", 11, 1),
            {f"{f.__name__}1(year/11)": f(2 * np.pi * YEAR / 11) for f in (np.cos, np.sin)},
        ),
        ("linear", {"year": YEAR, "soi": FRAME.soi, "season=b": B, "season=c": C}),
        (
            [Linear("year", by="season")],
            {"season=b": B, "season=c": C}
            | {f"year[season={s}]": YEAR * (FRAME.season == s) for s in "abc"},
        ),
    ],
    ids=["polynomial", "piecewise", "fourier", "text as factor", "by"],
)
def test_terms_equal_their_columns_written_out(terms, columns):
    y = NOISE + 0.02 * YEAR + B
    model = clone(GEVRegressor(terms)).fit(FRAME, y)
    naive = GEVRegressor().fit(pd.DataFrame(columns).astype(float), y)
    assert model.coef_names_ == naive.coef_names_
    assert_allclose(model.coef_, naive.coef_, rtol=1e-5)
    assert_allclose(np.diag(model.covariance_), np.diag(naive.covariance_), rtol=1e-5)


@pytest.mark.parametrize("period", [None, 1.0])
def test_the_penalty_is_the_integrated_squared_curvature(period, rng):
    margin, x = Margin(0, np.r_[0, rng.random(50), 1], 8, period), np.linspace(0, 1, 20_001)
    values = margin(x[:, None])
    bends = np.diff(values, 2, axis=1) / (x[1] - x[0]) ** 2
    roughness = bends @ bends.T
    roughness /= np.diag(roughness)[margin.penalty == 1]
    assert_allclose(roughness, np.diag(margin.penalty), atol=2e-3 * margin.penalty.max())
    assert_allclose(values @ values.T / len(x), np.eye(len(values)), atol=5e-3)


def test_central_england_against_mgcv(england):
    model = SplineGEVRegressor(method="mle").fit(england.X, england.y)
    law = model.predict_distribution(np.c_[[1878, 1900, 1925, 1950, 1975, 1991, 2006]])
    location = [19.7199322, 19.9968073, 20.4572731, 20.4739332, 20.2189421, 20.9661092, 22.047723]
    assert_allclose(law.location, location, atol=0.5 * 0.262)
    assert_allclose(
        [law.scale[0], law.shape[0], model.edf_ - 3], [1.38618, -0.17388, 4.0387], rtol=0.01
    )


def test_badajoz_against_mgcv(annual):
    model = SplineGEVRegressor(method="mle").fit(annual.X, annual.y)
    band = model.parameter_bands(np.c_[[1955, 1985, 2015]])["location"]
    assert_allclose(band.estimate, [40.0941091, 40.6513763, 41.2086624], atol=1e-3)
    assert_allclose(band.std_error, [0.377554283, 0.20553275, 0.369621142], rtol=0.01)


def test_approximate_leave_one_out_is_near_real_refits():
    X, y = WIGGLY.X[::3], WIGGLY.y[::3]
    model = SplineGEVRegressor(smoothing=0.3, shape=0.01, method="mle").fit(X, y)
    refits = [clone(model).fit(X, y, np.arange(100) != k).score(X[[k]], y[[k]]) for k in range(100)]
    fit = model._fit
    maxima = Maxima(fit.solution.coef, None, fit.errors.information(), None, None)
    approximate = leave_one_out(fit.likelihood(), maxima, np.zeros(1, int))[0] - 100 * np.log(
        fit.spread[0, 0]
    )
    assert_allclose(
        model.log_likelihood_ - approximate, model.log_likelihood_ - sum(refits), rtol=0.15
    )


@pytest.mark.parametrize("smoothing", ["auto", "cv"])
def test_smooth_location_scale_and_shape_recover_the_truth(smoothing):
    data = make_hoang_gev(1000, model=3, random_state=0)
    model = SplineGEVRegressor(scale="smooth", shape="smooth", n_knots=8, smoothing=smoothing).fit(
        data.X, data.y
    )
    for name, band in model.parameter_bands(data.X[::20]).items():
        assert (
            np.abs(band.estimate - getattr(data.distribution, name)[::20]) < 3.5 * band.std_error
        ).all()
    assert len(model.smoothing_) == 3
    assert "log_scale:s(x0): smoothing" in model.summary()


def test_smoothing_runs_from_rough_to_a_line_and_can_be_tuned():
    edf = [
        SplineGEVRegressor(smoothing=s).fit(WIGGLY.X, WIGGLY.y).edf_
        for s in (0, 0.01, 1, 100, np.inf)
    ]
    assert (np.diff(edf) < 0).all()
    assert_allclose([edf[0], edf[-1]], [26, 4], atol=1e-6)
    search = GridSearchCV(
        SplineGEVRegressor(), {"smoothing": [0.1, 1e4]}, cv=PartitionedCV(2, n_folds=3)
    )
    assert search.fit(WIGGLY.X, WIGGLY.y).best_params_ == {"smoothing": 0.1}


def test_splines_continue_as_lines_and_cyclic_ones_repeat():
    model = SplineGEVRegressor().fit(WIGGLY.X, WIGGLY.y)
    x = WIGGLY.X.max() + np.array([-1e-4, 0, 1, 5])
    slopes = np.diff(model.predict(x[:, None])) / np.diff(x)
    assert_allclose(slopes, slopes[-1], rtol=1e-3)
    cyclic = GEVRegressor([Spline(0, 8, period=0.5)]).fit(WIGGLY.X, WIGGLY.y - 2 * WIGGLY.X[:, 0])
    x = np.linspace(0, 0.5, 21)[:, None]
    assert_allclose(cyclic.predict(x + 3.5), cyclic.predict(x))
    assert_allclose(cyclic.predict_distribution(x).location, np.cos(4 * np.pi * x[:, 0]), atol=0.2)


def test_tensors_and_curves_by_level_find_interactions():
    truth = np.sin((YEAR - 1950) / 15) * FRAME.soi
    for terms, location in (
        ([Tensor(["year", "soi"])], truth),
        ([Spline("soi", 6, by="season")], B * FRAME.soi**2),
    ):
        model = GEVRegressor(terms).fit(FRAME, location + 0.2 * NOISE)
        assert np.std(model.predict_distribution(FRAME).location - location) < 0.08
    assert len(model.smoothing_) == 3


def test_a_spline_of_two_values_is_a_line():
    X = B.to_numpy(float)[:, None]
    assert_allclose(GEVRegressor("smooth").fit(X, NOISE).coef_, GEVRegressor().fit(X, NOISE).coef_)


def test_collinear_columns_warn_and_still_fit():
    with pytest.warns(DataWarning, match="collinear"):
        model = SplineGEVRegressor([Spline(0), Linear(1), Linear(2)]).fit(
            np.c_[YEAR, 2 * YEAR, 0 * YEAR], NOISE
        )
    assert_allclose(
        model.log_likelihood_,
        SplineGEVRegressor().fit(np.c_[YEAR], NOISE).log_likelihood_,
        atol=1e-3,
    )


@pytest.mark.parametrize("term", [Fourier(0, 3650, 1), Spline(0, period=1e-6)])
def test_periods_in_the_wrong_units_warn(term):
    with pytest.warns(DataWarning, match="makes little sense"):
        GEVRegressor([term]).fit(FRAME, NOISE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [Linear("time")], "Unknown column 'time'.*year"),
        (lambda: [Linear(3)], "Unknown column 3"),
        (lambda: [Linear("season")], "holds text"),
        (lambda: [PiecewiseLinear(0, [30])], "inside the range"),
        (lambda: [PiecewiseLinear(0, [])], "one or more finite"),
        (lambda: [Polynomial(0, 0)], "degree must be an integer"),
        (lambda: [Tensor([0, 0])], "two or more different"),
        (lambda: [Tensor([0, 1], 60)], "over the limit"),
        (lambda: [Spline(0), Spline(0, 5)], "two smooth terms"),
    ],
)
def test_bad_terms(make, message):
    with pytest.raises(ValueError, match=message):
        GEVRegressor(make()).fit(FRAME, NOISE)


def test_levels_that_the_fit_did_not_see():
    with pytest.raises(ValueError, match="level 'd'"):
        GEVRegressor().fit(FRAME, NOISE).predict(FRAME.assign(season="d"))
    with pytest.raises(ValueError, match="level 7"):
        GEVRegressor([Factor(0)]).fit(np.c_[B], NOISE).predict([[7]])
