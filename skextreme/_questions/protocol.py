"""All that questions, tests, scorers, displays and batches may ask of an estimator.

These methods are private to users, not to the package. Nothing above the estimators reads any
other private attribute of theirs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from skextreme._base.typing import Array, Self
from skextreme._model.fit import Fit, LikelihoodFit
from skextreme._model.record_checks import Finding
from skextreme._model.resampling import Resampling
from skextreme._model.sample import Sample
from skextreme._model.target import Target
from skextreme._record.covariates import Covariates
from skextreme.distributions._base import Distribution


@dataclass(frozen=True)
class FitsAtRows:
    """The fits behind an estimator, each with X as that fit reads it.

    A batch also has a label for every series, and the `slots` among them of those with a fit.
    """

    parts: list[tuple[Fit, Covariates]]
    covariates: Covariates
    #: What to warn of when a level is asked for, and only then.
    level_warnings: tuple[str, ...] = ()
    slots: Array | None = None
    labels: Array | None = None
    #: For a batch of wrapped estimators, how each part's target was transformed.
    targets: list[Target] | None = None
    #: Whether these are only some of the user's series, so that their trouble is no mistake.
    partial: bool = False
    #: Whether a batch with no fit at all was of a threshold model.
    of_peaks: bool = False


class Forecast(NamedTuple):
    """Held-out values, the law of each and, in a threshold model, each row's chance to exceed."""

    distribution: Distribution
    values: Array
    chance: Array | None


class StationaryNull(NamedTuple):
    """A flexible fit, the constant one inside it, and samples to compare them on.

    `map_samples` applies a function to batches of samples drawn under stationarity.
    """

    flexible: LikelihoodFit
    constant: LikelihoodFit
    map_samples: Callable[[Resampling, Callable[[Sample], Array]], list[Array]]
    method: str


class AnswersQuestions(ABC):
    """An estimator that return levels and their kin can be asked of."""

    @abstractmethod
    def _get_fits(self, X: Any) -> FitsAtRows:
        """Read X, with any warning about it."""

    def _all_fits(self) -> tuple[list[Fit], Array | None, int]:
        """Return the fits with no rows in mind, a batch's slots, and the number of series."""
        return [fit for fit, _ in self._get_fits(None).parts], None, 1


class ModelsOneSeries(AnswersQuestions):
    """A regressor of one series' extremes, which can also be scored, tested and drawn."""

    #: The names of the parameters that its fit will have.
    _parameter_names: ClassVar[tuple[str, ...]] = ("location", "scale", "shape")

    def _get_parameter_names(self) -> tuple[str, ...]:
        """Return those names, which may depend on its settings."""
        return self._parameter_names

    @abstractmethod
    def _get_fit(self) -> Fit:
        """Return the fit, in the units of the data."""

    def _all_fits(self) -> tuple[list[Fit], Array | None, int]:
        return [self._get_fit()], None, 1

    @abstractmethod
    def _get_likelihood_fit(self) -> LikelihoodFit:
        """Return the fit that has the likelihood: the same one, or that of a reduced series."""

    @abstractmethod
    def _forecast(self, X: Any, y: Any) -> Forecast:
        """Read held-out rows."""

    @abstractmethod
    def _stationary_null(self) -> StationaryNull:
        """Return what a test of stationarity compares."""


class ArrayFits(NamedTuple):
    """Fits of the series in `slots`, in that order, and what there is to say of each series."""

    fits: list[LikelihoodFit]
    slots: Array
    status: Array
    findings: list[Finding]
    level_warnings: tuple[str, ...] = ()
    errors: Mapping[int, Exception] = {}


#: Takes (series, row) values or bounds, which it may overwrite.
ArrayFitter = Callable[[Array], ArrayFits]


class FitsArrays(ABC):
    """A regressor that can fit many series at once, without a clone for each."""

    return_period: float | None
    predictive: bool

    @abstractmethod
    def _prepare_arrays(
        self, covariates: Covariates, Y: Any
    ) -> tuple[ArrayFitter | None, tuple[str, ...]]:
        """Return the fitter, or None if these settings need a clone, and the level warnings."""

    def _as_scored(self, y: Array) -> Array:
        """Return held-out values or bounds as the likelihood takes them."""
        return y

    @abstractmethod
    def _with_fit(self, fit: Fit, level_warnings: tuple[str, ...], columns: dict[str, Any]) -> Self:
        """Return a fitted copy, given one series' fit and scikit-learn's record of X's columns."""
