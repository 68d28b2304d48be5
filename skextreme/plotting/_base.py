"""What the displays share: axes, names and bands."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from skextreme._base.docstrings import add_attributes_of
from skextreme._base.storage import Storable
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._record.covariates import read_covariates
from skextreme.plotting._style import check_style, restyle

POINTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3, "color": "0.25"}
GUIDE: dict[str, Any] = {
    "color": "0.6",
    "linewidth": 1,
    "linestyle": "--",
    "zorder": 0,
    "gid": "guide",
}


class Display(Storable, ABC):
    """Numbers that know how to draw themselves.

    Attributes
    ----------
    ax_, figure_ : Axes or ndarray of Axes, Figure
        Where it was drawn.
    """

    _panel_size = (6.4, 4.0)

    def __init_subclass__(cls) -> None:
        add_attributes_of(Display, cls)

    def _grid(self) -> tuple[int, int]:
        return 1, 1

    @abstractmethod
    def _draw(self, axes: Any) -> None: ...

    def plot(self, ax: Any = None, *, name: str | None = None, **style: Any) -> Any:
        """Draw the picture, over anything that the axes already hold.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel, or one whose place the panels take. By default, a new figure's.
        name : str, optional
            The model's name in the legend.
        **style
            Properties of its curves or, in a panel with none, its points: ``color="red"``.

        Returns
        -------
        self
            With ``ax_`` and ``figure_``.
        """
        check_style(style, type(self))
        pyplot, (n_rows, n_columns) = require("matplotlib.pyplot", "plot"), self._grid()
        if ax is None:
            size = (self._panel_size[0] * n_columns, self._panel_size[1] * n_rows)
            ax = pyplot.subplots(n_rows, n_columns, figsize=size, layout="constrained")[1]
        elif np.ndim(ax) == 0 and n_rows * n_columns > 1:
            ax = _panels_in_place_of(ax, n_rows, n_columns)
        axes = np.ravel(ax)
        if len(axes) != n_rows * n_columns:
            raise ValueError(f"This picture needs {n_rows * n_columns} axes; got {len(axes)}.")
        earlier = {artist for panel in axes for artist in panel.get_children()}
        self._draw(axes)
        for panel in axes if name is not None or style else ():
            restyle(panel, [a for a in panel.get_children() if a not in earlier], name, style)
        self.ax_, self.figure_ = axes[0] if len(axes) == 1 else axes, axes[0].figure
        return self


def _panels_in_place_of(ax: Any, n_rows: int, n_columns: int) -> list[Any]:
    """Divide one axes into panels, or return those into which it was divided before."""
    label = f"panel of {id(ax)}"
    if panels := [a for a in [*ax.figure.axes, *ax.child_axes] if a.get_label() == label]:
        return panels
    ax.set_axis_off()
    if ax.get_subplotspec() is not None:
        cells = ax.get_subplotspec().subgridspec(n_rows, n_columns)
        return [ax.figure.add_subplot(cell, label=label) for cell in cells]
    width, height = 1 / n_columns, 1 / n_rows
    corners = [(k * width, j * height) for j in reversed(range(n_rows)) for k in range(n_columns)]
    return [ax.inset_axes([*at, 0.8 * width, 0.8 * height], label=label) for at in corners]


def name_of(values: Any, default: str) -> str:
    """Return a pandas or polars Series' name."""
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else default


def horizontal(X: Any, column: Any) -> tuple[Array, str]:
    """Return one column of the user's X, dates as years, and its label."""
    if X is None:
        raise ValueError("This picture runs along a covariate, but X is None.")
    covariates = read_covariates(X)
    position = covariates.position(column)
    name, values = list(covariates.labels().items())[position]
    return values, name_of(X, name)


def draw_band(
    ax: Any, x: Array, estimate: Array, lower: Any, upper: Any, *, label: str | None = None
) -> None:
    """Draw a curve and its band; an unbounded limit runs off the axes."""
    order = np.argsort(x, kind="stable")
    (line,) = ax.plot(x[order], estimate[order], label=label)
    if lower is None:
        return
    limits = np.array([lower[order], upper[order]])
    finite = np.r_[limits[np.isfinite(limits)], estimate]
    reach = np.ptp(finite) or 1.0
    ax.fill_between(
        x[order],
        *limits.clip(finite.min() - reach, finite.max() + reach),
        color=line.get_color(),
        alpha=0.2,
        linewidth=0,
        gid="band",
    )
    if np.isinf(limits).any():
        ax.set_ylim(finite.min() - reach / 10, finite.max() + reach / 10)


def draw_probabilities(ax: Any, expected: Array, observed: Array) -> None:
    """Draw a probability plot."""
    ax.plot(expected, observed, **POINTS)
    ax.plot([0, 1], [0, 1], **GUIDE)
    ax.set(xlabel="expected probability", ylabel="fitted probability")


def thinned(x: Array, most: int = 120) -> Array:
    """Return rows that trace a curve of one covariate, without fitting at every one."""
    order = np.unique(x, return_index=True)[1]
    return order[np.unique(np.linspace(0, len(order) - 1, most).round().astype(int))]
