"""The step to which values were rounded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skextreme._base.options import is_number, is_option
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array

# Values this close, relative to their size, are one value that arithmetic has blurred.
_SAME_VALUE = 1e-10
# How far from a multiple a value may lie, in steps: after float32, and after a change of units
# with a second rounding, as from whole degrees Fahrenheit to tenths of Celsius.
_EXACT, _CONVERTED = 0.02, 0.12
# The share that must lie on multiples, which leaves room for a few filled-in values. A value
# that occurs more than once counts three times.
_MOST_VALUES, _TIED_IMPORTANCE = 0.85, 3
# Unrounded values may line up as well as the data do with at most this chance.
_COINCIDENCE = 1e-5
# Under this share of the spread, a cell's probability is lost to cancellation, and is not needed.
_NEGLIGIBLE_STEP = 1e-4


@stored_as("rounding", "step", "origin", "coarse")
@dataclass(frozen=True)
class Rounding:
    """Values recorded as ``origin + k * step``, as (series, 1) arrays; a step of 0 is none.

    Simulated values are rounded to any step. Only a `coarse` one makes values intervals.
    """

    step: Array
    origin: Array
    coarse: Array

    @property
    def half_width(self) -> Array:
        """Half the width of the interval that each value stands for."""
        return self.step * self.coarse / 2

    def judged_by(self, spread: Array | float, coarse_share: float) -> "Rounding":
        """Mark as coarse the steps that are over some share of a spread."""
        coarse = self.coarse | (self.step > coarse_share * spread)
        return replace(self, coarse=coarse & (self.step > _NEGLIGIBLE_STEP * spread))

    def series(self, chosen: Array) -> "Rounding":
        """Select series."""
        chosen = chosen % len(self.step)
        return Rounding(self.step[chosen], self.origin[chosen], self.coarse[chosen])

    def _in_steps(self, values: Array) -> Array:
        return (values - self.origin) / np.where(self.step > 0, self.step, 1.0)

    def round(self, values: Array) -> Array:
        """Record (series, value) as the data were recorded."""
        rounded = self.origin + self.step * np.round(self._in_steps(values))
        return np.where(self.step > 0, rounded, values)

    def boundary(self, levels: Array) -> Array:
        """Return what a true value exceeds when its record exceeds a level."""
        cell = np.floor(self._in_steps(levels) + _EXACT / 10)
        return np.where(self.coarse, self.origin + self.step * (cell + 0.5), levels)


def join_roundings(roundings: list[Rounding | None]) -> Rounding | None:
    """Stack the roundings of single series."""
    if not any(roundings):
        return None
    none = Rounding(np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1), bool))
    parts = [rounding or none for rounding in roundings]
    return Rounding(*(np.concatenate([vars(p)[name] for p in parts]) for name in vars(none)))


def tie_tolerance(ordered: Array) -> Array:
    """Return the (series, 1) gap under which two sorted values are the same."""
    middle = ordered[:, [0, ordered.shape[1] // 4]]
    return _SAME_VALUE * np.fmax.reduce(np.abs(middle), axis=1, keepdims=True)


def _lower_median(values: Array, counted: Array) -> Array:
    ordered = np.sort(np.where(counted, values, np.inf), axis=1)
    return np.take_along_axis(ordered, (counted.sum(axis=1, keepdims=True) - 1) // 2, axis=1)


def _tidy(step: Array) -> Array:
    """Return 0.1 for 0.10000038, as float32 leaves it."""
    unit = 10.0 ** (2 - np.floor(np.log10(step)))
    short = np.round(step * unit) / unit
    return np.where(np.abs(short / step - 1) < 2e-4, short, step)


def _lines_up(values: Array, importance: Array, step: Array, origin: Array, reach: float) -> Array:
    """Tell which series lie on multiples of their step, beyond coincidence."""
    multiples = (values - origin) / step
    misses = np.abs(multiples - np.round(multiples))
    near = (misses < reach) & (importance > 0)
    most = (importance * near).sum(axis=1) >= _MOST_VALUES * importance.sum(axis=1)
    # Any two values lie on some lattice.
    chance = (2 * (misses * near).max(axis=1)) ** np.maximum(near.sum(axis=1) - 2, 0)
    return most & (chance < _COINCIDENCE)


def _fit_lattice(values: Array, importance: Array, step: Array, origin: Array) -> tuple[Array, ...]:
    """Refine a step and an origin by least squares on the multiples."""
    shares = importance / importance.sum(axis=1, keepdims=True)
    for _ in range(2):
        multiples = np.round((values - origin) / step)
        centre = (shares * multiples).sum(axis=1, keepdims=True)
        spread = shares * (multiples - centre)
        step = (spread * values).sum(axis=1) / (spread * multiples).sum(axis=1)
        step = step[:, None]
        origin = (shares * values).sum(axis=1, keepdims=True) - step * centre
    return step, origin


def _find_lattices(ordered: Array, gaps: Array, ties: Array) -> tuple[Array, Array]:
    """Return the step and origin of series that have ties; the step is 0 where there is none."""
    edge = np.zeros((len(ties), 1), bool)
    after_tie, before_tie = np.c_[edge, ties], np.c_[ties, edge]
    first = ~after_tie & ~np.isnan(ordered)
    importance = first * np.where(before_tie, _TIED_IMPORTANCE, 1)
    values, apart = np.where(first, ordered, 0.0), ~ties & ~np.isnan(gaps)
    origin = _lower_median(ordered, first & before_tie)
    # Where values tie, neighbours are mostly one step apart.
    typical = _lower_median(gaps, apart & (after_tie[:, :-1] | before_tie[:, 1:]))
    smallest = np.where(apart, gaps, np.inf).min(axis=1, keepdims=True)
    step = np.zeros_like(origin)
    for guess, reach in ((typical, _EXACT), (typical, _CONVERTED), (smallest, _EXACT)):
        todo = np.flatnonzero(step[:, 0] == 0)
        trial, anchor = _tidy(guess[todo]), origin[todo]
        if reach == _CONVERTED:
            similar = np.abs(np.log(gaps[todo] / trial)) < np.log(1.4)
            trial = np.where(similar, gaps[todo], 0).sum(axis=1) / similar.sum(axis=1)
            trial, anchor = _fit_lattice(values[todo], importance[todo], trial[:, None], anchor)
        found = _lines_up(values[todo], importance[todo], trial, anchor, reach)
        step[todo[found]], origin[todo[found]] = trial[found], anchor[found]
    return step, origin


def check_resolution(resolution: Any) -> None:
    """Refuse anything but "auto" or a step."""
    if not is_option(resolution, "auto") and not (
        is_number(resolution) and 0 <= resolution < np.inf
    ):
        raise ValueError(
            "resolution must be 'auto', the step to which y was rounded, or 0 for none; got "
            f"{resolution!r}."
        )


def read_rounding(resolution: Any, ordered: Array) -> Rounding | None:
    """Read `resolution`, given (series, value) in rising order, with NaN last.

    "auto" looks for a step only where values tie, since without ties it cannot matter. A step
    that the user gives is coarse.
    """
    check_resolution(resolution)
    step, origin = np.zeros((2, len(ordered), 1))
    if not is_option(resolution, "auto"):
        if resolution == 0:
            return None
        phase = np.angle(np.nansum(np.exp(2j * np.pi * ordered / resolution), axis=1))
        origin[:, 0] = resolution * np.round(phase / (2 * np.pi), 3)
        return Rounding(step + resolution, origin, np.ones(step.shape, bool))
    gaps = np.diff(ordered, axis=1)
    ties = gaps <= tie_tolerance(ordered)
    tied = np.flatnonzero(ties.any(axis=1))
    if tied.size:
        with np.errstate(all="ignore"):
            step[tied], origin[tied] = _find_lattices(ordered[tied], gaps[tied], ties[tied])
    return Rounding(step, origin, np.zeros(step.shape, bool)) if step.any() else None


def with_repeats(values: Array, weights: Array | None) -> Array:
    """Return one series' values in order, as (1, value), with those that count twice repeated."""
    repeated = values[:0] if weights is None else values[weights >= 2]
    return np.sort(np.r_[values, repeated])[None]
