"""A design's columns at each level of a factor that has many."""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.options import check_coefficients, check_size
from skextreme._base.typing import Array
from skextreme._numerics.level_inverse import LevelMap
from skextreme._numerics.levels import LevelPredictor
from skextreme.terms._columns import ByLevel, Columns, Contrasts, Indicators

# From this many levels on, it pays to keep only the columns that each row's level has.
MANY_LEVELS = 48


def factor_of(part: Columns) -> Indicators | None:
    """Return the factor that a term's columns are, or are split by."""
    return part.indicators if isinstance(part, Contrasts | ByLevel) else None


def largest_factor(factors: list[Indicators | None]) -> Indicators | None:
    """Return the one with the most levels, if it has many."""
    many = [each for each in factors if each is not None and len(each.levels) >= MANY_LEVELS]
    return max(many, key=lambda factor: len(factor.levels), default=None)


@dataclass(frozen=True)
class LocalColumns:
    """Ones, and then each of `parts`: a level's columns. `map` gives their coefficients."""

    factor: Indicators
    parts: list[Columns]
    map: LevelMap

    @classmethod
    def of(cls, factor: Indicators, parts: list[Columns]) -> "LocalColumns":
        """Split an intercept and some terms' columns."""
        levels, local_parts = np.arange(len(factor.levels)), []
        n_local, size, shared, varying, own = 1, 1, [(0, 0)], [], []
        for part in parts:
            by = factor_of(part)
            split = by is not None and by.position == factor.position
            if split and isinstance(part, Contrasts):
                varying.append(0)
                own.append(np.where(levels > 0, size + levels - 1, -1))
                size += len(levels) - 1
                continue
            local_parts.append(part.columns if split and isinstance(part, ByLevel) else part)
            count = local_parts[-1].size
            if split:
                varying += range(n_local, n_local + count)
                own += [size + count * levels + k for k in range(count)]
            else:
                shared += [(n_local + k, size + k) for k in range(count)]
            n_local, size = n_local + count, size + count * (len(levels) if split else 1)
        check_coefficients(n_local)
        matrix = np.zeros((n_local, size))
        matrix[tuple(np.transpose(shared))] = 1
        return cls(factor, local_parts, LevelMap(matrix, np.array(varying), np.transpose(own)))

    def less(self, offsets: Array) -> "LocalColumns":
        """Subtract a constant from each of the model's columns."""
        shared = self.map.shared.copy()
        shared[0] -= offsets
        return replace(self, map=replace(self.map, shared=shared))

    def without_intercept(self) -> "LocalColumns":
        """Drop the model's first column."""
        shared, own = self.map.shared[:, 1:], np.maximum(self.map.own - 1, -1)
        return replace(self, map=replace(self.map, shared=shared, own=own))

    def __call__(self, values: Array) -> Array:
        """Return the (local column, row) array, and under it the number of each row's level."""
        ones, codes = np.ones((1, len(values))), self.factor.codes(values)[None]
        check_size(len(values) * len(self.map.shared), "The design matrix")
        return np.concatenate([ones, *(part(values) for part in self.parts), codes])

    def predictor(self, coef_slice: slice, columns: Array) -> LevelPredictor:
        """Return the predictor of several series' such arrays."""
        levels = columns[:, -1].round().astype(np.intp)
        return LevelPredictor(coef_slice, columns=columns[:, :-1], levels=levels, map=self.map)
