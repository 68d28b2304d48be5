"""The four families, as local fitting sees them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from skextreme._families.extreme import extreme
from skextreme._families.normal import normal
from skextreme._families.pareto import pareto
from skextreme._model import starts
from skextreme._model.sample import mean_size, weighted_mean
from skextreme._solver.likelihood import Predictor, Rows
from skextreme._special import expand, unit_quadrature
from skextreme._typing import Array

_ZERO = np.zeros((1, 1))
# The expected information is infinite from a shape of -0.5 down.
_LOWEST_REGULAR_SHAPE = -0.4


class LocalFamily(ABC):
    """A family's parameters, in the order of their predictors, on standardised data."""

    name: str
    parameters: tuple[str, ...]

    @abstractmethod
    def rows(self, y: Array, predictors: Sequence[Predictor], weight: Array) -> Rows:
        """Return the likelihood of weighted values."""

    @abstractmethod
    def start(self, rows: Rows, size: int, attempt: int) -> Array:
        """Return starting coefficients for the predictors that are free."""

    @abstractmethod
    def _standard_quantiles(self, below: Array, above: Array, shape: Array) -> Array: ...

    def standardise(
        self, values: Array, weight: Array, threshold: Array | None
    ) -> tuple[Array, ...]:
        """Return standardised values, with the (series, 1) centre and spread."""
        centre = weighted_mean(values, weight) if threshold is None else np.zeros((len(values), 1))
        deviations = values - (centre if threshold is None else threshold)
        spread = mean_size(deviations, weight)
        return deviations / spread, centre, spread

    def to_law(self, own: Array, centre: Array, spread: Array, threshold: Array | None) -> Array:
        """Turn (parameter, series, row) into the location, log scale and shape."""
        named = dict(zip(self.parameters, own))
        location = centre + spread * named["location"] if threshold is None else threshold
        return np.array(
            np.broadcast_arrays(location, named["scale"] + np.log(spread), named.get("shape", 0.0))
        )

    def law_jacobian(self, law: Array, spread: float) -> Array:
        """Return the (3, row, parameter) derivatives of `to_law` for one series."""
        jacobian = np.zeros((3, law.shape[-1], len(self.parameters)))
        for k, name in enumerate(self.parameters):
            jacobian[("location", "scale", "shape").index(name), :, k] = (
                spread if name == "location" else 1
            )
        return jacobian

    def pointwise(self, y: Array, own: Array, weight: Array) -> tuple[Array, Array, Array]:
        """Return values, scores (..., parameter) and informations at (parameter, series, row)."""
        rows = self.rows(y, [Predictor(slice(0, 0), offset=values) for values in own], weight)
        point, skip = rows.pointwise(_ZERO), len(rows.predictors) - len(own)
        kept = range(skip, len(rows.predictors))
        information = [[point.information[min(i, j), max(i, j)] for j in kept] for i in kept]
        score = np.moveaxis(np.array(point.score[skip:]), 0, -1)
        return point.value, score, np.moveaxis(np.array(information), (0, 1), (-2, -1))

    def expected_information(self, own: Array) -> Array:
        """Return (row, parameter, parameter) at (parameter, row), by quadrature."""
        below, above, weights = unit_quadrature(41)
        named, standard = dict(zip(self.parameters, own)), np.zeros((len(own), own.shape[1], 1))
        if "scale" in named and "shape" in named:
            standard[-1, :, 0] = np.clip(named["shape"], _LOWEST_REGULAR_SHAPE, 3)
        y = self._standard_quantiles(below, above, standard[-1]) + 0 * standard[-1]
        score = np.nan_to_num(self.pointwise(y, standard, np.ones((1, 1)))[1])
        if "location" in named:
            score[..., 0] *= np.exp(-named["scale"])[:, None]
        return np.einsum("rni,rnj,n->rij", score, score, weights)


class GEVFamily(LocalFamily):
    """Block maxima."""

    name, parameters = "gev", ("location", "scale", "shape")

    def rows(self, y: Array, predictors: Sequence[Predictor], weight: Array) -> Rows:
        """Return the GEV likelihood."""
        return Rows(extreme, y, predictors, weight, weight)

    def start(self, rows: Rows, size: int, attempt: int) -> Array:
        """Start from local L-moments."""
        return starts.gev_start(rows, size, attempt, _ZERO)

    def _standard_quantiles(self, below: Array, above: Array, shape: Array) -> Array:
        return expand(-np.log(np.log1p(above / below)), shape)


class GPDFamily(LocalFamily):
    """Excesses over a threshold."""

    name, parameters = "gpd", ("scale", "shape")

    def rows(self, y: Array, predictors: Sequence[Predictor], weight: Array) -> Rows:
        """Return the GPD likelihood."""
        return Rows(extreme, y, [Predictor(slice(0, 0), offset=_ZERO), *predictors], weight, _ZERO)

    def start(self, rows: Rows, size: int, attempt: int) -> Array:
        """Start from local L-moments."""
        return starts.gpd_start(rows, size, attempt)

    def _standard_quantiles(self, below: Array, above: Array, shape: Array) -> Array:
        return expand(-np.log(above), shape)


class ParetoFamily(LocalFamily):
    """Ratios to a threshold. The predictor is the log of the shape."""

    name, parameters = "pareto", ("shape",)

    def rows(self, y: Array, predictors: Sequence[Predictor], weight: Array) -> Rows:
        """Return the likelihood of the log ratios."""
        return Rows(pareto, y, predictors, weight)

    def start(self, rows: Rows, size: int, attempt: int) -> Array:
        """Start from Hill's estimate."""
        coef = np.zeros((len(rows.y), size))
        starts.set_intercept(coef, rows.predictors[0], np.log(mean_size(rows.y, rows.weight)[:, 0]))
        return coef

    def _standard_quantiles(self, below: Array, above: Array, shape: Array) -> Array:
        return -np.log(above)

    def standardise(
        self, values: Array, weight: Array, threshold: Array | None
    ) -> tuple[Array, ...]:
        """Return log ratios, which need no centre or spread."""
        ratios = np.log(np.where(weight > 0, values / threshold, 1.0))
        return ratios, np.zeros((len(values), 1)), np.ones((len(values), 1))

    def to_law(self, own: Array, centre: Array, spread: Array, threshold: Array | None) -> Array:
        """Write the Pareto law as a GPD."""
        assert threshold is not None
        return np.array(np.broadcast_arrays(threshold, own[0] + np.log(threshold), np.exp(own[0])))

    def law_jacobian(self, law: Array, spread: float) -> Array:
        """Return the derivatives of `to_law`."""
        return np.array([0 * law[2], 0 * law[2] + 1, law[2]])[..., None]


class GaussianFamily(LocalFamily):
    """Ordinary values, by their mean and standard deviation."""

    name, parameters = "normal", ("location", "scale")

    def rows(self, y: Array, predictors: Sequence[Predictor], weight: Array) -> Rows:
        """Return the normal likelihood."""
        return Rows(normal, y, predictors, weight)

    def start(self, rows: Rows, size: int, attempt: int) -> Array:
        """Start from the local mean and spread."""
        coef, (location, log_scale) = np.zeros((len(rows.y), size)), rows.predictors
        starts.set_intercept(coef, location, weighted_mean(rows.y, rows.weight)[:, 0])
        spread = mean_size(rows.y - location(coef), rows.weight)[:, 0]
        starts.set_intercept(coef, log_scale, np.log(1.25 * spread))
        return coef

    def _standard_quantiles(self, below: Array, above: Array, shape: Array) -> Array:
        return np.where(below < 0.5, ndtri(below), -ndtri(above))
