"""Replacing runs of sorted data by a few weighted points that smooth kernels cannot tell apart.

Each run's data are shared among four Chebyshev nodes by cubic interpolation, so any function
that is nearly cubic across the run has nearly the same weighted sum.
"""

from typing import Any

import numpy as np
from scipy import sparse

from skextreme._base.chunks import chunks
from skextreme._base.typing import Array

_NODES = np.cos(np.pi * np.array([7, 5, 3, 1]) / 8)
_TO_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True))


def pseudo_points(x: Array, edges: Array, columns: Any) -> tuple[Array, Any]:
    """Return sorted nodes, and the data's dense or sparse columns moved to them.

    The runs are ``x[edges[k]:edges[k + 1]]``.
    """
    sizes = np.diff(edges)
    low, high = x[edges[:-1]], x[edges[1:] - 1]
    middle, half = (high + low) / 2, (high - low) / 2
    nodes = (middle[:, None] + half[:, None] * _NODES).ravel()
    t = np.repeat(-middle, sizes)
    t += x
    t *= np.repeat(1 / np.where(half > 0, half, np.inf), sizes)
    if not sparse.issparse(columns):
        moments = np.empty((len(_NODES), columns.shape[1], len(sizes)))
        for part in chunks(columns.shape[1], len(_NODES) * len(x)):
            terms = np.empty((len(_NODES), part.stop - part.start, len(x)))
            terms[0] = columns.T[part]
            for power in range(1, len(_NODES)):
                np.multiply(terms[power - 1], t, out=terms[power])
            moments[:, part] = np.add.reduceat(terms, edges[:-1], axis=2)
        return nodes, np.einsum("pcr,pn->rnc", moments, _TO_LAGRANGE).reshape(len(nodes), -1)
    square = t * t
    shares = np.array([np.ones_like(t), t, square, square * t]).T @ _TO_LAGRANGE
    slots = np.repeat(np.arange(len(nodes), dtype=np.int32).reshape(-1, 4), sizes, axis=0)
    starts = np.arange(0, 4 * len(x) + 1, 4, dtype=np.int32)
    matrix = sparse.csc_matrix((shares.ravel(), slots.ravel(), starts), shape=(len(nodes), len(x)))
    return nodes, matrix @ columns
