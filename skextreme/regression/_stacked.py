"""Many series with the same covariates, fitted as arrays. NaN is missing."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._families.predictors import SHAPE
from skextreme._input.calendar import Timeline
from skextreme._model.sample import Sample
from skextreme._model.schemes.peaks import peaks_sample
from skextreme._model.status import Status
from skextreme._model.threshold import Threshold
from skextreme._peaks.finding import find_peaks
from skextreme._utils.typing import Array
from skextreme.regression._fit import RegressionFit
from skextreme.regression._model import Model


def can_stack(model: Model) -> bool:
    """Tell whether a series' fit would be the same whichever rows the others have.

    Knots, and the average shape that a prior acts on, depend on the rows present.
    """
    return not model.layout.penalty_names and (
        model.prior is None or model.layout.is_constant(SHAPE)
    )


def fit_stacked_blocks(model: Model, values: Array) -> tuple[RegressionFit | None, Array]:
    """Fit (series, row) maxima, overwriting them; return the fit and each series' status."""
    values *= model.scheme.sign
    missing, weight = np.isnan(values), None
    if missing.any():
        values[missing], weight = 0.0, ~missing
    fit = RegressionFit(model, Sample(np.arange(values.shape[1])[None], values, weight))
    return fit, fit.solution.status


def fit_stacked_peaks(
    model: Model, timeline: Timeline | None, run_length: Any, per_year: Any, values: Array
) -> tuple[RegressionFit | None, Array]:
    """Fit whole (series, row) records; series with no exceedance are left out of the fit."""
    values *= model.scheme.sign
    assert model.threshold is not None
    level = None if model.threshold.levels is None else model.threshold.levels[0]
    watched, found = ~np.isnan(values), []
    for series, present in zip(values, watched):
        rows = np.flatnonzero(present)
        dates = timeline and timeline.take(rows)
        peaks = find_peaks(series[rows], dates, None, level, run_length, per_year)
        found.append(replace(peaks, rows=rows[peaks.rows], candidates=()))
    usable = np.array([len(peaks.rows) > 0 for peaks in found])
    status = np.full(len(values), Status.NO_EXCEEDANCES, np.int8)
    if not usable.any():
        return None, status
    found = [peaks for peaks in found if len(peaks.rows)]
    threshold = Threshold(np.array([peaks.threshold for peaks in found]))
    sample = peaks_sample(found, values[usable], watched[usable])
    fit = RegressionFit(replace(model, threshold=threshold), sample)
    status[usable] = fit.solution.status
    return fit, status
