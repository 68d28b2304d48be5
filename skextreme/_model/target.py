"""A monotone change of the target's units, as a TransformedTargetRegressor makes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.typing import Array

# Stands for infinity, which transformers refuse.
_HUGE = 1e150
# The relative step of a central difference, and the relative error allowed in a round trip.
_STEP, _ROUND_TRIP = 1e-6, 1e-5


def _apply(functions: list[Any], values: Array) -> Array:
    """Apply them in turn to the values that are not NaN."""
    flat = np.array(values, dtype=float).ravel()
    with np.errstate(all="ignore"):
        for function in functions:
            known = ~np.isnan(flat)
            if known.any():
                flat[known] = np.ravel(function(flat[known].clip(-_HUGE, _HUGE)[:, None]))
        return np.where(np.abs(flat) > _HUGE**0.5, flat * np.inf, flat).reshape(np.shape(values))


@dataclass(frozen=True)
class Target:
    """Fitted transformers of one column, outermost first. With none, it changes nothing."""

    transformers: tuple[Any, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.transformers)

    def to_model(self, values: Array) -> Array:
        """Turn the user's values into those that the model was fitted to."""
        if not self:
            return values
        moved = _apply([each.transform for each in self.transformers], values)
        if (outside := np.isfinite(values) & ~np.isfinite(moved)).any():
            raise ValueError(f"The target's transformer is not defined at {values[outside][0]:g}.")
        return moved

    def to_user(self, values: Array) -> Array:
        """Turn them back."""
        if not self:
            return values
        return _apply([each.inverse_transform for each in self.transformers[::-1]], values)

    def slope(self, values: Array) -> Array:
        """Return the derivative of `to_user`."""
        if not self:
            return np.ones(np.shape(values))
        step = _STEP * np.maximum(np.abs(values), _STEP**0.5)
        with np.errstate(all="ignore"):
            return (self.to_user(values + step) - self.to_user(values - step)) / (2 * step)

    def reaches(self, values: Array) -> Array:
        """Tell which of the model's values have a value of the user's that maps to them."""
        back = _apply([each.transform for each in self.transformers], self.to_user(values))
        return np.isclose(back, values, rtol=_ROUND_TRIP, atol=_ROUND_TRIP**2)
