"""Fitting the cells of one chunk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.options import is_option
from skextreme._base.parallel import run_tasks
from skextreme._base.storage import default_parameters, stored_as
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._base.warnings import CHECKS, warn
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._model.fit_set import FitSet
from skextreme._model.status import Status
from skextreme._questions.inquiry import OwnRows
from skextreme._questions.protocol import AnswersQuestions
from skextreme._questions.wrappers import layers
from skextreme._record.covariates import Covariates, read_covariates
from skextreme.xarray._columns import Columns

#: Stands in the recipe for a parameter that differs from cell to cell.
BY_CELL = "by cell"


@stored_as("grid recipe", "estimator", "X", "n_jobs", "verbose")
@dataclass(frozen=True)
class _Recipe:
    estimator: Any
    #: The covariates, if all cells share them.
    X: Any
    n_jobs: int | None
    verbose: bool = False


@stored_as("grid cells", "fits", "estimator")
@dataclass(frozen=True)
class Cells(AnswersQuestions):
    """A chunk's fits: one batch or, where cells have columns or settings of their own, one each."""

    fits: FitSet
    estimator: Any

    def _get_fits(self) -> FitSet:
        return self.fits

    def _read_question(self, X: Any) -> Covariates:
        X = next(iter(X.of_series.values())) if isinstance(X, OwnRows) else X
        return Covariates.none(1) if X is None else read_covariates(X)

    def _get_template(self) -> Any:
        final = clone(layers(self.estimator)[-1])
        defaults = default_parameters(final).items()
        return final.set_params(
            **{n: v for n, v in defaults if is_option(getattr(final, n), BY_CELL)}
        )

    def estimator_of(self, cell: int) -> Any:
        """Return one cell's ordinary estimator."""
        if self.fits.status[cell] != Status.CONVERGED:
            raise ValueError(f"This cell has no fit: {self.fits.describe_status()[cell]}.")
        batch, place = self.fits.member_of(cell)
        return batch.get_estimator(place)

    @classmethod
    def empty(cls, estimator: Any) -> "Cells":
        """Return one cell that has no values."""
        return cls(replace(FitSet.blank(1, Status.ALL_MISSING), labels=np.arange(1)), estimator)

    def one_by_one(self, wanted: Array) -> "Cells":
        """Return the fits of the cells marked, each alone, so that each can be given its own X."""
        status = np.where(wanted, self.fits.status, Status.ALL_MISSING)
        members = [
            (self.estimator_of(k), np.array([k])) for k in np.flatnonzero(status == 0).tolist()
        ]
        return replace(self, fits=replace(self.fits, status=status, members=members))

    def warn(self) -> None:
        """Sum up the findings, and give the first cause of a failure."""
        failures = self.fits.describe_status()[self.fits.status == Status.FAILED]
        for message in [*self.fits.describe_findings(name_series=False), *failures[:1]]:
            warn(message)

    def describe(self) -> Array:
        """Return each cell's status, log likelihood and findings, with a bit for each check."""
        log_likelihood, checks = np.full(len(self.fits), np.nan), np.zeros(len(self.fits), int)
        for batch, cells in self.fits.members:
            log_likelihood[cells] = batch.log_likelihood_
        for finding in self.fits.findings:
            checks[finding.series] |= 2 ** CHECKS.index(finding.check)
        return np.c_[self.fits.status, log_likelihood, checks]

    def everywhere(self, shape: tuple[int, ...]) -> Array:
        """Return an array in which each cell refers to these fits. That is how dask holds them."""
        array = np.empty(shape, object)
        array.fill(self)
        return array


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

    def _fit_batch(self, estimator: Any, X: Any, values: Array, together: bool) -> FitSet:
        n_jobs, verbose = (self.recipe.n_jobs, self.recipe.verbose) if together else (None, False)
        batch = (
            clone(estimator) if isinstance(estimator, BatchRegressor) else BatchRegressor(estimator)
        )
        batch.set_params(n_jobs=n_jobs, verbose=verbose)
        fits = batch._fit_quietly(X, values.T)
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

    def fit(self, values: Array, own: list[Array], settings: list[Array]) -> Cells:
        """Fit (cell, row) values, given each cell's own columns and settings."""
        if not own and not settings and len(values):
            fits = self._fit_batch(self.recipe.estimator, self.columns.shared, values, True)
        else:
            fits = FitSet.blank(len(values), Status.ALL_MISSING)
            cells = np.flatnonzero(~(is_null([values]).all(axis=1) | is_null(settings)))
            tasks = (
                partial(self._fit_alone, values[k], [c[k] for c in own], [s[[k]] for s in settings])
                for k in cells
            )
            for alone, k in zip(run_tasks(tasks, self.recipe.n_jobs, self.recipe.verbose), cells):
                fits.include(alone, np.array([k]))
        if self.whole:
            fits.raise_if_all_failed_alike()
        fits = replace(fits, labels=np.arange(len(fits)), errors={}, partial=not self.whole)
        return Cells(fits, self.recipe.estimator)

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
