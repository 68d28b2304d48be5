"""Which coefficients drive which predictor, and with what penalties."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from skextreme._base.options import check_positive, is_number
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._model.coefficients import Coefficients
from skextreme._model.schemes.scheme import Scheme
from skextreme._numerics.likelihood import Predictor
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
from skextreme.terms._base import check_coefficients
from skextreme.terms._design import Design, MultiplierDesign, read_terms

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
        check_coefficients(self.size)
        self.coef_slices = [slice(end - n, end) for n, end in zip(counts, accumulate(counts))]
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
            return Predictor(self.coef_slices[index], columns)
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
            shown = design.report if index in indices else design.report[:0]
            names += [f"{PREDICTOR_NAMES[index]}:{name}" for name in design.names[: len(shown)]]
            blocks.append(np.zeros((len(shown), self.size)))
            unit = sign * spread if index == LOCATION else 1
            blocks[-1][:, self.coef_slices[index]] = shown * unit
            intercept = {LOCATION: sign * centre, LOG_SCALE: np.log(spread)}.get(index, 0.0)
            shifts.append(intercept * (np.arange(len(shown)) == 0))
            owners += [index] * len(shown)
        linear = Coefficients(names, np.concatenate(blocks), np.concatenate(shifts))
        factor = self.designs.get(LOG_MULTIPLIER)
        if not isinstance(factor, MultiplierDesign) or not factor.centred:
            return linear
        # Users see the location and scale where the multiplier's terms are zero, not at their mean.
        link, at_zero = Multiplier.of(scheme.family, 1.0), np.zeros(self.size)
        at_zero[self.coef_slices[LOG_MULTIPLIER]] = factor.at_zero
        of_location, first = np.equal(owners, LOCATION), np.diff(owners, prepend=-1) != 0
        added = first * (link.gain * of_location + link.power * np.equal(owners, LOG_SCALE))
        matrix = linear.matrix + np.outer(added, at_zero)
        return replace(linear, matrix=matrix, exponent=np.outer(link.power * of_location, at_zero))


def _read_fixed(name: str, value: float, scheme: Scheme) -> float:
    if name in ("scale", "rate"):
        return float(np.log(check_positive(value, f"A fixed {name}")))
    if name == "shape" and value <= (lowest := scheme.family.lowest_shape):
        raise ValueError(f"A fixed shape must be above {lowest:g}; got {value!r}.")
    if name == "shape" and value >= (highest := scheme.family.highest_shape):
        raise ValueError(f"A fixed shape must be below {highest:g}; got {value!r}.")
    return float(scheme.sign * value if name == "location" else value)


def read_layout(
    specs: list[Any],
    scheme: Scheme,
    covariates: Covariates,
    weights: Array | None,
    n_knots: int = 20,
    multiplier: Any = None,
) -> Layout:
    """Read the arguments for the location, the scale, the shape, the rate and any multiplier."""
    designs, fixed = {}, {}
    for index, (name, spec) in enumerate(zip(PARAMETERS, specs)):
        if is_number(spec) and np.isfinite(spec):
            fixed[index] = _read_fixed(name, spec, scheme)
        else:
            terms = read_terms(spec, name, covariates, n_knots)
            designs[index] = Design(name, terms, covariates, weights)
    terms = [] if multiplier is None else read_terms(multiplier, "multiplier", covariates, n_knots)
    if terms:
        centred = not fixed.keys() & {LOCATION, LOG_SCALE}
        designs[LOG_MULTIPLIER] = MultiplierDesign(terms, covariates, weights, centred)
    layout = Layout(designs, fixed)
    if terms:
        _refuse_redundant(
            layout, covariates, [LOCATION] if scheme.family.log_base else [LOCATION, LOG_SCALE]
        )
    return layout


def _refuse_redundant(layout: Layout, covariates: Covariates, rivals: list[int]) -> None:
    """Refuse a multiplier with a direction that every parameter it acts on can follow alone."""
    values = np.unique(np.nan_to_num(covariates.values), axis=0)
    design = layout.designs[LOG_MULTIPLIER]
    own: Any = design.columns(values)
    own = own / design.sizes[:, None]
    plain, left = ~sum(design.penalties.values(), np.zeros(len(own))).astype(bool), []
    for index in rivals:
        columns = layout.designs[index].columns(values) if index in layout.designs else None
        if columns is not None:
            columns = columns[layout.unpenalised([index]) - layout.coef_slices[index].start]
            left.append(
                own[plain].T - columns.T @ np.linalg.lstsq(columns.T, own[plain].T, rcond=None)[0]
            )
        elif index != LOCATION or layout.fixed.get(LOCATION) != 0:
            return
    unexplained = np.concatenate(left)
    sizes, directions = np.linalg.eigh(unexplained.T @ unexplained / len(values))
    shared = directions[:, sizes < 1e-11]
    reported = np.abs(design.report[:, plain] @ (shared / design.sizes[plain, None])).sum(axis=1)
    if reported.any():
        names = [name for name, size in zip(design.names, reported) if size > 1e-6 * reported.max()]
        others = " and the ".join(PARAMETERS[index] for index in rivals)
        raise ValueError(
            f"The multiplier's {', '.join(names[:3])}{' ...' * (len(names) > 3)} is redundant: the "
            f"{others} can already follow it. Use location='constant', or drop it from one of them."
        )
