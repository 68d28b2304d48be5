"""A term is a recipe; its basis is that recipe fitted to the training covariates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from skextreme._base.options import MAX_COEFFICIENTS, check_coefficients, check_size
from skextreme._base.storage import Storable
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import warn
from skextreme._record.covariates import Covariates, looks_standardised
from skextreme.terms._columns import ByLevel, Columns, Indicators

Column = int | str

# Fractions with more distinct values than this are hardly the labels of groups.
_MOST_MEASURED_LEVELS = 12
# Thousands of levels with fewer rows than this each are measurements or row numbers.
_FEWEST_ROWS_A_LEVEL = 3


class Run(NamedTuple):
    """Part of the coefficient that the user knows by a name: weights on some internal ones."""

    name: str
    start: int
    weights: Array


@dataclass(frozen=True)
class Basis:
    """Well-scaled columns, their diagonal penalties, and how to report their coefficients.

    `evaluate` maps covariate values to (column, row).
    """

    evaluate: Columns
    reported: list[Run]
    penalties: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, evaluate: Columns, rows: dict[str, Array], penalties: dict[str, Array] | None = None
    ) -> "Basis":
        """Return one whose coefficient `name` is ``rows[name] @ internal_coefficients``."""
        return cls(evaluate, [Run(name, 0, row) for name, row in rows.items()], penalties or {})


def factor_levels(covariates: Covariates, column: Column) -> tuple[Indicators, list[str]]:
    """Return the indicator function of a factor, and a label for each level."""
    position = covariates.position(column)
    name, texts = covariates.names[position], covariates.levels.get(position)
    levels = np.unique(covariates.values[:, position])
    if len(levels) > max(MAX_COEFFICIENTS, len(covariates) / _FEWEST_ROWS_A_LEVEL):
        raise ValueError(
            f"Column {name!r} has {len(levels)} levels in {len(covariates)} rows. Past a limit of "
            f"{MAX_COEFFICIENTS} coefficients, a factor needs {_FEWEST_ROWS_A_LEVEL} rows a level."
        )
    labels = [f"{name}={texts[int(level)] if texts else format(level, '.12g')}" for level in levels]
    return Indicators(position, levels, name), labels


def _repeat_by_level(basis: Basis, covariates: Covariates, column: Column) -> Basis:
    indicate, labels = factor_levels(covariates, column)
    check_coefficients(basis.evaluate.size * (len(labels) if basis.penalties else 1))
    check_size(len(labels) * basis.evaluate.size**2, "A term for each level")
    position = covariates.position(column)
    is_measured = not covariates.is_factor(position) and (covariates.values[:, position] % 1).any()
    if is_measured and len(labels) > _MOST_MEASURED_LEVELS:
        warn(
            f"by={column!r} holds measurements, but by= takes labels: the term was fitted apart "
            f"for each of its {len(labels)} values. For one column times another, add their "
            "product to X, or use Tensor. If they are labels, make the column categorical.",
            "terms",
        )
    reported, penalties = [], {}
    for level, label in enumerate(labels):
        for name, start, weights in basis.reported:
            own = level * basis.evaluate.size + start
            if name != "intercept":
                reported.append(Run(f"{name}[{label}]", own, weights))
            elif level == 0:
                reported.append(Run(name, own, weights))
            else:
                reported += [Run(label, own, weights), Run(label, start, -weights)]
        for name, diagonal in basis.penalties.items():
            penalties[f"{name}[{label}]"] = np.kron(np.arange(len(labels)) == level, diagonal)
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
