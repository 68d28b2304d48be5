"""Signs, before any model is fitted, that a record's values or dates are not what they seem."""

from typing import Any

import numpy as np

from skextreme._base.numbers import is_missing_code, warn_of_missing_codes
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline, month_start

# Among fewer values, two that tie apart from the rest may be chance.
_FEWEST_VALUES = 20
# A stuck value lasts this many days, and this many times as long as a year's usual longest spell.
_STUCK_DAYS, _LONGER_THAN_USUAL = 330, 3
# Running totals rise this many times as often as they fall, and nearly always fall at one time.
_RISES_PER_FALL, _AT_ONE_TIME, _FEWEST_RISES = 1.5, 0.95, 50
# Most series show in this many rows that they are sound.
_SCREENED = 1000
# Weights whose mean is further from 1 than this factor change an interval's width by a fifth.
_FAR_FROM_ONE, _LEAST_ODD_COUNT = 1.5, 20


def detached_ends(table: Array, lowest: Array, highest: Array) -> Array:
    """Return each (row, series) column's repeated end that lies far from all else, or NaN.

    A missing-value code is such a value, whatever units it was converted to.
    """
    found = np.full(table.shape[1], np.nan)
    for end in (lowest, highest) if len(table) >= _FEWEST_VALUES else ():
        if len(table) > _SCREENED:
            # A few rows show, for most long series, values too near the end for it to be detached.
            distance = np.abs(table[:: 3 * len(table) // _SCREENED] - end)
            if ((distance > 0) & (distance < (highest - lowest) / 1.5)).any(axis=0).all():
                continue
        at_end = table == end
        if np.count_nonzero(at_end) <= np.count_nonzero(end == end):
            continue
        tied = np.flatnonzero((np.count_nonzero(at_end, axis=0) > 1) & (end != 0))
        rest = np.where(at_end[:, tied], np.nan, table[:, tied])
        low, high = np.fmin.reduce(rest), np.fmax.reduce(rest)
        apart = (np.fmax(low - end[tied], end[tied] - high) > 2 * (high - low)) & (high > low)
        found[tied[apart]] = end[tied[apart]]
    return found


def check_codes(values: Array, name: str) -> None:
    """Warn of missing-value codes in (row,) or (row, series) values, usual or converted."""
    table = values.reshape(len(values), -1)
    lowest, highest = np.fmin.reduce(table), np.fmax.reduce(table)
    if is_missing_code(np.r_[lowest, highest]).any() and warn_of_missing_codes(values, name):
        return
    codes = detached_ends(table, lowest, highest)
    for code in codes[~np.isnan(codes)][:1]:
        warn(
            f"{name} holds the value {code:g} {np.sum(values == code)} times, far from all the "
            "others. It looks like a missing-value code, perhaps in other units, but was used as a "
            "measurement. Replace it with NaN, or drop those rows.",
            "missing code",
        )


def check_stuck(values: Array, dates: Timeline, step: float) -> None:
    """Warn of a year or so of one value, in a sorted series that has no such spells otherwise."""
    half = int(_STUCK_DAYS / step / 2)
    if half < 3 or len(values) < 8 * half:
        return
    # Any run that is long enough fills one of these pieces.
    pieces = values[: len(values) // half * half].reshape(-1, half)
    if not (pieces[:, :: max(half // 24, 1)] == pieces[:, :1]).all(axis=1).any():
        return
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    longest = np.zeros(len(values) // (2 * half) + 1)
    np.maximum.at(longest, starts // (2 * half), lengths)
    usual = np.median(longest[longest > 0])
    if lengths.max() >= max(2 * half, _LONGER_THAN_USUAL * usual):
        first = starts[lengths.argmax()]
        warn(
            f"Every value is {values[first]:g} for {lengths.max() * step:.0f} days from "
            f"{dates.years()[first]:.2f}, far longer than in other years. That time counts as "
            "watched, with no extreme in it. If the values are missing, replace them with NaN.",
            "missing code",
        )


def check_running_totals(values: Array, dates: Timeline, step: float) -> None:
    """Warn of a sorted series that only falls when a new day, month or year starts."""
    before, after = values[:-1][:_SCREENED], values[1:][:_SCREENED]
    if np.count_nonzero(after > before) < 1.2 * np.count_nonzero(after < before):
        return
    changes = np.diff(values)
    rises, falls = np.count_nonzero(changes > 0), np.flatnonzero(changes < 0) + 1
    if rises < max(_FEWEST_RISES, _RISES_PER_FALL * len(falls)) or (changes == 0).mean() < 0.05:
        return
    when, months = dates.days[falls], dates.months()[falls]
    phases = months % 12 if step > 20 else np.floor(when - month_start(months, dates.calendar))
    phases = np.round(when % 1 * 1440) if step < 0.75 else phases
    if np.unique(phases, return_counts=True)[1].max(initial=0) >= _AT_ONE_TIME * len(falls):
        warn(
            "The values only fall when a new period starts, so they look like running totals. "
            "Each row must hold its own amount: take the differences of the cumulative values.",
            "running totals",
        )


def check_century(dates: Timeline) -> None:
    """Warn of dates whose last part would join their start if it were a century earlier."""
    if 99 * 365 < dates.span < 100 * 365.25 and dates.days.max() > 50 * 365:
        years = np.sort(dates.years())
        gaps = np.diff(years)
        if gaps.max() > max(1.5, 100 - np.ptp(years)):
            warn(
                f"The dates stop in {int(years[gaps.argmax()])}, and go on from "
                f"{int(years[gaps.argmax() + 1])} to {int(years[-1])}. Two-digit years were "
                "probably put in the wrong century: move the later dates back by 100 years.",
                "dates",
            )


def check_labels(X: Any, *others: Any) -> None:
    """Warn of pandas objects that have X's labels in another order."""
    for other in others if hasattr(X, "iloc") else ():
        if hasattr(other, "iloc") and len(other) == len(X) and not X.index.equals(other.index):
            overlap = other.index.isin(X.index).mean()
            if overlap == 1 and X.index.is_unique and other.index.is_unique:
                warn(
                    "X and y (or sample_weight) have the same index labels in another order, and "
                    "were paired by position. To pair them by label, pass y.loc[X.index].",
                    "arguments",
                )
                return


def check_weights(weights: Array | None) -> None:
    """Warn, once a level is asked for, of weights that can hardly be numbers of repeats."""
    if weights is None:
        return
    mean, whole = weights.mean(), (weights % 1 == 0).all()
    many = weights.min() >= _LEAST_ODD_COUNT and np.ptp(weights) > 0
    if many or (not whole and not 1 / _FAR_FROM_ONE < mean < _FAR_FROM_ONE):
        warn(
            f"sample_weight counts repeats, so these {len(weights)} rows were taken for "
            f"{weights.sum():.6g} observations, and any limits are as narrow or wide as that. If "
            "the weights are areas or the like, divide them by their mean.",
            "weights",
            deferred=True,
        )
