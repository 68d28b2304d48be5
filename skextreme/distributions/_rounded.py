"""The likelihood of values known only to lie in a cell, for any family.

With the exponent measure M = exp(-h) and the cell's mass D = M(lower) - M(upper), a peak or one of
a block's larger values contributes log D. A block's last value also carries its exposure: if m of
the block's values share its cell, it contributes

    -M(upper) + log P(at least m arrivals of mean D) + log m! - (m - 1) log D,

which for a block's one maximum is the log of F(upper) - F(lower). Each is divided by the cell's
width, so that it tends to the density, unless the cell is open on one side.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Predictor, Rows, pick
from skextreme._numerics.pointwise import LogDensity, Pointwise, QuickValues

# Stands for the infinite measure below a lower end point.
_HUGE_MEASURE, _HUGE_SINGLE = 1e80, 1e30
# The mass of a cell this narrow, in standardised values, is too fine for single precision.
_NARROW = 0.01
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


def _combine(
    join: Callable[[Array, Array], Array], first: Pointwise, second: Pointwise
) -> Pointwise:
    return Pointwise(
        join(first.value, second.value),
        list(map(join, first.score, second.score)),
        {k: join(a, second.information[k]) for k, a in first.information.items()},
    )


def _select(chosen: Array, first: Pointwise, second: Pointwise) -> Pointwise:
    return _combine(lambda a, b: np.where(chosen, a, b), first, second)


def _constant(value: float, like: Pointwise) -> Pointwise:
    zero = np.zeros(())
    return Pointwise(zero + value, [zero] * len(like.score), dict.fromkeys(like.information, zero))


def _of_cells(
    log_density: LogDensity,
    exponent_measure: LogDensity,
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
) -> Pointwise:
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
    *own, below, above, _ = predictors
    of_cells = partial(_of_cells, log_density, exponent_measure)
    has_cells: Any = (below + above > 0).any(axis=1)
    if has_cells.all():
        return of_cells(y, predictors, weight, exposure)
    # A series of exact values is spared the work of the others' cells.
    exact, chosen = log_density(y, own, weight, exposure), np.flatnonzero(has_cells)
    if not chosen.size:
        return exact
    y, weight, exposure, *picked = (pick(a, chosen) for a in (y, weight, exposure, *predictors))
    cells = of_cells(y, picked, weight, exposure)

    def merged(of_all: Array, of_chosen: Array) -> Array:
        of_all = np.broadcast_to(of_all, (len(has_cells), y.shape[1])).copy()
        of_all[chosen] = of_chosen
        return of_all

    return _combine(merged, exact, cells)


def quick_rounded(
    log_density: QuickValues,
    exponent_measure: Callable[[Array, Sequence[Array]], Array],
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
) -> Array:
    """Return the value of `rounded`."""
    *own, below, above, ties = predictors
    count, watched = (np.float32(1) if each is None else each for each in (weight, exposure))
    width = below + above
    if not (is_cell := (width > 0) & (count > 0)).any():
        return log_density(y, own, weight, exposure)
    edge = y.astype(float) if (is_cell & (width < _NARROW)).any() else y
    lower, upper = (exponent_measure(edge + reach, own) for reach in (-below, above))
    if np.isinf(width).any():
        lower, upper = np.where(below < np.inf, lower, -np.inf), np.where(above < np.inf, upper, 0)
    mass = np.minimum(upper - lower, _HUGE_SINGLE)
    value, power = 0 * mass, count - watched * ties
    if power.any():
        value += power * np.log(mass)
    if watched.any():
        value += watched * (_quick_log_chance(ties, mass) + upper)
    value -= count * np.log(np.where(np.isfinite(width), width, 1))
    if is_cell.all():
        return value
    return np.where(is_cell, value, log_density(y, own, weight, exposure))


def _quick_log_chance(ties: Array, mass: Array) -> Array:
    if ties.size > 1:
        return _enough_arrivals(ties, mass)[0]
    # This is 1 - exp(-mass), and several times quicker than expm1.
    half = np.tanh(mass / 2)
    return np.log(2 * half / (1 + half))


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
