"""Warning of a question at a row far outside the record."""

from dataclasses import replace

import numpy as np

from skextreme._base.warnings import warn
from skextreme._estimators.regression.model import Model
from skextreme._model.fit import ParametricFit
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import LOCATION

# A row is far outside beyond this many times the range of the record: 2100, from 25 years.
_FAR_OUTSIDE = 3


def _grows(model: Model, position: int, value: float, series: int) -> bool:
    """Tell whether any term runs far off at one column's value, as a periodic one does not."""
    training = model.training.take_series(np.array([series]))
    seen = training.by_series[0, :: max(len(training) // 200, 1)]
    values = np.r_[seen, seen[:1]][None]
    values[0, -1, position] = value
    model = replace(model, training=training)
    columns = [model.columns(k, values) for k in model.layout.designs]
    sizes = np.abs(np.concatenate([each[0] for each in columns if each is not None]))
    return bool((sizes[:, -1] > 2 * sizes[:, :-1].max(axis=1)).any())


def _loses_its_way(fit: ParametricFit, row: Covariates) -> bool:
    """Tell whether the location is less sure, at a row, than the record's range."""
    errors = np.linalg.norm(fit.covariance_factor(row)[LOCATION, :, 0], axis=1)
    ranges = np.ptp(fit.scheme.family.to_linear(fit.sample.values), axis=1)
    return bool(np.median((2 * errors / ranges)[fit.converged]) > 1)


def check_extrapolation(fit: ParametricFit, model: Model, covariates: Covariates) -> None:
    """Warn where a term is continued to several times its range, or a spline beyond telling."""
    has_spline = len(model.layout.penalties) > 0 and fit.converged.any()
    for k in model.layout.positions() if covariates.names else ():
        seen, asked = model.training.by_series[..., k], covariates.by_series[..., k]
        ends = seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            ranges = np.nan_to_num(np.maximum(ends[0] - asked, asked - ends[1]) / np.ptp(ends, 0))
        series, row = np.unravel_index(ranges.argmax(), ranges.shape)
        low, high = (end[series % len(end), 0] for end in ends)
        value, beyond = asked[series % len(asked), row], ranges[series, row]
        far = beyond > _FAR_OUTSIDE and high > low and _grows(model, k, value, int(series))
        continued = has_spline and beyond > 0
        if far or (continued and _loses_its_way(fit, covariates.take(np.array([row])))):
            warn(
                f"X has {covariates.names[k]} = {value:.6g}, far outside the "
                f"{low:.6g} to {high:.6g} of the fit, so the answer rests on a trend continued "
                "that far. Check the units, ask about a nearer row, or use a stiffer trend.",
                "extrapolation",
            )
