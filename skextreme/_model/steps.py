"""An abrupt change within a record, as from a dam or a change of units."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtr

from skextreme._base.chunks import chunk_length
from skextreme._base.typing import Array
from skextreme._base.warnings import Finding
from skextreme._model.fit import LikelihoodFit
from skextreme._model.fit_set import ALARM
from skextreme._model.occurrence import occurrence
from skextreme._model.residuals import finite_residuals
from skextreme._record.record import Record

_FEWEST_YEARS, _FEWEST_ON_A_SIDE = 16, 4
# In a longer record, a step is sought at every second year, or third.
_MOST_PLACES = 200
# A step is at least this many standard deviations. Slow swings of the climate are smaller.
_LEAST_SIZE = 2.0
# A step in the record is named if the model's residuals still show it with this chance.
_UNEXPLAINED = 0.02
# The highest and lowest of this share are pulled in, so that one storm makes no step.
_PULLED_IN = 0.1


@lru_cache(maxsize=2)
def _shapes(packed_years: bytes) -> tuple[Array, Array, Array, Array]:
    """Return the places, a parabola's basis, each step less its line, and that squared size."""
    years = np.frombuffer(packed_years)
    n = len(years)
    stride = 1 + n // min(_MOST_PLACES, chunk_length(n))
    places = np.arange(_FEWEST_ON_A_SIDE, n - _FEWEST_ON_A_SIDE + 1, stride)
    powers = np.linalg.qr(np.vander(years - years.mean(), 3, increasing=True))[0]
    line, before = powers[:, :2], np.arange(n)[:, None] < places
    steps = before - line @ (line.T @ before)
    norms = np.einsum("np,np->p", steps, steps)
    return places, powers, steps / np.sqrt(norms), norms


def _steps(values: Array, years: Array, present: Array | None = None) -> tuple[Array, Array]:
    """Return the chance of each (series, year) row's best step beyond a line, and its place.

    The values are overwritten.
    """
    n = len(years)
    if present is not None:
        # A missing year takes the mean of the nearest ones, and is not counted.
        nearby = uniform_filter1d(np.array([values * present, present], float), 7, mode="constant")
        overall = (values * present).sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
        values = np.where(present, values, (nearby[0] + 1e-3 * overall) / (nearby[1] + 1e-3))
    places, powers, steps, norms = _shapes(np.asarray(years, float).tobytes())
    values -= values[:, :1].copy()
    # NumPy reduces quickly only across the series, so they come last.
    sizes, smooth = steps.T @ values.T, np.square(values @ powers)
    gain = np.abs(sizes, out=sizes).max(axis=0) ** 2
    left = np.einsum("sn,sn->s", values, values) - smooth[:, 0] - smooth[:, 1] - gain
    count = np.full(len(values), n) if present is None else present.sum(axis=1)
    chances, best = np.ones(len(values)), np.zeros(len(values), int)
    with np.errstate(all="ignore"):
        variance = left.clip(0) / (count - 3)
        least = _LEAST_SIZE**2 * variance
        # A trend that speeds up is no step, and nor is the rounding error of a straight line.
        large = (gain > smooth[:, 2] + 1e-12 * smooth[:, 1]) & (gain > least * norms.min())
        best[large] = sizes[:, large].argmax(axis=0)
        large &= (gain > least * norms[best]) & (count >= _FEWEST_YEARS)
        t = np.sqrt(gain * count / n / variance)[large]
        chances[large] = n * stdtr(count[large] - 3, -t)
    return chances, places[best]


def _step_finding(series: int, year: float, chance: float, unit: str = "") -> Finding:
    message = (
        f"The extremes change abruptly around {unit}{year:.0f}, as after a dam, a new site or a "
        "change of units, and the model has no term for it. Correct the record, fit the later part "
        "alone, or add a covariate that marks it."
    )
    return Finding(message, "step", series, strength=1 / max(chance, 1e-300))


def find_steps(
    values: Array,
    years: Array,
    present: Array | None = None,
    ordered: Array | None = None,
    unit: str = "",
    to_linear: Callable[[Array], Array] = np.asarray,
) -> list[Finding]:
    """Look for a step in (series, year) extremes, whose `years` are distinct and in order."""
    if len(years) < _FEWEST_YEARS:
        return []
    if ordered is None:
        ordered = np.sort(values if present is None else np.where(present, values, np.nan), axis=1)
    counts = (
        np.full((len(values), 1), len(years)) if present is None else present.sum(axis=1)[:, None]
    )
    outer = (_PULLED_IN * counts).astype(int).clip(max=_FEWEST_ON_A_SIDE)
    low, high = (np.take_along_axis(ordered, at, axis=1) for at in (outer, counts - 1 - outer))
    pulled_in = np.maximum(values, low)
    np.minimum(pulled_in, high, out=pulled_in)
    chances, places = _steps(to_linear(pulled_in), years, present)
    odd = np.flatnonzero(chances < ALARM).tolist()
    return [_step_finding(k, years[places[k]], chances[k], unit) for k in odd]


def check_block_steps(
    fit: LikelihoodFit, years: Array | None, ordered: Array | None
) -> list[Finding]:
    """Look for a step in block extremes that the model's terms leave."""
    sample, unit = fit.sample, ""
    if years is None and not fit.training.names:
        # With no X, the rows are taken to be in order of time.
        years, unit = np.arange(sample.values.shape[1] // sample.order, dtype=float), "row "
    if years is None or sample.bounds is not None or not np.diff(np.sort(years)).all():
        return []
    in_order = (np.diff(years) > 0).all()
    rows: Any = slice(None, None, sample.order) if in_order else np.argsort(years) * sample.order
    present = None if sample.weight is None else sample.weight[:, rows] > 0
    values, years = sample.values[:, rows], np.sort(years)
    # The values of a plain sample are sorted already.
    ordered = ordered if present is None and sample.order == 1 else None
    found = find_steps(values, years, present, ordered, unit, fit.scheme.family.to_linear)
    # Values that were sorted are in no order of time.
    found = [f for f in found if not unit or len(set(np.sign(np.diff(values[f.series]))) - {0}) > 1]
    if not found:
        return []
    series = np.array([finding.series for finding in found])
    residuals = finite_residuals(fit.series(series))[:, rows].clip(-2, 5)
    chances = _steps(residuals, years, None if present is None else present[series])[0]
    left = ~fit.converged[series] | (chances < _UNEXPLAINED)
    return [finding for finding, is_left in zip(found, left) if is_left]


def _count_residuals(observed: Array, expected: Array) -> Array:
    return np.sqrt(observed + 0.375) - np.sqrt(expected + 0.375)


def check_peak_steps(fit: LikelihoodFit, record: Record) -> list[Finding]:
    """Look for a step in the yearly number of peaks that the model's terms leave."""
    if record.timeline is None:
        return []
    (years, of_row), sample = record.calendar_years, fit.sample
    if len(years) < _FEWEST_YEARS:
        return []
    rows_by_year, weights, findings = np.bincount(of_row), sample.weights(), []
    observed = np.array(
        [
            np.bincount(of_row[rows], weights[k % len(weights)], len(years))
            for k, rows in enumerate(sample.rows)
        ]
    )
    watched = np.array(
        [
            rows_by_year if own.dtype == bool and own.all() else np.bincount(of_row, own)
            for own in sample.exposure.watched
        ]
    )
    expected = watched * (observed.sum(axis=1) / watched.sum(axis=1))[:, None]
    present = watched > np.median(watched, axis=1, keepdims=True) / 2
    chances, places = _steps(
        _count_residuals(observed, expected), years, None if present.all() else present
    )
    for k in np.flatnonzero(chances < ALARM).tolist():
        found = occurrence(fit.series(k), None)
        residuals = _count_residuals(observed[k], np.bincount(of_row, found.expected))
        if not fit.converged[k] or _steps(residuals[None], years, present[[k]])[0] < _UNEXPLAINED:
            findings.append(_step_finding(k, years[places[k]], chances[k]))
    return findings
