"""The density beyond a threshold."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.typing import Array
from skextreme._questions.wrappers import unwrap_as
from skextreme._record.covariates import read_covariates
from skextreme.density._base import Density
from skextreme.plotting._base import POINTS, Display


@dataclass(eq=False, repr=False, kw_only=True)
class TailDensityDisplay(Display):
    """A tail density over a histogram of one column, or as contours over the points of two.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    grid : list of ndarray
        The values along each axis.
    density : ndarray
        The tail density there.
    observed : ndarray
        The rows that lie in the tail.
    labels : tuple of str
        The names of the columns.
    probability : float
        That of the tail.
    contours : dict, optional
        In two dimensions, the share of the mass that each height encloses.

    See Also
    --------
    skextreme.TransformationKDE : A kernel density estimate that keeps the tail smooth.

    Examples
    --------
    >>> from skextreme import TransformationKDE
    >>> from skextreme.datasets import load_wave_surge
    >>> from skextreme.plotting import TailDensityDisplay
    >>> sea = load_wave_surge(as_frame=True)
    >>> shown = TailDensityDisplay.from_estimator(TransformationKDE().fit(sea), sea, [5, 0.2])
    >>> shown.ax_.get_ylabel()
    'surge'
    """

    grid: list[Array]
    density: Array
    observed: Array
    labels: tuple[str, ...]
    probability: float
    contours: dict[float, float] = field(default_factory=dict)

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        threshold: Any,
        *,
        shares: Any = (0.25, 0.5, 0.75, 0.95),
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "TailDensityDisplay":
        """Draw the tail with the rows of X in it; contours enclose the `shares` of its mass.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        X : array-like of shape (n_rows, n_features)
            The points.
        threshold : float or pair of float
            The corner of the tail.
        shares : sequence of float, default=(0.25, 0.5, 0.75, 0.95)
            The shares of its mass that contours enclose.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        TailDensityDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        final, X = unwrap_as(Density, estimator, X)
        tail, covariates = final.tail(threshold), read_covariates(X)
        n_columns = len(tail.threshold)
        if n_columns > 2:
            raise ValueError(
                f"A tail can be drawn in one or two dimensions; this one has {n_columns}."
            )
        observed = covariates.values[(covariates.values > tail.threshold).all(axis=1)]
        reach = np.maximum(
            1.15 * (observed - tail.threshold).max(axis=0, initial=0), 5 * tail._typical_excess()
        )
        grid = list(np.linspace(tail.threshold, tail.threshold + reach, 400 // n_columns**2).T)
        mesh = np.stack(np.meshgrid(*grid), axis=-1)
        contours = dict(sorted(zip(tail.density_levels(shares), shares))) if n_columns == 2 else {}
        density = tail.pdf(mesh.reshape(-1, n_columns)).reshape(mesh.shape[:-1])
        return cls(
            grid=grid,
            density=density,
            observed=observed,
            contours=contours,
            labels=covariates.names,
            probability=tail.probability,
        ).plot(ax, name=name, **style)

    def _draw(self, axes: Any) -> None:
        ax = axes[0]
        if len(self.grid) == 1:
            if len(self.observed):
                ax.hist(
                    self.observed[:, 0],
                    20,
                    range=self.grid[0][[0, -1]],
                    density=True,
                    color="0.8",
                )
            ax.plot(self.grid[0], self.density)
        else:
            ax.plot(*self.observed.T, **POINTS | {"markersize": 2, "color": "0.5"})
            lines = ax.contour(*self.grid, self.density, list(self.contours), colors="C0")
            ax.clabel(lines, fmt={level: f"{share:.0%}" for level, share in self.contours.items()})
        ax.set(
            xlabel=self.labels[0],
            ylabel=(*self.labels, "tail density")[1],
            title=f"Probability of the tail: {self.probability:.3g}",
        )
