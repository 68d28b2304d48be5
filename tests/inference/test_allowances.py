"""An interval that is wider than its method says so, and can be had without."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skextreme as sx
import skextreme.xarray as grids

AT = [[2015.0]]


def both(model, X, **settings):
    return [
        sx.return_levels(model, X, 100, confidence=0.95, allowances=allowances, **settings)
        for allowances in (True, False)
    ]


def test_an_automatic_threshold(badajoz):
    model = sx.GPDRegressor().fit(badajoz.date, badajoz.tmax)
    widened, plain = both(model, None)
    given = sx.GPDRegressor(model.threshold_, run_length=model.run_length_)
    textbook = both(given.fit(badajoz.date, badajoz.tmax), None)[0]
    assert "widened for the automatic threshold" in repr(widened).splitlines()[0]
    assert (plain.allowances, textbook.allowances) == ((), ())
    assert_allclose([plain.lower, plain.upper], [textbook.lower, textbook.upper], rtol=1e-6)
    assert widened.upper > plain.upper


@pytest.mark.parametrize(
    "model",
    [sx.SplineGEVRegressor(), sx.LocalLikelihoodGEV(), sx.LocalLikelihoodGEV(30.0)],
    ids=repr,
)
def test_a_smooth_model(model, annual):
    widened, plain = both(model.fit(annual.X, annual.y), AT)
    assert (widened.allowances, plain.allowances) == (("smoothing bias",), ())
    assert widened.level == plain.level
    assert widened.upper - widened.lower > plain.upper - plain.lower
    assert both(model, AT)[0].upper == widened.upper


@pytest.mark.parametrize("method", ["auto", "delta", "simulation"])
@pytest.mark.parametrize(
    "model",
    [
        sx.GEVRegressor(),
        sx.SplineGEVRegressor(),
        sx.LocalLikelihoodGEV(np.inf),
        sx.LocalLikelihoodGEV(),
        sx.LocalLikelihoodGaussian(),
    ],
    ids=repr,
)
def test_limits_differ_only_where_an_allowance_is_named(model, method, annual):
    widened, plain = both(model.fit(annual.X, annual.y), AT, method=method, random_state=0)
    same = np.allclose([widened.lower, widened.upper], [plain.lower, plain.upper], rtol=1e-6)
    assert same == (not widened.allowances)


def test_trends_that_are_not_continued(badajoz):
    model = sx.MeanVarianceGEV(months=(6, 7, 8)).fit(badajoz.date, badajoz.tmax)
    widened, plain = both(model, [[2050]])
    assert widened.allowances == ("unproven trends",)
    assert widened.upper - widened.lower > plain.upper - plain.lower


def test_a_grid_maps_them(badajoz):
    data = xr.DataArray(
        np.c_[badajoz.tmax, np.nan * badajoz.tmax],
        {"time": badajoz.date.astype("M8[ns]")},
        ("time", "x"),
    )
    grid = grids.fit(sx.GPDRegressor(), data)
    for allowances in (True, False):
        flags = grids.return_levels(
            grid, None, 100, confidence=0.95, allowances=allowances
        ).widened_for
        assert flags.values.tolist() == [allowances, 0]
    assert flags.flag_meanings.startswith("the_automatic_threshold")
