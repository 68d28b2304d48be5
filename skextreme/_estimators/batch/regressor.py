"""One estimator fitted to every column of a table."""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skextreme._base.bounds import is_known, nearest_values, read_bounds
from skextreme._base.chunks import chunk_length
from skextreme._base.frames import column_names, take_rows
from skextreme._base.numbers import as_floats, is_censored, warn_of_missing_codes
from skextreme._base.options import check_integer, check_size
from skextreme._base.parallel import run_tasks
from skextreme._base.storage import Storable
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import DataWarning, quietly, warn
from skextreme._estimators.batch.work import Chunk, fit_each, fit_stacked
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._model.fit import Fit
from skextreme._model.posterior import predictive_scores
from skextreme._model.predictions import row_scores
from skextreme._model.record_checks import beyond_chance
from skextreme._model.status import LABELS, Status
from skextreme._questions.intervals.predictive import point_predictions
from skextreme._questions.protocol import AnswersQuestions, FitsArrays, FitsAtRows
from skextreme._questions.wrappers import layers, refittable, target_of, unwrap_as
from skextreme._record.covariates import (
    Covariates,
    check_same_length,
    read_fit_covariates,
    read_new_covariates,
)
from skextreme._record.dates import index_dates

# Small enough to share out among workers evenly, large enough to hide the cost of a task.
_CHUNK_ELEMENTS, _ESTIMATORS_PER_CHUNK = 250_000, 16
# Daily series have few peaks, and a chunk needs this many of them to keep the solver busy.
_LONG_SERIES_PER_CHUNK = 64
_OWN_CODE = ("skextreme", "sklearn")


class Report(NamedTuple):
    """Each series' `Status`, and the warnings that its fit gave."""

    codes: Array
    warnings_given: list[str]


def _read_table(X: Any, Y: Any) -> tuple[Array, bool]:
    """Return (row, series), without copying a table of numbers, and whether Y was flat."""
    if Y is None:
        raise ValueError("BatchRegressor requires y to be passed, but the target y is None.")
    table = Y if isinstance(Y, np.ndarray) and Y.dtype.kind in "fiu" else read_bounds(Y, X)
    table = as_floats(Y, "Y") if table is None else table
    if table.ndim not in (1, 2) or table.size == 0:
        raise ValueError(
            f"Y must have shape (n_rows, n_series) and not be empty; got {table.shape}."
        )
    return table.reshape(len(table), -1), table.ndim == 1


def _overrides_methods(estimator: Any) -> bool:
    """Tell whether a subclass has public methods of its own, which arrays would pass by."""
    outside = [c for c in type(estimator).__mro__ if c.__module__.split(".")[0] not in _OWN_CODE]
    return any(vars(kind).keys() & {"fit", "predict", "score"} for kind in outside)


def _with_progress(chunks: Iterator[Chunk], n_series: int) -> Iterator[Chunk]:
    started, shown, done = time.monotonic(), -np.inf, 0
    for chunk in chunks:
        done, now = done + len(chunk.status), time.monotonic()
        if now - shown > 1 or done == n_series:
            left, shown = (now - started) * (n_series / done - 1), now
            print(f"[BatchRegressor] {done}/{n_series} series, {left:.0f} s left", file=sys.stderr)
        yield chunk


class BatchRegressor(AnswersQuestions, Storable, MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Fit one estimator to each of many series that share their covariates.

    The block regressors, and `GPDRegressor` without splines, are solved as arrays; any other
    estimator is cloned for each series. A series that cannot be fitted gives NaN and stops nothing.

    Parameters
    ----------
    estimator : estimator, optional
        By default ``GEVRegressor()``.
    n_jobs : int, optional
        Processes to use. The results do not depend on it.
    verbose : bool, default=False
        Show progress and the time left.
    chunk_size : int, optional
        Series per task. The results do not depend on it.

    Attributes
    ----------
    converged_ : ndarray of bool, shape (n_series,)
        Which series have results.
    status_ : ndarray of str, shape (n_series,)
        "converged", or the reason why not.
    log_likelihood_ : ndarray of shape (n_series,)
        NaN where there is none.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.GEVRegressor : A GEV law for block maxima whose parameters depend on covariates.

    Examples
    --------
    >>> from skextreme import BatchRegressor, GEVRegressor, return_levels
    >>> from skextreme.distributions import GEV
    >>> Y = GEV(30, 2, 0.1).rvs((60, 1000), random_state=0)
    >>> batch = BatchRegressor(GEVRegressor()).fit(None, Y)
    >>> return_levels(batch, None, [10, 100]).level.shape
    (1, 1000, 2)
    """

    _stored = (
        *("_training", "_template", "_names", "_one_series", "_level_warnings"),
        *("_stacked", "_models", "_slots"),
    )
    #: Set by a grid on the batch of one chunk, in which every series may well be awkward.
    _partial = False

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_jobs: int | None = None,
        verbose: bool = False,
        chunk_size: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.chunk_size = chunk_size

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        tags.target_tags.multi_output = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "status_")

    def fit(self, X: Any, Y: Any) -> Self:
        """Fit to (n_rows, n_series) values or `censored` ones. NaN is missing.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.
        Y : array-like of shape (n_rows, n_series)
            One series to a column.

        Returns
        -------
        self
            The fitted estimator.
        """
        codes, given = self._fit_and_report(X, Y)
        notes = [f"The fits gave {len(given)} warning(s), the first: {given[0]}"] if given else []
        if codes.any():
            causes = Counter(self.status_[~self.converged_]).most_common(8)
            summary = (
                f"{np.count_nonzero(codes)} of {len(codes)} series have no fit and "
                "give NaN "
                f"({'; '.join(f'{count} {cause}' for cause, count in causes)}). See status_."
            )
            notes.insert(0, summary)
        if notes:
            warn(
                " ".join(notes),
                ConvergenceWarning if codes.max() > Status.NO_EXCEEDANCES else DataWarning,
            )
        return self

    def _fit_and_report(self, X: Any, Y: Any) -> Report:
        """Fit, and return what `fit` would warn of."""
        # A failed fit must leave nothing of the last one.
        for name in [n for n in vars(self) if n.endswith("_") or n in self._stored]:
            delattr(self, name)
        table, self._one_series = _read_table(X, Y)
        self._training = read_fit_covariates(self, X, len(table))
        if not np.ma.isMaskedArray(table):
            warn_of_missing_codes(nearest_values(table) if is_censored(table) else table, "Y")
        self._template = GEVRegressor() if self.estimator is None else refittable(self.estimator)
        self._names = column_names(Y)
        fitter = None
        self._level_warnings: tuple[str, ...] = ()
        if isinstance(self._template, FitsArrays) and not _overrides_methods(self._template):
            fitter, self._level_warnings = self._template._prepare_arrays(self._training, Y)
        self._stacked, n_series = fitter is not None, table.shape[1]
        size = chunk_length(len(table), _CHUNK_ELEMENTS) if fitter else _ESTIMATORS_PER_CHUNK
        size = (
            max(size, min(_LONG_SERIES_PER_CHUNK, chunk_length(len(table), 8 * _CHUNK_ELEMENTS)))
            if fitter
            else size
        )
        size = min(size, -(-n_series // effective_n_jobs(self.n_jobs)))
        size = size if self.chunk_size is None else check_integer(self.chunk_size, "chunk_size")
        index = Y.index if index_dates(Y) else None
        work = (
            partial(fit_stacked, fitter) if fitter else partial(fit_each, self._template, X, index)
        )
        tasks = (partial(work, table[:, k : k + size]) for k in range(0, n_series, size))
        chunks = run_tasks(tasks, self.n_jobs)
        return self._gather(
            list(_with_progress(chunks, n_series) if self.verbose else chunks), size
        )

    def _gather(self, chunks: list[Chunk], size: int) -> Report:
        codes = np.concatenate([chunk.status for chunk in chunks])
        errors = {
            k * size + slot: e for k, chunk in enumerate(chunks) for slot, e in chunk.errors.items()
        }
        failed = np.flatnonzero(codes == Status.FAILED).tolist()
        # One message from every series is a mistake in the call, not in the data.
        alike = len({str(errors[slot]) for slot in failed}) == 1
        if len(failed) > 1 and codes.all() and alike and not self._partial:
            raise errors[failed[0]]
        self._models = [model for chunk in chunks for model in chunk.models]
        self._slots = np.concatenate([k * size + chunk.slots for k, chunk in enumerate(chunks)])
        self.converged_ = codes == Status.CONVERGED
        self.log_likelihood_ = np.concatenate([chunk.log_likelihood for chunk in chunks])
        self.status_ = np.array(LABELS, dtype=object)[codes]
        for slot in failed:
            self.status_[slot] = f"failed: {errors[slot]}"
        self._level_warnings += next((c.level_warnings for c in chunks if c.level_warnings), ())
        findings = [
            found._replace(series=k * size + found.series)
            for k, chunk in enumerate(chunks)
            for found in chunk.findings
        ]
        given = [
            f"Series {f.series}: {f.message}" for f in sorted(beyond_chance(findings, len(codes)))
        ]
        return Report(codes, given + [text for chunk in chunks for text in chunk.warnings_given])

    def _read(self, X: Any) -> Covariates:
        check_is_fitted(self, "status_")
        needed = self._stacked and any(fit.uses_covariates for fit in self._models[:1])
        training = self._training
        if self._stacked and self._models:
            training = replace(training, grouping=self._models[0].training.grouping)
        return read_new_covariates(self, X, training, needed)

    def _get_fits(self, X: Any) -> FitsAtRows:
        covariates, level_warnings = self._read(X), self._level_warnings
        targets = None
        if self._stacked or not self._models:
            parts = [(fit, covariates) for fit in self._models]
        else:
            (first, rows), *others = (
                unwrap_as(AnswersQuestions, m, X, transformed=True) for m in self._models
            )
            targets = [target_of(model) for model in self._models]
            fits = first._get_fits(rows)
            covariates, level_warnings = fits.covariates, fits.level_warnings
            with quietly():
                parts = fits.parts + [final._get_fits(rows).parts[0] for final, rows in others]
        of_peaks = hasattr(layers(self._template)[-1], "threshold")
        series = (self._slots, self._series_labels(), targets, self._partial, of_peaks)
        return FitsAtRows(parts, covariates, level_warnings, *series)

    def _all_fits(self) -> tuple[list[Fit], Array | None, int]:
        check_is_fitted(self)
        fits = self._models
        if not self._stacked:
            finals = (unwrap_as(AnswersQuestions, m, None, transformed=True)[0] for m in fits)
            fits = [final._all_fits()[0][0] for final in finals]
        return fits, self._slots, len(self.status_)

    def _series_labels(self) -> Array:
        return np.arange(len(self.status_)) if self._names is None else np.asarray(self._names)

    def predict(self, X: Any) -> Array:
        """Return the estimator's prediction, as (n_rows, n_series).

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.

        Returns
        -------
        ndarray of shape (n_rows, n_series)
            NaN for a series with no fit.
        """
        covariates = self._read(X)
        check_size(len(covariates) * len(self.status_), "The predictions")
        predictions = np.full((len(self.status_), len(covariates)), np.nan)
        if not self._stacked:
            parts = [np.ravel(model.predict(X))[None] for model in self._models]
        else:
            period = self._template.return_period
            if period is not None:
                for message in self._level_warnings:
                    warn(message)
            parts = [
                point_predictions(fit, covariates, period, self._template.predictive)
                for fit in self._models
            ]
        predictions[self._slots] = np.concatenate([predictions[:0], *parts])
        predictions[~self.converged_] = np.nan
        return predictions[0] if self._one_series else predictions.T

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the estimator's score, averaged over the converged series that have values.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.
        y : array-like of shape (n_rows, n_series)
            One series to a column.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        float
            Higher is better.
        """
        table, covariates = _read_table(X, y)[0].T, self._read(X)
        table = table if is_censored(table) else as_floats(table, "Y")
        present = is_known(table) if is_censored(table) else np.isfinite(table)
        covariates = Covariates.none(table.shape[1]) if X is None else covariates
        check_same_length(covariates, table.shape[1])
        if len(table) != len(self.status_):
            raise ValueError(f"Y has {len(table)} series, but the fit had {len(self.status_)}.")
        weights = present * (1.0 if sample_weight is None else np.asarray(sample_weight))
        scored = self.converged_ & weights.any(axis=1)
        if not scored.any():
            warn("No series has both a converged fit and a value to score: the score is -inf.")
            return -np.inf
        scores = np.zeros(len(table))
        for model, slots in self._slots_by_model():
            if self._stacked:
                scorer = predictive_scores if self._template.predictive else row_scores
                own = table[slots] if is_censored(table) else np.nan_to_num(table[slots])
                rows = scorer(model, covariates, self._template._as_scored(own))
                scores[slots] = (rows * weights[slots]).sum(axis=1) / weights[slots].sum(
                    axis=1
                ).clip(1e-300)
            elif scored[slots[0]]:
                kept = np.flatnonzero(weights[slots[0]])
                extra = {} if sample_weight is None else {"sample_weight": weights[slots[0], kept]}
                scores[slots] = model.score(take_rows(X, kept), table[slots[0], kept], **extra)
        return float(scores[scored].mean())

    def _slots_by_model(self) -> Iterator[tuple[Any, Array]]:
        sizes = [len(model.converged) if self._stacked else 1 for model in self._models]
        return zip(self._models, np.split(self._slots, np.cumsum(sizes, dtype=int)))

    def get_estimator(self, series: Any) -> Any:
        """Return one series' model as an ordinary fitted estimator.

        `series` is a position or, if Y was a DataFrame, a column name.

        Parameters
        ----------
        series : int or str
            Which series.

        Returns
        -------
        estimator
            A fitted copy of `estimator`.
        """
        check_is_fitted(self, "status_")
        if isinstance(series, str) and series in self._series_labels().tolist():
            series = self._series_labels().tolist().index(series)
        series = check_integer(series, "series", -len(self.status_), len(self.status_) - 1) % len(
            self.status_
        )
        if not self.converged_[series]:
            raise ValueError(f"Series {series} has no fit: {self.status_[series]}.")
        model, slots = next(pair for pair in self._slots_by_model() if series in pair[1])
        if not self._stacked:
            return model
        shared = ("n_features_in_", "feature_names_in_")
        columns = {name: getattr(self, name) for name in shared if hasattr(self, name)}
        fit = model.series(int(np.argmax(slots == series)))
        return self._template._with_fit(fit, self._level_warnings, columns)
