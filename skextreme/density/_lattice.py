"""Sums of many unit normal kernels in the plane, by way of a lattice.

A kernel is the convolution of two narrower ones. The trapezoidal rule gives that integral to one
part in 1e8, so the centres are spread on a lattice once, and a point gathers from the nodes near
it. Every term is positive, and so the accuracy is relative.
"""

from collections.abc import Iterator

import numpy as np

from skextreme._base.typing import Array

# In bandwidths: the lattice's step, and how far it reaches from the middle of the data.
_STEP, _HALF_WIDTH = 0.5, 250
# Points are taken in squares of this many steps, and no more than so many at a time.
_TILE, _AT_ONCE = 12, 1000


class Lattice:
    """Weighted centres, spread far enough that what is cut off is under ``exp(-margin)``."""

    def __init__(self, centres: Array, weights: Array, margin: float) -> None:
        self._border, self._reach = int(np.sqrt(margin) / _STEP) + 1, np.sqrt(2 * margin)
        self._middle = np.median(centres, axis=0)
        kept = (np.abs(centres - self._middle) < _HALF_WIDTH + self._reach).all(axis=1)
        centres, weights = centres[kept], weights[kept]
        self._low = centres.min(axis=0, initial=np.inf).clip(max=self._middle) - self._reach
        self._high = centres.max(axis=0, initial=-np.inf).clip(min=self._middle) + self._reach
        shape = ((self._high - self._low) / _STEP).astype(int) + _TILE + 2 * self._border + 1
        self._masses = np.zeros(shape)
        for rows, nodes, across, up in self._tiles(centres):
            self._masses[nodes] += (across * weights[rows]) @ up.T

    def _tiles(self, points: Array) -> Iterator[tuple[Array, tuple[slice, ...], Array, Array]]:
        """Yield some points, the nodes near them, and (node, point) kernels along each axis."""
        places = (points - self._low) / _STEP
        corners = (places // _TILE).astype(int) * _TILE
        keys = corners @ [self._masses.shape[1], 1]
        order = np.argsort(keys)
        offsets = np.arange(-self._border, _TILE + self._border + 1)[:, None]
        for tile in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            for first in range(0, len(tile), _AT_ONCE):
                rows = tile[first : first + _AT_ONCE]
                corner = corners[rows[0]]
                distances = offsets - (places[rows] - corner).T[:, None]
                across, up = np.exp(-(_STEP**2) * np.square(distances, out=distances))
                yield rows, tuple(slice(k, k + len(offsets)) for k in corner), across, up

    def covers(self, points: Array) -> Array:
        """Mark the points for which no centre that matters was left out."""
        inside = (points > self._low) & (points < self._high)
        return (inside & (np.abs(points - self._middle) < _HALF_WIDTH)).all(axis=1)

    def log_sum(self, points: Array) -> Array:
        """Return the log of the weighted sum of ``exp(-distance**2 / 2)``, at points it covers."""
        totals = np.empty(len(points))
        for rows, nodes, across, up in self._tiles(points):
            totals[rows] = np.einsum("np,np->p", across, self._masses[nodes] @ up)
        return np.log(totals * (2 * _STEP**2 / np.pi))
