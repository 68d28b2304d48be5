"""A profile limit by walking along the path, for what Newton's method cannot settle at once."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._questions.intervals.profile_path import LARGEST_CORRECTION, ProfilePath

#: Beyond this position, about a billion standard errors, a limit counts as unbounded.
FARTHEST = 52.0
# Enough to walk out to the farthest position and then bisect; a few are usual.
_MAX_STEPS = 40
# Each walk's stiffness, and the moves that may fail in it. A soft spring suits Newton's method, but
# lets a path slip to another maximum: a ratio's, to the laws that end at its level in both rows.
_WALKS = ((4.0, 3), (100.0, _MAX_STEPS))
# The correction is 0/0 at the estimate, so anchors keep this far from it.
_NEAREST = 0.03
# A statistic this near its target may yet reach it by the correction alone.
_NEAR_MISS = 0.05


class _Trail:
    """The last point that each path reached."""

    def __init__(self, start: Array) -> None:
        self.coef, self._reached = start.copy(), np.zeros(len(start), bool)
        self.anchor, self.correction = np.zeros((2, len(start)))

    def aim(
        self, paths: Array, anchor: Array, point: dict[str, Array], target: Array
    ) -> tuple[Array, Array, Array]:
        """Return the correction at new points, the statistic's miss, and the anchor's step."""
        # Where the higher-order theory breaks down, its last sound value stands in.
        bounded = point["correction"].clip(-LARGEST_CORRECTION, LARGEST_CORRECTION)
        correction = np.where(np.isfinite(point["correction"]), bounded, self.correction[paths])
        miss = target - point["root"] - correction
        drift = (correction - self.correction[paths]) / (anchor - self.anchor[paths])
        rate = point["root_rate"] + np.where(self._reached[paths], np.nan_to_num(drift), 0)
        step = miss / np.fmax(rate, np.fmax(point["root_rate"] / 10, 1e-6))
        # A path may pass a second maximum that is as high as the first.
        return correction, miss, np.where(point["root"] == 0, miss, step)

    def extend(self, paths: Array, coef: Array, anchor: Array, correction: Array) -> None:
        """Go on from these points."""
        self.coef[paths], self.anchor[paths], self.correction[paths] = coef, anchor, correction
        self._reached[paths] = True


class _Brackets:
    """For each path, an anchor below and one above the one sought."""

    def __init__(self, n_paths: int) -> None:
        self.below, self.above = np.full(n_paths, -np.inf), np.full(n_paths, np.inf)

    def narrow(self, paths: Array, anchor: Array, short: Array) -> Array:
        """Note anchors that fell `short` or went too far, and return the widths left."""
        self.below[paths[short]], self.above[paths[~short]] = anchor[short], anchor[~short]
        return self.above[paths] - self.below[paths]

    def reopen(self, paths: Array, short: Array) -> None:
        """Forget the far ends."""
        self.above[paths[short]], self.below[paths[~short]] = np.inf, -np.inf

    def hold_the_estimate(self, paths: Array) -> Array:
        """Tell which have closed on it from both sides, as near as anchors may come."""
        return (self.above[paths] == _NEAREST) & (self.below[paths] == -_NEAREST)

    def next_anchor(
        self, paths: Array, anchor: Array, step: Array, good: Array, last_good: Array
    ) -> Array:
        """Take the step if it stays inside, and else bisect. After a failure, go half-way back."""
        below, above, longest = self.below[paths], self.above[paths], 1 + np.abs(anchor) / 2
        proposal = anchor + np.clip(step, -longest, longest)
        inside = good & (proposal > below) & (proposal < above)
        proposal = np.where(inside, proposal, np.where(good, below + above, anchor + last_good) / 2)
        clear = np.where(below >= -_NEAREST, _NEAREST, -_NEAREST)
        return np.where(np.abs(proposal) < _NEAREST, clear, proposal)


def _rise_to_come(point: dict[str, Array], miss: Array, target: Array) -> Array:
    """Return what the root would gain at its present rate, all the way out; inf if heading back."""
    way_left = (FARTHEST - np.abs(point["position"])) / point["position_rate"]
    outwards = (miss * point["position"] > 0) & (point["root"] * target > 0)
    return np.where(outwards, way_left * np.abs(point["root_rate"]), np.inf)


def _walk(
    path: ProfilePath, target: Array, active: Array, most_failures: int
) -> tuple[Array, Array]:
    """Return the position at which each statistic equals its target, and whether that is sure."""
    found, sure = np.copysign(np.inf, target), np.zeros(len(target), bool)
    trail, brackets, n_failed = _Trail(path.start), _Brackets(len(target)), np.zeros(len(target))
    path.anchor = target * np.where(path.displaced, _NEAREST, 1 + 1 / path.stiffness)
    for _ in range(_MAX_STEPS):
        if not active.size:
            break
        anchor, wanted = path.anchor[active], target[active]
        reached, point = path.move_to_anchors(trail.coef[active], active)
        good, position = reached.converged, point["position"]
        correction, miss, step = trail.aim(active, anchor, point, wanted)

        # A failed move went too far from the last point reached.
        short = np.where(good, miss > 0, anchor < trail.anchor[active])
        width = brackets.narrow(active, anchor, short)
        trail.extend(active[good], reached.coef[good], anchor[good], correction[good])
        # A failed end of the bracket may be reachable from nearer: reopen it when close.
        stuck = good & (width < 0.1 * np.abs(step)) & (np.abs(miss) > 0.05) & (width > 1e-3)
        brackets.reopen(active[stuck], short[stuck])
        path.anchor[active] = brackets.next_anchor(active, anchor, step, good, trail.anchor[active])

        # A path may lose its way, at an end point or between two maxima, inside a value that it
        # has ruled out.
        ruled_out = good & (miss * wanted < 0)
        found[active[ruled_out]] = position[ruled_out]
        exact = (np.abs(miss) < 1e-4) | brackets.hold_the_estimate(active)
        done = good & (exact | ((width < 1e-6) & (np.abs(miss) < 0.2)))
        found[active[done]] = (position + exact * step * point["position_rate"])[done]
        # At an end point a profile levels off, short of its target or too near it to tell.
        to_come = np.where(good, _rise_to_come(point, miss, wanted), np.inf)
        out_of_reach = to_come < np.abs(miss) - _NEAR_MISS
        found[active[out_of_reach]] = np.copysign(np.inf, miss[out_of_reach])
        ended = out_of_reach | (to_come < _NEAR_MISS) | (good & (np.abs(position) > FARTHEST))

        sure[active] = (good & exact) | ended
        n_failed[active] += ~good
        lost = (width < 1e-7) | (n_failed[active] > most_failures)
        active = active[~(done | ended | lost)]
    return found, sure


def walk_to_limits(path: ProfilePath, target: Array, paths: Array) -> Array:
    """Return the position at which each of the `paths`' statistics equals its target."""
    # Any walk's limit is wider than this.
    found, todo = np.copysign(np.inf, -target), paths
    for stiffness, most_failures in _WALKS:
        path.stiffness = stiffness
        walked, sure = _walk(path, target, todo, most_failures)
        # Of two unsure limits, the wider stands.
        better = todo[(sure | ((walked - found) * target > 0))[todo]]
        found[better], todo = walked[better], todo[~sure[todo]]
    return found[paths]
