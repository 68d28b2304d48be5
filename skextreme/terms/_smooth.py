"""Penalised terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from skextreme._base.options import check_coefficients, check_integer, check_positive
from skextreme._base.typing import Array
from skextreme._record.covariates import Covariates
from skextreme.terms._base import (
    Basis,
    Column,
    Term,
    numeric_column,
    warn_of_odd_period,
)
from skextreme.terms._columns import Products
from skextreme.terms._margin import Margin
from skextreme.terms._parametric import power_basis


def _numbered(label: str, rows: Array) -> dict[str, Array]:
    return {f"{label}.{k}": row for k, row in enumerate(rows, start=1)}


@dataclass(frozen=True, repr=False)
class Spline(Term):
    """A cubic spline with a penalty on its curvature (O'Sullivan; Wand and Ormerod 2008).

    It continues as a straight line beyond the data, and is one when the smoothing is large.

    Parameters
    ----------
    column : int or str
        A position or a DataFrame name.
    n_knots : int, default=20
        Inner knots, at quantiles of the column's distinct values.
    period : float, optional
        Makes the spline cyclic, with evenly spaced knots. In the column's units.
    by : int or str, optional
        A factor column: each level gets its own curve and its own smoothing.

    See Also
    --------
    skextreme.terms.Tensor : A smooth surface over several columns, with one penalty for each.
    skextreme.SplineGEVRegressor : A GEV law whose parameters follow penalised splines.

    References
    ----------
    Wand, M. P. and Ormerod, J. T. (2008). On semiparametric regression with O'Sullivan penalized
    splines. Australian and New Zealand Journal of Statistics 50, 179–198.

    Examples
    --------
    >>> from skextreme.terms import Spline
    >>> Spline("date", n_knots=12, period=1.0)
    Spline('date', n_knots=12, period=1.0)
    """

    column: Column
    n_knots: int = 20
    period: float | None = None
    by: Column | None = None

    def __post_init__(self) -> None:
        check_integer(self.n_knots, "n_knots", 1 if self.period is None else 3, 500)
        if self.period is not None:
            check_positive(self.period, "period")

    def _basis(self, covariates: Covariates) -> Basis:
        position, name, x = numeric_column(covariates, self.column, self)
        if self.period is None and ((x == x.min()) | (x == x.max())).all():
            return power_basis(position, name, x, 1)
        margin = Margin(position, x, self.n_knots, self.period)
        rows = np.eye(len(margin.penalty) - 1)
        if self.period is None:
            label, slope = f"s({name})", rows[0] * np.sqrt(12) / margin.width
            middle = margin.origin + margin.width / 2
            reported = {"intercept": -middle * slope, name: slope, **_numbered(label, rows[1:])}
        else:
            warn_of_odd_period(self, self.period, name, x)
            label = f"s({name} mod {self.period:g})"
            reported = _numbered(label, rows)
        return Basis.of(Products([margin]), reported, {label: margin.penalty[1:]})


@dataclass(frozen=True, repr=False)
class Tensor(Term):
    """A smooth surface over several columns, with one penalty for each.

    It includes each column's own effect, so no `Spline` of them is needed beside it.

    Parameters
    ----------
    columns : sequence of int or str
        Two or more positions or DataFrame names.
    n_knots : int, default=3
        Inner knots along each column.
    by : int or str, optional
        A factor column: each level gets its own surface.

    See Also
    --------
    skextreme.terms.Spline : A cubic spline with a penalty on its curvature.

    Examples
    --------
    >>> from skextreme.terms import Tensor
    >>> Tensor(["lon", "lat"])
    Tensor(('lon', 'lat'))
    """

    columns: Sequence[Column]
    n_knots: int = 3
    by: Column | None = None

    def __post_init__(self) -> None:
        if np.isscalar(self.columns) or len(set(self.columns)) < max(len(self.columns), 2):
            raise ValueError(f"Tensor needs two or more different columns; got {self.columns!r}.")
        vars(self)["columns"] = tuple(self.columns)
        check_integer(self.n_knots, "n_knots", 1, 500)

    def _columns(self) -> list[Column]:
        return list(self.columns)

    def _basis(self, covariates: Covariates) -> Basis:
        found = [numeric_column(covariates, column, self) for column in self.columns]
        margins = [Margin(position, x, self.n_knots, None) for position, _, x in found]
        size = int(np.prod([len(margin.penalty) for margin in margins]))
        check_coefficients(size)
        label = f"te({','.join(name for _, name, _ in found)})"
        penalties = {
            f"{label} along {name}": reduce(
                np.kron, [m.penalty if m is margin else np.ones_like(m.penalty) for m in margins]
            )[1:]
            for margin, (_, name, _) in zip(margins, found)
        }
        return Basis.of(Products(list(margins)), _numbered(label, np.eye(size - 1)), penalties)
