"""One table for an event in two climates."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skextreme as sx
import skextreme.xarray as grids
from skextreme.distributions import GEV

YEARS, NOW, THEN = np.arange(1961.0, 2021)[:, None], [[2020.0]], [[1961.0]]


def amazon(local_data, variable, **terms):
    data = local_data("amazon_drought")
    X = data[["gmst"]].assign(nino=data.nino.clip(lower=0))
    model = sx.BlockMaximaRegressor("normal", tail="lower", **terms).fit(X, data[variable])
    now = X[-1:]
    return model, sx.attribute_event(
        model, now, now.assign(gmst=now.gmst - 1.2), data[variable].iloc[-1]
    )


def test_the_amazon_drought_index(local_data):
    """World Weather Attribution's worked example."""
    model, event = amazon(local_data, "spei")
    assert_allclose(
        [*model.coef_[:3], np.exp(model.coef_[3])], [-0.46536, -1.36163, -1.09536, 0.85592], 1e-4
    )
    assert_allclose([event.period, event.ratio, event.change], [16.663, 225.2, -1.63395], rtol=3e-4)


def test_the_amazon_rainfall(local_data):
    model, event = amazon(local_data, "pr", location="constant", multiplier="linear")
    assert_allclose(model.log_likelihood_, -240.648004, atol=1e-6)
    assert_allclose(event.period, 120.49, atol=0.005)


def test_the_table_is_its_parts(rng):
    model = sx.GEVRegressor(scale="linear").fit(YEARS, GEV(YEARS[:, 0] / 30, 1, 0).rvs(None, rng))
    event = sx.attribute_event(model, NOW, THEN, 70, confidence=0.9)
    periods = sx.return_periods(model, NOW + THEN, 70, confidence=0.9)
    ratio = sx.probability_ratio(model, NOW, THEN, 70, confidence=0.9)
    change = sx.level_change(model, NOW, THEN, event.period, confidence=0.9)
    table = event.to_frame()
    assert_allclose(table.estimate, np.r_[periods.period, ratio.ratio, change.change[0]], rtol=1e-6)
    assert_allclose(table.lower, np.r_[periods.lower, ratio.lower, change.lower[0]], rtol=1e-4)
    assert_allclose(70 - event.change, sx.return_levels(model, THEN, event.period).level)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_batches_and_grids_give_each_cell_its_own_event(rng):
    Y = GEV(YEARS / 30, 1, -0.1).rvs((60, 3), rng)
    Y[:, 0], levels = np.nan, np.array([0, 69, 70.5])
    data = xr.DataArray(Y, {"time": YEARS[:, 0]}, ("time", "cell"))
    maps = grids.attribute_event(
        grids.fit(sx.GEVRegressor(), data), NOW, THEN, data[0].copy(data=levels)
    )
    alone = sx.attribute_event(sx.GEVRegressor().fit(YEARS, Y[:, 2]), NOW, THEN, 70.5)
    batch = sx.attribute_event(sx.BatchRegressor().fit(YEARS, Y), NOW, THEN, levels).to_frame()
    assert_allclose(batch.query("series == 2").lower, alone.to_frame().lower, rtol=1e-4)
    assert_allclose(
        [maps[f"{name}_lower"][2] for name in alone.lower], list(alone.lower.values()), 1e-4
    )
    assert maps.ratio[0].isnull()


def test_an_event_has_one_level_and_two_climates(rng):
    model = sx.GEVRegressor().fit(YEARS, rng.gumbel(size=60))
    with pytest.raises(ValueError, match="one value"):
        sx.attribute_event(model, NOW, THEN, [1, 2])
    with pytest.raises(ValueError, match="one row each"):
        sx.attribute_event(model, YEARS, THEN, 1)
