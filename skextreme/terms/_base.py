"""A term is a recipe; its basis is that recipe fitted to the training covariates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from skextreme._base.storage import Storable
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import warn
from skextreme._record.covariates import Covariates, looks_standardised
from skextreme.terms._columns import ByLevel, Columns, Indicators

Column = int | str
MAX_COEFFICIENTS = 2000

# Fractions with more distinct values than this are hardly the labels of groups.
_MOST_MEASURED_LEVELS = 12


@dataclass(frozen=True)
class Basis:
    """Well-scaled columns, their diagonal penalties, and how to report their coefficients.

    `evaluate` maps covariate values to (column, row). The coefficient that the user knows as
    `name` is ``reported[name] @ internal_coefficients``.
    """

    evaluate: Columns
    reported: dict[str, Array]
    penalties: dict[str, Array] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(next(iter(self.reported.values())))


def check_coefficients(count: int) -> None:
    """Refuse a model too large for dense linear algebra."""
    if count > MAX_COEFFICIENTS:
        raise ValueError(
            f"These terms have {count} coefficients, over the limit of {MAX_COEFFICIENTS}. "
            "Use fewer knots, columns or factor levels. For more sites, use RegionalRegressor."
        )


def factor_levels(covariates: Covariates, column: Column) -> tuple[Indicators, list[str]]:
    """Return the indicator function of a factor, and a label for each level."""
    position = covariates.position(column)
    name, texts = covariates.names[position], covariates.levels.get(position)
    levels = np.unique(covariates.values[:, position])
    check_coefficients(len(levels))
    labels = [f"{name}={texts[int(level)] if texts else format(level, '.12g')}" for level in levels]
    return Indicators(position, levels, name), labels


def _repeat_by_level(basis: Basis, covariates: Covariates, column: Column) -> Basis:
    indicate, labels = factor_levels(covariates, column)
    check_coefficients(len(labels) * basis.size)
    position = covariates.position(column)
    is_measured = not covariates.is_factor(position) and (covariates.values[:, position] % 1).any()
    if is_measured and len(labels) > _MOST_MEASURED_LEVELS:
        warn(
            f"by={column!r} holds measurements, but by= takes labels: the term was fitted apart "
            f"for each of its {len(labels)} values. For one column times another, add their "
            "product to X, or use Tensor. If they are labels, make the column categorical.",
            "terms",
        )
    slots = np.eye(len(labels))
    reported, penalties = {}, {}
    for slot, label in zip(slots, labels):
        for name, row in basis.reported.items():
            if name != "intercept":
                reported[f"{name}[{label}]"] = np.kron(slot, row)
            elif slot[0]:
                reported["intercept"] = np.kron(slot, row)
            else:
                reported[label] = np.kron(slot - slots[0], row)
        for name, diagonal in basis.penalties.items():
            penalties[f"{name}[{label}]"] = np.kron(slot, diagonal)
    return Basis(ByLevel(basis.evaluate, indicate), reported, penalties)


def numeric_column(covariates: Covariates, column: Column, term: "Term") -> tuple[int, str, Array]:
    """Find a column of numbers or dates."""
    position = covariates.position(column)
    name = covariates.names[position]
    if position in covariates.levels:
        raise ValueError(f"{term!r} needs numbers, but column {name!r} holds text. Use Factor.")
    return position, name, covariates.values[:, position]


def warn_of_odd_period(term: "Term", period: float, name: str, x: Array) -> None:
    """Warn of a period that cannot be in the column's units."""
    if looks_standardised(x) or not period / 20 < np.ptp(x) < period * 1e6:
        warn(
            f"The period of {term!r} makes little sense for column {name!r}, which reaches the "
            f"estimator with values from {x.min():.6g} to {x.max():.6g}. Periods are in those "
            "units: years for dates, and scaled units after a scaler.",
            "terms",
        )


@dataclass(frozen=True, repr=False)
class Term(Storable, ABC):
    """One additive piece of a parameter."""

    @abstractmethod
    def _basis(self, covariates: Covariates) -> Basis: ...

    def _columns(self) -> list[Column]:
        return [vars(self)["column"]]

    def _build(self, covariates: Covariates) -> Basis:
        basis, by = self._basis(covariates), vars(self).get("by")
        return basis if by is None else _repeat_by_level(basis, covariates, by)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the term's arguments by name; `deep` is there for scikit-learn.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include nested parameters.

        Returns
        -------
        dict
            Each parameter by name.
        """
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def _with_params(self, **params: Any) -> Self:
        for name in params.keys() - self.get_params().keys():
            raise ValueError(f"{self!r} has no parameter {name!r}, only {list(self.get_params())}.")
        return replace(self, **params)

    def set_params(self, **params: Any) -> Self:
        """Change some arguments, after checking them.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        self
            With the new values.
        """
        vars(self).update(vars(self._with_params(**params)))
        return self

    def __sklearn_clone__(self) -> Self:
        return replace(self)

    def __repr__(self) -> str:
        first, *rest = fields(self)
        parts = [repr(getattr(self, first.name))]
        for item in rest:
            if (value := getattr(self, item.name)) is not item.default:
                parts.append(f"{item.name}={value!r}")
        return f"{type(self).__name__}({', '.join(parts)})"
