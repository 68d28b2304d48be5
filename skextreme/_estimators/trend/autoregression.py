"""A periodic autoregression whose volatility depends on its state and vanishes at bounds."""

from dataclasses import dataclass

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.trend.harmonics import with_constant
from skextreme._numerics.likelihood import Likelihood, Predictor, Rows
from skextreme._numerics.newton import maximize
from skextreme.distributions._pareto import exponential

DAYS = 365
PHASES = (np.arange(DAYS) + 0.5) / DAYS
# A yearly and a half-yearly wave; more would fit noise in the lags' coefficients.
_MAX_HARMONICS = 2
# The states, in standard deviations, at which the volatility is tabulated and stored.
STATES = np.linspace(-8, 8, 1025)
# The volatility's polynomial is held constant beyond this state, where data are scarce.
_LAST_STATE = 2.75
# Classes of yesterday's state, the outer ones holding about 4% of the days.
_CLASS_EDGES = np.array([-1.75, -1.0, -0.35, 0.35, 1.0, 1.75])
_POOL_SIZE = 2048
# Without the slope constraint, the variance falls off over this many standard deviations.
_FREE_TAPER = 0.25
_CHUNK_ELEMENTS = 500_000


@stored_as("bounds", "limits", "shapes")
@dataclass(frozen=True)
class Bounds:
    """The lowest and highest state on each day of the year, and the GEV shape behind each."""

    limits: Array
    shapes: Array


def _fit_drift(lagged: Array, today: Array, day: Array, orders: range, n_harmonics: int) -> Array:
    """Return (day of year, 1 + lag) coefficients, with the numbers of lags and harmonics by AIC."""
    waves = with_constant(PHASES, 1.0, n_harmonics)
    columns = (lagged[:, None] * waves[:, day]).reshape(-1, len(today))
    gram, moments = columns @ columns.T, columns @ today
    slots, best = np.arange(len(columns)).reshape(len(lagged), -1), (np.inf, np.zeros((1, DAYS)))
    for order in orders:
        for size in range(1, len(waves) + 1, 2):
            used = slots[: order + 1, :size].ravel()
            coef = np.linalg.lstsq(gram[np.ix_(used, used)], moments[used], rcond=1e-10)[0]
            score = len(today) * np.log(today @ today - coef @ moments[used]) + 2 * len(used)
            if score < best[0]:
                best = (score, coef.reshape(order + 1, size) @ waves[:size])
    return best[1].T


@stored_as("autoregression", "bounds", "drift", "order", "volatility", "pools")
class PeriodicAutoregression:
    """Z(t) = drift(day) . (1, Z(t-1), ...) + volatility(day, Z(t-1)) * innovation."""

    def __init__(
        self,
        z: Array,
        day: Array,
        usable: Array,
        orders: range,
        bounds: Bounds | None,
        slope_constraint: bool,
    ) -> None:
        lagged = np.array(
            [np.ones(len(usable)), *(z[usable - lag] for lag in range(1, orders[-1] + 1))]
        )
        self.day, self.bounds = day[usable], bounds
        n_harmonics = _MAX_HARMONICS if len(np.unique(self.day)) > 200 else 0
        self.drift = _fit_drift(lagged, z[usable], self.day, orders, n_harmonics)
        self.order = self.drift.shape[1] - 1
        shocks = z[usable] - np.einsum("nk,kn->n", self.drift[self.day], lagged[: self.order + 1])
        self.volatility = np.full((DAYS, len(STATES)), shocks.std())
        if bounds is not None:
            self._fit_volatility(shocks, lagged[1], n_harmonics, slope_constraint)
        self.innovations = shocks / self.volatility[self.day, self.state_index(lagged[1])].clip(
            min=0.05
        )
        self.pools = self._pool(lagged[1] * (bounds is not None))

    def _pool(self, state: Array) -> Array:
        """Return (month, class of state, quantile) of the innovations.

        Cold snaps follow warm days, and the reverse, so one pool for all states would give the
        series too heavy tails. A pool that is too small borrows from other seasons, then states.
        """
        classes = np.searchsorted(_CLASS_EDGES, state)
        levels = (np.arange(_POOL_SIZE) + 0.5) / _POOL_SIZE
        pools = np.empty((12, len(_CLASS_EDGES) + 1, _POOL_SIZE))
        for month, kind in np.ndindex(pools.shape[:2]):
            in_season = (
                np.abs((self.day - (month + 0.5) * DAYS / 12 + DAYS / 2) % DAYS - DAYS / 2) <= 45
            )
            options = (in_season & (classes == kind), classes == kind, classes >= 0)
            pools[month, kind] = np.quantile(
                self.innovations[next(o for o in options if o.sum() >= 100)], levels
            )
        return pools

    @staticmethod
    def state_index(state: Array) -> Array:
        """Return the nearest of the tabulated states."""
        steps = (state - STATES[0]) / (STATES[1] - STATES[0])
        return (steps + 0.5).astype(int).clip(0, len(STATES) - 1)

    def _taper(self, variance: Array, slope_constraint: bool) -> Array:
        """Return (day, state) factors that take the variance linearly to zero at each bound."""
        assert self.bounds is not None
        taper = np.ones(variance.shape)
        for side, limit, shape in zip((-1, 1), self.bounds.limits, self.bounds.shapes):
            if np.isinf(limit).any():
                continue
            length = _FREE_TAPER
            if slope_constraint:
                # Hoang's eq. 10.16: this slope gives a diffusion's extremes the fitted shape.
                pull = np.abs(limit * (1 - self.drift[:, 1:].sum(axis=1)))
                length = variance / (2 * pull / (1 - 1 / shape))[:, None]
            taper *= -np.expm1(-np.maximum(side * (limit[:, None] - STATES), 0) / length)
        return taper

    def _fit_volatility(
        self, shocks: Array, state: Array, n_harmonics: int, slope_constraint: bool
    ) -> None:
        """Fit the log variance as a seasonal quadratic in the state, under the taper."""
        waves = with_constant(PHASES, 1.0, n_harmonics)
        powers = (STATES.clip(-_LAST_STATE, _LAST_STATE) / 2) ** np.arange(3)[:, None]
        index = self.state_index(state)
        columns = (waves[:, None, self.day] * powers[:, index]).reshape(1, -1, len(shocks))
        coef, variance = np.zeros((1, columns.shape[1])), self.volatility**2
        for _ in range(3 if slope_constraint else 1):
            taper = self._taper(variance, slope_constraint)
            squares = shocks**2 / taper[self.day, index].clip(min=0.05)
            rows = Rows(exponential, squares[None], [Predictor(slice(0, coef.size), columns)])
            coef = maximize(Likelihood([rows]), coef, tolerance=1e-4, leap=True).coef
            variance = np.exp(waves.T @ coef.reshape(len(waves), -1) @ powers)
        self.volatility = np.sqrt(variance * taper)

    def simulate(
        self, day: Array, n_paths: int, rng: np.random.Generator, empirical: bool
    ) -> Array:
        """Return (step, path) for consecutive days, started at zero."""
        order, z = self.order, np.zeros((self.order + len(day), n_paths))
        slopes = np.ascontiguousarray(self.drift[:, :0:-1])
        unbounded = np.array([[-np.inf], [np.inf]]).repeat(DAYS, 1)
        limits = unbounded if self.bounds is None else self.bounds.limits
        pool_start = np.searchsorted(_CLASS_EDGES, STATES * (self.bounds is not None)) * _POOL_SIZE
        per_state, size = 1 / (STATES[1] - STATES[0]), max(_CHUNK_ELEMENTS // n_paths, 1)
        for first in range(0, len(day), size):
            days = day[first : first + size]
            noise: Array
            if empirical:
                noise = rng.integers(_POOL_SIZE, size=(len(days), n_paths), dtype=np.uint16)
            else:
                noise = rng.standard_normal((len(days), n_paths))
            for step, (today, shock) in enumerate(zip(days.tolist(), noise), start=first + order):
                index = (z[step - 1] * per_state + (len(STATES) / 2)).astype(np.intp)
                if empirical:
                    shock = self.pools[today * 12 // DAYS].take(
                        pool_start.take(index, mode="clip") + shock
                    )
                shock *= self.volatility[today].take(index, mode="clip")
                shock += slopes[today] @ z[step - order : step]
                shock += self.drift[today, 0]
                # A day's step can jump a bound that a diffusion would never reach: reflect it.
                np.minimum(shock, 2 * limits[1, today] - shock, out=shock)
                np.maximum(shock, 2 * limits[0, today] - shock, out=z[step])
        return z[order:]
