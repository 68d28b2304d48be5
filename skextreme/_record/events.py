"""The peaks of separate events, for the r largest values of a block."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from skextreme._base.typing import Array
from skextreme._record.ordered_series import OrderedSeries
from skextreme._record.record import Record


def _run_in_days(series: OrderedSeries, n_years: float, step: float) -> float:
    """Return the quiet time that ends an event, as a threshold model would choose it."""
    run = series.choose_run_length(series.pilot_threshold(n_years))
    if not run or series.rows_per_day < 2:
        return run * step
    daily = series.daily_maxima()
    return max(daily.choose_run_length(daily.pilot_threshold(n_years)), 1)


def find_events(record: Record, table: Array) -> tuple[Array, Array]:
    """Mark the (row, series) values that nothing nearby exceeds; give each series' days apart."""
    step, positions = record.sampling.step, record.positions
    events, separation = np.ones(table.shape, bool), np.zeros(table.shape[1])
    for k, column in enumerate(table.T):
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows) < 2:
            continue
        dates = record.dates.take(rows)
        series = replace(record.ordered(column).take(rows), timeline=dates)
        run = round(_run_in_days(series, dates.span / dates.year_length, step) / step)
        if run:
            # Long gaps are shortened, so that the grid stays near the size of the record.
            slots = np.r_[0, np.cumsum(np.minimum(np.diff(positions[rows]), run + 1))].astype(int)
            grid = np.full(slots[-1] + 1, -np.inf)
            grid[slots] = column[rows]
            events[rows, k] = column[rows] == maximum_filter1d(grid, 2 * run + 1)[slots]
            separation[k] = (run + 0.5) * step
    return events, separation
