"""Taking a sample of peaks from a record, and checking the model fitted to it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skextreme._base.bounds import is_known
from skextreme._base.options import is_option
from skextreme._base.typing import Array
from skextreme._base.warnings import Finding, warn
from skextreme._model.fit import LikelihoodFit
from skextreme._model.fit_set import FitSet
from skextreme._model.record_checks import check_threshold, check_values
from skextreme._model.sample import Exposure, Sample, pad_series, refuse_constant
from skextreme._model.steps import check_peak_steps
from skextreme._model.threshold import Threshold, read_threshold
from skextreme._record.clusters import refuse_no_exceedances
from skextreme._record.kinds import KINDS
from skextreme._record.peaks import (
    FoundPeaks,
    PeakSearch,
    PeakSettings,
    find_peaks,
    prepare_search,
    with_thresholds,
)
from skextreme._record.reading import check_in_time
from skextreme._record.record import Record
from skextreme._record.rounding import join_roundings
from skextreme._record.threshold_search import FEWEST_DISTINCT, level_with_count

# With fewer, the shape's standard error is over 0.2, which is the range of plausible shapes.
_FEW_EXCEEDANCES = 25
# An automatic threshold is checked on the highest peaks. A third is little more than one a year,
# where annual maxima would be as good.
_HIGHEST_SHARE = 1 / 3
# On fewer, the check's own noise would swamp the interval.
_FEWEST_PEAKS = 40


class TakenPeaks(NamedTuple):
    """The peaks of those `series` that have any."""

    sample: Sample
    threshold: Threshold
    series: Array


def _check_peaks(
    peaks: FoundPeaks, values: Array, weights: Array | None, settings: PeakSettings, sign: float
) -> None:
    if not peaks.rows.size:
        refuse_no_exceedances(values, peaks.threshold, sign)
    if values[0] > peaks.threshold[0] and (values > peaks.threshold).all():
        refuse_constant(values)
        if peaks.kind != "events" and (
            is_option(settings.observations_per_year, "auto") or peaks.run_length
        ):
            warn(
                "Every value of y lies beyond the threshold, so y is probably the peaks alone. "
                "This model takes the whole series, whose rows are the time watched; with peaks "
                "alone, pass their dates and set rows='events', or set observations_per_year to "
                "their number a year and run_length=0.",
                "threshold",
            )
    own = np.ones(len(peaks.rows)) if weights is None else weights[peaks.rows]
    count = own.sum() if peaks.balance is None else own @ peaks.balance[peaks.rows]
    if count < _FEW_EXCEEDANCES:
        warn(
            f"Only {count:g} independent exceedance(s) of the threshold: too few for a reliable "
            "fit. Use a less extreme threshold.",
            "few peaks",
        )
    for doubt in peaks.doubts:
        warn(doubt, "rows per year", deferred=True)


def _among_all_rows(peaks: FoundPeaks, rows: Array, n_rows: int) -> FoundPeaks:
    """Renumber peaks that were found among the rows present."""

    def spread(by_row: Array | None) -> Array | None:
        return None if by_row is None else np.bincount(rows, by_row, n_rows)

    balance, shares = spread(peaks.balance), spread(peaks.time_shares)
    return replace(peaks, rows=rows[peaks.rows], balance=balance, time_shares=shares)


def _sample(found: list[FoundPeaks], record: Record) -> Sample:
    watched = is_known(record.values) if record.weights is None else record.weights[None]
    series = np.repeat(np.arange(len(found)), [len(peaks.rows) for peaks in found])
    rows = np.concatenate([peaks.rows for peaks in found])
    n_peaks = np.bincount(series, watched[series, rows], len(found))[:, None]
    balanced = any(peaks.balance is not None for peaks in found)
    if balanced:
        balances = [1.0 if peaks.balance is None else peaks.balance for peaks in found]
        watched = np.array([own * balance for own, balance in zip(watched, balances)])
    columns = (
        rows,
        np.concatenate([peaks.values for peaks in found]),
        watched[series, rows].astype(float),
    )
    rows, values, weight = pad_series(series, len(found), *columns)
    if any(peaks.time_shares is not None for peaks in found):
        shares = [1.0 if peaks.time_shares is None else peaks.time_shares for peaks in found]
        watched = np.array([own * share for own, share in zip(watched, shares)])
    kinds = np.array([[KINDS.index(peaks.kind)] for peaks in found])
    counts = np.array([[p.rows_per_year, p.n_exceedances, p.run_length] for p in found])
    sizes = counts[:, 1:2] / np.maximum(n_peaks, 1e-300)
    exposure = Exposure(
        watched, 1 / counts[:, :1], sizes, counts[:, 2:], n_peaks if balanced else None, kinds
    )
    rounding = join_roundings([peaks.rounding for peaks in found])
    return Sample(rows, values, None if (weight == 1).all() else weight, 1, exposure, rounding)


def take_peaks(
    record: Record, given: Any, settings: PeakSettings, sign: float, fits: FitSet
) -> TakenPeaks | None:
    """Find each series' peaks over the threshold `given`, and put its trouble into `fits`."""
    record = replace(record, source_rows=None)
    threshold = read_threshold(given, record, sign)
    levels = None if threshold is None else threshold(record.covariates)[0]
    if record.timeline is not None:
        # Worked out once, it is handed on to every selection of the rows.
        _ = record.timeline.day_of_year
    searches: dict[int, PeakSearch] = {}
    for series, own in record.by_gaps(fits.sound):
        for k, values in zip(series.tolist(), own.values if sign > 0 else -own.values):
            with fits.attempt(k):
                check_in_time(own, sign * values if sign < 0 else values)
                level = levels if record.thresholds is None else sign * record.thresholds[[k]]
                searches[k] = prepare_search(own, values, level, settings)
    found: dict[int, FoundPeaks] = {}
    for k, search in zip(searches, with_thresholds(list(searches.values()), settings.family)):
        with fits.attempt(k):
            peaks, rows = find_peaks(search), search.record.source_rows
            _check_peaks(peaks, search.values, search.record.weights, settings, sign)
            settings.family.check_threshold(peaks.threshold.min(), sign)
            found[k] = peaks if rows is None else _among_all_rows(peaks, rows, record.n_rows)
    if not (series := fits.sound).size:
        return None
    each = [found[k] for k in series]
    if threshold is None or threshold.levels is not None:
        threshold = Threshold(np.array([p.threshold for p in each]), chosen=threshold is None)
    else:
        threshold = threshold.on_boundaries(each[0].rounding, record.covariates)
    return TakenPeaks(_sample(each, record.take_series(series)), threshold, series)


def check_peaks(
    record: Record, fit: LikelihoodFit, threshold: Threshold, free_shape: bool
) -> list[Finding]:
    """Make every check of fitted peaks. Odd values would pass for a drifting shape too."""
    findings = check_values(fit) + check_peak_steps(fit, record)
    if threshold.chosen:
        return findings
    odd = {finding.series for finding in findings}
    return findings + [f for f in check_threshold(fit, free_shape) if f.series not in odd]


def highest_peaks(sample: Sample, threshold: Threshold | None) -> tuple[Sample, Threshold] | None:
    """Return the highest peaks and their threshold, or None if the threshold was given."""
    if threshold is None or not threshold.chosen:
        return None
    assert threshold.levels is not None
    levels = np.array(np.broadcast_to(threshold.levels, (len(sample), 1)))
    weights = np.broadcast_to(sample.weights(), sample.values.shape)
    for level, values, weight in zip(levels, sample.values, weights):
        ordered = np.sort(
            np.repeat(values, np.where(weight > 0, weight.round().clip(1), 0).astype(int))
        )
        count = max(int(_HIGHEST_SHARE * len(ordered)), _FEWEST_PEAKS)
        distinct = np.unique(ordered)
        if count < len(ordered) and len(distinct) > FEWEST_DISTINCT:
            highest = (distinct[-FEWEST_DISTINCT] + distinct[-FEWEST_DISTINCT - 1]) / 2
            level[0] = min(level_with_count(ordered, count) or level[0], highest)
    if sample.rounding is not None:
        levels = sample.rounding.boundary(levels)
    return sample.above(levels), Threshold(levels)
