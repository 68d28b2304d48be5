"""Questions that compare two climates."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals import two_climates
from skextreme._questions.intervals.estimate import DIFFERENCE, Estimate, Settings
from skextreme._questions.intervals.options import SIDES, IntervalOptions, read_options
from skextreme._questions.intervals.question import ReturnLevel
from skextreme._questions.levels import plain_levels, return_levels
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question
from skextreme._questions.settings import read_levels, read_periods


@dataclass(frozen=True, repr=False)
class ProbabilityRatio(Estimates):
    """The result of `probability_ratio`.

    Attributes
    ----------
    ratio : float or ndarray
        The ratio.

    See Also
    --------
    skextreme.probability_ratio : Return how many times more likely a level has become.

    Examples
    --------
    >>> import skextreme as sx
    >>> venice = sx.datasets.load_venice()
    >>> X, y = venice.year[:, None], venice.r1
    >>> model = sx.GEVRegressor().fit(X, y)
    >>> round(float(sx.probability_ratio(model, [[1981]], [[1931]], 140).ratio))
    7
    """

    ratio: Any
    _name, _heading = "ratio", "Ratio of yearly probabilities"


def _ratios(part: Part, levels: Array) -> Estimate:
    pair, levels = part.two_climates(), part.to_model(levels)
    return pair.about(pair.ask(two_climates.LogProbabilityRatio(part.scheme, levels)), levels)


def ask_ratios(pair: Inquiry, levels: Settings, options: IntervalOptions) -> Estimate:
    """Return the ratios. One of 0/0 is refused or, in a batch, NaN."""
    ratios = pair.ask("ratio", _ratios, levels, "1", by_row=False, options=options)
    if pair.labels is None and np.isnan(ratios.value).any():
        raise ValueError("The level lies beyond the end point in both climates: the ratio is 0/0.")
    return ratios


@question(ProbabilityRatio._of)
@with_arguments_of(return_levels)
def probability_ratio(
    model: Any,
    X: Any,
    reference: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return how many times more likely a level is, in a year, in one climate than in another.

    Parameters
    ----------
    X, reference : array-like of shape (1, n_features)
        The climate of interest, and the one to compare it with.
    level : float or sequence of float
        The level or levels. For a batch, an array (n_series, n_levels) gives each series its own.
    **resampling
        As in `return_levels`.

    Returns
    -------
    ProbabilityRatio
        ``ratio``, ``std_error``, ``lower`` and ``upper``. The ratio is infinite where the level
        lies beyond the reference climate's end point.

    See Also
    --------
    skextreme.level_change : Return how much the return levels have changed.
    skextreme.attribute_event : Compare an event in two climates.

    Examples
    --------
    >>> from skextreme import GEVRegressor, probability_ratio
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> model = GEVRegressor().fit(venice.year[:, None], venice.r1)
    >>> round(probability_ratio(model, [[1981]], [[1931]], 150).ratio, 1)
    7.4
    """
    options = read_options(confidence, method, False, allowances, **resampling)
    pair = Inquiry(model, X, options).against(Inquiry(model, reference, options), one_row=True)
    return ask_ratios(pair, read_levels(pair, level), options)


@dataclass(frozen=True, repr=False)
class LevelChange(Estimates):
    """The result of `level_change`.

    Attributes
    ----------
    periods : ndarray
        The return periods.
    change : ndarray of shape (n_rows, n_periods)
        The change; a batch has an axis of series in the middle.

    See Also
    --------
    skextreme.level_change : Return how much the return levels have changed.

    Examples
    --------
    >>> import skextreme as sx
    >>> venice = sx.datasets.load_venice()
    >>> X, y = venice.year[:, None], venice.r1
    >>> model = sx.GEVRegressor().fit(X, y)
    >>> sx.level_change(model, [[1981]], [[1931]], 100).change.round()
    array([[28.]])
    """

    change: Array
    periods: Array
    _name, _heading = "change", "Change in return levels"


def _change_between(pair: Part, change: two_climates.LevelChange) -> Estimate:
    found = pair.ask(change)
    if pair.fit.floor is None or found.limits is None:
        return found
    # At the floor a change is flat, and a profile loses its way. The levels' limits still bound it.
    levels: Any = pair.as_levels(pair.ask(ReturnLevel(pair.scheme, change.settings)))
    before, after = levels.limits[::-1, :, :1], levels.limits[:, :, 1:]
    with np.errstate(all="ignore"):
        bounds = after / before - 1 if change.relative else after - before
    return found.within(np.where(np.isnan(bounds), SIDES * np.inf, bounds))


def change_at(relative: bool, alone: bool, part: Part, log_intensities: Array) -> Estimate:
    """Return each row's change. A share of a level that is not positive is refused, or NaN."""
    change = two_climates.LevelChange(
        part.scheme, log_intensities, relative, part.target, part.fit.floor
    )
    rows = [_change_between(part.two_climates(row), change) for row in range(len(part.rows))]
    arrays = [np.concatenate(each, axis=1) for each in zip(*(r.arrays().values() for r in rows))]
    if relative and np.isnan(arrays[0][part.fit.converged]).any():
        message = "A relative change needs a positive level in the reference climate"
        if alone:
            raise ValueError(f"{message}. Use relative=False.")
        warn(f"{message}: the series without one give NaN.")
    allowances = np.bitwise_or.reduce([row.allowances for row in rows])
    n_failed = max(row.n_failed for row in rows)
    return replace(rows[0].with_arrays(*arrays), allowances=allowances, n_failed=n_failed)


def _changes(relative: bool, alone: bool, part: Part, periods: Array) -> Estimate:
    return change_at(relative, alone, part, part.scheme.period_intensity(periods))


@question(LevelChange._of)
@with_arguments_of(return_levels)
def level_change(
    model: Any,
    X: Any,
    reference: Any,
    periods: Any,
    *,
    relative: bool = False,
    confidence: float | None = None,
    method: str = "auto",
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return how much higher the return levels are in each row's climate than in a reference one.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
        The climates of interest.
    reference : array-like of shape (1, n_features) or (n_rows, n_features)
        The climate to compare them with, or one for each.
    relative : bool, default=False
        Give the change as a share of the reference's level, which must be positive: 0.1 is 10%.
    **resampling
        As in `return_levels`.

    Returns
    -------
    LevelChange
        ``change``, ``std_error``, ``lower`` and ``upper`` of shape (n_rows, n_periods), or
        (n_rows, n_series, n_periods) for a batch.

    See Also
    --------
    skextreme.probability_ratio : Return how many times more likely a level has become.
    skextreme.attribute_event : Compare an event in two climates.

    Examples
    --------
    >>> from skextreme import GEVRegressor, level_change
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> model = GEVRegressor().fit(venice.year[:, None], venice.r1)
    >>> level_change(model, [[1981]], [[1931]], 100).change.round()
    array([[28.]])
    """
    options = read_options(confidence, method, False, allowances, **resampling)
    now, then = Inquiry(model, X, options), Inquiry(model, reference, options)
    years = read_periods(periods)
    pair = now.against(then, one_row=False)
    for climates in (now, then):
        climates.ask("level", plain_levels, years, options=read_options(None, "auto"))
    work = partial(_changes, relative, pair.labels is None)
    return pair.ask("change", work, years, "1" if relative else DIFFERENCE)
