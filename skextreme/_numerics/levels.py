"""Predictors with a factor of many levels, at a cost that does not grow with their number.

At any one level only a few columns differ from zero. Those are its *local* columns, and their
coefficients are linear in the model's.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skextreme._base.options import check_coefficients, check_size
from skextreme._base.typing import Array
from skextreme._numerics.level_inverse import LevelInverse, LevelMap, blank_information
from skextreme._numerics.likelihood import Predictor, ones_column, pick


@dataclass(frozen=True, kw_only=True)
class LevelPredictor(Predictor):
    """`columns` are the local ones, of which the first is 1. `levels` is (series, row)."""

    columns: Array
    levels: Array
    map: LevelMap

    @cached_property
    def local(self) -> Predictor:
        """The local columns, as if every level had the same coefficients."""
        count = self.columns.shape[1]
        return Predictor(slice(0, count), self.columns if count > 1 else None)

    def piece(self, series: Array, rows: slice) -> "LevelPredictor":
        """Select series and rows."""
        columns, levels = pick(self.columns, series, rows), pick(self.levels, series, rows)
        return replace(self, columns=columns, levels=levels)

    def _times_column(self, values: Array, column: int) -> Array:
        return values * self.columns[:, column] if column else values

    def __call__(self, coef: Array) -> Array:
        """Return the parameter at each row."""
        own = coef[:, self.coef_slice]
        values = self.local(own @ self.map.shared.T)
        for column, by_level in zip(self.map.varying, np.moveaxis(self.map.pick_own(own), 2, 0)):
            if len(self.levels) == 1:
                at_rows = by_level.take(self.levels[0], axis=1)
            else:
                at_rows = np.take_along_axis(by_level, self.levels, axis=1)
            values = values + self._times_column(at_rows, column)
        return values

    def at_draws(self, draws: Array) -> Array:
        """Return the parameter as (series, row, draw), for (series, coefficient, draw)."""
        own = [self.piece(np.array([k]), slice(None))(each.T).T for k, each in enumerate(draws)]
        return np.array(own, dtype=draws.dtype)

    def holding(self, coef: Array, kept: Array) -> Predictor:
        """Return it in the `kept` coefficients alone, with the others held at `coef`."""
        first, last = np.searchsorted(kept, [self.coef_slice.start, self.coef_slice.stop]).tolist()
        if last - first == self.map.size:
            return replace(self, coef_slice=slice(first, last))
        return Predictor(self.coef_slice, self.dense(0)).holding(coef, kept)

    def with_intercept(self) -> "LevelPredictor":
        """Borrow the coefficient before its own for an intercept."""
        wider = slice(self.coef_slice.start - 1, self.coef_slice.stop)
        shared = np.c_[np.eye(len(self.map.shared), 1), self.map.shared]
        own = self.map.own + (self.map.own >= 0)
        return replace(self, coef_slice=wider, map=replace(self.map, shared=shared, own=own))

    @cached_property
    def _members(self) -> Any:
        """The (level, row) matrix that sums the rows of each level, for one series."""
        n_rows = self.levels.shape[1]
        entries = (np.ones(n_rows), self.levels[0], np.arange(n_rows + 1))
        return sparse.csc_array(entries, (len(self.map.own), n_rows))

    def _sum_by_level(self, values: Array) -> Array:
        """Sum (problem, row) values to (problem, level)."""
        if len(self.levels) == 1 and len(values) > 1:
            return (self._members @ values.T).T
        n_levels, n_problems = len(self.map.own), max(len(values), len(self.levels))
        slots = self.levels + n_levels * np.arange(n_problems)[:, None]
        weights = np.broadcast_to(values, slots.shape).ravel()
        return np.bincount(slots.ravel(), weights, n_problems * n_levels).reshape(n_problems, -1)

    def own_sums(self, values: Array) -> Array:
        """Sum values against the varying columns, to (problem, level, varying)."""
        sums = [self._sum_by_level(self._times_column(values, k)) for k in self.map.varying]
        return np.stack(sums, axis=2)

    def project(self, values: Array, ones: Array) -> Array:
        """Sum values over the rows, against each column."""
        return self.map.transposed(self.local.project(values, ones), self.own_sums(values))

    def project_groups(self, values: Array, groups: Array) -> Array:
        """Sum one series' values against each column, within each group of rows."""
        n_groups, n_levels = groups.max() + 1, len(self.map.own)
        check_size(n_groups * self.map.own.size, "The groups' scores")
        slots, products = groups * n_levels + self.levels[0], self.columns[0] * values
        own = [np.bincount(slots, products[k], n_groups * n_levels) for k in self.map.varying]
        by_level = np.stack(own, axis=1).reshape(n_groups, n_levels, -1)
        return self.map.transposed(self.local.project_groups(values, groups), by_level)

    def own_gram(self, other: Predictor, weights: Array) -> Array:
        """Sum weights against its varying columns and another's local ones, within each level."""
        if other.local.columns is None:
            return self.own_sums(weights)[..., None]
        columns = other.local.columns.swapaxes(0, 1)
        return np.stack([self.own_sums(weights * column) for column in columns], axis=3)

    def gram(self, other: Predictor, weights: Array, ones: Array) -> Array:
        """Sum weights over the rows, against each pair of columns."""
        own = self.own_gram(other, weights)
        total = self.local.gram(other.local, weights, ones)
        # It is now (problem, the other's local column, own coefficient).
        half = self.map.transposed(total.swapaxes(1, 2), np.moveaxis(own, 3, 1))
        if not isinstance(other, LevelPredictor):
            return half.swapaxes(1, 2)
        check_coefficients(max(self.map.size, other.map.size))
        others = other.own_gram(self, weights) if other is not self else own
        by_level = np.einsum("pslj,ji->pisl", others, self.map.shared)
        levels, varying = np.nonzero(self.map.own >= 0)
        pairs = own[:, levels, varying][..., other.map.varying]
        by_level[:, self.map.own[levels, varying], levels] += pairs
        return other.map.transposed(half.swapaxes(1, 2), by_level)

    def information(self, weights: Array, diagonal: Array | float) -> Array:
        """Return the compact form of its own `gram`, plus a diagonal."""
        own = self.own_gram(self, weights)
        information = blank_information(self.map, len(own))
        information["own"], information["diagonal"] = own, diagonal
        information["total"] = self.local.gram(self.local, weights, ones_column(weights.shape[1]))
        return information

    def least_squares(self, y: Array, weight: Array | None, ridge: Array | float) -> Array:
        """Return the coefficients that fit each series best."""
        weight = np.broadcast_to(1.0 if weight is None else weight, y.shape)
        moments = self.project(y * weight, ones_column(y.shape[1]))
        return LevelInverse(self.map, self.information(weight, ridge)).step(moments)[0]

    def dense(self, n_rows: int) -> Array:
        """Return the (series, coefficient, row) columns of the model's own coefficients."""
        check_size(self.levels.size * self.map.size, "The design matrix")
        # Where a level has no coefficient of its own, -1 writes to the spare last column.
        columns = np.pad(self.map.shared, ((0, 0), (0, 1))).T @ self.columns
        series, rows = np.indices(self.levels.shape)
        for column, positions in zip(self.map.varying, self.map.own.T):
            columns[series, positions[self.levels], rows] += self.columns[:, column]
        return columns[:, :-1]
