"""Hourly waves and surges that rise together in storms, and whose true levels a long run gives."""

import numpy as np
from scipy import signal, special

HOURS_PER_YEAR = 8766


def simulate_sea(rng, n_years):
    """Return rows of wave height and surge, in metres. Their weather is smooth over about a day."""
    shocks = rng.standard_normal((2, n_years * HOURS_PER_YEAR + 500))
    memory = np.exp(-1 / 12)
    smooth = signal.lfilter([1], [1, -2 * memory, memory**2], shocks)[:, 500:]
    first, second = smooth * np.sqrt((1 - memory**2) ** 3 / (1 + memory**2))
    surge = 0.7 * first + np.sqrt(0.51) * second
    return np.c_[0.3 + 1.6 * (-special.log_ndtr(-first)) ** 0.75, 0.17 * surge + 0.02 * surge**2]


def count_storms(values, level, run=48):
    """Return how many times the values pass a level, with so many hours under it between."""
    hours = np.flatnonzero(values > level)
    return np.count_nonzero(np.diff(hours, prepend=-run - 1) > run)
