"""The threshold of a threshold model: a constant, or a curve of the covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.frames import as_categories
from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.options import is_number, is_option
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._record.covariates import Covariates
from skextreme._record.folds import Folds
from skextreme._record.record import Record
from skextreme._record.rounding import Rounding

# A threshold with no more values than a year has half-months is a step for each season.
_MOST_SEASONS = 24


@stored_as("threshold", "levels", "curve", "sign", "frame_type", "chosen", "rounding", "offset")
@dataclass(frozen=True)
class Threshold:
    """A constant for each series, or a curve from a fitted regressor or a function."""

    levels: Array | None = None
    curve: Any = None
    sign: float = 1.0
    frame_type: Any = None
    #: Whether the data chose it, so that intervals must allow for the choice.
    chosen: bool = False
    #: A coarse rounding, which moves a curve to the boundaries between recorded values.
    rounding: Rounding | None = None
    #: For a smooth curve, how far that moves it on average.
    offset: float | None = None

    def matrix(self, covariates: Covariates) -> Any:
        """Return the covariates as the curve takes them: dates as years, a frame as a frame."""
        if self.frame_type is None:
            return covariates.values
        names = covariates.names
        frame = self.frame_type({name: covariates.column(k) for k, name in enumerate(names)})
        return as_categories(frame, [names[k] for k in covariates.categorical])

    def __call__(self, covariates: Covariates) -> Array:
        """Return what a peak's true value exceeds, as (series, row or 1), upper tail extreme."""
        levels = self._as_given(covariates)
        return levels if self.rounding is None else self.rounding.boundary(levels)

    def without_steps(self, covariates: Covariates) -> Array:
        """Return the same, but smooth if the curve is: the origin of a GPD and its rate."""
        if self.offset is None:
            return self(covariates)
        return self._as_given(covariates) + self.offset

    def on_boundaries(self, rounding: Rounding | None, training: Covariates) -> "Threshold":
        """Return the moving threshold that rounded values are really cut at."""
        if rounding is None or not rounding.coarse.any():
            return self
        given = self._as_given(training)
        smooth = len(np.unique(given)) > _MOST_SEASONS
        offset = float(np.mean(rounding.boundary(given) - given)) if smooth else None
        return replace(self, rounding=rounding, offset=offset)

    def _as_given(self, covariates: Covariates) -> Array:
        if self.levels is not None:
            return self.levels
        if covariates.held_out_threshold is not None:
            return self.sign * covariates.held_out_threshold[None]
        levels = as_floats(
            getattr(self.curve, "predict", self.curve)(self.matrix(covariates)), "threshold"
        )
        if levels.size != len(covariates):
            raise ValueError(f"The threshold gave {levels.size} values for {len(covariates)} rows.")
        refuse_not_finite(levels, "threshold")
        return self.sign * levels.reshape(1, -1)


def read_threshold(spec: Any, record: Record, sign: float) -> Threshold | None:
    """Read the `threshold` argument, fitting it if it is a regressor; None means automatic."""
    if is_option(spec, "auto"):
        return None
    if is_number(spec) and np.isfinite(spec):
        return Threshold(np.full((1, 1), sign * spec))
    if not (hasattr(spec, "fit") or callable(spec)):
        raise ValueError(
            "threshold must be 'auto', a finite number, a regressor or a function of X; got "
            f"{spec!r}."
        )
    covariates = record.covariates
    if not covariates.names:
        raise ValueError("A moving threshold needs covariates, but X is None.")
    threshold = Threshold(None, spec, sign, covariates.frame_type)
    if not hasattr(spec, "fit"):
        return threshold
    return replace(threshold, curve=_fitted(spec, threshold, record))


def _fitted(regressor: Any, threshold: Threshold, record: Record) -> Any:
    extra = {} if record.weights is None else {"sample_weight": record.weights}
    return clone(regressor).fit(threshold.matrix(record.covariates), record.values[0], **extra)


def with_held_out_threshold(regressor: Any, record: Record, folds: Folds) -> Record:
    """Predict each row's threshold without it. A flexible one hugs the rows that it has seen."""
    covariates = record.covariates
    threshold = Threshold(None, regressor, 1.0, covariates.frame_type)
    total, count = np.zeros((2, record.n_rows))
    for training, test in folds:
        without = replace(
            threshold, curve=_fitted(regressor, threshold, record.take_rows(training))
        )
        total[test] += without(covariates.take(test))[0]
        count[test] += 1
    if not count.all():
        raise ValueError(f"threshold_cv must hold out every row, but misses {np.sum(count == 0)}.")
    return replace(record, covariates=replace(covariates, held_out_threshold=total / count))
