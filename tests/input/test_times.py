"""Dates in the forms that agencies and spreadsheets write."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from simulated_records import DAYS, rain

import skextreme as sx

RAIN = rain(0)
MAXIMA = pd.Series(RAIN, DAYS).resample("YS").max().to_numpy()
FIELDS = pd.DataFrame({"dd": DAYS.day, "MM": DAYS.month, "YYYY": DAYS.year})
FORMS = {
    "day and month name": DAYS.strftime("%d %B %Y"),
    "capitals": DAYS.strftime("%d-%b-%Y").str.upper(),
    "month name first": DAYS.strftime("%b %d, %Y"),
    "eight digits": DAYS.strftime("%Y%m%d").astype(int),
    "eight digits as text": DAYS.strftime("%Y%m%d"),
    "ten digits": DAYS.strftime("%Y%m%d09").astype(float),
    "named columns": FIELDS,
    "bare columns": FIELDS.to_numpy()[:, ::-1],
    "arrow": pd.Series(DAYS).astype("timestamp[ms][pyarrow]"),
    "four decimals": (DAYS.year + (DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year))
    .to_numpy()
    .round(4),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_maxima(form):
    assert_array_equal(sx.block_maxima(FORMS[form], RAIN).y, MAXIMA)


@pytest.mark.parametrize("form", ["capitals", "eight digits", "named columns"])
def test_each_form_dates_a_threshold_model(form):
    X = FORMS[form] if form == "named columns" else np.asarray(FORMS[form])
    found, right = (sx.GPDRegressor(25).fit(times, RAIN) for times in (X, DAYS))
    assert found.observations_per_year_ == pytest.approx(right.observations_per_year_)
    assert_allclose(found.coef_, right.coef_)


def test_serials_are_read_and_named():
    with pytest.warns(sx.DataWarning, match="spreadsheet's serial"):
        found = sx.block_maxima((DAYS - pd.Timestamp("1899-12-30")).days, RAIN)
    assert_array_equal(found.X[:, 0], np.arange(1973, 2013))
    assert_array_equal(found.y, MAXIMA)


def test_a_model_calendar_in_plain_text():
    days = xr.date_range("1980", periods=3600, calendar="360_day", use_cftime=True)
    values = rain(1, days)
    found = sx.block_maxima(list(days.strftime("%Y-%m-%d")), values)
    assert_array_equal(found.y, values.reshape(10, 360).max(axis=1))


def test_a_record_without_leap_days_has_no_gaps():
    days = DAYS[(DAYS.month != 2) | (DAYS.day != 29)]
    values = pd.Series(rain(2, days), days)
    values["1988-02-28":"1988-03-01"] = 200
    totals = values.rolling(2).sum().resample("YS").max()
    assert_allclose(sx.block_maxima(values, window="2D").y, totals)


@settings(max_examples=10)
@given(months=st.integers(1, 12), seed=st.integers(0, 100))
def test_windows_of_whole_months(months, seed):
    dates = pd.date_range("1980", "2009-12", freq="MS")
    values = pd.Series(np.random.default_rng(seed).gamma(2, 30, 360), dates)
    found = sx.block_maxima(values, window=f"{months} months", min_coverage=0.01)
    assert_allclose(found.y, values.rolling(months).sum().resample("YS").max())


def test_two_digit_years_in_the_wrong_century():
    days = pd.date_range("1950", "2009-12-31")
    with pytest.warns(sx.DataWarning, match="wrong century"):
        sx.GPDRegressor(25).fit(
            pd.to_datetime(days.strftime("%d/%m/%y"), format="%d/%m/%y"), rain(3, days)
        )


def test_gappy_hours_that_end_with_a_leap_year():
    hours = pd.date_range("2007", "2012-12-31 18:00", freq="6h").delete(50)
    values = pd.Series(rain(4, hours), hours)
    assert_array_equal(sx.block_maxima(values).y, values.resample("YS").max())
