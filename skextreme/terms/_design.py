"""The design matrix of one parameter: an intercept and centred, independent columns."""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from skextreme._base.numbers import refuse_not_finite
from skextreme._base.options import check_size, is_number
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.covariates import Covariates
from skextreme.terms._base import Term, check_coefficients
from skextreme.terms._columns import ByLevel, Contrasts, Indicators, other_than_powers
from skextreme.terms._parametric import Factor, Linear
from skextreme.terms._smooth import Spline

# A direction whose variance, among columns of unit size, is below this is rounding error.
_REDUNDANT = 1e-11
_STORED = ("parts", "means", "reduction", "names", "report", "penalties", "sizes", "positions")


def read_terms(spec: Any, name: str, covariates: Covariates, n_knots: int = 20) -> list[Term]:
    """Turn a parameter's argument, other than a fixed number, into terms."""
    if isinstance(spec, str) and spec in ("constant", "linear", "smooth"):
        positions = [] if spec == "constant" else covariates.offered
        of_number = Linear if spec == "linear" else partial(Spline, n_knots=n_knots)
        return [Factor(k) if covariates.is_factor(k) else of_number(k) for k in positions]
    terms = [spec] if isinstance(spec, Term) else spec
    if is_number(spec) or not (
        isinstance(terms, list | tuple) and all(isinstance(term, Term) for term in terms)
    ):
        raise ValueError(
            f"{name} must be 'constant', 'linear', 'smooth', a list of terms from "
            f"skextreme.terms or, for a parameter of the law, a finite number; got {spec!r}."
        )
    terms = list(terms)
    # Without an intercept for each level, a fit would depend on where the column's zero lies.
    factors = {
        covariates.position(t.column) for t in terms if isinstance(t, Factor) and t.by is None
    }
    groups = {covariates.position(by) for t in terms if (by := vars(t).get("by")) is not None}
    return [*(Factor(position) for position in sorted(groups - factors)), *terms]


def _stack(parts: list[dict[str, Array]], sizes: list[int]) -> dict[str, Array]:
    """Lay the rows of several bases side by side, after the intercept, merging equal names."""
    stacked: dict[str, Array] = {}
    for part, end, size in zip(parts, 1 + np.cumsum(sizes), sizes):
        for name, row in part.items():
            stacked.setdefault(name, np.zeros(1 + sum(sizes)))[end - size : end] = row
    return stacked


@stored_as("design", *_STORED)
class Design:
    """Terms fitted to the training covariates.

    Attributes
    ----------
    names, report : the user's coefficients are ``report @ internal_coefficients``.
    penalties : a diagonal for each smoothing parameter.
    sizes : the root mean square of each internal column.
    parts, means, reduction : the terms' columns, their training means, and the matrix that drops
        redundant directions, if there are any.
    positions : the columns of X that it reads.
    """

    def __init__(
        self, name: str, terms: list[Term], covariates: Covariates, weights: Array | None
    ) -> None:
        columns = [c for t in terms for c in [*t._columns(), vars(t).get("by")] if c is not None]
        self.positions = sorted({covariates.position(column) for column in columns})
        self._refuse_gaps(covariates.values)
        bases = [term._build(covariates) for term in terms]
        self.parts = [basis.evaluate for basis in bases]
        sizes = [basis.size for basis in bases]
        check_coefficients(sum(sizes))
        reported = {"intercept": np.zeros(1 + sum(sizes))}
        reported.update(_stack([basis.reported for basis in bases], sizes))
        self.penalties = _stack([basis.penalties for basis in bases], sizes)
        if len(self.penalties) < sum(len(basis.penalties) for basis in bases):
            raise ValueError(f"{name} has two smooth terms of the same column. Keep one.")
        self.names, self.report = list(reported), np.array(list(reported.values()))
        self.report[0, 0] = 1.0
        self.sizes, self.means = np.ones(1), np.zeros(1 + sum(sizes))
        self.reduction: Array | None = None
        if terms:
            weights = np.ones(len(covariates)) if weights is None else weights
            self._condition(name, self._raw(covariates.values), weights / weights.sum())

    def _refuse_gaps(self, values: Array) -> None:
        if np.isnan(values.sum()):
            refuse_not_finite(values[:, self.positions], "A column of X that a term uses")

    def _raw(self, values: Array) -> Array:
        self._refuse_gaps(values)
        check_size(len(values) * len(self.means), "The design matrix")
        return np.concatenate([np.ones((1, len(values))), *(part(values) for part in self.parts)])

    def _condition(self, name: str, columns: Array, weights: Array) -> None:
        """Centre the columns, and drop the unpenalised directions that the data cannot tell."""
        self.means[1:] = columns[1:] @ weights
        columns -= self.means[:, None]
        self.report[0] -= self.means
        self.sizes = np.maximum(np.sqrt(np.einsum("kn,kn,n->k", columns, columns, weights)), 1e-3)
        plain = sum(self.penalties.values(), np.zeros(len(columns))) == 0
        plain[0] = False
        scaled = columns[plain] / self.sizes[plain, None]
        values, vectors = np.linalg.eigh((scaled * weights) @ scaled.T)
        kept = values > _REDUNDANT
        if kept.all():
            return
        penalised = np.flatnonzero(~plain)[1:]
        blocks = block_diag(1, vectors[:, kept] / self.sizes[plain, None], np.eye(len(penalised)))
        self.reduction = blocks[np.argsort(np.r_[0, np.flatnonzero(plain), penalised])]
        self.report = self.report @ self.reduction
        self.sizes = np.r_[1, np.sqrt(values[kept]), self.sizes[penalised]]
        self.penalties = {
            label: np.r_[np.zeros(1 + kept.sum()), diagonal[penalised]]
            for label, diagonal in self.penalties.items()
        }
        self._report_redundancy(name)

    def _report_redundancy(self, name: str) -> None:
        if len(self.sizes) >= len(self.names):
            # Two terms named the same coefficient, and now share it.
            return
        warn(
            f"The terms of {name} are constant or collinear in these data: "
            f"{len(self.names)} coefficients, of which {len(self.sizes)} can be estimated. "
            "Fitted values are sound, but single coefficients and predictions elsewhere are "
            "arbitrary. Drop the redundant columns.",
            "terms",
        )

    def factors(self) -> list[Indicators]:
        """Return the factors that its terms are, or are split by."""
        return [part.indicators for part in self.parts if isinstance(part, Contrasts | ByLevel)]

    def is_polynomial_in(self, columns: list[int]) -> bool:
        """Tell whether some columns of X enter as powers alone, with every coefficient free."""
        plain = self.reduction is None and not self.penalties and getattr(self, "centred", True)
        return plain and not any(other_than_powers(part) & set(columns) for part in self.parts)

    def columns(self, values: Array) -> Array | None:
        """Return (coefficient, row), or None for an intercept alone."""
        return None if len(self.sizes) == 1 else self._centred(values)

    def _centred(self, values: Array) -> Array:
        columns = self._raw(values)
        columns -= self.means[:, None]
        return columns if self.reduction is None else self.reduction.T @ columns


@stored_as("multiplier design", *_STORED, "at_zero", "centred")
class MultiplierDesign(Design):
    """The terms of a common factor, which has no intercept: the location and scale have theirs.

    Attributes
    ----------
    at_zero : the centred columns where the user's terms are zero.
    centred : whether the columns are centred, which a fixed location or scale forbids.
    """

    def __init__(
        self, terms: list[Term], covariates: Covariates, weights: Array | None, centred: bool
    ) -> None:
        self.described = ", ".join(map(repr, terms))
        super().__init__("multiplier", terms, covariates, weights)
        self.at_zero, self.centred = self.report[0, 1:], centred
        self.names, self.report, self.sizes = self.names[1:], self.report[1:, 1:], self.sizes[1:]
        self.penalties = {label: diagonal[1:] for label, diagonal in self.penalties.items()}

    def _report_redundancy(self, name: str) -> None:
        raise ValueError(
            f"The terms of multiplier, {self.described}, are redundant: constant or collinear in "
            "these data. Drop one of them."
        )

    def columns(self, values: Array) -> Array:
        """Return (coefficient, row)."""
        columns = self._centred(values)[1:]
        return columns if self.centred else columns - self.at_zero[:, None]
