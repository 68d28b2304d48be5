"""Many series with the same covariates, fitted as arrays. NaN is missing."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._estimators.protocol import ArrayFits
from skextreme._families.predictors import SHAPE
from skextreme._input.calendar import Timeline
from skextreme._model.record_checks import check_seasons, check_threshold, check_values
from skextreme._model.sample import Sample
from skextreme._model.schemes.blocks import with_rounding
from skextreme._model.schemes.peaks import peaks_sample
from skextreme._model.status import Status
from skextreme._model.threshold import Threshold
from skextreme._peaks.finding import FoundPeaks, PeakSettings, find_peaks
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


def fit_stacked_blocks(
    model: Model, resolution: Any, years: Array | None, values: Array
) -> ArrayFits:
    """Fit (series, row) maxima, overwriting them."""
    values *= model.scheme.sign
    ordered, weight = np.sort(values, axis=1), None
    if np.isnan(ordered[:, -1]).any():
        weight = ~np.isnan(values)
        values[~weight] = 0.0
    sample = Sample(np.arange(values.shape[1])[None], values, weight)
    fit = RegressionFit(model, with_rounding(sample, resolution, ordered))
    findings = check_values(fit, ordered) + check_seasons(fit, years)
    return ArrayFits(fit, fit.solution.status, findings)


def _among_all_rows(peaks: FoundPeaks, rows: Array, n_rows: int) -> FoundPeaks:
    """Renumber peaks that were found among the rows present."""
    balance = None
    if peaks.balance is not None:
        balance = np.zeros(n_rows)
        balance[rows] = peaks.balance
    return replace(peaks, rows=rows[peaks.rows], balance=balance, searched=None)


def fit_stacked_peaks(
    model: Model, timeline: Timeline | None, settings: PeakSettings, values: Array
) -> ArrayFits:
    """Fit whole (series, row) records; series with no exceedance are left out of the fit."""
    values *= model.scheme.sign
    assert model.threshold is not None
    level = None if model.threshold.levels is None else model.threshold.levels[0]
    watched, found = ~np.isnan(values), []
    for series, present in zip(values, watched):
        rows = np.flatnonzero(present)
        peaks = find_peaks(series[rows], timeline and timeline.take(rows), None, level, settings)
        found.append(_among_all_rows(peaks, rows, len(series)))
    usable = np.flatnonzero([len(peaks.rows) for peaks in found])
    status = np.full(len(values), Status.NO_EXCEEDANCES, np.int8)
    if not usable.size:
        return ArrayFits(None, status, [])
    found = [found[index] for index in usable]
    threshold = Threshold(np.array([peaks.threshold for peaks in found]), chosen=level is None)
    sample = peaks_sample(found, values[usable], watched[usable])
    fit = RegressionFit(replace(model, threshold=threshold), sample)
    status[usable] = fit.solution.status
    findings = check_values(fit) + ([] if level is None else check_threshold(fit, model.free_shape))
    findings = [finding._replace(series=int(usable[finding.series])) for finding in findings]
    level_warnings = next((peaks.level_warnings for peaks in found if peaks.level_warnings), ())
    return ArrayFits(fit, status, findings, level_warnings)
