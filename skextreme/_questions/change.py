"""Questions that compare two climates."""

from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._questions.horizon import present_by_setting, read_levels
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals import quantities as questions
from skextreme._questions.intervals.options import Answer, read_options, read_resampling
from skextreme._questions.levels import read_periods
from skextreme.inference._results import LevelChange, ProbabilityRatio


@passes_keywords_to(read_resampling)
def probability_ratio(
    model: Any,
    X: Any,
    reference: Any,
    level: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    **resampling: Any,
) -> ProbabilityRatio:
    """Return how many times more likely a level is, in a year, in one climate than in another.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X, reference : array-like of shape (1, n_features)
        The climate of interest, and the one to compare it with.
    level : float or sequence of float
        The level or levels. For a batch, an array (n_series, n_levels) gives each series its own.
    confidence : float, optional
        As in `return_levels`.
    method : str, default="auto"
        As in `return_levels`.
    **resampling
        As in `return_levels`.

    Returns
    -------
    ProbabilityRatio
        ``ratio``, ``std_error``, ``lower`` and ``upper``. The ratio is infinite where the level
        lies beyond the reference climate's end point.

    See Also
    --------
    skextreme.level_change : Return how much higher the return levels are in each row's climate than
        in a reference one.
    skextreme.attribute_event : Return how rare an event is in two climates, and how much its size
        has changed.

    Examples
    --------
    >>> from skextreme import GEVRegressor, probability_ratio
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> model = GEVRegressor().fit(venice.year[:, None], venice.r1)
    >>> round(probability_ratio(model, [[1981]], [[1931]], 150).ratio, 1)
    7.4
    """
    options, inquiry = read_options(confidence, method, **resampling), Inquiry(model, X)
    other = Inquiry(model, reference)
    if len(inquiry.covariates) != 1 or len(other.covariates) != 1:
        raise ValueError("X and reference must have one row each: the two climates to compare.")
    pair = inquiry.against(other)
    levels, settings = read_levels(pair, level)
    result = pair.ask(questions.LogProbabilityRatio(pair.scheme, settings), options)
    if pair.slots is None and np.isnan(result.value).any():
        raise ValueError("The level lies beyond the end point in both climates: the ratio is 0/0.")
    return ProbabilityRatio(*present_by_setting(pair, result, options, "level", levels, False))


def _by_rows(answers: list[Answer]) -> Answer:
    value, spread = np.concatenate([a.value for a in answers], axis=1), None
    if answers[0].spread is not None:
        spread = np.concatenate([np.asarray(a.spread) for a in answers], axis=2)
    return Answer(value, spread, answers[0].method, max(a.n_failed for a in answers))


def refuse_undefined_change(inquiry: Inquiry, result: Answer, relative: bool) -> None:
    """Refuse a share of a level that is not positive or, in a batch, warn of it."""
    if relative and np.isnan(result.value[inquiry.converged]).any():
        message = "A relative change needs a positive level in the reference climate"
        if inquiry.slots is None:
            raise ValueError(f"{message}. Use relative=False.")
        warn(f"{message}: the series without one give NaN.")


@passes_keywords_to(read_resampling)
def level_change(
    model: Any,
    X: Any,
    reference: Any,
    periods: Any,
    *,
    relative: bool = False,
    confidence: float | None = None,
    method: str = "auto",
    **resampling: Any,
) -> LevelChange:
    """Return how much higher the return levels are in each row's climate than in a reference one.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X : array-like of shape (n_rows, n_features)
        The climates of interest.
    reference : array-like of shape (1, n_features) or (n_rows, n_features)
        The climate to compare them with, or one for each.
    periods : float or sequence of float
        In years.
    relative : bool, default=False
        Give the change as a share of the reference's level, which must be positive: 0.1 is 10%.
    confidence : float, optional
        As in `return_levels`.
    method : str, default="auto"
        As in `return_levels`.
    **resampling
        As in `return_levels`.

    Returns
    -------
    LevelChange
        ``change``, ``std_error``, ``lower`` and ``upper`` of shape (n_rows, n_periods), or
        (n_rows, n_series, n_periods) for a batch.

    See Also
    --------
    skextreme.probability_ratio : Return how many times more likely a level is, in a year, in one
        climate than in another.
    skextreme.attribute_event : Return how rare an event is in two climates, and how much its size
        has changed.

    Examples
    --------
    >>> from skextreme import GEVRegressor, level_change
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> model = GEVRegressor().fit(venice.year[:, None], venice.r1)
    >>> level_change(model, [[1981]], [[1931]], 100).change.round()
    array([[28.]])
    """
    options, inquiry = read_options(confidence, method, **resampling), Inquiry(model, X)
    other, n_rows = Inquiry(model, reference), len(inquiry.covariates)
    if len(other.covariates) not in (1, n_rows):
        raise ValueError(f"reference must have one row, or one for each of X's {n_rows}.")
    scheme, (years, intensities) = inquiry.scheme, read_periods(inquiry, periods)
    for climates in (inquiry, other):
        levels = climates.ask(
            questions.ReturnLevel(scheme, intensities), read_options(None, "auto")
        )
        climates.check_levels(levels.value)
    question = questions.LevelChange(scheme, intensities, relative, tuple(inquiry.targets))
    result = _by_rows([inquiry.against(other, k).ask(question, options) for k in range(n_rows)])
    refuse_undefined_change(inquiry, result, relative)

    def shape(values: Array) -> Array:
        return values[0] if inquiry.slots is None else values.transpose(1, 0, 2)

    axes = [inquiry.row_axis(), *inquiry.series_axis(), {"period": years}]
    fields: Any = (*inquiry.present(result, options, shape, axes, is_level=False), years)
    return LevelChange(*fields)
