"""A level at each gauge, on a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.frames import column_names
from skextreme._base.numbers import as_floats
from skextreme._base.options import check_positive
from skextreme._base.typing import Array
from skextreme._questions.change import level_change
from skextreme._questions.levels import return_levels
from skextreme._questions.wrappers import unwrap
from skextreme.plotting._base import Display


@dataclass(eq=False, repr=False, kw_only=True)
class MapDisplay(Display):
    """A coloured point for each site. Those with no fit are crosses.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    sites : ndarray of shape (n_sites, 2)
        East and north.
    values : ndarray of shape (n_sites,)
        The levels, or their changes.
    label : str
        What the colours show.
    axis_labels : tuple of str
        The coordinates' names.
    clear : ndarray of bool, optional
        For a change, where its interval leaves out zero. Those points get a black edge.

    See Also
    --------
    skextreme.RegionalRegressor : Fit many sites, which borrow from their neighbours.

    Examples
    --------
    >>> import numpy as np
    >>> import skextreme as sx
    >>> Y = sx.distributions.GEV(30, 9, 0.1).rvs((40, 16), random_state=0)
    >>> model = sx.RegionalRegressor(sites=np.indices((4, 4)).reshape(2, -1).T).fit(None, Y)
    >>> sx.plotting.MapDisplay.from_estimator(model).label
    '100-year level'
    """

    _panel_size = (6.0, 4.6)
    sites: Array
    values: Array
    label: str
    axis_labels: tuple[str, ...] = ("east", "north")
    clear: Array | None = None

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        period: float = 100,
        *,
        sites: Any = None,
        reference: Any = None,
        relative: bool = False,
        confidence: float = 0.95,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "MapDisplay":
        """Draw each site's return level, or its change from a reference climate.

        Parameters
        ----------
        estimator : fitted RegionalRegressor or BatchRegressor
            The model, bare or wrapped.
        X : array-like of shape (1, n_features), optional
            The climate.
        period : float, default=100
            The return period.
        sites : array-like of shape (n_sites, 2), optional
            East and north. A regional model knows its own.
        reference : array-like of shape (1, n_features), optional
            Draw the change from this climate instead.
        relative : bool, default=False
            Give that change as a share.
        confidence : float, default=0.95
            That of the intervals that mark a change as clear, each taken alone.
        **style
            Properties of the points, such as ``cmap="magma"``.

        Returns
        -------
        MapDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        label, clear = f"{check_positive(period, 'period'):g}-year level", None
        if reference is None:
            values = return_levels(estimator, X, period).level
        else:
            found = level_change(
                estimator, X, reference, period, relative=relative, confidence=confidence
            )
            values, clear = found.change, np.ravel((found.lower > 0) | (found.upper < 0))
            label = f"{'relative ' * relative}change in the {label}"
        final = unwrap(estimator, None)[0]
        sites = getattr(final, "sites", None) if sites is None else sites
        if np.shape(sites) != (np.size(values), 2) or len(values) > 1:
            raise ValueError(
                "A map needs one row of X, and sites with two coordinates for each series."
            )
        on_globe, names = getattr(final, "metric", None) == "haversine", column_names(sites)
        usual = ("longitude", "latitude") if on_globe else cls.axis_labels
        display = cls(
            sites=np.array(as_floats(sites, "sites")),
            values=np.ravel(values),
            label=label,
            axis_labels=usual if names is None else tuple(map(str, names)),
            clear=clear,
        )
        return display.plot(ax, name=name, **style)

    def _draw(self, axes: Any) -> None:
        (ax,), known = axes, np.isfinite(self.values)
        colours: dict[str, Any] = {}
        if self.clear is not None:
            most = np.abs(self.values[known]).max(initial=0) or 1.0
            edges = np.where(self.clear[known], "black", "none")
            colours = {"cmap": "RdBu_r", "vmin": -most, "vmax": most, "edgecolors": edges}
        if not known.all():
            ax.plot(*self.sites[~known].T, "x", color="0.6", gid="guide")
        size = np.clip(20_000 / len(known), 4, 80)
        points = ax.scatter(
            *self.sites[known].T, size, self.values[known], linewidths=0.6, **colours
        )
        ax.figure.colorbar(points, ax=ax, label=self.label)
        in_degrees = self.axis_labels[1].lower() in ("lat", "latitude")
        aspect = 1 / np.cos(np.radians(self.sites[:, 1].mean())) if in_degrees else 1.0
        ax.set(xlabel=self.axis_labels[0], ylabel=self.axis_labels[1], aspect=min(aspect, 10))
