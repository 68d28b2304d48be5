"""The times that a grid's values stand for, which may not be their stamps."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn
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


def _ends_in_file(coordinate: Any, name: str, stamps: Timeline) -> bool | None:
    """Tell whether the stamps end their periods, if the file that they came from can say."""
    source = coordinate.encoding.get("source")
    if not source or not Path(source).exists():
        return None
    with xarray().open_dataset(source) as file:
        if name not in file.variables or coordinate.name not in file.variables:
            return None
        stored = read_dates(file[coordinate.name].values.ravel(), name)
        ends = read_dates(file[name].values.ravel()[1:2], name)
    if stored is None or ends is None:
        return None
    if stored.days[0] < ends.days[0] - _TOLERANCE:
        return False
    # Stamps that the user has moved are no longer the file's. They may come from several files.
    overlap = stamps.days[(stamps.days >= stored.days[0]) & (stamps.days <= stored.days[-1])]
    if stamps.calendar != stored.calendar or not overlap.size or len(stored.days) < 2:
        return True
    opens_file = (np.abs(stamps.days - _one_step_back(stored).days[0]) < _TOLERANCE).any()
    closes_file = (np.abs(stamps.days - stored.days[-1]) < _TOLERANCE).any()
    is_stored = np.isin(np.round(overlap / _TOLERANCE), np.round(stored.days / _TOLERANCE)).all()
    return bool(is_stored and (closes_file or not opens_file))


def _at_month_starts(days: Array, calendar: str) -> bool:
    months = Timeline(days + _TOLERANCE, days, calendar).months()
    return bool((np.abs(month_start(months, calendar) - days) < _TOLERANCE).all())


def _one_step_back(stamps: Timeline) -> Timeline:
    if _at_month_starts(stamps.days, stamps.calendar):
        step = stamps.days - month_start(stamps.months() - 1, stamps.calendar)
    else:
        step = np.asarray(np.median(np.diff(np.sort(stamps.instants))))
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
    earlier, at_ends = _one_step_back(stamps), _ends_in_file(coordinate, name, stamps)
    if at_ends is None:
        # A DataArray cannot hold its bounds, but a record of whole months gives them away.
        span = np.array([earlier.days.min(), stamps.days.max()])
        monthly = _at_month_starts(stamps.days, stamps.calendar)
        whole_years = (earlier.months().min() % 12, stamps.months().max() % 12) == (0, 0)
        at_ends = whole_years if monthly else _at_month_starts(span, stamps.calendar)
        steps = stamps.days / (stamps.days - earlier.days)
        if not at_ends and (monthly or np.abs(steps - steps.round()).max() < 1e-4):
            warn(
                f"The coordinate {dim!r} has the bounds {name!r}, but they could not be read, so "
                "each stamp was taken for the start of its period. If it is the end, values fall "
                f"in the wrong blocks. Pass bounds=dataset[{name!r}].",
                "dates",
            )
    return earlier if at_ends else stamps
