"""Checking, chunking and aligning DataArrays."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from skextreme._base.table import require
from skextreme._record.dates import read_dates

_CHUNK_BYTES = "32MiB"


def xarray() -> Any:
    """Return the optional package."""
    return require("xarray", "grid")


def with_whole_series(data: Any, dims: Sequence[Hashable]) -> Any:
    """Check the array, and give each dask chunk whole series."""
    if not isinstance(data, xarray().DataArray):
        raise TypeError(
            f"data must be an xarray DataArray, such as dataset['tmax']; got {type(data).__name__}."
        )
    for dim in dims:
        if dim not in data.dims:
            raise ValueError(f"data has no dimension {dim!r}; its dimensions are {data.dims}.")
    # The variable's own chunks: those of curvilinear coordinates often differ.
    if data.chunks is None or all(len(data.variable.chunksizes[dim]) == 1 for dim in dims):
        return data
    with require("dask", "grid").config.set({"array.chunk-size": _CHUNK_BYTES}):
        whole = data.variable.chunk({name: -1 if name in dims else "auto" for name in data.dims})
    return data.copy(deep=False, data=whole.data)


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
            other = other.isel({dim: positions(other.indexes[dim], data.indexes[dim], name)})
    return other.variable


def positions(offered: Any, wanted: Any, name: str) -> Any:
    """Find each wanted label among those offered. A date may stand for its year or month."""
    dates = read_dates(offered, name) if wanted.dtype.kind in "fiu" else None
    if dates is not None:
        yearly = (wanted % 1 == 0).all()
        offered = type(wanted.astype(float))(
            dates.months() // 12 if yearly else dates.months() / 12
        )
    if not offered.is_unique:
        raise ValueError(
            f"{name} has several values for one label of {wanted.name!r}. Reduce it to one, for "
            "instance with groupby('time.year').mean()."
        )
    if offered.dtype.kind == wanted.dtype.kind == "f":
        # Coordinates that were stored in single precision are still the same points.
        offered, wanted = (index.astype(np.float32) for index in (offered, wanted))
    found = offered.get_indexer(wanted)
    if (found < 0).any():
        raise ValueError(
            f"{name} has no value for {np.sum(found < 0)} label(s) of {wanted.name!r}, such as "
            f"{wanted[found < 0][0]}. It is matched to the data by label, not by position."
        )
    return found


def with_grid_mapping(result: Any, data: Any) -> Any:
    """Give a DataArray the data's map projection, in the place where the data keep it."""
    for theirs, own in ((data.attrs, result.attrs), (data.encoding, result.encoding)):
        if "grid_mapping" in theirs:
            own["grid_mapping"] = theirs["grid_mapping"]
    return result


def by_cell(value: Any, data: Any, dims: Sequence[Hashable], name: str) -> Any:
    """Align a DataArray that has one value for each cell, where series run along `dims`."""
    cells = [dim for dim in data.dims if dim not in dims]
    if not set(value.dims) <= set(cells):
        raise ValueError(
            f"{name} may vary only over the cells' dimensions, {cells}; got {value.dims}."
        )
    return aligned(value, data, cells, name).to_base_variable()


def as_flags(codes: Any, meanings: Sequence[str], dtype: str, *, bits: bool) -> Any:
    """Describe a map of codes, or of one bit for each meaning, by the CF conventions."""
    values = np.arange(len(meanings), dtype=dtype)
    words = " ".join(meaning.replace(":", "").replace(" ", "_") for meaning in meanings)
    described = {"flag_masks": 2**values} if bits else {"flag_values": values}
    return codes.astype(dtype).assign_attrs(described, flag_meanings=words)
