"""How often a series was sampled, and how much time its rows stand for."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from skextreme._input.calendar import Timeline
from skextreme._utils.typing import Array

# This many similar intervals in a row are a sampling rate, not a run of missing values.
_SUSTAINED = 21
_LONGEST_STEP = 1.5
_LONGEST_HOLE_IN_SEASON = 15


def typical_step(gaps: Array) -> float:
    """Return the sampling interval, even when more than half of the rows are missing."""
    gaps = gaps[gaps > 0]
    if not gaps.size:
        return 1.0
    shortest = np.quantile(gaps, 0.1, method="lower")
    regular = gaps[np.abs(gaps / shortest - 1) < 0.15]
    return float(np.median(regular if len(regular) > len(gaps) / 4 else gaps))


def describe_step(days: float) -> str:
    """Put a sampling interval in words."""
    return f"{days:.3g} day(s)" if days > 0.9 else f"{24 * days:.3g} hour(s)"


@dataclass(frozen=True)
class Sampling:
    """The days that each row of a sorted series stands for.

    `broken` marks the intervals with rows missing, and `change` describes a change of rate.
    """

    step: float
    durations: Array
    broken: Array
    change: str | None


def read_sampling(instants: Array) -> Sampling:
    """Analyse sorted times."""
    gaps = np.diff(instants)
    step = typical_step(gaps)
    steps, change = np.full(len(instants), step), None
    odd = (np.abs(gaps / step - 1) > 0.3) & (gaps > 0) & (gaps < 1.15 * max(step, 1))
    if odd.sum() >= _SUSTAINED:
        steady = maximum_filter1d(gaps, _SUSTAINED) < 1.15 * minimum_filter1d(gaps, _SUSTAINED)
        steady = maximum_filter1d(steady, _SUSTAINED) & (gaps < 1.15 * max(step, 1))
        if (steady & odd).any():
            latest = np.maximum.accumulate(np.where(steady, np.arange(len(gaps)), steady.argmax()))
            steps = np.r_[gaps[latest], gaps[latest[-1]]]
            other = steady & odd
            if max(gaps[other].sum() / (instants[-1] - instants[0]), other.mean()) > 0.02:
                rates = sorted([step, float(np.median(gaps[other]))])
                change = " and ".join(f"every {describe_step(rate)}" for rate in rates)
    broken = gaps > _LONGEST_STEP * steps[:-1]
    return Sampling(step, np.r_[np.where(broken, steps[:-1], gaps), steps[-1]], broken, change)


def day_of_year(timeline: Timeline) -> Array:
    """Return the position in the year, in 365 parts."""
    return np.minimum(timeline.years() % 1 * 365 + 1e-6, 364).astype(int)


def rows_per_year(timeline: Timeline, sampling: Sampling) -> float:
    """Return the rows of a year with nothing missing: the season's length over the step."""
    step = (
        sampling.step if sampling.broken.all() else sampling.durations[:-1][~sampling.broken].mean()
    )
    if step > _LONGEST_HOLE_IN_SEASON:
        return float(len(np.unique(timeline.months() % 12)) * timeline.year_length / 12 / step)
    years, parts = timeline.years().astype(int), day_of_year(timeline)
    counts = np.bincount(parts, minlength=365)
    observed = np.flatnonzero(counts > counts.max() / 5)
    holes = np.diff(observed, append=observed[0] + 365) - 1
    if holes.max() <= _LONGEST_HOLE_IN_SEASON or np.ptp(timeline.days) < 365:
        return timeline.year_length / step
    # Leap years blur the season's ends by a day, so measure it in each year instead.
    season_year = years - (parts < (observed[holes.argmax()] + holes.max() // 2) % 365)
    starts = np.flatnonzero(np.diff(season_year, prepend=-np.inf))
    ends = np.r_[starts[1:], len(years)] - 1
    lengths = timeline.days[ends] - timeline.days[starts] + step
    rough = 365 - holes[holes > _LONGEST_HOLE_IN_SEASON].sum()
    whole = lengths[np.abs(lengths - rough) <= 2 + step]
    return float((np.median(whole) if whole.size else rough) / step)
