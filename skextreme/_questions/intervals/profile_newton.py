"""A profile limit in a few evaluations, by Newton's method on its two conditions at once.

At the limit the likelihood's gradient is parallel to the question's, and the statistic equals its
target. This finds nearly every limit. What it cannot settle is left to a slower, surer walk.
"""

from dataclasses import dataclass

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import solve_with_determinant
from skextreme._numerics.newton import excess_over
from skextreme._questions.intervals.profile_path import LARGEST_CORRECTION, ProfilePath

_MOST_STEPS = 18
# This much added information on the question keeps the steps sound where a profile is convex.
_STIFFNESS = 4.0
# The first steps are steered in single precision. They are taken to end this far off the path at
# best, so none of them is the last.
_ROUGH_STEPS, _ROUGH_ERROR = 2, 1e-3
# The last step is taken unseen, and may go this many standard errors towards the path and along it.
_LAST_TO_PATH, _LAST_ALONG = 3e-5, 2e-4
# It leaves an error of about its length times its ratio to the step before, or less.
_TOLERANCE = 1e-6
# The first guess goes these shares of the way that a normal law would, down and up. Downwards,
# the edge of the support is usually near.
_FIRST_REACH = (0.65, 0.9)
# The correction means nothing off the path, so it waits for a step shorter than this.
_NEAR_PATH = 1.0
# It is 0/0 at the estimate, and changes far more slowly than the root wherever it is sound.
_LEAST_ROOT, _MOST_DRIFT = 0.2, 0.3
# Two points measure that drift only if they lie off the path by less than this share of their gap.
_OFF_PATH_SHARE = 0.3
# Off the path, the correction may be wrong by this much.
_CLEAR = 0.15


def _inner(first: Array, second: Array) -> Array:
    return np.einsum("ki,ki->k", first, second)


def _across_paths(array: Array) -> Array:
    """Put the paths side by side in memory. NumPy is quick only where its inner loop is long."""
    return np.asfortranarray(array)


@dataclass
class _Search:
    """Where some paths stand: each will next be evaluated at `base + step`."""

    paths: Array
    target: Array
    covariance: Array
    base: Array
    step: Array
    #: The last step's length in standard errors, and whether one has been within the tolerance.
    length: Array
    settled: Array
    #: The root, the correction and the squared distance to the path, where last they were sound.
    root: Array
    correction: Array
    gain: Array
    #: How fast the correction changes with the root.
    drift: Array

    def only(self, kept: Array) -> "_Search":
        """Return the search of the paths that are marked."""
        if kept.all():
            return self
        return _Search(*(_across_paths(array[kept]) for array in vars(self).values()))

    def note_correction(self, root: Array, correction: Array, gain: Array, usable: Array) -> None:
        """Keep the corrections that are usable, and learn their drift from them."""
        secant = (correction - self.correction) / (root - self.root)
        along = self.gain + gain < (_OFF_PATH_SHARE * (root - self.root)) ** 2
        np.copyto(self.drift, secant, where=usable & along & (np.abs(secant) < _MOST_DRIFT))
        for last, now in ((self.root, root), (self.correction, correction), (self.gain, gain)):
            np.copyto(last, now, where=usable)


def _first_guess(path: ProfilePath, target: Array, paths: Array) -> _Search:
    slope, covariance = path.first_slope[paths], _across_paths(path.covariance[paths])
    direction = np.einsum("kij,kj->ki", covariance, _across_paths(slope))
    reach = np.where(target < 0, *_FIRST_REACH) * target
    step = direction * (reach / np.sqrt(_inner(direction, slope)))[:, None]
    length, correction, drift = np.zeros((3, len(paths)))
    root, gain = np.full((2, len(paths)), np.nan)
    base, settled = _across_paths(path.best[paths]), np.zeros(len(paths), bool)
    return _Search(
        paths, target, covariance, base, step, length, settled, root, correction, gain, drift
    )


def _advance(path: ProfilePath, search: _Search) -> tuple[Array, Array]:
    """Evaluate, and plan the next step. Return where that leads, and whether it is the last."""
    paths, wanted = search.paths, search.target
    step = search.step / excess_over(path.step_limit, search.step)[:, None]
    coef = search.base + step
    (value, gradient, held), canonical = path.evaluate(coef, paths, path.modified)
    position, slope, hessian = path.position(coef, paths)
    direction = np.einsum("kij,kj->ki", search.covariance, slope)
    held += (_inner(gradient, direction) / _inner(slope, direction))[:, None, None] * hessian
    held += _STIFFNESS * slope[:, :, None] * slope[:, None, :]
    solved, log_determinant = solve_with_determinant(held, np.array([gradient.T, slope.T]).T)
    give = _inner(slope, solved[..., 1])
    force = -_inner(slope, solved[..., 0]) / give
    to_path = solved[..., 0] + force[:, None] * solved[..., 1]
    gain = _inner(gradient, to_path)
    root = np.sign(wanted) * np.sqrt(2 * (path.top[paths] - value) - gain)
    if path.likelihood.is_rough:
        gain = gain + _ROUGH_ERROR**2
    on_its_side = _inner(slope, coef - path.best[paths]) * wanted > 0
    sound = np.isfinite(root + log_determinant) & on_its_side
    # Far from the path, the force says little of the profile's slope: get to the path first.
    usable = near = sound & (force * wanted > 0) & (gain < _NEAR_PATH**2)
    if path.modified:
        log_nuisance = log_determinant + np.log(give)
        slope_on_path = slope + np.einsum("kij,kj->ki", hessian, to_path)
        correction = path.correction(
            paths, coef, root, force, log_nuisance, slope_on_path, canonical
        )
        usable = near & (np.abs(correction) < LARGEST_CORRECTION) & (np.abs(root) > _LEAST_ROOT)
        search.note_correction(root, correction, gain, usable)

    miss = (wanted - root - search.correction) / (1 + search.drift)
    move = np.where(near, miss * root / force, 0.0)
    length = np.sqrt(np.abs(gain) + miss**2)
    short = (gain < _LAST_TO_PATH**2) & (np.abs(miss) < _LAST_ALONG)
    settled = usable & short & (length**2 < _TOLERANCE * np.maximum(search.length, _TOLERANCE))
    # A level's standard error is a small part of it. Other answers need a step more for six digits.
    done = settled if path.question.is_level else settled & (search.settled | (length < _TOLERANCE))
    # An infinite value at a point that is clearly likely enough settles a limit at once.
    likely = np.sqrt(root**2 + gain) + np.sign(wanted) * search.correction < np.abs(wanted) - _CLEAR
    done = done | (usable & likely & (position * wanted == np.inf))
    onward = to_path + (move / give)[:, None] * solved[..., 1]
    np.copyto(search.base, coef, where=sound[:, None])
    search.step, search.length = np.where(sound[:, None], onward, step / 2), length
    search.settled |= settled
    return position + move, done


def solve_directly(path: ProfilePath, target: Array, paths: Array) -> Array:
    """Return the position at which each of the paths' statistics equals its target, or NaN."""
    found, search = np.full(len(target), np.nan), _first_guess(path, target[paths], paths)
    rough = path.rough()
    for count in range(_MOST_STEPS):
        if not search.paths.size:
            break
        position, done = _advance(rough if count < _ROUGH_STEPS else path, search)
        found[search.paths[done]] = position[done]
        search = search.only(~done)
    return found
