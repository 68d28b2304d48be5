"""Running totals and means."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.options import check_choice
from skextreme._base.typing import Array
from skextreme._record.durations import read_days
from skextreme._record.record import Record
from skextreme._record.sampling import describe_step


@dataclass(frozen=True)
class RunningWindow:
    """Windows of `length` rows, each ending at a row; `whole` marks those with no row absent."""

    length: int
    whole: Array
    mean: bool

    def __call__(self, values: Array) -> Array:
        """Aggregate (row, series) values; a window with a gap or a NaN gives NaN."""
        # Adding blocks that double in length keeps each total as exact as its own terms, which
        # differences of one cumulative sum would not.
        totals, block, size, taken = np.zeros(values.shape), values.astype(float), 1, 0
        while size <= self.length:
            if self.length & size:
                totals[taken:] += block[: len(block) - taken]
                taken += size
            block[size:] += block[:-size].copy()
            size *= 2
        totals[~self.whole] = np.nan
        return totals / self.length if self.mean else totals


def read_window(record: Record, window: Any, aggregate: Any) -> RunningWindow | None:
    """Read `window` and `aggregate` for a sorted record."""
    mean = check_choice(aggregate, "aggregate", ("sum", "mean")) == "mean"
    if window is None:
        return None
    days, sampling = read_days(window, "window"), record.sampling
    if sampling.change or not sampling.regular:
        raise ValueError("A window needs evenly spaced rows. Resample to one interval first.")
    length = round(days / sampling.step)
    if not 1 <= length <= record.n_rows or abs(days / sampling.step / length - 1) > 0.02:
        raise ValueError(
            f"window={window!r} must be a whole number of rows, and no longer than the record. "
            f"The rows are {describe_step(sampling.step)} apart."
        )
    breaks = np.r_[0, np.cumsum(sampling.broken)]
    whole = np.zeros(len(breaks), bool)
    whole[length - 1 :] = breaks[length - 1 :] == breaks[: len(breaks) - length + 1]
    return RunningWindow(length, whole, mean)
