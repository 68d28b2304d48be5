"""What a test returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skextreme._base.table import Table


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
