"""Gaps that matter, codes, and models that do not describe their record."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated_records import DAYS, persistent, rain, said

import skextreme as sx
from skextreme.distributions import GEV

YEARS = np.arange(1950, 2010.0)[:, None]


def monsoon():
    return pd.Series(rain(5) * np.where(DAYS.month == 8, 5, 1), DAYS)


def test_a_gap_counts_by_its_season():
    values = monsoon()
    values["1980-08"] = values["1990-01":"1990-03"] = np.nan
    with pytest.warns(sx.DataWarning, match="left out: 1980"):
        found = sx.block_maxima(values)
    assert found.dropped.tolist() == [1980]
    assert found.coverage[found.X[:, 0] == 1990] > 0.9


@pytest.mark.parametrize(("tail", "value"), [("upper", 512.5), ("lower", -7.5)])
def test_the_record_value_is_never_dropped_unnamed(tail, value):
    values = pd.Series(rain(0), DAYS)
    values["1999-03-01"], values["1999-04":"1999-09"] = value, np.nan
    with pytest.warns(sx.DataWarning, match=f"most extreme value, {value}, lies in 1999"):
        sx.block_maxima(values, tail=tail)


@pytest.mark.parametrize("code", [99.0, -9999 * 25.4, (-999 - 32) / 1.8, 9999 * 0.3048])
def test_codes_in_any_units(code):
    values = np.random.default_rng(0).gamma(4, 1, len(DAYS)).round(2)
    values[[100, 7000, 7001]] = code
    with pytest.warns(sx.DataWarning, match="missing-value code"):
        sx.block_maxima(DAYS, values)


def test_a_year_of_zeros_is_named_but_a_dry_season_is_not():
    sx.block_maxima(DAYS, rain(0) * (DAYS.month < 4))
    for read in (sx.block_maxima, sx.GPDRegressor(25).fit):
        with pytest.warns(sx.DataWarning, match="Every value is 0 for 3.. days"):
            read(DAYS, rain(0) * (DAYS.year != 1991))


def test_running_totals():
    totals = pd.Series(rain(0), DAYS).groupby([DAYS.year, DAYS.month]).cumsum()
    with pytest.warns(sx.DataWarning, match="running totals"):
        sx.block_maxima(totals)


def test_a_step_is_named_until_a_term_takes_it():
    dam = YEARS >= 1984
    y = GEV(100 - 55 * dam[:, 0], 9, 0).rvs(random_state=0)
    with pytest.warns(sx.DataWarning, match="abruptly around 1984"):
        sx.GEVRegressor().fit(YEARS, y)
    assert not sx.GEVRegressor().fit(np.c_[YEARS, dam], y).findings_
    with pytest.warns(sx.DataWarning, match="abruptly"):
        batch = sx.BatchRegressor(sx.GEVRegressor()).fit(YEARS, np.c_[y + 55 * dam[:, 0], y])
    assert [each.checks for each in batch.findings_] == [[], ["step"]]


def test_a_step_in_the_peaks():
    flow = np.exp(0.5 * persistent(1, len(DAYS), 0.7) + 0.8 * (DAYS.year < 1995))
    with pytest.warns(sx.DataWarning, match="abruptly around 199[456]"):
        sx.GPDRegressor().fit(DAYS, flow)


def test_minima_fitted_as_maxima():
    annual = sx.block_maxima(DAYS, 9 + persistent(0, len(DAYS), 0.8), tail="lower")
    with pytest.warns(sx.DataWarning, match="tail='lower'"):
        sx.GEVRegressor().fit(annual.X, annual.y)
    assert not sx.GEVRegressor(tail="lower").fit(annual.X, annual.y).findings_


def test_labels_in_another_order():
    X = pd.DataFrame({"year": YEARS[:, 0]})
    y = pd.Series(GEV(30, 3, 0).rvs(60, 0)).sample(frac=1, random_state=0)
    with pytest.warns(sx.DataWarning, match=r"y.loc\[X.index\]"):
        sx.GEVRegressor().fit(X, y)
    assert not sx.GEVRegressor().fit(X, y.loc[X.index]).findings_


def test_weights_that_are_no_counts():
    y, areas = GEV(30, 3, 0).rvs(60, 0), np.linspace(40, 90, 60)

    def level(weights):
        return sx.return_levels(sx.GEVRegressor().fit(None, y, weights), None, 50).level

    with pytest.warns(sx.DataWarning, match="divide them by their mean"):
        warned = level(areas)
    assert_allclose(level(areas / areas.mean()), warned, rtol=1e-5)


def test_a_question_far_outside_the_covariates():
    model = sx.GEVRegressor().fit(YEARS, GEV(30, 3, 0).rvs(60, 0))
    sx.return_levels(model, [[2100]], 50)
    messages = said(lambda: sx.return_levels(model, [[1.5]], 50))[1]
    assert len(messages) == 1
    assert "1950" in messages[0]


@pytest.mark.parametrize("code", [999 * 3.6, round(9999 * 0.3048, 1), -999 * 0.514444])
def test_one_converted_code_is_enough(code):
    values = rain(0)
    values[77] = code
    with pytest.warns(sx.DataWarning, match="missing-value code"):
        sx.block_maxima(DAYS, values)


def test_a_missing_maximum_stored_as_zero():
    y = GEV(45, 14, 0.15).rvs(60, 0)
    y[[4, 30]] = 0
    with pytest.warns(sx.DataWarning, match="2 of the maxima are zero"):
        sx.GEVRegressor().fit(YEARS, y)
    assert not sx.GEVRegressor().fit(YEARS[y > 0], y[y > 0]).findings_


def test_a_step_without_dates_is_named_by_its_row():
    y = GEV(100, 20, 0.1).rvs(60, 0)
    with pytest.warns(sx.DataWarning, match="around row 25"):
        sx.GEVRegressor().fit(None, y / np.where(np.arange(60) < 25, 1, 4))
    assert not sx.GEVRegressor().fit(None, np.sort(y)).findings_
