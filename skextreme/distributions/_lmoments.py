"""Sample L-moments (Hosking 1990), with weights as repeats."""

import numpy as np

from skextreme._base.typing import Array


def lmoments(values: Array, weight: Array | None) -> tuple[Array, Array, Array]:
    """Return the first three L-moments of each row, and its lowest and highest live value."""
    if weight is None:
        ordered, counts = np.sort(values, axis=1), np.arange(values.shape[1] + 1.0)[None]
        lowest, highest = ordered[:, 0], ordered[:, -1]
    else:
        # Rows that do not count go last, where they add nothing.
        keys = np.where(weight > 0, values, np.inf)
        if ((weight == 0) | (weight == 1)).all():
            ordered = np.sort(keys, axis=1)
            counts = np.minimum(np.arange(values.shape[1] + 1.0), weight.sum(axis=1, keepdims=True))
        else:
            order = np.argsort(keys, axis=1)
            ordered = np.take_along_axis(keys, order, axis=1)
            counts = np.cumsum(np.take_along_axis(weight, order, axis=1), axis=1)
            counts = np.c_[np.zeros(len(counts)), counts]
        lowest = ordered[:, 0]
        ordered = np.where(np.isinf(ordered), lowest[:, None], ordered)
        highest = ordered.max(axis=1)
    total = counts[:, -1:]
    # Probability-weighted moments: the chance that a value is the largest of 1, 2 or 3 drawn.
    chances, means = np.ones_like(counts), []
    for k in range(3):
        chances = chances * (counts - k) / (total - k)
        steps = np.diff(chances, axis=1)
        means.append(
            ordered @ steps[0] if len(steps) == 1 else np.einsum("sn,sn->s", ordered, steps)
        )
    moments = np.array([means[0], means[1] - means[0], 2 * means[2] - 3 * means[1] + means[0]])
    return moments, lowest, highest
