"""A profile limit in a few evaluations, by Newton's method on its two conditions at once.

At the limit the likelihood's gradient is parallel to the question's, and the statistic equals its
target. This finds nearly every limit. What it cannot settle is left to a slower, surer walk.
"""

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import solve_with_determinant
from skextreme._questions.intervals.profile_path import LARGEST_CORRECTION, STIFFNESS, ProfilePath

_MOST_STEPS = 18
# The last step, in standard errors. It is taken unseen, and leaves a smaller error.
_TOLERANCE = 3e-5
# The first guess goes these shares of the way that a normal law would, down and up. Downwards,
# the edge of the support is usually near.
_FIRST_REACH = (0.65, 0.9)
# The correction means nothing off the path, so it waits for a step shorter than this.
_NEAR_PATH = 1.0
# It is 0/0 at the estimate, and changes far more slowly than the root wherever it is sound.
_LEAST_ROOT, _MOST_DRIFT = 0.2, 0.3
# Two points measure that drift only if they lie off the path by less than this share of their gap.
_OFF_PATH_SHARE = 0.3


def _inner(first: Array, second: Array) -> Array:
    return np.einsum("ki,ki->k", first, second)


def solve_directly(path: ProfilePath, target: Array, paths: Array) -> Array:
    """Return the position at which each of the paths' statistics equals its target, or NaN."""
    found = np.full(len(target), np.nan)
    slope = path.position(path.best[paths], paths)[1]
    direction = np.einsum("kij,kj->ki", path.covariance[paths], slope)
    reach = np.where(target[paths] < 0, *_FIRST_REACH) * target[paths]
    step = direction * (reach / np.sqrt(_inner(direction, slope)))[:, None]
    base, corrected = path.best[paths], False
    last_root = last_correction = last_gain = np.full(len(paths), np.nan)
    drift = np.zeros(len(paths))
    for count in range(_MOST_STEPS):
        if not paths.size:
            break
        step = step / np.maximum(np.abs(step) / path.step_limit, 1).max(axis=1, keepdims=True)
        coef, wanted, corrected = base + step, target[paths], path.modified and count > 0
        (value, gradient, information), canonical = path.evaluate(coef, paths, corrected)
        position, slope, hessian = path.position(coef, paths)
        direction = np.einsum("kij,kj->ki", path.covariance[paths], slope)
        multiplier = _inner(gradient, direction) / _inner(slope, direction)
        held = information + multiplier[:, None, None] * hessian
        held += STIFFNESS * slope[:, :, None] * slope[:, None, :]
        solved, log_determinant = solve_with_determinant(held, np.stack([gradient, slope], axis=2))
        give = _inner(slope, solved[..., 1])
        force = -_inner(slope, solved[..., 0]) / give
        to_path = solved[..., 0] + force[:, None] * solved[..., 1]
        gain = _inner(gradient, to_path)
        root = np.sign(wanted) * np.sqrt(2 * (path.top[paths] - value) - gain)
        sound = np.isfinite(root + log_determinant) & (position * wanted > 0)
        # Far from the path, the force says little of the profile's slope: get to the path first.
        near = sound & (force * wanted > 0) & (gain < _NEAR_PATH**2)

        correction = np.zeros(len(paths))
        usable = near & (corrected or not path.modified)
        if corrected:
            log_nuisance = log_determinant + np.log(give)
            own = path.correction(paths, coef, root, force, log_nuisance, slope, canonical)
            usable &= (np.abs(own) < LARGEST_CORRECTION) & (np.abs(root) > _LEAST_ROOT)
            correction = np.where(usable, own, np.nan_to_num(last_correction))
            secant = (correction - last_correction) / (root - last_root)
            along = last_gain + gain < (_OFF_PATH_SHARE * (root - last_root)) ** 2
            drift = np.where(usable & along & (np.abs(secant) < _MOST_DRIFT), secant, drift)
            last_gain = np.where(usable, gain, last_gain)
            last_root = np.where(usable, root, last_root)
            last_correction = np.where(usable, correction, last_correction)
        miss = (wanted - root - correction) / (1 + drift)
        move = np.where(near, miss * root / force, 0.0)
        done = usable & (gain + miss**2 < _TOLERANCE**2)
        found[paths[done]] = (position + move)[done]

        onward = to_path + (move / give)[:, None] * solved[..., 1]
        base = np.where(sound[:, None], coef, base)
        step = np.where(sound[:, None], onward, step / 2)
        paths, base, step = paths[~done], base[~done], step[~done]
        last_root, last_correction = last_root[~done], last_correction[~done]
        last_gain, drift = last_gain[~done], drift[~done]
    return found
