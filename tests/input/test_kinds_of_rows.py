"""Series, lists of events and ensembles, and `inspect_record`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from simulated_records import DAYS, persistent, rain, said

import skextreme as sx
from skextreme.distributions import GPD


def claims(seed, n):
    rng = np.random.default_rng(seed)
    return DAYS[np.sort(rng.integers(3650, size=n))], GPD(0, 1, 0.3).rvs(n, rng)


@pytest.mark.parametrize("n", [3000, 40_000])
@pytest.mark.parametrize("family", [sx.GPDRegressor, sx.PointProcessRegressor])
def test_several_events_a_day_keep_their_rate(family, n):
    dates, losses = claims(n, n)
    model = family(4.0).fit(dates, losses)
    assert model.rows_ == "events"
    assert "events" in model.summary()
    assert model.observations_per_year_ == pytest.approx(n / 3650 * 365.25, rel=0.01)


def test_a_quiet_year_is_a_year_only_for_events():
    rng = np.random.default_rng(0)
    dates = DAYS[0] + pd.to_timedelta(np.sort(rng.uniform(0, len(DAYS), 400)), "D")
    dates = dates[(dates.year < 1985) | (dates.year > 1992)]
    peaks = GPD(10, 3, 0).rvs(len(dates), rng)
    with pytest.warns(sx.DataWarning, match="rows='events'"):
        sx.return_levels(sx.GPDRegressor(12).fit(dates, peaks), None, 10)
    for rows, years in (("events", 40), ("series", 32)):
        model = sx.GPDRegressor(12, rows=rows).fit(dates, peaks)
        assert model.observations_per_year_ == pytest.approx(len(dates) / years, rel=0.02)


def test_members_are_told_from_stations():
    dates = np.r_[DAYS, DAYS]
    assert sx.GPDRegressor(30).fit(dates, np.r_[rain(0), rain(1)]).rows_ == "members"
    stations = np.r_[rain(0), 1.8 * rain(1)]
    with pytest.warns(sx.DataWarning, match="several stations"):
        sx.GPDRegressor(40).fit(dates, stations)
    assert not sx.GPDRegressor(40, rows="members").fit(dates, stations).findings_


def test_rows_that_lost_their_clock_are_one_series():
    hours = pd.date_range("2001", "2010-12-31 21:00", freq="3h")
    waves = np.exp(0.4 * persistent(0, len(hours), 0.95))
    right = sx.return_levels(sx.GPDRegressor().fit(hours, waves), None, 20).level
    model = sx.GPDRegressor(rows="series").fit(hours.normalize(), waves)
    assert_allclose(sx.return_levels(model, None, 20).level, right)
    assert "rows=" in said(lambda: sx.GPDRegressor().fit(hours.normalize(), waves))[1][0]


def test_a_batch_reads_rows_as_one_series_does():
    dates, losses = claims(1, 8000)
    batch = sx.BatchRegressor(sx.GPDRegressor(4.0)).fit(dates, np.c_[losses, losses[::-1]])
    alone = sx.GPDRegressor(4.0).fit(dates, losses)
    levels = [sx.return_levels(model, None, 50).level.flat[0] for model in (batch, alone)]
    assert levels[0] == pytest.approx(levels[1])


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="rows must be"):
        sx.GPDRegressor(30, rows="peaks").fit(DAYS, rain(0))


def test_inspecting_a_clean_record():
    values = pd.Series(rain(0), DAYS)
    found = sx.inspect_record(values)
    assert (found.rows, found.step, found.rounding, len(found.gaps)) == ("series", 1, 0.1, 0)
    assert_array_equal(found.extremes, values.resample("YS").max())
    assert dict(found.to_frame().to_numpy())["findings"] == "none"
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_inspecting_a_flawed_record_warns_of_nothing_and_lists_all():
    values = pd.Series(rain(0), DAYS)
    values["2003":] *= 10
    values["1980-03":"1980-08"], values["1990-05-05":"1990-05-06"] = np.nan, -9999
    found = sx.inspect_record(values.iloc[::-1])
    assert set(found.findings.checks) >= {"missing code", "gaps", "step"}
    assert_allclose(found.gaps, [[1980 + 60 / 366, 1980 + 244 / 366]], atol=1e-4)
    ax = found.plot(Figure().subplots())
    assert [line.get_xdata().tolist() for line in ax.lines[2:]] == [[1980.5]]


@pytest.mark.parametrize(
    ("record", "rows", "step"),
    [
        (claims(2, 9000), "events", None),
        ((np.r_[DAYS, DAYS], np.r_[rain(0), rain(1)]), "members", 1),
        ((np.arange(1950, 2000), GPD(9, 2, 0).rvs(50, 0)), "series", 365),
    ],
)
def test_inspection_knows_what_the_rows_are(record, rows, step):
    found = sx.inspect_record(*record)
    assert (found.rows, found.step, list(found.findings)) == (rows, step, [])


def test_inspecting_nothing_is_refused():
    with pytest.raises(ValueError, match="needs two values"):
        sx.inspect_record(DAYS, np.full(len(DAYS), np.nan))
