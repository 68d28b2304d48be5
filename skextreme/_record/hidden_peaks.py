"""Peaks that are peaks only because a gap hides the top of their cluster, or cuts it in two."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._record.ordered_series import OrderedSeries

# Under this share of such peaks, the correction would be mostly noise.
_NEGLIGIBLE = 0.03
_N_SHIFTS, _MOST_FALSE = 12, 0.75


def chance_of_true_peaks(
    series: OrderedSeries, threshold: Array, run_length: int, peaks: Array
) -> Array | None:
    """Return the chance that each peak would be one in the whole series; None if all would.

    Every true peak is seen as often as any other row, so these weights make up for scattered gaps.
    They are measured by laying the same gaps over the series again, further on, and counting the
    peaks that this makes. The higher a peak is, the less likely it is to be false.
    """
    positions = series.positions
    exceeding = series.take(np.flatnonzero(series.values > threshold))

    def watched(wanted: Array) -> Array:
        found = positions[np.searchsorted(positions, wanted).clip(max=len(positions) - 1)]
        return (found == wanted) | (wanted > positions[-1])

    if 1 - watched(exceeding.positions + 1).mean() < _NEGLIGIBLE:
        return None
    heights = np.broadcast_to(series.values - threshold, len(positions))
    ordered, ranks, false = np.sort(heights[peaks]), [], []
    own_heights = heights[series.values > threshold]
    for shift in (run_length + 7) * np.arange(1, _N_SHIFTS + 1):
        kept = np.flatnonzero(watched(exceeding.positions + shift))
        found = kept[exceeding.take(kept).peaks(-np.inf, run_length)]
        ranks.append(np.searchsorted(ordered, own_heights[found]) / len(peaks))
        false.append(~np.isin(exceeding.rows[found], series.rows[peaks]))
    rank, is_false = np.concatenate(ranks), np.concatenate(false)
    if not rank.size or is_false.mean() < _NEGLIGIBLE or not np.ptp(rank):
        return None
    line = np.polyfit(rank, is_false, 1)
    own_rank = np.searchsorted(ordered, heights[peaks]) / len(peaks)
    return 1 - np.polyval(line, own_rank).clip(0, _MOST_FALSE)
