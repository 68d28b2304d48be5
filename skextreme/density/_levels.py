"""A kernel estimate of the annual maximum's law, as a model that questions can be put to."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from skextreme._input.covariates import Covariates
from skextreme._input.options import check_size
from skextreme._model.fit import Draws, Fit, Resampling
from skextreme._model.law import Law
from skextreme._typing import Array
from skextreme._warnings import warn
from skextreme.density._mixture import Mixture
from skextreme.density._transforms import Transform

_ONLY_BOOTSTRAP = (
    "A kernel estimate has no parameters: its only intervals are by method='bootstrap'."
)


@dataclass(frozen=True)
class KernelLaw(Law):
    """A law whose first predictor only numbers a weighting of the kernels: 0 is the fit's own."""

    mixture: Mixture = field(kw_only=True)
    transform: Transform = field(kw_only=True)
    n: float = field(kw_only=True)
    weightings: list[Array] = field(kw_only=True)

    def period_intensity(self, periods: object) -> Array:
        """Warn of periods that only the kernel's own tail would answer."""
        intensity = super().period_intensity(periods)
        if np.max(np.asarray(periods)) > 2 * self.n:
            warn(
                f"A return period is over twice the {self.n:g} values fitted. A kernel estimate "
                "cannot see so far beyond its data, and is likely too low: use GEVRegressor."
            )
        return intensity

    def level_gradient(self, log_intensity: Array, predictors: Array) -> Array:
        """Refuse: there are no parameters."""
        raise ValueError(_ONLY_BOOTSTRAP)

    def _survival(self, values: Array, predictors: Array) -> Array:
        weights = np.array(self.weightings)[predictors[0].astype(int)]
        return (
            ndtr((self.mixture.centres[:, 0] - values[..., None]) / self.mixture.sd) * weights
        ).sum(axis=-1)

    def log_intensity(self, level: Array, predictors: Array) -> Array:
        """Return the log of minus the log of the distribution function."""
        values = self.transform(np.asarray(level)[..., None])[0][..., 0]
        return np.log(-np.log1p(-np.minimum(self._survival(values, predictors), 1)))

    def level(self, log_intensity: Array, predictors: Array) -> Array:
        """Invert it, by bisection."""
        chance = -np.expm1(-np.exp(log_intensity)) + 0 * predictors[0]
        low, high = (
            end - self.mixture.sd * ndtri(chance)
            for end in (self.mixture.centres.min(), self.mixture.centres.max())
        )
        for _ in range(52):
            middle = (low + high) / 2
            rise = self._survival(middle, predictors) > chance
            low, high = np.where(rise, middle, low), np.where(rise, high, middle)
        return self.transform.invert(low[..., None])[..., 0]


class KernelFit(Fit):
    """Its only intervals are by the bootstrap, with the bandwidth and the transform held."""

    uses_covariates = False
    law: KernelLaw

    def __init__(self, mixture: Mixture, transform: Transform, n: float) -> None:
        self.law = KernelLaw(
            "kernel", 1.0, mixture=mixture, transform=transform, n=n, weightings=[mixture.weights]
        )
        self.converged = np.ones(1, bool)

    @property
    def default_method(self) -> str:
        """The bootstrap."""
        return "bootstrap"

    def predictors(self, covariates: Covariates) -> Array:
        """Name the fit's own weighting."""
        return np.zeros((4, 1, len(covariates)))

    def loadings(self, covariates: Covariates) -> Array:
        """Refuse: there are no parameters to be approximately normal."""
        raise ValueError(_ONLY_BOOTSTRAP)

    def threshold(self, covariates: Covariates) -> None:
        """Return None, as for any block model."""

    def resample(self, options: Resampling) -> tuple[Draws, int]:
        """Reweight the kernels as resampling the rows would."""
        weights, n = self.law.mixture.weights, round(self.law.n)
        check_size(10 * options.n_resamples * len(weights), "The bootstrap")
        self.law.weightings[1:] = options.rng.multinomial(n, weights, options.n_resamples) / n
        numbers = np.arange(1.0, options.n_resamples + 1)[:, None]
        return lambda covariates: numbers + np.zeros((4, 1, len(covariates))), 0
