"""The methods that every regressor of extremes shares."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from skextreme._input.covariates import Covariates, check_same_length, read_new_covariates
from skextreme._input.numbers import read_response, read_weights
from skextreme._input.options import check_integer, check_positive, is_number
from skextreme._intervals import bands
from skextreme._intervals.answer import read_options
from skextreme._model.fit import Fit
from skextreme._model.scoring import finite_logpdf
from skextreme._typing import Array
from skextreme._warnings import warn

_SMALLEST_CHANCE = 1e-12


def check_levels_beyond_threshold(levels: Array, threshold: Array) -> None:
    """Refuse or warn of levels (row, question) that lie where a threshold model says nothing."""
    inside = levels < threshold - 1e-12 * np.abs(threshold)
    if inside.all(axis=0).any():
        raise ValueError(
            "A level asked for lies inside the threshold, where the model says nothing: the "
            "return period is shorter than the time between clusters, or the level is too mild. "
            "Ask for a rarer event, or use a less extreme threshold."
        )
    if inside.any():
        warn(
            f"In {inside.any(axis=1).sum()} of {len(inside)} rows the level lies inside the "
            "threshold, so the tail's formula was extended to where it was not fitted."
        )


def fit_distribution(fit: Fit, covariates: Covariates) -> Any:
    """Return the law at each row, with parameters shaped (series, row)."""
    return fit.law.distribution(fit.predictors(covariates), fit.threshold(covariates))


def point_predictions(fit: Fit, covariates: Covariates, period: float | None) -> Array:
    """Return (series, row): the medians, or one return period's levels."""
    if period is None:
        return fit_distribution(fit, covariates).ppf(0.5)
    levels = fit.law.level(fit.law.period_intensity(period), fit.predictors(covariates))
    threshold = fit.threshold(covariates)
    if threshold is not None and fit.converged.any():
        pair = np.broadcast_arrays(levels, threshold)
        check_levels_beyond_threshold(*(array[fit.converged].reshape(-1, 1) for array in pair))
    return fit.law.sign * levels


def _exceedance_chance(fit: Fit, distribution: Any) -> Array:
    return np.clip(
        distribution.rate * fit.sample.row_chance(), _SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE
    )


def row_scores(fit: Fit, covariates: Covariates, values: Array) -> Array:
    """Return the finite log density of (series, row) values."""
    distribution = fit_distribution(fit, covariates)
    scores = finite_logpdf(distribution, values)
    if not fit.law.counts_clusters:
        return scores
    chance = _exceedance_chance(fit, distribution)
    exceeds = fit.law.sign * (values - distribution.threshold) > 0
    return np.where(exceeds, np.log(chance) + scores, np.log1p(-chance))


class ExtremesRegressor(RegressorMixin, BaseEstimator):
    """A regressor whose `fit` stores a `Fit`."""

    return_period: float | None
    _fit: Fit
    #: Doubts about the length of a year, which matter only once a level is asked for.
    _caveats: tuple[str, ...] = ()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def _start_fit(self) -> None:
        """Forget the last fit, so that a failed `fit` leaves nothing stale behind."""
        for name in [name for name in vars(self) if name.endswith("_") or name == "_fit"]:
            delattr(self, name)
        if self.return_period is not None:
            if not is_number(self.return_period):
                raise ValueError(
                    f"return_period must be one number of years; got {self.return_period!r}. "
                    "For several, use return_levels."
                )
            check_positive(self.return_period, "return_period")

    def _store(self, fit: Fit) -> None:
        if self.return_period is not None:
            fit.law.period_intensity(self.return_period)
        self._fit = fit
        self.converged_ = bool(fit.converged[0])

    def _read(self, X: Any) -> Covariates:
        check_is_fitted(self)
        return read_new_covariates(self, X, self._fit.training, self._fit.uses_covariates)

    def _read_question(self, X: Any) -> Covariates:
        """Read the X of a prediction or a question; scoring uses `_read`, which never warns."""
        return self._read(X)

    def _pose(self, X: Any) -> list[tuple[Fit, Covariates]]:
        """Return each fit behind this estimator, with X as that fit reads it."""
        covariates = self._read_question(X)
        return [(self._fit, covariates)]

    def _warn_of_caveats(self) -> None:
        for caveat in self._caveats:
            warn(caveat)

    def _distribution(self, covariates: Covariates) -> Any:
        threshold = self._fit.threshold(covariates)
        if threshold is not None:
            threshold = np.broadcast_to(threshold[0], len(covariates))
        return self._fit.law.distribution(self._fit.predictors(covariates)[:, 0], threshold)

    def _read_rows(self, X: Any, n_rows: int) -> Covariates:
        covariates = self._read(X)
        if X is None:
            return Covariates.none(n_rows)
        check_same_length(covariates, n_rows)
        return covariates

    def _observations(self, X: Any, y: Any) -> tuple[Covariates, Array]:
        """Read the rows to be scored."""
        values = read_response(y)
        return self._read_rows(X, len(values)), values

    def _forecast(self, X: Any, y: Any) -> tuple[Any, Array, Array | None]:
        """Return each row's law and value and, in threshold models, its chance to exceed."""
        covariates, values = self._observations(X, y)
        distribution = self._distribution(covariates)
        if not self._fit.law.counts_clusters:
            return distribution, values, None
        return distribution, values, _exceedance_chance(self._fit, distribution)[0]

    def _period_chance(self, period: float) -> float:
        """Return the chance that one row exceeds the level of a return period."""
        intensity = np.exp(self._fit.law.period_intensity(period))
        if self._fit.law.counts_clusters:
            return float(min(intensity * self._fit.sample.row_chance()[0, 0], 1))
        return float(-np.expm1(-intensity / self._fit.law.blocks_per_year))

    def predict(self, X: Any) -> Array:
        """Return the median at each row, or the level for `return_period` if that is set."""
        covariates = self._read_question(X)
        if self.return_period is not None:
            self._warn_of_caveats()
        return point_predictions(self._fit, covariates, self.return_period)[0]

    def predict_distribution(self, X: Any) -> Any:
        """Return the law of a block's extreme, or of an exceedance, with one entry per row."""
        return self._distribution(self._read_question(X))

    def parameter_bands(
        self, X: Any, confidence: float = 0.95, *, method: str = "delta", **resampling: Any
    ) -> bands.Bands:
        """Return each parameter's `estimate`, `std_error`, `lower` and `upper`, by name.

        `method` and the further arguments are those of `skextreme.return_levels`.
        """
        options = read_options(np.nan if confidence is None else confidence, method, **resampling)
        covariates = self._read_question(X)
        return bands.parameter_bands(self._fit, covariates, options)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean log density, with a finite penalty outside the support.

        Threshold models score every row: whether it exceeds and, if it does, its value.
        """
        covariates, values = self._observations(X, y)
        scores = row_scores(self._fit, covariates, values)[0]
        return float(np.average(scores, weights=read_weights(sample_weight, len(values))))

    def residuals(self, X: Any, y: Any) -> Array:
        """Return values on a standard scale that is the same for all rows; large is extreme.

        They are standard Gumbel for block models and standard normal for Gaussian ones.
        Threshold models give one standard exponential value for each row that exceeds.
        """
        distribution, values, chance = self._forecast(X, y)
        z = distribution._standardise(values)
        if self._fit.law.family == "normal":
            return z
        standard = np.zeros((3, len(z)))
        standard[2] = distribution.shape
        reduced = self._fit.law.reduce(z, standard)
        return reduced if chance is None else reduced[z > 0]

    def sample(self, X: Any, n_draws: int = 1, random_state: Any = None) -> Array:
        """Draw from `predict_distribution`, as (n_rows, n_draws)."""
        covariates = self._read_question(X)
        size = (check_integer(n_draws, "n_draws"), len(covariates))
        return self._distribution(covariates).rvs(size, random_state).T
