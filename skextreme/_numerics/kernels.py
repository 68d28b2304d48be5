"""Kernels, and windows that widen where the data are sparse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array

# Each takes a distance in [0, 1] and is 1 at 0, so that an infinite width is the global fit.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "biweight": lambda u: (1 - u * u) ** 2,
    "epanechnikov": lambda u: 1 - u * u,
    "triweight": lambda u: (1 - u * u) ** 3,
    "tricube": lambda u: (1 - u * u * u) ** 3,
    "triangular": lambda u: 1 - u,
    "gaussian": lambda u: np.exp(-4.5 * u * u) * (u < 1),
    "uniform": lambda u: 1.0 * (u < 1),
}
# Points times data beyond which one covariate's curves are interpolated.
_EXACT_PAIRS = 4_000_000
# Linear interpolation errs by the square of the spacing, far under a standard error here.
_NODES_PER_WIDTH = 48
# A fit bends near the ends of the data, however wide its window.
_FEWEST_NODES = 10
# At the edge of even data, the squared mean offset is under this many times their variance.
_EDGE_LOPSIDEDNESS = 3.0


@stored_as("window", "kernel", "units", "width", "mass")
@dataclass(frozen=True)
class Window:
    """A kernel of half-width `width`, in covariates divided by `units`.

    Where the kernel weights of the data sum to less than `mass`, the window widens until they
    reach it. That width varies smoothly with position, unlike the distance to a neighbour.
    """

    kernel: str
    units: Array
    width: float
    mass: float

    def distances(self, points: Array, data: Array) -> Array:
        """Return (point, datum) for points (point, column) and data (1 or point, datum, column)."""
        offsets = (data - points[:, None, :]) / self.units
        return np.abs(offsets[..., 0]) if len(self.units) == 1 else np.linalg.norm(offsets, axis=-1)

    def weights(self, distances: Array, widths: Array | float) -> Array:
        """Return kernel weights."""
        return KERNELS[self.kernel](np.minimum(distances / np.reshape(widths, (-1, 1)), 1))

    def _support(
        self, distances: Array, counts: Array, widths: Array, offsets: Array | None
    ) -> Array:
        """Return the kernel mass, discounted where a local line would have to extrapolate."""
        weights = self.weights(distances, widths) * counts
        mass = weights.sum(axis=1)
        if offsets is None:
            return mass
        shares = weights[:, None, :] / np.maximum(mass, 1e-300)[:, None, None]
        mean, square = (shares @ offsets)[:, 0], (shares @ offsets**2)[:, 0]
        lopsided = (mean**2 / np.maximum(square - mean**2, 1e-9 * square + 1e-300)).sum(axis=1)
        return mass * np.minimum((1 + _EDGE_LOPSIDEDNESS * offsets.shape[2]) / (1 + lopsided), 1)

    def widths(
        self,
        distances: Array,
        counts: Array,
        mass: Array | None = None,
        offsets: Array | None = None,
    ) -> Array:
        """Return each point's half-width, given how many times each datum counts.

        For local lines, pass the data's `offsets` (point, datum, column) from the points.
        """
        widths = np.full(len(distances), self.width)
        if np.isinf(self.width):
            return widths
        mass = np.full(len(distances), self.mass) if mass is None else mass
        counts = np.broadcast_to(counts, distances.shape)
        sparse = self._support(distances, counts, widths, offsets) < mass
        if not sparse.any():
            return widths
        distances, counts, mass = distances[sparse], counts[sparse], mass[sparse]
        offsets = None if offsets is None else offsets[sparse]
        low, high = widths[sparse], 1e3 * (distances.max(axis=1) + self.width)
        for _ in range(24):
            middle = np.sqrt(low * high)
            enough = self._support(distances, counts, middle, offsets) >= mass
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        widths[sparse] = high
        return widths

    def nodes(self, low: float, high: float, per_width: int = _NODES_PER_WIDTH) -> Array:
        """Return points of one covariate, dense enough to interpolate between."""
        wanted = (high - low) / self.units[0] / self.width * per_width
        count = np.clip(wanted, max(per_width, _FEWEST_NODES), 2000)
        return np.linspace(low, high, int(count) + 1)


def interpolate(x: Array, nodes: Array, values: Array, axis: int) -> Array:
    """Interpolate linearly along one axis of `values`."""
    right = np.searchsorted(nodes, x).clip(1, len(nodes) - 1)
    share = (x - nodes[right - 1]) / (nodes[right] - nodes[right - 1])
    share = share.reshape(-1, *[1] * (values.ndim - 1 - axis % values.ndim))
    return values.take(right - 1, axis) * (1 - share) + values.take(right, axis) * share


def evaluate_curve(
    curve: Callable[[Array], Array], points: Array, window: Window, n_data: int, axis: int
) -> Array:
    """Evaluate at each distinct point or, when one covariate has very many, interpolate."""
    if points.shape[1] == 1:
        distinct, index = np.unique(points[:, 0], return_inverse=True)
        nodes = window.nodes(distinct[0], distinct[-1])
        if len(distinct) > len(nodes) and len(distinct) * n_data > _EXACT_PAIRS:
            return interpolate(points[:, 0], nodes, curve(nodes[:, None]), axis)
        return curve(distinct[:, None]).take(index, axis)
    distinct, index = np.unique(points, axis=0, return_inverse=True)
    return curve(distinct).take(index.ravel(), axis)
