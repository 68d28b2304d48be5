"""What the four local-likelihood estimators share."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skextreme._base.options import check_choice, check_positive
from skextreme._base.table import Summary, Table
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.local.bandwidth import RULES
from skextreme._estimators.local.fit import LocalFit
from skextreme._estimators.local.windows import LocalModel
from skextreme._estimators.regressor import LikelihoodRegressor
from skextreme._model.residuals import uniform_residuals
from skextreme._model.sample import Sample
from skextreme._model.threshold import Threshold
from skextreme._numerics.kernels import KERNELS, Window
from skextreme._numerics.priors import read_prior
from skextreme._record.covariates import Covariates, looks_standardised
from skextreme.distributions._family import Family

MAX_EXTREMES_WITH_SEVERAL_COLUMNS = 2000
# The kernel weight that a window must hold, for each local coefficient and for a local shape.
_MASS_PER_COEFFICIENT, _MASS_FOR_SHAPE, _LEAST_MASS = 2.0, 4.0, 3.0


@dataclass(frozen=True, repr=False)
class LocalProbabilities(Table):
    """The points of a local probability plot, which lie near the diagonal if the model fits.

    Attributes
    ----------
    expected, observed : ndarray
        Evenly spread probabilities, and the sorted fitted ones.

    See Also
    --------
    skextreme.LocalLikelihoodGEV : A GEV law for block maxima, fitted around each point in turn.

    Examples
    --------
    >>> import skextreme as sx
    >>> venice = sx.datasets.load_venice()
    >>> X, y = venice.year[:, None], venice.r1
    >>> sx.LocalLikelihoodGEV(20).fit(X, y).local_probabilities(1950).observed.ndim
    1
    """

    expected: Array
    observed: Array

    def _columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def _title(self) -> str:
        return "Local probability plot"


def _read_widths(bandwidth: Any, name: str) -> Array:
    try:
        widths = np.atleast_1d(np.asarray(bandwidth, dtype=float))
    except (TypeError, ValueError):
        widths = np.zeros(1)
    if widths.ndim != 1 or not widths.size or not (widths > 0).all():
        raise ValueError(
            f"{name} must be positive, in the units of X (years, for dates); the bandwidth may "
            f"also be 'cv' or 'likelihood-cv'. Got {bandwidth!r}."
        )
    return widths


class LocalLikelihood(LikelihoodRegressor):
    """A regressor fitted by kernel-weighted likelihood around each point."""

    _family: ClassVar[Family]
    _fit: LocalFit
    bandwidth: Any
    bandwidth_grid: Any
    rule: str
    degree: int
    local: Any
    kernel: str

    def _searches(self) -> bool:
        return isinstance(self.bandwidth, str) and self.bandwidth in ("cv", "likelihood-cv")

    def _window(self, points: Array, weights: Array, extent: Array, mass: float) -> Window:
        kernel, n_columns = check_choice(self.kernel, "kernel", KERNELS), points.shape[1]
        if self._searches():
            spread = np.sqrt(np.diag(np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))))
            units = np.where(spread > 1e-9 * extent, spread, 1.0) if n_columns > 1 else np.ones(1)
            return Window(kernel, units, np.inf, mass)
        widths = _read_widths(self.bandwidth, "bandwidth")
        if len(widths) not in (1, n_columns):
            raise ValueError(f"bandwidth has {len(widths)} numbers, but X has {n_columns} columns.")
        if len(widths) == 1 or np.isinf(widths).all():
            return Window(kernel, np.ones(n_columns), float(widths[0]), mass)
        return Window(kernel, widths, 1.0, mass)

    def _model(self, covariates: Covariates, sample: Sample) -> LocalModel:
        names = (self.local,) if isinstance(self.local, str) else tuple(self.local)
        if not names:
            raise ValueError("local is empty: name the parameters that may vary.")
        for name in names:
            check_choice(name, "Each name in local", self._family.parameters)
        is_local = tuple(name in names for name in self._family.parameters)
        values = np.zeros((len(covariates), 1))
        if covariates.names:
            values = covariates.numeric(type(self).__name__)
        if values.shape[1] > 1 and sample.values.shape[1] > MAX_EXTREMES_WITH_SEVERAL_COLUMNS:
            raise ValueError(
                f"With several covariates, local likelihood takes at most "
                f"{MAX_EXTREMES_WITH_SEVERAL_COLUMNS} extremes; got {sample.values.shape[1]}. "
                "Use Spline or Tensor terms."
            )
        degree, ranges = check_choice(self.degree, "degree", (0, 1)), np.ptp(values, axis=0)
        points, extent = values[sample.rows[0]], np.where(ranges > 0, ranges, 1.0)
        if degree and np.linalg.matrix_rank((points - points[0]) / extent, 1e-8) < len(extent):
            degree = 0
            if covariates.names:
                warn(
                    "The columns of X are constant or collinear, so local slopes cannot be "
                    "fitted: using degree=0.",
                    "terms",
                )
        mass = _MASS_PER_COEFFICIENT * sum(is_local) * (1 + degree * len(extent))
        mass = max(mass, _LEAST_MASS) + _MASS_FOR_SHAPE * ("shape" in names and len(is_local) > 1)
        prior = read_prior(getattr(self, "shape_prior", None))
        window = self._window(points, sample.weights()[0], extent, mass)
        return LocalModel(self._family, is_local, degree, prior, window, extent)

    def _in_user_units(self, widths: Any) -> Any:
        units = self._fit.model.window.units
        return widths * units[0] if (units == units[0]).all() else np.multiply.outer(widths, units)

    def _fit_sample(
        self, covariates: Covariates, sample: Sample, threshold: Threshold | None
    ) -> None:
        check_choice(self.rule, "rule", RULES)
        fit = LocalFit(
            self._model(covariates, sample), self._get_scheme(), covariates, sample, threshold
        )
        widths = losses = np.empty(0)
        if self._searches() and covariates.names:
            grid = self.bandwidth_grid
            grid = None if grid is None else np.unique(_read_widths(grid, "bandwidth_grid"))
            widths, losses = fit.select_width(self.bandwidth == "likelihood-cv", self.rule, grid)
            fit.hold_shape_down()
        self._store(fit.solve())
        self.bandwidth_ = self._in_user_units(fit.model.window.width)
        self.cv_results_ = {"bandwidth": self._in_user_units(widths), "criterion": losses}
        self.log_likelihood_ = float(fit.log_likelihood[0])
        if not self.converged_:
            warn(
                "The likelihood has no interior maximum, even with every window widened to all "
                "the data: the largest values pile up at a ceiling, many are tied at the minimum, "
                "or they are too few. Do not use this fit. Try degree=0, fewer local parameters "
                "or a shape_prior.",
                "convergence",
            )
        elif covariates.names and not self._searches():
            self._warn_of_odd_bandwidth(covariates)

    def _warn_of_odd_bandwidth(self, covariates: Covariates) -> None:
        window, data = self._fit.model.window, self._fit.data
        probes = data.points[0, :: max(data.points.shape[1] // 20, 1)]
        distances = window.distances(probes, data.points)
        needed = window.widths(
            distances, data.weight, np.full(len(probes), self._fit.curves.mass[0])
        )
        standardised = all(map(looks_standardised, covariates.values.T))
        too_wide = standardised and 2 * self._fit.model.extent.max() < window.width < 1e4
        if too_wide or np.median(needed) > 1.5 * window.width:
            fault = (
                "far wider than the data"
                if too_wide
                else "so narrow that most windows were widened"
            )
            warn(
                f"bandwidth={self.bandwidth!r} is {fault}: X reaches the estimator with values "
                f"from {covariates.values.min():.6g} to {covariates.values.max():.6g}. The "
                "bandwidth is in those units: years for dates, and scaled units after a scaler.",
                "terms",
            )

    @property
    def widened_(self) -> Array:
        """Whether the window at each training row is wider than the bandwidth."""
        check_is_fitted(self)
        return self._fit.widths(self._fit.training) > self._fit.model.window.width * (1 + 1e-9)

    def window_widths(self, X: Any) -> Array:
        """Return the half-width used at each row: the bandwidth, or more where data are sparse.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.

        Returns
        -------
        ndarray
            In the units of X.
        """
        covariates = self._read(X)
        return self._in_user_units(self._fit.widths(covariates))

    def _read_question(self, X: Any) -> Covariates:
        covariates, fit = self._read(X), self._fit
        if fit.uses_covariates:
            slack = 1e-9 * fit.model.extent
            outside = (covariates.values < fit.low - slack) | (covariates.values > fit.high + slack)
            if outside.any():
                warn(
                    f"{outside.any(axis=1).sum()} row(s) of X lie outside the range of the "
                    "training data. There, the local polynomial at the edge is extrapolated, with "
                    "nothing to check it."
                )
        return covariates

    def local_probabilities(self, at: Any, width: float | None = None) -> LocalProbabilities:
        """Return the local probability plot around one point (Hall and Tajvidi 2000, section 3.3).

        It ranks the fitted probabilities of the extremes within `width` of `at`, by default
        the window there.

        Parameters
        ----------
        at : float or sequence of float
            The point, in the units of X.
        width : float, optional
            The half-width around it.

        Returns
        -------
        LocalProbabilities
            The expected and the observed probabilities.
        """
        check_is_fitted(self)
        fit = self._fit
        point = Covariates(np.asarray(at, dtype=float).reshape(1, -1))
        if point.values.shape[1] != len(fit.training.names):
            raise ValueError(
                f"at must hold one number for each of the {len(fit.training.names)} columns of X."
            )
        reach = fit.widths(point)[0] if width is None else check_positive(width, "width")
        inside = fit.model.window.distances(point.values, fit.data.points)[0] <= reach
        if not inside.any():
            raise ValueError(f"No extreme lies within {reach:g} of {at!r}.")
        observed, weight = uniform_residuals(fit)[0, inside], fit.data.weight[0, inside]
        order = np.argsort(observed)
        ranks = np.cumsum(weight[order]) - (weight[order] - 1) / 2
        return LocalProbabilities(ranks / (weight.sum() + 1), observed[order])

    def _facts(self) -> dict[str, Any]:
        return {"rows": f"{self._fit.sample.counts()[0]:g}"}

    def summary(self) -> Summary:
        """Return a printable account of the fit, with each parameter's range as a table.

        Returns
        -------
        Summary
            Text, with its numbers in `facts` and `to_frame`.
        """
        check_is_fitted(self)
        fit, widened = self._fit, self.widened_
        how = f" ({self.bandwidth}, {self.rule})" if self._searches() else ""
        facts = self._facts() | self._rounding_facts() | {"tail": fit.scheme.tail}
        facts["bandwidth"] = np.array2string(np.asarray(self.bandwidth_), precision=4) + how
        facts |= {"kernel": self.kernel, "degree": fit.model.degree, "converged": self.converged_}
        facts["windows widened"] = f"at {widened.sum()} of {len(widened)} rows (see widened_)"
        facts["log likelihood"] = self.log_likelihood_
        law = self._distribution(fit.training)
        curves = {name: getattr(law, name) for name in fit.scheme.parameters}
        kinds = dict(zip(self._family.parameters, fit.model.is_local))
        table = {
            "parameter": np.array(list(curves)),
            "fitted": np.array(
                ["locally" if kinds.get(name, True) else "globally" for name in curves]
            ),
            "lowest": np.array([curve.min() for curve in curves.values()]),
            "highest": np.array([curve.max() for curve in curves.values()]),
        }
        return Summary.of(type(self).__name__, facts, table)
