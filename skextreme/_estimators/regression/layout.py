"""Which coefficients drive which predictor, and with what penalties."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.options import check_coefficients
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._model.coefficients import Coefficients, plus_outer
from skextreme._model.schemes.scheme import Scheme
from skextreme._numerics.likelihood import Predictor
from skextreme._numerics.linalg import block_diagonal, slices_of
from skextreme._record.covariates import Covariates
from skextreme.distributions._multiplier import Multiplier
from skextreme.distributions._predictors import (
    LOCATION,
    LOG_MULTIPLIER,
    LOG_SCALE,
    PARAMETERS,
    PREDICTOR_NAMES,
    STEP_LIMITS,
)
from skextreme.terms._by_level import largest_factor
from skextreme.terms._design import Design, MultiplierDesign

_ALL = range(len(PARAMETERS))


@stored_as("layout", "designs", "fixed")
class Layout:
    """For each predictor, a design or a fixed value (upper tail extreme, user's units)."""

    def __init__(self, designs: dict[int, Design], fixed: dict[int, float]) -> None:
        self.designs, self.fixed = designs, fixed
        self.rebuild()

    def rebuild(self) -> None:
        """Lay the designs' coefficients and penalties side by side."""
        counts = [len(self.designs[k].sizes) if k in self.designs else 0 for k in _ALL]
        self.size = sum(counts)
        #: The factor of many levels, and the columns at each of those, by predictor.
        self.factor = largest_factor([design.factor for design in self.designs.values()])
        self.local = {
            index: design.local_columns()
            for index, design in self.designs.items()
            if self.factor and design.factor and design.factor.position == self.factor.position
        }
        #: Whether the information has a block for each level, so that no cost need be quadratic.
        self.by_level = bool(self.local) and not any(d.penalties for d in self.designs.values())
        of_levels = sum(local.map.n_own for local in self.local.values())
        check_coefficients(self.size - self.by_level * of_levels)
        self.coef_slices = slices_of(counts)
        self.sizes, self.step_limit = np.ones(self.size), np.ones(self.size)
        self.penalty_names, self.penalty_owners, rows = [], [], []
        for index, design in self.designs.items():
            own = self.coef_slices[index]
            self.sizes[own] = design.sizes
            self.step_limit[own] = STEP_LIMITS[index] / design.sizes
            for label, diagonal in design.penalties.items():
                self.penalty_names.append(f"{PREDICTOR_NAMES[index]}:{label}")
                self.penalty_owners.append(index)
                rows.append(np.zeros(self.size))
                rows[-1][own] = diagonal
        self.penalties = np.reshape(rows, (len(rows), self.size))

    def constant(self, covariates: Covariates) -> "Layout":
        """Return the layout with the same fixed values and no terms."""
        free = [k for k in self.designs if k != LOG_MULTIPLIER]
        designs = {k: Design(PARAMETERS[k], [], covariates, None) for k in free}
        return Layout(designs, self.fixed)

    def positions(self, indices: Any = _ALL) -> list[int]:
        """Return the columns of X that these predictors read."""
        return sorted({p for k in indices if k in self.designs for p in self.designs[k].positions})

    def unpenalised(self, indices: Any = _ALL) -> Array:
        """Return the positions of these predictors' coefficients that no penalty acts on."""
        own = np.concatenate([np.arange(self.size)[self.coef_slices[k]] for k in indices])
        return own[self.penalties.sum(axis=0)[own] == 0]

    def is_constant(self, index: int) -> bool:
        """Tell whether a predictor is the same at every row."""
        intercepts = int(index != LOG_MULTIPLIER)
        return self.coef_slices[index].stop - self.coef_slices[index].start <= intercepts

    def columns(self, index: int, values: Array) -> Array | None:
        """Return what `predictor` needs of covariate values (series, row, column).

        That is (series, coefficient, row) or, with a factor of many levels, its `local` columns.
        """
        if self.is_constant(index):
            return None
        design, table = self.designs[index], values.reshape(-1, values.shape[-1])
        design.refuse_gaps(table)
        columns: Any = self.local.get(index, design.columns)(table)
        return np.ascontiguousarray(columns.reshape(-1, *values.shape[:2]).transpose(1, 0, 2))

    def free_predictor(self, index: int, columns: Array | None) -> Predictor:
        """Return a predictor that has a design, given its `columns`."""
        if index in self.local and columns is not None:
            return self.local[index].predictor(self.coef_slices[index], columns)
        return Predictor(self.coef_slices[index], columns)

    def predictor(
        self, index: int, columns: Array | None, centre: Array, spread: Array
    ) -> Predictor:
        """Return a predictor for data standardised by (series, 1) arrays."""
        if index in self.designs:
            return self.free_predictor(index, columns)
        offset = np.full((1, 1), self.fixed[index])
        if index == LOCATION:
            offset = (offset - centre) / spread
        elif index == LOG_SCALE:
            offset = offset - np.log(spread)
        return Predictor(self.coef_slices[index], offset=offset)

    def report(self, indices: Any, scheme: Scheme, centre: float, spread: float) -> Coefficients:
        """Return what gives some predictors' coefficients in the user's units."""
        names, blocks, shifts, owners, sign = [], [], [], [], scheme.sign
        for index, design in self.designs.items():
            count = len(design.names) if index in indices else 0
            names += [f"{PREDICTOR_NAMES[index]}:{name}" for name in design.names[:count]]
            blocks.append(design.report[:count] * (sign * spread if index == LOCATION else 1))
            intercept = {LOCATION: sign * centre, LOG_SCALE: np.log(spread)}.get(index, 0.0)
            shifts.append(intercept * (np.arange(count) == 0))
            owners += [index] * count
        linear = Coefficients(names, block_diagonal(blocks), np.concatenate(shifts))
        factor = self.designs.get(LOG_MULTIPLIER)
        if not isinstance(factor, MultiplierDesign) or not factor.centred:
            return linear
        # Users see the location and scale where the multiplier's terms are zero, not at their mean.
        link, at_zero = Multiplier.of(scheme.family, 1.0), np.zeros(self.size)
        at_zero[self.coef_slices[LOG_MULTIPLIER]] = factor.at_zero
        of_location, first = np.equal(owners, LOCATION), np.diff(owners, prepend=-1) != 0
        added = first * (link.gain * of_location + link.power * np.equal(owners, LOG_SCALE))
        matrix = plus_outer(linear.matrix, added, at_zero)
        return replace(linear, matrix=matrix, powers=link.power * of_location, exponent=at_zero)
