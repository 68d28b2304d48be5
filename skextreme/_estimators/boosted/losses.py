"""What the trees climb: the family's own log density, and the count of peaks at each row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Predictor, Rows
from skextreme.distributions._family import Family
from skextreme.distributions._poisson import poisson_rows
from skextreme.distributions._predictors import LOCATION, LOG_RATE, LOG_SCALE, SHAPE
from skextreme.distributions._rounded import Cell

#: Trees keep the shape between these. Below the first, an end point would hug the rows seen.
SHAPES = (-0.4, 1.5)
# While trees grow, a value counts as no further out than these reduced values.
_INSIDE = (-2.0, 9.0)


class Slopes(NamedTuple):
    """Each row's log density, and its (predictor, row) scores and expected informations."""

    value: Array
    score: Array
    information: Array


@dataclass(frozen=True)
class Sizes:
    """Standardised extremes, and the training rows that they belong to."""

    family: Family
    rows: Array
    y: Array
    weight: Array
    cell: Cell | None

    @property
    def indices(self) -> list[int]:
        """The predictors that it depends on."""
        return self.family.indices

    def start(self) -> Array:
        """Return constants under which every value is possible."""
        return np.zeros(len(self.indices))

    def __call__(self, own: Array) -> Slopes:
        """Evaluate at (predictor, row). A value beyond an end point is moved in, at a cost."""
        named = dict(zip(self.indices, own))
        shape, scale = named[SHAPE].clip(*SHAPES), np.exp(named[LOG_SCALE])
        z = (self.y - named.get(LOCATION, 0)) / scale
        inside = z.clip(*self.family.expand(np.reshape(_INSIDE, (2, 1)), shape))
        standard = np.zeros((len(own), 1, len(z)))
        standard[-1] = shape
        value, score, _ = self.family.pointwise(inside[None], standard, np.ones((1, 1)))
        usual = np.diag(self.family.expected_information(standard.mean(axis=2))[0])
        units = np.array([1 / scale if k == LOCATION else np.ones(len(z)) for k in self.indices])
        value = value[0] - named[LOG_SCALE] - np.log1p(np.abs(z - inside))
        return Slopes(value, score[0].T * units, usual[:, None] * units**2)

    def likelihood(self, chosen: Array, predictors: list[Predictor], weight: Array) -> Rows:
        """Return the exact likelihood of some of them."""
        cell = self.cell and Cell(*((a + 0 * self.y)[:, chosen] for a in self.cell[:2]))
        return self.family.rows(self.y[None, chosen], predictors, weight[None], cell)


@dataclass(frozen=True)
class Arrivals:
    """The peaks at each training row that was watched, for each time that it was."""

    rows: Array
    y: Array
    weight: Array
    #: The years that a row stands for.
    years: float
    indices = [LOG_RATE]

    def start(self) -> Array:
        """Return the mean rate."""
        return np.log([np.average(self.y, weights=self.weight) / self.years])

    def __call__(self, own: Array) -> Slopes:
        """Evaluate at (1, row)."""
        expected = self.years * np.exp(own)
        return Slopes(self.y * own[0] - expected[0], self.y - expected, expected)

    def likelihood(self, chosen: Array, predictors: list[Predictor], weight: Array) -> Rows:
        """Return the likelihood of some of the rows."""
        return poisson_rows(
            (weight * self.y[chosen])[None], predictors[0], self.years * weight[None]
        )


Loss = Sizes | Arrivals
