"""The expected loss: a year's mean damage under any curve, or the mean cost of an insured layer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.fit import PROFILES
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import Estimate, Settings
from skextreme._questions.intervals.options import read_options
from skextreme._questions.levels import return_levels
from skextreme._questions.loss_sum import Loss, LossSum, as_sum
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question


def _with_unseen_losses(part: Part, asked: LossSum, estimate: Estimate) -> Estimate:
    """Let the upper limit take in that of the losses beyond the fitted end point.

    They have no slope at the estimate, so a profile of the whole may never head their way.
    """
    if estimate.limits is None or not set(estimate.methods) <= set(PROFILES):
        return estimate
    with np.errstate(all="ignore"):
        unseen = asked.beyond_end_point(part.fit.predictors(part.rows))
    if not unseen.weights.any():
        return estimate
    (lower, upper), of_unseen = estimate.limits, np.asarray(part.ask(unseen).limits)[1]
    return replace(estimate, limits=np.array([lower, np.fmax(upper, lower + of_unseen)]))


def _losses(loss: Loss, part: Part, settings: Array) -> Estimate:
    with np.errstate(all="ignore"):
        asked, baseline, sign = as_sum(part, loss)
    estimate = _with_unseen_losses(part, asked, part.ask(asked))
    estimate = estimate.transformed(lambda rest: baseline + sign * rest, 1.0, sign < 0)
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
