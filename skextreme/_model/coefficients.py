"""The coefficients that users see, as functions of a fit's own."""

from dataclasses import dataclass

import numpy as np

from skextreme._base.typing import Array


@dataclass(frozen=True)
class Coefficients:
    """They are ``(matrix @ coef + shift) * exp(exponent @ coef)``."""

    names: list[str]
    matrix: Array
    shift: Array
    exponent: Array | None = None

    def __call__(self, coef: Array) -> Array:
        """Return them, for a fit's own along the last axis."""
        values = coef @ self.matrix.T + self.shift
        return values if self.exponent is None else values * np.exp(coef @ self.exponent.T)

    def jacobian(self, coef: Array) -> Array:
        """Return their derivatives at one point."""
        if self.exponent is None:
            return self.matrix
        factors = np.exp(self.exponent @ coef)
        return factors[:, None] * self.matrix + self(coef)[:, None] * self.exponent
