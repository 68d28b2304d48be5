"""Two variables' extremes together, and the checks of their conditional model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.typing import Array
from skextreme._estimators.joint.contour import Contour
from skextreme._estimators.joint.estimator import JointExtremes
from skextreme._estimators.joint.tail_dependence import TailDependence, measures, tail_dependence
from skextreme._numerics.laplace import chance_above, laplace_of
from skextreme.plotting._base import GUIDE, POINTS, Display

_SIMULATED, _MOST_DRAWN = 400, 20_000


@dataclass(eq=False, repr=False, kw_only=True)
class JointDisplay(Display):
    """The data with simulated extremes and contours, and two checks of the fit.

    The model's chi should stay in the data's band. The residuals should not drift with the level.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    data, simulated : ndarray of shape (n, 2)
        The record, and rows in which one variable is beyond its 0.999 quantile.
    contours : list of Contour
        One for each period.
    dependence : TailDependence
        That of the data, on the Laplace scale.
    fitted_chi : ndarray
        The model's, at the same quantiles.
    residuals : dict
        For each given variable, its chances of being exceeded and the other's standardised
        residuals.

    See Also
    --------
    skextreme.JointExtremes : Several variables that may be extreme together.

    Examples
    --------
    >>> import skextreme as sx
    >>> sea = sx.datasets.load_wave_surge(as_frame=True)
    >>> joint = sx.JointExtremes(sx.GPDRegressor(observations_per_year=487)).fit(None, sea)
    >>> sx.plotting.JointDisplay.from_estimator(joint).ax_[0].get_xlabel()
    'wave'
    """

    _panel_size = (4.2, 3.8)
    data: Array
    simulated: Array
    contours: list[Contour]
    dependence: TailDependence
    fitted_chi: Array
    residuals: dict[Any, Array]

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: JointExtremes,
        X: Any = None,
        periods: Any = (1, 10, 100),
        *,
        variables: Any = (0, 1),
        random_state: Any = 0,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "JointDisplay":
        """Draw two of the variables.

        Parameters
        ----------
        estimator : JointExtremes
            The fitted model, which keeps its data.
        X : array-like of shape (1, n_features), optional
            The climate of the contours and the simulated rows, if a margin uses covariates.
        periods : float or sequence of float, default=(1, 10, 100)
            Those of the contours.
        variables : pair of int or str, default=(0, 1)
            The two to draw.
        random_state : int or Generator, default=0
            The source of randomness.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        JointDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        if not isinstance(estimator, JointExtremes):
            raise TypeError(f"This picture is of a JointExtremes; got {type(estimator).__name__}.")
        fit, pair = estimator._get_joint_fit(), [estimator._position(v) for v in variables]
        contours = [
            estimator.contour(p, X, variables=pair) for p in np.atleast_1d(periods).tolist()
        ]
        drawn = [
            estimator.sample(_SIMULATED, X, given=k, above=0.999, random_state=random_state)
            for k in pair
        ]
        law, residuals = fit.law, {}
        for given, other in (pair, pair[::-1]):
            rows = law.pair(given, other)
            z = rows.residuals(law.a[given, other], law.b[given, other])
            label = estimator.variables_.tolist()[given]
            residuals[label] = np.array([chance_above(rows.x), (z - z.mean()) / (z.std() or 1)])
        dependence, points = tail_dependence(law.data[:, pair]), law.points(20_000)
        beyond = 1 - dependence.quantiles
        both = points.weight @ (points.laplace[:, pair].min(axis=1)[:, None] > laplace_of(beyond))
        display = cls(
            data=fit.complete[:, pair],
            simulated=np.concatenate(drawn)[:, pair],
            contours=contours,
            dependence=dependence,
            fitted_chi=measures(both, beyond)[0],
            residuals=residuals,
        )
        return display.plot(ax, name=name, **style)

    def _grid(self) -> tuple[int, int]:
        return 1, 3

    def _draw(self, axes: Any) -> None:
        joint, chi, check = axes
        dots = POINTS | {"markersize": 1.5, "rasterized": len(self.data) > _MOST_DRAWN}
        joint.plot(*self.data.T, **dots, label="data")
        joint.plot(*self.simulated.T, **dots | {"color": "0.7"}, label="simulated extremes")
        for contour in self.contours:
            joint.plot(*contour.points.T, label=f"{contour.period:g}-year contour")
        first, second = map(str, self.residuals)
        joint.set(xlabel=first, ylabel=second)

        found = self.dependence
        beyond = 1 - found.quantiles
        chi.fill_between(beyond, found.chi_lower, found.chi_upper, color="0.85")
        chi.plot(beyond, found.chi, **POINTS, label="data")
        chi.plot(beyond, self.fitted_chi, label="model")
        chi.set(xlabel="chance of each level", ylabel="chi", xscale="log", xlim=beyond[[0, -1]])

        for label, (chances, residuals) in self.residuals.items():
            check.plot(chances, residuals, ".", markersize=2, label=f"given {label}")
        check.axhline(0, **GUIDE)
        check.set(xlabel="chance of the given value", ylabel="standardised residual", xscale="log")
        check.xaxis.set_inverted(True)
        for ax in axes:
            ax.legend(fontsize="small")
