"""The families that are a law of the logarithm: lognormal and log-Pearson III."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skextreme._families.family import Family
from skextreme._families.normal import NormalFamily
from skextreme._families.pearson import PearsonFamily
from skextreme._families.rounded import Cell
from skextreme._storage.format import record
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution
from skextreme.distributions._logarithmic import LogNormal, LogPearson3


@dataclass(frozen=True)
class _OfLogarithms(Family):
    """For minima the values are negated, so `sign` says which side of zero they are on."""

    sign: float = 1.0
    log_base: ClassVar[float] = 1.0

    def to_linear(self, values: Array) -> Array:
        """Return the logarithm, which is infinite from zero on."""
        with np.errstate(divide="ignore"):
            return self.sign * np.log(np.maximum(self.sign * values, 0)) / self.log_base

    def from_linear(self, values: Array) -> Array:
        """Invert it."""
        return self.sign * np.exp(self.sign * self.log_base * values)

    def level_slope(self, levels: Array) -> Array:
        """Return the derivative of `from_linear`."""
        return self.log_base * np.abs(levels)

    def cell(self, values: Array, below: Array, above: Array, spread: Array) -> Cell:
        """Return the cells' reach on the log scale."""
        lower, own, upper = (self.to_linear(v) for v in (values - below, values, values + above))
        return Cell((own - lower) / spread, (upper - own) / spread)


@record("lognormal", "sign")
class LogNormalFamily(_OfLogarithms, NormalFamily):
    """Natural logarithms that are normal."""

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return LogNormal(location, scale, tail)


@record("log-pearson3", "sign")
class LogPearsonFamily(_OfLogarithms, PearsonFamily):
    """Common logarithms that are Pearson III."""

    log_base = float(np.log(10))

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return LogPearson3(location, scale, shape, tail)
