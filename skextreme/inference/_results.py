"""What the questions and tests return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skextreme._base.table import Table
from skextreme._base.typing import Array


@dataclass(frozen=True, repr=False)
class _Estimates(Table):
    """Estimates with optional intervals; `method` says how the intervals were found."""

    std_error: Any
    lower: Any
    upper: Any
    confidence: float | None
    method: str | None
    n_failed: int
    #: One table of labels for each axis of the estimates.
    _axes: list[dict[str, Array]]
    predictive: bool = field(default=False, kw_only=True)

    _stored = ("_axes",)
    _name = ""
    _heading = ""

    def _columns(self) -> dict[str, Any]:
        shape = [len(next(iter(axis.values()))) for axis in self._axes]
        indices = np.indices(shape).reshape(len(shape), -1)
        columns = {n: v[index] for axis, index in zip(self._axes, indices) for n, v in axis.items()}
        columns.pop("", None)
        names = [self._name, *(("std_error", "lower", "upper") if self.confidence else ())]
        return columns | {name: np.ravel(getattr(self, name)) for name in names}

    def _title(self) -> str:
        heading = self._heading + " (predictive)" * self.predictive
        if self.confidence is None:
            return heading
        failed = f"; {self.n_failed} refits failed" if self.n_failed else ""
        return f"{heading} with {100 * self.confidence:g}% intervals ({self.method}{failed})"


@dataclass(frozen=True, repr=False)
class ReturnLevels(_Estimates):
    """The result of `return_levels`.

    Attributes
    ----------
    periods : ndarray
        The return periods.
    level : ndarray of shape (n_rows, n_periods)
        The levels; a batch has an axis of series in the middle.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

    See Also
    --------
    skextreme.return_levels : Return the levels for some return periods, in the climate of each row
        of X.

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


@dataclass(frozen=True, repr=False)
class HorizonLevel(_Estimates):
    """The result of `horizon_level`.

    Attributes
    ----------
    level : float or ndarray
        The level.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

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


@dataclass(frozen=True, repr=False)
class ExceedanceCount(_Estimates):
    """The result of `exceedance_count`.

    Attributes
    ----------
    count : float or ndarray
        The expected number.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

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


@dataclass(frozen=True, repr=False)
class ExceedanceProbability(_Estimates):
    """The result of `exceedance_probability`, when it is given a confidence.

    Attributes
    ----------
    probability : ndarray
        One for each row.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

    See Also
    --------
    skextreme.exceedance_probability : Return the probability that a level is exceeded at least once
        in a year.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.exceedance_probability(model, None, 4.5, confidence=0.95).upper.round(2)
    array([0.09])
    """

    probability: Array
    _name, _heading = "probability", "Yearly probabilities of exceedance"


@dataclass(frozen=True, repr=False)
class ReturnPeriods(_Estimates):
    """The result of `return_periods`.

    Attributes
    ----------
    period : ndarray
        One for each row, in years.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

    See Also
    --------
    skextreme.return_periods : Return the return period of a level in each row's climate:
        `return_levels` inverted.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.return_periods(model, None, 4.5).period.round()
    array([32.])
    """

    period: Array
    _name, _heading = "period", "Return periods"


@dataclass(frozen=True, repr=False)
class LevelChange(_Estimates):
    """The result of `level_change`.

    Attributes
    ----------
    periods : ndarray
        The return periods.
    change : ndarray of shape (n_rows, n_periods)
        The change; a batch has an axis of series in the middle.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

    See Also
    --------
    skextreme.level_change : Return how much higher the return levels are in each row's climate than
        in a reference one.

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


@dataclass(frozen=True, repr=False)
class ProbabilityRatio(_Estimates):
    """The result of `probability_ratio`.

    Attributes
    ----------
    ratio : float or ndarray
        The ratio.
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.

    See Also
    --------
    skextreme.probability_ratio : Return how many times more likely a level is, in a year, in one
        climate than in another.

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


@dataclass(frozen=True, repr=False)
class TestResult(Table):
    """A test's `statistic` and `pvalue`; `parts` has the same pair for each of its components.

    Attributes
    ----------
    name, method : str
        The test, and how its p-value was found.
    statistic, pvalue : float
        Its outcome.
    parts : dict
        The same pair for each of its components.
    n_failed : int
        The simulated refits that were left out.
    df, correction : float
        For a chi-squared law, its degrees of freedom and the divisor of the statistic.
    change_point : float or None
        The best break, from `change_point_test`.

    See Also
    --------
    skextreme.inference.likelihood_ratio_test : Test a model against a richer one that contains it.

    Examples
    --------
    >>> import skextreme as sx
    >>> venice = sx.datasets.load_venice()
    >>> X, y = venice.year[:, None], venice.r1
    >>> models = sx.GEVRegressor("constant"), sx.GEVRegressor()
    >>> sx.inference.likelihood_ratio_test(*models, X, y).pvalue < 0.01
    True
    """

    __test__ = False

    name: str
    statistic: float
    pvalue: float
    method: str
    n_failed: int = 0
    parts: dict[str, tuple[float, float]] = field(default_factory=dict)
    df: float | None = None
    change_point: float | None = None
    correction: float = 1.0

    def _columns(self) -> dict[str, Any]:
        rows = dict(self.parts)
        if (self.statistic, self.pvalue) not in rows.values():
            rows = {"overall": (self.statistic, self.pvalue), **rows}
        statistics, pvalues = np.transpose(list(rows.values()))
        return {"test": np.array(list(rows)), "statistic": statistics, "pvalue": pvalues}

    def _title(self) -> str:
        notes = [self.method]
        notes += [f"{self.df:g} degrees of freedom"] if self.df is not None else []
        divisor = "sandwich factor" if self.method == "adjusted" else "Bartlett's factor"
        notes += [f"{divisor} {self.correction:.2f}"] if self.correction != 1 else []
        notes += [f"break at {self.change_point:g}"] if self.change_point is not None else []
        notes += [f"{self.n_failed} refits failed"] if self.n_failed else []
        return f"{self.name} ({'; '.join(notes)})"
