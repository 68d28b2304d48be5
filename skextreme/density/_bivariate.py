"""Bivariate extreme-value distributions with GEV margins."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from skextreme._base.options import check_choice
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._numerics.linalg import inverse_root
from skextreme._numerics.reduced import expand, reduce
from skextreme._record.covariates import Covariates
from skextreme.density._base import Density
from skextreme.density._dependence import MODELS, DependenceModel
from skextreme.distributions import GEV
from skextreme.distributions._extreme_kernel import extreme, reduced_gradient

_NUDGE = 1e-6
_INFEASIBLE = 1e10


def _read_model(model: Any) -> DependenceModel:
    name = model
    if isinstance(model, str):
        name = model.lower().replace("_", "-").replace(" ", "-").replace("ü", "u")
    return MODELS[check_choice(name, "model", MODELS)]


def _log_copula(model: DependenceModel, h: Array, dependence: Array) -> Array:
    """Return the log of the joint density over the margins', at reduced values (2, row)."""
    x, y = np.exp(-h.clip(-300, 300))
    total, along_x, along_y, mixed = model.exponent(x, y, *dependence)
    return x + y - total + np.log(np.maximum(along_x * along_y + mixed, 1e-300))


def _row_scores(model: DependenceModel, z: Array, theta: Array) -> tuple[Array, Array]:
    """Return each row's log density and its gradient, for standardised data (2, row)."""
    predictors, dependence = list(theta[:6].reshape(2, 3).T[..., None]), theta[6:]
    margins, scale = extreme(z, predictors, None, None), np.exp(predictors[1])
    h = reduce((z - predictors[0]) / scale, predictors[2])
    copula = _log_copula(model, h, dependence)
    # The margins' part is analytic; the dependence is differenced, in h and in its parameters.
    in_h = np.array(
        [_log_copula(model, h + step[:, None], dependence) - copula for step in _NUDGE * np.eye(2)]
    )
    in_y = in_h / _NUDGE * np.exp(-predictors[2] * h) / scale
    of_margins = np.array(margins.score) - in_y * np.array(reduced_gradient(z, predictors))
    of_dependence = [
        (copula - _log_copula(model, h, dependence - step)) / _NUDGE
        for step in _NUDGE * np.eye(len(dependence))
    ]
    return margins.value.sum(axis=0) + copula, np.vstack(
        [*of_margins.transpose(1, 0, 2), *of_dependence]
    )


def _maximize(
    model: DependenceModel, z: Array, weights: Array, start: Array
) -> tuple[Array, float, bool]:
    """Climb with the margins whitened by their scores, and the dependence within its bounds."""
    low, high = np.transpose(list(model.ranges.values()))
    scores = _row_scores(model, z, start)[1]
    information = np.nan_to_num((scores * weights) @ scores.T)
    basis = np.diag(1 / np.sqrt(np.diag(information).clip(min=1)))
    basis[:6, :6] = inverse_root(information[None, :6, :6], 1e-3)[0]

    def loss(free: Array) -> tuple[float, Array]:
        values, scores = _row_scores(model, z, start + basis @ free)
        if not np.isfinite(values.sum() + scores.sum()):
            return _INFEASIBLE, np.zeros(len(free))
        return float(-values @ weights), -basis.T @ (scores @ weights)

    units = np.diag(basis)[6:]
    bounds = [(None, None)] * 6 + list(zip((low - start[6:]) / units, (high - start[6:]) / units))
    free, ceiling = np.zeros(len(start)), loss(np.zeros(len(start)))[0] + 100

    def capped(free: Array) -> tuple[float, Array]:
        # A wall of modest height lets the line search back out of the support's edge.
        value, gradient = loss(free)
        return min(value, ceiling), gradient

    for _ in range(4):
        found = minimize(
            capped,
            free,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-13, "gtol": 1e-3, "maxiter": 300},
        )
        free, theta = found.x, start + basis @ found.x
        theta[6:] = theta[6:].clip(low, high)
        blocked = np.r_[
            [False] * 6, np.where(found.jac[6:] > 0, theta[6:] - low, high - theta[6:]) < 1e-9
        ]
        if np.abs(found.jac[~blocked]).max() < 0.05:
            return theta, -found.fun, bool(found.fun < ceiling)
    return theta, -found.fun, False


class BivariateGEV(Density):
    """A bivariate extreme-value distribution, fitted by maximum likelihood with its GEV margins.

    Parameters
    ----------
    model : str, default="logistic"
        "logistic" (`dependence` from 0, complete, to 1, none), "bilogistic" (`alpha` and `beta`;
        Smith et al. 1990), "asymmetric-negative-logistic" (`dependence`, `asymmetry_1` and
        `asymmetry_2`; Joe 1990) or "husler-reiss" (`dependence`; Hüsler and Reiss 1989). The
        parameters mean what they do in R's evd.

    Attributes
    ----------
    margins_ : GEV
        With two entries in each parameter.
    dependence_ : dict
        The dependence parameters by name.
    log_likelihood_, converged_
        The maximum, and whether it was reached.

    See Also
    --------
    skextreme.density.rank_models : Rank models by how well their tails match a reference's.

    References
    ----------
    Hüsler, J. and Reiss, R.-D. (1989). Maxima of normal random vectors: between independence and
    complete dependence. Statistics and Probability Letters 7, 283–286.

    Joe, H. (1990). Families of min-stable multivariate exponential and multivariate extreme value
    distributions. Statistics and Probability Letters 9, 75–81.

    Smith, R. L., Tawn, J. A. and Yuen, H. K. (1990). Statistics of multivariate extremes.
    International Statistical Review 58, 47–58.

    Examples
    --------
    >>> from skextreme.density import BivariateGEV
    >>> truth = BivariateGEV.from_parameters("husler-reiss", [2.4], shape=0.1)
    >>> fitted = BivariateGEV("husler-reiss").fit(truth.sample(4000, random_state=0))
    >>> round(fitted.dependence_["dependence"], 1)
    2.4
    """

    _stored = ("_model_name",)

    def __init__(self, model: str = "logistic") -> None:
        self.model = model

    @classmethod
    def from_parameters(
        cls, model: str, dependence: Any, *, location: Any = 0.0, scale: Any = 1.0, shape: Any = 0.0
    ) -> "BivariateGEV":
        """Make a distribution with known parameters, ready for use as if it had been fitted.

        Parameters
        ----------
        model : str
            The dependence model, as in the constructor.
        dependence : float or sequence of float
            Its parameters.
        location : float or pair of float, default=0.0
            The margins' locations.
        scale : float or pair of float, default=1.0
            Their scales.
        shape : float or pair of float, default=0.0
            Their shapes.

        Returns
        -------
        BivariateGEV
            The distribution.
        """
        made = cls(model)
        ranges = _read_model(model).ranges
        given = np.atleast_1d(np.asarray(dependence, float))
        if given.shape != (len(ranges),) or not all(
            low <= v <= high for v, (low, high) in zip(given, ranges.values())
        ):
            raise ValueError(
                f"The {model} model takes the parameters {ranges}; got {dependence!r}."
            )
        made._set(
            GEV(np.broadcast_to(location, 2), np.broadcast_to(scale, 2), np.broadcast_to(shape, 2)),
            given,
        )
        made.n_features_in_, made._training = 2, Covariates(np.zeros((1, 2)), ("x0", "x1"))
        made._spread, made._box = made.margins_.scale, made.margins_.ppf([[0.001], [0.999]])
        return made

    @property
    def _model(self) -> DependenceModel:
        return _read_model(self._model_name)

    def _set(self, margins: GEV, dependence: Array) -> None:
        self._model_name, self.margins_, self._fitted = self.model, margins, True
        self.dependence_ = dict(zip(self._model.ranges, dependence.tolist()))

    def _fit_points(self, points: Array, weights: Array) -> None:
        model = _read_model(self.model)
        if points.shape[1] != 2:
            raise ValueError(f"BivariateGEV takes two columns; got n_features={points.shape[1]}.")
        with quietly():
            alone = [GEVRegressor(resolution=0).fit(None, column, weights) for column in points.T]
        location, log_scale, shape = np.transpose([margin.coef_ for margin in alone])
        z = ((points - location) / np.exp(log_scale)).T
        with np.errstate(all="ignore"):
            h = reduce(z, shape[:, None])
            first = max(
                model.starts, key=lambda values: _log_copula(model, h, np.array(values)) @ weights
            )
            theta, value, converged = _maximize(
                model, z, weights, np.r_[0, 0, shape[0], 0, 0, shape[1], first]
            )
        shift, stretch, shape = theta[:6].reshape(2, 3).T
        self._set(
            GEV(location + np.exp(log_scale) * shift, np.exp(log_scale + stretch), shape), theta[6:]
        )
        self.log_likelihood_ = float(value - weights.sum() * log_scale.sum())
        self.converged_ = converged and all(margin.converged_ for margin in alone)
        if not self.converged_:
            warn(
                "The likelihood has no maximum that could be found: a margin is not like a GEV, "
                "the columns are almost functions of each other, or the rows are too few.",
                "convergence",
            )

    def _reduced(self, points: Array) -> Array:
        return reduce(self.margins_._standardise(points), self.margins_.shape).T

    def _logpdf(self, points: Array) -> Array:
        copula = _log_copula(
            self._model, self._reduced(points), np.array(list(self.dependence_.values()))
        )
        margins = self.margins_.logpdf(points).sum(axis=1)
        return np.where(np.isneginf(margins), -np.inf, margins + copula)

    def _orthant(self, points: Array, upper: bool) -> Array:
        x, y = np.exp(-self._reduced(points).clip(-300, 300))
        total = self._model.exponent(x, y, *self.dependence_.values())[0]
        return np.expm1(-total) - np.expm1(-x) - np.expm1(-y) if upper else np.exp(-total)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the first column, then invert the second's conditional distribution."""
        x, chance = rng.standard_exponential(size), rng.random(size)
        low, high = np.full(size, -5.0), np.full(size, 45.0)
        for _ in range(45):
            middle = (low + high) / 2
            total, along_x, _, _ = self._model.exponent(
                x, np.exp(-middle), *self.dependence_.values()
            )
            rise = along_x * np.exp(x - total) < chance
            low, high = np.where(rise, middle, low), np.where(rise, high, middle)
        return self.margins_.location + self.margins_.scale * expand(
            np.c_[-np.log(x), low], self.margins_.shape
        )
