"""Carrying a coefficient from the gauges to places with no record."""

from collections.abc import Sequence

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.regional.fit import RegionalFit
from skextreme._numerics.neighbours import Neighbourhood, Sites
from skextreme.distributions._predictors import LOCATION

# How many gauges' worth of weight pull a window's mean back to the region's.
_RESTRAINTS = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)


def _regress(columns: Array, values: Array) -> tuple[Array, Array]:
    """Return the least-squares coefficients, and each gauge's residual without itself."""
    solver = np.linalg.pinv(columns)
    leverage = np.einsum("sc,cs->s", columns, solver)
    return solver @ values, (values - columns @ (solver @ values)) / np.maximum(1 - leverage, 1e-6)


def _explained(values: Array, known: Array, new: Array) -> tuple[Array, Array, Array]:
    """Regress on descriptors; return the residuals, and the new places' values and leverages.

    A positive descriptor, such as an area, enters by its logarithm if that predicts better.
    """
    both = np.r_[known, new]

    def columns(logged: Array) -> Array:
        table = np.where(logged, np.log(np.where(both > 0, both, 1)), both)
        own = table[: len(known)]
        return np.c_[np.ones(len(both)), (table - own.mean(axis=0)) / own.std(axis=0).clip(1e-300)]

    def loss(logged: Array) -> float:
        return float(np.mean(_regress(columns(logged)[: len(known)], values)[1] ** 2))

    logged = known.min(axis=0) > 0
    for k in np.flatnonzero(logged):
        logged = min(logged, logged & (np.arange(len(logged)) != k), key=loss)
    for k in np.flatnonzero(logged & (new <= 0).any(axis=0)):
        raise ValueError(f"Descriptor {k} is positive at every gauge, but not at every new site.")
    gauges, places = np.split(columns(logged), [len(known)])
    coef, residuals = _regress(gauges, values)
    leverage = np.einsum("pi,ij,pj->p", places, np.linalg.pinv(gauges.T @ gauges), places)
    return residuals, places @ coef, leverage


def _carry(
    values: Array,
    sites: Sites,
    windows: Sequence[Neighbourhood],
    places: Array,
    descriptors: tuple[Array, Array],
) -> tuple[Array, Array]:
    """Return the value at each place, and its variance, as leaving out each gauge shows them."""
    residuals, expected, leverage = _explained(values, *descriptors)
    ones, trials = np.ones(len(values)), []
    for window in windows:
        # Around everything, the other gauges' residuals would give the missing one away.
        if np.isfinite(window.width):
            total, mass = (
                window.sum(residuals) - window.own * residuals,
                window.sum(ones) - window.own,
            )
            for restraint in _RESTRAINTS:
                misses = (residuals - total / (mass + restraint)) ** 2
                trials.append(
                    (misses.mean(), window.width, restraint, restraint / (mass + restraint))
                )
    whole = float(np.mean(residuals**2))
    best = min(trials, key=lambda trial: trial[0], default=None)
    if best is None or best[0] >= whole:
        return expected, whole * (1 + leverage)
    missed, width, restraint, of_gauges = best
    around = sites.neighbourhood(width, places)
    mass = around.sum(ones) + restraint
    # With no gauge near, the error is that of the descriptors alone.
    nearest = max((missed - whole * of_gauges.mean()) / (1 - of_gauges.mean()), missed / 2)
    variance = nearest + (whole - nearest) * restraint / mass
    return expected + around.sum(residuals) / mass, variance + whole * leverage


def at_places(
    fits: Sequence[RegionalFit], sites: Sites, places: Array, descriptors: tuple[Array, Array]
) -> RegionalFit:
    """Return the fit at some places, given those of the gauges and both sets of descriptors."""
    coordinates, windows = fits[0].coordinates, [sites.neighbourhood(w) for w in sites.widths()]
    coef, sampling, bias = (
        np.concatenate([getattr(fit, name)[fit.converged] for fit in fits])
        for name in ("coef", "sampling", "bias")
    )
    none = (descriptors[0][:, :0], descriptors[1][:, :0])
    carried = [
        _carry(
            values,
            sites,
            windows,
            places,
            descriptors if k == coordinates.intercept(LOCATION) else none,
        )
        for k, values in enumerate(coef.T)
    ]
    values, variances = np.transpose(carried, (1, 2, 0))
    # The gauges' own coefficients are unsure too, and neighbours err together.
    errors = sampling.mean(axis=0) + variances[..., None] * np.eye(coordinates.size)
    biases = np.broadcast_to(bias.mean(axis=0), errors.shape)
    first = next(fit for fit in fits if fit.converged.any())
    gauge = first.alone.series(int(first.converged.argmax()))
    return RegionalFit(
        coordinates, gauge, values, errors, biases, np.ones(len(places), bool), False
    )
