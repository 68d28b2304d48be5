"""A likelihood with a factor of many levels, whose information is kept in its compact form."""

from collections.abc import Sequence

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.level_inverse import LevelInverse, LevelMap, blank_information
from skextreme._numerics.levels import LevelPredictor
from skextreme._numerics.likelihood import Likelihood, Predictor, Rows, ones_column
from skextreme._numerics.linalg import slices_of
from skextreme._numerics.pointwise import Pointwise


class CompactForm:
    """Where each of some predictors lies in their compact information; one at least is by level."""

    def __init__(self, predictors: Sequence[Predictor]) -> None:
        free = {p.coef_slice.start: p for p in predictors if p.free}
        n_levels = next(len(p.map.own) for p in free.values() if isinstance(p, LevelPredictor))
        maps = {
            start: p.map
            if isinstance(p, LevelPredictor)
            else LevelMap.plain(p.coef_slice.stop - start, n_levels)
            for start, p in sorted(free.items())
        }
        self.map = LevelMap.joined(list(maps.values()))
        self._local = dict(zip(maps, slices_of([len(each.shared) for each in maps.values()])))
        self._varying = dict(zip(maps, slices_of([len(each.varying) for each in maps.values()])))

    def local_slice(self, predictor: Predictor) -> slice:
        """Return where a predictor's local coefficients lie among those of all."""
        return self._local[predictor.coef_slice.start] if predictor.free else slice(0, 0)

    def add(
        self, information: Array, predictors: Sequence[Predictor], weights: dict[tuple, Array]
    ) -> None:
        """Add rows to some problems' information, given theirs in each pair of predictors."""
        for (i, j), weight in weights.items():
            left, right = predictors[i], predictors[j]
            if not (left.free and right.free):
                continue
            total = left.local.gram(right.local, weight, ones_column(weight.shape[1]))
            sides = [(left, right, total), (right, left, total.swapaxes(1, 2))]
            for first, second, own in sides[:1] if i == j else sides:
                columns = self.local_slice(second)
                information["total"][:, self.local_slice(first), columns] += own
                if isinstance(first, LevelPredictor):
                    varying = self._varying[first.coef_slice.start]
                    information["own"][:, :, varying, columns] += first.own_gram(second, weight)


class LevelLikelihood(CompactForm):
    """Stands in for a `Likelihood` that has no penalty."""

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__([p for rows in likelihood.groups for p in rows.predictors])
        self.likelihood = likelihood

    def __call__(self, coef: Array, series: Array) -> tuple[Array, Array, Array]:
        """Return the value, the gradient and the compact information."""
        information = blank_information(self.map, len(coef))

        def add(number: int, part: slice, span: slice, rows: Rows, point: Pointwise) -> None:
            self.add(information[part], rows.predictors, point.information)

        value, gradient = self.likelihood.value_and_gradient(coef, series, add)
        self.likelihood.add_priors(coef, value, gradient, information["diagonal"])
        return value, gradient, information

    def step(self, information: Array, gradient: Array) -> tuple[Array, Array]:
        """Return Newton's step, made uphill, and whether the information was positive definite."""
        if not len(gradient):
            return gradient, np.zeros(0, bool)
        return LevelInverse(self.map, information, floor=1e-8).step(gradient)
