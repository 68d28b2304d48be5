"""Many series with the same covariates, fitted as arrays. NaN is missing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.bounds import is_known, mirrored
from skextreme._base.numbers import is_censored
from skextreme._base.typing import Array
from skextreme._estimators.regression.block_record import BlockRecord
from skextreme._estimators.regression.fit import RegressionFit
from skextreme._estimators.regression.model import Model
from skextreme._model.fit import LikelihoodFit
from skextreme._model.record_checks import Finding, check_seasons, check_threshold, check_values
from skextreme._model.sample import Sample
from skextreme._model.schemes.blocks import censored_sample, with_rounding
from skextreme._model.schemes.peaks import peaks_sample
from skextreme._model.status import Status
from skextreme._model.threshold import Threshold
from skextreme._questions.protocol import ArrayFits
from skextreme._record.calendar import Timeline
from skextreme._record.covariates import Covariates
from skextreme._record.peaks import FoundPeaks, PeakSettings, find_peaks
from skextreme._record.schedule import Schedule
from skextreme.distributions._predictors import SHAPE


def can_stack(model: Model) -> bool:
    """Tell whether a series' fit would be the same whichever rows the others have.

    Knots, and the average shape that a prior acts on, depend on the rows present.
    """
    return not model.layout.penalty_names and (
        model.prior is None or model.layout.is_constant(SHAPE)
    )


def _fit_blocks(
    model: Model, resolution: Any, years: Array | None, y: Array
) -> tuple[RegressionFit, list[Finding]]:
    """Fit (series, row) maxima or bounds, overwriting them."""
    sign, ordered = model.scheme.sign, None
    if is_censored(y):
        known = is_known(y)
        sample = censored_sample(mirrored(y, sign), None if known.all() else known, resolution)
    else:
        y *= sign
        ordered, weight = np.sort(y, axis=1), None
        if np.isnan(ordered[:, -1]).any():
            weight = ~np.isnan(y)
            # Any value will do that has a logarithm.
            y[~weight] = sign
        sample = with_rounding(Sample(np.arange(y.shape[1])[None], y, weight), resolution, ordered)
    fit = RegressionFit(model, sample)
    return fit, check_values(fit, ordered) + check_seasons(fit, years)


def _by_rows_present(y: Array, series: Array) -> list[tuple[Array, Array]]:
    """Return the series that have the same rows, and those rows."""
    groups: dict[bytes, list[int]] = {}
    known = is_known(y)
    for k in series.tolist():
        groups.setdefault(known[k].tobytes(), []).append(k)
    return [(np.array(own), np.flatnonzero(known[own[0]])) for own in groups.values()]


def fit_stacked_blocks(
    record: BlockRecord,
    model_of: Callable[[Covariates, None], Model],
    resolution: Any,
    years: Array | None,
    y: Array,
) -> ArrayFits:
    """Fit (series, row) maxima or bounds. `model_of` builds the model on some of the rows."""
    model, y, errors = record.model, record.censor(y), {}
    for k in record.suspects(y).tolist():
        try:
            record.check(y[k, is_known(y[k])])
        except ValueError as error:
            errors[k] = error
    usable = np.delete(np.arange(len(y)), list(errors))
    every_row = [(usable, np.arange(y.shape[1]))] * bool(usable.size)
    status = np.full(len(y), Status.FAILED, np.int8)
    fits: list[LikelihoodFit] = []
    slots, findings = [usable[:0]], []
    for series, rows in every_row if can_stack(model) else _by_rows_present(y, usable):
        own, part = model, y if len(series) == len(y) else y[series]
        if len(rows) < y.shape[1]:
            try:
                own, part = model_of(model.training.take(rows), None), part[:, rows]
            except ValueError as error:
                errors |= dict.fromkeys(series.tolist(), error)
                continue
        part = record.censor(part) if errors else part
        fit, found = _fit_blocks(own, resolution, None if years is None else years[rows], part)
        status[series] = fit.solution.status
        findings += [finding._replace(series=int(series[finding.series])) for finding in found]
        fits.append(fit)
        slots.append(series)
    return ArrayFits(fits, np.concatenate(slots), status, findings, errors=errors)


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
    watched = ~np.isnan(values)
    if timeline is not None:
        # Worked out once, it is handed on to every selection of the rows.
        _ = timeline.day_of_year
    found: list[Any] = [None] * len(values)
    for series, rows in _by_rows_present(values, np.arange(len(values))):
        whole = len(rows) == values.shape[1]
        own = timeline if whole else timeline and timeline.take(rows)
        schedule = Schedule(own, len(rows), settings.observations_per_year)
        for k in series.tolist():
            present = values[k] if whole else values[k, rows]
            peaks = find_peaks(present, own, None, level, settings, schedule=schedule)
            found[k] = _among_all_rows(peaks, rows, values.shape[1])
    usable = np.flatnonzero([len(peaks.rows) for peaks in found])
    status = np.full(len(values), Status.NO_EXCEEDANCES, np.int8)
    if not usable.size:
        return ArrayFits([], usable, status, [])
    found = [found[index] for index in usable]
    threshold = Threshold(np.array([peaks.threshold for peaks in found]), chosen=level is None)
    kept = usable if len(usable) < len(values) else slice(None)
    sample = peaks_sample(found, values[kept], watched[kept])
    fit = RegressionFit(replace(model, threshold=threshold), sample)
    status[usable] = fit.solution.status
    findings = check_values(fit) + ([] if level is None else check_threshold(fit, model.free_shape))
    findings = [finding._replace(series=int(usable[finding.series])) for finding in findings]
    level_warnings = next((peaks.level_warnings for peaks in found if peaks.level_warnings), ())
    return ArrayFits([fit], usable, status, findings, level_warnings)
