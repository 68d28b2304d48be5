"""Block extremes that are known only by their bounds: reading them, and censoring them again."""

from dataclasses import replace

import numpy as np

from skextreme._base.bounds import nearest_values, pack
from skextreme._base.typing import Array
from skextreme._model.sample import Sample
from skextreme._numerics.averages import weighted_mean
from skextreme._numerics.perception import Perception


def stand_ins(bounds: Array, weight: Array | None) -> Array:
    """Return a finite value inside each (series, row) interval, to start from.

    In an open one it is as near as can be to the mean of what was measured.
    """
    lower, upper, nearest = bounds["lower"], bounds["upper"], nearest_values(bounds)
    known = ~np.isnan(nearest) * (1.0 if weight is None else weight)
    closed = np.isfinite(lower) & np.isfinite(upper)
    counted = np.where((closed * known).any(axis=1, keepdims=True), closed * known, known)
    typical = weighted_mean(np.nan_to_num(nearest), counted)
    return np.where(closed, nearest, np.clip(typical, lower, upper))


def refuse_uninformative(bounds: Array, n_parameters: int) -> None:
    """Refuse one series' bounds, in the user's sign, if they cannot determine a law."""
    lower, upper = bounds["lower"], bounds["upper"]
    if np.isinf(lower).all() or np.isinf(upper).all():
        side = "an upper" if np.isinf(lower).all() else "a lower"
        raise ValueError(
            f"Every row of y has only {side} bound, which says nothing of where the values lie. "
            "A fit needs some that were measured."
        )
    if lower.max() <= upper.min():
        raise ValueError(
            f"Every interval of y holds the value {lower.max():g}, so the data say nothing of the "
            "scale."
        )
    edges = np.unique(np.r_[lower, upper])
    if (count := np.isfinite(edges).sum()) < n_parameters:
        raise ValueError(
            f"The bounds of y take only {count} distinct values, which cannot determine "
            f"{n_parameters} parameters. Fix the shape, as with shape=0."
        )


def _like_a_measured_year(
    lower: Array, upper: Array, weight: Array, size: int, rng: np.random.Generator
) -> Array:
    """Return (size, row): each row itself or, if it is open, a row that was measured beyond it."""
    closed = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    donors = np.tile(np.arange(len(lower)), (size, 1))
    if not closed.size:
        return donors
    for near, far in ((lower, upper), (-upper, -lower)):
        ranked, rows = closed[np.argsort(far[closed])], np.isinf(near)
        totals = np.r_[0, np.cumsum(weight[ranked])]
        first = totals[np.searchsorted(far[ranked], far[rows]).clip(max=len(ranked) - 1)]
        marks = first + rng.random((size, rows.sum())) * (totals[-1] - first)
        donors[:, rows] = ranked[np.searchsorted(totals, marks, "right").clip(max=len(ranked)) - 1]
    return donors


def censor_like(record: Sample, rows: Array, simulated: Sample, rng: np.random.Generator) -> Sample:
    """Censor samples simulated at some of a record's `rows` as the record was censored.

    Each year keeps its thresholds. What lies between them is measured, to the width of that
    year's own interval.
    """
    assert record.bounds is not None
    lower, upper = record.bounds["lower"][0, rows], record.bounds["upper"][0, rows]
    values, size = simulated.values, len(simulated)
    weight = record.weights()[0, rows] / np.bincount(rows)[rows]
    floor = Perception.of(lower, upper, weight).draw(lower, upper, size, rng)
    ceiling = -Perception.of(-upper, -lower, weight).draw(-upper, -lower, size, rng)
    donors = _like_a_measured_year(lower, upper, weight, size, rng)
    origin, width = lower[donors], (upper - lower)[donors]
    with np.errstate(all="ignore"):
        low = np.where(width > 0, origin + width * np.floor((values - origin) / width), values)
    # With nothing measured, a year shows only which side of its threshold it is on.
    high = np.where(np.isinf(width), np.inf, low + width)
    low = np.where(np.isinf(width), -np.inf, low)
    sides = [values <= floor, values >= ceiling]
    bounds = pack(
        np.select(sides, [-np.inf, ceiling], np.maximum(low, floor)),
        np.select(sides, [floor, np.inf], np.minimum(high, ceiling)),
    )
    # A true value is inside its interval and the support, which a middle need not be.
    values = np.where(np.isfinite(bounds["upper"] - bounds["lower"]), values, np.nan)
    values = np.where(np.isnan(values), stand_ins(bounds, simulated.weight), values)
    return replace(simulated, values=values, bounds=bounds)
