"""scikit-learn's trees as plain arrays, and the features that they split."""

from dataclasses import dataclass

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._record.covariates import Covariates

# A factor has a column for each of this many of its commonest labels.
_MOST_LABELS = 100
# A leaf is pulled to zero by this many typical rows, and holds at least this share of them all.
_LEAF_RIDGE, _LEAST_LEAF_SHARE, _FEWEST_IN_LEAF = 5.0, 0.01, 10
# A tree sorts every feature that it is given. It gets about this many values, or this many
# features.
_MOST_VALUES, _FEWEST_FEATURES = 24_000, 8


@stored_as("features", "source", "label", "centre", "spread")
@dataclass(frozen=True)
class Features:
    """The columns of X, with each factor spread over one column a label."""

    #: For each feature, its column of X, and the label that it marks or NaN.
    source: Array
    label: Array
    #: Trees work in single precision, which a large origin would use up.
    centre: Array
    spread: Array

    @classmethod
    def of(cls, training: Covariates) -> "Features":
        """Lay them out for some training rows."""
        found = []
        for k, column in enumerate(training.values.T):
            known = column[~np.isnan(column)]
            if training.is_factor(k):
                labels, counts = np.unique(known, return_counts=True)
                found += [(k, label, 0, 1) for label in labels[np.argsort(-counts)[:_MOST_LABELS]]]
            elif known.size:
                found.append((k, np.nan, np.median(known), np.ptp(known) or 1))
        source, label, centre, spread = np.reshape(found, (-1, 4)).T
        return cls(source.astype(int), label, centre, spread)

    def __call__(self, covariates: Covariates) -> Array:
        """Return (row, feature)."""
        values, marks = covariates.values[:, self.source], ~np.isnan(self.label)
        values[:, marks] = values[:, marks] == self.label[marks]
        return np.ascontiguousarray(
            ((values - self.centre) / self.spread).clip(-1e30, 1e30), np.float32
        )


def _most_promising(features: Array, score: Array, information: Array) -> Array:
    """Return the features that gain most from one rough split, as many as a tree can afford."""
    count = max(_MOST_VALUES // len(features), _FEWEST_FEATURES)
    if count >= features.shape[1]:
        return np.arange(features.shape[1])
    cuts = np.sort(features[:99], axis=0)[::14]
    sides = [np.isnan(features), *(features > cut for cut in cuts)]
    both = np.array([score, information], np.float32)
    pull, mass = np.stack([both @ side.astype(np.float32) for side in sides], axis=1)
    ridge = _LEAF_RIDGE * information.mean()
    gain = pull**2 / (mass + ridge) + (score.sum() - pull) ** 2 / (information.sum() - mass + ridge)
    return np.sort(np.argsort(-gain.max(axis=0), kind="stable")[:count])


@stored_as("tree", "feature", "cut", "children", "gap_goes_right", "step", "gain")
@dataclass(frozen=True)
class Tree:
    """Arrays by node. A leaf is its own child."""

    feature: Array
    cut: Array
    children: Array
    gap_goes_right: Array
    #: What a leaf adds to its predictor, and what a split gained.
    step: Array
    gain: Array

    @classmethod
    def grow(
        cls, features: Array, score: Array, information: Array, depth: int, rate: float
    ) -> "Tree":
        """Fit a tree to a Fisher scoring step, and take a share `rate` of that step."""
        fewest = max(_FEWEST_IN_LEAF, int(_LEAST_LEAF_SHARE * len(score)))
        weight = information / information.mean()
        grown = DecisionTreeRegressor(max_depth=depth, min_samples_leaf=fewest, random_state=0)
        tried = _most_promising(features, score, information)
        nodes = grown.fit(features[:, tried], score / information, weight).tree_
        is_leaf, mass = nodes.children_left < 0, nodes.weighted_n_node_samples
        own = np.arange(nodes.node_count)
        children = np.where(is_leaf, own, [nodes.children_left, nodes.children_right])
        squares = mass * nodes.impurity
        gain = np.where(is_leaf, 0, squares - squares[children].sum(axis=0)) * information.mean()
        step = rate * nodes.value[:, 0, 0] * mass / (mass + _LEAF_RIDGE)
        gaps = nodes.missing_go_to_left == 0
        feature = tried[np.maximum(nodes.feature, 0)]
        return cls(feature, nodes.threshold.copy(), children, gaps, step, gain)

    def __call__(self, features: Array) -> Array:
        """Return its step at each row."""
        rows, node = np.arange(len(features)), np.zeros(len(features), int)
        while (self.children[0, node] != node).any():
            values = features[rows, self.feature[node]]
            right = np.where(np.isnan(values), self.gap_goes_right[node], values > self.cut[node])
            node = self.children[right.astype(int), node]
        return self.step[node]
