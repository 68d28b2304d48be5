"""The histogram as a density estimator."""

from typing import Any

import numpy as np

from skextreme._base.numbers import as_floats
from skextreme._base.options import is_option
from skextreme._base.typing import Array
from skextreme.density._base import Density


def _keys(cells: Array) -> Array:
    """View rows of cell numbers as single values that can be sorted and searched."""
    cells = np.ascontiguousarray(cells, dtype=np.int64)
    return cells.view(f"V{cells.itemsize * cells.shape[1]}").ravel()


class HistogramDensity(Density):
    """A histogram in any dimension (Béranger et al. 2017, section 2.4).

    Only occupied bins are stored. They start at each column's minimum.

    Parameters
    ----------
    bin_width : "normal-scale", float or array-like of shape (n_features,), default="normal-scale"
        "normal-scale" is Scott's (2015) rule.
    threshold : float or array-like of shape (n_features,), optional
        Apply that rule to the rows above this point in every column, so that the bins suit the
        tail. All the rows are still counted.

    Attributes
    ----------
    bin_width_ : ndarray of shape (n_features,)
        The widths used.

    See Also
    --------
    skextreme.TransformationKDE : A kernel density estimate that keeps the tail smooth.

    References
    ----------
    Béranger, B., Duong, T., Perkins-Kirkpatrick, S. E. and Sisson, S. A. (2017). Exploratory data
    analysis for moderate extreme values using non-parametric kernel methods. Preprint of 8
    December.

    Scott, D. W. (2015). Multivariate Density Estimation: Theory, Practice, and Visualization, 2nd
    edition. Wiley.

    Examples
    --------
    >>> from skextreme.density import HistogramDensity
    >>> HistogramDensity(1.0).fit([[0.0], [0.5], [0.7], [1.5]]).predict([[0.2], [1.2], [2.2]])
    array([0.75, 0.25, 0.  ])
    """

    _stored = ("_cells", "_shares")
    _derived = ("_keys",)

    def __init__(self, bin_width: Any = "normal-scale", *, threshold: Any = None) -> None:
        self.bin_width = bin_width
        self.threshold = threshold

    def _normal_scale(self, points: Array, weights: Array) -> Array:
        d = points.shape[1]
        if self.threshold is not None:
            corner = as_floats(self.threshold, "threshold").ravel()
            if corner.size not in (1, d):
                raise ValueError(f"threshold has {corner.size} numbers, but X has {d} columns.")
            weights = weights * (points > corner).all(axis=1)
            if weights.sum() <= 1 or not np.ptp(points[weights > 0], axis=0).all():
                raise ValueError(
                    f"Too few distinct rows lie above threshold={self.threshold!r} to set the bins."
                )
        n = weights.sum()
        sd = np.sqrt(weights @ (points - weights @ points / n) ** 2 / (n - 1))
        return 2 * 3 ** (1 / (d + 2)) * np.pi ** (d / (2 * d + 4)) * sd * n ** (-1 / (d + 2))

    def _fit_points(self, points: Array, weights: Array) -> None:
        n, d = weights.sum(), points.shape[1]
        if is_option(self.bin_width, "normal-scale"):
            self.bin_width_ = self._normal_scale(points, weights)
        else:
            widths = as_floats(self.bin_width, "bin_width, if not 'normal-scale',").ravel()
            if widths.size not in (1, d) or not ((widths > 0) & (widths < np.inf)).all():
                raise ValueError(
                    "bin_width must be positive: one number, or one for each column; got "
                    f"{self.bin_width!r}."
                )
            self.bin_width_ = np.resize(widths, d)
        cells = self._cell(points)
        self._keys, first, index = np.unique(_keys(cells), return_index=True, return_inverse=True)
        self._cells = cells[first]
        self._shares = np.bincount(index, weights) / n

    def _rebuild(self) -> None:
        if "_cells" in vars(self):
            self._keys = _keys(self._cells)

    def _cell(self, points: Array) -> Array:
        return np.floor((points - self._box[0]) / self.bin_width_).clip(-1, 2**62)

    def _logpdf(self, points: Array) -> Array:
        keys = _keys(self._cell(points))
        slot = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return (
            np.log(self._shares[slot] * (self._keys[slot] == keys)) - np.log(self.bin_width_).sum()
        )

    def _orthant(self, points: Array, upper: bool) -> Array:
        below = (
            ((point - self._box[0]) / self.bin_width_ - self._cells).clip(0, 1) for point in points
        )
        return np.array(
            [(1 - share if upper else share).prod(axis=1) @ self._shares for share in below]
        )

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        cells = self._cells[rng.choice(len(self._shares), size, p=self._shares)]
        return self._box[0] + (cells + rng.random(cells.shape)) * self.bin_width_

    def _edges(self) -> list[Array]:
        return [
            low + width * np.union1d(cells, cells + 1)
            for low, width, cells in zip(self._box[0], self.bin_width_, self._cells.T)
        ]
