"""Gradient boosting of one predictor after another (Velthoen et al. 2023), fold by fold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.boosted.losses import Loss
from skextreme._estimators.boosted.trees import Tree
from skextreme.distributions._predictors import LOG_RATE, SHAPE

# Each tree sees this share of the rows, and at most so many: more would cost time and add little.
_SHARE_SEEN, _MOST_SEEN, _MOST_SEEN_FOR_RATE = 0.6, 3000, 10_000
# Trees grow until the held-out score has not risen for a step of this size, or to this total.
_PATIENCE, _LONGEST = 0.75, 30.0
# They are kept if that rise is this many standard errors. Far levels are exponential in the shape.
_CLEAR_GAIN, _CLEAR_GAIN_FOR_SHAPE = 1.0, 2.5
# No row's step counts for more than this many standard deviations.
_LARGEST_STEP = 4.0
# The constants follow the trees by this share of a scoring step each round.
_CONSTANTS_RATE, _SETTLING_ROUNDS = 0.4, 25


@stored_as("growth", "n_trees", "rate", "depth")
@dataclass(frozen=True)
class Growth:
    """The settings of the trees. With no `n_trees`, held-out rows choose it."""

    n_trees: int | None
    rate: float
    depth: int


class Booster:
    """The trees of one weighting of the rows. Rows of no weight are predicted all the same."""

    def __init__(
        self, loss: Loss, features: Array, weight: Array, rng: np.random.Generator
    ) -> None:
        self.loss, self.features, self.weight, self.rng = loss, features, weight, rng
        self.constants, self.sums = loss.start(), np.zeros((len(loss.indices), len(weight)))
        self.trees: list[list[Tree]] = [[] for _ in loss.indices]
        self.settle(_SETTLING_ROUNDS)

    def settle(self, n_rounds: int) -> None:
        """Move the constants towards their best, and evaluate the loss there."""
        for _ in range(n_rounds):
            _, score, information = self.loss(self.constants[:, None] + self.sums)
            step = (score @ self.weight) / (information @ self.weight)
            self.constants = self.constants + _CONSTANTS_RATE * step.clip(-0.5, 0.5)
        self.slopes = self.loss(self.constants[:, None] + self.sums)

    def grow(self, k: int, growth: Growth) -> None:
        """Add one tree to predictor k."""
        of_rate, live = self.loss.indices[k] == LOG_RATE, np.flatnonzero(self.weight)
        count = min(
            int(_SHARE_SEEN * len(live)) + 1, _MOST_SEEN_FOR_RATE if of_rate else _MOST_SEEN
        )
        seen = self.rng.choice(live, count, replace=False)
        score, information = self.slopes.score[k, seen], self.slopes.information[k, seen]
        if not of_rate:
            limit = _LARGEST_STEP * np.sqrt(information)
            score = score.clip(-limit, limit)
        weight = self.weight[seen]
        centred = score - information * (score @ weight) / (information @ weight)
        tree = Tree.grow(
            self.features[seen], weight * centred, weight * information, growth.depth, growth.rate
        )
        self.trees[k].append(tree)
        self.sums[k] += tree(self.features)
        self.settle(1)

    def keep(self, k: int, n_trees: int) -> None:
        """Drop the later trees of predictor k."""
        for tree in self.trees[k][n_trees:]:
            self.sums[k] -= tree(self.features)
        del self.trees[k][n_trees:]
        self.settle(_SETTLING_ROUNDS // 2)


def _grow_while_it_helps(
    boosters: Sequence[Booster], tests: Sequence[Array], k: int, growth: Growth
) -> int:
    """Return the number of trees that predicts the held-out rows best; 0 unless it clearly does."""
    loss = boosters[0].loss
    weight = loss.weight[np.concatenate(tests)]

    def held_out() -> Array:
        return np.concatenate([b.slopes.value[test] for b, test in zip(boosters, tests)])

    without, best = held_out(), 0
    gains = np.zeros(len(without))
    for count in range(1, int(_LONGEST / growth.rate) + 1):
        for booster in boosters:
            booster.grow(k, growth)
        if (found := held_out() - without) @ weight > gains @ weight:
            best, gains = count, found
        if (count - best) * growth.rate > _PATIENCE:
            break
    error = np.sqrt(weight @ (gains - np.average(gains, weights=weight)) ** 2)
    needed = _CLEAR_GAIN_FOR_SHAPE if loss.indices[k] == SHAPE else _CLEAR_GAIN
    return best if gains @ weight > needed * error else 0


def boost(boosters: Sequence[Booster], tests: Sequence[Array], growth: Growth) -> None:
    """Grow each predictor's trees in every fold. A given number of them does not bind the shape."""
    for k, index in enumerate(boosters[0].loss.indices if boosters[0].features.size else ()):
        if growth.n_trees is None or index in (SHAPE, LOG_RATE):
            count = _grow_while_it_helps(boosters, tests, k, growth)
            count = min(count, count if growth.n_trees is None else growth.n_trees)
        else:
            count = growth.n_trees
            for booster in [*boosters] * count:
                booster.grow(k, growth)
        for booster in boosters:
            booster.keep(k, count)
