"""What the density estimators share."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats, read_weights
from skextreme._base.options import check_integer, check_size, make_rng
from skextreme._base.storage import Storable
from skextreme._base.typing import Array, Self
from skextreme._record.covariates import Covariates, read_fit_covariates, read_new_covariates
from skextreme.density._tail import TailDensity

# What `score` charges a point of zero density, in standardised log density.
_PENALTY = 60.0


class Density(Storable, DensityMixin, BaseEstimator, ABC):
    """A fitted density of one or several columns."""

    _training: Covariates
    #: The training data's mean absolute deviations, and its lowest and highest values.
    _spread: Array
    _box: Array
    _stored: ClassVar[tuple[str, ...]] = ("_training", "_spread", "_box", "_fitted")

    def __sklearn_is_fitted__(self) -> bool:
        return vars(self).get("_fitted", False)

    def _read_training(self, X: Any, sample_weight: Any) -> tuple[Array, Array]:
        """Return the rows that count, and their weights."""
        self._fitted = False
        if X is None:
            raise ValueError("A density is fitted to X, which is None.")
        covariates = read_fit_covariates(self, X, None)
        weights = read_weights(sample_weight, len(covariates))
        weights = np.ones(len(covariates)) if weights is None else weights
        # NumPy reduces a column quickly only if it is contiguous.
        points = covariates.numeric(type(self).__name__).T.compress(weights > 0, axis=1).T
        weights = weights[weights > 0]
        if len(points) < 2 or weights.sum() < 2:
            raise ValueError(
                "Too few rows: a density needs at least 2, counting sample_weight as repeats; "
                f"n_samples={min(len(points), weights.sum()):g}."
            )
        self._box = np.array([points.min(axis=0), points.max(axis=0)])
        for name in np.array(covariates.names)[self._box[0] == self._box[1]]:
            raise ValueError(
                f"Column {str(name)!r} of X is constant, so it has no density. Drop it."
            )
        self._training = covariates.take(np.arange(1))
        self._spread = weights @ np.abs(points - weights @ points / weights.sum()) / weights.sum()
        return points, weights

    def _points(self, X: Any) -> Array:
        check_is_fitted(self)
        return read_new_covariates(self, X, self._training, True).values

    def _flat_or_table(self, X: Any) -> Array:
        """Read the argument of `cdf` or `sf`, which for one column may be flat, or infinite."""
        check_is_fitted(self)
        if hasattr(X, "columns"):
            return self._points(X)
        points = as_floats(X, "X")
        flat = points.ndim < 2 and self.n_features_in_ == 1
        points = points.reshape(-1, 1) if flat else np.atleast_2d(points)
        if points.shape[1:] != (self.n_features_in_,) or np.isnan(points).any():
            raise ValueError(
                f"X must have {self.n_features_in_} column(s) and no NaN; got shape {points.shape}."
            )
        return points

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit to the rows of X.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.
        y : None, optional
            Ignored.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit_points(*self._read_training(X, sample_weight))
        self._fitted = True
        return self

    @abstractmethod
    def _fit_points(self, points: Array, weights: Array) -> None: ...

    @abstractmethod
    def _logpdf(self, points: Array) -> Array: ...

    @abstractmethod
    def _orthant(self, points: Array, upper: bool) -> Array: ...

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Array: ...

    def _scores(self, points: Array) -> Array:
        """Return what `score` averages."""
        return self._logpdf(points)

    def _edges(self) -> list[Array]:
        """Return, for each column, the values at which the density jumps."""
        return [np.empty(0)] * self.n_features_in_

    def score_samples(self, X: Any) -> Array:
        """Return the log density at each row: -inf where it is zero.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_rows,)
            Natural logarithms.
        """
        points = self._points(X)
        with np.errstate(all="ignore"):
            return self._logpdf(points)

    def predict(self, X: Any) -> Array:
        """Return the density at each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_rows,)
            One value for each row.
        """
        with np.errstate(all="ignore"):
            return np.exp(self.score_samples(X))

    @with_arguments_of(fit)
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean log density, with a finite penalty where the density is zero.

        Where a kernel is narrower than the step of rounded values, a value scores the mean density
        over its step. Otherwise ties would reward the smallest bandwidth.

        Returns
        -------
        float
            Higher is better.
        """
        points = self._points(X)
        with np.errstate(all="ignore"):
            scores = self._scores(points)
        outside = np.abs(points - points.clip(*self._box)) / self._spread
        penalty = -_PENALTY - outside.sum(axis=1) - np.log(self._spread).sum()
        scores = np.where(np.isneginf(scores), penalty, scores)
        return float(np.average(scores, weights=read_weights(sample_weight, len(points))))

    def cdf(self, X: Any) -> Array:
        """Return the probability that every column is at or below the row's value.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_rows,)
            The probabilities.
        """
        points = self._flat_or_table(X)
        with np.errstate(all="ignore"):
            return self._orthant(points, False).clip(0, 1)

    def sf(self, X: Any) -> Array:
        """Return the probability that every column is above the row's value.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_rows,)
            The probabilities.
        """
        points = self._flat_or_table(X)
        with np.errstate(all="ignore"):
            return self._orthant(points, True).clip(0, 1)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Draw rows from the density, as (n_samples, n_features).

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int or Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Independent draws.
        """
        check_is_fitted(self)
        check_size(check_integer(n_samples, "n_samples") * self.n_features_in_, "The draws")
        return self._draw(n_samples, make_rng(random_state))

    def tail(self, threshold: Any) -> TailDensity:
        """Return the density given that every column exceeds its threshold. No refit is needed.

        Parameters
        ----------
        threshold : float or sequence of float
            The corner of the tail: one value for each column.

        Returns
        -------
        TailDensity
            With the `probability` of the tail.
        """
        check_is_fitted(self)
        return TailDensity(self, threshold)
