"""Every kind of fold keeps the whole record's rate, or says that it cannot."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skextreme as sx
from skextreme.datasets import make_correlated_trend
from skextreme.metrics import crps_scorer
from skextreme.model_selection import (
    BlockBootstrapCV,
    ModifiedCV,
    ModifiedPartitionedCV,
    PartitionedCV,
    WholeYearsCV,
)

DAYS = np.arange("1971", "2021", dtype="datetime64[D]")[:, None]
RAIN = np.random.default_rng(0).exponential(10, len(DAYS))
MODEL = sx.GPDRegressor(30, shape=0, run_length=0, return_period=100)


@pytest.mark.parametrize(
    "cv",
    [
        KFold(3),
        KFold(3, shuffle=True, random_state=0),
        TimeSeriesSplit(2),
        ModifiedCV(2, n_folds=3),
        BlockBootstrapCV(2, block_length=10, random_state=0),
        WholeYearsCV(3),
        WholeYearsCV(2, forward=True),
    ],
    ids=repr,
)
def test_a_fold_has_a_row_for_each_day(cv):
    for train, _ in cv.split(DAYS, RAIN):
        model = MODEL.fit(DAYS[train], RAIN[train])
        assert_allclose(model.observations_per_year_, 365.25, rtol=0.01)


@pytest.mark.parametrize(("unit", "per_year"), [("D", 365.25), ("h", 8766)])
@pytest.mark.parametrize("n_folds", [3, 10])
def test_every_fifth_row_keeps_the_rate(unit, per_year, n_folds):
    times = (np.datetime64("1971") + np.timedelta64(1, unit) * np.arange(len(RAIN)))[:, None]
    train, _ = next(PartitionedCV(5, n_folds=n_folds).split(times))
    model = MODEL.fit(times[train], RAIN[train])
    with pytest.warns(sx.DataWarning, match="taken for a fold.*WholeYearsCV"):
        assert_allclose(model.predict(None), 10 * np.log(100 * per_year), rtol=0.1)


def test_rows_that_may_be_a_fold_or_a_record_warn_until_that_is_settled():
    with pytest.warns(sx.DataWarning, match="not a fold.*=73.05 for a whole"):
        MODEL.fit(DAYS[::5], RAIN[::5]).predict(None)
    settled = sx.GPDRegressor(30, observations_per_year=73.05, return_period=100)
    settled.fit(DAYS[::5], RAIN[::5]).predict(None)
    MODEL.fit(DAYS[::7], RAIN[::7]).predict(None)


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
@pytest.mark.parametrize(
    "cv",
    [PartitionedCV(2, n_folds=2), KFold(3, shuffle=True, random_state=0), BlockBootstrapCV(1)],
    ids=repr,
)
def test_a_model_of_daily_series_refuses_broken_years(cv):
    model = sx.MeanVarianceGEV(sx.LoessTrend(1.0))
    with pytest.raises(ValueError, match="WholeYearsCV"):
        cross_val_score(model, DAYS, RAIN, cv=cv, error_score="raise")


@pytest.mark.filterwarnings("ignore:.*block.*min_coverage")
def test_whole_years_score_a_daily_model_as_its_maxima():
    model, cv = sx.MeanVarianceGEV(sx.LoessTrend(1.0)), WholeYearsCV(2)
    # A Gumbel law of scale 10 has this mean log density, with a standard error of 0.2 here.
    assert_allclose(cross_val_score(model, DAYS, RAIN, cv=cv).mean(), -np.log(10) - 1.577, atol=0.5)


def test_whole_years_from_dates_an_index_numbers_or_groups():
    water_year = (DAYS[:, 0].astype("datetime64[M]").astype(int) + 3) // 12
    series, cv = pd.Series(RAIN, DAYS[:, 0]), WholeYearsCV(4, start_month=10)
    expected = np.flatnonzero((water_year - water_year[0]) % 4 == 0)
    for arguments in ((DAYS,), (None, series), (RAIN, None, water_year)):
        np.testing.assert_array_equal(next(cv.split(*arguments))[1], expected)
    for train, test in WholeYearsCV(3, forward=True).split(np.c_[1990:2002]):
        assert (train.tolist(), len(test)) == (list(range(test[0])), 3)
    with pytest.raises(ValueError, match="needs a column of dates"):
        next(cv.split(RAIN[:, None]))
    with pytest.raises(ValueError, match="needs 4 years"):
        next(cv.split(DAYS[:400]))


TUNED = {
    "kde": (sx.TransformationKDE(transformation="identity"), "bandwidth_scale", [1.0, 30.0]),
    "local": (sx.LocalLikelihoodGEV(shape_prior=(0, 0.1)), "bandwidth", [0.2, np.inf]),
    "spline": (sx.SplineGEVRegressor(n_knots=6, shape=0), "smoothing", [0.1, 1e8]),
    "loess": (sx.LoessTrend(), "span", [0.3, 1.0]),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
@pytest.mark.parametrize("name", TUNED)
@pytest.mark.parametrize(
    "cv",
    [
        PartitionedCV(2, n_folds=2),
        ModifiedPartitionedCV(n_folds=2),
        ModifiedCV(n_folds=3),
        BlockBootstrapCV(3, random_state=0),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_each_splitter_tunes_each_smoother_in_a_pipeline(name, cv):
    """The second setting of each is far too smooth for these data."""
    data, (estimator, parameter, settings) = (
        make_correlated_trend(600, ar=[0.3], random_state=0),
        TUNED[name],
    )
    y = data.y - data.mean + 3 * np.sin(2 * np.pi * data.X[:, 0])
    pipeline = make_pipeline(FunctionTransformer(), estimator)
    # Under the log score, one value beyond a fitted end point would decide.
    scoring = crps_scorer if name in ("local", "spline") else None
    grid = {f"{pipeline.steps[-1][0]}__{parameter}": settings}
    search = GridSearchCV(pipeline, grid, cv=cv, scoring=scoring)
    assert search.fit(*([y[:, None]] if name == "kde" else [data.X, y])).best_index_ == 0
