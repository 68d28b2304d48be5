"""Bringing a simulated reduced series to the observed one's law, month by month.

An autoregression that fits each day's step well can still settle to a slightly wrong law, and
its extremes show that first.
"""

import numpy as np
from scipy.special import ndtr

from skextreme._base.typing import Array
from skextreme._estimators.trend.autoregression import DAYS, STATES, PeriodicAutoregression

_BURN_IN, _YEARS_SIMULATED = 40, 600
# A month borrows its neighbours' days up to this many, of which 9 lie past each last quantile.
_FEWEST_DAYS = 1500
_LEVELS = ndtr(np.linspace(-2.5, 2.5, 11))


def fit_shifts(process: PeriodicAutoregression, z: Array, day: Array) -> Array:
    """Return (month, state): what to add to a simulated state."""
    days = np.arange(-_BURN_IN, DAYS) % DAYS
    paths = process.simulate(days, _YEARS_SIMULATED, np.random.default_rng(0), True)[_BURN_IN:]
    shifts = np.empty((12, len(STATES)))
    for month, shift in enumerate(shifts):
        distance = np.abs((day - (month + 0.5) * DAYS / 12 + DAYS / 2) % DAYS - DAYS / 2)
        near = distance <= max(DAYS / 24, np.sort(distance)[:_FEWEST_DAYS][-1])
        simulated = np.quantile(paths[np.unique(day[near])], _LEVELS)
        shift[:] = np.interp(STATES, simulated, np.quantile(z[near], _LEVELS) - simulated)
    return shifts


def calibrate(paths: Array, day: Array, shifts: Array, limits: Array) -> None:
    """Shift (step, path) states in place, within the (side, day of year) limits."""
    for today in np.unique(day).tolist():
        states = paths[day == today]
        moved = states + shifts[today * 12 // DAYS].take(PeriodicAutoregression.state_index(states))
        # No state goes over half its way to a bound.
        paths[day == today] = moved.clip(*((states + limit) / 2 for limit in limits[:, today]))
