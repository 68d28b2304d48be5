"""The peaks of separate events, for the r largest values of a block."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from skextreme._base.typing import Array
from skextreme._record.calendar import Timeline
from skextreme._record.sampling import read_sampling
from skextreme._record.stretch import Stretch


def _run_in_days(timeline: Timeline, values: Array, positions: Array, step: float) -> float:
    """Return the quiet time that ends an event, as a threshold model would choose it."""
    series = Stretch(np.arange(len(values)), values, positions, timeline, max(1 / step, 1))
    n_years = np.ptp(timeline.days) / timeline.year_length
    run = series.choose_run_length(series.pilot_threshold(n_years))
    if not run or series.rows_per_day < 2:
        return run * step
    daily = series.daily_maxima()
    return max(daily.choose_run_length(daily.pilot_threshold(n_years)), 1)


def find_events(timeline: Timeline, table: Array) -> tuple[Array, Array]:
    """Mark the (row, series) values that nothing nearby exceeds; give each series' days apart."""
    step = read_sampling(timeline.instants).step
    positions = np.r_[0, np.cumsum(np.round(np.diff(timeline.instants) / step).clip(1))]
    events, separation = np.ones(table.shape, bool), np.zeros(table.shape[1])
    for k, column in enumerate(table.T):
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows) < 2:
            continue
        run = round(_run_in_days(timeline.take(rows), column[rows], positions[rows], step) / step)
        if run:
            # Long gaps are shortened, so that the grid stays near the size of the record.
            slots = np.r_[0, np.cumsum(np.minimum(np.diff(positions[rows]), run + 1))].astype(int)
            grid = np.full(slots[-1] + 1, -np.inf)
            grid[slots] = column[rows]
            events[rows, k] = column[rows] == maximum_filter1d(grid, 2 * run + 1)[slots]
            separation[k] = (run + 0.5) * step
    return events, separation
