"""Putting any question to a grid, and labelling its `Estimate` as maps."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skextreme._base.options import make_rng
from skextreme._base.typing import Array
from skextreme._model.status import Status
from skextreme._questions.intervals.estimate import ALLOWANCES, DIFFERENCE, Estimate, Settings
from skextreme._questions.settings import read_numbers
from skextreme._record.own_rows import OwnRows
from skextreme.xarray._arrays import by_cell, xarray
from skextreme.xarray._cells import Cells
from skextreme.xarray._climates import Climates
from skextreme.xarray._columns import ROW, Columns
from skextreme.xarray._conventions import as_flags, units_attributes
from skextreme.xarray._fit import GridFit
from skextreme.xarray._fitter import flat_by_cell, is_null

_SETTING = "_setting"
_CLIMATES: tuple[str, ...] = ("X", "reference")


@dataclass(frozen=True)
class _Task:
    """What is asked of each chunk."""

    question: Callable[..., Any]
    #: The arguments that all cells share.
    arguments: dict[str, Any]
    #: X and any reference, by name, less the data of the columns that differ by cell.
    climates: dict[str, Columns]
    #: The estimates wanted, and the (row, setting, array) of one cell's answer to them all.
    names: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()

    def estimates(self, cells: Cells, **own: Any) -> dict[str, Estimate]:
        """Call the question, with some arguments that are these cells' own."""
        shared = {name: columns.shared for name, columns in self.climates.items()}
        found = inspect.unwrap(self.question)(cells, **(self.arguments | shared | own))
        return found if isinstance(found, dict) else {"": found}

    def _own_arguments(self, shape: tuple[int, ...], arrays: Any) -> tuple[dict[str, Any], Array]:
        """Return the climates and the level that differ by cell, and the cells that have all."""
        pending, complete, own = iter(arrays), np.ones(int(np.prod(shape)), bool), {}
        for name, columns in self.climates.items():
            if columns.own:
                table = [flat_by_cell(next(pending), shape, 1) for _ in columns.own]
                complete &= ~is_null(table).any(axis=1)
                own[name] = OwnRows(table, columns.assemble)
        if not complete.all():
            # A cell that lacks a value is asked about another's, and its answer is not kept.
            cells = np.where(complete, np.arange(len(complete)), complete.argmax())
            own = {name: rows.of_series(cells) for name, rows in own.items()}
        found: dict[str, Any] = dict(own)
        for level in pending:
            levels = flat_by_cell(level, shape, 0).astype(float)
            complete &= ~np.isnan(levels)
            found["level"] = Settings("level", levels[:, None, None], listed=False)
        return found, complete

    def __call__(self, fitted: Array, *arrays: Array) -> Array:
        """Return (cell axes, row, setting, array): the status, the allowances, each estimate's."""
        found = np.full((fitted.size, *self.shape), np.nan)
        own, complete = self._own_arguments(fitted.shape, arrays)
        status, allowances = np.full(fitted.size, Status.ALL_MISSING), np.zeros(fitted.size, int)
        if complete.any():
            cells = fitted.flat[0]
            cells.warn()
            status = np.where(complete, cells.fits.status, status)
            if rows := [argument for argument in own.values() if isinstance(argument, OwnRows)]:
                cells = cells.for_own_rows(rows, complete)
            estimates, width = self.estimates(cells, **own), (self.shape[-1] - 2) // len(self.names)
            for k, name in enumerate(self.names):
                if (estimate := estimates.get(name)) is not None and estimate.labels is not None:
                    place = slice(2 + k * width, 2 + (k + 1) * width)
                    found[..., place] = np.stack(list(estimate.arrays().values()), axis=-1)
                    status[estimate.labels.failed] = Status.FAILED
                    allowances |= estimate.allowances
        found[..., :2] = np.c_[status, allowances][:, None, None]
        return found.reshape(*fitted.shape, *self.shape)


def _validate_on_empty_cell(
    model: GridFit, task: _Task, climates: dict[str, Climates]
) -> dict[str, Estimate]:
    """Answer for no data, which shows a mistake now and not when the grid is computed."""
    own = {
        name: each.columns.assemble([np.zeros(each.size)] * len(each.columns.own))
        for name, each in climates.items()
        if each.columns.own
    }
    cell = Cells.empty(model._recipe.estimator) if own else model._empty_cell
    return task.estimates(cell, **own)


def _read_level(model: GridFit, level: Any) -> tuple[Settings, list[Any]]:
    """Return the levels that all cells share or, for a map, a stand-in and the map."""
    if isinstance(level, xarray().DataArray) and set(level.dims) & set(model._data.dims):
        own = by_cell(level, model._data, model._dims, "level")
        return Settings("level", np.ones(1), listed=False), [own]
    if np.ndim(level) > 1:
        raise ValueError("level must be a number, a flat list or a DataArray over the cells.")
    return Settings.shared("level", read_numbers(level, "level")), []


def _own_inputs(climates: dict[str, Climates]) -> list[tuple[Any, list[str]]]:
    inputs = []
    for name, each in climates.items():
        # Each X has its own number of rows, and so a dimension of its own.
        for variable in each.columns.own:
            dims = [ROW + name if dim == ROW else dim for dim in variable.dims]
            inputs.append((xarray().Variable(dims, variable.data), [ROW + name]))
    return inputs


def _units_by_variable(estimates: dict[str, Estimate]) -> dict[str, str | None]:
    """Name each array. Where there are several estimates, their errors carry their names."""
    units = {}
    for name, estimate in estimates.items():
        labels: Any = estimate.labels
        for array in estimate.arrays():
            variable = f"{name}_{array}" if name else array
            own = labels.units or (DIFFERENCE if array == "std_error" else None)
            units[(name or labels.name) if array == "value" else variable] = own
    return units


def ask(question: Callable[..., Any], model: GridFit, arguments: dict[str, Any]) -> Any:
    """Return a Dataset of a question's estimates, with each cell's status."""
    if not isinstance(model, GridFit):
        raise TypeError(f"model must come from skextreme.xarray.fit; got {type(model).__name__}.")
    has_rows = arguments["X"] is not None
    own_level: list[Any] = []
    climates = {
        name: model._climates(arguments.pop(name)) for name in _CLIMATES if name in arguments
    }
    if arguments.get("level") is not None:
        arguments["level"], own_level = _read_level(model, arguments["level"])
    if model._recipe.verbose:
        arguments.setdefault("verbose", True)
    if not isinstance(arguments.get("random_state"), int | None):
        # Every chunk must get the same numbers, however often it is computed.
        arguments["random_state"] = int(make_rng(arguments["random_state"]).integers(2**63))

    light = {name: each.columns.without_data() for name, each in climates.items()}
    task = _Task(question, arguments, light)
    estimates = _validate_on_empty_cell(model, task, climates)
    units = _units_by_variable(estimates)
    first = next(iter(estimates.values()))
    sizes = dict(zip((ROW, _SETTING), first.value.shape[1:]))
    task = replace(task, names=tuple(estimates), shape=(*sizes.values(), 2 + len(units)))
    inputs = _own_inputs(climates) + [(level, []) for level in own_level]
    maps = model._map(task, ["status", "widened_for", *units], sizes, inputs)

    labels: Any = first.labels
    allowances = maps.pop("widened_for").isel(dict.fromkeys(sizes, 0))
    if labels.confidence:
        maps["widened_for"] = as_flags(allowances, ALLOWANCES, "int16", bits=True)
    found = model._dataset(maps)
    found.attrs.update({"confidence": labels.confidence} if labels.confidence else {})
    for name, unit in units.items():
        found[name].attrs.update(units_attributes(unit, model._data.attrs.get("units")))
    if (settings := labels.settings).listed:
        attributes = {"units": "year"} if settings.name == "period" else {}
        found = found.rename({_SETTING: settings.name})
        found = found.assign_coords({settings.name: (settings.name, settings.labels, attributes)})
    if labels.rows is not None and climates["X"].mesh is not None:
        found = found.isel({ROW: climates["X"].mesh})
    elif labels.rows is not None and has_rows:
        found, dim, rows = found.rename({ROW: model._dim}), model._dim, climates["X"].labels
        found = found if rows is None else found.assign_coords({dim: (dim, rows)})
    return found.isel(dict.fromkeys(sizes, 0), missing_dims="ignore")
