"""Sandwich errors of local estimates, as a factor on independent sources."""

from copy import copy

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.local.windows import LocalData, LocalModel
from skextreme._numerics.linalg import inverse, matrix_root

# A group is narrow beside a window, so that its rows have nearly one kernel weight.
_FEWEST_GROUPS = 200
_GROUPS_PER_WIDTH = 16


def _pool(
    model: LocalModel, points: Array, weight: Array, own: Array
) -> tuple[Array, Array, Array, Array]:
    """Merge neighbours in a long record of one covariate; return the groups and each datum's."""
    extent = np.sum(model.extent / model.window.units)
    count = max(_FEWEST_GROUPS, int(_GROUPS_PER_WIDTH * extent / model.window.width))
    if points.shape[1] != 1 or len(points) <= 2 * count:
        return points, weight, own, np.arange(len(points))
    cells = ((points[:, 0] - points.min()) / model.extent[0] * (count - 1)).astype(int)
    group = np.unique(cells, return_inverse=True)[1]
    total = np.bincount(group, weight)
    means = np.array(
        [np.bincount(group, weight * column) / total for column in (points[:, 0], *own)]
    )
    return means[0, :, None], total, means[1:], group


class Sandwich:
    """The linear response of one series' estimates to each datum's score.

    The bread is the expected information. The meat is that information, inflated in whichever
    directions the observed scores vary more than the model says: pooled over all the data, since
    one window's scores are too few to estimate a variance from.
    """

    def __init__(self, model: LocalModel, data: LocalData, own: Array, mass: float) -> None:
        self.model, self.mass = model, mass
        weight, local = data.weight[0], np.array(model.is_local)
        self.points, self.weight, pooled, group = _pool(model, data.points[0], weight, own)
        information = model.family.expected_information(pooled)
        roots = np.linalg.cholesky(information)
        with np.errstate(all="ignore"):
            score = model.family.pointwise(data.y, own[:, None], np.ones((1, 1)), data.cell)[1]
        score = np.nan_to_num(score[0])
        standard = np.linalg.solve(roots[group], score[..., None])[..., 0]
        values, vectors = np.linalg.eigh((standard.T * weight) @ standard / weight.sum())
        inflation = matrix_root((vectors * np.maximum(values, 1)) @ vectors.T)
        self.noise = roots @ inflation * np.sqrt(self.weight)[:, None, None]
        self.information = information * self.weight[:, None, None]

        # A global parameter's score, less what the local ones absorb of it.
        efficient = np.tile(np.eye(len(local))[~local], (len(self.points), 1, 1))
        if model.held.size and local.any():
            rows = information[:, local]
            efficient[:, :, local] = -np.linalg.solve(
                rows[:, :, local], rows[:, :, ~local]
            ).swapaxes(1, 2)
        total = (efficient @ self.information @ efficient.swapaxes(1, 2)).sum(axis=0)
        shape = pooled[-1] @ self.weight / self.weight.sum()
        self.prior = (
            0.0 if model.prior is None else float(model.prior(np.clip([shape], -0.45, 0.45))[2][0])
        )
        if not local[-1]:
            total[-1, -1] += self.prior
        self.global_factor = np.einsum("gh,mhq->gmq", np.linalg.pinv(total), efficient @ self.noise)

    def with_mass(self, mass: float) -> "Sandwich":
        """Return the same sources, for windows that must hold another weight."""
        other = copy(self)
        other.mass = mass
        return other

    def covariance_factor(self, points: Array, offsets: Array, width: float) -> Array:
        """Return (point, parameter, source) for fits at `points`, continued by `offsets`."""
        model = self.model.with_width(width)
        window, local = model.window, np.array(self.model.is_local)
        n_points, n_local = len(points), int(local.sum())
        held = self.global_factor.reshape(len(model.held), self.noise[:, 0].size)
        result = np.empty((n_points, len(local), held.shape[1]))
        result[:, ~local] = held
        if not n_local:
            return result
        distances = window.distances(points, self.points[None])
        displacements = self.points - points[:, None] if model.degree else None
        widths = window.widths(distances, self.weight, np.full(n_points, self.mass), displacements)
        basis, wanted = np.ones((n_points, len(self.points), 1)), np.ones((n_points, 1))
        if model.degree:
            basis = np.concatenate([basis, (self.points - points[:, None]) / model.extent], axis=2)
            wanted = np.c_[wanted, offsets / model.extent]
        weighted = basis * window.weights(distances, widths)[..., None]
        rows = self.information[:, local]
        moments = np.tensordot(weighted[..., None] * basis[:, :, None], rows, (1, 0))
        size = basis.shape[2] * n_local
        bread = moments[..., local].transpose(0, 1, 3, 2, 4).reshape(n_points, size, size)
        if local[-1]:
            bread[:, n_local - 1, n_local - 1] += self.prior
        solved = inverse(bread).reshape(n_points, -1, n_local, basis.shape[2], n_local)
        response = np.einsum("pa,paibj->pibj", wanted, solved)
        direct = np.einsum(
            "pibj,pmb,mjq->pimq", response, weighted, self.noise[:, local], optimize=True
        )
        cross = np.einsum("pibj,pbjg->pig", response, moments[:, :, 0][..., ~local])
        result[:, local] = direct.reshape(n_points, n_local, -1) - cross @ held
        return result
