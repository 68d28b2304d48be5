"""The questions whose rows together make up one span of time."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skextreme._base.typing import Array
from skextreme._questions.intervals.question import (
    AboutALevel,
    IntensityLimits,
    Question,
    ReturnLevel,
    Span,
    intensity_gradient,
    yearly_counts,
)


@dataclass(frozen=True)
class LogCount(AboutALevel):
    """The log of the expected number of exceedances, over a span, of the level in the setting.

    With `blocks`, it counts the blocks that exceed; without, it sums the yearly intensity.
    """

    duration: Array
    blocks: bool
    pointwise: ClassVar[bool] = False

    def log_count(self, predictors: Array, level: Array) -> Array:
        """Return that over the span."""
        log_intensity = self.scheme.log_intensity(level[..., None], predictors)
        counts, _ = yearly_counts(self.scheme, log_intensity, self.blocks)
        return np.log((self.duration * counts).sum(axis=-1))

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the log count."""
        return self.log_count(predictors, setting)

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        log_intensity = self.scheme.log_intensity(setting[..., None], predictors)
        counts, slopes = yearly_counts(self.scheme, log_intensity, self.blocks)
        weight = self.duration * slopes / (self.duration * counts).sum(axis=-1, keepdims=True)
        return intensity_gradient(self.scheme, log_intensity, predictors, weight)

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the mean over the span."""
        return value - np.log(self.duration.sum())

    def limits_from(self, intensity_limits: IntensityLimits) -> Array | None:
        """Return a year's counts, times the span."""
        return self._steady_log_count(intensity_limits(self.settings))

    def levels_at(self, log_intensities: Array) -> Question:
        """Return that of the span's levels."""
        log_counts = self._steady_log_count(log_intensities)
        return HorizonLevel(self.scheme, log_counts, self.duration, self.blocks)

    def _steady_log_count(self, log_intensity: Array) -> Array:
        counts, _ = yearly_counts(self.scheme, log_intensity, self.blocks)
        return np.log(self.duration.sum() * counts)


class HorizonLevel(LogCount):
    """The level whose log count over a span is the setting."""

    logged: ClassVar[bool] = False
    is_level: ClassVar[bool] = True

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> None:
        """Return nothing: a level is always inside."""

    def _steady_log_intensity(self, setting: Array) -> Array:
        """Return the log yearly intensity that, held throughout the span, gives the count."""
        yearly, per_year = np.exp(setting) / self.duration.sum(), self.scheme.blocks_per_year
        return np.log(-per_year * np.log1p(-yearly / per_year) if self.blocks else yearly)

    def limits_from(self, intensity_limits: IntensityLimits) -> None:
        """Return nothing: a level is no sum."""

    def in_steady_climate(self) -> Question:
        """Return the return level that it then is."""
        return ReturnLevel(self.scheme, self._steady_log_intensity(self.settings))

    def value(self, predictors: Array, setting: Array) -> Array:
        """Solve for the level, by false position between the rows' own levels."""
        own_levels = self.scheme.level(self._steady_log_intensity(setting[..., None]), predictors)
        low, high = own_levels.min(axis=-1), own_levels.max(axis=-1)

        def miss(level: Array) -> Array:
            return np.clip(self.log_count(predictors, level) - setting, -30, 30)

        miss_low, miss_high = miss(low), miss(high)
        level, last = low, np.zeros(low.shape, bool)
        for _ in range(100):
            share = np.nan_to_num(miss_low / (miss_low - miss_high), nan=0.5).clip(0, 1)
            level = low + share * (high - low)
            missed = miss(level)
            open_ = (np.abs(missed) > 1e-12) & (high - low > 1e-14 * np.abs(level))
            if not open_.any():
                break
            below = missed > 0
            # The Illinois rule: halving the end that stays put keeps convergence fast.
            stale = np.where(below == last, 0.5, 1.0)
            low, miss_low = np.where(below, level, low), np.where(below, missed, stale * miss_low)
            high = np.where(below, high, level)
            miss_high = np.where(below, stale * miss_high, missed)
            last = below
        return level

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Differentiate implicitly: raising the level is lowering every location."""
        gradient = super().gradient(predictors, value, setting)
        slope = self.scheme.family.level_slope(value[..., None])
        return slope * gradient / gradient[0].sum(axis=-1, keepdims=True)

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the mean over the span."""
        return self.settings - np.log(self.duration.sum())
