"""The posterior's draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._questions.posterior import posterior
from skextreme.plotting._base import Display

_MOST_PANELS, _BINS = 5, 40


@dataclass(eq=False, repr=False, kw_only=True)
class PosteriorDisplay(Display):
    """The posterior density of each coefficient.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    draws : dict
        For each coefficient shown, its draws.

    See Also
    --------
    skextreme.posterior : Draw a model's coefficients from their posterior.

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
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        *,
        coefficients: Any = None,
        n_draws: int = 4000,
        random_state: Any = None,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "PosteriorDisplay":
        """Draw the named coefficients; by default the first five that are no spline's.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        coefficients : str or sequence of str, optional
            Names from `coef_names_`.
        n_draws : int, default=4000
            The draws from the posterior.
        random_state : int or Generator, optional
            The source of randomness.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        PosteriorDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        found = posterior(estimator, n_draws, random_state)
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
