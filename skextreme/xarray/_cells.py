"""Fitting the cells of one chunk, and putting a question to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.frames import take_rows
from skextreme._base.parallel import run_tasks
from skextreme._base.storage import record
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._model.status import Status
from skextreme.xarray._columns import Columns

# (batch, each X asked about, each (series,) argument) -> (series, ..., quantity)
Question = Callable[..., Array]


@record("grid recipe", "estimator", "X", "n_jobs", "verbose")
@dataclass(frozen=True)
class _Recipe:
    estimator: Any
    #: The covariates, if all cells share them.
    X: Any
    n_jobs: int | None
    verbose: bool = False


@dataclass(frozen=True)
class Cells:
    """Arrays whose first axis is the cell. `own` has the columns of the fit and of each X."""

    values: Array
    own: list[list[Array]]
    settings: dict[str, Array]
    arguments: list[Array]

    def take(self, chosen: Any) -> "Cells":
        """Select cells."""
        return Cells(
            self.values[chosen],
            [[column[chosen] for column in columns] for columns in self.own],
            {name: setting[chosen] for name, setting in self.settings.items()},
            [argument[chosen] for argument in self.arguments],
        )

    def complete(self) -> Array:
        """Mark the cells that have some values, and every setting and argument."""
        is_null = require("pandas", "grid").isnull
        needed = [*self.settings.values(), *self.arguments, *(c for x in self.own[1:] for c in x)]
        lacking = [is_null(array).reshape(len(array), -1).any(axis=1) for array in needed]
        return ~np.any([is_null(self.values).all(axis=1), *lacking], axis=0)


@dataclass(frozen=True)
class Task:
    """What is done to each chunk. `tables` are the fit's X and then the question's, less data."""

    recipe: _Recipe
    tables: list[Columns]
    setting_names: list[str]
    n_series_dims: int
    question: Question
    #: The shape of one cell's answer; its last quantity is the status.
    shape: tuple[int, ...]
    #: Whether the chunk is the whole grid, so that a failure of every cell is an error.
    whole: bool

    def unpack(self, values: Array, *others: Array) -> Cells:
        """Lay out what `apply_ufunc` hands over, whose cell axes may be left to broadcast."""
        cells, pending = values.shape[: values.ndim - self.n_series_dims], iter(others)
        count = int(np.prod(cells))

        def flat(array: Array, n_core: int) -> Array:
            array = np.asarray(array)
            array = np.broadcast_to(array, cells + array.shape[array.ndim - n_core :])
            return array.reshape((count, -1) if n_core else count)

        own = [
            [flat(next(pending), 1 if k else self.n_series_dims) for _ in table.own]
            for k, table in enumerate(self.tables)
        ]
        settings = {name: flat(next(pending), 0) for name in self.setting_names}
        return Cells(flat(values, self.n_series_dims), own, settings, [flat(a, 0) for a in pending])

    def _X(self, k: int, cells: Cells) -> Any:
        own = [column[0] for column in cells.own[k]]
        return self.tables[k].assemble(own) if own else self.tables[k].shared

    def fit(self, cells: Cells, together: bool) -> tuple[BatchRegressor, Array]:
        """Fit cells that share their covariates and settings; return the batch and each status."""
        estimator, X, values = self.recipe.estimator, self._X(0, cells), cells.values
        if cells.settings:
            own = {name: setting[0].item() for name, setting in cells.settings.items()}
            estimator = clone(estimator).set_params(**own)
        if cells.own[0]:
            absent = require("pandas", "grid").isnull
            rows = np.flatnonzero(~np.any([absent(column[0]) for column in cells.own[0]], axis=0))
            X, values = take_rows(X, rows), values[:, rows]
        n_jobs, verbose = (self.recipe.n_jobs, self.recipe.verbose) if together else (None, False)
        batch = BatchRegressor(estimator, n_jobs=n_jobs, verbose=verbose)
        batch._partial = not (self.whole and together)
        codes, given = batch._fit_and_report(X, values.T)
        for message in [*given[:1], *batch.status_[codes == Status.FAILED][:1]]:
            warn(message)
        return batch, codes

    def answer(self, cells: Cells, together: bool = True) -> Array:
        """Return (cell, ..., quantity)."""
        batch, codes = self.fit(cells, together)
        climates = [self._X(k, cells) for k in range(1, len(self.tables))]
        found = np.empty((len(codes), *self.shape))
        found[..., :-1] = self.question(batch, *climates, *cells.arguments)
        found[..., -1] = codes.reshape(-1, *[1] * (len(self.shape) - 1))
        return found

    def _unanswered(self, count: int, status: Status) -> Array:
        found = np.full((count, *self.shape), np.nan)
        found[..., -1] = status
        return found

    def _alone(self, cell: Cells) -> Array | Exception:
        try:
            return self.answer(cell, together=False)
        except (ValueError, ArithmeticError) as error:
            return error

    def _one_by_one(self, cells: Cells) -> Array:
        tasks = (partial(self._alone, cells.take([k])) for k in range(len(cells.values)))
        answers = list(run_tasks(tasks, self.recipe.n_jobs, self.recipe.verbose))
        errors = [found for found in answers if isinstance(found, Exception)]
        if self.whole and len(errors) == len(answers):
            raise errors[0]
        if errors:
            warn(f"{len(errors)} cell(s) failed and are NaN. The first: {errors[0]}")
        failed = self._unanswered(1, Status.FAILED)
        return np.concatenate([failed if isinstance(a, Exception) else a for a in answers])

    def _answer_all(self, cells: Cells) -> Array:
        if any(cells.own) or cells.settings:
            return self._one_by_one(cells)
        try:
            return self.answer(cells)
        except (ValueError, ArithmeticError):
            # Find the cells at fault, so that they stop no others.
            found = self._one_by_one(cells)
            failed = found[..., -1] == Status.FAILED
            if self.whole and (failed.all() or not failed.any()):
                raise
            return found

    def __call__(self, values: Array, *others: Array) -> Array:
        """Return (cell axes, ..., quantity)."""
        cells = self.unpack(values, *others)
        found, complete = self._unanswered(len(cells.values), Status.ALL_MISSING), cells.complete()
        if complete.any():
            found[complete] = self._answer_all(cells if complete.all() else cells.take(complete))
        return found.reshape(*values.shape[: values.ndim - self.n_series_dims], *self.shape)

    def rehearse(self, n_rows: int, n_arguments: int) -> None:
        """Answer for an empty cell, to show a mistake now and not when the grid is computed."""
        if not any(table.own for table in self.tables) and not self.setting_names:
            empty = np.full((1, n_rows), np.nan)
            cell = Cells(empty, [[] for _ in self.tables], {}, [np.zeros(1)] * n_arguments)
            replace(self, whole=True, recipe=replace(self.recipe, verbose=False)).answer(cell)
