"""What the questions and tests return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skextreme._utils.table import Table
from skextreme._utils.typing import Array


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
    """The result of `return_levels`."""

    level: Array
    periods: Array
    _name, _heading = "level", "Return levels"


@dataclass(frozen=True, repr=False)
class HorizonLevel(_Estimates):
    """The result of `horizon_level`."""

    level: Any
    _name, _heading = "level", "Level over the span"


@dataclass(frozen=True, repr=False)
class ExceedanceCount(_Estimates):
    """The result of `exceedance_count`."""

    count: Any
    _name, _heading = "count", "Expected exceedances over the span"


@dataclass(frozen=True, repr=False)
class ExceedanceProbability(_Estimates):
    """The result of `exceedance_probability`, when it is given a confidence."""

    probability: Array
    _name, _heading = "probability", "Yearly probabilities of exceedance"


@dataclass(frozen=True, repr=False)
class ReturnPeriods(_Estimates):
    """The result of `return_periods`."""

    period: Array
    _name, _heading = "period", "Return periods"


@dataclass(frozen=True, repr=False)
class LevelChange(_Estimates):
    """The result of `level_change`."""

    change: Array
    periods: Array
    _name, _heading = "change", "Change in return levels"


@dataclass(frozen=True, repr=False)
class ProbabilityRatio(_Estimates):
    """The result of `probability_ratio`."""

    ratio: Any
    _name, _heading = "ratio", "Ratio of yearly probabilities"


@dataclass(frozen=True, repr=False)
class TestResult(Table):
    """A test's `statistic` and `pvalue`; `parts` has the same pair for each of its components."""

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
