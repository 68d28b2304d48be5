"""Variants of a fitted regressor with another trend in one parameter."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.options import check_choice, is_number, is_option
from skextreme._base.typing import Array
from skextreme._model.fit import Fit
from skextreme.terms._design import read_terms

# Each candidate is refitted in every simulation, and near neighbours fit alike.
_MOST_CANDIDATES = 30


def trend_settings(
    fitted: Any, parameter: str | None, column: Any, terms: list[Any]
) -> dict[str, Any]:
    """Return the parameters that put `terms` in place of a parameter's terms in one column."""
    settings, training = fitted.get_params(deep=False), fitted._get_fit().training
    names = [name for name in ("location", "scale", "shape", "rate") if name in settings]
    if not names:
        raise TypeError(
            f"{type(fitted).__name__} has no terms to vary. Use GEVRegressor or one of its kin."
        )
    name = check_choice(names[0] if parameter is None else parameter, "parameter", names)
    position, current = training.position(column), settings[name]
    if is_number(current) or is_option(current, "kernel"):
        current = "constant"
    others = read_terms(current, name, training, settings.get("n_knots", 20))
    kept = [term for term in others if position not in map(training.position, term._columns())]
    return {name: [*kept, *terms] or "constant"}


def with_trend(fitted: Any, parameter: str | None, column: Any, terms: list[Any]) -> Any:
    """Return an unfitted copy with those parameters."""
    return clone(fitted).set_params(**trend_settings(fitted, parameter, column, terms))


def break_candidates(fit: Fit, column: Any, trim: float) -> Array:
    """Return values of a column, evenly spread through the extremes, at which a line may bend."""
    x = fit.training.values[fit.sample.rows[0], fit.training.position(column)]
    corners = np.unique(
        np.quantile(x, np.linspace(trim, 1 - trim, _MOST_CANDIDATES), method="nearest")
    )
    corners = corners[(corners > x.min()) & (corners < x.max())]
    if not corners.size:
        raise ValueError(f"Column {column!r} has too few distinct values to hold a break.")
    return corners
