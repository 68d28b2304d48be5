"""The fits of one chunk's cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.options import is_option
from skextreme._base.storage import default_parameters, stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import CHECKS, warn
from skextreme._model.fit_set import FitSet
from skextreme._model.status import Status
from skextreme._questions.protocol import AnswersQuestions
from skextreme._questions.wrappers import layers
from skextreme._record.covariates import Covariates, read_covariates
from skextreme._record.own_rows import OwnRows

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


@stored_as("grid cells", "fits", "estimator", "thresholds")
@dataclass(frozen=True)
class Cells(AnswersQuestions):
    """A chunk's fits: one batch, and another for each cell that could not be solved with it."""

    fits: FitSet
    estimator: Any
    #: Each cell's, where the batch had them in place of its estimator's.
    thresholds: Array | None = None

    def _get_fits(self) -> FitSet:
        return self.fits

    def _read_question(self, X: Any) -> Covariates:
        X = X.of(0) if isinstance(X, OwnRows) else X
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
        estimator = batch.get_estimator(place)
        if self.thresholds is not None:
            estimator.threshold = self.thresholds[cell].item()
        return estimator

    @classmethod
    def empty(cls, estimator: Any) -> "Cells":
        """Return one cell that has no values."""
        return cls(replace(FitSet.blank(1, Status.ALL_MISSING), labels=np.arange(1)), estimator)

    def for_own_rows(self, rows: list[OwnRows], wanted: Array) -> "Cells":
        """Return the fits of the cells marked, each alone unless its batch can take such rows."""
        status, members = np.where(wanted, self.fits.status, Status.ALL_MISSING), []
        numbers = np.all([each.are_measurements() for each in rows], axis=0)
        for batch, cells in self.fits.members:
            if batch._takes_own_rows and numbers[cells].all():
                members.append((batch, cells))
            else:
                members += [
                    (self.estimator_of(k), np.array([k])) for k in cells[status[cells] == 0]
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
