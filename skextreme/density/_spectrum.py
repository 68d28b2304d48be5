"""Sums over all pairs of points, done in the Fourier domain.

Every bandwidth criterion sums a Gaussian, or its derivatives, over the pairs' differences. That
is an integral of the squared characteristic function, which one FFT of the binned data gives.
"""

from functools import reduce

import numpy as np
from scipy import fft

from skextreme._base.chunks import chunks
from skextreme._base.typing import Array

MAX_DIMENSION = 4
# The most cells along an axis, and the cells wanted per kernel standard deviation.
_CELLS = {1: 16384, 2: 512, 3: 80, 4: 36}
# A Gaussian kernel's spectrum has all but vanished at this grid's highest frequency.
_CELLS_PER_BANDWIDTH = 3.0
# In bandwidths, so that kernels do not wrap round the periodic grid.
_PADDING = 8.0
# The corners binned at once, which stay in the cache.
_RUN = 16_000


def _bin(
    points: Array, weights: Array, middle: Array, steps: Array, sizes: list[int]
) -> tuple[Array, Array]:
    """Share points among the corners of their cells on a periodic grid.

    For each axis, the weighted sum of the product of a point's two shares comes second.
    """
    counts, blurring = np.zeros(sizes), np.zeros(len(sizes))
    for run in chunks(len(points), 2 ** len(sizes), _RUN):
        slots, parts = np.zeros((1, 1), np.intp), weights[None, run]
        for k, size in enumerate(sizes):
            share = (points[run, k] - middle[k]) / steps[k]
            corner = np.floor(share)
            share -= corner
            corner -= size * np.floor(corner / size)
            places = corner.astype(np.intp) + np.arange(2)[:, None]
            places[1, places[1] == size] = 0
            slots = (size * slots[:, None] + places).reshape(-1, len(share))
            parts = (parts[:, None] * np.array([1 - share, share])).reshape(slots.shape)
            blurring[k] += weights[run] @ (share * (1 - share))
        np.add.at(counts.reshape(-1), slots.ravel(), parts.ravel())
    return counts, blurring


class Spectrum:
    """The pairs of distinct observations of sphered data, resolved down to kernels of `finest`.

    Attributes
    ----------
    frequencies : one array for each axis.
    power : summing ``power * F(frequencies)`` gives the mean over all n * n pairs of the kernel
        with Fourier transform F, with each observation's pair with itself left out.
    """

    def __init__(self, points: Array, weights: Array, finest: float, widest: float) -> None:
        self.n, self.dimension = weights.sum(), points.shape[1]
        low, high = points.min(axis=0), points.max(axis=0)
        affordable = _CELLS[self.dimension] * finest / 1.5 - _PADDING * widest / 2
        for k in np.flatnonzero(high - low > max(affordable, 6)).tolist():
            # Far outliers wrap round the grid, where they add a trace of noise to the sums.
            order = np.argsort(points[:, k])
            ranks = np.searchsorted(np.cumsum(weights[order]), np.array([0.001, 0.999]) * self.n)
            low[k], high[k] = points[order[ranks.clip(max=len(order) - 1)], k]
        periods = high - low + widest * (_PADDING if self.dimension < 3 else _PADDING / 2)
        wanted = [int(period / finest * _CELLS_PER_BANDWIDTH) + 8 for period in periods]
        sizes = [min(fft.next_fast_len(n, True), _CELLS[self.dimension]) for n in wanted]
        steps = periods / sizes
        # Centring on the middle keeps the result the same when a column changes sign.
        counts, blurring = _bin(points, weights, (low + high) / 2, steps, sizes)
        transform = fft.rfftn(counts)
        self.power = transform.real**2 + transform.imag**2

        cycles = [*(fft.fftfreq(size) for size in sizes[:-1]), fft.rfftfreq(sizes[-1])]
        self.frequencies = [2 * np.pi * c / step for c, step in zip(cycles, steps)]
        own, blur = np.minimum(weights, 1) @ weights, np.prod(periods) * self.n**2
        self.diagonal = own / self.n**2
        for k, (c, mesh) in enumerate(zip(cycles, np.ix_(*cycles))):
            own = own * (1 - 4 * blurring[k] / self.n * np.sin(np.pi * mesh) ** 2)
            # The real FFT holds half of the last axis; its other half mirrors it.
            halved = 1 + ((c > 0) & (c < 0.5)) if k == self.dimension - 1 else 1
            blur = blur * (np.sinc(c) ** 4 / halved).reshape(mesh.shape)
        self.power = (self.power - own) / blur

    def derivative_sums(self, order: int, bandwidth: float) -> Array:
        """Return the mean over pairs of every partial derivative, up to `order` along each axis.

        Entry r is for the derivative of orders r of a spherical Gaussian; only totals equal to
        `order`, which is even, are meaningful.
        """
        sums, own = self.power, np.asarray(self.diagonal)
        powers = np.arange(order + 1)
        at_zero = np.abs(normal_derivatives(order, bandwidth))
        for t in self.frequencies:
            factors = t[:, None] ** powers * np.exp(-((bandwidth * t) ** 2) / 2)[:, None]
            sums, own = np.tensordot(sums, factors, (0, 0)), np.multiply.outer(own, at_zero)
        return (-1) ** (order // 2) * (sums + own)

    def within(self, radius: float) -> tuple[Array, Array]:
        """Return the frequencies (frequency, axis) up to a radius, and their power."""
        near = [np.flatnonzero(np.abs(t) <= radius) for t in self.frequencies]
        meshes = np.ix_(*(t[k] for t, k in zip(self.frequencies, near)))
        inside = np.nonzero(reduce(np.add, (mesh**2 for mesh in meshes)) <= radius**2)
        frequencies = np.column_stack([mesh.ravel()[k] for mesh, k in zip(meshes, inside)])
        return frequencies, self.power[np.ix_(*near)][inside]


def normal_derivatives(order: int, sd: float) -> Array:
    """Return the derivatives, from the 0th up, of a centred normal density at zero."""
    values = np.zeros(order + 1)
    values[::2] = np.cumprod([1.0, *(-np.arange(1, order, 2) / sd**2)]) / (sd * np.sqrt(2 * np.pi))
    return values
