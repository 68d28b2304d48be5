"""How much time the rows of a record stand for."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from skextreme._base.typing import Array
from skextreme._record.calendar import Timeline
from skextreme._record.sampling import Sampling, describe_step, read_sampling
from skextreme._record.thinning import read_thinning

# A longer hole at one time of every year is out of season; a shorter one is missing days.
_LONGEST_HOLE_IN_SEASON = 15
# A time of the year or of the week with under this share of the busiest one's rows is off duty.
_OFF_DUTY = 0.2
# Among irregular rows, a gap is an outage if it lasts over a year and this many mean gaps.
_OUTAGE_IN_GAPS = 15
# Gaps up to this many rows are what dry spells would leave in a table of wet days.
_LONGEST_DRY_SPELL = 30
# Few places have rain on more than 65% of days, and few gauges fail for a third of them.
_ABSENT_IF_DRY = 0.35
# With more of the schedule absent than this, it is in doubt whatever the values are.
_MOSTLY_ABSENT = 0.6
# Seasons are reweighted once that moves the rate of peaks by more than this share.
_UNEVEN_SEASONS = 0.05


@dataclass(frozen=True)
class RowsPerYear:
    """The rows of a year with nothing missing, and what may be wrong with that reading."""

    rows_per_year: float
    doubts: tuple[str, ...] = ()
    #: How often each of 365 parts of the year was watched; None where the rows have no schedule.
    coverage: Array | None = None


def _coverage(timeline: Timeline, step: float) -> Array:
    """Return the rows in each part of the year, free of the noise of single days."""
    counts = timeline.dates_by_day.astype(float)
    if step > 1.5:
        counts = uniform_filter1d(counts, min(round(step), 365), mode="wrap")
    return median_filter(counts, _LONGEST_HOLE_IN_SEASON, mode="wrap")


def _season_length(timeline: Timeline, step: float, coverage: Array) -> float:
    """Return the days of the year that are ever watched."""
    if step > _LONGEST_HOLE_IN_SEASON:
        n_months, month = len(np.unique(timeline.months() % 12)), timeline.year_length / 12
        return min(n_months * (step if step > 1.5 * month else month), timeline.year_length)
    parts, counts = timeline.day_of_year, timeline.dates_by_day
    observed = np.flatnonzero((counts > _OFF_DUTY * counts.max()) | (coverage >= 1))
    holes = np.diff(observed, append=observed[0] + 365) - 1
    if holes.max() <= _LONGEST_HOLE_IN_SEASON or timeline.span < 365:
        return timeline.year_length
    # Leap years blur the season's ends by a day, so measure it in each year instead.
    years = timeline.years().astype(int)
    season_year = years - (parts < (observed[holes.argmax()] + holes.max() // 2) % 365)
    starts = np.flatnonzero(np.diff(season_year, prepend=-np.inf))
    ends = np.r_[starts[1:], len(years)] - 1
    lengths = timeline.days[ends] - timeline.days[starts] + step
    rough = 365 - holes[holes > _LONGEST_HOLE_IN_SEASON].sum()
    whole = lengths[np.abs(lengths - rough) <= 2 + step]
    return float(np.median(whole) if whole.size else rough)


def _share_on_duty(timeline: Timeline, step: float) -> tuple[float, list[str]]:
    """Return the share of the week that has rows at all, and that in words."""
    share, words = 1.0, []
    days = np.floor(timeline.days + 1e-6).astype(int)
    counts = np.bincount(days - days.min())
    days, rows = np.flatnonzero(counts), counts[counts > 0]
    if step < 1.5 and len(days) > 70:
        by_weekday = np.bincount(days % 7, minlength=7)
        if (on_duty := np.sum(by_weekday > _OFF_DUTY * by_weekday.max())) < 7:
            share, words = on_duty / 7, [f"{on_duty} days of the week"]
    if step < 0.75 and (hours := 24 * step * np.median(rows)) < 24 * (1 - _ABSENT_IF_DRY):
        share, words = share * step * rows.mean(), [*words, f"about {hours:.2g} hours of the day"]
    return float(share), words


def _without_outages(instants: Array, year_length: float) -> float:
    """Return the rows a year, over the time between the first and last less any long outage."""
    gaps = np.diff(instants)
    if gaps.max() < year_length:
        return float(year_length / gaps.mean())
    typical = gaps[gaps <= max(year_length, np.median(gaps))].mean()
    return float(year_length / gaps[gaps < max(year_length, _OUTAGE_IN_GAPS * typical)].mean())


def _doubts_about_events(timeline: Timeline, present: float) -> tuple[str, ...]:
    """Tell where irregular rows give other levels as a complete list than as odd readings."""
    instants = timeline.instants
    listed = (len(instants) - 1) * timeline.year_length / timeline.span
    early = np.searchsorted(instants, instants[[0, -1]].mean()) / len(instants)
    if present > listed * (1 + _UNEVEN_SEASONS):
        sign = (
            f"have long gaps, which were taken for outages: {present:.4g} rows a year, "
            f"not {listed:.4g}"
        )
    elif abs(early - 0.5) > 0.05 + 2.5 / np.sqrt(len(instants)):
        sign = (
            f"are uneven, with {early:.0%} in the first half of the time, which no trend was given"
        )
    else:
        return ()
    return (
        f"The irregular rows {sign}. If they are a complete list, in which a quiet year is still a "
        "year, set rows='events'. If they are readings, set rows='series'.",
    )


def looks_like_wet_days(values: Array) -> bool:
    """Tell whether values are amounts that come close to zero without ever being zero."""
    low, high = values.min(), values.max()
    return bool(low * high > 0 and min(abs(low), abs(high)) < 0.2 * abs(values.mean()))


def read_exposure(
    timeline: Timeline, sampling: Sampling, wet_days: bool, in_doubt: bool
) -> RowsPerYear:
    """Read distinct, sorted times.

    A season, a day of the week or a time of day that is never watched is no part of the year.
    Other absent rows are missing, and the rate is scaled up for them. `in_doubt` says that the
    user has not said what the rows are.
    """
    if len(timeline.days) < 2:
        return RowsPerYear(timeline.year_length)
    present = _without_outages(timeline.instants, timeline.year_length)
    if not sampling.regular:
        return RowsPerYear(present, _doubts_about_events(timeline, present) if in_doubt else ())
    step = sampling.step
    if not sampling.is_even and not sampling.broken.all():
        step = sampling.durations[:-1][~sampling.broken].mean()
    coverage = _coverage(timeline, step)
    always = _season_length(timeline, step, coverage) / step
    on_duty, schedule = _share_on_duty(timeline, step) if sampling.broken.any() else (1.0, [])
    per_year = float(always * on_duty)

    if thinned := read_thinning(timeline.instants, sampling.step, per_year):
        return RowsPerYear(thinned[0], thinned[1:], coverage)

    steps = np.diff(timeline.instants) / step
    steps = steps[steps < _LONGEST_DRY_SPELL]
    dry_spells = steps.size and 1 / steps.mean() < on_duty * (1 - _ABSENT_IF_DRY)
    if in_doubt and (present < per_year * (1 - _MOSTLY_ABSENT) or (dry_spells and wet_days)):
        message = (
            f"The record has about {present:.4g} rows a year out of {per_year:.4g}, and the absent "
            "ones were taken to be missing. If they were left out for being small, as in a table "
            f"of wet days, the levels are too high. Set observations_per_year={present:.4g} if so, "
            f"or {per_year:.6g} if not; rows='events' and rows='series' say the same."
        )
    elif schedule:
        message = (
            f"The rows cover {' and '.join(schedule)}, so the levels are for those times alone. "
            f"Set observations_per_year={per_year:.6g} if that is what you want, or {always:.6g} "
            "for all times."
        )
    else:
        return RowsPerYear(per_year, (), coverage)
    return RowsPerYear(per_year, (message,), coverage)


def read_changing_exposure(timeline: Timeline, sampling: Sampling) -> RowsPerYear:
    """Read distinct, sorted times whose step changes. The rows a year are then their mean."""
    assert sampling.steps is not None
    longer = sampling.steps[1]
    # Thinned to the longer step, the record shows how much of a year is ever watched.
    slots = np.floor((timeline.instants - timeline.instants[0]) / longer + 1e-6)
    thinned = timeline.take(np.flatnonzero(np.diff(slots, prepend=-1)))
    even = read_exposure(thinned, read_sampling(thinned.instants), False, False)
    message = (
        f"The sampling interval changes within the record ({sampling.change}). Each row counts for "
        "its own time, but denser rows catch higher peaks, which can pass for a trend. If that "
        f"matters, thin the record to one row every {describe_step(longer)}."
    )
    per_year = even.rows_per_year * longer / sampling.durations.mean()
    return RowsPerYear(float(per_year), (message, *even.doubts), even.coverage)


def balance_seasons(exposure: RowsPerYear, timeline: Timeline | None, peaks: Array) -> Array | None:
    """Return weights that make up for a season that was watched less than others, or None.

    They are scaled so that the peaks' total weight is their effective number (Kish's).
    """
    coverage = exposure.coverage
    if coverage is None or timeline is None or not peaks.size or timeline.span < 365:
        return None
    if coverage[coverage > 0].min(initial=np.inf) > (1 - _UNEVEN_SEASONS) * coverage.max():
        return None
    # A stray row outside the season stands for itself alone.
    weights = 1 / np.where(coverage > 0, coverage, coverage.max())[timeline.day_of_year]
    if abs(weights[peaks].mean() / weights.mean() - 1) < _UNEVEN_SEASONS:
        return None
    return weights * weights[peaks].sum() / np.sum(weights[peaks] ** 2)
