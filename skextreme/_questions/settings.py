"""Reading the periods, levels and risks at which a question is asked."""

from typing import Any

import numpy as np

from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.options import check_periods
from skextreme._base.typing import Array
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import Settings


def read_periods(periods: Any) -> Settings:
    """Read return periods. Each scheme refuses those that are too short for it."""
    years = np.atleast_1d(check_periods(periods, shortest=0))
    if years.ndim != 1:
        raise ValueError(f"periods must be a number or a flat list; got shape {years.shape}.")
    return Settings.shared("period", years.copy())


def read_numbers(values: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Array:
    """Read a number or a flat list, strictly between two ends."""
    numbers = np.array(as_floats(values, name))
    if numbers.ndim > 1 or not numbers.size or not ((numbers > low) & (numbers < high)).all():
        ends = (("above", low), ("below", high))
        limits = "".join(f", {word} {end:g}" for word, end in ends if np.isfinite(end))
        raise ValueError(f"{name} must be one or more finite numbers{limits}; got {values!r}.")
    return numbers


def own_levels(inquiry: Inquiry, table: Array, listed: bool, labels: Array | None) -> Settings:
    """Take (series, row, setting) levels. Only a series with no fit may lack one."""
    for part in inquiry.parts:
        refuse_not_finite(
            table[part.series[part.fit.converged | (inquiry.labels is None)]], "level"
        )
    return Settings("level", table, listed, labels)


def read_levels(inquiry: Inquiry, level: Any) -> Settings:
    """Read levels that all rows share. A batch may have a list for each series."""
    if isinstance(level, Settings):
        return level
    levels = as_floats(level, "level")
    if inquiry.labels is not None and levels.ndim == 2 and len(levels) == inquiry.n_series:
        return own_levels(inquiry, levels[:, None], True, np.arange(levels.shape[1]))
    return Settings.shared("level", read_numbers(level, "level"))
