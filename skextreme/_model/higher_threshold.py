"""The fit that checks an automatic threshold: the same model, on the highest peaks alone."""

import numpy as np

from skextreme._model.sample import Sample
from skextreme._model.threshold import Threshold
from skextreme._record.threshold_search import FEWEST_DISTINCT, level_with_count

# A third of the peaks is little more than one a year, where annual maxima would be as good.
_HIGHEST_SHARE = 1 / 3
# On fewer, the check's own noise would swamp the interval.
_FEWEST_PEAKS = 40


def highest_peaks(sample: Sample, threshold: Threshold | None) -> tuple[Sample, Threshold] | None:
    """Return those peaks and their threshold, or None if the threshold was given."""
    if threshold is None or not threshold.chosen:
        return None
    assert threshold.levels is not None
    levels = np.array(np.broadcast_to(threshold.levels, (len(sample), 1)))
    weights = np.broadcast_to(sample.weights(), sample.values.shape)
    for level, values, weight in zip(levels, sample.values, weights):
        ordered = np.sort(
            np.repeat(values, np.where(weight > 0, weight.round().clip(1), 0).astype(int))
        )
        count = max(int(_HIGHEST_SHARE * len(ordered)), _FEWEST_PEAKS)
        distinct = np.unique(ordered)
        if count < len(ordered) and len(distinct) > FEWEST_DISTINCT:
            highest = (distinct[-FEWEST_DISTINCT] + distinct[-FEWEST_DISTINCT - 1]) / 2
            level[0] = min(level_with_count(ordered, count) or level[0], highest)
    if sample.rounding is not None:
        levels = sample.rounding.boundary(levels)
    return sample.above(levels), Threshold(levels)
