"""Where a grid's cells are, for a model in which they help each other."""

from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.regional.regressor import RegionalRegressor
from skextreme.xarray._arrays import by_cell, xarray

_LONGITUDES = ("lon", "longitude", "nav_lon", "degrees_east")
_LATITUDES = ("lat", "latitude", "nav_lat", "degrees_north")
_MEMBERS = ("member", "member_id", "number", "realization", "model", "scenario")


def _named(data: Any, spellings: tuple[str, ...]) -> list[Any]:
    """Return the first coordinate whose name, standard name or units is one of these."""
    for name, coordinate in data.coords.items():
        labels = (name, coordinate.attrs.get("standard_name"), coordinate.attrs.get("units"))
        if any(str(label).lower() in spellings for label in labels):
            return [coordinate]
    return []


def _coordinates(data: Any, cells: list[str], metric: str) -> list[Any]:
    geographic = _named(data, _LONGITUDES) + _named(data, _LATITUDES)
    if metric == "haversine" and len(geographic) < 2:
        raise ValueError(
            "metric='haversine' needs coordinates named lon and lat, or with their units."
        )
    projected = _named(data, ("x",)) + _named(data, ("y",))
    if len(projected) == 2 and metric != "haversine":
        return projected
    if len(geographic) == 2:
        return geographic
    own = [data[dim] for dim in cells if dim not in _MEMBERS]
    if not own or any(coordinate.dtype.kind not in "fiu" for coordinate in own):
        raise ValueError("A regional model needs coordinates that say where the cells are.")
    return own


def _by_site(parts: list[Any], data: Any, dims: list[str], name: str) -> Array:
    """Return (cell, part), in the order in which the cells are fitted."""
    sizes = {dim: size for dim, size in data.sizes.items() if dim not in dims}
    columns = [by_cell(part, data, dims, name).set_dims(sizes).values.ravel() for part in parts]
    return np.transpose(columns)


def place_on_grid(regional: RegionalRegressor, data: Any, dims: list[str]) -> Any:
    """Give the model the grid's sites and descriptors, and return the data in one chunk."""
    cells = [dim for dim in data.dims if dim not in dims]
    if regional.sites is None:
        coordinates = _coordinates(data, cells, regional.metric)
        placed = {dim for coordinate in coordinates for dim in coordinate.dims}
        if others := [dim for dim in cells if dim not in placed and data.sizes[dim] > 1]:
            raise ValueError(
                f"A regional model takes one map, but the data also run along {others}. Select "
                "one, or pool them with dim=."
            )
        regional.sites = _by_site(coordinates, data, dims, "sites")
    if isinstance(given := regional.descriptors, xarray().Dataset | xarray().DataArray):
        parts = list(given.data_vars.values()) if isinstance(given, xarray().Dataset) else [given]
        regional.descriptors = _by_site(parts, data, dims, "descriptors")
    return data if data.chunks is None else data.copy(deep=False, data=data.data.rechunk(-1))
