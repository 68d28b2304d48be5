"""Linear algebra on stacks of small symmetric matrices that may be indefinite."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from skextreme._base.typing import Array

# Up to this size, elimination across the stack beats one LAPACK call per matrix.
_ELIMINATION_SIZE = 8
# A pivot this small beside its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-13
# Over this share, plain elimination gives an inverse that is good to seven digits.
_SAFE_PIVOT = 1e-8


def all_true(marks: Array) -> bool:
    """Return ``marks.all()``, in half the time for a small array."""
    return np.count_nonzero(marks) == marks.size


def _eliminate_columns(matrices: Array, columns: Array) -> tuple[Array, Array]:
    """Solve for (problem, row, column) without pivoting; return the (row, problem) pivots too."""
    size = matrices.shape[1]
    work = np.empty((size, size + columns.shape[2], len(matrices)))
    work[:, :size], work[:, size:] = matrices.transpose(1, 2, 0), columns.transpose(1, 2, 0)
    pivots = np.empty((size, len(matrices)))
    for k in range(size):
        pivots[k] = work[k, k]
        row = work[k, k + 1 :] / pivots[k]
        work[:, k + 1 :] -= work[:, k, None] * row
        work[k, k + 1 :] = row
    return work[:, size:].transpose(2, 0, 1), pivots


def _eliminate(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    solution, pivots = _eliminate_columns(matrices, vectors[..., None])
    definite = (pivots > _SMALLEST_PIVOT * np.abs(np.einsum("pii->ip", matrices))).all(axis=0)
    return solution[..., 0], definite


def cholesky_pivots(matrices: Array) -> Array:
    """Return the (problem, row) pivots of symmetric matrices; NaN for one that is not definite."""
    try:
        return np.einsum("pii->pi", np.linalg.cholesky(matrices)) ** 2
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(matrices.shape[:2], np.nan)
    # LAPACK does not say which matrix failed.
    return np.concatenate([cholesky_pivots(half) for half in np.array_split(matrices, 2)])


def _solve_chosen(matrices: Array, columns: Array, chosen: Array) -> tuple[Array, Array]:
    """Solve the chosen problems, and return which were solved. The others get zeros.

    Rounding can give a singular matrix a Cholesky factor with sound pivots.
    """
    solution, solved = np.zeros(columns.shape), chosen.copy()
    try:
        solution[chosen] = np.linalg.solve(matrices[chosen], columns[chosen])
    except np.linalg.LinAlgError:
        for problem in np.flatnonzero(chosen):
            try:
                solution[problem] = np.linalg.solve(matrices[problem], columns[problem])
            except np.linalg.LinAlgError:
                solved[problem] = False
    return solution, solved


def _solve_one(matrices: Array, columns: Array, least_pivot: float) -> tuple[Array, Array] | None:
    """Solve a stack of one safely definite matrix, in a tenth of the time that any stack takes.

    The pivots come second.
    """
    if len(matrices) != 1 or not columns.size:
        return None
    factor, solution, failed = lapack.dposv(matrices[0], columns[0])
    pivots = factor.diagonal() ** 2
    safe = not failed and all_true(pivots > least_pivot * matrices[0].diagonal())
    return (solution[None], pivots) if safe else None


def solve_with_determinant(
    matrices: Array, columns: Array, symmetric: bool = True
) -> tuple[Array, Array]:
    """Solve for (problem, row, column), and return the log determinants.

    Those are NaN for a symmetric matrix that is not safely definite, and for another whose
    determinant is not positive.
    """
    if symmetric and (alone := _solve_one(matrices, columns, _SAFE_PIVOT)):
        return alone[0], np.log(alone[1]).sum(keepdims=True)
    with np.errstate(all="ignore"):
        diagonal = np.abs(np.einsum("pii->pi", matrices))
        if matrices.shape[1] <= _ELIMINATION_SIZE:
            solution, pivots = _eliminate_columns(matrices, columns)
            sound = (pivots > _SAFE_PIVOT * diagonal.T).all(axis=0)
            sound = sound if symmetric else np.sign(pivots).prod(axis=0) > 0
            return solution, np.where(sound, np.log(np.abs(pivots)).sum(axis=0), np.nan)
        if symmetric:
            pivots = cholesky_pivots(matrices)
            sound = (pivots > _SAFE_PIVOT * diagonal).all(axis=1)
            logarithm = np.log(pivots).sum(axis=1)
        else:
            sign, logarithm = np.linalg.slogdet(matrices)
            sound = (sign > 0) & np.isfinite(logarithm)
    solution, sound = _solve_chosen(matrices, columns, sound)
    return solution, np.where(sound, logarithm, np.nan)


def _factor(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    floor = _SMALLEST_PIVOT * np.einsum("pii->pi", matrices)
    definite = (cholesky_pivots(matrices) > floor).all(axis=1)
    steps, definite = _solve_chosen(matrices, vectors[..., None], definite)
    return steps[..., 0], definite


def units_of(diagonal: Array) -> Array:
    """Return the scales that make a matrix's diagonal 1 in size, where it is not 0."""
    size = np.abs(diagonal)
    return 1 / np.sqrt(np.where(size > 1e-300, size, 1.0))


def inverse_root(matrices: Array, floor: float = 1e-14) -> Array:
    """Return R with R @ R.T the inverse, after making each matrix positive definite."""
    matrices = np.where(np.isfinite(matrices), matrices, 0.0)
    units = units_of(np.einsum("pii->pi", matrices))
    # A definite matrix is now within 1, and LAPACK can fail on one that is wildly beyond.
    scaled = np.clip(matrices * units[:, :, None] * units[:, None, :], -1e8, 1e8)
    # Where eigenvectors tie, rounding error would choose their signs, and so a seed's draws.
    scaled = np.where(np.abs(scaled) < 1e-12, 0.0, scaled)
    np.einsum("pii->pi", scaled)[...] = np.einsum("pii->pi", scaled).round()
    values, vectors = np.linalg.eigh(scaled)
    return units[:, :, None] * vectors / np.sqrt(np.maximum(np.abs(values), floor))[:, None, :]


def inverse_with_determinant(matrices: Array) -> tuple[Array, Array]:
    """Return `inverse`, and the logarithm of each determinant's size."""
    identity = np.eye(matrices.shape[1])[None].repeat(len(matrices), axis=0)
    found, log_determinant = solve_with_determinant(matrices, identity)
    if np.count_nonzero(unsafe := np.isnan(log_determinant)):
        root = inverse_root(matrices[unsafe])
        found[unsafe] = root @ root.transpose(0, 2, 1)
        with np.errstate(all="ignore"):
            log_determinant[unsafe] = np.linalg.slogdet(matrices[unsafe])[1]
    return np.ascontiguousarray(found), log_determinant


def inverse(matrices: Array) -> Array:
    """Invert, never failing on a singular matrix."""
    return inverse_with_determinant(matrices)[0]


def is_definite(matrices: Array) -> Array:
    """Tell which symmetric matrices are safely positive definite."""
    return ~np.isnan(solve_with_determinant(matrices, matrices[:, :, :1])[1])


def made_definite(matrices: Array) -> Array:
    """Make each matrix's eigenvalues positive."""
    if all_true(definite := is_definite(matrices)):
        return matrices
    return np.where(definite[:, None, None], matrices, inverse(inverse(matrices)))


def ascent_step(information: Array, gradient: Array) -> tuple[Array, Array]:
    """Return Newton's step, made uphill, and whether the information was positive definite."""
    if alone := _solve_one(information, gradient, _SMALLEST_PIVOT):
        return alone[0], np.ones(1, bool)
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


def slices_of(lengths: Iterable[int]) -> list[slice]:
    """Return where parts of these lengths lie when laid end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def block_diagonal(blocks: Sequence[Any]) -> Any:
    """Lay matrices along a diagonal. The result is sparse if any of them is."""
    if any(map(sparse.issparse, blocks)):
        return sparse.csr_array(sparse.block_diag(blocks))
    # scipy's dense one would be a twentieth of a small fit's time.
    rows, columns = (slices_of(block.shape[axis] for block in blocks) for axis in (0, 1))
    matrix = np.zeros((rows[-1].stop, columns[-1].stop))
    for block, own_rows, own_columns in zip(blocks, rows, columns):
        matrix[own_rows, own_columns] = block
    return matrix


def matrix_root(covariance: Array) -> Array:
    """Return R with R @ R.T equal to each positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def led_by(roots: Array, leader: int) -> Array:
    """Return roots of the same covariances whose first source alone moves one coefficient.

    It is Cholesky's, with each other source signed by its coefficient's correlation with that one.
    So it does not depend on the coefficients' units or signs, nor on which root was given.
    """
    order = np.r_[leader, np.delete(np.arange(roots.shape[1]), leader)]
    lower = np.swapaxes(np.linalg.qr(roots[:, order].swapaxes(1, 2), mode="r"), 1, 2)
    lower = lower * np.where(np.einsum("pii->pi", lower) < 0, -1, 1)[:, None]
    return (lower * np.where(lower[:, :, 0] < 0, -1, 1)[:, None])[:, np.argsort(order)]


def stretch_between(roots: Array, others: Array) -> Array:
    """Return the maps that take errors with one root of a covariance to another's (Shaby 2014)."""
    vectors, sizes, _ = np.linalg.svd(np.linalg.solve(roots, others), full_matrices=False)
    return roots @ (vectors * sizes[:, None]) @ vectors.swapaxes(1, 2) @ np.linalg.inv(roots)
