"""Linear algebra on stacks of small symmetric matrices that may be indefinite."""

import numpy as np

from skextreme._utils.typing import Array

# Up to this size, elimination across the stack beats one LAPACK call per matrix.
_ELIMINATION_SIZE = 8
# A pivot this small beside its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-13


def _eliminate(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    size = vectors.shape[1]
    work = np.empty((size, size + 1, len(vectors)))
    work[:, :size], work[:, size] = matrices.transpose(1, 2, 0), vectors.T
    pivots = np.empty((size, len(vectors)))
    for k in range(size):
        pivots[k] = work[k, k]
        row = work[k, k + 1 :] / pivots[k]
        work[:, k + 1 :] -= work[:, k, None] * row
        work[k, k + 1 :] = row
    definite = (pivots > _SMALLEST_PIVOT * np.abs(np.einsum("pii->ip", matrices))).all(axis=0)
    return work[:, size].T, definite


def _factor(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    try:
        pivots = np.einsum("pii->pi", np.linalg.cholesky(matrices)) ** 2
        definite = (pivots > _SMALLEST_PIVOT * np.einsum("pii->pi", matrices)).all(axis=1)
        return np.linalg.solve(matrices, vectors[..., None])[..., 0], definite
    except np.linalg.LinAlgError:
        if len(vectors) == 1:
            return np.zeros_like(vectors), np.zeros(1, dtype=bool)
    # LAPACK does not say which matrix failed.
    half = len(vectors) // 2
    first = _factor(matrices[:half], vectors[:half])
    second = _factor(matrices[half:], vectors[half:])
    return np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])


def inverse_root(matrices: Array, floor: float = 1e-14) -> Array:
    """Return R with R @ R.T the inverse, after making each matrix positive definite."""
    matrices = np.where(np.isfinite(matrices), matrices, 0.0)
    diagonal = np.abs(np.einsum("pii->pi", matrices))
    units = 1 / np.sqrt(np.where(diagonal > 1e-300, diagonal, 1.0))
    # A definite matrix is now within 1, and LAPACK can fail on one that is wildly beyond.
    scaled = np.clip(matrices * units[:, :, None] * units[:, None, :], -1e8, 1e8)
    values, vectors = np.linalg.eigh(scaled)
    return units[:, :, None] * vectors / np.sqrt(np.maximum(np.abs(values), floor))[:, None, :]


def inverse(matrices: Array) -> Array:
    """Invert, never failing on a singular matrix."""
    root = inverse_root(matrices)
    return root @ root.transpose(0, 2, 1)


def made_definite(matrices: Array) -> Array:
    """Make each matrix's eigenvalues positive."""
    return inverse(inverse(matrices))


def ascent_step(information: Array, gradient: Array) -> tuple[Array, Array]:
    """Return Newton's step, made uphill, and whether the information was positive definite."""
    solve = _eliminate if gradient.shape[1] <= _ELIMINATION_SIZE else _factor
    step, definite = solve(information, gradient)
    if not definite.all():
        root = inverse_root(information[~definite], floor=1e-8)
        step[~definite] = np.einsum(
            "pij,pj->pi", root, np.einsum("pij,pi->pj", root, gradient[~definite])
        )
    return step, definite


def add_diagonal(matrices: Array, diagonal: Array | float) -> None:
    """Add to the diagonals in place."""
    np.einsum("...ii->...i", matrices)[...] += diagonal


def matrix_root(covariance: Array) -> Array:
    """Return R with R @ R.T equal to each positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
