"""How rare a level is, row by row: its yearly probability and its return period."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats
from skextreme._base.typing import Array
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import Estimate, Labels, Settings
from skextreme._questions.intervals.options import read_options
from skextreme._questions.intervals.question import LogIntensity
from skextreme._questions.levels import return_levels
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question, shaped
from skextreme._questions.settings import own_levels


def _read_levels_by_row(inquiry: Inquiry, level: Any) -> Settings:
    """Read levels that may differ by row and, in a batch, by series."""
    if isinstance(level, Settings):
        return level
    levels, n_rows = as_floats(level, "level"), len(inquiry.rows)
    try:
        if inquiry.labels is not None:
            table = np.broadcast_to(levels, (n_rows, inquiry.n_series)).T[..., None]
        elif levels.ndim == 2 or (n_rows == 1 and levels.ndim == 1):
            table = np.broadcast_to(levels, (1, n_rows, levels.shape[-1]))
        else:
            table = np.broadcast_to(levels, (1, n_rows))[..., None]
    except ValueError:
        advice = "one for each row, or several for all rows as [[a, b, c]]"
        if inquiry.labels is not None:
            advice = f"or a table of rows by series, of shape {n_rows, inquiry.n_series}"
        raise ValueError(
            f"level has shape {levels.shape}, which does not fit {n_rows} rows. Give one "
            f"level, {advice}."
        ) from None
    if inquiry.labels is not None:
        return own_levels(inquiry, table, False, None)
    shared = (table == table[:, :1]).all()
    return own_levels(inquiry, table, levels.ndim == 2, table[0, 0].copy() if shared else None)


class _Rarities(Estimates):
    @classmethod
    def _shape(cls, array: Array, labels: Labels) -> Any:
        """Keep a flat list of levels flat, whether it had one for each row or several for one."""
        flat = labels.series is None and not labels.settings.listed
        return array.ravel() if flat else shaped(array, labels)


def _as_probability(intensity: Estimate) -> Estimate:
    return intensity.transformed(lambda yearly: -np.expm1(-yearly), np.exp(-intensity.value))


def _probabilities(part: Part, levels: Array) -> Estimate:
    levels = part.to_model(levels)
    intensity = part.ask(LogIntensity(part.scheme, levels, at_least_once=True))
    return part.about(_as_probability(intensity), levels)


def as_periods(part: Part, intensity: Estimate) -> Estimate:
    """Return the years between clusters, or one over a year's chance of an exceedance."""
    yearly = intensity if part.scheme.counts_clusters else _as_probability(intensity)
    with np.errstate(divide="ignore", over="ignore"):
        return yearly.transformed(np.reciprocal, yearly.value**-2.0, falling=True)


def periods_of(part: Part, levels: Array) -> Estimate:
    """Return the return periods of some levels."""
    levels = part.to_model(levels)
    return part.about(as_periods(part, part.ask(LogIntensity(part.scheme, levels))), levels)


@dataclass(frozen=True, repr=False)
class ExceedanceProbability(_Rarities):
    """The result of `exceedance_probability`, when it is given a confidence.

    Attributes
    ----------
    probability : ndarray
        One for each row.

    See Also
    --------
    skextreme.exceedance_probability : Return a level's chance of being exceeded in a year.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.exceedance_probability(model, None, 4.5, confidence=0.95).upper.round(2)
    array([0.09])
    """

    probability: Array
    _name, _heading = "probability", "Yearly probabilities of exceedance"


def _probability_view(estimate: Estimate) -> Any:
    table = ExceedanceProbability._of(estimate)
    return table if table.confidence else table.probability


@question(_probability_view)
@with_arguments_of(return_levels)
def exceedance_probability(
    model: Any,
    X: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return the probability that a level is exceeded at least once in a year.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features) or None
        Each row is the climate of one year.
    level : float or array-like
        One level, one for each row, or a 2-D array with a row for each row (or one for all) and
        a column for each level. For a batch it broadcasts against (n_rows, n_series).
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
    skextreme.return_periods : Return the return period of a level.
    skextreme.probability_ratio : Return how many times more likely a level has become.

    Examples
    --------
    >>> from skextreme import GEVRegressor, exceedance_probability
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> exceedance_probability(model, None, 4.688).round(3)
    array([0.01])
    """
    inquiry = Inquiry(
        model, X, read_options(confidence, method, predictive, allowances, **resampling)
    )
    return inquiry.ask("probability", _probabilities, _read_levels_by_row(inquiry, level), "1")


@dataclass(frozen=True, repr=False)
class ReturnPeriods(_Rarities):
    """The result of `return_periods`.

    Attributes
    ----------
    period : ndarray
        One for each row, in years.

    See Also
    --------
    skextreme.return_periods : Return the return period of a level.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.return_periods(model, None, 4.5).period.round()
    array([32.])
    """

    period: Array
    _name, _heading = "period", "Return periods"


@question(ReturnPeriods._of)
@with_arguments_of(exceedance_probability, return_levels)
def return_periods(
    model: Any,
    X: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return the return period of a level in each row's climate: `return_levels` inverted.

    Parameters
    ----------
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
    skextreme.return_levels : Return the levels for some return periods.
    skextreme.exceedance_probability : Return a level's chance of being exceeded in a year.

    Examples
    --------
    >>> from skextreme import GEVRegressor, return_periods
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> return_periods(model, None, 4.688).period.round()
    array([100.])
    """
    inquiry = Inquiry(
        model, X, read_options(confidence, method, predictive, allowances, **resampling)
    )
    return inquiry.ask("period", periods_of, _read_levels_by_row(inquiry, level), "year")
