"""Data as people have them give the clean result, or a message that names the cause."""

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skextreme import (
    DataWarning,
    DecimalYear,
    GEVRegressor,
    LocalLikelihoodGEV,
    LoessTrend,
    block_maxima,
    return_levels,
)
from skextreme.terms import Linear

DATES = pd.date_range("1990-01-01", "1995-12-31")
DAYS = DATES.to_numpy().astype("datetime64[D]")
DAILY = np.random.default_rng(0).gumbel(20, 3, len(DATES)).round()
YEARS = np.arange(1961, 2021)
MAXIMA = np.random.default_rng(1).gumbel(100, 9, 60).round()

TIMES = {
    **{unit: DAYS.astype(f"datetime64[{unit}]") for unit in ("D", "h", "s", "ns")},
    "list of datetime64": list(DAYS),
    "dates": list(DATES.date),
    "periods": DATES.to_period("D"),
    "list of periods": list(DATES.to_period("D")),
    "zoned": pd.Series(DATES.tz_localize("Australia/Sydney")),
    "zoned objects": list(DATES.tz_localize("America/Denver")),
    "polars": pl.Series(DAYS),
    "polars zoned": pl.Series(DAYS.astype("datetime64[ms]")).dt.replace_time_zone("Asia/Tokyo"),
    "frame": pd.DataFrame({"date": DATES}),
    "column": DAYS[:, None],
    "iso": DATES.strftime("%Y-%m-%d"),
    "bytes": DAYS.astype("S10"),
    "iso with offset": list(DATES.strftime("%Y-%m-%dT00:30:00+10:00")),
    "day first": DATES.strftime("%d.%m.%Y"),
    "month first": DATES.strftime("%m/%d/%Y 12:00 PM"),
    "decimal years": DATES.year + (DATES.day_of_year - 1) / (365 + DATES.is_leap_year),
    "cftime": [cftime.DatetimeGregorian(d.year, d.month, d.day) for d in DATES],
}
NUMBERS = {
    "list": list,
    "integers": lambda v: v.astype(np.int16),
    "float32": lambda v: v.astype(np.float32),
    "masked": np.ma.masked_array,
    "nullable": lambda v: pd.Series(v).astype("Int64"),
    "polars": pl.Series,
    "text": lambda v: [f" {x}" for x in v],
}


@pytest.mark.parametrize("kind", TIMES)
def test_times(kind):
    result, clean = (
        block_maxima(TIMES[kind], DAILY, block="month"),
        block_maxima(DAYS, DAILY, block="month"),
    )
    assert_array_equal(np.c_[result.X, result.y], np.c_[clean.X, clean.y])
    assert_allclose(result.coverage, 1, atol=0.002)


@pytest.mark.parametrize("kind", NUMBERS)
def test_numbers(kind):
    model = GEVRegressor().fit(
        pd.DataFrame({"year": list(NUMBERS[kind](YEARS))}), NUMBERS[kind](MAXIMA)
    )
    assert_allclose(model.coef_, GEVRegressor().fit(YEARS[:, None], MAXIMA).coef_)


@pytest.mark.parametrize(
    "hide",
    [
        np.ma.masked_equal,
        lambda v, x: pd.Series(v, dtype="Float64").mask(v == x),
        lambda v, x: [None if a == x else a for a in v],
    ],
)
def test_missing_values_are_never_read_as_numbers(hide):
    top = DAILY.max()
    assert block_maxima(DAYS, hide(DAILY, top)).y.max() < top
    with pytest.raises(ValueError, match="NaN"):
        GEVRegressor().fit(None, hide(MAXIMA, MAXIMA.max()))


def test_the_repeated_hour_of_daylight_saving_is_not_a_duplicate(rng):
    hours = pd.date_range("2001-01-01", "2002-12-31 23:00", freq="60min", tz="Europe/London")
    result = block_maxima(hours, values := rng.random(len(hours)))
    assert_array_equal(result.time[0], hours[values[:8760].argmax()])
    assert (result.coverage == 1).all()


def test_old_dates_and_model_calendars():
    days = np.arange("1600", "1603", dtype="datetime64[D]")
    for times in (days, days.astype(str), days.astype(object)):
        assert block_maxima(times, np.arange(len(days))).y.tolist() == [365, 730, 1095]
    for calendar, length in (("360_day", 360), ("noleap", 365), ("all_leap", 366)):
        times = cftime.num2date(np.arange(2 * length), "days since 2000-01-01", calendar)
        assert block_maxima(times, np.arange(2 * length)).y.tolist() == [length - 1, 2 * length - 1]
    assert_allclose(
        DecimalYear().fit_transform([["2001-01"], ["2001-12"]]), [[2001], [2001 + 334 / 365]]
    )


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        (["01/02/2001", "02/02/2001"], ValueError, "day-first and month-first"),
        (["13/02/2001", "02/13/2001"], ValueError, "day-first and month-first"),
        (["13/02/01", "14/02/01"], ValueError, "no century"),
        (["2001-02-28", "2001-02-30"], ValueError, "impossible date"),
        (["2001-02-28", "soon"], ValueError, "'soon' in row 1"),
        (pd.to_datetime(["2001-02-28", None]), ValueError, "missing date"),
        (np.array([DATES[0], 3], dtype=object), TypeError, "mixes dates"),
    ],
)
def test_doubtful_dates_are_refused(times, error, message):
    with pytest.raises(error, match=message):
        block_maxima(times, [1.0, 2.0])


@pytest.mark.parametrize(
    ("text", "message"), [("12,5", "decimal comma"), ("n/a", "'n/a', which is not a number")]
)
def test_numbers_left_as_text(text, message):
    column = np.r_[MAXIMA[1:].astype(str), [text]]
    with pytest.raises(ValueError, match=message):
        GEVRegressor().fit(None, column)
    with pytest.raises(ValueError, match=message):
        GEVRegressor().fit(pd.DataFrame({"soi": column}), MAXIMA)


@pytest.mark.parametrize("code", [-9999, -99.9, 999.9, np.float32(999.9), 1e20])
def test_missing_value_codes(code):
    with pytest.warns(DataWarning, match="missing-value code"):
        block_maxima(DAYS, np.r_[code, DAILY[1:]])
    with pytest.warns(DataWarning, match="Column 'x0' of X.*missing-value code"):
        LoessTrend(0.5).fit(np.r_[code, MAXIMA[1:]][:, None], MAXIMA)


def test_real_values_that_equal_a_code_pass():
    assert block_maxima(DAYS, np.minimum(DAILY + 960, 999.9)).y.max() == 999.9
    with pytest.warns(DataWarning, match="-999 "):
        block_maxima(DAYS, np.r_[-999, 1e4 * DAILY[1:]])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_with_dates(frame):
    X = frame(
        {
            "date": (YEARS - 1970).astype("datetime64[Y]").astype("datetime64[ms]"),
            "soi": np.sin(YEARS),
        }
    )
    clean = GEVRegressor([Linear(0)]).fit(YEARS[:, None], MAXIMA).predict(YEARS[:, None])
    for model in (
        GEVRegressor([Linear("date")]),
        make_pipeline(DecimalYear(), GEVRegressor([Linear("date")])),
    ):
        assert_allclose(model.fit(X, MAXIMA).predict(X), clean)
        with pytest.raises(ValueError, match="same order"):
            model.predict(X[["soi", "date"]])
    assert np.asarray(X["date"]).dtype.kind == "M"


def test_flat_or_swapped_arguments():
    with pytest.raises(ValueError, match="Reshape your data"):
        GEVRegressor().fit(YEARS, MAXIMA)
    with pytest.raises(TypeError, match="swapped"):
        block_maxima(DAILY, DAYS)
    with pytest.warns(DataWarning, match="X and y swapped"):
        LoessTrend(0.5).fit(MAXIMA[:, None], YEARS)
    with pytest.raises(ValueError, match="missing values"):
        GEVRegressor().fit(pd.DataFrame({"site": [None, *"ab" * 29, "a"]}), MAXIMA)
    with pytest.raises(ValueError, match="holds text"):
        LoessTrend().fit(pd.DataFrame({"site": list("ab" * 30)}), MAXIMA)


def test_dates_through_a_scaler():
    dates = (YEARS - 1970).astype("datetime64[Y]").astype("datetime64[ns]")[:, None]
    pipeline = make_pipeline(StandardScaler(), LocalLikelihoodGEV(20))
    with pytest.warns(DataWarning, match="scaled units after a scaler"):
        pipeline.fit(dates, MAXIMA)
    for X in (dates[:1], [[2000]]):
        with pytest.warns(DataWarning, match="DecimalYear"):
            return_levels(pipeline, X, 100)
    with pytest.warns(DataWarning, match="raw timestamps"):
        GEVRegressor().fit(dates.astype(float), MAXIMA)


def test_daily_data_where_maxima_were_meant(badajoz):
    cases = [
        (DAYS, DAILY),
        (np.c_[TIMES["decimal years"]], DAILY),
        (None, pd.Series(DAILY, DATES)),
        (None, badajoz.tmax[:3000]),
    ]
    for X, y in cases:
        with pytest.warns(DataWarning, match="block_maxima first"):
            GEVRegressor().fit(X, y)


def test_monthly_maxima_taken_for_annual_ones():
    monthly = block_maxima(DAYS, DAILY, block="month")
    model = GEVRegressor().fit(monthly.X, monthly.y)
    with pytest.warns(DataWarning, match="Set blocks_per_year"):
        wrong = return_levels(model, [[1992]], 100).level
    model.set_params(blocks_per_year=monthly.blocks_per_year).fit(monthly.X, monthly.y)
    assert return_levels(model, [[1992]], 100).level > wrong


@pytest.mark.parametrize(
    ("weights", "message"), [(-np.ones(60), "not negative"), (np.full(60, 1 / 60), "summing to 1")]
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        GEVRegressor().fit(None, MAXIMA, weights)
