"""Signs that values given as block extremes are something else."""

from typing import Any

import numpy as np

from skextreme._input.covariates import Covariates, looks_like_years
from skextreme._input.dates import index_dates
from skextreme._input.options import check_positive
from skextreme._utils.typing import Array
from skextreme._utils.warnings import warn

# Decimal years of months, days and hours. Months are uneven, and leap years move a day's share.
_COMMON_ROWS_PER_YEAR, _STEP_TOLERANCE = (12, 365.25, 8766), 0.004
# Few records have this many years, so a longer series is tested for the persistence of weather.
_MANY_BLOCKS = 1000
# Lag-one correlations that daily weather has. Above the range, the values were only sorted.
_WEATHER_CORRELATION = (0.25, 0.97)
# A little under the 360 days of the shortest model calendar.
_DAILY_ROWS_PER_YEAR = 300


def _rows_per_year(covariates: Covariates, y: Any) -> float:
    """Return how many rows a year has, where the covariates show it, else 0."""
    timeline = covariates.timeline or index_dates(y)
    if timeline is not None:
        steps = np.diff(np.unique(timeline.years()))
        return 1 / np.median(steps) if len(steps) > 3 else 0.0
    for column in covariates.values.T:
        if len(column) > 12 and looks_like_years(column) and (column % 1).any():
            steps = np.diff(np.unique(column))
            for rate in _COMMON_ROWS_PER_YEAR:
                if steps.size and np.mean(np.abs(steps * rate - 1) < _STEP_TOLERANCE) > 0.5:
                    return rate
    return 0.0


def check_block_length(
    covariates: Covariates, y: Any, values: Array, blocks_per_year: Any
) -> tuple[str, ...]:
    """Warn of a raw series given as block maxima; return the warnings that concern levels only."""
    check_positive(blocks_per_year, "blocks_per_year")
    per_year = _rows_per_year(covariates, y)
    autocorrelated = False
    if not covariates.names and len(values) >= _MANY_BLOCKS and blocks_per_year == 1:
        # A row written twice is a repeat, not persistence.
        deviations = values[np.diff(values, prepend=np.nan) != 0] - values.mean()
        correlation = deviations[1:] @ deviations[:-1] / (deviations @ deviations)
        autocorrelated = _WEATHER_CORRELATION[0] < correlation < _WEATHER_CORRELATION[1]
    if autocorrelated or per_year > max(_DAILY_ROWS_PER_YEAR, 2 * blocks_per_year):
        warn(
            "y looks like a daily or finer series, but this model needs one extreme per block. "
            "Pass it through block_maxima first, or use a threshold model."
        )
    elif per_year > 2 * blocks_per_year and blocks_per_year == 1:
        return (
            f"The rows are about 1/{per_year:.0f} of a year apart, but blocks_per_year=1, so a "
            "return period counts blocks, not years. Set blocks_per_year.",
        )
    return ()
