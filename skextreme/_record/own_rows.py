"""An X for each of many series, as the cells of a grid may have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.numbers import is_missing_code
from skextreme._base.typing import Array
from skextreme._numerics.linalg import solve_with_determinant
from skextreme._record.covariates import Covariates

# Whole numbers from here on may be dates, as 19610101 is.
_SMALLEST_DATE = 1e7


def _may_be_times(column: Array) -> bool:
    """Tell whether numbers of the size of years or of dates are whole, or in order."""
    return bool((column % 1 == 0).any() or not (np.diff(column) < 0).any())


@dataclass(frozen=True)
class OwnRows:
    """Each column as (series, row), and what makes an X of one series' columns."""

    columns: Sequence[Array]
    assemble: Callable[[Sequence[Array]], Any]

    def of(self, series: int) -> Any:
        """Return one series' X."""
        return self.assemble([column[series] for column in self.columns])

    def take(self, series: Array) -> Any:
        """Return the X of one series, or the `OwnRows` of several."""
        return self.of(series[0]) if len(series) == 1 else self.of_series(series)

    def of_series(self, series: Array) -> "OwnRows":
        """Select series."""
        columns = [
            column[series] if k in self.differing else column[: len(series)]
            for k, column in enumerate(self.columns)
        ]
        return replace(self, columns=columns)

    @cached_property
    def differing(self) -> list[int]:
        """The columns that are not the same for all the series."""
        return [k for k, own in enumerate(self.columns) if own.strides[0] and (own != own[0]).any()]

    def are_measurements(self) -> Array:
        """Mark the series whose own columns are plain numbers: no labels, dates or codes."""
        plain = np.ones(len(self.columns[0]), bool)
        for column in (self.columns[k] for k in self.differing):
            if column.dtype.kind not in "fiu":
                return np.zeros_like(plain)
            low, high = np.fmin.reduce(column, axis=1), np.fmax.reduce(column, axis=1)
            dates = ((low >= 1500) & (high <= 2500)) | (low >= _SMALLEST_DATE)
            plain &= np.isfinite(low) & np.isfinite(high)
            plain &= ~(is_missing_code(low) | is_missing_code(high))
            for k in np.flatnonzero(dates & plain).tolist():
                plain[k] = not _may_be_times(column[k])
        return plain

    def are_independent(self, values: Array) -> Array:
        """Mark the series whose numeric columns vary, each in its own way, where it has values.

        The others need a design of their own, without what is redundant.
        """
        columns = [c for c in self.columns if c.dtype.kind in "fiuM"]
        independent = np.zeros(len(values), bool)
        for part in chunks(len(values), values.shape[1] * len(columns)) if columns else ():
            table = np.stack([column[part].astype(float) for column in columns], axis=1)
            known = ~np.isnan(table.sum(axis=1) + values[part])[:, None]
            first = np.take_along_axis(table, known.argmax(axis=2)[..., None], axis=2)
            with np.errstate(all="ignore"):
                table = np.where(known, table - first, 0)
                table -= known * (table.sum(axis=2) / known.sum(axis=2))[..., None]
                products = table @ table.swapaxes(1, 2)
                sizes = np.sqrt(np.einsum("sii->si", products))
                correlations = products / (sizes[:, None] * sizes[..., None])
            independent[part] = solve_with_determinant(correlations, sizes[..., None])[1] > -np.inf
        return independent

    def without_gaps(self, values: Array) -> tuple["OwnRows", Array]:
        """Fill the gaps in the own columns, and make those rows gaps in (series, row) values."""
        columns = list(self.columns)
        for k in self.differing:
            if (gaps := np.isnan(columns[k])).any():
                values = np.where(gaps, np.nan, values)
                columns[k] = np.where(gaps, np.nanmean(columns[k], 1, keepdims=True), columns[k])
        return replace(self, columns=columns), values

    def beside(self, first: Covariates) -> Covariates:
        """Return every series' covariates, given the first one's as they were read."""
        own = np.repeat(first.values[None], len(self.columns[0]), axis=0)
        for k in self.differing:
            own[..., k] = self.columns[k]
        return replace(first, own=own)
