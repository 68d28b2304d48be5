"""Block maxima, declustering and the extremal index."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skextreme import DataWarning, block_maxima, decluster, extremal_index
from skextreme.datasets import load_rain, make_max_autoregressive

DATES = pd.date_range("1990-01-01", "1999-12-31")
SERIES = pd.Series(np.random.default_rng(0).gumbel(size=len(DATES)), DATES)


def test_years_and_months_against_pandas():
    years, grouped = block_maxima(SERIES), SERIES.groupby(DATES.year)
    assert_array_equal(years.X, np.arange(1990, 2000)[:, None])
    assert_array_equal(years.y, grouped.max())
    assert_array_equal(years.time, grouped.idxmax())
    assert (years.coverage == 1).all()
    assert not years.dropped.size
    assert "1990" in repr(years)
    months = block_maxima(DATES, SERIES, block="month", months=[6, 7], tail="lower")
    summer = SERIES[DATES.month.isin([6, 7])]
    assert_array_equal(months.y, summer.groupby([summer.index.year, summer.index.month]).min())
    assert_allclose(months.X[:3, 0], [1990 + 5 / 12, 1990.5, 1991 + 5 / 12])
    assert months.blocks_per_year == 2


@pytest.mark.parametrize(
    ("settings", "first", "last"),
    [
        ({"start_month": 10}, "1990-10-01", "1991-09-30"),
        ({"months": (1, 2, 12)}, "1990-12-01", "1991-02-28"),
    ],
)
def test_a_block_across_new_year_is_labelled_by_its_end(settings, first, last):
    with pytest.warns(DataWarning, match="left out: 1990, 2000"):
        result = block_maxima(SERIES, **settings)
    assert result.dropped.tolist() == [1990, 2000]
    assert (result.X[0, 0], result.y[0]) == (1991, SERIES[first:last].max())


def test_blocks_of_days():
    result = block_maxima(SERIES, block=23, months=(6, 7, 8))
    assert_array_equal(
        result.y[:4], SERIES["1990-06":"1990-08"].to_numpy().reshape(4, 23).max(axis=1)
    )
    assert len(result.y) == 40
    assert_array_equal(
        block_maxima(SERIES, block=44).y, SERIES.to_numpy().reshape(-1, 44).max(axis=1)
    )


def test_the_r_largest_and_their_separation():
    result = block_maxima(SERIES, r=3)
    assert_array_equal(
        result.y, [np.sort(group)[:-4:-1] for _, group in SERIES.groupby(DATES.year)]
    )
    spaced = block_maxima(SERIES, r=5, min_separation="20 weeks")
    assert np.isnan(spaced.y[:, 3:]).all()
    assert np.isnat(spaced.time[:, 3:]).all()
    assert (np.abs(spaced.time[:, 0] - spaced.time[:, 1]) >= np.timedelta64(140, "D")).all()
    assert list(result.to_frame()) == ["block", "y1", "y2", "y3", "coverage"]


@pytest.mark.parametrize("drop", [False, True])
def test_thin_and_empty_years_are_reported_not_filled(drop):
    gappy = SERIES.mask((DATES.year == 1993) | ((DATES.year == 1995) & (DATES.day % 2 == 0)))
    with pytest.warns(DataWarning, match="1993, 1995"):
        result = block_maxima(gappy.dropna() if drop else gappy)
    assert result.dropped.tolist() == [1993, 1995]
    assert len(result.y) == 8


def test_many_series_at_once():
    values = np.c_[SERIES, -SERIES]
    values[:100, 1] = np.nan
    with pytest.warns(DataWarning, match="are NaN"):
        result = block_maxima(DATES, values)
    assert_array_equal(result.y[:, 0], block_maxima(SERIES).y)
    assert_array_equal(result.y[:, 1], np.r_[np.nan, -block_maxima(SERIES, tail="lower").y[1:]])
    assert len(result.to_frame()) == 20


def test_a_change_from_daily_to_hourly_rows_keeps_every_year():
    times = DATES[:2000].append(pd.date_range(DATES[2000], "1999-12-31 23:00", freq="60min"))
    with pytest.warns(DataWarning, match="sampling interval changes"):
        result = block_maxima(SERIES.reindex(times, method="ffill"))
    assert_array_equal(result.y, block_maxima(SERIES).y)
    assert_allclose(result.coverage, 1, atol=0.01)


def test_unsorted_and_repeated_times(rng):
    order = np.r_[rng.permutation(len(DATES)), 5]
    with pytest.warns(DataWarning, match="counted once"):
        assert_array_equal(block_maxima(SERIES.iloc[order]).time, block_maxima(SERIES).time)
    with pytest.raises(ValueError, match="repeated timestamp.*1990-01-06"):
        block_maxima(DATES[order], rng.random(len(order)))


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ((SERIES.to_numpy(),), {}, "Pass times and values"),
        ((DATES, SERIES[1:]), {}, "same length"),
        (([], []), {}, "empty"),
        ((np.zeros((4, 2)), np.zeros(4)), {}, "one-dimensional"),
        ((DATES, SERIES.replace(SERIES.max(), np.inf)), {}, "infinity"),
        ((np.arange(50), np.arange(50)), {}, "decimal years"),
        ((DATES.strftime("%Y%j").astype(int), SERIES), {}, "Convert them to dates"),
        ((SERIES[DATES.month == 7],), {}, "name it with months="),
        ((SERIES[DATES.month == 7],), {"months": 1}, "No row falls"),
        ((SERIES,), {"block": "week"}, "block must be"),
        ((SERIES,), {"months": []}, "months is empty"),
        ((SERIES,), {"months": [13]}, "from 1 to 12"),
        ((SERIES,), {"min_coverage": 90}, "from 0 to 1"),
    ],
)
def test_bad_series(arguments, settings, message):
    with pytest.raises(ValueError, match=message):
        block_maxima(*arguments, **settings)


@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(0, 9)), min_size=1, max_size=40),
    st.integers(1, 6),
)
def test_declustering_against_a_loop(steps, separation):
    times, values = (
        np.cumsum([step for step, _ in steps]),
        np.array([9] + [v for _, v in steps[1:]]),
    )
    clusters = []
    for time, value in zip(times[values > 4], values[values > 4]):
        if not clusters or time - clusters[-1][-1][0] >= separation:
            clusters.append([])
        clusters[-1].append((time, value))
    peaks = [max(cluster, key=lambda pair: pair[1]) for cluster in clusters]
    result = decluster(
        times[::-1], -values[::-1], np.full(len(times), -4), min_separation=separation, tail="lower"
    )
    assert list(zip(result.time, -result.y)) == peaks
    assert result.cluster_size.tolist() == list(map(len, clusters))


@pytest.mark.parametrize(
    "separation",
    [3, "72h", "3 days", dt.timedelta(3), np.timedelta64(72, "h"), pd.Timedelta(days=3)],
)
def test_separations_as_people_write_them(separation):
    by_runs = decluster(DATES, SERIES, 2, run_length=2)
    result = decluster(DATES.tz_localize("Europe/Madrid"), SERIES, 2, min_separation=separation)
    assert_array_equal(result.y, by_runs.y)
    assert 1990 < result.X.min() < result.X.max() < 2000
    assert "clusters" in repr(result)


def test_extremal_index_against_evd_and_a_known_truth():
    rain = load_rain().rain_mm
    found = [
        extremal_index(rain, 30),
        *(extremal_index(rain, 30, method="runs", run_length=r) for r in (1, 3)),
    ]
    assert_allclose(found, [0.941939603, 0.953947368, 0.927631579], rtol=1e-8)
    y = make_max_autoregressive(200_000, extremal_index=0.3, random_state=0).y
    assert_allclose(extremal_index(-y, -4.5, tail="lower"), 0.3, atol=0.04)
    assert extremal_index([5, 5, 0, 5, 5], 1) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: decluster(DATES, SERIES, 2), "exactly one"),
        (lambda: decluster(DATES, SERIES, 99, run_length=1), f"maximum is {SERIES.max():g}"),
        (lambda: decluster(DATES, SERIES, 2, min_separation="a while"), "must read like"),
        (lambda: decluster(DATES, SERIES, [1, 2], run_length=1), "2 entries"),
        (lambda: decluster(DATES, SERIES, np.ones(9999), run_length=1), "9999 entries"),
        (lambda: extremal_index(SERIES, np.nan), "finite number"),
        (lambda: extremal_index([np.nan] * 3, 1), "Every value is missing"),
        (lambda: extremal_index(SERIES, 2, method="runs"), "run_length must be given"),
        (lambda: extremal_index([], 2), "not empty"),
        (lambda: extremal_index([1, 3], 2), "two exceedances"),
    ],
)
def test_bad_cluster_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
