"""The times that a grid's values stand for, which may not be their stamps."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._record.calendar import Timeline, month_start
from skextreme._record.dates import read_dates
from skextreme.xarray._arrays import aligned, flat_values, xarray

# A second, in days.
_TOLERANCE = 1 / 86400


def _starts(bounds: Any, dim: str) -> Timeline:
    """Return the start of each period, from a (time, 2) Variable."""
    if bounds.ndim != 2 or dim not in bounds.dims:
        raise ValueError(f"bounds must have two ends for each step of {dim!r}, as time_bnds does.")
    starts = read_dates(bounds.transpose(dim, ...).values[:, 0], "bounds")
    if starts is None:
        raise TypeError("bounds must hold dates. Open the file with decode_times=True.")
    return starts


def _ends_in_file(coordinate: Any, name: str) -> bool | None:
    """Tell whether the stamps end their periods, if the file that they came from can say."""
    source = coordinate.encoding.get("source")
    if not source or not Path(source).exists():
        return None
    with xarray().open_dataset(source, decode_times=False) as file:
        if name not in file.variables or coordinate.name not in file.variables:
            return None
        return bool(file[coordinate.name].values.ravel()[0] >= file[name].values.ravel()[1])


def _at_month_starts(days: Array, calendar: str) -> bool:
    months = Timeline(days + _TOLERANCE, days, calendar).months()
    return bool((np.abs(month_start(months, calendar) - days) < _TOLERANCE).all())


def _one_step_back(stamps: Timeline) -> Timeline:
    if _at_month_starts(stamps.days, stamps.calendar):
        step = stamps.days - month_start(stamps.months() - 1, stamps.calendar)
    else:
        step = np.median(np.diff(np.sort(stamps.instants)))
    return replace(stamps, days=stamps.days - step, instants=stamps.instants - step)


def read_timeline(data: Any, dim: str, bounds: Any) -> Timeline:
    """Return each step's date: its stamp, or its period's start if the stamp is the end."""
    coordinate = data[dim]
    stamps = read_dates(flat_values(coordinate.variable), f"The coordinate {dim!r}")
    if stamps is None:
        raise TypeError(
            f"The coordinate {dim!r} must hold dates. Open the file with decode_times=True."
        )
    if bounds is not None:
        return _starts(aligned(bounds, data, [dim], "bounds"), dim)
    name = coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds")
    if name is None or len(stamps.days) < 2:
        return stamps
    earlier, at_ends = _one_step_back(stamps), _ends_in_file(coordinate, name)
    if at_ends is None:
        # A DataArray cannot hold its bounds, but a record of whole months gives them away.
        span = np.array([earlier.days.min(), stamps.days.max()])
        monthly = _at_month_starts(stamps.days, stamps.calendar)
        whole_years = (earlier.months().min() % 12, stamps.months().max() % 12) == (0, 0)
        at_ends = whole_years if monthly else _at_month_starts(span, stamps.calendar)
    return earlier if at_ends else stamps
