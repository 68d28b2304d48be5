"""Block maxima, fits and return levels for labelled grids, lazily under dask."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._input.covariates import read_covariates
from skextreme._input.dates import read_dates
from skextreme._input.numbers import warn_of_missing_codes
from skextreme._input.options import check_periods, make_rng, tail_sign
from skextreme._model.status import LABELS
from skextreme._storage.format import Storable, record
from skextreme._utils.table import require
from skextreme._utils.typing import Array
from skextreme._utils.warnings import warn
from skextreme.batch._regressor import BatchRegressor
from skextreme.inference._levels import return_levels as _return_levels
from skextreme.series._block_plan import BlockPlan, check_coverage, plan_blocks
from skextreme.series._running import RunningWindow, read_window

__all__ = ["block_maxima", "fit", "return_levels"]

_CHUNK_BYTES = "32MiB"


def _along(data: Any, dim: str) -> Any:
    """Check the array, and give each dask chunk whole series."""
    if not isinstance(data, require("xarray", "grid").DataArray):
        raise TypeError(
            f"data must be an xarray DataArray, such as dataset['tmax']; got {type(data).__name__}."
        )
    if dim not in data.dims:
        raise ValueError(f"data has no dimension {dim!r}; its dimensions are {data.dims}.")
    if data.chunks is None or len(data.chunksizes[dim]) == 1:
        return data
    with require("dask", "grid").config.set({"array.chunk-size": _CHUNK_BYTES}):
        return data.chunk({name: -1 if name == dim else "auto" for name in data.dims})


def _table(values: Array) -> Array:
    """Turn (..., row) into (row, series)."""
    return values.reshape(-1, values.shape[-1]).T


def _maxima_of_chunk(
    plan: BlockPlan, sign: float, min_coverage: float, running: RunningWindow | None, values: Array
) -> Array:
    table = _table(values)
    warn_of_missing_codes(table, "data")
    table = table if running is None else running(table)
    maxima = sign * plan.maxima(sign * table.astype(float, copy=False))
    return np.where(plan.coverage(table) >= min_coverage, maxima, np.nan).T.reshape(
        *values.shape[:-1], -1
    )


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
) -> Any:
    """Take each cell's block maxima along a dimension of dates.

    Parameters
    ----------
    data : DataArray
        Its dates may be in the standard, "noleap", "all_leap" or "360_day" calendar.
    dim : str, default="time"
        The dimension of dates.
    block, start_month, months, min_coverage, tail, window, aggregate
        As in `skextreme.block_maxima`.

    Returns
    -------
    DataArray
        With `dim` holding the blocks' labels, as years. A block whose dates are too few is left
        out, with a warning; where only some cells lack values, those cells are NaN.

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
    xarray, sign = require("xarray", "grid"), tail_sign(tail)
    check_coverage(min_coverage)
    data = _along(data, dim)
    timeline = read_dates(data[dim].values, f"The coordinate {dim!r}")
    if timeline is None:
        raise TypeError(
            f"The coordinate {dim!r} must hold dates. Open the file with decode_times=True."
        )
    if (np.diff(timeline.instants) <= 0).any():
        if len(np.unique(timeline.instants)) < len(timeline.instants):
            raise ValueError(
                f"The coordinate {dim!r} has repeated timestamps. Use "
                f"data.drop_duplicates({dim!r})."
            )
        order = np.argsort(timeline.instants)
        data, timeline = _along(data.isel({dim: order}), dim), timeline.take(order)
    plan = plan_blocks(timeline, block, start_month, months)
    running, present = read_window(timeline, window, aggregate), np.zeros((len(timeline.days), 1))
    possible = plan.coverage(present if running is None else running(present))
    kept = plan.report_dropped((possible >= min_coverage) & (possible > 0), min_coverage)
    maxima = xarray.apply_ufunc(
        partial(_maxima_of_chunk, plan, sign, min_coverage, running),
        data,
        input_core_dims=[[dim]],
        output_core_dims=[[dim]],
        exclude_dims={dim},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {dim: len(plan.labels)}},
        keep_attrs=True,
    )
    maxima = (
        maxima.assign_coords({dim: plan.labels})
        .isel({dim: np.flatnonzero(kept)})
        .transpose(*data.dims)
    )
    if maxima.chunks is None:
        short = (maxima.isnull() & data.notnull().any(dim)).sum().item()
        if short:
            warn(
                f"{short} block(s) of single cells have less than min_coverage={min_coverage:g} of "
                "their values, and are NaN."
            )
    return maxima.assign_attrs(blocks_per_year=plan.blocks_per_year)


def _fit_chunk(
    estimator: Any, X: Any, n_jobs: int | None, values: Array
) -> tuple[BatchRegressor, Array]:
    """Return the fitted batch, and each cell's status."""
    batch = BatchRegressor(estimator, n_jobs=n_jobs)
    codes, given = batch._fit_and_report(X, _table(values))
    for message in given[:1]:
        warn(message)
    return batch, codes


def _describe_chunk(estimator: Any, X: Any, n_jobs: int | None, values: Array) -> Array:
    batch, codes = _fit_chunk(estimator, X, n_jobs, values)
    return np.c_[codes, batch.log_likelihood_].reshape(*values.shape[:-1], 2)


def _levels_of_chunk(
    grid: "_Recipe", at: Any, periods: Array, settings: dict[str, Any], values: Array
) -> Array:
    """Return (..., row, period, quantity), with the status as the last quantity."""
    batch, codes = _fit_chunk(grid.estimator, grid.X, grid.n_jobs, values)
    result = _return_levels(batch, at, periods, **settings)
    fields = [
        result.level,
        *([result.std_error, result.lower, result.upper] if settings["confidence"] else []),
    ]
    fields.append(np.broadcast_to(codes[:, None], result.level.shape))
    stacked = np.stack(fields, axis=-1).transpose(1, 0, 2, 3)
    return stacked.reshape(*values.shape[:-1], *stacked.shape[1:])


@record("grid recipe", "estimator", "X", "n_jobs")
@dataclass(frozen=True)
class _Recipe:
    estimator: Any
    X: Any
    n_jobs: int | None


def _apply(function: Any, data: Any, dim: str, sizes: dict[str, int]) -> Any:
    return require("xarray", "grid").apply_ufunc(
        function,
        data,
        input_core_dims=[[dim]],
        output_core_dims=[list(sizes)],
        exclude_dims={dim},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs=False,
    )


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

    _stored = ("_recipe", "_data", "_dim")

    def __init__(self, recipe: _Recipe, data: Any, dim: str) -> None:
        self._recipe, self._data, self._dim = recipe, data, dim

    def __repr__(self) -> str:
        cells = {name: size for name, size in self._data.sizes.items() if name != self._dim}
        return f"{self._recipe.estimator!r} along {self._dim!r}, for each cell of {cells}"

    def to_dataset(self) -> Any:
        """Return each cell's `status` (0 is converged), `converged` and `log_likelihood`."""
        recipe = self._recipe
        work = partial(_describe_chunk, recipe.estimator, recipe.X, recipe.n_jobs)
        both = _apply(work, self._data, self._dim, {"_quantity": 2})
        status = _as_status(both.isel(_quantity=0))
        fields = {
            "status": status,
            "converged": both.isel(_quantity=0) == 0,
            "log_likelihood": both.isel(_quantity=1),
        }
        return require("xarray", "grid").Dataset(fields)

    def get_estimator(self, **labels: Any) -> Any:
        """Return the fitted estimator of the cell at some coordinates, as for ``data.sel``."""
        cell = self._data.sel(labels)
        if cell.ndim != 1:
            raise ValueError(f"Name one cell; these dimensions are left: {cell.dims}.")
        batch, _ = _fit_chunk(self._recipe.estimator, self._recipe.X, None, cell.values)
        return batch.get_estimator(0)


def fit(
    estimator: Any,
    data: Any,
    dim: str = "time",
    *,
    X: Any = "coordinate",
    n_jobs: int | None = None,
) -> GridFit:
    """Set up one model for each cell of a grid. The work is done when a result is asked for.

    Parameters
    ----------
    estimator : estimator
        Any model of extremes; see `BatchRegressor` for those that are fast.
    data : DataArray
        Block maxima or, for a threshold model, the whole series. NaN is missing.
    dim : str, default="time"
        The dimension along which each series runs.
    X : "coordinate", None or array-like, default="coordinate"
        The covariates that all cells share: the coordinate of `dim`, none, or a table or
        DataArray with a row for each step.
    n_jobs : int, optional
        Processes, for an array that is not chunked.

    Returns
    -------
    GridFit
        For `return_levels`. Its ``to_dataset()`` has each cell's status and log likelihood, and
        ``get_estimator(lat=..., lon=...)`` gives one cell's ordinary estimator.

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
    data, estimator = _along(data, dim), clone(estimator)
    X = data[dim] if isinstance(X, str) and X == "coordinate" else X
    if hasattr(X, "dims"):
        X = X.transpose(dim, ...).values.reshape(X.sizes[dim], -1)
    if X is not None and len(read_covariates(X)) != data.sizes[dim]:
        raise ValueError(f"X has {len(X)} rows, but {dim!r} has {data.sizes[dim]} steps.")
    per_year = data.attrs.get("blocks_per_year")
    if per_year is not None and not np.isclose(
        getattr(estimator, "blocks_per_year", per_year), per_year
    ):
        raise ValueError(
            f"The data have {per_year:g} blocks a year: give the estimator "
            f"blocks_per_year={per_year:g}."
        )
    # An empty cell shows a mistake in the settings now, not when the grid is computed.
    _fit_chunk(estimator, X, None, np.full(data.sizes[dim], np.nan))
    return GridFit(_Recipe(estimator, X, n_jobs), data, dim)


def return_levels(
    model: GridFit, X: Any, periods: Any, *, confidence: float | None = None, **settings: Any
) -> Any:
    """Return each cell's levels, with the grid's coordinates and units.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X : array-like or None
        Values of the fit's coordinate, such as ``[1960, 2020]``, or rows of its covariates.
        None serves a model that uses none.
    periods : float or sequence of float
        In years.
    confidence, **settings
        As in `skextreme.return_levels`.

    Returns
    -------
    Dataset
        ``level`` and, with `confidence`, ``std_error``, ``lower`` and ``upper``, over the grid's
        other dimensions, "period" and (unless X is None) the fit's dimension. ``status`` says
        why a cell is NaN. It is lazy if the data were.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> grids.return_levels(grids.fit(GEVRegressor(), maxima), [0, 59], 100).level.dims
    ('station', 'time', 'period')
    """
    if not isinstance(model, GridFit):
        raise TypeError(f"model must come from skextreme.xarray.fit; got {type(model).__name__}.")
    years, data, dim = np.atleast_1d(check_periods(periods, shortest=0)), model._data, model._dim
    at = X if X is None or np.ndim(X) == 2 else np.reshape(np.asarray(X), (-1, 1))
    if settings.get("random_state") is not None and not isinstance(settings["random_state"], int):
        settings["random_state"] = int(make_rng(settings["random_state"]).integers(2**63))
    names = ["level", *(["std_error", "lower", "upper"] if confidence else [])]
    work = partial(
        _levels_of_chunk, model._recipe, at, years, {"confidence": confidence, **settings}
    )
    work(np.full(data.sizes[dim], np.nan))
    sizes = {
        "_row": 1 if at is None else len(at),
        "period": len(years),
        "_quantity": len(names) + 1,
    }
    stacked = _apply(work, data, dim, sizes).assign_coords(
        period=("period", years, {"units": "year"})
    )
    units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
    fields = {name: stacked.isel(_quantity=k).assign_attrs(units) for k, name in enumerate(names)}
    status = _as_status(stacked.isel(_quantity=-1, _row=0, period=0, drop=True))
    levels = require("xarray", "grid").Dataset(
        fields | {"status": status}, attrs={"confidence": confidence} if confidence else {}
    )
    if at is None:
        return levels.isel(_row=0)
    levels = levels.rename(_row=dim)
    return levels.assign_coords({dim: np.ravel(at)}) if np.shape(at)[1] == 1 else levels
