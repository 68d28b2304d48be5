"""Folds of a record's rows, for what is learned from some and judged on the others."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from skextreme._base.options import check_integer
from skextreme._base.typing import Array
from skextreme._record.record import Record

#: The training and the test rows of each fold.
Folds = list[tuple[Array, Array]]
_RUNS_PER_FOLD = 10


def _dealt(record: Record, n_folds: int) -> Folds:
    """Deal out whole years in turn or, without enough, runs of rows. Neighbours may be alike."""
    years = np.zeros(1) if record.timeline is None else np.floor(record.timeline.years())
    distinct, unit = np.unique(years, return_inverse=True)
    if len(distinct) < n_folds:
        n_runs = min(_RUNS_PER_FOLD * n_folds, record.n_rows)
        unit = np.arange(record.n_rows) * n_runs // record.n_rows
    tests = [unit % n_folds == fold for fold in range(n_folds)]
    return [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tests if test.any()]


def read_folds(cv: Any, record: Record, name: str) -> Folds:
    """Read a number of folds, a splitter, or a list of splits of the caller's rows."""
    if isinstance(cv, Integral | str | float):
        return _dealt(record, check_integer(cv, f"{name}, if not a splitter,", 2))
    X = record.covariates.values if record.covariates.names else np.zeros((record.n_rows, 1))
    splits = list(check_cv(cv).split(X, record.values[0]))
    if record.source_rows is None or hasattr(cv, "split"):
        return [(np.asarray(training), np.asarray(test)) for training, test in splits]
    # Rows of no weight have been dropped since the caller numbered them.
    own = record.source_rows
    return [(np.flatnonzero(np.isin(own, a)), np.flatnonzero(np.isin(own, b))) for a, b in splits]
