"""The extremes that a model is fitted to, for one series or many."""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.storage import record
from skextreme._base.typing import Array
from skextreme._numerics.likelihood import pick
from skextreme._record.rounding import Rounding

# One more than a GEV has parameters.
FEWEST_EXTREMES = 4


@record(
    "sample",
    "rows",
    "values",
    "weight",
    "order",
    "watched",
    "row_years",
    "cluster_size",
    "run_length",
    "rounding",
    "n_peaks",
    "bounds",
)
@dataclass(frozen=True)
class Sample:
    """Extremes and the training rows they belong to. Axis 0 is the series, or 1 if shared.

    Attributes
    ----------
    rows, values, weight : (series, extreme). Padding has a weight of zero and a finite value.
    order : how many consecutive values, largest first, make up one block.
    watched : (series, training row), how many times each row was observed. Threshold models only.
    row_years, cluster_size, run_length : (series, 1). The years that one row stands for, the
        exceedances behind each peak, and the run that ends a cluster. Threshold models only.
    rounding : how the values were rounded, if they were.
    n_peaks : (series, 1), the peaks found, where the weights also balance the seasons.
    bounds : (series, extreme) "lower" and "upper", if any are censored. `values` lie inside them.
    """

    rows: Array
    values: Array
    weight: Array | None = None
    order: int = 1
    watched: Array | None = None
    row_years: Array | None = None
    cluster_size: Array | None = None
    run_length: Array | None = None
    rounding: Rounding | None = None
    n_peaks: Array | None = None
    bounds: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def series(self, chosen: Array) -> "Sample":
        """Select series."""
        names = ("rows", "values", "weight", "watched", "row_years", "cluster_size", "run_length")
        arrays = {name: pick(getattr(self, name), chosen) for name in (*names, "n_peaks", "bounds")}
        return replace(self, **arrays, rounding=self.rounding and self.rounding.series(chosen))

    @property
    def half_width(self) -> Array | None:
        """Half the (series, 1) width of the intervals that values stand for, if any do."""
        coarse = self.rounding is not None and self.rounding.coarse.any()
        return self.rounding.half_width if self.rounding and coarse else None

    def reach(self, threshold: Array | None) -> tuple[Array, Array] | None:
        """Return how far each value's interval goes below and above it; a threshold cuts it."""
        half = self.half_width
        if self.bounds is not None:
            lower, upper = self.bounds["lower"], self.bounds["upper"]
            of_exact = 0.0 if half is None else half * (lower == upper)
            return self.values - lower + of_exact, upper - self.values + of_exact
        if half is None:
            return None
        return half if threshold is None else np.clip(self.values - threshold, 0, half), half

    def rounded(self, values: Array) -> Array:
        """Round simulated values as these were."""
        return values if self.rounding is None else self.rounding.round(values)

    def ordered(self) -> Array:
        """Return each series' values in rising order, with NaN in place of the padding."""
        live = (
            self.values if self.weight is None else np.where(self.weight > 0, self.values, np.nan)
        )
        return np.sort(live, axis=1)

    def above(self, levels: Array) -> "Sample":
        """Keep the peaks over (series, 1) levels."""
        kept = (self.values > levels) & (self.weights() > 0)
        columns = [np.broadcast_to(a, kept.shape)[kept] for a in (self.rows, self.weights())]
        series = np.nonzero(kept)[0]
        rows, weight, values = pad_series(series, len(self), *columns, self.values[kept])
        return replace(self, rows=rows, values=values, weight=weight)

    def weights(self) -> Array:
        """Return the weights as floats, written out if there are none."""
        if self.weight is None:
            return np.ones((1, self.values.shape[1]))
        return self.weight.astype(float, copy=False)

    def counts(self) -> Array:
        """Return the total weight of each series' extremes."""
        return np.broadcast_to(self.weights().sum(axis=1), len(self))

    def exposure(self) -> Array:
        """Return the years watched at each training row."""
        assert self.watched is not None
        assert self.row_years is not None
        return self.watched * self.row_years

    def years_watched(self) -> Array:
        """Return each series' total of those."""
        assert self.watched is not None
        assert self.row_years is not None
        return self.watched.sum(axis=1) * self.row_years[:, 0]

    def at_rows(self, per_row: Array) -> Array:
        """Look up a (series, training row) array at the extremes."""
        return per_row if per_row.shape[1] == 1 else np.take_along_axis(per_row, self.rows, axis=1)


def pad_series(series: Array, n_series: int, *columns: Array) -> list[Array]:
    """Lay out flat arrays, sorted by series, as zero-padded rows."""
    counts = np.bincount(series, minlength=n_series)
    used = np.arange(int(counts.max(initial=1))) < counts[:, None]
    padded = [np.zeros(used.shape, dtype=column.dtype) for column in columns]
    for target, column in zip(padded, columns):
        target[used] = column
    return padded


def refuse_too_short(count: float, n_rows: int, what: str = "values") -> None:
    """Refuse a sample that no model of extremes can be fitted to."""
    if min(count, n_rows + 1) < FEWEST_EXTREMES:
        weighted = "" if count == n_rows else f", with sample_weight summing to {count:g} repeats"
        raise ValueError(
            f"Too few {what}: a fit needs at least {FEWEST_EXTREMES}, but n_samples={n_rows}"
            f"{weighted}."
        )


def refuse_constant(values: Array, what: str = "y") -> None:
    """Refuse values with no spread."""
    if np.nanmin(values) == np.nanmax(values):
        raise ValueError(f"{what} is constant, so it has no spread to fit a distribution to.")
