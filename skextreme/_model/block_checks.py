"""Signs that values given as block extremes are something else."""

from dataclasses import replace

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import Finding
from skextreme._model.fit import LikelihoodFit
from skextreme._model.record_checks import check_seasons, check_values
from skextreme._model.sample import Sample
from skextreme._model.steps import check_block_steps
from skextreme._record.record import Record

# The dates of annual maxima wander, so blocks count as longer or shorter from this ratio.
_OTHER_LENGTH = 1.7
# Few records have this many years, so a longer series is tested for the persistence of weather.
MANY_BLOCKS = 1000
# Lag-one correlations that daily weather has. Above the range, the values were only sorted.
_WEATHER_CORRELATION = (0.25, 0.97)
# A little under the 360 days of the shortest model calendar.
_DAILY_ROWS_PER_YEAR = 300
# A series with this share of the rows has the same median step as they have.
_MOSTLY_PRESENT = 0.7
_RAW_SERIES = Finding(
    "y looks like a daily or finer series, but this model needs one extreme per block. Pass it "
    "through block_maxima first, or use a threshold model.",
    "block length",
)


def check_spacing(years: Array | None, blocks_per_year: float) -> list[Finding]:
    """Look for rows that lie further apart, or closer together, than blocks would."""
    steps = np.empty(0) if years is None else np.diff(np.unique(years))
    per_year = 1 / np.median(steps) if len(steps) > 3 else 1.0
    if per_year > max(_DAILY_ROWS_PER_YEAR, 2 * blocks_per_year):
        return [_RAW_SERIES]
    if blocks_per_year == 1 and per_year > _OTHER_LENGTH:
        message = (
            f"The rows are about 1/{per_year:.0f} of a year apart, but blocks_per_year=1, so a "
            "return period counts blocks, not years. Set blocks_per_year."
        )
    elif blocks_per_year == 1 and per_year < 1 / _OTHER_LENGTH and _evenly_spaced(steps):
        message = (
            f"The rows are {1 / per_year:.2g} years apart, but blocks_per_year=1. If each is the "
            "extreme of all those years, the levels are too high: set "
            f"blocks_per_year={per_year:.3g}."
        )
    else:
        return []
    return [Finding(message, "block length", deferred=True)]


def is_like_weather(values: Array) -> bool:
    # A row written twice is a repeat, not persistence.
    deviations = values[np.diff(values, prepend=np.nan) != 0] - values.mean()
    correlation = deviations[1:] @ deviations[:-1] / (deviations @ deviations)
    return bool(_WEATHER_CORRELATION[0] < correlation < _WEATHER_CORRELATION[1])


def check_block_length(record: Record, sample: Sample, blocks_per_year: float) -> list[Finding]:
    """Look for series whose values are not those of blocks of this length."""
    values, years = sample.values[:, :: sample.order], record.years
    present = np.broadcast_to(sample.weight is None or sample.weight > 0, sample.values.shape)
    present = present[:, :: sample.order]
    undated = not record.covariates.names and blocks_per_year == 1
    long, findings = undated and record.n_rows >= MANY_BLOCKS, []
    alone = np.full(len(values), long)
    if years is not None and sample.weight is not None:
        alone |= np.count_nonzero(present, axis=1) < _MOSTLY_PRESENT * record.n_rows
    for k in np.flatnonzero(alone).tolist():
        exact = present[k]
        if sample.bounds is not None:
            exact = exact & (sample.bounds["lower"][k] == sample.bounds["upper"][k])
        found = check_spacing(None if years is None else years[present[k]], blocks_per_year)
        if long and exact.sum() >= MANY_BLOCKS and is_like_weather(values[k, exact]):
            found = [_RAW_SERIES]
        findings += [replace(finding, series=k) for finding in found]
    shared = [] if alone.all() else check_spacing(years, blocks_per_year)
    return findings + [replace(finding, series=np.flatnonzero(~alone)) for finding in shared]


def check_blocks(record: Record, fit: LikelihoodFit, ordered: Array | None) -> list[Finding]:
    """Make every check of fitted block extremes, given the sample's values in order."""
    of_length = check_block_length(record, fit.sample, fit.scheme.blocks_per_year)
    in_time = check_block_steps(fit, record.years, ordered)
    return of_length + check_values(fit, ordered) + check_seasons(fit, record.years) + in_time


def _evenly_spaced(steps: Array) -> bool:
    """Tell long blocks from annual ones with gaps, some of which would be a year apart."""
    return bool(steps.min() > 0.9 * np.median(steps) and np.mean(steps < 1.1 * steps.min()) > 0.5)
