"""The columns that fitted terms add to a design: each maps covariate values to (column, row)."""

from dataclasses import dataclass
from math import prod
from typing import Any, Protocol

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array


class Columns(Protocol):
    """Maps covariate values to (column, row)."""

    @property
    def size(self) -> int:
        """The number of columns."""

    def __call__(self, values: Array) -> Array:
        """Return them."""


@stored_as("powers", "position", "centre", "spread", "degree")
@dataclass(frozen=True)
class Powers:
    """Powers of one covariate, centred and scaled."""

    position: int
    centre: float
    spread: float
    degree: int

    @property
    def size(self) -> int:
        """The number of columns."""
        return self.degree

    def __call__(self, values: Array) -> Array:
        u = (values[:, self.position] - self.centre) / self.spread
        if self.degree == 1:
            return u[None]
        return np.cumprod(np.broadcast_to(u, (self.degree, len(u))), axis=0)


@stored_as("hinges", "position", "corners", "spread")
@dataclass(frozen=True)
class Hinges:
    """A line from the first corner, and a ramp from each of the others."""

    position: int
    corners: Array
    spread: float

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.corners)

    def __call__(self, values: Array) -> Array:
        columns = (values[:, self.position] - self.corners[:, None]) / self.spread
        np.maximum(columns[1:], 0, out=columns[1:])
        return columns


def harmonics(x: Array, period: float, order: int) -> Array:
    """Return the cosine and sine of each harmonic in turn, as rows."""
    angles = np.arange(1, order + 1)[:, None] * (2 * np.pi * (x % period) / period)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(2 * order, len(x))


@stored_as("harmonics", "position", "period", "order")
@dataclass(frozen=True)
class Harmonics:
    """The harmonics of one covariate."""

    position: int
    period: float
    order: int

    @property
    def size(self) -> int:
        """The number of columns."""
        return 2 * self.order

    def __call__(self, values: Array) -> Array:
        return harmonics(values[:, self.position], self.period, self.order)


@stored_as("indicators", "position", "levels", "name")
@dataclass(frozen=True)
class Indicators:
    """Zeros and ones for each level of a factor."""

    position: int
    levels: Array
    name: str

    def __call__(self, values: Array) -> Array:
        return (self.codes(values) == np.arange(len(self.levels))[:, None]).astype(float)

    def codes(self, values: Array) -> Array:
        """Return the place of each row's level among the levels."""
        column = values[:, self.position]
        codes = np.searchsorted(self.levels, column).clip(max=len(self.levels) - 1)
        if (unseen := self.levels[codes] != column).any():
            raise ValueError(
                f"Column {self.name!r} has the level {column[unseen.argmax()]:g}, "
                "which the fit did not see."
            )
        return codes


@stored_as("contrasts", "indicators")
@dataclass(frozen=True)
class Contrasts:
    """The indicators of every level but the first."""

    indicators: Indicators

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.indicators.levels) - 1

    def __call__(self, values: Array) -> Array:
        return self.indicators(values)[1:]


@stored_as("by level", "columns", "indicators")
@dataclass(frozen=True)
class ByLevel:
    """A copy of some columns for each level of a factor."""

    columns: Columns
    indicators: Indicators

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.indicators.levels) * self.columns.size

    def __call__(self, values: Array) -> Array:
        return (self.indicators(values)[:, None] * self.columns(values)).reshape(-1, len(values))


@stored_as("products", "margins")
@dataclass(frozen=True)
class Products:
    """The products of one spline function from each margin, but for the constant."""

    margins: list[Columns]

    @property
    def size(self) -> int:
        """The number of columns."""
        return prod(margin.size for margin in self.margins) - 1

    def __call__(self, values: Array) -> Array:
        columns = self.margins[0](values)
        for margin in self.margins[1:]:
            columns = (columns[:, None] * margin(values)).reshape(-1, len(values))
        return columns[1:]


def other_than_powers(part: Any) -> set[int]:
    """Return the covariates that unpenalised columns read in any other way than as powers."""
    if isinstance(part, ByLevel):
        return {part.indicators.position} | other_than_powers(part.columns)
    if isinstance(part, Contrasts):
        return {part.indicators.position}
    return set() if isinstance(part, Powers) else {part.position}
