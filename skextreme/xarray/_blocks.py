"""Block maxima of every cell."""

from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import tail_sign
from skextreme._base.warnings import quietly, report, warn
from skextreme._record.block_maxima import block_maxima as of_series
from skextreme._record.block_plan import check_coverage, plan_blocks, read_season
from skextreme._record.record import Record
from skextreme._record.running import read_window
from skextreme.xarray._arrays import check_dims, xarray
from skextreme.xarray._chunked_reduction import ChunkedReduction
from skextreme.xarray._conventions import attributes_of_maxima, with_grid_mapping, with_valid_values
from skextreme.xarray._reduction import Reduction
from skextreme.xarray._times import read_timeline


def _as_numbers(data: Any) -> Any:
    if data.dtype.kind in "fiu":
        return data
    # A missing duration would otherwise become the most negative integer.
    return data.copy(deep=False, data=np.where(data.isnull().data, np.nan, data.data.astype(float)))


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
    check_dims(data, [dim])
    data = with_valid_values(data)
    timeline = read_timeline(data, dim, bounds)
    if (np.diff(timeline.instants) <= 0).any():
        if len(np.unique(timeline.instants)) < len(timeline.instants):
            raise ValueError(
                f"The coordinate {dim!r} has repeated timestamps. Use "
                f"data.drop_duplicates({dim!r})."
            )
        order = np.argsort(timeline.instants)
        data, timeline = data.isel({dim: order}), timeline.take(order)
    record, present = Record.of_dates(timeline), np.zeros((len(timeline.days), 1))
    plan = plan_blocks(record, block, start_month, months)
    running = read_window(record, window, aggregate)
    possible = plan.coverage(present if running is None else running(present))
    usable = (possible >= min_coverage) & (possible > 0)
    schedule = (timeline, record.sampling.step) if record.sampling.regular else None
    with quietly() as found:
        kept = np.flatnonzero(plan.report_dropped(usable, min_coverage))
        in_memory = data.chunks is None
        reduction = Reduction(plan, kept, sign, min_coverage, running, in_memory, schedule)
        maxima = xarray().apply_ufunc(
            reduction if in_memory else ChunkedReduction(reduction),
            _as_numbers(data),
            input_core_dims=[[dim]],
            output_core_dims=[[dim]],
            exclude_dims={dim},
            dask="allowed",
            keep_attrs=True,
        )
    report(*(finding for finding in found if finding.check != "gaps"))
    if gaps := [finding.message for finding in found if finding.check == "gaps"]:
        warn(" ".join(gaps), "gaps")
    season = read_season(months, start_month)
    # By this, `fit` knows which block a covariate's date opens.
    crossing = {"start_month": int(season[0]) + 1} if block == "year" and season[-1] > 11 else {}
    maxima = maxima.assign_coords({dim: (dim, plan.labels[kept], crossing)}).transpose(*data.dims)
    methods = [aggregate] * (running is not None) + ["maximum" if sign > 0 else "minimum"]
    maxima.attrs = attributes_of_maxima(data.attrs, dim, methods)
    maxima.attrs.update(blocks_per_year=plan.blocks_per_year, tail=tail)
    return with_grid_mapping(maxima, data)
