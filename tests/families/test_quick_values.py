"""The samplers' values in single precision, against the whole likelihood in double."""

from functools import cache

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skextreme as sx
from skextreme.datasets import load_rain, load_venice
from skextreme.distributions._rounded import cell_of

pytestmark = pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
VENICE, RAIN = load_venice(), load_rain().rain_mm
X, Y, KIND = VENICE.year[:, None] - 1956.0, VENICE.r1, np.arange(51) % 6
RANKED, WEIGHT = np.c_[Y, VENICE.r2], np.arange(51) % 3
FAMILIES = ["gev", "generalized-logistic", "pearson3", "log-pearson3", "normal", "lognormal"]
RECORDS = {
    "exact": Y,
    "rounded": 10 * np.round(Y / 10),
    "censored": sx.censored(
        np.where(KIND == 0, np.nan, Y - 9 * (KIND == 1)), np.where(KIND == 2, np.nan, Y)
    ),
    "in narrow cells": sx.censored(Y - 1e-5 * (KIND == 0), Y),
}
DAILY = {"observations_per_year": 365, "run_length": 0}
CASES = {
    **{
        f"{family}, {name}": (sx.BlockMaximaRegressor(family), X, y)
        for family in FAMILIES
        for name, y in RECORDS.items()
    },
    **{f"{f}, weighted": (sx.BlockMaximaRegressor(f), X, Y, WEIGHT) for f in FAMILIES},
    "minima": (sx.BlockMaximaRegressor("log-pearson3", tail="lower"), X, RECORDS["rounded"]),
    "multiplier": (sx.GEVRegressor("constant", multiplier="linear"), X, RECORDS["rounded"]),
    "ranked": (sx.RLargestRegressor(), X, RANKED, WEIGHT),
    "ranked, rounded": (sx.RLargestRegressor(), X, 10 * np.round(RANKED / 10), WEIGHT),
    "peaks": (sx.GPDRegressor(30, **DAILY), None, RAIN),
    "peaks, rounded": (sx.GPDRegressor(31, **DAILY), None, 2 * np.round(RAIN / 2)),
    "process, rounded": (sx.PointProcessRegressor(31, **DAILY), None, 2 * np.round(RAIN / 2)),
}


@cache
def _fit(case):
    model, *data = CASES[case]
    return model.fit(*data)._fit


@pytest.mark.parametrize("case", CASES)
@given(st.floats(-1.1, 1.1), st.floats(-0.3, 0.3))
@example(0.0, 0.0)
@example(1e-6, 0.1)
@example(-0.011, 0.1)
def test_the_quick_value_is_the_kernels(case, shape, shift):
    fit = _fit(case)
    coef = fit.solution.coef + shift * np.eye(fit.solution.coef.shape[1])[0]
    coef[0, fit.layout.coef_slices[2]] = shape
    with np.errstate(all="ignore"):
        likelihood, series = fit.likelihood(), np.zeros(1, int)
        full, quick = likelihood(coef, series)[0], likelihood.values(coef[..., None], series)[0]
        top = likelihood(fit.solution.coef, series)[0]
    # A cell's measure can leave single precision, but only far below any draw that has weight.
    floor = -np.inf if cell_of(likelihood.groups[0]) is None else top - 1000
    assert likelihood.groups[0].quick_values is not None
    assert_allclose(np.fmax(quick, floor), np.fmax(full, floor), rtol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_exact_and_rounded_series_in_one_batch_are_as_alone(family):
    table = np.c_[Y + KIND / 7.3, RECORDS["rounded"], Y[::-1] + KIND / 9.1]
    model = sx.BlockMaximaRegressor(family)
    batch = sx.BatchRegressor(model).fit(X, table)
    for asked in ({"confidence": 0.95}, {"predictive": True}):
        name = "upper" if "confidence" in asked else "level"
        alone = [sx.return_levels(model.fit(X, y), X[-1:], 100, **asked) for y in table.T]
        together = getattr(sx.return_levels(batch, X[-1:], 100, **asked), name).ravel()
        assert_allclose(together, [getattr(each, name).item() for each in alone], rtol=1e-6)
