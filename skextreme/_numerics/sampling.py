"""Weighted draws from each of many densities that have one main mode.

Importance sampling on quasi-random points comes first, from a Student t that is adapted to each
density. Where its weights stay uneven, sequential Monte Carlo takes over.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.proposal import Proposal, WeightedDraws, normalised, student_points
from skextreme._numerics.tempering import sequential_draws

# (problem, coefficient, draw), and the problems' numbers -> (problem, draw)
LogTargets = Callable[[Array, Array], Array]

# The first round only places the proposal, and starts a little wider than the curvature says.
_PILOT_SHARE, _FIRST_WIDTH, _MOST_ROUNDS = 4, 1.15, 3
# Draws are sound if this share of them is effective, and none has over this many times its share.
_SOUND_SHARE, _HEAVIEST = 0.3, 25
# Sequential sampling starts from this many times the last proposal's volume.
_START_VOLUME = 100.0


def are_sound(draws: WeightedDraws, count: int) -> Array:
    """Tell for each problem whether its draws are worth what `count` of them should be."""
    even = draws.weight.max(axis=-1) < _HEAVIEST / count
    return even & (draws.effective_size >= _SOUND_SHARE * count)


def _alone(targets: LogTargets, problem: int, coef: Array) -> Array:
    return targets(coef[None], np.array([problem]))[0]


def sample_densities(
    targets: LogTargets, modes: Array, roots: Array, counts: tuple[int, int], seed: int
) -> Iterator[tuple[Array, WeightedDraws]]:
    """Yield some problems and their draws, given a root of the covariance at each mode.

    `counts` are two powers of 2. A problem gets the first only if those are as sound as the second
    must be. Its draws depend on no other problem.
    """
    (fewest, count), size = counts, modes.shape[1]
    proposal, todo = Proposal(modes[..., None], _FIRST_WIDTH * roots), np.arange(len(modes))
    for n in (fewest // _PILOT_SHARE, fewest, *[count] * (_MOST_ROUNDS - (fewest == count))):
        standard, log_density = student_points(n, size, seed)
        coef = proposal.place(standard)
        found = WeightedDraws(coef, *normalised(targets(coef, todo) - log_density))
        done = are_sound(found, count) & (n >= fewest)
        if done.any():
            yield todo[done], found.take(done)
        if not (todo := todo[~done]).size:
            return
        proposal = proposal.take(~done).adapted(standard, *found.take(~done)[1:])
    # Tempering cannot find a tail that its start never reached.
    wide = Proposal(proposal.centre, proposal.root * _START_VOLUME ** (1 / size))
    for k, problem in enumerate(todo.tolist()):
        first, target = wide.take(k), partial(_alone, targets, problem)
        yield todo[[k]], sequential_draws(target, first, first.place(standard), seed).take(None)
