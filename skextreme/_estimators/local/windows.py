"""Kernel-weighted likelihoods around many points at once, with the global parameters held."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from skextreme._base.chunks import WORKING_ELEMENTS
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.cross_validation import repeats
from skextreme._numerics.kernels import Window
from skextreme._numerics.likelihood import Likelihood, Predictor, pick
from skextreme._numerics.linalg import slices_of
from skextreme._numerics.newton import Maxima, hold, maximize
from skextreme._numerics.priors import Prior
from skextreme._numerics.restarts import best_of_attempts
from skextreme.distributions._family import ZERO, Family, fixed_predictor
from skextreme.distributions._predictors import STEP_LIMITS
from skextreme.distributions._rounded import Cell
from skextreme.distributions._starts import N_ATTEMPTS

# How near the upper end point, as a share of its distance from the location, a row at the
# window's edge may come before its likelihood is softened.
_END_MARGIN = 0.02
# In a fully widened window, a slope across it has a prior standard deviation near 0.2.
_SLOPE_RIDGE = 30.0
# From this many data, finding each window by sorting beats weighing them all.
_SORTED_FROM = 300
# A window with no maximum is tried again with this many times the weight.
_WIDENING = 1.5
# A local scale this far, on the log scale, below the data's spread has collapsed.
_SMALLEST_LOG_SCALE = -14.0


@stored_as("local model", "family", "is_local", "degree", "prior", "window", "extent")
@dataclass(frozen=True)
class LocalModel:
    """A family, which of its parameters are local polynomials, and the window.

    Coefficients run through the parameters in order: a value at the point and, for a local
    parameter of degree 1, a slope for each covariate over its `extent`.
    """

    family: Family
    is_local: tuple[bool, ...]
    degree: int
    prior: Prior | None
    window: Window
    extent: Array

    @cached_property
    def coef_slices(self) -> list[slice]:
        """Each parameter's coefficients."""
        return slices_of(1 + local * self.degree * len(self.extent) for local in self.is_local)

    @cached_property
    def held(self) -> Array:
        """The positions of the global coefficients."""
        return np.array(
            [s.start for s, local in zip(self.coef_slices, self.is_local) if not local], int
        )

    @cached_property
    def free(self) -> Array:
        """The positions of the local coefficients."""
        return np.setdiff1d(np.arange(self.coef_slices[-1].stop), self.held)

    @cached_property
    def step_limit(self) -> Array:
        """The largest Newton step in each coefficient."""
        reach = np.minimum(self.window.width * self.window.units / self.extent, 1)
        limits = [
            STEP_LIMITS[index] / np.r_[1, reach][: own.stop - own.start]
            for index, own in zip(self.family.indices, self.coef_slices)
        ]
        return np.concatenate(limits)

    @property
    def priors(self) -> list[tuple[int, Prior]]:
        """The prior on the shape, with the position of its value."""
        return [] if self.prior is None else [(self.coef_slices[-1].start, self.prior)]

    def with_width(self, width: float) -> "LocalModel":
        """Return the same model with another bandwidth."""
        return replace(self, window=replace(self.window, width=width))

    def follow(self, coef: Array, offsets: Array) -> Array:
        """Re-express (..., coefficient) around points that lie (..., column) further on."""
        moved = np.array(
            np.broadcast_to(coef, np.broadcast_shapes(coef.shape, (*offsets.shape[:-1], 1)))
        )
        for own in self.coef_slices:
            if own.stop - own.start > 1:
                moved[..., own.start] += (coef[..., own][..., 1:] * offsets / self.extent).sum(-1)
        return moved

    def values(self, coef: Array) -> Array:
        """Return (parameter, ...) from (..., coefficient)."""
        return np.moveaxis(coef[..., [own.start for own in self.coef_slices]], -1, 0)


@dataclass(frozen=True)
class LocalData:
    """Standardised extremes: points (series or 1, datum, column), y and weight (series, datum)."""

    points: Array
    y: Array
    weight: Array
    #: The intervals of coarsely rounded values, shaped like y.
    cell: Cell | None = None

    @cached_property
    def order(self) -> Array | None:
        """The data from left to right, when that is worth knowing."""
        if self.points.shape[::2] != (1, 1) or self.points.shape[1] < _SORTED_FROM:
            return None
        return np.argsort(self.points[0, :, 0], kind="stable")

    @cached_property
    def repeats(self) -> tuple[Array, Array]:
        """Each of the first series' data's rank by place and value, and its copies' weight."""
        return repeats(np.c_[self.points[0], self.y[0]], self.weight[0])

    def series(self, chosen: Array) -> "LocalData":
        """Select series."""
        points = self.points if len(self.points) == 1 else self.points[chosen]
        cell = self.cell and Cell(pick(self.cell.below, chosen), pick(self.cell.above, chosen))
        return LocalData(points, pick(self.y, chosen), pick(self.weight, chosen), cell)

    def gather(self, array: Array, series: Array, data: Array) -> Array:
        """Return one of the three arrays at (problem, datum)."""
        return array[series[:, None] % len(array), data]

    def nearby(self, window: Window, points: Array, mass: Array) -> tuple[Array, Array | float]:
        """Return data (problem or 1, datum) that hold each window, and which of them are real."""
        n_data = self.y.shape[1]
        if self.order is None or np.isinf(window.width):
            return np.arange(n_data)[None], 1.0
        x, reach = self.points[0, self.order, 0], window.width * window.units[0]
        spare = np.ceil(8 * mass / min(self.weight[self.weight > 0].mean(), 1)).astype(int)
        centre = np.searchsorted(x, points[:, 0])
        first = np.minimum(np.searchsorted(x, points[:, 0] - reach), centre - spare).clip(0)
        last = np.maximum(np.searchsorted(x, points[:, 0] + reach), centre + spare).clip(max=n_data)
        positions = first[:, None] + np.arange((last - first).max())
        return self.order[positions.clip(max=n_data - 1)], positions < last[:, None]


class Windows:
    """The windows around some points, each for one series.

    `left_out` names, for each point, a datum that is dropped with all its copies. With
    `leap_from`, a fit takes its last step unseen, from that squared distance in standard errors.
    """

    def __init__(
        self,
        model: LocalModel,
        data: LocalData,
        series: Array,
        points: Array,
        mass: Array,
        left_out: Array | None = None,
        leap_from: float = 0.0,
    ) -> None:
        self.model, self.leap_from, window = model, leap_from, model.window
        index, real = data.nearby(window, points, mass)
        counts = data.gather(data.weight, series, index) * real
        if left_out is not None:
            label = data.repeats[0]
            counts = counts * (label[index] != label[left_out, None])
        positions = data.gather(data.points, series, index)
        distances = window.distances(points, positions)
        self.widths = window.widths(
            distances, counts, mass, positions - points[:, None] if model.degree else None
        )
        closeness = window.weights(distances, self.widths)
        self.weight = closeness * counts
        self.y = data.gather(data.y, series, index)
        longest = max(np.count_nonzero(self.weight, axis=1).max(), 2)
        if longest < 0.8 * self.weight.shape[1]:
            inside = np.argsort(self.weight == 0, axis=1, kind="stable")[:, :longest]
            rows = np.arange(len(points))[:, None]
            self.y, self.weight = self.y[rows, inside], self.weight[rows, inside]
            positions, closeness = positions[rows, inside], closeness[rows, inside]
            index = np.broadcast_to(index, counts.shape)[rows, inside]
        #: Which datum each (window, row) is.
        self.index = np.broadcast_to(index, self.y.shape)
        self.columns = None
        if model.degree and len(model.extent):
            self.columns = np.ones((len(points), 1 + len(model.extent), self.y.shape[1]))
            self.columns[:, 1:] = ((positions - points[:, None]) / model.extent).transpose(0, 2, 1)
        predictors = [
            Predictor(own, self.columns if local else None)
            for own, local in zip(model.coef_slices, model.is_local)
        ]
        cell = data.cell and Cell(*(data.gather(reach, series, index) for reach in data.cell[:2]))
        margin = _END_MARGIN * np.square(np.square(1 - closeness)) * (self.weight > 0)
        group = model.family.rows(self.y, predictors, self.weight, cell, margin)
        self.likelihood = Likelihood([group], self._ridge(), model.priors)

    def _ridge(self) -> Array | None:
        """Hold back the slopes of the scale and shape, the more so the more a window was widened.

        Across a gap, those slopes would otherwise bend to fit a lone value, and the fit would jump.
        """
        model, window = self.model, self.model.window
        if self.columns is None or not (self.widths > window.width).any():
            return None
        reach = np.minimum(self.widths[:, None] * window.units / model.extent, 1)
        strength = _SLOPE_RIDGE * (1 - window.width / self.widths)[:, None] * reach**2
        ridge = np.zeros((len(self.widths), model.coef_slices[-1].stop))
        for name, own, local in zip(model.family.parameters, model.coef_slices, model.is_local):
            if local and name != "location":
                ridge[:, own.start + 1 : own.stop] = strength
        return ridge

    def cold_start(self, coef: Array | None, problems: Array, attempt: int) -> Array:
        """Start from the windows' own data; with `coef`, keep its global parameters."""
        model = self.model
        predictors = [
            Predictor(own, pick(self.columns, problems) if local else None)
            if local or coef is None
            else fixed_predictor(coef[:, own])
            for own, local in zip(model.coef_slices, model.is_local)
        ]
        rows = model.family.rows(self.y[problems], predictors, self.weight[problems])
        start = model.family.start(rows, model.coef_slices[-1].stop, attempt, ZERO)
        if coef is not None:
            start[:, model.held] = coef[:, model.held]
        return start

    def _climb(self, start: Array, problems: Array, full: Array) -> Maxima:
        held = self.model.held

        def objective(coef: Array, which: Array) -> tuple[Array, Array, Array]:
            value, gradient, information = self.likelihood(coef, which)
            full[which] = information
            hold(held, gradient, information)
            return value, gradient, information

        found = maximize(
            objective,
            start,
            problems,
            step_limit=self.model.step_limit,
            tolerance=self.leap_from or 1e-12,
            leap=self.leap_from > 0,
            max_iter=25 if self.leap_from else 80,
        )
        if "scale" in self.model.family.parameters:
            log_scale = self.model.values(found.coef)[self.model.family.parameters.index("scale")]
            found.converged &= log_scale > _SMALLEST_LOG_SCALE
        return found

    def solve(self, start: Array, problems: Array) -> Maxima:
        """Maximise over the local coefficients. The information covers the global ones too."""
        full = np.zeros((len(self.y), start.shape[1], start.shape[1]))

        def climb(attempt: int | None, todo: Array) -> Maxima:
            begin = start[todo]
            if attempt is not None:
                begin = self.cold_start(begin, problems[todo], attempt)
            return self._climb(begin, problems[todo], full)

        # The warm start, then every other cold one: a failure only widens the window.
        attempts = [partial(climb, attempt) for attempt in (None, *range(0, N_ATTEMPTS, 2))]
        result = best_of_attempts(attempts, len(problems))
        result.information = full[problems]
        return result


@dataclass
class LocalFits:
    """Coefficients at points, the window that each needed, and whether it converged."""

    coef: Array
    mass: Array
    widths: Array
    converged: Array
    #: The windows and their maxima, if one set of them served all the points.
    windows: Windows | None = None
    maxima: Maxima | None = None


def fit_points(
    model: LocalModel,
    data: LocalData,
    series: Array,
    points: Array,
    start: Array,
    mass: Array,
    left_out: Array | None = None,
    leap_from: float = 0.0,
) -> LocalFits:
    """Fit at each point, widening the windows that have no interior maximum."""
    fits = LocalFits(start.copy(), mass.copy(), np.empty(len(points)), np.zeros(len(points), bool))
    total = data.weight.sum(axis=1).max()
    share = 1.0
    if data.order is not None:
        share = 3 * model.window.width * (model.window.units / model.extent)[0]
    todo = np.arange(len(points))
    while todo.size:
        length = min(share * data.y.shape[1] + 16 * fits.mass[todo].max(), data.y.shape[1])
        for part in np.array_split(
            todo, min(1 + int(len(todo) * length) // WORKING_ELEMENTS, len(todo))
        ):
            dropped = None if left_out is None else left_out[part]
            windows = Windows(
                model, data, series[part], points[part], fits.mass[part], dropped, leap_from
            )
            found = windows.solve(start[part], np.arange(len(part)))
            fits.coef[part[found.converged]] = found.coef[found.converged]
            fits.widths[part], fits.converged[part] = windows.widths, found.converged
            whole = len(part) == len(points) and found.converged.all()
            fits.windows, fits.maxima = (windows, found) if whole else (None, None)
            held = windows.weight.sum(axis=1)
            fits.mass[part] = np.where(
                found.converged, fits.mass[part], _WIDENING * np.maximum(held, fits.mass[part])
            )
        can_widen = (fits.mass[todo] < _WIDENING * total) & np.isfinite(fits.widths[todo])
        todo = todo[~fits.converged[todo] & can_widen]
    return fits


def first_alone(model: LocalModel) -> LocalModel:
    """Return the model in which only the first local parameter is local."""
    first = model.is_local.index(True)
    is_local = tuple(k == first for k in range(len(model.is_local)))
    window = replace(model.window, mass=model.window.mass / sum(model.is_local))
    return replace(model, is_local=is_local, window=window)
