"""Fitting the cells of one chunk: together where that can be, and otherwise one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.parallel import run_tasks
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._estimators.peaks import PeaksRegressor
from skextreme._model.fit_set import FitSet
from skextreme._model.status import Status
from skextreme._record.own_rows import OwnRows
from skextreme.xarray._cells import Cells, _Recipe
from skextreme.xarray._columns import Columns


def flat_by_cell(array: Any, cells: tuple[int, ...], n_core: int) -> Array:
    """Lay out by cell what `apply_ufunc` hands over, whose cell axes may be left to broadcast."""
    array = np.asarray(array)
    core, count = array.shape[array.ndim - n_core :], int(np.prod(cells))
    return np.broadcast_to(array, cells + core).reshape(
        (count, int(np.prod(core))) if n_core else count
    )


def is_null(arrays: Sequence[Array]) -> Array:
    """Mark where any of some arrays of one shape is missing."""
    return np.any([require("pandas", "grid").isnull(array) for array in arrays], axis=0)


@dataclass(frozen=True)
class Fitter:
    """What fits each chunk."""

    recipe: _Recipe
    #: The fit's X, less the data of the columns that differ by cell.
    columns: Columns
    setting_names: list[str]
    n_series_dims: int
    #: Whether the chunk is the whole grid, so that a failure of every cell is an error.
    whole: bool

    def _fit_batch(
        self, estimator: Any, X: Any, values: Array, together: bool, thresholds: Array | None = None
    ) -> FitSet:
        n_jobs, verbose = (self.recipe.n_jobs, self.recipe.verbose) if together else (None, False)
        batch = (
            clone(estimator) if isinstance(estimator, BatchRegressor) else BatchRegressor(estimator)
        )
        batch.set_params(n_jobs=n_jobs, verbose=verbose)
        fits = batch._fit_quietly(X, values.T, thresholds)
        errors, fits.errors = fits.errors, {}
        return replace(fits, members=[(batch, np.arange(len(fits)))], errors=errors)

    def _fit_alone(self, values: Array, own: list[Array], settings: list[Array]) -> FitSet:
        fits, rows = FitSet.blank(1), np.flatnonzero(~is_null(own)) if own else slice(None)
        with fits.attempt(0):
            chosen = {name: setting.item() for name, setting in zip(self.setting_names, settings)}
            estimator = clone(self.recipe.estimator).set_params(**chosen)
            columns = [column[rows] for column in own]
            X = self.columns.assemble(columns) if own else self.columns.shared
            fits.include(self._fit_batch(estimator, X, values[None, rows], False), np.zeros(1, int))
        return fits

    def _thresholds(self, settings: list[Array]) -> Array | None:
        """Return the cells' thresholds, if nothing else in their estimators differs."""
        plain = isinstance(self.recipe.estimator, PeaksRegressor)
        only = self.setting_names == ["threshold"] and settings[0].dtype.kind in "fiu"
        return np.array(settings[0], float) if plain and only else None

    def _fit_together(
        self, fits: FitSet, cells: Array, values: Array, own: list[Array], thresholds: Array | None
    ) -> Array:
        """Put into `fits` those of the cells that one batch can solve, and return the others."""
        estimator, X, columns = clone(self.recipe.estimator), self.columns.shared, []
        chosen = cells if thresholds is None else cells[np.isfinite(thresholds[cells])]
        if own:
            X = OwnRows(own, self.columns.assemble)
            chosen, columns = (
                chosen[X.are_measurements()[chosen] & X.are_independent(values)[chosen]],
                X.differing,
            )
        if len(chosen) < 2:
            return cells
        values = values if len(chosen) == len(values) else values[chosen]
        if own:
            X, values = X.of_series(chosen).without_gaps(values)
        if thresholds is not None:
            thresholds = thresholds[chosen]
            estimator.set_params(threshold=thresholds[0])
        first = X.of(0) if own else X
        if not BatchRegressor(estimator)._can_stack_own(first, values.shape[1], columns):
            return cells
        fits.include(self._fit_batch(estimator, X, values, True, thresholds), chosen)
        return np.setdiff1d(cells, chosen)

    def fit(self, values: Array, own: list[Array], settings: list[Array]) -> Cells:
        """Fit (cell, row) values, given each cell's own columns and settings."""
        thresholds = self._thresholds(settings)
        if not own and not settings and len(values):
            fits = self._fit_batch(self.recipe.estimator, self.columns.shared, values, True)
        else:
            fits = FitSet.blank(len(values), Status.ALL_MISSING)
            cells = np.flatnonzero(~(is_null([values]).all(axis=1) | is_null(settings)))
            if thresholds is not None or not settings:
                cells = self._fit_together(fits, cells, values, own, thresholds)
            tasks = (
                partial(self._fit_alone, values[k], [c[k] for c in own], [s[[k]] for s in settings])
                for k in cells
            )
            for alone, k in zip(run_tasks(tasks, self.recipe.n_jobs, self.recipe.verbose), cells):
                fits.include(alone, np.array([k]))
        if self.whole:
            fits.raise_if_all_failed_alike()
        fits = replace(fits, labels=np.arange(len(fits)), errors={}, partial=not self.whole)
        return Cells(fits, self.recipe.estimator, thresholds)

    def __call__(self, values: Array, *others: Array) -> Array:
        """Fit a chunk of (cell axes, series axes) values, and return `Cells.everywhere`."""
        shape, n_own = values.shape[: values.ndim - self.n_series_dims], len(self.columns.own)
        values, *own = (
            flat_by_cell(a, shape, self.n_series_dims) for a in (values, *others[:n_own])
        )
        settings = [flat_by_cell(array, shape, 0) for array in others[n_own:]]
        return self.fit(values, own, settings).everywhere(shape)

    def fit_empty_cell(self, n_rows: int) -> Cells:
        """Fit a cell with no values, which checks the settings and the shared covariates."""
        if self.columns.own or self.setting_names:
            return Cells.empty(self.recipe.estimator)
        estimator = getattr(self.recipe.estimator, "_of_each_series", self.recipe.estimator)
        quiet = replace(self, whole=True, recipe=_Recipe(estimator, self.recipe.X, None))
        return quiet.fit(np.full((1, n_rows), np.nan), [], [])
