"""The transformation kernel density estimator."""

from typing import Any

import numpy as np
from scipy.special import logsumexp
from scipy.stats import qmc
from sklearn.utils.validation import check_is_fitted

from skextreme._base.numbers import as_floats
from skextreme._base.options import check_choice, check_positive
from skextreme._base.typing import Array
from skextreme._base.warnings import Finding
from skextreme._model.block_checks import MANY_BLOCKS, check_spacing, is_like_weather
from skextreme._model.fit_set import FitSet
from skextreme._questions.protocol import AnswersQuestions
from skextreme._record.covariates import Covariates, read_covariates
from skextreme._record.dates import index_dates
from skextreme._record.rounding import read_rounding, with_repeats
from skextreme.density._bandwidth import choose_bandwidth
from skextreme.density._base import Density
from skextreme.density._levels import KernelFit
from skextreme.density._mixture import Mixture
from skextreme.density._transforms import fit_transform

_NOT_YEARS = Finding(
    "A return level takes each row for one year's maximum, but these rows are not a year apart. "
    "Fit the density to the result of block_maxima, or use its ppf for a quantile of one row.",
    "block length",
    deferred=True,
)
# Kernels on a lattice with steps of this many standard deviations add up to within 1e-5 of flat.
_WIDEST_STEP, _POINTS_IN_CELL = 1.25, 64
# The step is sought among this many values.
_VALUES_FOR_STEP = 2000


def _step_of(column: Array, weights: Array) -> float:
    some = slice(None, None, len(column) // _VALUES_FOR_STEP + 1)
    rounding = read_rounding("auto", with_repeats(column[some], weights[some]))
    return 0.0 if rounding is None else rounding.step.item()


class TransformationKDE(Density, AnswersQuestions):
    """A kernel density estimate on a log scale, which keeps the tail smooth (Béranger et al. 2017).

    Each column is transformed, the result gets a Gaussian kernel estimate with a full bandwidth
    matrix, and that is mapped back. `return_levels` works on a fit to one column of annual maxima.

    Parameters
    ----------
    bandwidth : str, float or array-like, default="plugin"
        "normal-scale", "plugin", "ucv" (unbiased cross-validation) or "scv" (smoothed
        cross-validation); the last three in up to four dimensions. Or, on the transformed scale,
        the kernel's standard deviation or its covariance matrix.
    bandwidth_scale : float, default=1.0
        Multiplies the kernel's standard deviation, so that one number tunes any dimension.
    transformation : {"log", "power", "identity"}, default="log"
        ``log(x - origin)``, a shifted power fitted to make each column nearly normal, or none.
    origin : float or array-like of shape (n_features,), optional
        Below all the data; by default the minimum less 5% of the range.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features, n_features)
        The kernel's covariance on the transformed scale, `bandwidth_scale` included.
    origin_, power_ : ndarray of shape (n_features,)
        The transformation: the power is 0 for "log", and the origin None for "identity".

    See Also
    --------
    skextreme.density.rank_models : Rank models by how well their tails match a reference's.
    skextreme.density.GPDTailDensity : A GPD fitted to the values of one column above a threshold.

    References
    ----------
    Béranger, B., Duong, T., Perkins-Kirkpatrick, S. E. and Sisson, S. A. (2017). Exploratory data
    analysis for moderate extreme values using non-parametric kernel methods. Preprint of 8
    December.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import TransformationKDE
    >>> from skextreme.datasets import load_wave_surge
    >>> sea = load_wave_surge()
    >>> kde = TransformationKDE().fit(np.column_stack([sea.wave, sea.surge]))
    >>> round(kde.tail([6.0, 0.3]).probability, 3)
    0.021
    """

    _stored = ("_transform", "_mixture", "_count", "_findings", "_steps")
    #: The step to which each column was rounded, or 0.
    _steps: Any = 0.0
    _findings: tuple[Finding, ...] = ()

    def __init__(
        self,
        bandwidth: Any = "plugin",
        *,
        bandwidth_scale: float = 1.0,
        transformation: str = "log",
        origin: Any = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.bandwidth_scale = bandwidth_scale
        self.transformation = transformation
        self.origin = origin

    def _read_training(self, X: Any, sample_weight: Any) -> tuple[Array, Array]:
        points, weights = super()._read_training(X, sample_weight)
        dates = index_dates(X)
        years = None if dates is None else dates.years()
        long = len(points) >= MANY_BLOCKS
        finer = check_spacing(years, 1) or (long and is_like_weather(points[:, 0]))
        self._findings = (_NOT_YEARS,) if finer else ()
        return points, weights

    def _fit_points(self, points: Array, weights: Array) -> None:
        kind = check_choice(self.transformation, "transformation", ("log", "power", "identity"))
        scale = check_positive(self.bandwidth_scale, "bandwidth_scale")
        self._transform = fit_transform(kind, self.origin, points, weights, self._training.names)
        values = self._transform(points)[0]
        self.bandwidth_ = scale**2 * choose_bandwidth(self.bandwidth, values, weights, points)
        self.origin_ = self._transform.origin
        self.power_ = self._transform.power + (kind == "identity")
        self._mixture = Mixture(values, weights, self.bandwidth_)
        self._count = weights.sum()
        self._steps = np.array([_step_of(column, weights) for column in points.T])

    def _scores(self, points: Array) -> Array:
        """Average over its cell any rounded point that the kernels could single out."""
        scores = self._logpdf(points)
        deviations = np.sqrt(np.diag(self.bandwidth_)) / np.exp(self._transform(points)[1])
        narrow = (self._steps > _WIDEST_STEP * deviations).any(axis=1) & np.isfinite(scores)
        if narrow.any():
            count, n_columns = _POINTS_IN_CELL, points.shape[1]
            offsets = qmc.Sobol(n_columns, scramble=False).random(count) + (0.5 / count - 0.5)
            distinct, place = np.unique(points[narrow], axis=0, return_inverse=True)
            inside = (distinct[:, None] + self._steps * offsets).reshape(-1, n_columns)
            means = logsumexp(self._logpdf(inside).reshape(-1, count), axis=1, b=1 / count)
            scores[narrow] = means[place.ravel()]
        return scores

    def _logpdf(self, points: Array) -> Array:
        values, log_slopes = self._transform(points)
        inside, result = ~np.isneginf(values).any(axis=1), np.full(len(points), -np.inf)
        if inside.any():
            result[inside] = self._mixture.logpdf(
                np.nan_to_num(values[inside], posinf=1e150)
            ) + log_slopes[inside].sum(axis=1)
        return result

    def _orthant(self, points: Array, upper: bool) -> Array:
        return self._mixture.orthant(self._transform(points)[0], upper)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return self._transform.invert(self._mixture.draw(size, rng))

    def _require_one_column(self, what: str) -> None:
        check_is_fitted(self)
        if self.n_features_in_ != 1:
            raise ValueError(
                f"{what} needs a density of one column; this one has {self.n_features_in_}."
            )

    def ppf(self, q: Any) -> Array:
        """Return the quantiles of a density of one column, in the shape of `q`.

        Parameters
        ----------
        q : float or array-like
            Probabilities, from 0 to 1.

        Returns
        -------
        ndarray
            The quantiles.
        """
        self._require_one_column("ppf")
        chances = as_floats(q, "q")
        if not ((chances >= 0) & (chances <= 1)).all():
            raise ValueError("A probability must lie between 0 and 1.")
        values = np.where(chances > 0.5, np.inf, -np.inf)
        for upper, own in ((False, chances), (True, 1 - chances)):
            chosen = (own > 0) & ((chances > 0.5) == upper)
            if chosen.any():
                values[chosen] = self._mixture.quantile(own[chosen], upper)
        return self._transform.invert(values[..., None])[..., 0]

    def _get_fits(self) -> FitSet:
        self._require_one_column("A return level")
        return FitSet.of(KernelFit(self._mixture, self._transform, self._count), self._findings)

    def _read_question(self, X: Any) -> Covariates:
        return Covariates.none(1 if X is None else len(read_covariates(X)))
