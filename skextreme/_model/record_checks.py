"""Signs, once a model is fitted, that its record is not what the model takes it for.

Each check gives every series the chance that a sound record would look as odd.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, gammainc, ndtr

from skextreme._base.typing import Array
from skextreme._base.warnings import Check, Finding
from skextreme._model.fit import LikelihoodFit
from skextreme._model.fit_set import ALARM
from skextreme._model.residuals import reduced_residuals, uniform_residuals
from skextreme._numerics.reduced import reduce
from skextreme._record.drift import drift
from skextreme._record.rounding import tie_tolerance

# Fewer values cannot show what is usual among them.
_FEWEST_VALUES = 15
# Up to this many outliers are sought at each end, since one can hide another.
_MOST_OUTLIERS = 3
# Only an end this many times further from the median than the next values is looked into.
_FAR_OUT = 3
# The tail that an outlier is held against is fitted to the upper half, up to so many values.
_TAIL_VALUES = 100
# That tail's shape is raised by this many standard errors, and is never light: a real record may
# hold one storm of another kind, which is no error.
_SHAPE_MARGIN, _LIGHTEST_SHAPE = 2.0, 0.25
# Ties at the top are held against those among this many distinct values below it.
_NEIGHBOURS = 15
# A yearly cycle that explains less of the residuals' variance leaves the levels as they are.
_IMMATERIAL_CYCLE = 0.05
# The drift is the largest of about five departures.
_DRIFT_TESTS = 5
_OPEN_BOUNDS = "Give them a bound on one side only, with censored(lower, upper)."
_CENSOR_ZEROS = "Censor them at zero, with BlockMaximaRegressor(low_outliers=0)."


def _finding(series: int, message: str, check: Check, chance: float) -> Finding:
    return Finding(message, check, series, strength=1 / max(chance, 1e-300))


def _is_usual(gap: Any, tail_range: Any, n_above: int) -> Any:
    """Tell whether the gap is plausible at the lightest shape, so that no tail need be fitted."""
    return gap < tail_range * (ALARM ** (-_LIGHTEST_SHAPE / n_above) - 1)


def _has_unusual_gap(ordered: Array, counts: Array) -> Array:
    """Screen sorted (series, row) values, whose first `counts` are real, at both ends at once."""
    found, series = np.zeros(len(ordered), bool), np.arange(len(ordered))[:, None]
    for k in range(1, _MOST_OUTLIERS + 1):
        below = counts - k
        ranks = np.c_[below, below - 1, below - 1 - np.minimum(below // 2, _TAIL_VALUES)]
        for places in (ranks, counts[:, None] - 1 - ranks):
            above, foot, start = ordered[series, places].T
            found |= ~_is_usual(np.abs(above - foot), np.abs(foot - start), k)
    return found


def _gap_chance(below: Array, gap: float, n_above: int) -> float:
    """Return the chance of a gap this wide over sorted values, or 1 if it is plainly usual."""
    tail = below[-min(len(below) // 2, _TAIL_VALUES) - 1 :]
    if _is_usual(gap, tail[-1] - tail[0], n_above):
        return 1.0
    # The first two L-moments of the excesses, which are sorted already.
    excess, n = tail[1:] - tail[0], len(tail) - 1
    mean, spread = excess.mean(), np.diff(excess) @ (np.arange(1, n) * np.arange(n - 1, 0, -1))
    spread /= n * (n - 1)
    if not spread > 0:
        return 1.0
    shape = max(2 - mean / spread + _SHAPE_MARGIN / np.sqrt(len(tail)), _LIGHTEST_SHAPE)
    # The scale at the gap's foot, of a GPD with that shape and this median.
    scale = shape * (np.median(tail - tail[0]) / (2**shape - 1) + tail[-1] - tail[0])
    return float(np.exp(-n_above * reduce(np.array(gap / scale), np.array(shape))))


def _outlier_chance(values: Array) -> tuple[float, int]:
    """Return the least chance of a gap at either end of sorted values, and the place beyond it."""
    n, found = len(values), []
    for side, ordered in ((1, values), (-1, -values[::-1])):
        for k in range(1, min(_MOST_OUTLIERS, n // _FEWEST_VALUES) + 1):
            gap = ordered[-k] - ordered[-k - 1]
            if gap > ordered[-k - 1] - ordered[n // 2]:
                found.append((_gap_chance(ordered[:-k], gap, k), n - k if side > 0 else k - 1))
    return min(found, default=(1.0, 0))


def _completed(fit: LikelihoodFit) -> Array:
    """Return the values, with the censored ones spread over their intervals as the fit would."""
    sample = fit.sample
    if sample.bounds is None:
        return sample.values
    filled = fit.scheme.expand(reduced_residuals(fit), fit.fitted())
    usable = (sample.bounds["lower"] < sample.bounds["upper"]) & np.isfinite(filled)
    return np.where(usable, filled, sample.values)


def _outliers(fit: LikelihoodFit, ordered: Array, counts: Array) -> list[Finding]:
    to_linear, last = fit.scheme.family.to_linear, counts - 1
    inner = (np.minimum(_MOST_OUTLIERS, last), np.maximum(last - _MOST_OUTLIERS, 0))
    ranks = np.array([0 * counts, counts // 2, last, *inner])
    low, middle, high, inner_low, inner_high = to_linear(ordered[np.arange(len(ordered)), ranks])
    usual = np.maximum(inner_high - middle, middle - inner_low)
    suspects = (counts >= _FEWEST_VALUES) & (
        np.maximum(high - middle, middle - low) > _FAR_OUT * usual
    )
    if not suspects.any():
        return []
    suspects[suspects] = _has_unusual_gap(to_linear(ordered[suspects]), counts[suspects])
    findings = []
    for index in np.flatnonzero(suspects).tolist():
        values = to_linear(ordered[index, : counts[index]])
        chance, place = _outlier_chance(values)
        if chance < ALARM and fit.uses_covariates and fit.converged[index]:
            # A covariate may explain it.
            single = fit.series(index)
            predictors, live = single.fitted(), single.sample.weights()[0] > 0
            z = single.scheme.standardise(_completed(single), predictors)
            chance = max(chance, _outlier_chance(np.sort(z[0, live]))[0])
        if chance < ALARM:
            pair = np.array([values[place], middle[index]])
            value, median = fit.scheme.sign * fit.scheme.family.from_linear(pair)
            message = (
                f"The value {value:g} lies far outside the other "
                f"extremes, whose median is {median:g}, and it steers the "
                "fit. Check it: if it is an error, correct it or drop its row. If it is real, it "
                "is an event of another kind, and one law does not describe both."
            )
            findings.append(_finding(index, message, "outlier", chance))
    return findings


def _tied_at_top(values: Array, tolerance: float) -> tuple[int, float]:
    """Return how many sorted values tie for the last, and the chance of so many."""
    ends = np.flatnonzero(np.diff(values, prepend=-np.inf, append=np.inf) > tolerance)
    *others, n_tied = np.diff(ends)[-_NEIGHBOURS - 1 :]
    # A value's repeats are taken to be Poisson, with the mean that its neighbours show.
    repeats = (sum(others) - len(others) + 0.5) / max(len(others), 1)
    return int(n_tied), float(gammainc(n_tied - 1, repeats))


def _ceilings(fit: LikelihoodFit, ordered: Array, counts: Array) -> list[Finding]:
    series, tolerance = np.arange(len(ordered)), tie_tolerance(ordered)[:, 0]
    top = ordered[series, counts - 1]
    # A fit that failed has already named its cause.
    suspects = (counts >= _FEWEST_VALUES) & fit.converged
    suspects &= top - ordered[series, (counts - 3).clip(0)] <= tolerance
    findings = []
    for index in np.flatnonzero(suspects).tolist():
        n_tied, chance = _tied_at_top(ordered[index, : counts[index]], tolerance[index])
        if chance < ALARM:
            cause, remedy = "a gauge at the end of its range", _OPEN_BOUNDS
            if top[index] == 0 and fit.scheme.sign < 0:
                cause, remedy = "a river that runs dry", _CENSOR_ZEROS
            if fit.scheme.counts_clusters:
                remedy = f"Take block maxima instead. {remedy}"
            message = (
                f"{n_tied} extremes tie at {fit.scheme.sign * top[index] + 0:g}, the most extreme "
                f"value, as from {cause}. The fit takes them for the tail's end, so its levels "
                f"and limits mean little. {remedy}"
            )
            findings.append(_finding(index, message, "ties", chance))
    return findings


def _dry_years(fit: LikelihoodFit, ordered: Array, counts: Array) -> list[Finding]:
    """Look for maxima that pile up at zero, which pull the scale down and the shape up."""
    if fit.scheme.counts_clusters or fit.scheme.sign < 0 or ordered.shape[1] < _FEWEST_VALUES:
        return []
    findings = []
    for index in np.flatnonzero(
        (ordered[:, 0] == 0) & (ordered[:, 2] == 0) & fit.converged
    ).tolist():
        n_tied, chance = _tied_at_top(-ordered[index, : counts[index]][::-1], 0.0)
        if chance < ALARM:
            message = (
                f"{n_tied} maxima are zero, as from a river that runs dry. No smooth law has such "
                f"a heap, and it distorts the upper tail. {_CENSOR_ZEROS}"
            )
            findings.append(_finding(index, message, "ties", chance))
    return findings


def _stray_zeros(fit: LikelihoodFit, ordered: Array, counts: Array) -> list[Finding]:
    """Look for a few maxima of zero, far under the rest: missing years, as often as not."""
    if fit.scheme.counts_clusters or fit.scheme.sign < 0 or fit.sample.bounds is not None:
        return []
    findings = []
    for index in np.flatnonzero((ordered[:, 0] == 0) & (counts >= _FEWEST_VALUES)).tolist():
        rest = ordered[index, : counts[index]]
        rest = rest[rest > 0]
        if (
            len(rest) > counts[index] / 2
            and rest[0] > np.median(rest) / 3
            and len(np.unique(rest)) > 8
        ):
            message = (
                f"{counts[index] - len(rest)} of the maxima are zero, and the next is {rest[0]:g}. "
                "If those years are missing, drop them. If they were dry, censor them with "
                "BlockMaximaRegressor(low_outliers=0)."
            )
            findings.append(Finding(message, "missing code", index))
    return findings


def _findings(chances: Array, converged: Array, message: str, check: Check) -> list[Finding]:
    odd = np.flatnonzero((chances < ALARM) & converged).tolist()
    return [_finding(index, message, check, chances[index]) for index in odd]


def check_values(fit: LikelihoodFit, ordered: Array | None = None) -> list[Finding]:
    """Look for gross outliers and for ties at a ceiling, given the sample's values in order."""
    if ordered is None or fit.sample.bounds is not None:
        ordered = replace(fit.sample, values=_completed(fit)).ordered()
    counts = np.full(len(ordered), ordered.shape[1])
    if fit.sample.weight is not None:
        counts -= np.isnan(ordered).sum(axis=1)
    with np.errstate(all="ignore"):
        outliers = _outliers(fit, ordered, counts)
        found = outliers + _ceilings(fit, ordered, counts) + _dry_years(fit, ordered, counts)
        named = {finding.series for finding in found}
        return found + [f for f in _stray_zeros(fit, ordered, counts) if f.series not in named]


def check_seasons(fit: LikelihoodFit, years: Array | None) -> list[Finding]:
    """Look for a yearly cycle that the terms leave in blocks shorter than a year.

    Without the rows' decimal `years`, they are taken to follow each other.
    """
    sample, per_year = fit.sample, fit.scheme.blocks_per_year
    if per_year < 2:
        return []
    firsts = slice(None, None, sample.order)
    rows = sample.rows[0, firsts]
    angles = 2 * np.pi * np.outer(rows / per_year if years is None else years[rows], [1, 2])
    waves = np.c_[np.cos(angles), np.sin(angles)]
    basis, sizes, _ = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 0.01 * np.sqrt(len(rows))]
    live = sample.weights()[:, firsts] > 0
    centred = np.where(live, uniform_residuals(fit)[:, firsts] - 0.5, 0.0)
    with np.errstate(all="ignore"):
        explained = ((centred @ basis) ** 2).sum(axis=1) / (centred**2).sum(axis=1)
    chances = chdtrc(max(basis.shape[1], 1), len(rows) * explained)
    message = (
        "The blocks' extremes follow the seasons, but the model gives every block of the year one "
        "law, so its levels can be far out. Use annual maxima, or give the location and scale "
        "seasonal terms such as Fourier(0, 1, 2) and ask horizon_level about a whole year."
    )
    return _findings(
        np.where(explained > _IMMATERIAL_CYCLE, chances, 1), fit.converged, message, "seasons"
    )


def check_threshold(fit: LikelihoodFit, free_shape: bool) -> list[Finding]:
    """Look for a shape that drifts above a threshold that the user gave."""
    departure = drift(reduced_residuals(fit), fit.sample.weights(), free_shape)
    message = (
        "The highest peaks leave the law fitted to them all: the shape drifts above this "
        "threshold, which biases the levels. Use a more extreme threshold, or threshold='auto'; "
        "select_threshold shows the drift."
    )
    return _findings(2 * _DRIFT_TESTS * ndtr(-departure), fit.converged, message, "threshold")
