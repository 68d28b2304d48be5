"""Lengths of time as users write them."""

import datetime as dt
import re
from typing import Any

import numpy as np

from skextreme._base.options import check_positive

_DURATION = re.compile(
    r"\s*(\d+\.?\d*)\s*(w|weeks?|d|days?|h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?)\s*"
)
_MONTHS = re.compile(r"\s*(\d+)\s*(M[SE]?|Y[SE]?|(?i:months?|years?))\s*")
_DAYS_IN = {"w": 7, "d": 1, "h": 1 / 24, "m": 1 / 1440, "s": 1 / 86400}


def is_duration(value: Any) -> bool:
    """Tell a timedelta, or text other than "auto", from a plain number."""
    return isinstance(value, dt.timedelta | np.timedelta64 | str) and str(value) != "auto"


def read_days(duration: Any, name: str) -> float:
    """Read a number of days, a timedelta, or text such as "72h"."""
    if isinstance(duration, dt.timedelta):
        duration = duration / dt.timedelta(days=1)
    elif isinstance(duration, np.timedelta64):
        if np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic"):
            raise ValueError(
                f"{name} needs a unit of fixed length, such as days; got {duration!r}."
            )
        duration = float(duration / np.timedelta64(1, "D"))
    elif isinstance(duration, str):
        match = _DURATION.fullmatch(duration.lower())
        if match is None:
            raise ValueError(f"{name} must read like '72h' or '3 days'; got {duration!r}.")
        duration = float(match[1]) * _DAYS_IN[match[2][0]]
    return check_positive(duration, name)


def read_window_days(window: Any, year_length: float) -> float:
    """Read the same, or text such as "3 months", which is that share of a year."""
    match = _MONTHS.fullmatch(window) if isinstance(window, str) else None
    if match is None:
        return read_days(window, "window")
    return int(match[1]) * year_length / (1 if match[2][0] in "yY" else 12)
