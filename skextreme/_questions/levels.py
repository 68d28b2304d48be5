"""Return levels, row by row."""

from dataclasses import dataclass
from typing import Any

from skextreme._base.typing import Array
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import read_options
from skextreme._questions.intervals.question import ReturnLevel
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question
from skextreme._questions.settings import read_periods


@dataclass(frozen=True, repr=False)
class ReturnLevels(Estimates):
    """The result of `return_levels`.

    Attributes
    ----------
    periods : ndarray
        The return periods.
    level : ndarray of shape (n_rows, n_periods)
        The levels; a batch has an axis of series in the middle.

    See Also
    --------
    skextreme.return_levels : Return the levels for some return periods.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.return_levels(model, None, [10, 100]).level.round(2)
    array([[4.3 , 4.69]])
    """

    level: Array
    periods: Array
    _name, _heading = "level", "Return levels"


def _levels(part: Part, periods: Array) -> Estimate:
    return part.as_levels(part.ask(ReturnLevel(part.scheme, part.scheme.period_intensity(periods))))


def plain_levels(part: Part, periods: Array) -> Estimate:
    """Return the fit's own levels without limits, marked where they lie inside a threshold."""
    levels = part.without_limits().ask(
        ReturnLevel(part.scheme, part.scheme.period_intensity(periods))
    )
    return part.about(levels, levels.value)


@question(ReturnLevels._of)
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
    predictive: bool = False,
    allowances: bool = True,
) -> Estimate:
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
    method : str, default="auto"
        "auto", "delta", "profile", "modified-profile", "simulation", "bootstrap" or "posterior".
        "auto" is the best calibrated one for the model: usually "modified-profile", the profile
        likelihood with the r* correction. "simulation" draws the parameters from their normal
        approximation; "bootstrap" refits. Both take percentiles. "posterior" gives credible limits.
        Fits by expected moments also have "adjusted-delta", which is their default.
    n_resamples : int, default=999
        The draws of "simulation" and "bootstrap".
    random_state : int or Generator, optional
        The source of randomness.
    n_jobs : int, optional
        Processes for large bootstraps and batches. The result does not depend on it.
    resampling : {"parametric", "residual"}, default="parametric"
        Whether the bootstrap draws from the fitted law or from the residuals.
    block_length : int, default=1
        Resample residuals in runs of this length, to keep their dependence.
    verbose : bool, default=False
        Show the progress of large jobs.
    predictive : bool, default=False
        Give the level whose chance of being exceeded, averaged over the posterior, is that of the
        period. The fitted level ignores the parameters' error, and is exceeded too often. It needs
        no seed. Any limits remain those of the true level.
    allowances : bool, default=True
        Widen the limits for errors that the method leaves out, such as a threshold or a smoothing
        that the data chose. The result's ``allowances`` and its title name those made. False gives
        the textbook interval, which covers less than it says.

    Returns
    -------
    ReturnLevels
        ``level``, ``std_error``, ``lower`` and ``upper`` of shape (n_rows, n_periods), or
        (n_rows, n_series, n_periods) for a batch; ``periods``; the ``method`` used; and
        ``n_failed``, the bootstrap refits left out. An unbounded limit is inf, with a warning.

    See Also
    --------
    skextreme.return_periods : Return the return period of a level.
    skextreme.level_change : Return how much the return levels have changed.
    skextreme.horizon_level : Return the level to design for over a span of changing climate.

    References
    ----------
    Fraser, D. A. S., Reid, N. and Wu, J. (1999). A simple general formula for tail probabilities
    for frequentist and Bayesian inference. Biometrika 86, 249–264.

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
        predictive,
        allowances,
        n_resamples=n_resamples,
        random_state=random_state,
        n_jobs=n_jobs,
        resampling=resampling,
        block_length=block_length,
        verbose=verbose,
    )
    return Inquiry(model, X, options).ask("level", _levels, read_periods(periods))
