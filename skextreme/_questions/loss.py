"""The expected loss: a year's mean damage under any curve, or the mean cost of an insured layer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.predictions import floored
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import Estimate, Settings
from skextreme._questions.intervals.options import read_options
from skextreme._questions.intervals.question import Question, Span, intensity_gradient
from skextreme._questions.levels import return_levels
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question
from skextreme.distributions._predictors import LOCATION, LOG_SCALE, bounded_exp

Loss = Callable[[Array], Array]
# By parts, the mean is the integral of each level's yearly exceedances against the loss's rise.
# The former are smooth, and are interpolated between nodes. The latter may jump, and is taken in
# finer steps. Nodes are even in the inverse sinh of the distance from the location, in scales.
_STEP, _NODES_BELOW, _NODES_ABOVE, _FINE_STEPS = 0.064, 94, 231, 96
# Each value is interpolated from this many nodes. Far out, exceedances halve from one to the next.
_STENCIL = 8
# A year's chance of values whose loss is not a number may be this large, and be ignored.
_NEGLIGIBLE = 1e-7


def _node_weights(rises: Array) -> Array:
    """Share (..., cell, fine step) rises among the nodes nearest to each cell, by Lagrange."""
    n_cells, fine = rises.shape[-2], (np.arange(_FINE_STEPS) + 0.5) / _FINE_STEPS
    first = (np.arange(n_cells) + 1 - _STENCIL // 2).clip(0, n_cells + 1 - _STENCIL)
    starts, of_cell = np.unique(np.arange(n_cells) - first, return_inverse=True)
    places, weights = starts[:, None] + fine, np.zeros((*rises.shape[:-2], n_cells + 1))
    for k in range(_STENCIL):
        share = np.prod([(places - j) / (k - j) for j in range(_STENCIL) if j != k], axis=0)
        own = np.einsum("...cf,cf->...c", rises, share[of_cell])
        np.add.at(weights.T, first + k, own.T)
    return weights


@dataclass(frozen=True)
class _ExpectedLoss(Question):
    """A weighted sum of exceedances. Each setting numbers its own row of the tables."""

    levels: Array
    weights: Array
    constant: Array
    never_negative: bool
    is_mean: ClassVar[bool] = True

    @property
    def logged(self) -> bool:
        """Whether the value is the loss's logarithm."""
        return self.never_negative

    def _terms(self, predictors: Array, setting: Array) -> tuple[Array, Array, Array]:
        """Return the nodes' log intensities and terms, and those terms' slopes in the former."""
        row, per_year = setting.astype(int), self.scheme.blocks_per_year
        log_intensity = self.scheme.log_intensity(self.levels[row], predictors)
        counts = slopes = np.exp(log_intensity)
        if not self.scheme.counts_clusters:
            slopes = np.nan_to_num(slopes * np.exp(-counts / per_year))
            counts = -per_year * np.expm1(-counts / per_year)
        return log_intensity, self.weights[row] * counts, self.weights[row] * slopes

    def _total(self, terms: Array, setting: Array) -> tuple[Array, Array]:
        """Sum the terms, continued as a geometric series; return that series' ratio too."""
        ratio = np.nan_to_num(terms[..., -1] / terms[..., -2], posinf=0, neginf=0).clip(0)
        beyond = terms[..., -1] * ratio / np.maximum(1 - ratio, 0)
        return self.constant[setting.astype(int)] + terms.sum(axis=-1) + beyond, ratio

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the mean."""
        total = self._total(self._terms(predictors, setting)[1], setting)[0]
        return np.log(np.maximum(total, 0)) if self.logged else total

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        log_intensity, terms, slopes = self._terms(predictors, setting)
        total, ratio = self._total(terms, setting)
        slopes[..., -1] /= (1 - ratio) ** 2
        slopes[..., -2] *= 1 - (ratio / (1 - ratio)) ** 2
        gradient = intensity_gradient(self.scheme, log_intensity, predictors, slopes)
        return gradient.sum(axis=-1, keepdims=True) / (total[..., None] if self.logged else 1)

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Raise the far levels where no loss can occur, and lower them where it has no mean."""
        if not self.logged:
            return None
        side = np.where(self.value(predictors, setting) == np.inf, -1.0, 1.0)
        return side[..., None] * self.scheme.level_gradient(np.array(span[0]), predictors)

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return that of the level that adds most to the loss."""
        log_intensity, terms, _ = self._terms(predictors, self.settings)
        return np.take_along_axis(log_intensity, np.abs(terms).argmax(axis=-1)[..., None], -1)[
            ..., 0
        ]


def _losses_at(part: Part, loss: Loss, levels: Array) -> Array:
    values = floored(part.fit, part.target.to_user(part.scheme.sign * levels))
    found = as_floats(loss(values.ravel()), "What loss returns")
    if found.shape != (values.size,):
        raise ValueError("loss must take an array of values, and return one loss for each.")
    return np.where(np.isfinite(found), found, np.nan).reshape(values.shape)


def _as_question(part: Part, loss: Loss) -> _ExpectedLoss:
    """Lay out nodes around each series' law at each row."""
    scheme, family = part.scheme, part.scheme.family
    predictors, threshold = part.fit.predictors(part.rows), part.fit.threshold(part.rows)
    shape, n_below = predictors.shape[1:], 0 if scheme.counts_clusters else _NODES_BELOW
    # The last few nodes only complete the weights of those before them.
    n_cells = n_below + _NODES_ABOVE + _STENCIL - 1
    check_size(16 * np.prod(shape, dtype=float) * n_cells, "The expected loss")
    origin = (predictors[LOCATION] if threshold is None else threshold + np.zeros(shape)).ravel()
    scale = bounded_exp(predictors[LOG_SCALE]).ravel()
    fine = np.sinh(_STEP * (np.arange(n_cells * _FINE_STEPS + 1) / _FINE_STEPS - n_below))
    levels, weights = np.empty((2, len(origin), n_cells + 1))
    at_origin, least = np.empty(len(origin)), np.inf
    for own in chunks(len(origin), len(fine)):
        points = family.from_linear(origin[own, None] + scale[own, None] * fine)
        losses = _losses_at(part, loss, points)
        rises = np.diff(losses).reshape(len(points), n_cells, -1)
        levels[own], weights[own] = points[:, ::_FINE_STEPS], _node_weights(np.nan_to_num(rises))
        at_origin[own], least = (
            losses[:, n_below * _FINE_STEPS],
            np.fmin.reduce(losses, None, initial=least),
        )
        counts = np.exp(
            scheme.log_intensity(levels[own], predictors.reshape(len(predictors), -1, 1)[:, own])
        )
        unknown = np.isnan(rises).any(axis=2) & (-np.diff(-np.expm1(-counts)) > _NEGLIGIBLE)
        if (unknown & part.fit.converged.repeat(shape[1])[own, None]).any():
            raise ValueError("loss is NaN or infinite at values that the model holds possible.")
    if scheme.counts_clusters:
        if (np.abs(at_origin) > 0).any():
            warn(
                "The loss is not zero at the threshold. Milder values, of which the model says "
                "nothing, are left out of the sum. Use a less extreme threshold if they matter.",
                "threshold",
            )
        weights[:, 0] += at_origin
        constant = np.zeros(len(origin))
    else:
        below = _losses_at(part, loss, levels[:, : n_below + 1])
        constant = scheme.blocks_per_year * (at_origin - np.nansum(np.diff(below), axis=1))
    rows = np.arange(len(origin), dtype=float).reshape(*shape, 1)
    kept = slice(-_STENCIL)
    return _ExpectedLoss(scheme, rows, levels[:, kept], weights[:, kept], constant, least >= 0)


def _losses(loss: Loss, part: Part, settings: Array) -> Estimate:
    with np.errstate(all="ignore"):
        asked = _as_question(part, loss)
    estimate = part.ask(asked)
    if np.isinf(estimate.value[part.fit.converged]).any():
        tail = "posterior allows a tail" if part.options.predictive else "fitted tail is"
        warn(
            f"The {tail} so heavy that this loss has no mean, so it is infinite. Cap the loss, as "
            "a layer's limit does, or give a shape_prior if such a tail is not plausible."
        )
    return estimate


def _read_loss(loss: Any) -> Loss:
    if callable(loss):
        return loss
    curve = np.array(as_floats(loss, "loss"))
    if curve.ndim != 2 or len(curve) != 2 or curve.shape[1] < 2:
        raise ValueError(
            "loss must be a function, or a pair of arrays: the values, and their losses."
        )
    refuse_not_finite(curve, "loss")
    curve = curve[:, ::-1] if curve[0, 0] > curve[0, -1] else curve
    if (np.diff(curve[0]) < 0).any():
        raise ValueError("The values of a damage curve must be in order.")
    interpolate: Callable[..., Array] = np.interp
    return partial(interpolate, xp=curve[0], fp=curve[1])


@dataclass(frozen=True, repr=False)
class ExpectedLoss(Estimates):
    """The result of `expected_loss`.

    Attributes
    ----------
    loss : ndarray of shape (n_rows,)
        The mean yearly losses; a batch has an axis of series last.

    See Also
    --------
    skextreme.expected_loss : Return the mean yearly loss under a damage curve.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.expected_loss(model, None, lambda level: level).loss.round(2)
    array([3.98])
    """

    loss: Array
    _name, _heading = "loss", "Expected yearly loss"


@question(ExpectedLoss._of)
@with_arguments_of(return_levels)
def expected_loss(
    model: Any,
    X: Any,
    loss: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    predictive: bool = False,
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return the mean yearly loss under a damage curve, or in an insured layer.

    A threshold model sums the loss over a year's peaks. A block model takes that of each block's
    extreme, so it misses a second damaging event in one block.

    Parameters
    ----------
    loss : callable or pair of arrays
        A function of an array of values, such as ``lambda y: np.clip(y - 50, 0, 100)``. Or the
        values and the losses of a damage curve, which is straight between them and level beyond.
    predictive : bool, default=False
        Average the loss over the posterior. Cap the loss for this, since a posterior seldom rules
        out every tail under which it has no mean.
    **resampling
        As in `return_levels`.

    Returns
    -------
    ExpectedLoss
        ``loss``, ``std_error``, ``lower`` and ``upper``, with one entry for each row. Where the
        tail is too heavy for a mean, the loss or its upper limit is inf, with a warning.

    See Also
    --------
    skextreme.expected_shortfall : Return the mean of what lies beyond each return level.

    Examples
    --------
    >>> from skextreme import GPDRegressor, expected_loss
    >>> from skextreme.datasets import load_rain
    >>> model = GPDRegressor(30, observations_per_year=365).fit(None, load_rain().rain_mm)
    >>> expected_loss(model, None, ([60, 100], [0, 1000])).loss.round()
    array([53.])
    """
    options = read_options(confidence, method, predictive, allowances, **resampling)
    work, once = partial(_losses, _read_loss(loss)), Settings("", np.zeros(1), False)
    return Inquiry(model, X, options).ask("loss", work, once, "year-1")
