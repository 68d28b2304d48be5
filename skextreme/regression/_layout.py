"""Which coefficients drive which predictor, and with what penalties."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from skextreme._input.covariates import Covariates
from skextreme._input.options import check_positive, is_number
from skextreme._model.law import LOCATION, LOG_SCALE
from skextreme._solver.likelihood import Predictor
from skextreme._typing import Array
from skextreme.terms._base import check_coefficients
from skextreme.terms._design import Design, read_terms

NAMES = ("location", "log_scale", "shape", "log_rate")
# The largest move of one Newton step. A short leash on the shape stops a step from jumping
# over the interior maximum into the region where the likelihood is unbounded.
_STEP_LIMITS = (np.inf, 1.5, 0.3, 3.0)


class Layout:
    """For each predictor, a design or a fixed value (upper tail extreme, user's units)."""

    def __init__(
        self,
        specs: list[Any],
        sign: float,
        covariates: Covariates,
        weights: Array | None,
        n_knots: int = 20,
    ) -> None:
        self._specs, self._sign = specs, sign
        self.designs: dict[int, Design] = {}
        self.fixed: dict[int, float] = {}
        self.spans = []
        size = 0
        for index, spec in enumerate(specs):
            name = NAMES[index].removeprefix("log_")
            if is_number(spec) and np.isfinite(spec):
                self.fixed[index] = _read_fixed(name, spec, sign)
                self.spans.append(slice(size, size))
                continue
            terms = read_terms(spec, name, covariates, n_knots)
            design = self.designs[index] = Design(name, terms, covariates, weights)
            self.spans.append(slice(size, size + len(design.sizes)))
            size += len(design.sizes)
        check_coefficients(size)
        self.size = size
        self.sizes, self.step_limit = np.ones(size), np.ones(size)
        self.penalty_names, self.penalty_owners, rows = [], [], []
        for index, design in self.designs.items():
            self.sizes[self.spans[index]] = design.sizes
            self.step_limit[self.spans[index]] = _STEP_LIMITS[index] / design.sizes
            for label, diagonal in design.penalties.items():
                self.penalty_names.append(f"{NAMES[index]}:{label}")
                self.penalty_owners.append(index)
                rows.append(np.zeros(size))
                rows[-1][self.spans[index]] = diagonal
        self.penalties = np.reshape(rows, (len(rows), size))

    def constant(self, covariates: Covariates) -> "Layout":
        """Return the layout with the same fixed values and no terms."""
        specs = [spec if k in self.fixed else "constant" for k, spec in enumerate(self._specs)]
        return Layout(specs, self._sign, covariates, None)

    def positions(self, indices: Any = range(4)) -> list[int]:
        """Return the columns of X that these predictors read."""
        return sorted({p for k in indices if k in self.designs for p in self.designs[k].positions})

    def is_constant(self, index: int) -> bool:
        """Tell whether a predictor is the same at every row."""
        return self.spans[index].stop - self.spans[index].start <= 1

    def columns(self, index: int, values: Array) -> Array | None:
        """Return (series, coefficient, row) for covariate values (series, row, column)."""
        if self.is_constant(index):
            return None
        columns: Any = self.designs[index].columns(values.reshape(-1, values.shape[-1]))
        return np.ascontiguousarray(columns.reshape(-1, *values.shape[:2]).transpose(1, 0, 2))

    def predictor(
        self, index: int, columns: Array | None, centre: Array, spread: Array
    ) -> Predictor:
        """Return a predictor for data standardised by (series, 1) arrays."""
        if index in self.designs:
            return Predictor(self.spans[index], columns)
        offset = np.full((1, 1), self.fixed[index])
        if index == LOCATION:
            offset = (offset - centre) / spread
        elif index == LOG_SCALE:
            offset = offset - np.log(spread)
        return Predictor(self.spans[index], offset=offset)

    def report(
        self, indices: Any, sign: float, centre: float, spread: float
    ) -> tuple[list[str], Array, Array]:
        """Return names, a matrix and a shift that give coefficients in the user's units."""
        names, blocks, shifts = [], [], []
        for index, design in self.designs.items():
            shown = design.report if index in indices else design.report[:0]
            names += [f"{NAMES[index]}:{name}" for name in design.names[: len(shown)]]
            blocks.append(shown * (sign * spread if index == LOCATION else 1))
            intercept = {LOCATION: sign * centre, LOG_SCALE: np.log(spread)}.get(index, 0.0)
            shifts.append(intercept * (np.arange(len(shown)) == 0))
        return names, block_diag(*blocks), np.concatenate(shifts)


def _read_fixed(name: str, value: float, sign: float) -> float:
    if name in ("scale", "rate"):
        return float(np.log(check_positive(value, f"A fixed {name}")))
    if name == "shape" and value <= -1:
        raise ValueError(f"A fixed shape must be above -1; got {value!r}.")
    return float(sign * value if name == "location" else value)
