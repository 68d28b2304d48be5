"""The thresholds under which a record's years would have gone unmeasured.

A year known only to lie below a level shows its threshold. A measured year shows only that its own
was lower. So their law is Kaplan and Meier's estimate, with the roles of value and threshold
swapped (Davison and Hinkley 1997, section 3.5). Mirror the bounds for a gauge that tops out.
"""

from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array


class Perception(NamedTuple):
    """Falling thresholds, and for each the chance that a year with no higher one has it."""

    thresholds: Array
    hazards: Array

    @classmethod
    def of(cls, lower: Array, upper: Array, weight: Array) -> "Perception":
        """Estimate them from one series' bounds."""
        unseen = np.isinf(lower) & np.isfinite(upper) & (weight > 0)
        thresholds, index = np.unique(upper[unseen], return_inverse=True)
        counts = np.bincount(index, weight[unseen], len(thresholds))
        order = np.argsort(upper[~unseen])
        totals = np.r_[0, np.cumsum(weight[~unseen][order])]
        measured = totals[np.searchsorted(upper[~unseen][order], thresholds)]
        return cls(thresholds[::-1], (counts / (np.cumsum(counts) + measured))[::-1])

    @property
    def shares(self) -> Array:
        """The share of all the years that had each threshold."""
        return self.hazards * np.r_[1, np.cumprod(1 - self.hazards)][:-1]

    def draw(self, lower: Array, upper: Array, size: int, rng: np.random.Generator) -> Array:
        """Return (size, row) thresholds that agree with what was recorded; -inf is none."""
        spent = np.r_[0, np.cumsum(-np.log1p(-self.hazards.clip(max=1 - 1e-15)))]
        first = np.searchsorted(-self.thresholds, -upper)
        reached = spent[first] + rng.standard_exponential((size, len(upper)))
        drawn = np.r_[self.thresholds, -np.inf][np.searchsorted(spent, reached) - 1]
        return np.where(np.isinf(lower) & np.isfinite(upper), upper, drawn)
