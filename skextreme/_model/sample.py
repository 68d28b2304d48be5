"""The extremes that a model is fitted to, for one series or many."""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.likelihood import pick
from skextreme._record.record import Record
from skextreme._record.rounding import Rounding

# One more than a GEV has parameters.
FEWEST_EXTREMES = 4


@stored_as("exposure", "watched", "row_years", "cluster_size", "run_length", "n_peaks", "kind")
@dataclass(frozen=True)
class Exposure:
    """The time over which a sample's peaks were sought. All but `watched` are (series, 1)."""

    #: How many times each (series, training row) was observed.
    watched: Array
    #: The years that one row stands for.
    row_years: Array
    #: The exceedances behind each peak, and the run of rows that ends a cluster.
    cluster_size: Array
    run_length: Array
    #: The peaks found, where the sample's weights also balance the seasons.
    n_peaks: Array | None = None
    #: What the rows were taken for, as a position among `KINDS`.
    kind: Array | None = None

    def series(self, chosen: Array) -> "Exposure":
        """Select series."""
        return Exposure(**{name: pick(array, chosen) for name, array in vars(self).items()})

    def by_row(self) -> Array:
        """Return the years watched at each (series, training row)."""
        return self.watched * self.row_years

    def years(self) -> Array:
        """Return each series' total of those."""
        return self.watched.sum(axis=1) * self.row_years[:, 0]


_NO_EXPOSURE = Exposure(*np.zeros((4, 1, 0)))


@stored_as("sample", "rows", "values", "weight", "order", "exposure", "rounding", "bounds")
@dataclass(frozen=True)
class Sample:
    """Extremes and the training rows they belong to. Axis 0 is the series, or 1 if shared."""

    #: These three are (series, extreme). Padding has a weight of zero and a finite value.
    rows: Array
    values: Array
    weight: Array | None = None
    #: How many consecutive values, largest first, make up one block.
    order: int = 1
    #: Empty for block extremes.
    exposure: Exposure = _NO_EXPOSURE
    rounding: Rounding | None = None
    #: The (series, extreme) "lower" and "upper", if any are censored. `values` lie inside them.
    bounds: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def series(self, chosen: Array) -> "Sample":
        """Select series."""
        arrays = {n: pick(getattr(self, n), chosen) for n in ("rows", "values", "weight", "bounds")}
        rounding = self.rounding and self.rounding.series(chosen)
        return replace(self, **arrays, exposure=self.exposure.series(chosen), rounding=rounding)

    @property
    def half_width(self) -> Array | None:
        """Half the (series, 1) width of the intervals that values stand for, if any do."""
        coarse = self.rounding is not None and self.rounding.coarse.any()
        return self.rounding.half_width if self.rounding and coarse else None

    def distance_to_bounds(self, threshold: Array | None) -> tuple[Array, Array] | None:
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


def refuse_unfittable(record: Record) -> None:
    """Refuse one series of exact block extremes that are too few, or all the same."""
    refuse_too_short(record.count, record.n_rows)
    refuse_constant(record.values.reshape(record.n_rows, -1)[:, 0])
