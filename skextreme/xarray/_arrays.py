"""Checking, chunking and aligning DataArrays."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._record.calendar import Timeline, month_start
from skextreme._record.dates import read_dates

_CHUNK_BYTES = 32 * 2**20


def xarray() -> Any:
    """Return the optional package."""
    return require("xarray", "grid")


def check_dims(data: Any, dims: Sequence[Hashable]) -> None:
    """Refuse anything but a DataArray with these dimensions."""
    if not isinstance(data, xarray().DataArray):
        raise TypeError(
            f"data must be an xarray DataArray, such as dataset['tmax']; got {type(data).__name__}."
        )
    for dim in dims:
        if dim not in data.dims:
            raise ValueError(f"data has no dimension {dim!r}; its dimensions are {data.dims}.")


def in_small_chunks(values: Any, fixed: dict[int, Any], most_bytes: int = _CHUNK_BYTES) -> Any:
    """Give a dask array these chunks along some axes, and cut the others to fit in memory."""
    sizes = dict.fromkeys(range(values.ndim), "auto") | fixed
    return values.rechunk(sizes, block_size_limit=min(most_bytes, _CHUNK_BYTES))


def with_whole_series(data: Any, dims: Sequence[Hashable]) -> Any:
    """Give each dask chunk whole series."""
    # The variable's own chunks: those of curvilinear coordinates often differ.
    if data.chunks is None or all(len(data.variable.chunksizes[dim]) == 1 for dim in dims):
        return data
    whole = in_small_chunks(data.data, dict.fromkeys(data.get_axis_num(dims), -1))
    return data.copy(deep=False, data=whole)


def flat_values(variable: Any) -> Any:
    """Return the values in one dimension; zoned times stay zoned."""
    # Old xarray calls zoned times objects, and only their index knows better.
    may_be_zoned = variable.ndim == 1 and variable.dtype.kind in "OM" and variable.chunks is None
    if may_be_zoned and getattr(index := variable.to_index(), "tz", None) is not None:
        return index
    return variable.values.ravel()


def aligned(other: Any, data: Any, dims: Sequence[Hashable], name: str) -> Any:
    """Return `other` at the data's labels along some dimensions, as a bare Variable."""
    for dim in (dim for dim in dims if dim in other.dims):
        if dim not in other.indexes or dim not in data.indexes:
            if other.sizes[dim] != data.sizes[dim]:
                raise ValueError(
                    f"{name} has {other.sizes[dim]} steps along {dim!r}, but the data have "
                    f"{data.sizes[dim]}, and there are no labels to match."
                )
        elif not other.indexes[dim].equals(data.indexes[dim]):
            other = other.isel({dim: positions(other.indexes[dim], data[dim], name)})
    return other.variable


def _years_of(dates: Timeline, start_month: int) -> Array:
    """Label dates by year. One that opens a month of a block across New Year names that block."""
    months = dates.months()
    opens = dates.days == month_start(months, dates.calendar)
    return months // 12 + (opens & (months % 12 + 1 >= start_month) & (start_month > 1))


def positions(offered: Any, coordinate: Any, name: str) -> Any:
    """Find each of a coordinate's labels among others. A date may stand for its year or month."""
    wanted = coordinate.to_index()
    dates = read_dates(offered, name) if wanted.dtype.kind in "fiu" else None
    if dates is not None:
        years = _years_of(dates, coordinate.attrs.get("start_month", 1))
        labels = years if (wanted % 1 == 0).all() else dates.months() / 12
        offered = type(wanted.astype(float))(labels)
    if not offered.is_unique:
        raise ValueError(
            f"{name} has several values for one label of {wanted.name!r}. Reduce it to one, for "
            "instance with groupby('time.year').mean()."
        )
    found = offered.get_indexer(wanted)
    if (found < 0).any() and offered.dtype.kind == wanted.dtype.kind == "f":
        # Coordinates that were stored in single precision are still the same points. Whole
        # numbers are names, which are never rounded.
        rounded = offered.astype(np.float32)
        if rounded.is_unique:
            nearest = rounded.get_indexer(wanted.astype(np.float32))
            found = np.where((found < 0) & (wanted % 1 != 0), nearest, found)
    if (found < 0).any():
        raise ValueError(
            f"{name} has no value for {np.sum(found < 0)} label(s) of {wanted.name!r}, such as "
            f"{wanted[found < 0][0]}. It is matched to the data by label, not by position."
        )
    return found


def by_cell(value: Any, data: Any, dims: Sequence[Hashable], name: str) -> Any:
    """Align a DataArray that has one value for each cell, where series run along `dims`."""
    cells = [dim for dim in data.dims if dim not in dims]
    if not set(value.dims) <= set(cells):
        raise ValueError(
            f"{name} may vary only over the cells' dimensions, {cells}; got {value.dims}."
        )
    return aligned(value, data, cells, name).to_base_variable()


def sent_once(function: Callable[..., Any]) -> Any:
    """Wrap a function as a dask array of no dimensions, for `call_sent`.

    A cluster keeps a copy of a plain function for every task, and one that knows the dates of a
    daily record is large enough for those copies to fill it.
    """
    holder = np.empty((), object)
    holder[()] = function
    return require("dask.array", "grid").from_array(holder, name=False)


def call_sent(holder: Array, *arrays: Any) -> Any:
    """Call what `sent_once` wrapped."""
    return holder.item()(*arrays)
