"""Block maxima of every cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import is_missing_code, warn_of_missing_codes
from skextreme._base.options import tail_sign
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.block_maxima import block_maxima as of_series
from skextreme._record.block_plan import BlockPlan, check_coverage, plan_blocks
from skextreme._record.record import Record
from skextreme._record.running import RunningWindow, read_window
from skextreme.xarray._arrays import with_grid_mapping, with_whole_series, xarray
from skextreme.xarray._times import read_timeline

# A block is read three times, so it is taken in pieces of this many values, which stay in cache.
# With fewer rows than this to a piece, merging the pieces would cost more than it saves.
_PIECE, _FEWEST_ROWS = 500_000, 24


def _of_one_block(block: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Return the least and greatest of (..., row) values, and the share that has values."""
    by_rows = abs(block.strides[-1]) == max(map(abs, block.strides))
    n_cells = max(block.size // len(shares), 1)
    length = max(_PIECE // n_cells, _FEWEST_ROWS) if by_rows else len(shares)
    lowest, highest = block[..., 0], block[..., 0]
    covered, even = np.full(lowest.shape, shares.sum()), np.ptp(shares) < 1e-12
    for rows in chunks(len(shares), 1, length):
        piece = block[..., rows]
        lowest = np.fmin(lowest, np.fmin.reduce(piece, axis=-1))
        highest = np.fmax(highest, np.fmax.reduce(piece, axis=-1))
        missing = np.isnan(piece)
        if not missing.any():
            continue
        if even:
            count = missing.view(np.uint8).sum(axis=-1, dtype=np.min_scalar_type(length))
            covered -= count.astype(float) * shares[0]
        else:
            covered -= missing @ shares[rows]
    return lowest, highest, covered


@dataclass(frozen=True)
class _Reduction:
    """Takes (..., row) values to (..., kept block), in their own type and layout."""

    plan: BlockPlan
    kept: Array
    sign: float
    min_coverage: float
    running: RunningWindow | None
    #: Whether to warn of thin blocks, which each of many chunks should not.
    report: bool

    def _extremes(self, values: Array) -> tuple[Array, Array, Array]:
        """Return each (block, ...)'s least and greatest value, and the share that has values."""
        plan, ends = self.plan, np.cumsum(self.plan.counts)
        lowest, highest, covered = np.full((3, len(self.kept), *values.shape[:-1]), np.nan)
        for k, (first, end) in enumerate(zip((ends - plan.counts)[self.kept], ends[self.kept])):
            rows, shares = plan.rows[first:end], plan.shares[first:end]
            unbroken = rows[-1] - rows[0] == len(rows) - 1
            block = values[..., rows[0] : rows[-1] + 1] if unbroken else values[..., rows]
            lowest[k], highest[k], covered[k] = _of_one_block(block, shares)
        return lowest, highest, covered

    def _of_windows(self, values: Array, running: RunningWindow) -> tuple[Array, ...]:
        table = values.reshape(-1, values.shape[-1])
        warn_of_missing_codes(table, "data")
        parts = [self._extremes(running(table[cells].T).T) for cells in chunks(*table.shape)]
        return tuple(np.hstack(part).reshape(-1, *values.shape[:-1]) for part in zip(*parts))

    def __call__(self, values: Array) -> Array:
        values = values if values.dtype.kind in "fiu" else values.astype(float)
        if self.running is not None:
            lowest, highest, covered = self._of_windows(values, self.running)
        else:
            lowest, highest, covered = self._extremes(values)
            ends = np.r_[np.fmin.reduce(lowest, axis=None), np.fmax.reduce(highest, axis=None)]
            if is_missing_code(ends).any():
                warn_of_missing_codes(values, "data")
        extremes = highest if self.sign > 0 else lowest
        thin = (covered.round(9) < self.min_coverage) | np.isnan(extremes)
        if self.report and (short := np.sum(thin & ~np.isnan(extremes).all(axis=0))):
            warn(
                f"{short} block(s) of single cells have less than min_coverage="
                f"{self.min_coverage:g} of their values, and are NaN."
            )
        return np.moveaxis(np.where(thin, np.nan, extremes), 0, -1)


@with_arguments_of(of_series)
def block_maxima(
    data: Any,
    dim: str = "time",
    *,
    block: Any = "year",
    start_month: int = 1,
    months: Any = None,
    min_coverage: float = 0.9,
    tail: str = "upper",
    window: Any = None,
    aggregate: str = "sum",
    bounds: Any = None,
) -> Any:
    """Take each cell's block maxima along a dimension of dates.

    Parameters
    ----------
    data : DataArray
        Its dates may be in any CF calendar, or in a time zone.
    dim : str, default="time"
        The dimension of dates.
    bounds : DataArray, optional
        Each step's start and end, such as ``dataset["time_bnds"]``, so that a value stamped at the
        end of its period falls in the right block. Where the coordinate names its bounds, they are
        otherwise looked up in its file.

    Returns
    -------
    DataArray
        With `dim` holding the blocks' labels, as years. A block whose dates are too few is left
        out, with a warning; where only some cells lack values, those cells are NaN. Its attributes
        ``tail`` and ``blocks_per_year`` let `fit` check the estimator.

    See Also
    --------
    skextreme.block_maxima : Take the largest value, or the r largest, of each block of a series.
    skextreme.xarray.fit : Fit one model to each cell of a grid.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme.datasets import load_badajoz
    >>> daily = load_badajoz()
    >>> tmax = xarray.DataArray(daily.tmax, {"time": daily.date.astype("datetime64[ns]")})
    >>> grids.block_maxima(tmax).sizes["time"]
    61
    """
    sign = tail_sign(tail)
    check_coverage(min_coverage)
    data = with_whole_series(data, [dim])
    timeline = read_timeline(data, dim, bounds)
    if (np.diff(timeline.instants) <= 0).any():
        if len(np.unique(timeline.instants)) < len(timeline.instants):
            raise ValueError(
                f"The coordinate {dim!r} has repeated timestamps. Use "
                f"data.drop_duplicates({dim!r})."
            )
        order = np.argsort(timeline.instants)
        data, timeline = with_whole_series(data.isel({dim: order}), [dim]), timeline.take(order)
    record, present = Record.of_dates(timeline), np.zeros((len(timeline.days), 1))
    plan = plan_blocks(record, block, start_month, months)
    running = read_window(record, window, aggregate)
    possible = plan.coverage(present if running is None else running(present))
    usable = (possible >= min_coverage) & (possible > 0)
    kept = np.flatnonzero(plan.report_dropped(usable, min_coverage))
    maxima = xarray().apply_ufunc(
        _Reduction(plan, kept, sign, min_coverage, running, report=data.chunks is None),
        data,
        input_core_dims=[[dim]],
        output_core_dims=[[dim]],
        exclude_dims={dim},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {dim: len(kept)}},
        keep_attrs=True,
    )
    maxima = maxima.assign_coords({dim: plan.labels[kept]}).transpose(*data.dims)
    maxima = maxima.assign_attrs(blocks_per_year=plan.blocks_per_year, tail=tail)
    return with_grid_mapping(maxima, data)
