"""Kernel sums over neighbouring sites, in time and memory that are linear in their number."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from skextreme._base.typing import Array

EARTH_RADIUS_KM = 6371.0088
# Beyond this many pairs, and this many for each site, a window sums over boxes of sites.
_EXACT_PAIRS, _EXACT_NEIGHBOURS = 250_000, 40
_BOXES_PER_WIDTH, _WIDTH_RATIO, _MOST_WIDTHS = 3, 1.4, 16


def on_the_globe(degrees: Array) -> Array:
    """Turn longitudes and latitudes into points in space, in km."""
    longitude, latitude = np.radians(degrees).T
    east, north = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    return EARTH_RADIUS_KM * np.c_[east, north, np.sin(latitude)]


@dataclass(frozen=True)
class Neighbourhood:
    """Biweight weights from the sites to some places, through the boxes that hold the sites."""

    width: float
    #: (place, box) weights.
    kernel: Any
    box_of_site: Array

    @cached_property
    def _members(self) -> Any:
        count = len(self.box_of_site)
        return sparse.csr_matrix((np.ones(count), (self.box_of_site, np.arange(count))))

    @cached_property
    def own(self) -> Array:
        """Each site's weight in its own sum, where the places are the sites."""
        return np.ravel(self.kernel[np.arange(len(self.box_of_site)), self.box_of_site])

    def sum(self, values: Array) -> Array:
        """Return (place, ...) from (site, ...)."""
        return self.kernel @ (self._members @ values)


@dataclass(frozen=True)
class Sites:
    """Points on a plane or, as from `on_the_globe`, in space with distances along the ground."""

    points: Array
    on_globe: bool

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def _along_ground(self, chord: Any) -> Any:
        if not self.on_globe:
            return chord
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))

    def nearest(self, places: Array | None = None) -> tuple[Array, Array]:
        """Return the distance and number of the nearest site to each place, or to each site."""
        if places is not None:
            distance, index = self._tree.query(places)
        else:
            distance, index = (
                a[:, 0] for a in self._tree.query(self.points, [min(2, self._tree.n)])
            )
        return self._along_ground(distance), index

    def widths(self) -> Array:
        """Return half-widths from one that just takes in the next site, to all the sites."""
        gaps = self.nearest()[0]
        diameter = 2 * np.linalg.norm(self.points - self.points.mean(axis=0), axis=1).max()
        if not diameter:
            return np.array([np.inf])
        smallest = 1.6 * np.median(gaps[gaps > 0]) if gaps.any() else diameter / 30
        count = int(
            np.clip(np.log(diameter / smallest) / np.log(_WIDTH_RATIO) + 2, 1, _MOST_WIDTHS)
        )
        return np.r_[np.geomspace(smallest, max(diameter, smallest), count), np.inf]

    def _boxes(self, width: float) -> tuple[Array, Array]:
        """Return each site's box, and the boxes' centres. Few sites are each their own."""
        count = len(self.points)
        probes = self.points[:: count // 200 + 1]
        neighbours = self._tree.query_ball_point(probes, width, return_length=True).mean()
        if neighbours < max(_EXACT_NEIGHBOURS, _EXACT_PAIRS / count):
            return np.arange(count), self.points
        cells = np.floor((self.points - self.points.min(axis=0)) * _BOXES_PER_WIDTH / width)
        keys = np.ravel_multi_index(tuple(cells.T.astype(int)), cells.max(axis=0).astype(int) + 1)
        _, box, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        return box, np.transpose([np.bincount(box, axis) / sizes for axis in self.points.T])

    def neighbourhood(self, width: float, places: Array | None = None) -> Neighbourhood:
        """Return the windows of one half-width around some places, or around the sites."""
        tree = self._tree if places is None else KDTree(places)
        if np.isinf(width):
            everywhere = sparse.csr_matrix(np.ones((tree.n, 1)))
            return Neighbourhood(width, everywhere, np.zeros(len(self.points), int))
        box, centres = self._boxes(width)
        pairs = tree.sparse_distance_matrix(KDTree(centres), width, output_type="ndarray")
        weights = np.maximum(1 - (self._along_ground(pairs["v"]) / width) ** 2, 0) ** 2
        kernel = sparse.csr_matrix((weights, (pairs["i"], pairs["j"])), (tree.n, len(centres)))
        return Neighbourhood(width, kernel, box)
