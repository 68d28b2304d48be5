"""Questions about a span of time."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals import over_a_span
from skextreme._questions.intervals.estimate import Estimate, Settings
from skextreme._questions.intervals.options import read_options
from skextreme._questions.levels import return_levels
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question
from skextreme._questions.settings import read_levels, read_numbers
from skextreme._record.sampling import describe_step


def _read_duration(duration: Any, inquiry: Inquiry) -> Array:
    years, rows = read_numbers(duration, "duration", 0), inquiry.rows
    if years.size not in (1, len(rows)):
        raise ValueError(f"duration has {years.size} entries for {len(rows)} rows.")
    when = rows.block_labels() if rows.timeline is None else rows.timeline.years()
    steps = np.empty(0) if when is None else np.diff(np.unique(when))
    if steps.size and (years == 1).all() and (step := np.median(steps)) < 0.6:
        warn(
            f"The rows are {describe_step(365.25 * step)} apart, but each was taken to last a "
            f"year, so the span is {len(rows)} years long. Set duration={step:.4g}, in years.",
            "arguments",
        )
    return np.broadcast_to(years, len(rows))


@dataclass(frozen=True, repr=False)
class ExceedanceCount(Estimates):
    """The result of `exceedance_count`.

    Attributes
    ----------
    count : float or ndarray
        The expected number.

    See Also
    --------
    skextreme.exceedance_count : Return the expected number of exceedances of a level over a span.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> round(float(sx.exceedance_count(model, None, 4.5, duration=100).count), 1)
    3.2
    """

    count: Any
    _name, _heading = "count", "Expected exceedances over the span"


def _count(years: Array, part: Part, levels: Array) -> Estimate:
    levels, blocks = part.to_model(levels), not part.scheme.counts_clusters
    counts = part.ask(over_a_span.LogCount(part.scheme, levels, years, blocks, at_least_once=False))
    return part.about(counts, levels)


@question(ExceedanceCount._of)
@with_arguments_of(return_levels)
def exceedance_count(
    model: Any,
    X: Any,
    level: Any,
    *,
    duration: Any = 1.0,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return the expected number of exceedances of a level over a span (Smith 1989, eq. 4.3).

    Threshold models count clusters; block models count the blocks whose extreme exceeds.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features) or None
        The rows together make up the span: future years, or the days of one year.
    level : float or sequence of float
        The level or levels. For a batch, an array (n_series, n_levels) gives each series its own.
    duration : float or array-like of shape (n_rows,), default=1.0
        The years that each row lasts.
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
    skextreme.exceedance_probability : Return a level's chance of being exceeded in a year.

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
    inquiry = Inquiry(
        model, X, read_options(confidence, method, predictive, allowances, **resampling)
    )
    work = partial(_count, _read_duration(duration, inquiry))
    return inquiry.ask("count", work, read_levels(inquiry, level), "1", by_row=False)


@dataclass(frozen=True, repr=False)
class HorizonLevel(Estimates):
    """The result of `horizon_level`.

    Attributes
    ----------
    level : float or ndarray
        The level.

    See Also
    --------
    skextreme.horizon_level : Return the level to design for over a span of changing climate.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> round(float(sx.horizon_level(model, None, risk=0.1, duration=50).level), 1)
    4.9
    """

    level: Any
    _name, _heading = "level", "Level over the span"


def _level_of_count(years: Array, part: Part, counts: Array) -> Estimate:
    if blocks := not part.scheme.counts_clusters:
        read_numbers(
            counts.tolist(), "expected_exceedances", 0, years.sum() * part.scheme.blocks_per_year
        )
    level = over_a_span.HorizonLevel(
        part.scheme, np.log(counts), years, blocks, at_least_once=False
    )
    return part.as_levels(part.ask(level))


def _level_of_risk(years: Array, part: Part, risks: Array) -> Estimate:
    log_counts = np.log(-np.log1p(-risks))
    level = over_a_span.HorizonLevel(part.scheme, log_counts, years, False, at_least_once=True)
    return part.as_levels(part.ask(level))


@question(HorizonLevel._of)
@with_arguments_of(return_levels)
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
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return the level to design for over a span of changing climate.

    Parameters
    ----------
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
    skextreme.return_levels : Return the levels for some return periods.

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
    inquiry = Inquiry(
        model, X, read_options(confidence, method, predictive, allowances, **resampling)
    )
    years = _read_duration(duration, inquiry)
    if risk is None:
        work, name = partial(_level_of_count, years), "expected_exceedances"
        given = read_numbers(expected_exceedances, name, 0)
    else:
        work, name, given = partial(_level_of_risk, years), "risk", read_numbers(risk, "risk", 0, 1)
    return inquiry.ask("level", work, Settings.shared(name, given), by_row=False)
