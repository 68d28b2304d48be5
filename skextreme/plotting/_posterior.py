"""The posterior's draws."""

from typing import Any

import numpy as np

from skextreme.inference._posterior import posterior
from skextreme.plotting._base import Display
from skextreme.plotting._style import take_settings

_MOST_PANELS, _BINS = 5, 40


class PosteriorDisplay(Display):
    """The posterior density of each coefficient.

    Attributes
    ----------
    draws : dict
        For each coefficient shown, its draws.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.plotting import PosteriorDisplay
    >>> model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    >>> PosteriorDisplay.from_estimator(model, random_state=0).ax_[-1].get_xlabel()
    'shape:intercept'
    """

    _panel_size = (3.0, 2.8)
    draws: dict[str, Any]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        coefficients: Any = None,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "PosteriorDisplay":
        """Draw the named coefficients; by default the first five that are no spline's.

        Further arguments go to `skextreme.posterior` or `plot`.
        """
        found = posterior(estimator, **take_settings(style, posterior))
        if found.coef.ndim > 2:
            raise TypeError("This picture is of one series: pass the batch's get_estimator(k).")
        plain = [label for label in found.coef_names if ":s(" not in label and ":te(" not in label]
        shown = (
            plain[:_MOST_PANELS] if coefficients is None else np.atleast_1d(coefficients).tolist()
        )
        if unknown := set(shown) - set(found.coef_names):
            raise ValueError(
                f"Unknown coefficients {sorted(unknown)}; there are {found.coef_names}."
            )
        draws = {label: found.coef[:, found.coef_names.index(label)] for label in shown}
        return cls(draws=draws).plot(ax, name=name, **style)

    def _grid(self) -> tuple[int, int]:
        return 1, len(self.draws)

    def _draw(self, axes: Any) -> None:
        for ax, (label, values) in zip(axes, self.draws.items()):
            heights, edges = np.histogram(values, _BINS, density=True)
            ax.plot((edges[1:] + edges[:-1]) / 2, heights, drawstyle="steps-mid")
            ax.set_xlabel(label)
        axes[0].set_ylabel("posterior density")
