"""A grid's covariates: columns that all cells share, or that each cell has for itself."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skextreme._base.frames import is_frame, take_rows
from skextreme._base.storage import stored_as
from skextreme._base.table import require
from skextreme._record.covariates import read_covariates
from skextreme.xarray._arrays import aligned, flat_values, positions, xarray

ROW = "_row"


@stored_as("grid columns", "shared", "own", "names")
@dataclass(frozen=True)
class Columns:
    """X as the estimator takes it or, if any column differs between cells, a Variable for each."""

    shared: Any = None
    own: list[Any] = field(default_factory=list)
    #: The columns' names, if the estimator is to get a DataFrame.
    names: tuple[str, ...] | None = None

    def without_data(self) -> "Columns":
        """Return what can travel with every task: the own columns' number, and not their values."""
        return replace(self, own=[None] * len(self.own))

    def assemble(self, columns: Sequence[Any]) -> Any:
        """Return the X made of some flat columns."""
        if self.names is not None:
            return require("pandas", "grid").DataFrame(dict(zip(self.names, columns)))
        if len(columns) == 1 and not isinstance(columns[0], np.ndarray):
            return columns[0]
        return np.column_stack(columns)


def is_labelled(value: Any) -> bool:
    """Recognise a DataArray or a Dataset."""
    return isinstance(value, xarray().DataArray | xarray().Dataset)


def _broadcast_rows(variable: Any, sizes: dict[Hashable, int]) -> Any:
    """Return the value at each row, where the rows run through some dimensions."""
    index = xarray().Variable(variable.dims, np.arange(variable.size).reshape(variable.shape))
    return flat_values(variable)[index.set_dims(sizes).values.ravel()]


def _from_variables(variables: list[Any], names: Any, sizes: dict[Hashable, int]) -> Columns:
    empty = Columns(names=None if names is None else tuple(names))
    if all(set(variable.dims) <= set(sizes) for variable in variables):
        return replace(empty, shared=empty.assemble([_broadcast_rows(v, sizes) for v in variables]))
    return replace(
        empty, own=[v.to_base_variable().set_dims(dict(v.sizes) | sizes) for v in variables]
    )


def _split(X: Any, known: Sequence[Hashable]) -> list[Any]:
    """Return a DataArray's columns: itself, or its slices along a dimension that is not known."""
    others = [dim for dim in X.dims if dim not in known]
    if len(others) > 1:
        raise ValueError(f"X has the dimensions {others}, which the data lack. Pass a Dataset.")
    return [X.isel({others[0]: k}) for k in range(X.sizes[others[0]])] if others else [X]


def _unlabelled(X: Any, data: Any, sizes: dict[Hashable, int]) -> Columns:
    """Read a table with a row for each step of the last dimension."""
    *pooled, dim = sizes
    index: Any = getattr(X, "index", None)
    labels = data.indexes.get(dim)
    if hasattr(index, "is_unique") and labels is not None and labels.isin(index).all():
        X = X if index.equals(labels) else take_rows(X, positions(index, labels, "X"))
    if hasattr(X, "to_frame") and not is_frame(X) and hasattr(X, "iloc"):
        X = X.to_frame()
    if len(read_covariates(X)) != sizes[dim]:
        raise ValueError(f"X has {len(X)} rows, but {dim!r} has {sizes[dim]} steps.")
    repeats = int(np.prod([sizes[name] for name in pooled]))
    return Columns(X if repeats == 1 else take_rows(X, np.tile(np.arange(sizes[dim]), repeats)))


def read_training_columns(X: Any, data: Any, dims: Sequence[str], wanted: list[str]) -> Columns:
    """Read the X of a fit. `wanted` are the columns that its terms name, coordinates among them."""
    sizes: dict[Hashable, int] = {dim: data.sizes[dim] for dim in dims}
    if X is None:
        return Columns()
    if not is_labelled(X):
        return _unlabelled(X, data, sizes)
    if isinstance(X, xarray().Dataset):
        # Time bounds and map projections travel in Datasets too.
        columns = {n: v for n, v in X.data_vars.items() if v.dims and set(v.dims) <= set(data.dims)}
        if not columns:
            raise ValueError(f"No variable of X lies along the data's dimensions, {data.dims}.")
    else:
        parts = _split(X, data.dims)
        if len(parts) == 1:
            columns = {X.name or "x0": parts[0]}
        else:
            (across,) = set(X.dims) - set(data.dims)
            columns = dict(zip(X[across].values.astype(str).tolist(), parts))
    known = {*data.coords, *data.dims}
    columns |= {name: data[name] for name in wanted if name in known and name not in columns}
    variables = [aligned(column, data, data.dims, "X") for column in columns.values()]
    named = wanted or isinstance(X, xarray().Dataset)
    return _from_variables(variables, map(str, columns) if named else None, sizes)


@dataclass(frozen=True)
class Climates:
    """The rows that a question is about; `labels` is their coordinate, if they have one."""

    columns: Columns
    size: int
    labels: Any = None


def _plain_climates(X: Any, names: tuple[str, ...] | None) -> Climates:
    pandas = require("pandas", "grid")
    if isinstance(X, dict):
        X = pandas.DataFrame({name: np.atleast_1d(column) for name, column in X.items()})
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


def read_climates(X: Any, training: Columns, data: Any, dims: Sequence[str]) -> Climates:
    """Read the X of a question."""
    if X is None:
        return Climates(Columns(), 1)
    names = training.names
    if names is None and hasattr(training.shared, "iloc"):
        names = tuple(training.shared.columns)
    if not is_labelled(X):
        return _plain_climates(X, names)
    cells = [dim for dim in data.dims if dim not in dims]
    along = next((dim for dim in (dims[-1], *X.dims) if dim in X.dims and dim not in cells), None)
    if isinstance(X, xarray().Dataset) or (names and set(names) <= {X.name, *X.coords}):
        X = X if isinstance(X, xarray().Dataset) or X.name in X.coords else X.to_dataset()
        if absent := [
            name for name in names or () if name not in {*X.coords, *getattr(X, "data_vars", ())}
        ]:
            raise ValueError(f"X lacks {absent}; the fit has the columns {list(names or ())}.")
        parts = [X[name] for name in names or X.data_vars]
    else:
        parts = _split(X, [*cells, along])
    if names is not None and len(parts) != len(names):
        raise ValueError(f"X has {len(parts)} column(s), but the fit has {list(names)}.")
    size, variables = 1 if along is None else X.sizes[along], []
    for part in parts:
        variable = aligned(part, data, cells, "X")
        rows = tuple(ROW if dim == along else dim for dim in variable.dims)
        if not set(rows) <= {ROW, *cells}:
            raise ValueError(f"X may run along one dimension beside the cells'; got {part.dims}.")
        variables.append(xarray().Variable(rows, variable.data))
    columns = _from_variables(variables, names, {ROW: size})
    if along in X.indexes:
        return Climates(columns, size, X.indexes[along])
    single = len(variables) == 1 and not columns.own
    return Climates(columns, size, flat_values(variables[0]) if single else None)
