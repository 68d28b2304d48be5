"""From a whole series to independent peaks: the threshold, the clusters and the exposure."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skextreme._base.options import check_integer, check_size, is_option
from skextreme._base.typing import Array
from skextreme._record.durations import is_duration, read_days
from skextreme._record.exposure import RowsPerYear, balance_seasons
from skextreme._record.hidden_peaks import chance_of_true_peaks
from skextreme._record.ordered_series import NEW_MEMBER, OrderedSeries
from skextreme._record.record import Record
from skextreme._record.rounding import Rounding, read_rounding, with_repeats
from skextreme._record.sampling import describe_step
from skextreme._record.threshold_search import (
    Candidate,
    Search,
    choose_thresholds,
    ladder,
    plan_search,
    wanted_peaks,
)
from skextreme.distributions._family import Family

# Rows closer than this many days are judged by their daily maxima.
_SUB_DAILY = 0.75
# Where a threshold falls within a step shifts every excess, so even a step of this share of the
# mean excess is coarse.
_COARSE_SHARE = 0.05
# The step is sought among this many of the highest distinct values.
_VALUES_FOR_STEP = 300
# A change of step is sought among about this many of the highest values.
_VALUES_FOR_PARTS = 300


@dataclass(frozen=True)
class PeakSettings:
    """The arguments that say how to find peaks, as the user gave them."""

    run_length: Any
    observations_per_year: Any
    resolution: Any
    family: Family
    rows: Any = "auto"


@dataclass(frozen=True)
class FoundPeaks:
    """The peaks of one series, by the caller's row numbers, and what was chosen to find them."""

    rows: Array
    threshold: Array
    run_length: int
    n_exceedances: float
    rows_per_year: float
    doubts: tuple[str, ...]
    rounding: Rounding | None
    #: Weights for the rows, if some seasons were watched less than others or gaps make peaks.
    balance: Array | None
    #: The peaks' values, which are rounded further where part of the record was.
    values: Array
    #: What the rows were taken for and, for a list of events, the time around each.
    kind: str
    time_shares: Array | None


def read_run_length(run_length: Any, step: float | None) -> int | None:
    """Return the run in rows, or None if it is to be chosen."""
    if is_option(run_length, "auto"):
        return None
    if not is_duration(run_length):
        return check_integer(run_length, "run_length, if not 'auto',", 0, NEW_MEMBER - 2)
    days = read_days(run_length, "run_length, if not 'auto' or a number of rows,")
    if step is None:
        raise ValueError(
            f"run_length={run_length!r} is a length of time, but the rows have no dates. Pass "
            "them in X or as the index of y, or give a number of rows."
        )
    return int(np.ceil(days / step - 0.01))


def _highest_with_repeats(values: Array, weights: Array | None) -> Array:
    """Return the highest distinct values in order, as (1, value), with those that tie twice."""
    high = values
    if weights is None and len(values) > 20 * _VALUES_FOR_STEP:
        # Unless they are heavily tied, the highest values are enough, and are quicker to sort.
        high = values[values >= np.sort(values[::16])[-2 * _VALUES_FOR_STEP // 16]]
    counts: Array
    distinct, counts = np.unique(high, return_counts=True)
    if len(distinct) < _VALUES_FOR_STEP and high is not values:
        distinct, counts = np.unique(values, return_counts=True)
    if weights is not None:
        counts = np.maximum(counts, np.bincount(np.searchsorted(distinct, values), weights))
    top = slice(-_VALUES_FOR_STEP, None)
    return with_repeats(distinct[top], counts[top])


def _with_rounding(record: Record, values: Array, resolution: Any) -> tuple[Array, Rounding | None]:
    """Return the values, all rounded as coarsely as any part of them is, and that rounding."""
    highest = _highest_with_repeats(values, record.weights)
    whole = read_rounding(resolution, highest)
    if not is_option(resolution, "auto") or (highest[0, 1:] > highest[0, :-1]).all():
        return values, whole
    coarser = coarser_part(record, values, whole)
    return (values, whole) if coarser is None else (coarser.round(values[None])[0], coarser)


def coarser_part(record: Record, values: Array, whole: Rounding | None) -> Rounding | None:
    """Return the rounding of the first or last third of a series, if it is coarser than the rest.

    All the values are then rounded so. That loses a little precision, and biases nothing.
    """
    sparse = np.sort(values[:: max(len(values) // 500, 1)])
    high = (
        values > sparse[-min(max(len(sparse) * _VALUES_FOR_PARTS // len(values), 1), len(sparse))]
    )
    high = np.flatnonzero(high)
    if len(high) < _VALUES_FOR_PARTS / 3:
        return None
    if record.timeline is not None and not record.is_in_order:
        high = high[np.argsort(record.dates.instants[high], kind="stable")]
    parts = np.sort([values[high[: len(high) // 3]], values[high[-(len(high) // 3) :]]])
    distinct = 1 + (parts[:, 1:] != parts[:, :-1]).sum(axis=1)
    if min(distinct) > max(distinct) / 2:
        return None
    coarse = parts[int(np.argmin(distinct))]
    found = read_rounding("auto", coarse[None])
    found = found and _judged_by_excesses(found, coarse - coarse[0])
    step = 0.0 if whole is None else whole.step.item()
    return found if found and found.coarse.all() and found.step.item() > 1.9 * step else None


def doubts_about_step(record: Record) -> tuple[str, ...]:
    """Tell of a part of the record whose rows are sparser."""
    step = record.sparser_step if record.timeline is not None and record.kind != "events" else None
    if step is None:
        return ()
    return (
        f"Part of the record has a row only every {describe_step(step)}. Such rows miss the peaks "
        "of storms but few of the storms, which biases the levels and can pass for a trend. Keep "
        "the denser part alone, or thin all of it to that step.",
    )


def _judged_by_excesses(rounding: Rounding, excess: Array) -> Rounding:
    excess = excess[excess > 0]
    return rounding.judged_by(excess.mean(), _COARSE_SHARE) if excess.size else rounding


def _repeated(series: OrderedSeries, weights: Array) -> OrderedSeries:
    """Write out the repeats of a series that is not declustered."""
    copies = np.ceil(weights[series.rows]).astype(int)
    check_size(copies.sum(), "Repeating each row by its sample_weight")
    return series.take(np.repeat(np.arange(len(copies)), copies))


def _threshold_search(
    series: OrderedSeries,
    run_length: int,
    n_years: float,
    levels: Array | None,
    family: Family,
    rounding: Rounding | None,
) -> Search:
    wanted = wanted_peaks(n_years, len(series.values))
    if levels is None:
        candidates = ladder(series, run_length, wanted)
    else:
        candidates = [Candidate(u, series.values[series.peaks(u, run_length)]) for u in levels]
    if rounding is not None:
        rounding = _judged_by_excesses(rounding, candidates[-1].peaks - candidates[-1].level)
        candidates = [
            replace(c, level=rounding.boundary(np.array(c.level)).item()) for c in candidates
        ]
    # With no candidate that the family can start from, the fit refuses the highest.
    allowed = [c for c in candidates if c.level > family.threshold_floor]
    return plan_search(allowed or candidates[:1], wanted, rounding)


@dataclass(frozen=True)
class PeakSearch:
    """One series, read and in time order. Only an automatic threshold is yet to be chosen."""

    record: Record
    values: Array
    series: OrderedSeries
    #: In the steps of `series`, which has daily maxima if `by_day`.
    run_length: int
    by_day: bool
    exposure: RowsPerYear
    rounding: Rounding | None
    kind: str
    threshold: Array | Search


def prepare_search(
    record: Record,
    values: Array,
    threshold: Array | None,
    settings: PeakSettings,
    candidates: Array | None = None,
) -> PeakSearch:
    """Read one of a record's series, given with the upper tail extreme.

    A threshold of None is to be chosen from the data, among any `candidates` from high to low.
    """
    record = record.read_as(settings.rows, values)
    exposure = record.rows_per_year(values, settings.observations_per_year)
    step, weights = record.step, record.weights
    run_length = read_run_length(settings.run_length, step)
    if run_length and record.changes_step and not is_duration(settings.run_length):
        raise ValueError(
            f"The sampling interval changes within the record ({record.sampling.change}), so a "
            "number of rows is no length of time. Give run_length as one, such as '2D'."
        )
    if run_length is None and "events" in (settings.rows, record.kind):
        run_length = 0
    values, rounding = _with_rounding(record, values, settings.resolution)
    series = record.ordered(values, exposure.rows_per_year)
    if threshold is not None and rounding is not None:
        rounding = _judged_by_excesses(rounding, values - threshold)
        threshold = rounding.boundary(threshold[None])[0]
    elif threshold is None and values.min() == values.max():
        raise ValueError(f"y is constant (n_samples={len(values)}): no threshold can be chosen.")

    # Sub-daily rows are judged by their daily maxima, so that both samplings give one answer.
    by_day = run_length is None and step is not None and step < _SUB_DAILY
    if by_day and threshold is not None:
        by_day = series.choose_run_length(series.at_rows(threshold)) > 0
    if by_day:
        series = series.daily_maxima()

    n_years = len(values) / exposure.rows_per_year
    if run_length is None and threshold is None:
        run_length = series.choose_run_length(series.pilot_threshold(n_years))
    elif run_length is None and threshold is not None:
        run_length = series.choose_run_length(series.at_rows(threshold))
    assert run_length is not None
    kind = record.kind_found if settings.rows == "auto" else settings.rows
    read = (record, values, series, run_length, by_day, exposure)
    if threshold is not None:
        return PeakSearch(*read, rounding, kind, threshold)
    pool = series if weights is None or run_length else _repeated(series, weights)
    n_years *= len(pool.values) / len(series.values)
    search = _threshold_search(pool, run_length, n_years, candidates, settings.family, rounding)
    return PeakSearch(*read, search.rounding, kind, search)


def with_thresholds(searches: list[PeakSearch], family: Family) -> list[PeakSearch]:
    """Choose the automatic thresholds of several series together, if that is what they have."""
    automatic = [each.threshold for each in searches if isinstance(each.threshold, Search)]
    if not automatic:
        return searches
    levels = choose_thresholds(automatic, family)
    return [replace(each, threshold=np.array([u])) for each, u in zip(searches, levels)]


def find_peaks(search: PeakSearch) -> FoundPeaks:
    """Find the peaks over a threshold that is known."""
    record, values, series, exposure = search.record, search.values, search.series, search.exposure
    threshold, run_length = search.threshold, search.run_length
    step, weights = record.step, record.weights
    assert not isinstance(threshold, Search)
    peaks = series.peaks(series.at_rows(threshold), run_length)
    rows = series.rows[peaks]
    balance, chances = balance_seasons(exposure, record.timeline, rows), None
    # Absent rows are gaps only where the dates show a schedule that is not in doubt.
    if run_length and rows.size and exposure.coverage is not None and not exposure.doubts:
        chances = chance_of_true_peaks(series, series.at_rows(threshold), run_length, peaks)
    if chances is not None:
        balance = np.ones(len(values)) if balance is None else balance
        balance[rows] *= chances
    exceeds = values > threshold
    if search.by_day and step and len(rows) < exceeds.sum():
        run_length = round(max(run_length, 1) / step)
    return FoundPeaks(
        rows,
        threshold,
        run_length,
        float(np.count_nonzero(exceeds) if weights is None else weights[exceeds].sum()),
        exposure.rows_per_year,
        exposure.doubts + (doubts_about_step(record) if run_length else ()),
        search.rounding,
        balance,
        values[rows],
        search.kind,
        record.time_shares(),
    )
