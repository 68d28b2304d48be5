"""Every estimator against scikit-learn's own checks.

The default smooth models take minutes, and are in examples/benchmarks/estimator_checks.py.
"""

import pickle

import joblib
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

import skextreme as sx
from skextreme.density import BivariateGEV, GPDTailDensity, HistogramDensity
from skextreme.terms import Spline

ROWS = 4321  # the first twelve years at Badajoz
LOW = {"threshold": 0.5, "run_length": 0}
GENERAL = [
    sx.GEVRegressor(),
    sx.GEVRegressor(method="lmoments"),
    # With a free shape, the weight check's three distinct values have no maximum to agree on.
    sx.SplineGEVRegressor([Spline(0, 3)], shape=-0.1, smoothing=10),
    sx.RLargestRegressor(),
    sx.BlockMaximaRegressor("normal", location="constant"),
    sx.GPDRegressor(),
    sx.GPDRegressor(**LOW),
    sx.PointProcessRegressor(),
    sx.PointProcessRegressor(**LOW, location="constant", shape=0),
    sx.QuantileThreshold(),
    sx.BoostedGEVRegressor(n_estimators=2, learning_rate=0.5, cv=2, random_state=0),
    sx.LocalLikelihoodGEV(np.inf, degree=0),
    sx.LocalLikelihoodGaussian(np.inf),
    sx.LocalLikelihoodGPD(**LOW, bandwidth=np.inf, degree=0),
    sx.LocalLikelihoodPareto(**LOW, degree=0),
    sx.LoessTrend(),
    sx.MeanVarianceTrend(),
    sx.BatchRegressor(),
    sx.DecimalYear(),
    sx.TransformationKDE(),
    HistogramDensity(),
]

WEIGHTS = "check_sample_weight_equivalence_on_dense_data"
SHUFFLED = {WEIGHTS: "the span comes from the order of the rows, which the check shuffles"}
EXPECTED_FAILURES = {
    sx.RLargestRegressor: {"check_supervised_y_2d": "a column of y is r = 1, and needs no warning"},
    sx.LoessTrend: SHUFFLED,
    sx.BoostedGEVRegressor: {WEIGHTS: "folds and subsamples are of rows, not of their copies"},
    sx.MeanVarianceTrend: SHUFFLED,
    sx.BatchRegressor: {"check_supervised_y_no_nan": "a bad series gets a status, not an error"},
    sx.TransformationKDE: {
        WEIGHTS: "15 rows have no density in 30 dimensions",
        "check_array_api_input": "its columns are collinear, and have no joint density",
    },
}


def is_slow(estimator):
    kinds = ("Local", "Spline", "Boosted", "PointProcess", "RLargest", "MeanVariance")
    return type(estimator).__name__.startswith(kinds)


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [e for e in GENERAL if not is_slow(e)],
    expected_failed_checks=lambda e: EXPECTED_FAILURES.get(type(e), {}),
)
def test_general_estimators(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [e for e in GENERAL if is_slow(e)],
    expected_failed_checks=lambda e: EXPECTED_FAILURES.get(type(e), {}),
)
def test_slow_estimators(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


@pytest.mark.parametrize(
    "estimator",
    [
        sx.SeasonalTrend(),
        sx.MeanVarianceGEV(),
        sx.MeanVarianceGPD(threshold=1.0),
        sx.WeatherGenerator(),
        BivariateGEV(),
        GPDTailDensity(),
    ],
    ids=repr,
)
def test_estimators_with_a_fixed_kind_of_input(estimator, badajoz, rng, tmp_path):
    """Clone, parameters, not fitted, input left unchanged, pickle and joblib."""
    X, y = badajoz.date[:ROWS, None].copy(), badajoz.tmax[:ROWS].copy()
    if hasattr(estimator, "tail") and callable(estimator.tail):
        X, y = rng.gumbel(size=(600, 2 if isinstance(estimator, BivariateGEV) else 1)), None

    def output(model):
        return model.predict(X[:50]) if hasattr(model, "predict") else model.sample(X[:50], 2, 0)

    parameters, before = estimator.get_params(), (X.copy(), np.copy(y))
    copy = clone(estimator).set_params(**parameters)
    with pytest.raises(NotFittedError):
        output(copy)
    assert copy.fit(X, y) is copy
    assert copy.get_params() == parameters
    np.testing.assert_equal((X, y), before)
    joblib.dump(copy, tmp_path / "model")
    for restored in (pickle.loads(pickle.dumps(copy)), joblib.load(tmp_path / "model")):
        np.testing.assert_array_equal(output(restored), output(copy))


@pytest.mark.parametrize(
    "estimator",
    [
        sx.SplineGEVRegressor(scale=[Spline(0, 5, period=0.5)], shape_prior=(0, 0.2)),
        sx.LocalLikelihoodGEV(),
        sx.GPDRegressor(sx.QuantileThreshold(0.7), rate="kernel", observations_per_year=9),
        sx.PointProcessRegressor(1.0, observations_per_year=9),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_stored_models_give_the_same_intervals(estimator, rng, tmp_path):
    X, y = np.linspace(0, 1, 150)[:, None], rng.gumbel(size=150)
    joblib.dump(clone(estimator).fit(X, y), tmp_path / "model")
    results = [
        sx.return_levels(model, X[:2], 50, confidence=0.9, random_state=0).upper
        for model in (estimator.fit(X, y), joblib.load(tmp_path / "model", mmap_mode="r"))
    ]
    np.testing.assert_allclose(*results, rtol=1e-12)
