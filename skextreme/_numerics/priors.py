"""Priors on single coefficients, as log densities with two derivatives."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from skextreme._base.options import is_number, is_option
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array


class Prior(Protocol):
    """Return the log density up to a constant, its slope and minus its curvature."""

    def __call__(self, value: Array, /) -> tuple[Array, Array, Array]:
        """Evaluate at each value of the coefficient."""


@stored_as("normal prior", "mean", "sd")
@dataclass(frozen=True)
class NormalPrior:
    """A normal prior."""

    mean: float
    sd: float

    def __call__(self, shape: Array) -> tuple[Array, Array, Array]:
        """Evaluate at each shape."""
        z = (shape - self.mean) / self.sd
        return -z * z / 2, -z / self.sd, np.full_like(z, self.sd**-2)


@stored_as("geophysical prior")
class GeophysicalPrior:
    """Martins and Stedinger's (2000) beta prior on (-0.5, 0.5), with mean 0.1."""

    def __call__(self, shape: Array) -> tuple[Array, Array, Array]:
        """Evaluate at each shape."""
        below, above = 0.5 + shape, 0.5 - shape
        value = 8 * np.log(below) + 5 * np.log(above)
        return value, 8 / below - 5 / above, 8 / below**2 + 5 / above**2


@dataclass(frozen=True)
class StudentPrior:
    """Student's t on four degrees of freedom: it holds a small effect, and lets a clear one go."""

    scale: float

    def __call__(self, value: Array) -> tuple[Array, Array, Array]:
        """Evaluate at each value."""
        base = 4 * self.scale**2
        total = base + value**2
        return -2.5 * np.log(total / base), -5 * value / total, 5 * (base - value**2) / total**2


@stored_as("shape ceiling", "start", "precision")
@dataclass(frozen=True)
class ShapeCeiling:
    """Flat up to `start`, and a normal density's upper half beyond it."""

    start: float
    precision: float

    def __call__(self, shape: Array) -> tuple[Array, Array, Array]:
        """Evaluate at each shape."""
        excess = np.maximum(shape - self.start, 0)
        slope = -self.precision * excess
        return slope * excess / 2, slope, self.precision * (excess > 0)


def read_prior(shape_prior: Any) -> Prior | None:
    """Turn the `shape_prior` argument into a prior."""
    if shape_prior is None:
        return None
    if is_option(shape_prior, "geophysical"):
        return GeophysicalPrior()
    if np.shape(shape_prior) == (2,) and all(map(is_number, shape_prior)):
        mean, sd = shape_prior
        if np.isfinite(mean) and 0 < sd < np.inf:
            return NormalPrior(float(mean), float(sd))
    raise ValueError(
        "shape_prior must be None, 'geophysical' or (mean, sd) with a positive sd; "
        f"got {shape_prior!r}."
    )
