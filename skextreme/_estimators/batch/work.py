"""Fitting one chunk of series, as arrays or one estimator at a time."""

import sys
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.bounds import is_known, nearest_values
from skextreme._base.frames import take_rows
from skextreme._base.numbers import as_floats, is_censored
from skextreme._base.warnings import quietly, report
from skextreme._estimators.regression.base import PenalisedRegressor
from skextreme._model.fit_set import FitSet
from skextreme._model.sample import FEWEST_EXTREMES
from skextreme._model.status import Status
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import unwrap
from skextreme._record.reading import check_series, may_be_no_measurements
from skextreme._record.record import Record


def _screen(chunk: Record) -> tuple[Record, FitSet]:
    """Return a copy of the series that a model could fit, and the status of all."""
    bounded, columns = is_censored(chunk.values), chunk.values.T
    table = nearest_values(columns) if bounded else as_floats(columns, "Y")
    # NumPy reduces quickly only along the longer axis, if that is the contiguous one.
    table = np.array(table, order="F") if len(table) > table.shape[1] else table
    lowest, highest = table.min(axis=0), table.max(axis=0)
    counts = np.full(len(lowest), len(table))
    if np.isnan(lowest).any():
        counts -= np.isnan(table).sum(axis=0)
        lowest, highest = np.fmin.reduce(table), np.fmax.reduce(table)
    causes = {
        Status.ALL_MISSING: counts == 0,
        Status.INFINITE_VALUES: np.isinf(lowest) | np.isinf(highest),
        Status.TOO_SHORT: counts < FEWEST_EXTREMES,
        Status.CONSTANT: lowest == highest,
    }
    fits = FitSet(np.select(list(causes.values()), list(causes)).astype(np.int8))
    with np.errstate(invalid="ignore"):
        suspects = may_be_no_measurements(table, lowest, highest, counts) & np.isfinite(
            lowest + highest
        )
    for k in np.flatnonzero(suspects).tolist():
        with fits.attempt(k):
            check_series(table[~np.isnan(table[:, k]), k], chunk.covariates)
    values = (columns if bounded else table).T
    if len(fits.sound) < len(fits) or np.may_share_memory(values, columns):
        values = values[fits.sound]
    return chunk.with_values(np.ascontiguousarray(values), fits.sound), fits


def fit_stacked(estimator: PenalisedRegressor, chunk: Record) -> FitSet:
    """Fit all the series as arrays."""
    record, fits = _screen(chunk)
    if len(record):
        fits.include(estimator._fit_set(record), fits.sound)
    return fits


def fit_each(estimator: Any, X: Any, index: Any, chunk: Record) -> FitSet:
    """Fit a clone to the rows that each series has; `index` holds Y's dates, if it has any."""
    record, fits = _screen(chunk)
    for k, values in zip(fits.sound.tolist(), record.values):
        rows = np.flatnonzero(is_known(values))
        y = values[rows]
        if index is not None:
            y = sys.modules["pandas"].Series(y, index[rows])
        with fits.attempt(k):
            with quietly() as given:
                model = clone(estimator).fit(take_rows(X, rows), y)
            final = unwrap(model, None, transformed=True)[0]
            # That a search's fold did not converge says nothing of the model that it chose.
            report(*(finding for finding in given if finding.check != "convergence"))
            if isinstance(final, ModelsOneSeries):
                own = final._get_fits()
                fits.status[k] = own.status[0]
                fits.note(
                    (f for f in own.findings if f.deferred or f.check == "convergence"),
                    np.array([k]),
                )
            elif not getattr(final, "converged_", True):
                fits.status[k] = Status.NOT_CONVERGED
            if fits.status[k] == Status.CONVERGED:
                fits.members.append((model, np.array([k])))
    return fits
