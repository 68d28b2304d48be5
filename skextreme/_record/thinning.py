"""Rows that are every g-th one of a finer record, as in a fold of a cross-validation."""

import numpy as np

from skextreme._base.typing import Array

# The steps, in hours, at which records are really kept.
_USUAL_HOURS = (1, 2, 3, 4, 6, 8, 12, 24, 7 * 24)
# Months and years keep their own step in any fold.
_LONGEST_DAYS = 27
# Holes follow a schedule if there are this many, and this share of them are equally far apart.
_FEWEST_HOLES, _ON_SCHEDULE = 8, 0.7


def _has_periodic_holes(instants: Array, step: float) -> bool:
    """Tell whether every k-th row is absent, as a fold's test rows are."""
    spacings = np.diff(np.flatnonzero(np.round(np.diff(instants) / step) == 2))
    if len(spacings) < _FEWEST_HOLES:
        return False
    usual = np.bincount(spacings).argmax()
    return bool(usual * np.sum(spacings == usual) >= _ON_SCHEDULE * len(instants))


def read_thinning(instants: Array, step: float, per_year: float) -> tuple[float, str] | None:
    """Return the whole record's rows a year and a warning, if the rows may be part of one.

    An unusual step with periodic holes is taken for a fold. Either sign alone only draws a warning.
    """
    hours = round(24 * step)
    if abs(24 * step - hours) > 1e-3 or hours in (0, 1, 24) or step > _LONGEST_DAYS:
        return None
    unusual, holes = hours not in _USUAL_HOURS, _has_periodic_holes(instants, step)
    if not unusual and not holes:
        return None
    stride, unit = (hours, "hours") if hours % 24 else (hours // 24, "days")
    taken = "a fold of" if unusual and holes else "a whole record, not a fold of"
    message = (
        f"The rows are {stride} {unit} apart, and were taken for {taken} one kept in single "
        f"{unit}. Set observations_per_year={per_year:.6g} for a whole record, or "
        f"{stride * per_year:.6g} for a fold. Such a fold hides the clusters: for levels, split "
        "with WholeYearsCV."
    )
    return (stride * per_year if unusual and holes else per_year), message
