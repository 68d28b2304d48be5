"""Each warning about a record fires on its fault, and stops once its advice is followed.

The test settings turn any other warning into an error.
"""

import threading
import warnings

import numpy as np
import pytest

import skextreme as sx
from skextreme._base.warnings import quietly, warn
from skextreme.distributions import GEV
from skextreme.terms import Fourier

YEARS = np.arange(1961.0, 2021)[:, None]
MODELS = [sx.GEVRegressor(), sx.SplineGEVRegressor(), sx.LocalLikelihoodGEV(60.0)]


@pytest.fixture
def floods(rng):
    return GEV(100, 30, 0.1).rvs(60, rng)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_gross_outlier(model, floods):
    with pytest.warns(sx.DataWarning, match="value 30000 lies far outside"):
        model.fit(YEARS, np.r_[floods[:30], 3e4, floods[31:]])
    assert model.fit(YEARS, floods).converged_


def test_an_outlier_that_a_covariate_explains(floods):
    X = np.r_[np.linspace(0, 1, 59), 1000][:, None]
    assert sx.GEVRegressor().fit(X, floods + 30 * X[:, 0]).converged_


def test_a_batch_names_the_series(floods, rng):
    table = GEV(100, 30, 0.1).rvs((60, 20), rng)
    table[7, 13] = 1e6
    with pytest.warns(sx.DataWarning, match="13.*far outside"):
        sx.BatchRegressor().fit(None, table)


def test_ties_at_a_ceiling(floods):
    with pytest.warns(sx.DataWarning, match="7 extremes tie at"):
        sx.GEVRegressor().fit(None, np.minimum(floods, np.sort(floods)[-7]))


def test_a_river_that_runs_dry(rng):
    with pytest.warns(sx.DataWarning, match="runs dry"):
        sx.GEVRegressor(tail="lower").fit(None, np.r_[np.zeros(5), rng.gamma(3, 1, 60)])


def test_a_level_below_zero(rng):
    model = sx.GEVRegressor(shape=0, tail="lower").fit(None, rng.gamma(3, 1, 60))
    with pytest.warns(sx.DataWarning, match="below zero"):
        sx.return_levels(model, None, 100)
    assert sx.return_levels(model, None, 2).level > 0


def test_seasonal_months(rng):
    years = 1990 + np.arange(360)[:, None] / 12
    y = GEV(50 + 8 * np.cos(2 * np.pi * years[:, 0]), 2, 0).rvs(random_state=rng)
    with pytest.warns(sx.DataWarning, match="follow the seasons"):
        sx.GEVRegressor(blocks_per_year=12).fit(years, y)
    model = sx.GEVRegressor([Fourier(0, 1, 2)], blocks_per_year=12).fit(years, y)
    with pytest.raises(ValueError, match="several blocks a year.*horizon_level"):
        sx.return_levels(model, years[:1], 0.5)


def test_blocks_of_two_years(floods):
    X = 1900 + 2 * np.arange(60.0)[:, None]
    with pytest.warns(sx.DataWarning, match="blocks_per_year=0.5"):
        sx.GEVRegressor(return_period=50).fit(X, floods).predict(X[:1])
    assert sx.GEVRegressor(return_period=50, blocks_per_year=0.5).fit(X, floods).predict(X[:1]) > 0


def test_a_quiet_thread_silences_no_other():
    with warnings.catch_warnings(record=True) as seen, quietly() as collected:
        warnings.simplefilter("always")
        warn("inside")
        other = threading.Thread(target=warn, args=["outside"])
        other.start()
        other.join()
    assert [finding.message for finding in collected] == ["inside"]
    assert [str(warning.message) for warning in seen] == ["outside"]
