"""A density beyond a threshold, and a grid to integrate it on."""

from typing import Any

import numpy as np

from skextreme._base.numbers import as_floats
from skextreme._base.storage import Storable
from skextreme._base.typing import Array

# Fewer in more dimensions, so that a grid has at most about 40,000 cells.
_CELLS_PER_AXIS = {1: 2000, 2: 120, 3: 32, 4: 14}


def read_threshold(threshold: Any, n_columns: int) -> Array:
    """Return one finite threshold for each column."""
    levels = as_floats(threshold, "threshold").ravel()
    if levels.size not in (1, n_columns) or not np.isfinite(levels).all():
        raise ValueError(
            f"threshold must be a finite number, or one for each of the {n_columns} columns; got "
            f"{threshold!r}."
        )
    return np.resize(levels, n_columns)


class TailDensity(Storable):
    """A density given that every column exceeds its threshold.

    Attributes
    ----------
    threshold : ndarray of shape (n_features,)
        The corner of the tail.
    probability : float
        The probability that every column exceeds its threshold.

    See Also
    --------
    skextreme.TransformationKDE : A kernel density estimate that keeps the tail smooth.

    Examples
    --------
    >>> import skextreme as sx
    >>> X = sx.distributions.GEV(0, 1, 0.1).rvs((500, 1), 0)
    >>> kde = sx.TransformationKDE().fit(X)
    >>> round(kde.tail(2.0).probability, 1)
    0.1
    """

    _stored = ("_density",)

    def __init__(self, density: Any, threshold: Any) -> None:
        self._density, self.threshold = density, read_threshold(threshold, density.n_features_in_)
        self.probability = float(density.sf(self.threshold[None])[0])
        if not self.probability > 0:
            raise ValueError(
                f"The density has no mass beyond the threshold {self.threshold}. Lower it."
            )

    def __repr__(self) -> str:
        return f"Tail beyond {self.threshold}: probability {self.probability:.4g}"

    def logpdf(self, X: Any) -> Array:
        """Return the log density at each row: -inf inside the threshold.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_rows,)
            Natural logarithms.
        """
        points = self._density._flat_or_table(X)
        inside = ((points >= self.threshold) & np.isfinite(points)).all(axis=1)
        values = np.full(len(points), -np.inf)
        if inside.any():
            with np.errstate(all="ignore"):
                values[inside] = self._density._logpdf(points[inside]) - np.log(self.probability)
        return values

    def pdf(self, X: Any) -> Array:
        """Return the density at each row, which integrates to 1 over the tail.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_rows,)
            The densities.
        """
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(X))

    def _typical_excess(self) -> Array:
        """Return how far each threshold must rise, alone, to halve the tail's probability."""
        n_columns = len(self.threshold)
        low, high = np.full(n_columns, -30.0), np.full(n_columns, 30.0)
        unit = self._density._spread
        for _ in range(9):
            middle = (low + high) / 2
            beyond = self._density.sf(self.threshold + np.diag(unit * np.exp(middle)))
            short = beyond > self.probability / 2
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return unit * np.exp((low + high) / 2)

    def density_levels(self, probabilities: Any = (0.25, 0.5, 0.75, 0.99)) -> Array:
        """Return the heights whose contours enclose these shares of the tail, for plotting.

        Parameters
        ----------
        probabilities : sequence of float, default=(0.25, 0.5, 0.75, 0.99)
            The shares of the tail's mass.

        Returns
        -------
        ndarray
            One height for each share.
        """
        shares = as_floats(probabilities, "probabilities")
        if not ((shares > 0) & (shares < 1)).all():
            raise ValueError(f"probabilities must lie between 0 and 1; got {probabilities!r}.")
        points, volumes = tail_grid([self])
        heights = self.pdf(points)
        order = np.argsort(-heights)
        masses = (heights * volumes)[order]
        return np.interp(shares, (np.cumsum(masses) - masses / 2) / masses.sum(), heights[order])


def tail_grid(tails: list[TailDensity]) -> tuple[Array, Array]:
    """Return midpoints and volumes of cells that cover the whole tail, finest near its corner."""
    threshold = tails[0].threshold
    if len(threshold) not in _CELLS_PER_AXIS:
        raise ValueError(f"Tails can be integrated in at most 4 dimensions; got {len(threshold)}.")
    scale = 2 * np.exp(np.mean([np.log(tail._typical_excess()) for tail in tails], axis=0))
    middles, widths = [], []
    for k, corner in enumerate(threshold):
        # The excess is scale * t / (1 - t). Cells end wherever a histogram jumps.
        jumps = np.concatenate([tail._density._edges()[k] for tail in tails]) - corner
        jumps = jumps[jumps > 0][: 4 * _CELLS_PER_AXIS[len(threshold)]]
        t = np.union1d(
            np.linspace(0, 1, _CELLS_PER_AXIS[len(threshold)] + 1), jumps / (jumps + scale[k])
        )
        centre = (t[1:] + t[:-1]) / 2
        middles.append(corner + scale[k] * centre / (1 - centre))
        widths.append(scale[k] * np.diff(t) / (1 - centre) ** 2)
    points, sides = (
        np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(threshold))
        for axes in (middles, widths)
    )
    return points, sides.prod(axis=1)
