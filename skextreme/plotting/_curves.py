"""Levels, parameters and partial effects along a covariate."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from skextreme._estimators.protocol import ModelsOneSeries
from skextreme._estimators.regressor import ExtremesRegressor
from skextreme._estimators.unwrap import unwrap_as
from skextreme._input.bounds import read_bounds
from skextreme._input.frames import take_rows
from skextreme._input.numbers import as_floats, is_censored
from skextreme._input.options import check_choice, check_probability
from skextreme._utils.typing import Array
from skextreme.inference._levels import return_levels
from skextreme.plotting._base import GUIDE, POINTS, Display, draw_band, horizontal, name_of, thinned
from skextreme.plotting._positions import draw_bounds
from skextreme.plotting._style import take_settings

_MOST_ROWS = 800


def _traced(X: Any, column: Any) -> tuple[Any, Array, str]:
    x, label = horizontal(X, column)
    rows = thinned(x, _MOST_ROWS) if len(x) > _MOST_ROWS else np.arange(len(x))
    return take_rows(X, rows), x[rows], label


class LevelTrendDisplay(Display):
    """Return levels along a covariate, with bands and the observations.

    Attributes
    ----------
    x : ndarray
        The covariate.
    levels : ReturnLevels
        The curves.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.plotting import LevelTrendDisplay
    >>> venice = load_venice(as_frame=True)
    >>> model = GEVRegressor().fit(venice[["year"]], venice.r1)
    >>> LevelTrendDisplay.from_estimator(model, venice[["year"]], venice.r1).ax_.get_xlabel()
    'year'
    """

    x: Array
    levels: Any
    observed: tuple[Array, Array] | None
    labels: tuple[str, str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        periods: Any = (10, 100),
        column: Any = 0,
        confidence: float | None = 0.95,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "LevelTrendDisplay":
        """Draw the levels at the rows of X (800 at most) against one column, and y if given."""
        rows, x, label = _traced(X, column)
        levels = return_levels(
            estimator, rows, periods, confidence=confidence, **take_settings(style)
        )
        observed = None
        if y is not None:
            values = read_bounds(y, X)
            observed = (horizontal(X, column)[0], as_floats(y, "y") if values is None else values)
        return cls(x=x, levels=levels, observed=observed, labels=(label, name_of(y, "level"))).plot(
            ax, name=name, **style
        )

    def _draw(self, axes: Any) -> None:
        ax, levels = axes[0], self.levels
        for k in np.argsort(-levels.periods):
            limits = (
                (None, None) if levels.lower is None else (levels.lower[:, k], levels.upper[:, k])
            )
            draw_band(
                ax, self.x, levels.level[:, k], *limits, label=f"{levels.periods[k]:g}-year level"
            )
        if self.observed is not None:
            x, y = self.observed
            if is_censored(y):
                draw_bounds(ax, x, y["lower"], y["upper"])
                y = np.where(y["lower"] == y["upper"], y["lower"], np.nan)
            ax.plot(x, y, **POINTS | {"markersize": 3 if len(x) < 1000 else 0.5})
        ax.set(xlabel=self.labels[0], ylabel=self.labels[1])
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)


class ParameterDisplay(Display):
    """Each parameter along a covariate, with its band.

    Attributes
    ----------
    x : ndarray
        The covariate.
    bands : mapping
        From `parameter_bands`.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.plotting import ParameterDisplay
    >>> venice = load_venice(as_frame=True)
    >>> model = GEVRegressor().fit(venice[["year"]], venice.r1)
    >>> [ax.get_ylabel() for ax in ParameterDisplay.from_estimator(model, venice[["year"]]).ax_]
    ['location', 'scale', 'shape']
    """

    _panel_size = (6.4, 2.2)
    x: Array
    bands: Any
    label: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        column: Any = 0,
        confidence: float = 0.95,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "ParameterDisplay":
        """Draw the parameters at the rows of X (800 at most) against one column."""
        rows, x, label = _traced(X, column)
        final, rows = unwrap_as(ExtremesRegressor, estimator, rows, transformed=True)
        return cls(x=x, bands=final.parameter_bands(rows, confidence), label=label).plot(
            ax, name=name, **style
        )

    def _grid(self) -> tuple[int, int]:
        return len(self.bands), 1

    def _draw(self, axes: Any) -> None:
        for ax, (name, band) in zip(axes, self.bands.items()):
            draw_band(ax, self.x, band.estimate, band.lower, band.upper)
            ax.set_ylabel(name + " (clusters a year)" * (name == "rate"))
        axes[-1].set_xlabel(self.label)


class PartialEffectDisplay(Display):
    """How one parameter changes with each column, the others held at a typical row.

    Effects are centred on zero, and on the log scale for the scale and the rate.

    Attributes
    ----------
    effects : dict
        For each column: its values, the effect, and the band's lower and upper limits.

    Examples
    --------
    >>> from skextreme import SplineGEVRegressor
    >>> from skextreme.datasets import make_padoan_wand
    >>> from skextreme.plotting import PartialEffectDisplay
    >>> data = make_padoan_wand(200, random_state=0)
    >>> model = SplineGEVRegressor().fit(data.X, data.y)
    >>> list(PartialEffectDisplay.from_estimator(model, data.X).effects)
    ['x0']
    """

    _panel_size = (4.2, 3.4)
    effects: dict[str, tuple[Array, ...]]
    label: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        parameter: str | None = None,
        columns: Any = None,
        confidence: float = 0.95,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "PartialEffectDisplay":
        """Draw a panel for each column that reaches the model, by default of the location."""
        final, reaching = unwrap_as(ModelsOneSeries, estimator, X, transformed=True)
        ((fit, covariates),) = final._get_fits(reaching).parts
        parameters = fit.scheme.parameters
        critical = ndtri((1 + check_probability(confidence, "confidence")) / 2)
        shown = check_choice(parameter or next(iter(parameters)), "parameter", parameters)
        if not covariates.names:
            raise ValueError("Partial effects need covariates, but X is None.")
        typical, effects = np.quantile(covariates.values, 0.5, axis=0, method="nearest"), {}
        for position in (
            range(len(typical)) if columns is None else map(covariates.position, columns)
        ):
            rows = covariates.take(thinned(covariates.values[:, position], 400))
            varied = replace(
                rows, values=np.where(np.arange(len(typical)) == position, rows.values, typical)
            )
            effect = fit.predictors(varied)[parameters[shown], 0] * (
                fit.scheme.sign if shown == "location" else 1
            )
            factor = fit.covariance_factor(varied)[parameters[shown], 0]
            effect = effect - effect.mean()
            margin = critical * np.linalg.norm(factor - factor.mean(axis=0), axis=1)
            column, x = list(rows.labels().items())[position]
            effects[column] = (x, effect, effect - margin, effect + margin)
        return cls(
            effects=effects, label="effect on " + "log " * (shown in ("scale", "rate")) + shown
        ).plot(ax, name=name, **style)

    def _grid(self) -> tuple[int, int]:
        return 1, len(self.effects)

    def _draw(self, axes: Any) -> None:
        for ax, (name, (x, effect, lower, upper)) in zip(axes, self.effects.items()):
            if x.dtype.kind == "f":
                draw_band(ax, x, effect, lower, upper)
            else:
                ax.errorbar(x, effect, upper - effect, fmt="o")
                ax.margins(x=0.2)
            ax.axhline(0, **GUIDE)
            ax.set_xlabel(name)
        axes[0].set_ylabel(self.label)
