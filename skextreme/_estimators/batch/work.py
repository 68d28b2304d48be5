"""Fitting one chunk of series, as arrays or one estimator at a time."""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.bounds import is_known, nearest_values
from skextreme._base.frames import take_rows
from skextreme._base.numbers import as_floats, is_censored
from skextreme._base.typing import Array
from skextreme._base.warnings import DataWarning, quietly
from skextreme._model.record_checks import Finding
from skextreme._model.sample import FEWEST_EXTREMES
from skextreme._model.status import Status
from skextreme._questions.protocol import ArrayFitter
from skextreme._questions.wrappers import unwrap
from skextreme._record.clusters import NoExceedancesError


@dataclass
class Chunk:
    """What came of some series. `slots` are those with a fit, numbered within the chunk."""

    status: Array
    log_likelihood: Array
    slots: Array
    #: A `Fit` of each run of the slots, or one estimator for each.
    models: list[Any] = field(default_factory=list)
    errors: dict[int, Exception] = field(default_factory=dict)
    warnings_given: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    level_warnings: tuple[str, ...] = ()


def _screen(columns: Array) -> tuple[Array, Chunk]:
    """Return a (series, row) copy, and the status of the series that no model can fit."""
    bounded = is_censored(columns)
    table = nearest_values(columns) if bounded else as_floats(columns, "Y")
    # NumPy reduces quickly only along the longer axis, if that is the contiguous one.
    table = np.array(table, order="F") if len(table) > table.shape[1] else table
    lowest, highest = table.min(axis=0), table.max(axis=0)
    counts = np.full(len(lowest), len(table))
    if np.isnan(lowest).any():
        counts -= np.isnan(table).sum(axis=0)
        lowest, highest = np.fmin.reduce(table), np.fmax.reduce(table)
    status = np.select(
        [
            counts == 0,
            np.isinf(lowest) | np.isinf(highest),
            counts < FEWEST_EXTREMES,
            lowest == highest,
        ],
        [Status.ALL_MISSING, Status.INFINITE_VALUES, Status.TOO_SHORT, Status.CONSTANT],
    ).astype(np.int8)
    slots = np.flatnonzero(status == Status.CONVERGED)
    values = (columns if bounded else table).T
    if len(slots) < len(status) or np.may_share_memory(values, columns):
        values = values[slots]
    values = np.ascontiguousarray(values)
    return values, Chunk(status, np.full(len(status), np.nan), slots)


def fit_stacked(fitter: ArrayFitter, columns: Array) -> Chunk:
    """Fit (row, series) values through an estimator's array path."""
    values, chunk = _screen(columns)
    if not chunk.slots.size:
        return chunk
    with quietly() as given:
        found = fitter(values)
    screened = chunk.slots
    chunk.status[screened], chunk.level_warnings = found.status, found.level_warnings
    chunk.findings = [each._replace(series=int(screened[each.series])) for each in found.findings]
    chunk.errors = {int(screened[series]): error for series, error in found.errors.items()}
    chunk.warnings_given = [message for message, _ in given]
    chunk.models, chunk.slots = list(found.fits), screened[found.slots]
    if found.fits:
        each = [np.where(fit.converged, fit.log_likelihood, np.nan) for fit in found.fits]
        chunk.log_likelihood[chunk.slots] = np.concatenate(each)
    return chunk


def fit_each(estimator: Any, X: Any, index: Any, columns: Array) -> Chunk:
    """Fit a clone to the rows that each series has; `index` holds Y's dates, if it has any."""
    values, chunk = _screen(columns)
    for slot, series in zip(chunk.slots, values):
        rows = np.flatnonzero(is_known(series))
        y = (
            series[rows]
            if index is None
            else sys.modules["pandas"].Series(series[rows], index[rows])
        )
        with quietly() as given:
            try:
                model = clone(estimator).fit(take_rows(X, rows), y)
            except (ValueError, ArithmeticError, RuntimeError) as error:
                empty = isinstance(error, NoExceedancesError)
                chunk.status[slot] = Status.NO_EXCEEDANCES if empty else Status.FAILED
                chunk.errors[int(slot)] = error
                continue
        chunk.warnings_given += [message for message, kind in given if kind is DataWarning]
        final = unwrap(model, None, transformed=True)[0]
        if getattr(final, "converged_", True):
            chunk.models.append(model)
            chunk.log_likelihood[slot] = getattr(final, "log_likelihood_", np.nan)
        else:
            chunk.status[slot] = Status.NOT_CONVERGED
    chunk.slots = np.flatnonzero(chunk.status == Status.CONVERGED)
    return chunk
