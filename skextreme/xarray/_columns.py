"""A grid's covariates: columns that all cells share, or that each cell has for itself."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skextreme._base.frames import is_frame, take_rows
from skextreme._base.options import is_option
from skextreme._base.storage import stored_as
from skextreme._base.table import require
from skextreme._base.warnings import warn
from skextreme._record.covariates import looks_like_years, read_covariates
from skextreme._record.dates import read_dates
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


def from_variables(variables: list[Any], names: Any, sizes: dict[Hashable, int]) -> Columns:
    empty = Columns(names=None if names is None else tuple(names))
    if all(set(variable.dims) <= set(sizes) for variable in variables):
        return replace(empty, shared=empty.assemble([_broadcast_rows(v, sizes) for v in variables]))
    return replace(
        empty, own=[v.to_base_variable().set_dims(dict(v.sizes) | sizes) for v in variables]
    )


def split_labelled(X: Any, known: Sequence[Hashable]) -> list[Any]:
    """Return a DataArray's columns: itself, or its slices along a dimension that is not known."""
    others = [dim for dim in X.dims if dim not in known]
    if len(others) > 1:
        raise ValueError(f"X has the dimensions {others}, which the data lack. Pass a Dataset.")
    return [X.isel({others[0]: k}) for k in range(X.sizes[others[0]])] if others else [X]


def _by_index(X: Any, coordinate: Any) -> Any:
    """Put the rows of a pandas object in a coordinate's order, if its index has those labels."""
    index, labels = X.index, coordinate.to_index()
    if index.equals(labels):
        return X
    try:
        return take_rows(X, positions(index, coordinate, "X"))
    except ValueError:
        # The row numbers that pandas gives, or that a selection leaves, are no labels of time.
        dated = read_dates(index[:1], "X") is not None
        if dated or (index.dtype.kind in "fiu" and looks_like_years(index.values)):
            if len(index) != len(labels):
                raise
            warn(
                f"X's index, from {index[0]}, does not have the labels of {labels.name!r}, from "
                f"{labels[0]}, so its rows were paired by position. Pass X.values if that is "
                "meant.",
                "arguments",
            )
        return X


def _unlabelled(X: Any, data: Any, sizes: dict[Hashable, int]) -> Columns:
    """Read a table with a row for each step of the last dimension."""
    *pooled, dim = sizes
    if hasattr(X, "iloc") and dim in data.indexes:
        X = _by_index(X, data[dim])
    if hasattr(X, "to_frame") and not is_frame(X) and hasattr(X, "iloc"):
        X = X.to_frame()
    if len(read_covariates(X)) != sizes[dim]:
        raise ValueError(f"X has {len(X)} rows, but {dim!r} has {sizes[dim]} steps.")
    repeats = int(np.prod([sizes[name] for name in pooled]))
    return Columns(X if repeats == 1 else take_rows(X, np.tile(np.arange(sizes[dim]), repeats)))


def named_columns(parameters: dict[str, Any]) -> list[str]:
    """Return the columns that the estimator's terms call by name."""
    endings = ("__column", "__columns", "__by", "dependent_within")
    keys = [key for key in parameters if key.endswith(endings)]
    columns = [c for key in keys for c in np.ravel(np.array(parameters[key], object))]
    return list(dict.fromkeys(column for column in columns if isinstance(column, str)))


def columns_used(estimator: Any) -> list[str] | None:
    """Return the columns that an estimator reads, if it calls them all by name."""
    parameters = estimator.get_params()
    for key, value in parameters.items():
        for part in value if isinstance(value, list | tuple) else [value]:
            by_position = key.endswith(("__column", "__columns")) and not isinstance(part, str)
            if key == "estimator" and hasattr(estimator, "_of_each_series"):
                continue
            takes_all = is_option(part, "linear") or is_option(part, "smooth") or callable(part)
            if by_position or takes_all or hasattr(part, "predict") or hasattr(part, "transform"):
                return None
    return named_columns(parameters) or None


def _along(X: Any, dim: str, data: Any) -> Any:
    """Give X the data's dimension of time, if it has its own under another name."""
    foreign = [name for name in X.dims if name not in data.dims]
    if dim in X.dims or len(foreign) != 1:
        return X
    if foreign[0] in ("year", "time") or len(X.dims) == 1:
        return X.drop_vars(dim, errors="ignore").rename({foreign[0]: dim})
    return X


def read_training_columns(X: Any, data: Any, dims: Sequence[str], wanted: list[str]) -> Columns:
    """Read the X of a fit. `wanted` are the columns that its terms name, coordinates among them."""
    sizes: dict[Hashable, int] = {dim: data.sizes[dim] for dim in dims}
    if X is None:
        return Columns()
    if not is_labelled(X):
        return _unlabelled(X, data, sizes)
    X = _along(X, dims[-1], data)
    if isinstance(X, xarray().Dataset):
        # Time bounds and map projections travel in Datasets too.
        columns = {n: v for n, v in X.data_vars.items() if v.dims and set(v.dims) <= set(data.dims)}
        if not columns:
            raise ValueError(f"No variable of X lies along the data's dimensions, {data.dims}.")
    else:
        parts = split_labelled(X, data.dims)
        if len(parts) == 1:
            columns = {X.name or "x0": parts[0]}
        else:
            (across,) = set(X.dims) - set(data.dims)
            columns = dict(zip(X[across].values.astype(str).tolist(), parts))
    known = {*data.coords, *data.dims}
    columns |= {name: data[name] for name in wanted if name in known and name not in columns}
    variables = [aligned(column, data, data.dims, "X") for column in columns.values()]
    named = wanted or isinstance(X, xarray().Dataset)
    return from_variables(variables, map(str, columns) if named else None, sizes)
