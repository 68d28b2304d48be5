"""The coefficients that users see, as functions of a fit's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skextreme._base.typing import Array


def plus_outer(matrix: Any, left: Array, right: Array) -> Any:
    """Add an outer product to a matrix, which stays sparse if it is."""
    if sparse.issparse(matrix):
        return matrix + sparse.csr_array(left[:, None]) @ sparse.csr_array(right[None])
    return matrix + np.outer(left, right)


@dataclass(frozen=True)
class Coefficients:
    """They are ``(matrix @ coef + shift) * exp(powers * (exponent @ coef))``."""

    names: list[str]
    #: It is sparse for a factor of many levels.
    matrix: Any
    shift: Array
    powers: Array | None = None
    exponent: Array | None = None

    def _factors(self, coef: Array) -> Array:
        assert self.powers is not None
        assert self.exponent is not None
        return np.exp(np.multiply.outer(coef @ self.exponent, self.powers))

    def __call__(self, coef: Array) -> Array:
        """Return them, for a fit's own along the last axis."""
        linear = coef.reshape(-1, coef.shape[-1]) @ self.matrix.T + self.shift
        values = linear.reshape(*coef.shape[:-1], len(self.names))
        return values if self.exponent is None else values * self._factors(coef)

    def jacobian(self, coef: Array) -> Any:
        """Return their derivatives at one point."""
        if self.exponent is None:
            return self.matrix
        scaled = self.matrix * self._factors(coef)[:, None]
        return plus_outer(scaled, self(coef) * self.powers, self.exponent)
