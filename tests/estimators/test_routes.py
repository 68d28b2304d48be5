"""Every estimator, by every route, gives every question the same numbers or a plain refusal."""

import pickle
from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr
from joblib.externals.loky import ProcessPoolExecutor
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skextreme as sx
import skextreme.xarray as grids
from skextreme.model_selection import WholeYearsCV

_rng = np.random.default_rng(0)
YEARS = np.arange(1971.0, 2021)[:, None]
MAXIMA = 20 + 0.03 * (YEARS - 1971) + _rng.gumbel(size=(50, 2))
DAYS = np.arange("2009", "2021", dtype="datetime64[D]").astype("datetime64[ns]")[:, None]
DAILY = 15 + _rng.gumbel(size=(len(DAYS), 2))
AT, BEFORE, SPAN, LEVEL = [[2020.0]], [[2010.0]], [[2018.0], [2019.0], [2020.0]], 24.0
MODELS = {
    "gev": (sx.GEVRegressor(), YEARS, MAXIMA),
    "minima": (sx.GEVRegressor(tail="lower"), YEARS, 48 - MAXIMA),
    "log-pearson3": (sx.BlockMaximaRegressor("log-pearson3", low_outliers=20.0), YEARS, MAXIMA),
    "spline": (sx.SplineGEVRegressor(n_knots=4), YEARS, MAXIMA),
    "r largest": (sx.RLargestRegressor(), YEARS, MAXIMA),
    "local gev": (sx.LocalLikelihoodGEV(60.0), YEARS, MAXIMA),
    "local gaussian": (sx.LocalLikelihoodGaussian(60.0), YEARS, MAXIMA),
    "gpd": (sx.GPDRegressor(scale="linear"), DAYS, DAILY),
    "point process": (sx.PointProcessRegressor(19.0), DAYS, DAILY),
    "local gpd": (sx.LocalLikelihoodGPD(19.0, bandwidth=30.0), DAYS, DAILY),
    "local pareto": (sx.LocalLikelihoodPareto(19.0, bandwidth=30.0), DAYS, DAILY),
    "mean-variance gev": (
        sx.MeanVarianceGEV(sx.LoessTrend(1.0), shape_prior=(0, 0.1)),
        DAYS,
        DAILY,
    ),
    "mean-variance gpd": (sx.MeanVarianceGPD(sx.LoessTrend(1.0), threshold=2.5), DAYS, DAILY),
}
DELTA = {"confidence": 0.9, "method": "delta"}
SEEDED = {"confidence": 0.9, "method": "simulation", "n_resamples": 50, "random_state": 0}
# Each has the function's name, its result's, and its arguments.
QUESTIONS = [
    ("return_levels", "level", (AT, 50), {"confidence": 0.9, "random_state": 0}),
    ("exceedance_probability", "probability", (AT, LEVEL), SEEDED),
    ("return_periods", "period", (AT, LEVEL), DELTA),
    ("horizon_level", "level", (SPAN,), {"risk": 0.1, **DELTA}),
    ("level_change", "change", (AT, BEFORE, 50), DELTA),
    ("probability_ratio", "ratio", (AT, BEFORE, LEVEL), DELTA),
    ("exceedance_count", "count", (SPAN, LEVEL), DELTA),
    ("expected_shortfall", "shortfall", (AT, 50), DELTA),
    ("expected_loss", "loss", (AT, ([23, 26], [0, 1])), DELTA),
]

pytestmark = pytest.mark.filterwarnings("ignore::skextreme.DataWarning")


def ask(package, model):
    """Return (series, question, estimate or limit)."""
    results = [getattr(package, f)(model, *args, **settings) for f, _, args, settings in QUESTIONS]
    results = dask.compute(*results) if package is grids else results
    found = [
        [
            np.ravel(getattr(r, field) if package is sx else r[field])
            for field in (name, "lower", "upper")
        ]
        for r, (_, name, _, _) in zip(results, QUESTIONS)
    ]
    return np.transpose(found, (2, 0, 1))


@cache
def bare(name, series=-1):
    estimator, X, Y = MODELS[name]
    fitted = clone(estimator).fit(X, Y[:, series])
    return fitted, ask(sx, fitted)


def both_alone(name):
    return np.concatenate([bare(name, 0)[1], bare(name)[1]])


def as_grid(X, Y):
    return xr.DataArray(Y, {"time": X[:, 0]}, ("time", "cell"))


def searched(estimator):
    return GridSearchCV(estimator, {}, cv=WholeYearsCV(12), error_score="raise")


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1) as pool:
        yield pool


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "route",
    [
        *("pipeline", "pickled", "batch"),
        *(pytest.param(route, marks=pytest.mark.slow) for route in ("search", "target", "frozen")),
    ],
)
def test_scikit_learn_routes(name, route):
    (estimator, X, Y), (fitted, expected) = MODELS[name], bare(name)
    unchanged = FunctionTransformer(lambda X: X)
    first_fold = [next(WholeYearsCV(12).split(X))]
    make = {
        "pipeline": lambda: make_pipeline(unchanged, clone(estimator)).fit(X, Y[:, -1]),
        "search": lambda: searched(estimator).set_params(cv=first_fold).fit(X, Y[:, -1]),
        "target": lambda: TransformedTargetRegressor(estimator).fit(X, Y[:, -1]),
        "frozen": lambda: FrozenEstimator(fitted).fit(X, Y[:, 0]),
        "pickled": lambda: pickle.loads(pickle.dumps(fitted)),
        "batch": lambda: sx.BatchRegressor(estimator).fit(X, Y),
    }
    expected = both_alone(name) if route == "batch" else expected
    assert_allclose(ask(sx, make[route]()), expected, rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "route", ["in memory", "threads", pytest.param("processes", marks=pytest.mark.slow)]
)
def test_grid_routes(name, route, processes):
    (estimator, X, Y), expected = MODELS[name], both_alone(name)
    data = as_grid(X, Y) if route == "in memory" else as_grid(X, Y).chunk(cell=1)
    with dask.config.set(scheduler=processes if route == "processes" else "threads"):
        assert_allclose(ask(grids, grids.fit(estimator, data)), expected, rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_maps_of_parameters_are_the_bands(name):
    (estimator, X, Y), bands = MODELS[name], bare(name)[0].parameter_bands(AT, 0.9)
    maps = grids.parameters(grids.fit(estimator, as_grid(X, Y[:, -1:])), AT, confidence=0.9)
    assert [n for n in maps.data_vars if "_" not in n] == [*bands, "status"]
    for parameter, band in bands.items():
        found = [maps[parameter + suffix].item() for suffix in ("", "_lower", "_upper")]
        assert_allclose(found, np.r_[band.estimate, band.lower, band.upper], rtol=1e-4)


@pytest.mark.parametrize("estimator", [sx.LoessTrend(0.5), sx.QuantileThreshold()], ids=repr)
def test_other_estimators_are_refused_by_every_route(estimator):
    piped = make_pipeline(clone(estimator)).fit(YEARS, MAXIMA[:, 0])
    for model in (piped, FrozenEstimator(piped), sx.BatchRegressor(estimator).fit(YEARS, MAXIMA)):
        with pytest.raises(TypeError, match="not a model of extremes"):
            sx.return_levels(model, AT, 50)
    with pytest.raises(TypeError, match="not a model of extremes"):
        grids.return_levels(grids.fit(estimator, as_grid(YEARS, MAXIMA)), AT, 50)
