"""The step from predictors that are linear in their coefficients to those of a law."""

from typing import Protocol

from skextreme._base.typing import Array


class Link(Protocol):
    """Gives the location, log scale, shape and log rate. Predictors run along the first axis."""

    def __call__(self, linear: Array) -> Array:
        """Return those four."""

    def pull_back(self, linear: Array, gradient: Array) -> Array:
        """Turn derivatives in the four into derivatives in the linear predictors."""
