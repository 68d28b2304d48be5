"""The expected loss as a question: a weighted sum of the exceedances of many levels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.numbers import as_floats
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.predictions import floored
from skextreme._questions.intervals.question import (
    IntensityLimits,
    Question,
    Span,
    intensity_gradient,
    yearly_counts,
)
from skextreme._questions.part import Part
from skextreme.distributions._predictors import LOCATION, LOG_SCALE, bounded_exp

Loss = Callable[[Array], Array]
# By parts, the mean is the integral of each level's yearly exceedances against the loss's rise.
# The former are smooth, and two nodes in each cell are enough. The latter may jump, and is taken in
# finer steps. Cells are even in the inverse sinh of the distance from the location, in scales.
_STEP, _CELLS_BELOW, _CELLS_ABOVE, _FINE_STEPS = 0.064, 94, 231, 96
_END_CELLS = [(np.s_[..., -2:], np.s_[..., -4:-2]), (np.s_[..., :2], np.s_[..., 2:4])]
# A year's chance of values whose loss is not a number may be this large, and be ignored.
_NEGLIGIBLE = 1e-7
# No value is tried beyond this, whose fourth power is still a number.
_VAST = 1e75


def _gauss_nodes(rises: Array) -> tuple[Array, Array]:
    """Return two places in each cell, from 0 to 1, and their shares of its (..., fine step) rises.

    This is Gauss's rule with the rises as the measure. Its nodes lie where the loss changes, so a
    deductible beyond the end point costs exactly nothing, and a nearer one never less.
    """
    edges, powers = np.linspace(0, 1, _FINE_STEPS + 1)[:, None], np.arange(1, 5)
    of_steps = _FINE_STEPS * np.diff(edges**powers, axis=0) / powers
    sizes = np.abs(rises)
    # Far out, the rises may be too small or too large to take moments of as they stand.
    moments = (sizes / sizes.max(axis=-1, keepdims=True)) @ of_steps
    moments = np.where(moments[..., :1] > 0, moments / moments[..., :1], 1 / powers)
    _, mean, square, cube = np.split(moments, 4, axis=-1)
    variance = square - mean**2
    lean = (cube - 3 * mean * square + 2 * mean**3) / (2 * variance)
    places = mean + lean + np.array([-1, 1]) * np.sqrt(variance + lean**2)
    total, moment = np.split(rises @ of_steps[:, :2], 2, axis=-1)
    others = places[..., ::-1]
    return places, (moment - total * others) / (places - others)


@dataclass(frozen=True)
class LossSum(Question):
    """A weighted sum of exceedances. Each setting numbers its own row of the tables.

    The sum runs outwards from the location: far out on the mild side the loss may be so large that
    nothing else would survive rounding. So a node on that side counts minus the blocks below it.
    """

    levels: Array
    weights: Array
    constant: Array
    #: The nodes below the location, which come first.
    n_mild: int
    never_negative: bool
    is_mean: ClassVar[bool] = True

    @property
    def logged(self) -> bool:
        """Whether the value is the loss's logarithm."""
        return self.never_negative

    def _counts(self, log_intensity: Array) -> tuple[Array, Array]:
        """Return the nodes' yearly counts, and their slopes in the log intensities."""
        scheme, mild = self.scheme, np.s_[..., : self.n_mild]
        counts, slopes = yearly_counts(scheme, log_intensity, not scheme.counts_clusters)
        per_year = scheme.blocks_per_year
        counts[mild] = -per_year * np.exp(-np.exp(log_intensity[mild]) / per_year)
        return counts, slopes

    def _terms(self, predictors: Array, setting: Array) -> tuple[Array, Array, Array]:
        """Return the nodes' log intensities and terms, and those terms' slopes in the former."""
        row = setting.astype(int)
        log_intensity = self.scheme.log_intensity(self.levels[row], predictors)
        counts, slopes = self._counts(log_intensity)
        return log_intensity, self.weights[row] * counts, self.weights[row] * slopes

    def _ends(self, terms: Array) -> Iterator[tuple[Any, Any, Array]]:
        """Yield the places of each outermost cell and of the next, and the ratio of their terms."""
        for last, next_ in _END_CELLS[: 2 if self.n_mild else 1]:
            yield last, next_, np.nan_to_num(terms[last] / terms[next_], posinf=0, neginf=0).clip(0)

    def _total(self, terms: Array, setting: Array) -> Array:
        """Sum the terms, with the outermost cells' continued geometrically."""
        total = self.constant[setting.astype(int)] + terms.sum(axis=-1)
        for last, _, ratio in self._ends(terms):
            total = total + (terms[last] * ratio / np.maximum(1 - ratio, 0)).sum(axis=-1)
        return total

    def _as_value(self, total: Array) -> Array:
        return np.log(np.maximum(total, 0)) if self.logged else total

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the mean."""
        return self._as_value(self._total(self._terms(predictors, setting)[1], setting))

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        log_intensity, terms, slopes = self._terms(predictors, setting)
        for last, next_, ratio in self._ends(terms):
            slopes[last] /= (1 - ratio) ** 2
            slopes[next_] *= 1 - (ratio / (1 - ratio)) ** 2
        gradient = intensity_gradient(self.scheme, log_intensity, predictors, slopes)
        divisor = self._total(terms, setting)[..., None] if self.logged else 1
        return gradient.sum(axis=-1, keepdims=True) / divisor

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Move the far levels outwards where no loss can occur, and in where it has no mean."""
        if not self.logged:
            return None
        extreme = self.weights[setting.astype(int), None, self.n_mild :].any(axis=-1)
        outward = self.scheme.level_gradient(np.where(extreme, *span), predictors)
        has_no_mean = self.value(predictors, setting)[..., None] == np.inf
        return np.where(extreme == has_no_mean, -outward, outward)

    def beyond_end_point(self, predictors: Array) -> "LossSum":
        """Return the rises past each law's upper end, where they add to losses short of it."""
        laws = predictors.reshape(len(predictors), -1, 1)
        beyond = self.scheme.log_intensity(self.levels, laws) == -np.inf
        weights = np.where(beyond, self.weights, 0)
        hidden = (weights >= 0).all(axis=1) & (weights != self.weights).any(axis=1)
        weights *= hidden[:, None]
        return replace(self, weights=weights, constant=0 * self.constant, never_negative=True)

    def limits_from(self, intensity_limits: IntensityLimits) -> Array:
        """Take every node at its cheapest, and then its dearest: exact for a step, else wider."""
        row = self.settings.astype(int)
        counts, _ = self._counts(intensity_limits(self.levels[row[..., 0]])[..., None, :])
        terms = np.sort(self.weights[row] * counts, axis=0)
        return self._as_value(self._total(terms, self.settings))

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return that of the level that adds most to the loss."""
        log_intensity, terms, _ = self._terms(predictors, self.settings)
        return np.take_along_axis(log_intensity, np.abs(terms).argmax(axis=-1)[..., None], -1)[
            ..., 0
        ]


def _in_user_units(part: Part, levels: Array) -> Array:
    return floored(part.fit, part.target.to_user(part.scheme.sign * levels))


def _losses_at(part: Part, loss: Loss, levels: Array) -> Array:
    values = _in_user_units(part, levels)
    found = as_floats(loss(values.ravel()), "What loss returns")
    if found.shape != (values.size,):
        raise ValueError("loss must take an array of values, and return one loss for each.")
    return np.where(np.isfinite(found), found, np.nan).reshape(values.shape)


def _levels_at(part: Part, origin: Array, scale: Array, cells: Array) -> Array:
    """Return the (law, place) levels that lie some number of cells from each law's origin.

    Where values would overflow, as on a log scale, that side's cells are narrowed to end there. The
    outermost then still shows whether the sum converges.
    """

    def at(places: Array) -> Array:
        distances = np.sinh(_STEP * places)
        return part.scheme.family.from_linear(origin[:, None] + scale[:, None] * distances)

    below, above = (
        1 - np.mean(np.abs(_in_user_units(part, at(side))) > _VAST, axis=1, keepdims=True)
        for side in (-1.0 - np.arange(_CELLS_BELOW), 1.0 + np.arange(_CELLS_ABOVE))
    )
    return at(cells * np.where(cells < 0, below, above))


def _baseline(at_origin: Array, least: float, greatest: float) -> tuple[float, float]:
    """Return a bound that ordinary years' losses rest on, or else 0, and the sign of the rest.

    Beyond an end point the rest is nothing, and only its logarithm leads a profile from there.
    """
    if (at_origin == least).any():
        return least, 1.0
    return (greatest, -1.0) if (at_origin == greatest).any() else (0.0, 1.0)


def as_sum(part: Part, loss: Loss) -> tuple[LossSum, float, float]:
    """Lay out nodes around each series' law at each row. A year's `_baseline` is left out."""
    scheme, family = part.scheme, part.scheme.family
    predictors, threshold = part.fit.predictors(part.rows), part.fit.threshold(part.rows)
    shape, n_below = predictors.shape[1:], 0 if scheme.counts_clusters else _CELLS_BELOW
    n_cells = n_below + _CELLS_ABOVE
    # Programs rely on the sizes that this allows, so it must never grow.
    check_size(16 * np.prod(shape, dtype=float) * (n_cells + 7), "The expected loss")
    origin = (predictors[LOCATION] if threshold is None else threshold + np.zeros(shape)).ravel()
    scale = bounded_exp(predictors[LOG_SCALE]).ravel()
    laws = predictors.reshape(len(predictors), -1, 1)

    cells = np.arange(-n_below, _CELLS_ABOVE)
    fine = np.arange(n_cells * _FINE_STEPS + 1) / _FINE_STEPS - n_below
    levels, weights = np.empty((2, len(origin), 2 * n_cells))
    at_origin, least, greatest = np.empty(len(origin)), np.inf, -np.inf
    for own in chunks(len(origin), len(fine)):
        levels_at = partial(_levels_at, part, origin[own], scale[own])
        points = levels_at(fine)
        losses = _losses_at(part, loss, points)
        rises = np.diff(losses).reshape(len(points), n_cells, -1)
        counts = np.exp(scheme.log_intensity(points[:, ::_FINE_STEPS], laws[:, own]))
        unknown = np.isnan(rises).any(axis=2) & (-np.diff(-np.expm1(-counts)) > _NEGLIGIBLE)
        if (unknown & part.fit.converged.repeat(shape[1])[own, None]).any():
            raise ValueError("loss is NaN or infinite at values that the model holds possible.")
        rises = np.nan_to_num(rises)
        places, shares = _gauss_nodes(rises)
        levels[own] = levels_at((cells[:, None] + places).reshape(len(points), -1))
        weights[own] = shares.reshape(len(points), -1)
        at_origin[own] = losses[:, n_below * _FINE_STEPS]
        least = np.fmin.reduce(losses, None, initial=least)
        greatest = np.fmax.reduce(losses, None, initial=greatest)
    baseline, sign = _baseline(at_origin, least, greatest)
    constant = scheme.blocks_per_year * (at_origin - baseline)
    if scheme.counts_clusters:
        if (np.abs(at_origin) > 0).any():
            warn(
                "The loss is not zero at the threshold. Milder values, of which the model says "
                "nothing, are left out of the sum. Use a less extreme threshold if they matter.",
                "threshold",
            )
            baseline, sign = 0.0, 1.0
        # Every peak has that loss, and their number is part of the model.
        levels, weights = np.c_[family.from_linear(origin), levels], np.c_[at_origin, weights]
        constant = np.zeros(len(origin))
    rows = np.arange(len(origin), dtype=float).reshape(*shape, 1)
    one_signed = sign < 0 or least >= baseline
    weights *= sign
    asked = LossSum(scheme, rows, levels, weights, sign * constant, 2 * n_below, one_signed)
    return asked, scheme.blocks_per_year * baseline, sign
