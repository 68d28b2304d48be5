"""When a record's rows were observed: what all the series with those rows have in common."""

from typing import Any

import numpy as np

from skextreme._base.options import check_positive, is_option
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline
from skextreme._record.exposure import Exposure, looks_like_wet_days, read_exposure
from skextreme._record.sampling import read_sampling
from skextreme._record.stretch import DAYS_PER_YEAR, NEW_MEMBER, Stretch, order_members

ASSUMED_DAILY = (
    "X has no date column, so the rows were taken to be daily (365.25 a year). If they are not, "
    "the level is wrong: set observations_per_year, or pass the dates."
)


def _warn_of_duplicates(series: Stretch, n_times: int, step: float) -> None:
    """Warn of repeated times, unless they are the members of an ensemble, or a resample."""
    assert series.timeline is not None
    n_repeats, instants = len(series.values) - n_times, series.timeline.instants
    # A bootstrap's repeats make up for the rows that it leaves out.
    if n_repeats > n_times / 4 and abs(np.ptp(instants) / step / len(instants) - 1) < 0.1:
        return
    high = series.values >= np.quantile(series.values, 0.99)
    copies = 1 - len(np.unique(instants[high] + 1j * series.values[high])) / high.sum()
    # Members cover much the same times, and their extremes differ.
    if n_repeats < n_times / 2 or copies > 0.25:
        warn(
            f"{n_repeats} row(s) have a repeated timestamp. Each counts as further time "
            "watched; drop them if they are duplicates."
        )


class Schedule:
    """The rows' order in time, their exposure and, if they have dates, their `step` in days."""

    def __init__(self, timeline: Timeline | None, n_rows: int, per_year: Any) -> None:
        self.timeline, self._sorted = timeline, timeline
        self.step: float | None = None
        self._order = self._positions = np.arange(n_rows)
        #: By whether the values look like wet days, which is all that it asks of them.
        self._exposures: dict[bool, Exposure] = {}
        given = None if timeline else Exposure(DAYS_PER_YEAR, (ASSUMED_DAILY,))
        if not is_option(per_year, "auto"):
            given = Exposure(check_positive(per_year, "observations_per_year, if not 'auto',"))
        if given is not None:
            self._exposures = dict.fromkeys((False, True), given)
            self._rows_per_day = max(given.rows_per_year / DAYS_PER_YEAR, 1)
        if timeline is not None:
            self._read_dates(timeline)

    def _read_dates(self, timeline: Timeline) -> None:
        self._order, member = order_members(timeline.instants)
        if (np.diff(self._order) != 1).any():
            timeline = timeline.take(self._order)
        self._sorted = self._distinct = timeline
        if member[-1]:
            self._distinct = timeline.take(np.unique(timeline.instants, return_index=True)[1])
        self._sampling = sampling = read_sampling(self._distinct.instants)
        if sampling.change:
            raise ValueError(
                f"The sampling interval changes within the record ({sampling.change}), so rows "
                "stand for unequal times. Resample to one interval, for instance to daily maxima."
            )
        steps = np.round(np.diff(timeline.instants) / sampling.step).clip(1, NEW_MEMBER - 1)
        self._positions = np.r_[0, np.cumsum(np.where(np.diff(member), NEW_MEMBER, steps))]
        self.step, self._rows_per_day = sampling.step, max(1 / sampling.step, 1)

    def read(self, values: Array) -> tuple[Stretch, Exposure]:
        """Return one series in time order, and its exposure."""
        in_order = values if self._sorted is self.timeline else values[self._order]
        series = Stretch(self._order, in_order, self._positions, self._sorted, self._rows_per_day)
        if self.step is not None and self._distinct is not self._sorted:
            _warn_of_duplicates(series, len(self._distinct.days), self.step)
        wet_days = looks_like_wet_days(values)
        if wet_days not in self._exposures:
            self._exposures[wet_days] = read_exposure(self._distinct, self._sampling, wet_days)
        return series, self._exposures[wet_days]
