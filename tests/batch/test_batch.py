"""Many series at once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skextreme as sx
from skextreme import BatchRegressor, DataWarning, GEVRegressor, GPDRegressor, return_levels
from skextreme.distributions import GEV
from skextreme.terms import Linear, Tensor

RNG = np.random.default_rng(0)
X = np.arange(1901.0, 2021)[:, None]
Y = GEV(X / 100, 1, 0.1).rvs((120, 5), RNG) * [1, 1e5, 1e-3, 1, 1]
Y[RNG.random(Y.shape) < [0, 0, 0.1, 0.3, 0]] = np.nan
AT = [[1950], [2000]]


def each_alone(estimator, table=Y):
    return [clone(estimator).fit(X[~np.isnan(y)], y[~np.isnan(y)]) for y in table.T]


@pytest.mark.parametrize(
    "estimator",
    [
        GEVRegressor(),
        GEVRegressor(scale="linear", shape_prior="geophysical", return_period=20),
        GEVRegressor(method="lmoments"),
        GEVRegressor("constant", tail="lower"),
        GPDRegressor(observations_per_year=1),
        GPDRegressor(
            scale="linear", rate="linear", observations_per_year=2, run_length=0, return_period=30
        ),
        sx.SplineGEVRegressor(n_knots=5),
        make_pipeline(StandardScaler(), GEVRegressor()),
    ],
    ids=lambda estimator: repr(estimator)[:45],
)
def test_a_batch_equals_one_fit_at_a_time(estimator):
    batch, alone = BatchRegressor(estimator, chunk_size=2).fit(X, Y), each_alone(estimator)
    method = "delta" if getattr(estimator, "method", "") == "lmoments" else "auto"
    assert_allclose(
        batch.predict(AT), np.transpose([model.predict(AT) for model in alone]), rtol=1e-6
    )
    for ask, name, axis in (
        (lambda m: return_levels(m, AT, [10, 100], confidence=0.9, method=method), "level", 1),
        (lambda m: sx.horizon_level(m, AT, risk=0.1, confidence=0.9, method=method), "level", 0),
    ):
        together, apart = ask(batch), [ask(model) for model in alone]
        for field in (name, "std_error", "lower", "upper"):
            assert_allclose(
                getattr(together, field),
                np.stack([getattr(a, field) for a in apart], axis),
                rtol=1e-6,
            )
    levels = return_levels(batch, AT, 50).level[..., 0]
    assert_allclose(sx.exceedance_probability(batch, AT, levels), 0.02, rtol=0.011)
    present = [~np.isnan(y) for y in Y.T]
    assert_allclose(
        batch.score(X, Y),
        np.mean([m.score(X[k], y[k]) for m, k, y in zip(alone, present, Y.T)]),
        rtol=1e-6,
    )
    one = batch.get_estimator(-2)
    assert_allclose(
        *(return_levels(m, AT, 10, confidence=0.9, method=method).upper for m in (one, alone[3])),
        rtol=1e-6,
    )
    if hasattr(one, "coef_"):
        assert_allclose(
            [one.aic_, batch.log_likelihood_[3]],
            [alone[3].aic_, alone[3].log_likelihood_],
            rtol=1e-7,
        )


@pytest.mark.slow
def test_jobs_and_chunks_change_nothing(capsys):
    expected = BatchRegressor().fit(X, Y).predict(AT)
    assert_allclose(
        BatchRegressor(n_jobs=2, chunk_size=1, verbose=True).fit(X, Y).predict(AT),
        expected,
        rtol=1e-9,
    )
    assert "5/5 series, 0 s left" in capsys.readouterr().err
    batch = BatchRegressor(chunk_size=3).fit(X, Y)
    drawn = [
        return_levels(
            batch,
            AT,
            10,
            confidence=0.9,
            method="bootstrap",
            n_resamples=50,
            random_state=0,
            n_jobs=n,
        ).upper
        for n in (1, 2)
    ]
    assert_allclose(*drawn)


@pytest.mark.parametrize(
    "estimator",
    [GEVRegressor("constant"), make_pipeline(GEVRegressor("constant"))],
    ids=["arrays", "clones"],
)
def test_one_bad_series_never_stops_the_rest(estimator):
    good = Y[:, 0]
    columns = {
        "good": good,
        "sea": np.nan * good,
        "flat": 0 * good,
        "short": np.where(X[:, 0] < 1904, good, np.nan),
        "inf": np.r_[np.inf, good[1:]],
        "ceiling": np.minimum(good, np.median(good)),
    }
    with pytest.warns(ConvergenceWarning, match="5 of 6 series") as caught:
        batch = BatchRegressor(estimator, chunk_size=2).fit(X, pd.DataFrame(columns))
    assert len(caught) == 1
    assert [status.split(":")[0] for status in batch.status_] == [
        "converged",
        "all missing",
        "constant",
        "too short",
        "infinite values",
        "not converged",
    ]
    result = return_levels(batch, AT, 100, confidence=0.9)
    for values in (batch.predict(AT).T, batch.log_likelihood_, result.level[0], result.upper[0]):
        assert np.isfinite(values[0]).all()
        assert np.isnan(values[1:]).all()
    assert "ceiling" in repr(result)
    assert batch.get_estimator("good").predict(AT).shape == (2,)
    with pytest.raises(ValueError, match="no fit: constant"):
        batch.get_estimator(2)


def test_a_batch_with_nothing_to_fit_answers_with_nan():
    with pytest.warns(DataWarning, match="2 no exceedances"):
        batch = BatchRegressor(GPDRegressor(1e9, observations_per_year=1)).fit(X, Y[:, :2])
    assert np.isnan(batch.predict(AT)).all()
    assert np.isnan(return_levels(batch, AT, 10, confidence=0.9).upper).all()


def test_mistakes_in_the_call_are_raised_and_those_in_a_series_are_not():
    for estimator in (GEVRegressor(tail="up"), sx.LocalLikelihoodGEV(kernel="box")):
        with pytest.raises(ValueError, match="must be one of"):
            BatchRegressor(estimator).fit(X, Y)
    short = np.c_[Y[:, 0], np.where(X[:, 0] < 1907, Y[:, 0], np.nan)]
    with pytest.warns(ConvergenceWarning, match="1 failed: span=0.3 is too small"):
        batch = BatchRegressor(sx.LoessTrend(0.3)).fit(X, short)
    assert_allclose(batch.predict(AT)[:, 0], sx.LoessTrend(0.3).fit(X, Y[:, 0]).predict(AT))
    with pytest.raises(ValueError, match="Y has 5 series"):
        batch.score(X, Y)


def test_daily_series_with_dates_and_gaps(rng):
    frame = pd.DataFrame(rng.exponential(size=(3000, 3)), pd.date_range("2000", periods=3000))
    frame.iloc[400:900, 1] = np.nan
    for estimator in (GPDRegressor(3, run_length=2), sx.PointProcessRegressor(3, run_length=2)):
        levels = return_levels(BatchRegressor(estimator).fit(None, frame), None, 10).level.ravel()
        assert_allclose(
            levels,
            [
                return_levels(clone(estimator).fit(None, frame[k].dropna()), None, 10).level.item()
                for k in frame
            ],
            rtol=1e-6,
        )


def test_colorado_as_a_batch_and_as_one_surface(local_data):
    data = local_data("colorado_annual_max")
    table = data.pivot(index="year", columns="station", values="prcp_mm")
    batch = BatchRegressor(GEVRegressor(shape_prior="geophysical")).fit(None, table)
    surface = GEVRegressor(
        [Tensor(["lon", "lat"]), Linear("elev")], scale=[Tensor(["lon", "lat"], 1)]
    ).fit(data[["lon", "lat", "elev"]], data.prcp_mm)
    assert batch.converged_.all()
    assert surface.converged_
    stations = data.groupby("station")[["lon", "lat", "elev"]].first()
    assert np.corrcoef(batch.predict(None)[0], surface.predict(stations))[0, 1] > 0.9
