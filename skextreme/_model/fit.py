"""The protocol between fitted models and the questions put to them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skextreme._input.covariates import Covariates
from skextreme._model.law import Law
from skextreme._model.sample import Sample
from skextreme._solver.likelihood import Likelihood
from skextreme._typing import Array

# Covariates -> predictors of many plausible models, as (4, model, row)
Draws = Callable[[Covariates], Array]


@dataclass(frozen=True)
class Surface:
    """A likelihood to profile: its maximum, and how predictors move with its coefficients."""

    likelihood: Likelihood
    coef: Array
    step_limit: Array
    jacobian: Callable[[Covariates], Array]
    shape_position: int | None


@dataclass(frozen=True)
class Resampling:
    """How to draw and refit new samples."""

    n_resamples: int
    rng: np.random.Generator
    scheme: str = "parametric"
    block_length: int = 1
    n_jobs: int | None = None
    verbose: bool = False


class Fit(ABC):
    """One model fitted to each series of a sample: all that questions need."""

    law: Law
    training: Covariates
    sample: Sample
    converged: Array
    uses_covariates: bool

    @property
    @abstractmethod
    def default_method(self) -> str:
        """The best calibrated kind of interval."""

    @abstractmethod
    def predictors(self, covariates: Covariates) -> Array:
        """Return (4, series, row)."""

    @abstractmethod
    def loadings(self, covariates: Covariates) -> Array:
        """Return (4, series, row, source): the predictors' error per standard normal source."""

    @abstractmethod
    def threshold(self, covariates: Covariates) -> Array | None:
        """Return (series, row or 1) for a threshold model."""

    @abstractmethod
    def resample(self, options: Resampling) -> tuple[Draws, int]:
        """Return the bootstrap's good refits of one series, and the number that failed."""

    def surface(self) -> Surface | None:
        """Return the likelihood to profile, if there is one."""
        return None

    def series(self, index: int) -> "Fit":
        """Return the fit of one series."""
        return self
