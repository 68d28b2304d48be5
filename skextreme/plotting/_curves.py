"""Levels, parameters and partial effects along a covariate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from skextreme._base.bounds import read_bounds
from skextreme._base.docstrings import with_arguments_of
from skextreme._base.frames import take_rows
from skextreme._base.numbers import as_floats, is_censored
from skextreme._base.options import check_choice, check_probability
from skextreme._base.typing import Array
from skextreme._estimators.regressor import ExtremesRegressor
from skextreme._model.fit import FitWithCovariance
from skextreme._questions.levels import return_levels
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import unwrap_as
from skextreme.plotting._base import GUIDE, POINTS, Display, draw_band, horizontal, name_of, thinned
from skextreme.plotting._positions import draw_bounds
from skextreme.plotting._style import take_settings

_MOST_ROWS = 800


def _traced(X: Any, column: Any) -> tuple[Any, Array, str]:
    x, label = horizontal(X, column)
    rows = thinned(x, _MOST_ROWS) if len(x) > _MOST_ROWS else np.arange(len(x))
    return take_rows(X, rows), x[rows], label


@dataclass(eq=False, repr=False, kw_only=True)
class LevelTrendDisplay(Display):
    """Return levels along a covariate, with bands and the observations.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    x : ndarray
        The covariate.
    levels : ReturnLevels
        The curves.
    observed : pair of ndarray, or None
        The covariate and the values of the points.
    labels : pair of str
        The labels of the two axes.

    See Also
    --------
    skextreme.return_levels : Return the levels for some return periods.
    skextreme.plotting.ParameterDisplay : Each parameter along a covariate, with its band.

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
    @with_arguments_of(return_levels, Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        periods: Any = (10, 100),
        column: Any = 0,
        confidence: float | None = 0.95,
        method: str = "auto",
        n_resamples: int = 999,
        random_state: Any = None,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "LevelTrendDisplay":
        """Draw the levels at the rows of X (800 at most) against one column, and y if given.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        y : array-like of shape (n_rows,), optional
            Observations to draw as points.
        periods : float or sequence of float, default=(10, 100)
            The return periods, in years.
        column : int or str, default=0
            The column of X to draw along.
        confidence : float or None, default=0.95
            The coverage of the band; None draws none.
        **style
            Other options of `skextreme.return_levels`, and properties of the curves as in `plot`.

        Returns
        -------
        LevelTrendDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        rows, x, label = _traced(X, column)
        settings = {"method": method, "n_resamples": n_resamples, "random_state": random_state}
        levels = return_levels(
            estimator, rows, periods, confidence=confidence, **settings | take_settings(style)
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


@dataclass(eq=False, repr=False, kw_only=True)
class ParameterDisplay(Display):
    """Each parameter along a covariate, with its band.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    x : ndarray
        The covariate.
    bands : Bands
        From `parameter_bands`.
    label : str
        The name of the covariate.

    See Also
    --------
    skextreme.plotting.PartialEffectDisplay : How one parameter changes with each column.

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
    @with_arguments_of(Display.plot)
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
        """Draw the parameters at the rows of X (800 at most) against one column.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        column : int or str, default=0
            The column of X to draw along.
        confidence : float, default=0.95
            The coverage of the limits.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        ParameterDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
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


@dataclass(eq=False, repr=False, kw_only=True)
class PartialEffectDisplay(Display):
    """How one parameter changes with each column, the others held at a typical row.

    Effects are centred on zero, and on the log scale for the scale and the rate.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    effects : dict
        For each column: its values, the effect, and the band's lower and upper limits.
    label : str
        The label of the vertical axis.

    See Also
    --------
    skextreme.plotting.ParameterDisplay : Each parameter along a covariate, with its band.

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
    effects: dict[str, tuple[Array, Array, Array, Array]]
    label: str

    @classmethod
    @with_arguments_of(Display.plot)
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
        """Draw a panel for each column that reaches the model, by default of the location.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        parameter : str, optional
            "location", "scale", "shape" or "rate".
        columns : sequence of int or str, optional
            The columns to draw; by default all.
        confidence : float, default=0.95
            The coverage of the limits.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        PartialEffectDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        final, reaching = unwrap_as(ModelsOneSeries, estimator, X, transformed=True)
        fit, covariates = final._get_fit(), final._read_question(reaching)
        assert isinstance(fit, FitWithCovariance)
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
