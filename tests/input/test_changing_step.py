"""A record whose step changes part-way, against the same storms seen at one step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skextreme as sx

HOURS = np.arange("1990", "2020", dtype="datetime64[h]")
YEAR = HOURS.astype("datetime64[Y]").astype(int) + 1970
pytestmark = pytest.mark.filterwarnings("ignore:The sampling interval changes")


def storms(seed):
    """Return hourly values in which each storm holds its peak for twelve hours."""
    rng = np.random.default_rng(seed)
    halves = len(HOURS) // 12
    peaks = np.where(rng.random(halves) < 0.01, 2 + rng.exponential(size=halves), 0)
    return np.repeat(peaks, 12) + 1e-3 * rng.random(len(HOURS))


def kept(step, sparse):
    return ~sparse | (np.arange(len(HOURS)) % step == 0)


@pytest.mark.parametrize("step", [3, 6])
@pytest.mark.parametrize(
    "sparse", [YEAR < 2005, YEAR < 2017, YEAR > 2012], ids=["half", "most", "last"]
)
def test_each_row_counts_for_its_own_time(step, sparse):
    y, rows = storms(0), kept(step, sparse)
    for settings in ({"run_length": "1D", "rate": "linear"}, {}):
        whole = sx.GPDRegressor(2.0, **settings).fit(HOURS, y)
        mixed = sx.GPDRegressor(2.0, **settings).fit(HOURS[rows], y[rows])
        found, right = (sx.return_levels(m, [[1990], [2020]], [2, 100]) for m in (mixed, whole))
        # The sparser rows miss only the noise on a storm's peak.
        assert_allclose(found.level, right.level, rtol=2e-3)


def test_a_season_and_shuffled_rows_are_read_alike(rng):
    y, winter = storms(1), HOURS.astype("datetime64[M]").astype(int) % 12 < 4
    rows = rng.permutation(np.flatnonzero(kept(3, YEAR < 2010) & winter))
    model = sx.GPDRegressor(2.0, run_length="1D", rate="linear")
    right = sx.return_levels(model.fit(HOURS[winter], y[winter]), [[1990], [2020]], 50).level
    found = sx.return_levels(model.fit(HOURS[rows], y[rows]), [[1990], [2020]], 50).level
    assert_allclose(found, right, rtol=2e-3)


def test_the_warning_ends_once_the_record_is_thinned():
    y, rows = storms(2), kept(3, YEAR < 2015)
    model = sx.GPDRegressor().fit(HOURS[rows], y[rows])
    with pytest.warns(sx.DataWarning, match="thin the record to one row every 3 hour"):
        sx.return_levels(model, None, 100)
    assert not sx.GPDRegressor(2.0).fit(HOURS[::3], y[::3]).findings_
