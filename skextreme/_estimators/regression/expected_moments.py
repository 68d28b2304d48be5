"""A Pearson III model's coefficients by expected moments, and their errors."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.regression.model import Model
from skextreme._numerics.likelihood import Rows
from skextreme._numerics.priors import NormalPrior
from skextreme.distributions._expected_moments import CensoredYears
from skextreme.distributions._moment_errors import MomentErrors
from skextreme.distributions._predictors import SHAPE
from skextreme.distributions._rounded import Cell, cell_of


def _record(model: Model, rows: Rows) -> CensoredYears:
    cell = cell_of(rows) or Cell(np.zeros((1, 1)), np.zeros((1, 1)))
    weight = np.broadcast_to(1.0 if rows.weight is None else rows.weight, rows.y.shape)
    return CensoredYears(rows.y - cell.below, rows.y + cell.above, weight, model.scheme.sign)


def match_expected_moments(model: Model, rows: Rows) -> tuple[Array, Array, Array]:
    """Return the coefficients, whether they settled, and the iterations."""
    record, sign, fixed = _record(model, rows), model.scheme.sign, model.layout.fixed.get(SHAPE)
    found, settled, n_iter = record.fit() if fixed is None else record.fit(0, sign * fixed)
    if isinstance(regional := model.prior, NormalPrior):
        weight = np.zeros(len(found))
        errors = MomentErrors(record.series(settled), found[settled])
        weight[settled] = errors.station_weight(regional.sd)
        found, again, n_iter = record.fit(weight, sign * regional.mean)
        settled &= again
    coef = np.c_[found[:, 0], np.log(found[:, 1]), sign * found[:, 2]]
    return coef[:, : model.layout.size], settled, n_iter


def expected_moments_root(model: Model, rows: Rows, coef: Array, converged: Array) -> Array:
    """Return a (series, coefficient, source) root of those coefficients' covariance."""
    record, sign, fixed = _record(model, rows), model.scheme.sign, model.layout.fixed.get(SHAPE)
    regional_error = None if fixed is None else 0.0
    if isinstance(model.prior, NormalPrior):
        regional_error = model.prior.sd
    root = np.zeros((len(coef), 3, 4))
    skew = sign * (coef[:, 2] if fixed is None else np.full(len(coef), fixed))
    parameters = np.c_[coef[:, 0], np.exp(coef[:, 1]), skew][converged]
    errors = MomentErrors(record.series(converged), parameters)
    root[converged] = errors.covariance_root(regional_error)
    root[:, 2] *= sign
    return root[:, : model.layout.size]
