"""Return levels and yearly probabilities, row by row."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._input.numbers import as_floats, refuse_not_finite
from skextreme._intervals.answer import read_options
from skextreme._intervals.questions import LogIntensity, ReturnLevel
from skextreme._utils.typing import Array
from skextreme.inference._asking import Inquiry
from skextreme.inference._results import ExceedanceProbability, ReturnLevels


def return_levels(
    model: Any,
    X: Any,
    periods: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    n_resamples: int = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
    resampling: str = "parametric",
    block_length: int = 1,
    verbose: bool = False,
) -> ReturnLevels:
    """Return the levels for some return periods, in the climate of each row of X.

    For block models the T-year level is the ``1 - 1/T`` quantile of the annual maximum. For
    threshold models it is crossed by one cluster every T years on average.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X : array-like of shape (n_rows, n_features) or None
        The covariates. None gives one row, for a model that uses none.
    periods : float or sequence of float
        In years.
    confidence : float, optional
        The intervals' coverage, such as 0.95. Without it there are no intervals.
    method : {"auto", "delta", "profile", "modified-profile", "simulation", "bootstrap"}
        "auto" is the best calibrated one for the model: usually "modified-profile", the profile
        likelihood with the r* correction. "simulation" draws the parameters from their normal
        approximation; "bootstrap" refits. Both take percentiles.
    n_resamples : int, default=999
        The draws of "simulation" and "bootstrap".
    random_state : int or Generator, optional
        Their source of randomness.
    n_jobs : int, optional
        Processes for large bootstraps and batches. The result does not depend on it.
    resampling : {"parametric", "residual"}, default="parametric"
        Whether the bootstrap draws from the fitted law or from the residuals.
    block_length : int, default=1
        Resample residuals in runs of this length, to keep their dependence.
    verbose : bool, default=False
        Show the progress of large jobs.

    Returns
    -------
    ReturnLevels
        ``level``, ``std_error``, ``lower`` and ``upper`` of shape (n_rows, n_periods), or
        (n_rows, n_series, n_periods) for a batch; ``periods``; the ``method`` used; and
        ``n_failed``, the bootstrap refits left out. An unbounded limit is inf, with a warning.

    Examples
    --------
    >>> from skextreme import GEVRegressor, return_levels
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> return_levels(model, None, [10, 100], confidence=0.95, method="profile")
    Return levels with 95% intervals (profile)
    period  level  std_error  lower  upper
        10  4.296     0.0550  4.205  4.445
       100  4.688     0.1588  4.490  5.261
    """
    options = read_options(
        confidence,
        method,
        n_resamples=n_resamples,
        random_state=random_state,
        n_jobs=n_jobs,
        resampling=resampling,
        block_length=block_length,
        verbose=verbose,
    )
    inquiry = Inquiry(model, X)
    intensities = np.atleast_1d(inquiry.scheme.period_intensity(periods))
    if intensities.ndim != 1:
        raise ValueError(f"periods must be a number or a flat list; got shape {intensities.shape}.")
    question = ReturnLevel(inquiry.scheme, intensities)
    result = inquiry.ask(question, options)
    inquiry.check_levels(result.value)
    years = np.array(periods, dtype=float, ndmin=1)
    axes = [inquiry.row_axis(), *inquiry.series_axis(), {"period": years}]

    def shape(values: Array) -> Array:
        return values[0] if inquiry.slots is None else values.transpose(1, 0, 2)

    fields: Any = (*inquiry.present(result, options, shape, axes), years)
    return ReturnLevels(*fields)


def exceedance_probability(
    model: Any,
    X: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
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
    confidence, method, **resampling
        As in `return_levels`.

    Returns
    -------
    ndarray or ExceedanceProbability
        Of shape (n_rows,), (n_rows, n_levels) or, for a batch, (n_rows, n_series). With a
        `confidence`, a result that has ``probability``, ``std_error``, ``lower`` and ``upper``
        of that shape.

    Examples
    --------
    >>> from skextreme import GEVRegressor, exceedance_probability
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> exceedance_probability(model, None, 4.688).round(3)
    array([0.01])
    """
    options, levels = read_options(confidence, method, **resampling), as_floats(level, "level")
    inquiry = Inquiry(model, X)
    n_rows, single = len(inquiry.covariates), inquiry.slots is None
    try:
        if not single:
            wide = np.broadcast_to(levels, (n_rows, inquiry.n_series))
            table = wide.T[inquiry.slots][..., None]
        elif levels.ndim == 2 or (n_rows == 1 and levels.ndim == 1):
            table = np.broadcast_to(levels, (1, n_rows, levels.shape[-1]))
        else:
            table = np.broadcast_to(levels, (1, n_rows))[..., None]
    except ValueError:
        raise ValueError(
            f"level has shape {levels.shape}, which does not fit {n_rows} rows. Give one level, "
            "one for each row, or several for all rows as [[a, b, c]]."
        ) from None
    refuse_not_finite(table if single else table[inquiry.converged], "level")
    table = inquiry.scheme.sign * table
    inquiry.check_levels(table)
    intensity = inquiry.ask(LogIntensity(inquiry.scheme, table), options)
    result = replace(intensity, value=-np.expm1(-intensity.value))

    def shape(values: Array) -> Array:
        if not single:
            return values[..., 0].T
        return values[0] if levels.ndim == 2 else values.ravel()

    if intensity.spread is None:
        return shape(inquiry.by_series(result.value))
    with np.errstate(invalid="ignore"):
        std_error = np.nan_to_num(
            intensity.spread[0] * (1 - result.value), nan=np.inf, posinf=np.inf
        )
    result = replace(result, spread=np.array([std_error, *-np.expm1(-intensity.spread[1:])]))
    axes = [inquiry.row_axis(), *inquiry.series_axis()]
    if single and (table == table[:, :1]).all():
        axes.append({"level": inquiry.scheme.sign * table[0, 0]})
    elif single:
        axes.append({"": np.arange(table.shape[2])})
    return ExceedanceProbability(*inquiry.present(result, options, shape, axes, is_level=False))
