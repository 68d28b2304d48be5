"""Reading each parameter's argument into a layout."""

from typing import Any

import numpy as np

from skextreme._base.options import check_positive, is_number
from skextreme._base.typing import Array
from skextreme._estimators.regression.layout import Layout
from skextreme._model.schemes.scheme import Scheme
from skextreme._numerics.level_inverse import LevelInverse, blank_information
from skextreme._numerics.level_likelihood import CompactForm
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import (
    LOCATION,
    LOG_MULTIPLIER,
    LOG_SCALE,
    PARAMETERS,
)
from skextreme.terms._design import REDUNDANT, Design, MultiplierDesign, read_terms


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


def _is_apart_by_level(layout: Layout, values: Array, rivals: list[int]) -> bool:
    """Tell whether least squares can tell the multiplier's columns from each of its rivals'."""
    indices = [LOG_MULTIPLIER, *rivals]
    predictors = [layout.free_predictor(k, layout.columns(k, values[None])) for k in indices]
    each = np.ones((1, len(values)))
    weights = {(0, 0): each * len(rivals)}
    for k in range(1, len(indices)):
        weights |= {(k, k): each, (0, k): -each}
    compact = CompactForm(predictors)
    information = blank_information(compact.map, 1)
    compact.add(information, predictors, weights)
    return bool(LevelInverse(compact.map, information).least_eigenvalue[0] > 10 * REDUNDANT)


def _refuse_redundant(layout: Layout, covariates: Covariates, rivals: list[int]) -> None:
    """Refuse a multiplier with a direction that every parameter it acts on can follow alone."""
    # A location of zero follows any factor.
    rivals_left = [k for k in rivals if k != LOCATION or layout.fixed.get(LOCATION) != 0]
    if any(layout.is_constant(index) for index in rivals_left):
        return
    by_level = layout.by_level and layout.local.keys() & {LOG_MULTIPLIER, *rivals_left}
    if by_level and _is_apart_by_level(layout, covariates.values, rivals_left):
        return
    values = np.unique(np.nan_to_num(covariates.values), axis=0)
    design = layout.designs[LOG_MULTIPLIER]
    own: Any = design.columns(values)
    own = own / design.sizes[:, None]
    plain, left = ~sum(design.penalties.values(), np.zeros(len(own))).astype(bool), []
    for index in rivals_left:
        columns: Any = layout.designs[index].columns(values)
        columns = columns[layout.unpenalised([index]) - layout.coef_slices[index].start]
        fitted = columns.T @ np.linalg.lstsq(columns.T, own[plain].T, rcond=None)[0]
        left.append(own[plain].T - fitted)
    unexplained = np.concatenate(left)
    sizes, directions = np.linalg.eigh(unexplained.T @ unexplained / len(values))
    shared = np.zeros((len(plain), np.count_nonzero(sizes < REDUNDANT)))
    shared[plain] = directions[:, sizes < REDUNDANT] / design.sizes[plain, None]
    reported = np.abs(design.report @ shared).sum(axis=1)
    if reported.any():
        names = [name for name, size in zip(design.names, reported) if size > 1e-6 * reported.max()]
        others = " and the ".join(PARAMETERS[index] for index in rivals)
        raise ValueError(
            f"The multiplier's {', '.join(names[:3])}{' ...' * (len(names) > 3)} is redundant: the "
            f"{others} can already follow it. Use location='constant', or drop it from one of them."
        )
