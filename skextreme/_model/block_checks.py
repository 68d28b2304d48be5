"""Signs that values given as block extremes are something else."""

from typing import Any

import numpy as np

from skextreme._base.options import check_positive
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline
from skextreme._record.covariates import Covariates, looks_like_years
from skextreme._record.dates import index_dates

# Decimal years of months, days and hours. Months are uneven, and leap years move a day's share.
_COMMON_ROWS_PER_YEAR, _STEP_TOLERANCE = (12, 365.25, 8766), 0.004
_FEWEST_LABELS = 4
# The dates of annual maxima wander, so blocks count as longer or shorter from this ratio.
_OTHER_LENGTH = 1.7
# Few records have this many years, so a longer series is tested for the persistence of weather.
_MANY_BLOCKS = 1000
# Lag-one correlations that daily weather has. Above the range, the values were only sorted.
_WEATHER_CORRELATION = (0.25, 0.97)
# A little under the 360 days of the shortest model calendar.
_DAILY_ROWS_PER_YEAR = 300


def _looks_like_block_labels(column: Array) -> bool:
    """Tell evenly spaced years that label blocks from a covariate that only lies among years."""
    labels = np.unique(column)
    if len(labels) <= _FEWEST_LABELS or not looks_like_years(labels):
        return False
    steps = np.diff(labels)
    typical = np.median(steps)
    rates = [*_COMMON_ROWS_PER_YEAR, 1 / max(round(typical), 1)]
    if any(np.mean(np.abs(steps * rate - 1) < _STEP_TOLERANCE) > 0.5 for rate in rates):
        return True
    # Blocks of so many days start at midnight.
    return bool((Timeline.from_years(labels).days % 1 == 0).all())


def block_years(covariates: Covariates, y: Any) -> Array | None:
    """Return the rows' decimal years, where dates or a column of block labels show them."""
    timeline = covariates.timeline or index_dates(y)
    if timeline is not None:
        return timeline.years() if len(timeline.days) == len(covariates) else None
    return next(filter(_looks_like_block_labels, covariates.values.T), None)


def check_block_length(
    covariates: Covariates, years: Array | None, values: Array, blocks_per_year: Any
) -> tuple[str, ...]:
    """Warn of a raw series given as block maxima; return the warnings that concern levels only."""
    check_positive(blocks_per_year, "blocks_per_year")
    steps = np.empty(0) if years is None else np.diff(np.unique(years))
    per_year = 1 / np.median(steps) if len(steps) > 3 else 1.0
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
    elif blocks_per_year == 1 and per_year > _OTHER_LENGTH:
        return (
            f"The rows are about 1/{per_year:.0f} of a year apart, but blocks_per_year=1, so a "
            "return period counts blocks, not years. Set blocks_per_year.",
        )
    elif blocks_per_year == 1 and per_year < 1 / _OTHER_LENGTH and _evenly_spaced(steps):
        return (
            f"The rows are {1 / per_year:.2g} years apart, but blocks_per_year=1. If each is the "
            "extreme of all those years, the levels are too high: set "
            f"blocks_per_year={per_year:.3g}.",
        )
    return ()


def _evenly_spaced(steps: Array) -> bool:
    """Tell long blocks from annual ones with gaps, some of which would be a year apart."""
    return bool(steps.min() > 0.9 * np.median(steps) and np.mean(steps < 1.1 * steps.min()) > 0.5)
