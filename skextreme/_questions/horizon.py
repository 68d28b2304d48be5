"""Questions about a span of time."""

from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.typing import Array
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals import quantities as questions
from skextreme._questions.intervals.options import (
    Answer,
    IntervalOptions,
    read_options,
    read_resampling,
)
from skextreme.inference._results import ExceedanceCount, HorizonLevel


def _read_settings(values: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Array:
    settings = as_floats(values, name)
    if settings.ndim > 1 or not settings.size or not ((settings > low) & (settings < high)).all():
        limits = "".join(
            f", {word} {end:g}"
            for word, end in (("above", low), ("below", high))
            if np.isfinite(end)
        )
        raise ValueError(f"{name} must be one or more finite numbers{limits}; got {values!r}.")
    return settings


def read_levels(inquiry: Inquiry, level: Any) -> tuple[Array, Array]:
    """Return labels for the levels, and the levels as a question's checked settings."""
    levels = as_floats(level, "level")
    if inquiry.slots is not None and levels.ndim == 2 and len(levels) == inquiry.n_series:
        own = levels[inquiry.slots]
        refuse_not_finite(own[inquiry.converged], "level")
        levels, settings = np.arange(levels.shape[1]), inquiry.to_model(own[:, None])
    else:
        levels = _read_settings(level, "level")
        settings = inquiry.to_model(np.atleast_1d(levels))
    inquiry.check_levels(settings)
    return levels, settings


def _read_duration(duration: Any, n_rows: int) -> Array:
    years = _read_settings(duration, "duration", 0)
    if years.size not in (1, n_rows):
        raise ValueError(f"duration has {years.size} entries for {n_rows} rows.")
    return np.broadcast_to(years, n_rows)


def present_by_setting(
    inquiry: Inquiry,
    result: Answer,
    options: IntervalOptions,
    name: str,
    given: Array,
    is_level: bool,
) -> tuple[Any, ...]:
    """Drop the axes that the caller did not ask for."""

    def shape(values: Array) -> Any:
        values = values[:, 0] if given.ndim else values[:, 0, 0]
        if inquiry.slots is not None:
            return values
        return values[0] if given.ndim else float(values[0])

    axes = [*inquiry.series_axis(), {name: np.atleast_1d(given)}]
    return inquiry.present(result, options, shape, axes, is_level)


@passes_keywords_to(read_resampling)
def exceedance_count(
    model: Any,
    X: Any,
    level: Any,
    *,
    duration: Any = 1.0,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    **resampling: Any,
) -> ExceedanceCount:
    """Return the expected number of exceedances of a level over a span (Smith 1989, eq. 4.3).

    Threshold models count clusters; block models count the blocks whose extreme exceeds.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X : array-like of shape (n_rows, n_features) or None
        The rows together make up the span: future years, or the days of one year.
    level : float or sequence of float
        The level or levels. For a batch, an array (n_series, n_levels) gives each series its own.
    duration : float or array-like of shape (n_rows,), default=1.0
        The years that each row lasts.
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
    ExceedanceCount
        ``count``, ``std_error``, ``lower`` and ``upper``: numbers for one level, arrays for
        several, with a leading series axis for a batch.

    See Also
    --------
    skextreme.horizon_level : Return the level to design for over a span of changing climate.
    skextreme.exceedance_probability : Return the probability that a level is exceeded at least once
        in a year.

    References
    ----------
    Smith, R. L. (1989). Extreme value analysis of environmental time series: an application to
    trend detection in ground-level ozone. Statistical Science 4, 367–393.

    Examples
    --------
    >>> from skextreme import GEVRegressor, exceedance_count
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> round(exceedance_count(model, None, 4.688, duration=50).count, 2)
    0.5
    """
    options, inquiry = read_options(confidence, method, predictive, **resampling), Inquiry(model, X)
    scheme, years = inquiry.scheme, _read_duration(duration, len(inquiry.covariates))
    levels, settings = read_levels(inquiry, level)
    result = inquiry.ask(
        questions.LogCount(
            scheme, settings, years, not scheme.counts_clusters, at_least_once=False
        ),
        options,
    )
    fields = present_by_setting(inquiry, result, options, "level", levels, is_level=False)
    return ExceedanceCount(*fields, predictive=predictive)


@passes_keywords_to(read_resampling)
def horizon_level(
    model: Any,
    X: Any,
    *,
    expected_exceedances: Any = None,
    risk: Any = None,
    duration: Any = 1.0,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    **resampling: Any,
) -> HorizonLevel:
    """Return the level to design for over a span of changing climate.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X : array-like of shape (n_rows, n_features) or None
        The rows together make up the span: future years, or the days of one year.
    expected_exceedances : float or sequence of float, optional
        Find the level exceeded this often, on average, over the span (Hoang 2010, 8.2.2.2).
    risk : float or sequence of float, optional
        Or find the level with this probability of being exceeded at least once: the design life
        level of Rootzén and Katz (2013). Give exactly one of the two. With `predictive`, all the
        years share each draw of the parameters.
    duration : float or array-like of shape (n_rows,), default=1.0
        The years that each row lasts.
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
    HorizonLevel
        ``level``, ``std_error``, ``lower`` and ``upper``: numbers for one target, arrays for
        several, with a leading series axis for a batch.

    See Also
    --------
    skextreme.exceedance_count : Return the expected number of exceedances of a level over a span.
    skextreme.return_levels : Return the levels for some return periods, in the climate of each row
        of X.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Rootzén, H. and Katz, R. W. (2013). Design Life Level: quantifying risk in a changing climate.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import GEVRegressor, horizon_level
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> model = GEVRegressor().fit(venice.year[:, None], venice.r1)
    >>> round(horizon_level(model, np.arange(1982, 2032)[:, None], risk=0.05).level)
    234
    """
    if (expected_exceedances is None) == (risk is None):
        raise ValueError("Give exactly one of expected_exceedances and risk.")
    options, inquiry = read_options(confidence, method, predictive, **resampling), Inquiry(model, X)
    scheme, years = inquiry.scheme, _read_duration(duration, len(inquiry.covariates))
    blocks = risk is None and not scheme.counts_clusters
    if risk is None:
        name, most = "expected_exceedances", np.inf
        if blocks:
            most = years.sum() * scheme.blocks_per_year
        given = counts = _read_settings(expected_exceedances, name, 0, most)
    else:
        name, given = "risk", _read_settings(risk, "risk", 0, 1)
        counts = -np.log1p(-given)
    result = inquiry.ask(
        questions.HorizonLevel(
            scheme, np.log(np.atleast_1d(counts)), years, blocks, at_least_once=risk is not None
        ),
        options,
    )
    inquiry.check_levels(result.value)
    fields = present_by_setting(inquiry, result, options, name, given, is_level=True)
    return HorizonLevel(*fields, predictive=predictive)
