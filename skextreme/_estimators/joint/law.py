"""The joint law: its margins, its conditional models, and weighted points that follow it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.joint.conditional import Pair, fit_pair
from skextreme._estimators.joint.margin import Margin
from skextreme._numerics.laplace import chance_above, laplace_of
from skextreme._record.covariates import Covariates

# Points reach this far beyond the threshold on the Laplace scale: to a chance of about 1e-12.
_DEPTH = 25.0
_GOLDEN = (np.sqrt(5) - 1) / 2
FEWEST_EXCEEDANCES = 20


class Points(NamedTuple):
    """(point, variable) values on the Laplace scale, and the chance that each stands for."""

    laplace: Array
    weight: Array


def on_laplace_scale(margins: list[Margin], n_rows: int) -> Array:
    """Return (row, variable), with NaN for a gap."""
    table = np.full((n_rows, len(margins)), np.nan)
    for k, margin in enumerate(margins):
        table[margin.rows, k] = margin.of_data()
    return table


def _with_exact_margins(points: Points) -> Points:
    """Rank each variable anew. The models for different given variables do not quite agree."""
    laplace, weight = np.empty(points.laplace.shape), points.weight / points.weight.sum()
    for k, values in enumerate(points.laplace.T):
        order = np.argsort(-values)
        laplace[order, k] = laplace_of(np.cumsum(weight[order]) - weight[order] / 2)
    return Points(laplace, weight)


@stored_as("joint law", "margins", "data", "weight", "thresholds", "a", "b")
@dataclass(frozen=True)
class JointLaw:
    """Its `data` are the rows that have every variable, on the Laplace scale."""

    margins: list[Margin]
    data: Array
    weight: Array
    thresholds: Array
    #: (given, variable); 1 and 0 on the diagonal.
    a: Array
    b: Array

    @classmethod
    def fit(
        cls, margins: list[Margin], weight: Array, quantile: float, constrain: bool
    ) -> "JointLaw":
        """Fit the dependence to rows of these weights."""
        table, size = on_laplace_scale(margins, len(weight)), len(margins)
        kept = ~np.isnan(table).any(axis=1) & (weight > 0)
        data, weight = table[kept], weight[kept]
        thresholds = np.quantile(data, quantile, axis=0).clip(min=0.01)
        law = cls(margins, data, weight, thresholds, np.eye(size), np.zeros((size, size)))
        for given, other in np.argwhere(law.a == 0).tolist():
            law.a[given, other], law.b[given, other] = fit_pair(law.pair(given, other), constrain)
        return law

    def pair(self, given: int, other: int) -> Pair:
        """Return the rows in which one variable is large."""
        large = self.data[:, given] > self.thresholds[given]
        if large.sum() < FEWEST_EXCEEDANCES:
            raise ValueError(
                f"Only {large.sum()} rows have every variable, with variable {given} beyond its "
                f"quantile. The dependence needs {FEWEST_EXCEEDANCES}: lower the quantile."
            )
        return Pair(self.data[large, given], self.data[large, other], self.weight[large])

    def beyond(self, given: int, x: Array, places: Array) -> Array:
        """Return all the variables at some values of one; `places` in 0..1 choose the residuals."""
        large = np.flatnonzero(self.data[:, given] > self.thresholds[given])
        a, b, seen = self.a[given], self.b[given], self.data[large, given, None]
        residuals = (self.data[large] - a * seen) * seen**-b
        order = np.argsort(residuals.sum(axis=1), kind="stable")
        shares = np.cumsum(self.weight[large][order])
        chosen = order[np.searchsorted(shares, places * shares[-1]).clip(max=len(order) - 1)]
        return a * x[:, None] + np.exp(b * np.log(x)[:, None]) * residuals[chosen]

    def points(self, count: int) -> Points:
        """Return about so many points for each variable, spread evenly over the powers of ten.

        Those of one variable are where it is the largest. The data stand for where none is large.
        """
        start, steps = self.thresholds.max(), (np.arange(count) + 0.5) / count
        mild = np.flatnonzero(self.data.max(axis=1) <= start)
        share, mild = (
            self.weight[mild].sum() / self.weight.sum(),
            mild[:: 4 * len(mild) // count + 1],
        )
        parts = [Points(self.data[mild], share * self.weight[mild] / self.weight[mild].sum())]
        x = start + _DEPTH * steps
        weight = chance_above(x) * _DEPTH / count
        for given in range(len(self.margins)):
            values = self.beyond(given, x, (_GOLDEN * np.arange(count) + 0.5) % 1)
            largest = values.argmax(axis=1) == given
            parts.append(Points(values[largest], weight[largest]))
        return _with_exact_margins(Points(*map(np.concatenate, zip(*parts))))

    def in_user_units(self, laplace: Array, climate: Covariates) -> Array:
        """Return (point, variable), in one row's climate."""
        columns = [
            m.fit.scheme.sign * m.from_laplace(v, climate) for m, v in zip(self.margins, laplace.T)
        ]
        return np.column_stack(columns)
