"""Cells with covariates or thresholds of their own are solved together, and answer as if alone."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone

import skextreme as sx
import skextreme.xarray as grids
from skextreme.distributions import GEV, GPD
from skextreme.terms import Linear, PiecewiseLinear, Polynomial

N_CELLS = 7
YEARS = np.arange(1961, 2021)
RNG = np.random.default_rng(0)
# Each cell's warming has its own origin and its own unit.
STANDARD = RNG.standard_normal((60, N_CELLS)) + np.linspace(0, 2, 60)[:, None]
WARMING = STANDARD * np.geomspace(0.01, 100, N_CELLS) + np.linspace(-20, 280, N_CELLS)
MAXIMA = GEV(30 + 2 * STANDARD, 4, 0.05).rvs(random_state=1)


def labelled(values, times=YEARS, name="warming"):
    return xr.DataArray(values, {"time": times}, ("time", "cell"), name)


def n_batches(grid):
    return len(grid._cells.fits.members)


def assert_as_alone(grid, estimator, covariates, maxima, cells=range(N_CELLS)):
    """Compare several questions about each cell's last row, against its first."""
    now, then = (labelled(covariates[[k]], YEARS[[k]]) for k in (-1, 0))
    asked = {"confidence": 0.9}
    drawn = asked | {"method": "bootstrap", "n_resamples": 40, "random_state": 0}
    questions = [
        ("return_levels", "level", (50,), asked),
        ("return_levels", "level", (50,), drawn),
        ("return_periods", "period", (38,), asked),
        ("level_change", "change", (then, 50), asked),
    ]
    for name, quantity, arguments, options in questions:
        maps = getattr(grids, name)(grid, now, *arguments, **options)
        for k in cells:
            own = [a.values[:, [k]] if a is then else a for a in arguments]
            alone = clone(estimator).fit(covariates[:, [k]], maxima[:, k])
            expected = getattr(sx, name)(alone, now.values[:, [k]], *own, **options)
            for array in (quantity, "lower", "upper"):
                assert_allclose(maps[array].isel(cell=k), getattr(expected, array).item(), 2e-5)


@pytest.mark.parametrize(
    "estimator",
    [
        sx.GEVRegressor(),
        sx.GEVRegressor([Polynomial(0, 2)], scale=[Linear(0)]),
        sx.GEVRegressor("constant", multiplier="linear"),
        sx.BlockMaximaRegressor("lognormal"),
    ],
    ids=repr,
)
def test_own_covariates_are_one_batch_with_each_cells_own_answers(estimator):
    grid = grids.fit(estimator, labelled(MAXIMA), X=labelled(WARMING))
    assert n_batches(grid) == 1
    assert_as_alone(grid, estimator, WARMING, MAXIMA, cells=[0, 3, 6])
    alone = clone(estimator).fit(WARMING[:, [5]], MAXIMA[:, 5])
    assert_allclose(grid.get_estimator(cell=5).coef_, alone.coef_, rtol=1e-5)


def test_predictive_levels_do_not_depend_on_the_chunks():
    now = labelled(WARMING[-1:], YEARS[-1:])
    levels = [
        grids.return_levels(
            grids.fit(sx.GEVRegressor(), data, X=labelled(WARMING)), now, 100, predictive=True
        ).level.values
        for data in (labelled(MAXIMA), labelled(MAXIMA).chunk(cell=3))
    ]
    assert_allclose(*levels, rtol=1e-5)


def test_awkward_cells_are_fitted_alone_and_spoil_no_other():
    warming, maxima = WARMING.copy(), MAXIMA.copy()
    warming[:, 0], warming[7, 1], warming[5:9, 2], maxima[:, 4] = 3.0, -9999, np.nan, np.nan
    with pytest.warns(sx.DataWarning) as caught:
        grid = grids.fit(sx.GEVRegressor(), labelled(maxima), X=labelled(warming))
        found = grid.to_dataset()
    said = " ".join(str(each.message) for each in caught)
    assert "constant or collinear" in said
    assert "missing-value code" in said
    assert n_batches(grid) == 3
    assert found.converged.values.tolist() == [True] * 4 + [False] + [True] * 2
    for k in (0, 1, 2, 3):
        known = ~np.isnan(warming[:, k])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            alone = sx.GEVRegressor().fit(warming[known][:, [k]], maxima[known, k])
        assert_allclose(found.log_likelihood[k], alone.log_likelihood_, rtol=1e-9)


def test_terms_that_depend_on_the_origin_keep_a_design_for_each_cell():
    estimator = sx.GEVRegressor([PiecewiseLinear(0, [1.0])])
    grid = grids.fit(estimator, labelled(MAXIMA), X=labelled(STANDARD))
    assert n_batches(grid) == N_CELLS
    assert_as_alone(grid, estimator, STANDARD, MAXIMA, cells=[4])


def test_a_row_far_outside_any_cells_own_range_is_named():
    grid = grids.fit(sx.GEVRegressor(), labelled(MAXIMA), X=labelled(WARMING))
    far = WARMING[-1:].copy()
    far[0, 1] += 5
    with pytest.warns(sx.DataWarning, match=rf"= {far[0, 1]:.6g}, far outside"):
        grids.return_levels(grid, labelled(far, YEARS[-1:]), 50)


@pytest.mark.parametrize("sign", [1, -1])
def test_own_thresholds_and_covariates_of_daily_series(sign):
    days = np.arange("1991", "2021", dtype="datetime64[D]").astype("datetime64[ns]")
    wetness = RNG.standard_normal((len(days), 4)) + np.arange(4)
    values = sign * GPD(0, np.exp(0.2 * wetness), 0.1).rvs(random_state=2)
    values[100:200, 1] = np.nan
    data, tail = labelled(values, days), "upper" if sign > 0 else "lower"
    levels = sign * (sign * data).quantile(0.98, "time").drop_vars("quantile")
    estimator = sx.GPDRegressor(levels, scale=[Linear("wetness")], tail=tail)
    X = xr.Dataset({"wetness": labelled(wetness, days), "day": ("time", days)})
    grid = grids.fit(estimator, data, X=X)
    assert n_batches(grid) == 1
    maps = grids.return_levels(grid, X.isel(time=[-1]), 50, confidence=0.9)
    for k in range(4):
        rows = X.isel(cell=k).to_pandas().reset_index(drop=True)[data[:, k].notnull().values]
        alone = sx.GPDRegressor(levels[k].item(), scale=[Linear("wetness")], tail=tail)
        alone.fit(rows, data[:, k].dropna("time").values)
        expected = sx.return_levels(alone, rows[-1:], 50, confidence=0.9)
        assert_allclose(maps.upper.isel(cell=k), expected.upper.item(), rtol=1e-5)
        kept = grid.get_estimator(cell=k)
        assert kept.threshold == levels[k].item()
        assert_allclose(kept.coef_, alone.coef_, rtol=1e-5)
