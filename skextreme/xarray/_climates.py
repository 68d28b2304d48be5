"""The rows that a question to a grid is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.frames import is_frame
from skextreme._base.table import require
from skextreme.xarray._arrays import aligned, flat_values, xarray
from skextreme.xarray._columns import ROW, Columns, from_variables, is_labelled, split_labelled


@dataclass(frozen=True)
class Climates:
    """The rows that a question is about; `labels` is their coordinate, if they have one."""

    columns: Columns
    size: int
    labels: Any = None
    #: Where the rows are every combination of several dimensions, a DataArray of their numbers.
    mesh: Any = None


def _plain_climates(X: Any, names: tuple[str, ...] | None, unused: dict[str, Any]) -> Climates:
    pandas = require("pandas", "grid")
    if isinstance(X, dict):
        X = pandas.DataFrame({name: np.atleast_1d(column) for name, column in X.items()})
    if hasattr(X, "assign"):
        X = X.assign(**{name: value for name, value in unused.items() if name not in X})
    if getattr(getattr(X, "dtype", None), "tz", None) is not None:
        X = pandas.DatetimeIndex(X)
        return Climates(Columns(Columns(names=names).assemble([X])), len(X), X)
    X = X if np.ndim(X) == 2 else np.reshape(np.asarray(X), (-1, 1))
    if names is not None and hasattr(X, "iloc") and set(names) <= set(X.columns):
        X = X[list(names)]
    elif names is not None and not is_frame(X):
        if np.shape(X)[1] != len(names):
            raise ValueError(f"X has {np.shape(X)[1]} column(s), but the fit has {list(names)}.")
        X = pandas.DataFrame(X, columns=list(names))
    return Climates(Columns(X), len(X), np.ravel(X) if np.shape(X)[1] == 1 else None)


def _named_parts(X: Any, names: tuple[str, ...] | None, unused: dict[str, Any]) -> list[Any]:
    X = X if isinstance(X, xarray().Dataset) or X.name in X.coords else X.to_dataset()
    offered = {*X.coords, *getattr(X, "data_vars", ())}
    if absent := [name for name in names or () if name not in offered | set(unused)]:
        raise ValueError(f"X lacks {absent}; the fit has the columns {list(names or ())}.")
    return [
        X[name] if name in offered else xarray().DataArray(unused[name])
        for name in names or X.data_vars
    ]


def read_climates(
    X: Any, training: Columns, data: Any, dims: Sequence[str], used: list[str] | None
) -> Climates:
    """Read the X of a question, which may lack any column that is not `used`."""
    if X is None:
        return Climates(Columns(), 1)
    names, unused = training.names, {}
    if names is None and hasattr(training.shared, "iloc"):
        names = tuple(training.shared.columns)
    if used and hasattr(training.shared, "iloc"):
        unused = {name: training.shared[name].iloc[0] for name in names or () if name not in used}
    if not is_labelled(X):
        return _plain_climates(X, names, unused)
    cells = [dim for dim in data.dims if dim not in dims]
    along = next((dim for dim in (dims[-1], *X.dims) if dim in X.dims and dim not in cells), None)
    if isinstance(X, xarray().Dataset) or (names and set(names) <= {X.name, *X.coords}):
        parts = _named_parts(X, names, unused)
    else:
        parts = split_labelled(X, [*cells, along])
    if names is not None and len(parts) != len(names):
        raise ValueError(f"X has {len(parts)} column(s), but the fit has {list(names)}.")
    spanned = [dim for dim in X.dims if dim not in cells and any(dim in p.dims for p in parts)]
    if len(spanned) > 1 and not set(spanned) <= set(dims):
        raise ValueError(f"X may run along one dimension beside the cells'; got {spanned}.")
    spanned = spanned or ([] if along is None else [along])
    sizes = {dim: X.sizes[dim] for dim in spanned}
    size, variables = int(np.prod(list(sizes.values()))), []
    for part in parts:
        variable = aligned(part, data, cells, "X")
        if len(sizes) > 1:
            whole = variable.to_base_variable().set_dims(dict(variable.sizes) | sizes)
            variables.append(whole.stack({ROW: spanned}))
        else:
            rows = tuple(ROW if dim in sizes else dim for dim in variable.dims)
            variables.append(xarray().Variable(rows, variable.data))
    columns = from_variables(variables, names, {ROW: size})
    if len(sizes) > 1:
        numbers = np.arange(size).reshape(tuple(sizes.values()))
        coordinates = {
            name: X[name].variable for name in X.coords if set(X[name].dims) <= set(sizes)
        }
        return Climates(columns, size, mesh=xarray().DataArray(numbers, coordinates, spanned))
    if spanned and spanned[0] in X.indexes:
        return Climates(columns, size, X.indexes[spanned[0]])
    single = len(variables) == 1 and not columns.own
    return Climates(columns, size, flat_values(variables[0]) if single else None)
