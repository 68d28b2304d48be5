"""A kernel estimate of the annual maximum's law, as a model that questions can be put to."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.fit import Draws, Fit
from skextreme._model.resampling import Resampling
from skextreme._model.schemes.blocks import Blocks
from skextreme._record.covariates import Covariates
from skextreme.density._mixture import Mixture
from skextreme.density._transforms import Transform
from skextreme.distributions._normal import NormalFamily


@dataclass(frozen=True)
class KernelBlocks(Blocks):
    """Annual maxima from a mixture of normal kernels, whose predictors are the kernels' weights."""

    mixture: Mixture = field(kw_only=True)
    transform: Transform = field(kw_only=True)
    n: float = field(kw_only=True)

    def period_intensity(self, periods: object) -> Array:
        """Warn of periods that only the kernel's own tail would answer."""
        intensity = super().period_intensity(periods)
        if np.max(np.asarray(periods)) > 2 * self.n:
            warn(
                f"A return period is over twice the {self.n:g} values fitted. A kernel estimate "
                "cannot see so far beyond its data, and is likely too low: use GEVRegressor."
            )
        return intensity

    def _survival(self, values: Array, predictors: Array) -> Array:
        weights = np.moveaxis(predictors, 0, -1)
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


def _at_every_row(weightings: Array, covariates: Covariates) -> Array:
    """Turn (weighting, kernel) into (kernel, weighting, row), without a copy for each row."""
    return np.broadcast_to(weightings.T[..., None], (*weightings.T.shape, len(covariates)))


class KernelFit(Fit):
    """Its only intervals are by the bootstrap, with the bandwidth and the transform held."""

    uses_covariates = False
    scheme: KernelBlocks

    def __init__(self, mixture: Mixture, transform: Transform, n: float) -> None:
        self.scheme = KernelBlocks(NormalFamily(), 1.0, mixture=mixture, transform=transform, n=n)
        self.converged = np.ones(1, bool)

    @property
    def default_method(self) -> str:
        """The bootstrap."""
        return "bootstrap"

    def predictors(self, covariates: Covariates) -> Array:
        """Return (kernel, 1, row)."""
        return _at_every_row(self.scheme.mixture.weights[None], covariates)

    def threshold(self, covariates: Covariates) -> None:
        """Return None, as for any block model."""

    def resample(self, options: Resampling) -> tuple[Draws, int]:
        """Reweight the kernels as resampling the rows would."""
        weights, n = self.scheme.mixture.weights, round(self.scheme.n)
        check_size(10 * options.n_resamples * len(weights), "The bootstrap")
        return partial(
            _at_every_row, options.rng.multinomial(n, weights, options.n_resamples) / n
        ), 0
