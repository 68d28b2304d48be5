"""The band of the return levels' limits: kept rising, and read for how rare a level is.

A method that stretches limits on the scale of the question gives other answers on other scales.
Read from one band, a level's limits and its period's agree, and a higher level is never commoner.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skextreme._base.typing import Array

#: Log yearly intensities, as a question's settings -> the limits of their levels.
Band = Callable[[Array], Array]
# The log yearly intensities at which the band is traced, from common to once in 10**13 years.
_LADDER = np.r_[6:2:-2, 2:-8:-1, -8:-14:-2, -14:-31:-4].astype(float)
_MIDDLE = int(np.flatnonzero(_LADDER == 0)[0])
_MOST_STEPS, _TOLERANCE = 30, 1e-5


def _rising(traced: Array) -> Array:
    """Keep limits from turning back towards either end, where an approximate band may go astray."""
    commoner = np.fmin.accumulate(traced[..., _MIDDLE::-1], axis=-1)[..., :0:-1]
    return np.concatenate([commoner, np.fmax.accumulate(traced[..., _MIDDLE:], axis=-1)], axis=-1)


def kept_rising(band: Band, log_intensities: Array) -> Array:
    """Return the limits at some log intensities, held between those of the rungs on each side."""
    limits = band(log_intensities)
    n_commoner = np.searchsorted(-_LADDER, -np.broadcast_to(log_intensities, limits.shape))
    # Rungs further from the middle have no say.
    first, last = int(n_commoner.min()) - 1, int(n_commoner.max())
    used = slice(min(max(first, 0), _MIDDLE), max(last, _MIDDLE) + 1)
    traced = np.full((*limits.shape[:-1], len(_LADDER)), np.nan)
    traced[..., used] = band(_LADDER[used])
    traced = np.pad(_rising(traced), [(0, 0)] * 3 + [(1, 1)], constant_values=(-np.inf, np.inf))
    least, most = (np.take_along_axis(traced, n_commoner + k, axis=-1) for k in (0, 1))
    return np.where(limits < least, least, np.where(limits > most, most, limits))


def invert_band(band: Band, levels: Array, refine: bool = True) -> Array:
    """Return the log intensities (2, series, row, setting) at which each limit meets a level.

    Unless `refine`, they are only interpolated between the rungs, as suits hundreds of levels.
    """
    traced = _rising(band(_LADDER))
    n_under: Any = sum(traced[..., k, None] < levels for k in range(len(_LADDER)))
    found = np.where(n_under == 0, np.inf, -np.inf)
    open_ = (n_under > 0) & (n_under < len(_LADDER))
    rungs = np.array([n_under - 1, n_under]).clip(0, len(_LADDER) - 1)
    common, rare = _LADDER[rungs]
    under, over = (np.take_along_axis(traced, rung, -1) - levels for rung in rungs)
    if not refine:
        # A heavy tail's levels are exponential in the log intensity, and this straightens them.
        middle = traced[..., _MIDDLE, None]
        rise = traced[..., _MIDDLE + 1, None] - middle
        own, under, over = (
            np.arcsinh((levels + miss - middle) / rise) for miss in (0, under, over)
        )
        share = np.nan_to_num((own - under) / (over - under), nan=0.5)
        return np.where(open_, common + share * (rare - common), found)
    last, n_settings = np.zeros(open_.shape, bool), levels.shape[-1]
    for _ in range(_MOST_STEPS):
        if not open_.any():
            break
        share = np.where(np.isfinite(under - over), under / (under - over), 0.5)
        trial = np.where(open_, common + share * (rare - common), 0.0)
        limits = band(np.concatenate(trial, axis=-1))
        miss = np.array([limits[0, ..., :n_settings], limits[1, ..., n_settings:]]) - levels
        moved, found = np.abs(trial - found), np.where(open_, trial, found)
        open_ &= (moved > _TOLERANCE) & (miss != 0)
        # The Illinois rule: halving the end that stays put keeps convergence fast.
        is_under = miss < 0
        stale, last = np.where(is_under == last, 0.5, 1.0), is_under
        common, under = np.where(is_under, trial, common), np.where(is_under, miss, stale * under)
        rare, over = np.where(is_under, rare, trial), np.where(is_under, stale * over, miss)
    return found
