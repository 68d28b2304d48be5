"""Maps of the answers to every question."""

from functools import partial
from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.numbers import as_floats
from skextreme._base.options import check_periods
from skextreme._base.typing import Array
from skextreme._questions import change as _change
from skextreme._questions import horizon as _horizon
from skextreme._questions import levels as _levels
from skextreme._questions import rarity as _rarity
from skextreme._questions.intervals.options import read_resampling
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import layers
from skextreme.xarray._answers import (
    by_levels,
    by_periods,
    horizon_levels,
    parameter_values,
    ratios,
)
from skextreme.xarray._asking import Asking
from skextreme.xarray._fit import GridFit


def _periods(periods: Any) -> Array:
    return np.atleast_1d(check_periods(periods, shortest=0))


@passes_keywords_to(_levels.return_levels)
def return_levels(
    model: GridFit, X: Any, periods: Any, *, confidence: float | None = None, **settings: Any
) -> Any:
    """Return each cell's levels, with the grid's coordinates and units.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X : array-like, DataArray, Dataset or None
        Values of the fit's coordinate, such as ``[1960, 2020]``, or rows of its covariates.
        Labelled ones may differ from cell to cell. None serves a model that uses none.
    periods : float or sequence of float
        In years.
    confidence : float, optional
        As in `skextreme.return_levels`.
    **settings
        As in `skextreme.return_levels`.

    Returns
    -------
    Dataset
        ``level`` and, with `confidence`, ``std_error``, ``lower`` and ``upper``, over the grid's
        other dimensions, "period" and (unless X is None) the fit's dimension. ``status`` says
        why a cell is NaN. It is lazy if the data were.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.return_levels : Return the levels for some return periods, in the climate of each row
        of X.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> grids.return_levels(grids.fit(GEVRegressor(), maxima), [0, 59], 100).level.dims
    ('station', 'time', 'period')
    """
    asking, years = Asking(model, X, confidence, settings), _periods(periods)
    question = partial(by_periods, _levels.return_levels, "level", years, asking.settings)
    return asking.ask(
        question, dict.fromkeys(asking.names("level"), asking.units), {"period": years}
    )


@passes_keywords_to(_levels.return_levels)
def parameters(
    model: GridFit, X: Any = None, *, confidence: float | None = None, **settings: Any
) -> Any:
    """Return maps of the law's parameters.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X : array-like, DataArray, Dataset or None
        The climates, as in `return_levels`.
    confidence : float, optional
        As in `skextreme.return_levels`.
    **settings
        As in `skextreme.return_levels`.

    Returns
    -------
    Dataset
        ``location``, ``scale`` and ``shape`` or, for a GPD, ``scale``, ``shape`` and ``rate``. With
        `confidence`, each has its ``_std_error``, ``_lower`` and ``_upper``, by default by the
        delta method.

    See Also
    --------
    skextreme.xarray.return_levels : Return each cell's levels, with the grid's coordinates and
        units.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.parameters(model, [59]).scale.dims
    ('station', 'time')
    """
    asking = Asking(model, X, confidence, settings)
    final = layers(model._recipe.estimator)[-1]
    if not isinstance(final, ModelsOneSeries):
        raise TypeError(f"{type(final).__name__} is not a model of extremes, and has no such map.")
    known = {"location": asking.units, "scale": asking.units, "shape": "1", "rate": "year-1"}
    names = final._get_parameter_names()
    units = asking.with_limits({name: known[name] for name in names})
    return asking.ask(partial(parameter_values, names, asking.settings), units, {})


@passes_keywords_to(_rarity.exceedance_probability, read_resampling)
def exceedance_probability(
    model: GridFit, X: Any, level: Any, *, confidence: float | None = None, **settings: Any
) -> Any:
    """Return maps of the probability that a level is exceeded in a year.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X : array-like, DataArray, Dataset or None
        The climates, as in `return_levels`.
    level : float, sequence of float or DataArray
        One level, several (along a new dimension "level"), or a map with one for each cell.
    confidence : float, optional
        As in `skextreme.exceedance_probability`.
    **settings
        As in `skextreme.exceedance_probability`.

    Returns
    -------
    Dataset
        ``probability``, with its limits and ``status`` as in `return_levels`.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.exceedance_probability : Return the probability that a level is exceeded at least once
        in a year.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.exceedance_probability(model, [59], 38).probability.dims
    ('station', 'time')
    """
    asking = Asking(model, X, confidence, settings)
    levels, axes, own = asking.read_level(level)
    question = partial(
        by_levels, _rarity.exceedance_probability, "probability", levels, asking.settings
    )
    return asking.ask(
        question, dict.fromkeys(asking.names("probability"), "1"), axes, arguments=own
    )


@passes_keywords_to(_rarity.return_periods, read_resampling)
def return_periods(
    model: GridFit, X: Any, level: Any, *, confidence: float | None = None, **settings: Any
) -> Any:
    """Return maps of a level's return period.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X : array-like, DataArray, Dataset or None
        The climates, as in `return_levels`.
    level : float, sequence of float or DataArray
        One level, several (along a new dimension "level"), or a map with one for each cell.
    confidence : float, optional
        As in `skextreme.return_periods`.
    **settings
        As in `skextreme.return_periods`.

    Returns
    -------
    Dataset
        ``period``, with its limits and ``status`` as in `return_levels`.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.return_periods : Return the return period of a level in each row's climate:
        `return_levels` inverted.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.return_periods(model, [59], maxima.max("time")).period.dims
    ('station', 'time')
    """
    asking = Asking(model, X, confidence, settings)
    levels, axes, own = asking.read_level(level)
    question = partial(by_levels, _rarity.return_periods, "period", levels, asking.settings)
    return asking.ask(question, dict.fromkeys(asking.names("period"), "year"), axes, arguments=own)


@passes_keywords_to(_horizon.horizon_level, read_resampling)
def horizon_level(
    model: GridFit,
    X: Any,
    *,
    expected_exceedances: Any = None,
    risk: Any = None,
    confidence: float | None = None,
    **settings: Any,
) -> Any:
    """Return maps of the level to design for over a span of changing climate.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X : array-like, DataArray, Dataset or None
        The climates that make up the span, as in `return_levels`.
    expected_exceedances, risk : float or sequence of float, optional
        Give exactly one. Several values make a dimension of that name.
    confidence : float, optional
        As in `skextreme.horizon_level`.
    **settings
        As in `skextreme.horizon_level`.

    Returns
    -------
    Dataset
        ``level``, with its limits and ``status`` as in `return_levels`.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.horizon_level : Return the level to design for over a span of changing climate.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.horizon_level(model, range(60, 90), risk=0.1).level.dims
    ('station',)
    """
    targets = {"expected_exceedances": expected_exceedances, "risk": risk}
    given = {name: as_floats(value, name) for name, value in targets.items() if value is not None}
    asking = Asking(
        model, X, confidence, settings | {k: np.atleast_1d(v) for k, v in given.items()}
    )
    axes = {name: values for name, values in given.items() if values.ndim}
    units = dict.fromkeys(asking.names("level"), asking.units)
    return asking.ask(partial(horizon_levels, asking.settings), units, axes, by_row=False)


@passes_keywords_to(_change.level_change, read_resampling)
def level_change(
    model: GridFit,
    X: Any,
    reference: Any,
    periods: Any,
    *,
    relative: bool = False,
    confidence: float | None = None,
    **settings: Any,
) -> Any:
    """Return maps of the change in return levels since a reference climate.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X, reference : array-like, DataArray or Dataset
        The climates of interest and the one to compare them with, as in `return_levels`.
    periods : float or sequence of float
        In years.
    relative : bool, default=False
        Give the change as a share of the reference's level.
    confidence : float, optional
        As in `skextreme.level_change`.
    **settings
        As in `skextreme.level_change`.

    Returns
    -------
    Dataset
        ``change``, with its limits and ``status`` as in `return_levels`.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.level_change : Return how much higher the return levels are in each row's climate than
        in a reference one.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.level_change(model, [59], [0], 100).change.dims
    ('station', 'time', 'period')
    """
    asking = Asking(model, X, confidence, settings | {"relative": relative})
    years, units = (
        _periods(periods),
        dict.fromkeys(asking.names("change"), "1" if relative else asking.units),
    )
    question = partial(by_periods, _change.level_change, "change", years, asking.settings)
    return asking.ask(question, units, {"period": years}, reference=model._climates(reference))


@passes_keywords_to(_change.probability_ratio, read_resampling)
def probability_ratio(
    model: GridFit,
    X: Any,
    reference: Any,
    level: Any,
    *,
    confidence: float | None = None,
    **settings: Any,
) -> Any:
    """Return maps of how many times more likely a level is in one climate than in another.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X, reference : array-like, DataArray or Dataset
        One climate each, as in `return_levels`.
    level : float, sequence of float or DataArray
        One level, several (along a new dimension "level"), or a map with one for each cell.
    confidence : float, optional
        As in `skextreme.probability_ratio`.
    **settings
        As in `skextreme.probability_ratio`.

    Returns
    -------
    Dataset
        ``ratio``, with its limits and ``status`` as in `return_levels`.

    See Also
    --------
    skextreme.xarray.fit : Set up one model for each cell of a grid.
    skextreme.probability_ratio : Return how many times more likely a level is, in a year, in one
        climate than in another.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.probability_ratio(model, [59], [0], 33).ratio.dims
    ('station',)
    """
    asking = Asking(model, X, confidence, settings)
    levels, axes, own = asking.read_level(level)
    question, units = (
        partial(ratios, levels, asking.settings),
        dict.fromkeys(asking.names("ratio"), "1"),
    )
    return asking.ask(
        question, units, axes, by_row=False, reference=model._climates(reference), arguments=own
    )
