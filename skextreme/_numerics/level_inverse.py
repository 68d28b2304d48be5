"""The information of a factor of many levels, and its inverse, in time linear in their number.

It is a small block for each level, plus a matrix of low rank through the shared coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skextreme._base.typing import Array
from skextreme._numerics.linalg import add_diagonal, block_diagonal, units_of

# Among eigenvalues near 1, a smaller one is rounding error.
_SMALLEST = 1e-13


@dataclass(frozen=True)
class LevelMap:
    """Gives the local coefficients of each level: ``shared @ coef``, plus some of its own."""

    #: (local, coefficient)
    shared: Array
    #: The local coefficients to which each level adds one of its own.
    varying: Array
    #: The (level, varying) positions of those among the coefficients, with -1 for none.
    own: Array

    @classmethod
    def plain(cls, size: int, n_levels: int) -> "LevelMap":
        """Return that of coefficients which all levels share."""
        return cls(np.eye(size), np.zeros(0, int), np.zeros((n_levels, 0), int))

    @classmethod
    def joined(cls, maps: Sequence["LevelMap"]) -> "LevelMap":
        """Lay several side by side."""
        starts = np.cumsum([(0, 0), *(each.shared.shape for each in maps)], axis=0)
        varying = [each.varying + local for each, (local, _) in zip(maps, starts)]
        own = [each.own + first * (each.own >= 0) for each, (_, first) in zip(maps, starts)]
        shared = block_diagonal([each.shared for each in maps])
        return cls(shared, np.concatenate(varying), np.concatenate(own, axis=1))

    @property
    def size(self) -> int:
        """The number of the model's coefficients."""
        return self.shared.shape[1]

    @property
    def n_own(self) -> int:
        """How many of those belong to one level."""
        return int(np.count_nonzero(self.own >= 0))

    @cached_property
    def placing(self) -> Array:
        """The (varying, local) matrix that adds a level's own coefficients to its local ones."""
        return np.eye(len(self.shared))[self.varying]

    @cached_property
    def _places(self) -> Array:
        """Where each coefficient is in the flattened `own`, or -1."""
        places = np.full(self.size + 1, -1)
        places[self.own.ravel()] = np.arange(self.own.size)
        return places[:-1]

    @cached_property
    def common(self) -> Array:
        """The positions of the coefficients that belong to no one level."""
        return np.flatnonzero(self._places < 0)

    def pick_own(self, coef: Array) -> Array:
        """Return (..., level, varying) from (..., coefficient)."""
        return coef.take(self.own, axis=-1) * (self.own >= 0)

    def __call__(self, coef: Array) -> Array:
        """Return (..., level, local) from (..., coefficient)."""
        return (coef @ self.shared.T)[..., None, :] + self.pick_own(coef) @ self.placing

    def place_own(self, own: Array) -> Array:
        """Return (..., coefficient) from (..., level, varying), with zeros for the shared ones."""
        flat = own.reshape(*own.shape[:-2], self.own.size)
        return flat.take(self._places, axis=-1) * (self._places >= 0)

    def transposed(self, total: Array, own: Array) -> Array:
        """Turn sums against the local columns into sums against the model's.

        `total` is (..., local), over all the levels, and `own` is (..., level, varying).
        """
        return total @ self.shared + self.place_own(own)


def blank_information(levels: LevelMap, n_problems: int) -> Array:
    """Return a record of zeros for each problem.

    "total" is the local information over all rows, "own" each level's in its varying coefficients,
    and "diagonal" what priors or penalties add to the model's coefficients.
    """
    n_local = len(levels.shared)
    shapes = {"total": (n_local, n_local), "own": (*levels.own.shape, n_local)}
    shapes |= {"diagonal": (levels.size,)}
    return np.zeros(n_problems, [(name, float, shape) for name, shape in shapes.items()])


def _eigen(matrices: Array) -> tuple[Array, Array]:
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones(matrices.shape)
    return np.linalg.eigh(np.nan_to_num(matrices).clip(-1e100, 1e100))


def _positive(eigenvalues: Array, floor: float) -> Array:
    return np.where(eigenvalues > _SMALLEST, eigenvalues, np.maximum(np.abs(eigenvalues), floor))


class LevelInverse:
    """The inverse of each problem's information, made positive definite.

    Its root is ``R (I + V diag(stretch - 1) V')``, where R is block diagonal and the few columns
    of V are orthonormal. Arrays of vectors are (problem, vector, coefficient).
    """

    def __init__(self, levels: LevelMap, information: Array, floor: float = 1e-14) -> None:
        self.map, present = levels, levels.own >= 0
        total, own, diagonal = (information[name] for name in ("total", "own", "diagonal"))
        blocks = own[..., levels.varying] * (present[:, None] & present[..., None])
        add_diagonal(blocks, levels.pick_own(diagonal) + ~present)
        units = units_of(np.einsum("psii->psi", blocks))
        of_blocks, axes = _eigen(blocks * units[..., None] * units[..., None, :])
        scaled = axes / np.sqrt(_positive(of_blocks, floor))[..., None, :]
        # A symmetric root mixes no level's coefficients with those that it lacks.
        self._roots = units[..., None] * (scaled @ axes.swapaxes(2, 3)) * present[..., None]

        self._common = levels.common
        common = levels.shared[:, self._common]
        self._units = units_of(np.einsum("ik,pij,jk->pk", common, total, common))
        # The rest is ``vectors' core vectors``. It takes back the diagonal that R gave the shared.
        n_local, n_problems = len(levels.shared), len(information)
        vectors = np.zeros((n_problems, 2 * n_local + len(self._common), levels.size))
        vectors[:, :n_local] = levels.shared
        vectors[:, n_local : 2 * n_local] = levels.place_own(np.moveaxis(own, 3, 1))
        vectors[:, 2 * n_local + np.arange(len(self._common)), self._common] = 1
        core = np.zeros((n_problems, vectors.shape[1], vectors.shape[1]))
        core[:, :n_local, :n_local] = total
        local = np.arange(n_local)
        core[:, local, local + n_local] = core[:, local + n_local, local] = 1
        of_common = diagonal[:, self._common] - self._units**-2.0
        add_diagonal(core[:, 2 * n_local :, 2 * n_local :], of_common)
        basis, weights = np.linalg.qr(np.nan_to_num(self._times_root(vectors)).swapaxes(1, 2))
        of_rest, axes = _eigen(weights @ core @ weights.swapaxes(1, 2))
        self._axes = (basis @ axes).swapaxes(1, 2)
        self._stretch = 1 / np.sqrt(_positive(1 + of_rest, floor))
        #: For each problem, the least eigenvalue of either part, where 1 is usual.
        self.least_eigenvalue = np.minimum(of_blocks.min(axis=(1, 2)), 1 + of_rest.min(axis=1))

    def _times_root(self, vectors: Array, transposed: bool = False) -> Array:
        """Return ``vectors R``, or ``vectors R'``."""
        subscripts = "pvsi,psji->pvsj" if transposed else "pvsi,psij->pvsj"
        result = self.map.place_own(np.einsum(subscripts, self.map.pick_own(vectors), self._roots))
        result[..., self._common] = vectors[..., self._common] * self._units[:, None]
        return result

    def _stretched(self, vectors: Array, factors: Array) -> Array:
        return vectors + (vectors @ self._axes.swapaxes(1, 2) * (factors - 1)[:, None]) @ self._axes

    def solve(self, vectors: Array) -> Array:
        """Multiply vectors by the inverse."""
        return self._times_root(self._stretched(self._times_root(vectors), self._stretch**2), True)

    def times_root(self, vectors: Array) -> Array:
        """Multiply vectors by the root, on their right."""
        return self._stretched(self._times_root(vectors), self._stretch)

    def step(self, gradient: Array) -> tuple[Array, Array]:
        """Return Newton's step, made uphill, and whether the information was positive definite."""
        return self.solve(gradient[:, None])[:, 0], self.least_eigenvalue > _SMALLEST

    def variances(self, matrix: Any) -> Array:
        """Return the (problem, row) variances of a sparse or dense ``matrix @ coef``."""
        matrix, present = sparse.csr_array(matrix), self.map.own >= 0
        level, left, right = np.nonzero(present[..., None] & present[:, None])
        rows, columns = (np.r_[self.map.own[level, side], self._common] for side in (left, right))
        found = []
        for roots, units, axes, stretch in zip(self._roots, self._units, self._axes, self._stretch):
            entries = np.r_[roots[level, left, right], units]
            whitened = matrix @ sparse.csr_array((entries, (rows, columns)))
            of_blocks = whitened.multiply(whitened) @ np.ones(self.map.size)
            found.append(of_blocks + (whitened @ axes.T) ** 2 @ (stretch**2 - 1))
        return np.array(found)

    def of_levels(self) -> Array:
        """Return the (problem, level, local, local) covariance of each level's coefficients."""
        levels, placing = self.map, self.map.placing
        solved = self.solve(np.broadcast_to(levels.shared, (len(self._axes), *levels.shared.shape)))
        mixed = np.moveaxis(levels.pick_own(solved), 1, 2) @ placing
        axes = levels.pick_own(self._times_root(self._axes, True))
        own = np.einsum("pvsi,pv,pvsj->psij", axes, self._stretch**2 - 1, axes)
        own += self._roots @ self._roots.swapaxes(2, 3)
        shared = (solved @ levels.shared.T)[:, None]
        return shared + mixed + mixed.swapaxes(2, 3) + placing.T @ own @ placing
