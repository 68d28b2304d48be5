"""How rare a level is, row by row: its yearly probability and its return period."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.typing import Array
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.options import Answer, read_options, read_resampling
from skextreme._questions.intervals.quantities import LogIntensity
from skextreme.inference._results import ExceedanceProbability, ReturnPeriods


class _Rarity(Inquiry):
    """An inquiry into the yearly intensity of levels, which may differ by row and series."""

    def __init__(self, model: Any, X: Any, level: Any) -> None:
        super().__init__(model, X)
        levels, n_rows = as_floats(level, "level"), len(self.covariates)
        try:
            if self.slots is not None:
                table = np.broadcast_to(levels, (n_rows, self.n_series)).T[self.slots][..., None]
            elif levels.ndim == 2 or (n_rows == 1 and levels.ndim == 1):
                table = np.broadcast_to(levels, (1, n_rows, levels.shape[-1]))
            else:
                table = np.broadcast_to(levels, (1, n_rows))[..., None]
        except ValueError:
            raise ValueError(
                f"level has shape {levels.shape}, which does not fit {n_rows} rows. Give one "
                "level, one for each row, or several for all rows as [[a, b, c]]."
            ) from None
        refuse_not_finite(table if self.slots is None else table[self.converged], "level")
        self.flat, self.question = levels.ndim < 2, LogIntensity(self.scheme, self.to_model(table))
        self.check_levels(self.question.settings)
        self.axes = [self.row_axis(), *self.series_axis()]
        if self.slots is None:
            shared = (table == table[:, :1]).all()
            self.axes.append({"level": table[0, 0]} if shared else {"": np.arange(table.shape[2])})

    def shape(self, values: Array) -> Array:
        """Turn (series, row, level) into what the caller expects."""
        if self.slots is not None:
            return values[..., 0].T
        return values.ravel() if self.flat else values[0]


def _as_probability(intensity: Answer) -> Answer:
    value = -np.expm1(-intensity.value)
    if intensity.spread is None:
        return replace(intensity, value=value)
    with np.errstate(invalid="ignore"):
        std_error = np.nan_to_num(intensity.spread[0] * (1 - value), nan=np.inf, posinf=np.inf)
    spread = np.array([std_error, *-np.expm1(-intensity.spread[1:])])
    return replace(intensity, value=value, spread=spread)


def _reciprocal(result: Answer) -> Answer:
    with np.errstate(divide="ignore", over="ignore"):
        value, spread = 1 / result.value, result.spread
        if spread is not None:
            spread = np.array([spread[0] * value**2, 1 / spread[2], 1 / spread[1]])
    return replace(result, value=value, spread=spread)


@passes_keywords_to(read_resampling)
def exceedance_probability(
    model: Any,
    X: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    **resampling: Any,
) -> Any:
    """Return the probability that a level is exceeded at least once in a year.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X : array-like of shape (n_rows, n_features) or None
        Each row is the climate of one year.
    level : float or array-like
        One level, one for each row, or a 2-D array with a row for each row (or one for all) and
        a column for each level. For a batch it broadcasts against (n_rows, n_series).
    confidence : float, optional
        As in `return_levels`.
    method : str, default="auto"
        As in `return_levels`.
    predictive : bool, default=False
        As in `return_levels`.
    **resampling
        As in `return_levels`.

    Returns
    -------
    ndarray or ExceedanceProbability
        Of shape (n_rows,), (n_rows, n_levels) or, for a batch, (n_rows, n_series). With a
        `confidence`, a result that has ``probability``, ``std_error``, ``lower`` and ``upper``
        of that shape.

    See Also
    --------
    skextreme.return_periods : Return the return period of a level in each row's climate:
        `return_levels` inverted.
    skextreme.probability_ratio : Return how many times more likely a level is, in a year, in one
        climate than in another.

    Examples
    --------
    >>> from skextreme import GEVRegressor, exceedance_probability
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> exceedance_probability(model, None, 4.688).round(3)
    array([0.01])
    """
    options, inquiry = (
        read_options(confidence, method, predictive, **resampling),
        _Rarity(model, X, level),
    )
    result = _as_probability(inquiry.ask(replace(inquiry.question, at_least_once=True), options))
    fields = inquiry.present(result, options, inquiry.shape, inquiry.axes, is_level=False)
    if confidence is None:
        return fields[-1]
    return ExceedanceProbability(*fields, predictive=predictive)


@passes_keywords_to(read_resampling)
def return_periods(
    model: Any,
    X: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    **resampling: Any,
) -> ReturnPeriods:
    """Return the return period of a level in each row's climate: `return_levels` inverted.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        As in `exceedance_probability`.
    X : array-like of shape (n_rows, n_features) or None
        As in `exceedance_probability`.
    level : float or array-like
        As in `exceedance_probability`.
    confidence : float, optional
        As in `return_levels`.
    method : str, default="auto"
        As in `return_levels`.
    predictive : bool, default=False
        As in `return_levels`.
    **resampling
        As in `return_levels`.

    Returns
    -------
    ReturnPeriods
        ``period``, ``std_error``, ``lower`` and ``upper`` in years, shaped as that function's
        result. The period is infinite beyond the end point.

    See Also
    --------
    skextreme.return_levels : Return the levels for some return periods, in the climate of each row
        of X.
    skextreme.exceedance_probability : Return the probability that a level is exceeded at least once
        in a year.

    Examples
    --------
    >>> from skextreme import GEVRegressor, return_periods
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> return_periods(model, None, 4.688).period.round()
    array([100.])
    """
    options, inquiry = (
        read_options(confidence, method, predictive, **resampling),
        _Rarity(model, X, level),
    )
    yearly = inquiry.ask(inquiry.question, options)
    result = _reciprocal(yearly if inquiry.scheme.counts_clusters else _as_probability(yearly))
    fields = inquiry.present(result, options, inquiry.shape, inquiry.axes, is_level=False)
    return ReturnPeriods(*fields, predictive=predictive)
