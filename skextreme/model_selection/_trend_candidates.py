"""The parametric trends that `select_trend` compares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.typing import Array
from skextreme.inference._trends import trend_settings
from skextreme.terms import Linear, PiecewiseLinear, Polynomial

#: The usual share kept free of a break at each end, where one would only fit outliers. A middle
#: piece is no shorter.
TRIM = 0.15


@dataclass(frozen=True)
class Trend:
    """One parameter's terms, and how many of their breaks were searched for."""

    terms: list[Any]
    n_searched: int = 0

    def __str__(self) -> str:
        return repr(self.terms[0]) if self.terms else "constant"


@dataclass(frozen=True)
class Variants:
    """A fitted regressor and its data, to be fitted again with other trends in one column."""

    fitted: Any
    X: Any
    y: Any
    column: Any

    def settings(self, trends: dict[str | None, Trend]) -> dict[str, Any]:
        """Return the parameters that give each named parameter its trend."""
        parts = (trend_settings(self.fitted, k, self.column, t.terms) for k, t in trends.items())
        return {name: terms for part in parts for name, terms in part.items()}

    def fit(self, trends: dict[str | None, Trend]) -> Any:
        """Fit a copy with those trends."""
        return clone(self.fitted).set_params(**self.settings(trends)).fit(self.X, self.y)

    def _best_breaks(self, parameter: str | None, options: list[list[float]]) -> list[float]:
        def merit(corners: list[float]) -> tuple[bool, float]:
            fit = self.fit({parameter: Trend([PiecewiseLinear(self.column, corners)])})
            return fit.converged_, fit.log_likelihood_

        return max(options, key=merit)

    def trends(
        self, parameter: str | None, max_degree: int, corners: Array, max_breaks: int
    ) -> list[Trend]:
        """Return a constant, the polynomials, and the best line with each number of breaks."""
        found = [Trend([]), Trend([Linear(self.column)])][: max_degree + 1]
        found += [Trend([Polynomial(self.column, k)]) for k in range(2, max_degree + 1)]
        if not len(corners):
            return found
        breaks = self._best_breaks(parameter, [[corner] for corner in corners])
        found.append(Trend([PiecewiseLinear(self.column, breaks)], int(len(corners) > 1)))
        apart = max(int(TRIM / (1 - 2 * TRIM) * len(corners)), 1)
        ranks = np.arange(len(corners))
        pairs = [[corners[i], corners[j]] for i in ranks for j in ranks if j - i >= apart]
        if max_breaks == 1 or not pairs:
            return found
        # A coarse grid of pairs, and then each break in turn.
        coarse = set(corners[:: max(apart // 2, 1)])
        breaks = self._best_breaks(parameter, [p for p in pairs if coarse.issuperset(p)] or pairs)
        for held in (0, 1):
            breaks = self._best_breaks(parameter, [p for p in pairs if p[held] == breaks[held]])
        return [*found, Trend([PiecewiseLinear(self.column, breaks)], 2 * (len(pairs) > 1))]
