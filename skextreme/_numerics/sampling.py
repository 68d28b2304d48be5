"""Weighted draws from each of many densities that have one main mode.

Importance sampling on quasi-random points comes first, from a Student t that is adapted to each
density along its ridge. Where its weights stay uneven, sequential Monte Carlo takes over.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.proposal import Proposal, WeightedDraws, normalised, student_points
from skextreme._numerics.ridge import Ridge
from skextreme._numerics.tempering import sequential_draws

# (problem, coefficient, draw), and the problems' numbers -> (problem, draw)
LogTargets = Callable[[Array, Array], Array]

# The proposal starts a little wider than the curvature says, and is adapted at most so often.
_FIRST_WIDTH, _MOST_ROUNDS = 1.15, 3
# Draws are sound if this share of them is effective, and none has over this many times its share.
_SOUND_SHARE, _HEAVIEST = 0.3, 25
# Sequential sampling starts from this many times the last proposal's volume.
_START_VOLUME = 100.0


def are_sound(draws: WeightedDraws, count: int) -> Array:
    """Tell for each problem whether its draws are worth what `count` should be, or twice theirs."""
    count = min(count, 2 * draws.weight.shape[-1])
    even = draws.weight.max(axis=-1) < _HEAVIEST / count
    return even & (draws.effective_size >= _SOUND_SHARE * count)


def _alone(targets: LogTargets, ridge: Ridge, problem: Array, points: Array) -> Array:
    coef, log_jacobian = ridge.place(points[None])
    return (targets(coef, problem) + log_jacobian)[0]


def sample_densities(
    targets: LogTargets, ridge: Ridge, counts: tuple[int, int], seed: int
) -> Iterator[tuple[Array, WeightedDraws]]:
    """Yield some problems and their draws.

    `counts` are two powers of 2. A problem gets the first only if those are as sound as twice as
    many must be. Its draws depend on no other problem.
    """
    (fewest, count), (n_problems, size, _) = counts, ridge.centres.shape
    # At first every problem has the same points, which are then far cheaper to place.
    proposal = Proposal(np.zeros((1, size, 1)), _FIRST_WIDTH * np.eye(size)[None])
    todo = np.arange(n_problems)
    for n in (fewest, *[count] * _MOST_ROUNDS):
        standard, log_density = student_points(n, size, seed)
        coef, log_jacobian = ridge.take(todo).place(proposal.place(standard))
        found = WeightedDraws(coef, *normalised(targets(coef, todo) + log_jacobian - log_density))
        done = are_sound(found, count)
        if done.any():
            yield todo[done], found.take(done)
        if not (todo := todo[~done]).size:
            return
        proposal = proposal.adapted(standard, found.weight, found.effective_size).take(~done)
    # Tempering cannot find a tail that its start never reached.
    wide = Proposal(proposal.centre, proposal.root * _START_VOLUME ** (1 / size))
    for k, problem in enumerate(todo[:, None]):
        first, own = wide.take(k), ridge.take(problem)
        target = partial(_alone, targets, own, problem)
        found = sequential_draws(target, first, first.place(standard), seed).take(None)
        yield problem, found._replace(coef=own.place(found.coef)[0])
