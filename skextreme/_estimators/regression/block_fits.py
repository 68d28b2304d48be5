"""Fitting block extremes, of one series or many."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skextreme._base.bounds import as_bounds, censor_under, is_known, pack
from skextreme._base.numbers import is_censored
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, report
from skextreme._estimators.regression.fit import RegressionFit
from skextreme._estimators.regression.model import Model
from skextreme._model.block_checks import check_blocks
from skextreme._model.censoring import refuse_uninformative
from skextreme._model.fit_set import FitSet
from skextreme._model.sample import refuse_too_short
from skextreme._model.schemes.blocks import block_sample
from skextreme._record.covariates import Covariates
from skextreme._record.record import Record


@dataclass(frozen=True)
class _Censoring:
    """Reads values or bounds in the user's sign. Those under `limit` are censored there."""

    model: Model
    limit: float | None = None

    def censor(self, y: Array) -> Array:
        """Apply the limit, and return plain values if none is censored."""
        y = y if self.limit is None else censor_under(y, self.limit)
        if not is_censored(y):
            return y
        lower, upper = y["lower"], y["upper"]
        if self.model.scheme.family.log_base:
            # Such a law is positive anyway.
            lower = np.where((lower <= 0) & (upper > 0), -np.inf, lower)
        y = pack(lower, upper)
        if ((lower == upper) | ~is_known(y)).all():
            return np.where(lower == upper, lower, np.nan)
        return y

    def suspects(self, y: Array) -> Array:
        """Return the series of (series, row) that `check` might refuse."""
        if is_censored(y):
            return np.arange(len(y))
        positive = self.model.scheme.family.log_base or self.model.link
        if not positive:
            return np.zeros(0, int)
        return np.flatnonzero((y <= 0).reshape(len(y), -1).any(axis=1))

    def check(self, y: Array, weights: Array | None = None) -> None:
        """Refuse one series, with nothing missing, that the model cannot be fitted to."""
        model, bounds = self.model, as_bounds(y)
        if model.scheme.family.log_base and (outside := bounds["upper"] <= 0).any():
            raise ValueError(
                f"y is zero or negative in {outside.sum()} row(s), and so has no logarithm. Censor "
                "such years under the least flow that is measured, with low_outliers=that flow or "
                "'grubbs-beck', or use a family that takes no logarithm."
            )
        if model.link and (negative := bounds["upper"] < 0).any():
            raise ValueError(
                "A multiplier scales y about zero, so it needs a positive quantity such as rain "
                f"or flow, but y is negative in {negative.sum()} row(s). For anomalies or degrees "
                "Celsius, give the location and the scale terms of their own."
            )
        if not is_censored(y) or (bounds["lower"] == bounds["upper"]).all():
            return
        if model.method == "lmoments":
            raise ValueError(
                "L-moments need exact values, but some are censored. Use method='mle' or, for the "
                "Pearson families, method='ema'."
            )
        refuse_too_short(len(y) if weights is None else weights.sum(), len(y))
        free = len(model.layout.designs.keys() & {0, 1, 2}) - (model.prior is not None)
        refuse_uninformative(bounds, free)


def fit_blocks(
    record: Record,
    model_of: Callable[[Covariates, Array | None], Model],
    limit: float | None,
    resolution: Any,
) -> FitSet:
    """Fit every series. `model_of` builds the model on some rows; `limit` censors low values."""
    fits = FitSet.blank(len(record))
    with quietly() as of_all_rows:
        shared = model_of(record.covariates, record.weights)
    censoring = _Censoring(shared, limit)
    record = replace(record, values=censoring.censor(record.values))
    for k in censoring.suspects(record.values).tolist():
        with fits.attempt(k):
            censoring.check(record.values[k][is_known(record.values[k])], record.weights)
    together = [(fits.sound, record.take_series(fits.sound))] if fits.sound.size else []
    for series, own in together if shared.ignores_gaps else record.by_gaps(fits.sound):
        with fits.attempt(series):
            if own.n_rows == record.n_rows:
                model = replace(shared, training=shared.training.take_series(series))
                report(*of_all_rows)
            else:
                model = model_of(own.covariates, own.weights)
            if is_censored(own.values):
                own = replace(own, values=censoring.censor(own.values))
            sample, ordered = block_sample(own, model.scheme.sign, resolution)
            fit = RegressionFit(model, sample)
            fits.add(fit, series, fit.findings() + check_blocks(own, fit, ordered))
    return fits
