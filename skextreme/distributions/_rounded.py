"""The likelihood of values known only to lie in a cell, for any family.

With the exponent measure M = exp(-h) and the cell's mass D = M(lower) - M(upper), a peak or one of
a block's larger values contributes log D. A block's last value also carries its exposure: if m of
the block's values share its cell, it contributes

    -M(upper) + log P(at least m arrivals of mean D) + log m! - (m - 1) log D,

which for a block's one maximum is the log of F(upper) - F(lower). Each is divided by the cell's
width, so that it tends to the density, unless the cell is open on one side.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Predictor, Rows
from skextreme._numerics.pointwise import LogDensity, Pointwise

# Stands for the infinite measure below a lower end point.
_HUGE_MEASURE = 1e80
# Three L-moments need more values than this.
_FEWEST_TELLING = 3
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


class Cell(NamedTuple):
    """How far each value's cell reaches below and above it, and the m of the formula."""

    below: Array
    above: Array
    ties: Array = np.ones((1, 1))

    def as_predictors(self) -> list[Predictor]:
        """Return them in the form in which a likelihood's rows carry them."""
        return [_OfCell(slice(0, 0), offset=part) for part in self]


class _OfCell(Predictor):
    """A fixed predictor that is one of a cell's fields."""


def cell_of(rows: Rows) -> Cell | None:
    """Return the cell that some rows carry."""
    parts: list[Any] = [p.offset for p in rows.predictors if isinstance(p, _OfCell)]
    return Cell(*parts) if parts else None


def telling_weights(weight: Array | None, below: Array, above: Array) -> Array | None:
    """Return weights for rough estimates, in which a value inside an open cell barely counts.

    It only stands in for a year of which little is known, and a long history has hundreds.
    """
    vague = np.isinf(below + above) & (np.minimum(below, above) > 0)
    if not vague.any():
        return weight
    weight = np.ones((1, 1)) if weight is None else weight
    enough = (weight * ~vague).sum(axis=1, keepdims=True) > _FEWEST_TELLING
    return weight * np.where(vague & enough, 1e-6, 1.0)


def _enough_arrivals(ties: Array, mass: Array) -> tuple[Array, Array]:
    """Return log(m! P(at least m)), and its derivative in the log of the mass."""
    if ties.size == 1:
        return np.log(-np.expm1(-mass)), mass / np.expm1(mass)
    log_chance = np.log(gammainc(ties, mass))
    slope = np.exp(ties * np.log(mass) - mass - gammaln(ties) - log_chance)
    return log_chance + gammaln(ties + 1), slope


def _select(chosen: Array, first: Pointwise, second: Pointwise) -> Pointwise:
    return Pointwise(
        np.where(chosen, first.value, second.value),
        [np.where(chosen, a, b) for a, b in zip(first.score, second.score)],
        {k: np.where(chosen, a, second.information[k]) for k, a in first.information.items()},
    )


def _constant(value: float, like: Pointwise) -> Pointwise:
    zero = np.zeros(())
    return Pointwise(zero + value, [zero] * len(like.score), dict.fromkeys(like.information, zero))


def rounded(
    log_density: LogDensity,
    exponent_measure: LogDensity,
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
) -> Pointwise:
    """Return the log likelihood of cells, which are the last three predictors.

    `exponent_measure` gives minus M. A cell of no width is an exact value.
    """
    *own, below, above, ties = predictors
    count = np.ones((1, 1)) if weight is None else weight
    watched = np.ones((1, 1)) if exposure is None else exposure
    live, width = count > 0, below + above

    def at_edge(reach: Array) -> Pointwise:
        closed = np.isfinite(reach)
        needed = 1.0 * (live & closed & (width > 0))
        return exponent_measure(y + np.where(closed, reach, 0), own, np.zeros((1, 1)), needed)

    lower, upper = at_edge(-below), at_edge(above)
    if not (inside := (lower.value > -_HUGE_MEASURE) & np.isfinite(below)).all():
        lower = _select(inside, lower, _constant(-_HUGE_MEASURE, lower))
    if np.isinf(above).any():
        upper = _select(np.isfinite(above), upper, _constant(0.0, upper))
    log_width = np.log(np.where(np.isfinite(width), width, 1.0))

    mass = upper.value - lower.value
    log_mass_score = [(a - b) / mass for a, b in zip(upper.score, lower.score)]
    log_chance, chance_slope = _enough_arrivals(ties, mass)
    power = count - watched * ties
    # The first derivative in the mass times the mass, and the second times its square.
    first = power + watched * chance_slope
    second = watched * chance_slope * (ties - 1 - mass - chance_slope) - power
    cells = Pointwise(
        power * np.log(mass) + watched * (log_chance + upper.value) - count * log_width,
        [first * a + watched * b for a, b in zip(log_mass_score, upper.score)],
        {
            (i, j): first * (curvature - lower.information[i, j]) / mass
            - second * log_mass_score[i] * log_mass_score[j]
            + watched * curvature
            for (i, j), curvature in upper.information.items()
        },
    )
    if not live.all():
        cells = _select(live, cells, _constant(0.0, cells))
    if (width > 0).all():
        return cells
    return _select(width > 0, cells, log_density(y, own, weight, exposure))


def spread_over_cells(lower: Array, upper: Array, of_excesses: bool) -> Array:
    """Return a reduced value inside each cell, given those of its edges along the last axis.

    The values fill each cell evenly in probability, as randomised residuals do (Dunn and Smyth
    1996), but by a fixed sequence, so that they need no seed.
    """
    share = (0.5 + _GOLDEN_RATIO * np.arange(np.shape(lower)[-1])) % 1
    with np.errstate(all="ignore"):
        if of_excesses:
            return -np.logaddexp(np.log1p(-share) - lower, np.log(share) - upper)
        at_lower, at_upper = np.exp(-lower), np.exp(-upper)
        measure = at_upper - np.log1p((1 - share) * np.expm1(at_upper - at_lower))
        return np.where(lower == upper, lower, -np.log(measure))
