"""Terms without a penalty."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from skextreme._base.options import check_integer, check_positive
from skextreme._base.typing import Array
from skextreme._record.covariates import Covariates
from skextreme.terms._base import (
    Basis,
    Column,
    Run,
    Term,
    factor_levels,
    numeric_column,
    warn_of_odd_period,
)
from skextreme.terms._columns import Contrasts, Harmonics, Hinges, Powers


def power_basis(position: int, name: str, x: Array, degree: int) -> Basis:
    """Return powers of a column mapped to [-1, 1], reported as powers of the column itself."""
    centre, spread = (x.max() + x.min()) / 2, np.ptp(x) / 2 or 1.0
    names = ["intercept", name, *(f"{name}^{k}" for k in range(2, degree + 1))]
    powers = range(1, degree + 1)
    reported = {
        label: np.array([comb(k, j) * (-centre) ** max(k - j, 0) / spread**k for k in powers])
        for j, label in enumerate(names)
    }
    return Basis.of(Powers(position, centre, spread, degree), reported)


@dataclass(frozen=True, repr=False)
class Linear(Term):
    """A straight line in one column.

    Parameters
    ----------
    column : int or str
        A position or a DataFrame name.
    by : int or str, optional
        A factor column: each level gets its own slope and intercept.

    See Also
    --------
    skextreme.terms.Polynomial : A polynomial in one column.
    skextreme.terms.PiecewiseLinear : A continuous line whose slope changes at given breaks.

    Examples
    --------
    >>> from skextreme.terms import Linear
    >>> Linear("year", by="season")
    Linear('year', by='season')
    """

    column: Column
    by: Column | None = None

    def _basis(self, covariates: Covariates) -> Basis:
        return power_basis(*numeric_column(covariates, self.column, self), 1)


@dataclass(frozen=True, repr=False)
class Polynomial(Term):
    """A polynomial in one column.

    Parameters
    ----------
    column : int or str
        A position or a DataFrame name.
    degree : int
        The highest power, from 1 to 10.
    by : int or str, optional
        A factor column: each level gets its own polynomial.

    See Also
    --------
    skextreme.terms.Spline : A cubic spline with a penalty on its curvature.

    Examples
    --------
    >>> from skextreme.terms import Polynomial
    >>> Polynomial("year", 2)
    Polynomial('year', degree=2)
    """

    column: Column
    degree: int
    by: Column | None = None

    def __post_init__(self) -> None:
        check_integer(self.degree, "degree", 1, 10)

    def _basis(self, covariates: Covariates) -> Basis:
        return power_basis(*numeric_column(covariates, self.column, self), self.degree)


@dataclass(frozen=True, repr=False)
class PiecewiseLinear(Term):
    """A continuous line whose slope changes at given breaks.

    The coefficient ``"year>1975"`` is the change of slope at 1975.

    Parameters
    ----------
    column : int or str
        A position or a DataFrame name.
    breaks : float or sequence of float
        In the column's units (years, for dates), inside its range.
    by : int or str, optional
        A factor column: each level gets its own line.

    See Also
    --------
    skextreme.inference.change_point_test : Test a linear trend against one that bends.

    Examples
    --------
    >>> from skextreme.terms import PiecewiseLinear
    >>> PiecewiseLinear("year", [1975])
    PiecewiseLinear('year', breaks=(1975.0,))
    """

    column: Column
    breaks: Sequence[float]
    by: Column | None = None

    def __post_init__(self) -> None:
        breaks = np.unique(np.asarray(self.breaks, dtype=float))
        if not breaks.size or not np.isfinite(breaks).all():
            raise ValueError(f"breaks must be one or more finite numbers; got {self.breaks!r}.")
        vars(self)["breaks"] = tuple(breaks.tolist())

    def _basis(self, covariates: Covariates) -> Basis:
        position, name, x = numeric_column(covariates, self.column, self)
        if self.breaks[0] <= x.min() or self.breaks[-1] >= x.max():
            raise ValueError(
                f"The breaks of {self!r} must lie inside the range of column {name!r}, which "
                f"reaches the estimator with values from {x.min():.6g} to {x.max():.6g}."
            )
        corners, spread = np.array([x.min(), *self.breaks]), float(np.ptp(x))
        rows = np.eye(len(corners)) / spread
        names = [name, *(f"{name}>{corner:.12g}" for corner in self.breaks)]
        reported = {"intercept": -corners[0] * rows[0], **dict(zip(names, rows))}
        return Basis.of(Hinges(position, corners, spread), reported)


@dataclass(frozen=True, repr=False)
class Fourier(Term):
    """A seasonal cycle, as sines and cosines.

    Parameters
    ----------
    column : int or str
        A position or a DataFrame name.
    period : float
        In the column's units: 1 is the yearly cycle of a date column.
    order : int
        The number of harmonics.
    by : int or str, optional
        A factor column: each level gets its own cycle.

    See Also
    --------
    skextreme.terms.Spline : A cubic spline with a penalty on its curvature.

    Examples
    --------
    >>> from skextreme.terms import Fourier
    >>> Fourier("date", 1.0, 2)
    Fourier('date', period=1.0, order=2)
    """

    column: Column
    period: float
    order: int
    by: Column | None = None

    def __post_init__(self) -> None:
        check_positive(self.period, "period")
        check_integer(self.order, "order", 1, 200)

    def _basis(self, covariates: Covariates) -> Basis:
        position, name, x = numeric_column(covariates, self.column, self)
        warn_of_odd_period(self, self.period, name, x)
        phase = name if self.period == 1 else f"{name}/{self.period:g}"
        names = [f"{f}{k}({phase})" for k in range(1, self.order + 1) for f in ("cos", "sin")]
        reported = dict(zip(names, np.eye(len(names))))
        return Basis.of(Harmonics(position, self.period, self.order), reported)


@dataclass(frozen=True, repr=False)
class Factor(Term):
    """A separate constant for each level of a column of text or numbers.

    The first level in sorted order is the baseline; coefficients are differences from it.

    Parameters
    ----------
    column : int or str
        A position or a DataFrame name.
    by : int or str, optional
        A second factor column: each pair of levels gets its own constant.

    See Also
    --------
    skextreme.terms.Linear : A straight line in one column.

    Examples
    --------
    >>> from skextreme.terms import Factor
    >>> Factor("season")
    Factor('season')
    """

    column: Column
    by: Column | None = None

    def _basis(self, covariates: Covariates) -> Basis:
        indicate, labels = factor_levels(covariates, self.column)
        reported = [Run(label, k, np.ones(1)) for k, label in enumerate(labels[1:])]
        return Basis(Contrasts(indicate), [Run("intercept", 0, np.zeros(0)), *reported])
