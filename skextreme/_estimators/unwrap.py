"""Reaching the estimator inside a Pipeline or a fitted search."""

from typing import Any, TypeVar

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from skextreme._input.covariates import split_columns
from skextreme._input.dates import read_dates
from skextreme._utils.warnings import warn
from skextreme.series._decimal_year import DecimalYear

Kind = TypeVar("Kind")
# Years never spread this far, and nanoseconds over a few hours already do.
_SPREAD_OF_CLOCK_TICKS = 1e13


def _warn_of_scaled_dates(step: Any, X: Any) -> None:
    """Warn where a scaler, not DecimalYear, meets dates now or met them when it was fitted."""
    if isinstance(step, DecimalYear | Pipeline) or not hasattr(step, "scale_"):
        return
    has_dates = any(read_dates(column[:1], "X") for column in split_columns(X)[0])
    centre = getattr(step, "mean_", None)
    if has_dates or (centre is not None and np.max(step.scale_) > _SPREAD_OF_CLOCK_TICKS):
        warn(
            f"{type(step).__name__} reads dates as raw clock ticks, whose size depends on the "
            "date type, and cannot read years in their place. Put DecimalYear() before it."
        )


def unwrap(model: Any, X: Any) -> tuple[Any, Any]:
    """Return the final estimator, and X as it reaches that estimator."""
    while True:
        if isinstance(model, Pipeline):
            *steps, model = (step for _, step in model.steps)
            for step in steps:
                if X is not None and step not in (None, "passthrough"):
                    _warn_of_scaled_dates(step, X)
                    X = step.transform(X)
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "refit") and hasattr(model, "estimator"):
            raise NotFittedError(
                f"This {type(model).__name__} has no best_estimator_: fit it first, with refit on."
            )
        else:
            return model, X


def unwrap_as(kind: type[Kind], model: Any, X: Any) -> tuple[Kind, Any]:
    """Unwrap, and refuse an estimator of another kind."""
    estimator, X = unwrap(model, X)
    if not isinstance(estimator, kind):
        raise TypeError(
            f"{type(estimator).__name__} is not a model of extremes that can answer this. Pass a "
            "fitted skextreme regressor, or a Pipeline or search that ends in one."
        )
    return estimator, X
