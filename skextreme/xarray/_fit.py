"""One model for each cell of a grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.options import is_option
from skextreme._base.storage import Storable
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._model.status import LABELS
from skextreme._questions.wrappers import layers, refittable
from skextreme._record.dates import read_dates
from skextreme.xarray._arrays import (
    by_cell,
    flat_values,
    with_grid_mapping,
    with_whole_series,
    xarray,
)
from skextreme.xarray._cells import Question, Task, _Recipe
from skextreme.xarray._columns import ROW, Climates, Columns, read_climates, read_training_columns

_QUANTITY = "_quantity"


def _log_likelihood(batch: BatchRegressor) -> Array:
    return batch.log_likelihood_[:, None]


def _as_status(codes: Any) -> Any:
    meanings = " ".join(label.replace(":", "").replace(" ", "_") for label in LABELS)
    status = codes.astype("int8").assign_attrs(
        flag_values=np.arange(len(LABELS), dtype="int8"), flag_meanings=meanings
    )
    if status.chunks is None and (status > 1).any():
        warn(f"{(status > 1).sum().item()} cell(s) with data have no fit and are NaN. See status.")
    return status


class GridFit(Storable):
    """One model for each cell of a grid.

    It holds the recipe, not the fits: each question fits a chunk and answers for it in one task,
    so a grid never has to be in memory whole.
    """

    _stored = ("_recipe", "_data", "_dim", "_pooled", "_columns", "_settings")
    _pooled: tuple[str, ...] = ()
    #: The covariates, less any that all cells share, which the recipe has.
    _columns = Columns()
    #: The estimator's parameters that differ from cell to cell, as Variables.
    _settings: dict[str, Any] = {}

    def __init__(
        self,
        recipe: _Recipe,
        data: Any,
        dims: list[str],
        columns: Columns,
        settings: dict[str, Any],
    ) -> None:
        self._recipe, self._data, self._settings = recipe, data, settings
        self._pooled, self._dim = tuple(dims[:-1]), dims[-1]
        self._columns = replace(columns, shared=None)

    @property
    def _dims(self) -> list[str]:
        return [*self._pooled, self._dim]

    @property
    def _cell_dims(self) -> list[str]:
        return [dim for dim in self._data.dims if dim not in self._dims]

    @property
    def _training(self) -> Columns:
        return replace(self._columns, shared=self._recipe.X)

    def __repr__(self) -> str:
        cells = {name: self._data.sizes[name] for name in self._cell_dims}
        along = self._dims if self._pooled else self._dim
        return f"{self._recipe.estimator!r} along {along!r}, for each cell of {cells}"

    def _climates(self, X: Any) -> Climates:
        return read_climates(X, self._training, self._data, self._dims)

    def _task(self, question: Question, asked: Sequence[Climates], shape: tuple[int, ...]) -> Task:
        tables = [self._training, *(climates.columns for climates in asked)]
        light = [replace(table, own=[None] * len(table.own)) for table in tables]
        parts = (light, list(self._settings), len(self._dims), question, shape)
        return Task(self._recipe, *parts, whole=self._data.chunks is None)

    def _chunked_alike(self, variable: Any) -> Any:
        if self._data.chunks is None:
            return variable.compute()
        chunks = self._data.variable.chunksizes
        return variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims})

    def _ask(
        self,
        question: Question,
        names: list[str],
        sizes: dict[str, int],
        asked: Sequence[Climates] = (),
        arguments: Sequence[Any] = (),
    ) -> Any:
        """Return a Dataset of the named quantities and the status. `arguments` are by cell."""
        sizes = sizes | {_QUANTITY: len(names) + 1}
        task = self._task(question, asked, tuple(sizes.values()))
        task.rehearse(int(np.prod([self._data.sizes[dim] for dim in self._dims])), len(arguments))
        inputs = [(variable, self._dims) for variable in self._columns.own]
        for k, climates in enumerate(asked):
            # Each X has its own number of rows, and so a dimension of its own.
            for variable in climates.columns.own:
                dims = [f"{ROW}{k}" if dim == ROW else dim for dim in variable.dims]
                inputs.append((xarray().Variable(dims, variable.data), [f"{ROW}{k}"]))
        inputs += [(variable, []) for variable in (*self._settings.values(), *arguments)]
        stacked = xarray().apply_ufunc(
            task,
            self._data,
            *(self._chunked_alike(variable) for variable, _ in inputs),
            input_core_dims=[self._dims, *(dims for _, dims in inputs)],
            output_core_dims=[list(sizes)],
            exclude_dims=set(self._dims),
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": sizes},
            keep_attrs=False,
        )
        fields = {name: stacked.isel({_QUANTITY: k}) for k, name in enumerate(names)}
        fields["status"] = _as_status(stacked.isel(dict.fromkeys(sizes, -1)))
        return xarray().Dataset(
            {
                name: with_grid_mapping(field.copy(deep=False), self._data)
                for name, field in fields.items()
            }
        )

    def to_dataset(self) -> Any:
        """Return each cell's `status` (0 is converged), `converged` and `log_likelihood`."""
        described = self._ask(_log_likelihood, ["log_likelihood"], {})
        converged = xarray().apply_ufunc(
            np.equal, described.status, 0, dask="allowed", keep_attrs=False
        )
        described["converged"] = with_grid_mapping(converged, self._data)
        return described[["status", "converged", "log_likelihood"]]

    def get_estimator(self, **labels: Any) -> Any:
        """Return the fitted estimator of the cell at some coordinates, as for ``data.sel``."""
        own = [*self._columns.own, *self._settings.values()]
        extra = {f"_own{k}": variable for k, variable in enumerate(own)}
        cell = self._data.to_dataset(name="_values").assign(extra).sel(labels)
        if set(cell["_values"].dims) != set(self._dims):
            raise ValueError(f"Name one cell; these dimensions are left: {cell['_values'].dims}.")
        arrays = [cell[name] for name in ("_values", *extra)]
        task = self._task(_log_likelihood, [], (2,))
        cells = task.unpack(
            *(a.transpose(*self._dims, missing_dims="ignore").values for a in arrays)
        )
        return task.fit(cells, together=False)[0].get_estimator(0)


def _time_last(dim: Any, data: Any) -> list[str]:
    """Order the dimensions so that each member's steps follow each other."""
    dims = list(dict.fromkeys(dim)) if isinstance(dim, list | tuple) else [dim]
    if not dims:
        raise ValueError("dim is empty: name the dimension along which each series runs.")
    with_whole_series(data, dims)
    dated = (name for name in dims if read_dates(flat_values(data[name].variable)[:1], name))
    time = next(dated, next((name for name in dims if name in ("time", "year")), dims[0]))
    return [*(name for name in dims if name != time), time]


def _named_columns(parameters: dict[str, Any]) -> list[str]:
    """Return the columns that the estimator's terms call by name."""
    keys = (
        key
        for key in parameters
        if key.endswith(("__column", "__columns", "__by", "dependent_within"))
    )
    columns = [c for key in keys for c in np.ravel(np.array(parameters[key], object))]
    return list(dict.fromkeys(column for column in columns if isinstance(column, str)))


def _check_blocks(estimator: Any, attributes: dict[str, Any]) -> None:
    """Set the estimator against what `block_maxima` noted on its result."""
    final = layers(estimator)[-1]
    per_year, tail = attributes.get("blocks_per_year"), attributes.get("tail")
    if per_year is not None and not np.isclose(
        getattr(final, "blocks_per_year", per_year), per_year
    ):
        raise ValueError(
            f"The data have {per_year:g} blocks a year: give the estimator "
            f"blocks_per_year={per_year:g}."
        )
    own = getattr(final, "tail", tail)
    # Only a warning: the attribute outlives a change of sign, after which the other tail is right.
    if tail in ("upper", "lower") and own != tail:
        warn(
            f"The data are block extremes of the {tail} tail, but the estimator has tail={own!r}, "
            f"so its levels lie on the wrong side. Give it tail={tail!r} or, if you changed the "
            "data's sign, delete data.attrs['tail']."
        )


def fit(
    estimator: Any,
    data: Any,
    dim: str | Sequence[str] = "time",
    *,
    X: Any = "coordinate",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> GridFit:
    """Set up one model for each cell of a grid. The work is done when a result is asked for.

    Parameters
    ----------
    estimator : estimator
        Any model of extremes; see `BatchRegressor` for those that are fast. A parameter may be a
        DataArray with a value for each cell, as in ``GPDRegressor(rain.quantile(0.99, "time"))``.
    data : DataArray
        Block maxima or, for a threshold model, the whole series. NaN is missing.
    dim : str or list of str, default="time"
        The dimension along which each series runs. Several, such as ``["time", "member"]``, are
        pooled into one series.
    X : "coordinate", None, DataArray, Dataset or array-like, default="coordinate"
        The covariates: the coordinate of time, none, labelled ones or a table with a row for each
        step. Labelled ones are matched to the data by label, and may differ from cell to cell.
        Terms may name them, or any coordinate of the data.
    n_jobs : int, optional
        Processes, for an array that is not chunked.
    verbose : bool, default=False
        Show the progress of the fits and intervals, chunk by chunk if the array has chunks.

    Returns
    -------
    GridFit
        For the questions. Its ``to_dataset()`` has each cell's status and log likelihood, and
        ``get_estimator(lat=..., lon=...)`` gives one cell's ordinary estimator.

    See Also
    --------
    skextreme.xarray.return_levels : Return each cell's levels, with the grid's coordinates and
        units.
    skextreme.BatchRegressor : Fit one estimator to each of many series that share their covariates.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> grids.fit(GEVRegressor("constant"), maxima).to_dataset().converged.values
    array([ True,  True,  True,  True])
    """
    dims, estimator = _time_last(dim, data), refittable(estimator)
    data, parameters = with_whole_series(data, dims), estimator.get_params()
    _check_blocks(estimator, data.attrs)
    X = data[dims[-1]] if is_option(X, "coordinate") else X
    columns = read_training_columns(X, data, dims, _named_columns(parameters))
    settings = {
        name: by_cell(value, data, dims, name)
        for name, value in parameters.items()
        if isinstance(value, xarray().DataArray)
    }
    # The recipe travels with every task, so it keeps no map of its own.
    estimator.set_params(**dict.fromkeys(settings, "by cell"))
    grid = GridFit(
        _Recipe(estimator, columns.shared, n_jobs, verbose), data, dims, columns, settings
    )
    grid._task(_log_likelihood, [], (2,)).rehearse(int(np.prod([data.sizes[d] for d in dims])), 0)
    return grid
