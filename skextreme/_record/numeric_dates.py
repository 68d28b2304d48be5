"""Dates written as numbers: digits, separate columns, decimal years and a spreadsheet's serials."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline, month_start

# A column of fewer numbers could be dates by coincidence.
_FEWEST_DATES = 8
_FIELD_NAMES = (
    ("year", "yr", "yyyy", "yy", "#yy"),
    ("month", "mon", "mo", "mm"),
    ("day", "dy", "dd", "da"),
    ("hour", "hr", "hh"),
    ("minute", "min", "mi"),
)
# The steps, in days, to which rounded decimal years are put back.
_USUAL_STEPS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 24)
# A spreadsheet counts days from 30 December 1899. These are the serials of 1906 and 2119.
_SERIAL_OF_1970, _SERIALS = 25569, (2500, 80_000)


def impossible_dates(year: Array, month: Array, day: Array, calendar: str = "standard") -> Array:
    """Mark the dates that a calendar does not have."""
    months = 12 * year + month - 1
    length = month_start(months + 1, calendar) - month_start(months, calendar)
    return (month < 1) | (month > 12) | (day < 1) | (day > length)


def from_fields(year: Array, month: Array, day: Array, clock: Any = 0.0) -> Timeline | None:
    """Return dates in the first calendar that has them all; `clock` is in days."""
    # One slip in a few rows is no sign of a model's calendar.
    for calendar in ("standard", "360_day", "all_leap")[: 3 if len(year) > 59 else 1]:
        if not impossible_dates(year, month, day, calendar).any():
            days = month_start(12 * year + month - 1, calendar) + day - 1 + clock
            return Timeline(days, days, calendar)
    return None


def from_digits(column: Any, fewest: int = _FEWEST_DATES) -> Timeline | None:
    """Read numbers or text such as 19610131, with any hours, minutes and seconds after it."""
    values = np.asarray(column)
    if values.ndim != 1 or len(values) < fewest or values.dtype.kind not in "iufOUS":
        return None
    first = re.fullmatch(r"((?:1[5-9]|2[0-4])\d{6}(?:\d\d){0,3})(?:\.0)?", str(values[0]).strip())
    if first is None:
        return None
    try:
        numbers = values.astype(float)
    except (TypeError, ValueError):
        return None
    numbers = numbers * 10.0 ** (14 - len(first[1]))
    if not ((numbers >= 15e12) & (numbers < 25e12) & (numbers % 1 == 0)).all():
        return None
    digits = numbers.astype(np.int64)
    month, day, hour, minute, second = (digits // 10**k % 100 for k in (8, 6, 4, 2, 0))
    if hour.max() > 24 or max(minute.max(), second.max()) > 59:
        return None
    return from_fields(digits // 10**10, month, day, (hour + (minute + second / 60) / 60) / 24)


def field_columns(names: Sequence[str]) -> list[int]:
    """Return the positions of the columns named as the year, the month and so on, up to a gap."""
    lowered = [name.strip().lower() for name in names]
    found: list[int] = []
    for spellings in _FIELD_NAMES:
        matches = [k for k, name in enumerate(lowered) if name in spellings and k not in found]
        # Where both are called mm, the month comes before the minute.
        matches += [k for k, name in enumerate(lowered) if name == "mm" and len(found) == 4]
        if not (matches := [k for k in matches if k not in found]):
            break
        found.append(matches[0])
    return found


def from_columns(table: Array) -> Timeline | None:
    """Read (row, field) numbers: the year and month, and any of the day, hour and minute."""
    if not 2 <= table.shape[1] <= 5 or not (table % 1 == 0).all() or table[:, 0].min() < 100:
        return None
    fields = np.tile([0, 1, 1, 0, 0], (len(table), 1))
    fields[:, : table.shape[1]] = table
    year, month, day, hour, minute = fields.T
    if not ((hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)).all():
        return None
    return from_fields(year, month, day, (hour + minute / 60) / 24)


def from_decimal_years(years: Array) -> Timeline:
    """Read them, and put rounded ones back on the days, hours or months that they stand for."""
    dates = Timeline.from_years(years)
    few = years[:64]
    places = next((k for k in range(2, 8) if np.abs(few - few.round(k)).max() < 1e-10), None)
    if len(years) < _FEWEST_DATES:
        return dates
    error = 1e-9 if places is None else 0.501 * 10.0**-places
    if np.abs(few - np.round(12 * few) / 12).max() < error:
        months = np.round(12 * years)
        if np.abs(years - months / 12).max() < error and len(np.unique(months % 12)) > 4:
            days = month_start(months.astype(int))
            return Timeline(days, days)
    for step in _USUAL_STEPS if places else ():
        turns = np.exp(2j * np.pi * dates.days / step).mean()
        origin = step * np.round(12 * np.angle(turns) / np.pi) / 24
        days = origin + step * np.round((dates.days - origin) / step)
        if np.abs(days - dates.days).max() < 366 * error + 1 / 86400 < step / 2.5:
            return Timeline(days, days)
    return dates


def dates_in_years(column: Array) -> Timeline | None:
    """Return the dates of a daily or finer record, if a column holds their decimal years."""
    if len(column) < 365 or not 1500 <= column[0] <= 2500 or not np.ptp(column[:2]) < 0.02:
        return None
    if not 1500 <= column.min() < column.max() <= 2500:
        return None
    dates = from_decimal_years(column)
    minutes = dates.days * 1440
    return dates if np.abs(minutes - np.round(minutes)).max() < 0.005 else None


def from_serials(numbers: Array) -> Timeline | None:
    """Read sorted numbers as a spreadsheet's dates, if they are far more plausible so."""
    if len(numbers) < 2 or numbers[0] < 0 or not _SERIALS[0] < numbers[-1] < _SERIALS[1]:
        return None
    step = np.median(np.diff(numbers))
    # The months and days of a long simulation have steps that no clock has.
    is_of_years = np.isclose(step, [1 / 12, 1 / 360]).any() or len(numbers) < 365
    if is_of_years or abs(1440 * step - round(1440 * step)) > 0.01:
        return None
    warn(
        "The times look like a spreadsheet's serial dates, and were read as days since 30 December "
        "1899. Convert them yourself, as with pandas.to_datetime(times, unit='D', origin=...).",
        "dates",
    )
    days = np.round((numbers - _SERIAL_OF_1970) * 1440) / 1440
    return Timeline(days, days)
