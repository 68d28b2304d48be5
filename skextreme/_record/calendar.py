"""Time as a number of days in a calendar."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array

_COMMON_YEAR = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
MODEL_CALENDARS = {
    "noleap": _COMMON_YEAR,
    "all_leap": [31, 29, *_COMMON_YEAR[2:]],
    "360_day": [30] * 12,
}
#: October 1582, in which the "mixed" calendar turns from Julian to Gregorian by skipping ten days.
REFORM_MONTH, SKIPPED_DAYS = 12 * 1582 + 9, 10
# The Julian 1 January 1970 fell this many days after the Gregorian one.
_JULIAN_LAG = 13


def _julian_start(months: Array) -> Array:
    """Return the starts of months counted from January 1970."""
    # Each leap day is passed in a March, first in 1972.
    leap_days = (months + 22) // 48
    return month_start(months + 12 * 1970, "noleap") + leap_days + _JULIAN_LAG


def month_start(months: Array, calendar: str = "standard") -> Array:
    """Return the day, counted from 1970, on which each month (12 * year + 0..11) starts."""
    months = np.asarray(months) - 12 * 1970
    if calendar == "standard":
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    if calendar == "julian":
        return _julian_start(months)
    if calendar == "mixed":
        gregorian = month_start(months + 12 * 1970)
        return np.where(months + 12 * 1970 > REFORM_MONTH, gregorian, _julian_start(months))
    starts = np.cumsum([0.0, *MODEL_CALENDARS[calendar]])
    return months // 12 * starts[-1] + starts[months % 12]


def intervals_of(days: Array, starts: Array) -> Array:
    """Return the place of the last of some rising `starts` at or before each day."""
    if len(days) < 10 * len(starts) or (days[1:] < days[:-1]).any():
        return np.searchsorted(starts, days, side="right") - 1
    # Among days in order, it is quicker to look up the few starts.
    counts = np.diff(np.searchsorted(days, starts), prepend=0, append=len(days))
    return np.repeat(np.arange(-1, len(starts)), counts)


@stored_as("timeline", "days", "instants", "calendar")
@dataclass(frozen=True)
class Timeline:
    """Dates as days since 1970 on the local clock, and as instants free of daylight saving."""

    days: Array
    instants: Array
    calendar: str = "standard"

    @classmethod
    def from_years(cls, years: Array) -> "Timeline":
        """Read decimal years."""
        whole = np.floor(years).astype(int)
        start, end = month_start(12 * whole), month_start(12 * whole + 12)
        # Rounding to the second keeps a midnight on its own day.
        days = np.round((start + (years - whole) * (end - start)) * 86400) / 86400
        return cls(days, days)

    @property
    def year_length(self) -> float:
        """The mean number of days in a year."""
        return sum(MODEL_CALENDARS.get(self.calendar, [365.25]))

    def take(self, rows: Array) -> "Timeline":
        """Select rows."""
        taken = replace(self, days=self.days[rows], instants=self.instants[rows])
        known = vars(self).keys() & {"_years", "day_of_year"}
        vars(taken).update({name: vars(self)[name][rows] for name in known})
        return taken

    def closing_leap_days(self) -> "Timeline":
        """Take sorted dates whose leap years all lack one same day for a 365-day calendar."""
        instants = self.instants
        if self.calendar != "standard" or instants[-1] - instants[0] < 4 * 365:
            return self
        step = min(instants[1] - instants[0], instants[2] - instants[1]) if len(instants) > 2 else 2
        if (
            step > 1.01
            or abs((instants[-1] - instants[0]) / max(step, 1e-9) - len(instants) + 1) < 0.5
        ):
            return self
        months = 12 * np.arange(
            1968 + self.days[0] // 365.25, 1972 + self.days[-1] // 365.25
        ).astype(int)
        leap = months[month_start(months + 12) - month_start(months) == 366]
        for extra in (month_start(leap + 2) - 1, month_start(leap + 12) - 1):
            extra = extra[(extra > self.days[0]) & (extra + 1 <= self.days[-1])]
            before, after = (
                np.searchsorted(np.floor(self.days), extra, side) for side in ("left", "right")
            )
            alone = self.days[after] - self.days[before - 1] < 1.01 + step
            if (before == after).all() and alone.sum() > max(len(extra) / 2, 1):
                return replace(self, instants=instants - np.searchsorted(extra, self.days))
        return self

    def _locate(self, step: int) -> tuple[int, Array, Array]:
        """Return the first of some periods of `step` months, their starts, and each date's one."""
        first = int(self.days.min() // self.year_length) + 1969
        last = int(self.days.max() // self.year_length) + 1973
        months = np.arange(12 * first, 12 * last, step)
        starts = month_start(months, self.calendar)
        return int(months[0]) // step, starts, intervals_of(self.days, starts)

    def months(self) -> Array:
        """Return each date's month, as 12 * year + 0..11."""
        first, _, index = self._locate(1)
        return first + index

    def years(self) -> Array:
        """Return decimal years."""
        return self._years.copy()

    @cached_property
    def _years(self) -> Array:
        first, starts, index = self._locate(12)
        years = self.days - starts.take(index)
        years /= np.diff(starts).take(index)
        index += first
        years += index
        return years

    @cached_property
    def day_of_year(self) -> Array:
        """Each date's position in its year, in 365 parts."""
        parts = np.floor(self._years)
        np.subtract(self._years, parts, out=parts)
        parts *= 365
        parts += 1e-6
        return np.minimum(parts, 364, out=parts).astype(np.intp)

    @cached_property
    def dates_by_day(self) -> Array:
        """How many dates lie in each of those parts."""
        return np.bincount(self.day_of_year, minlength=365)

    @cached_property
    def span(self) -> float:
        """The days from the first date to the last."""
        return float(np.ptp(self.days))
