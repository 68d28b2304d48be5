"""The quantities that intervals are wanted for, each with its gradient.

A question maps predictors (4, ..., row) and a setting (...) to a value (...). A pointwise
question sees one row at a time; the others see all the rows of X, as one span of time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from skextreme._base.typing import Array, Self
from skextreme._model.schemes.scheme import Scheme
from skextreme._model.target import Target
from skextreme.distributions._link import Link
from skextreme.distributions._predictors import LOG_RATE, LOG_SCALE, PARAMETERS, SHAPE

#: The log yearly intensities of two far levels: clear of both end points, or as good as at them.
Span = tuple[float, float]
WELL_INSIDE, END_POINTS = (-10.0, 5.0), (-300.0, 300.0)
#: Levels (series, row, level), or what broadcasts to that -> both limits of their log intensities.
IntensityLimits = Callable[[Array], Array]


@dataclass(frozen=True)
class Question(ABC):
    """A function of the predictors, asked at each of several `settings`.

    They are (setting,), or (series or 1, row or 1, setting) where each has its own.
    """

    scheme: Scheme
    settings: Array
    #: Whether a predictive answer averages the chance of any exceedance, and not their number.
    #: By default it does so for block models.
    at_least_once: bool | None = field(default=None, kw_only=True)
    pointwise: ClassVar[bool] = True
    #: Whether the value is a level, and the setting the log of a count.
    is_level: ClassVar[bool] = False
    #: Whether the value is itself a mean, which a predictive answer averages as it is.
    is_mean: ClassVar[bool] = False
    #: Whether a draw in which the value is undefined is left out. Otherwise it could be anything,
    #: and counts against both limits.
    skips_undefined: ClassVar[bool] = False

    @property
    def logged(self) -> bool:
        """Whether the value is the logarithm of what the user asked for."""
        return False

    @abstractmethod
    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the quantity."""

    @abstractmethod
    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives, as (4, ..., row)."""

    @abstractmethod
    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the log yearly intensity of the level concerned: how far into the tail it is."""

    def value_and_gradient(self, predictors: Array, setting: Array) -> tuple[Array, Array]:
        """Return the quantity and its derivatives."""
        value = self.value(predictors, setting)
        return value, self.gradient(predictors, setting, value)

    def log_count(self, predictors: Array, level: Array) -> Array:
        """Return the log of the exceedances that a level expects: in a year, unless over a span."""
        return self.scheme.log_intensity(level, predictors[..., 0])

    def part(self, series: Array | slice = slice(None), rows: Array | slice = slice(None)) -> Self:
        """Return the question for some series and rows."""
        settings = self.settings
        if settings.ndim == 1:
            return self
        settings = settings[series] if len(settings) > 1 else settings
        return replace(self, settings=settings[:, rows] if settings.shape[1] > 1 else settings)

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Return a gradient that brings a level back into the span, if one is asked of."""
        return None

    def uphill(self, predictors: Array, setting: Array) -> Array:
        """Return the gradient. Beyond an end point there is none, and a far level's stands in."""
        value, gradient = self.value_and_gradient(predictors, setting)
        inward = self.toward_support(predictors, setting, WELL_INSIDE)
        if inward is None:
            return gradient
        usable: Any = np.isfinite(gradient).all(axis=(0, -1)) & gradient.any(axis=(0, -1))
        return np.where(usable[..., None], gradient, np.where(value > 0, -1, 1)[..., None] * inward)

    def in_steady_climate(self) -> "Question":
        """Return the same question at its simplest, where every row has the same law."""
        return self

    def limits_from(self, intensity_limits: IntensityLimits) -> Array | None:
        """Return the limits of a sum of exceedances, from those of its levels' intensities."""
        return None

    def levels_at(self, log_intensities: Array) -> "Question":
        """Return the question of the levels whose band gives those intensities' limits."""
        return ReturnLevel(self.scheme, log_intensities)

    def grouped(self, per_row: Array, axis: int = -1) -> Array:
        """Split a row axis into (group, setting, row of the group)."""
        axis %= per_row.ndim
        n_rows = per_row.shape[axis]
        split = (n_rows, 1, 1) if self.pointwise else (1, 1, n_rows)
        return per_row.reshape(*per_row.shape[:axis], *split, *per_row.shape[axis + 1 :])


class ReturnLevel(Question):
    """The level whose log yearly intensity is the setting."""

    is_level: ClassVar[bool] = True

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the level."""
        return self.scheme.level(setting, predictors[..., 0])

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        return self.scheme.level_gradient(setting[..., None], predictors)

    def value_and_gradient(self, predictors: Array, setting: Array) -> tuple[Array, Array]:
        """Return both, for the price of one quantile."""
        level, gradient = self.scheme.level_with_gradient(setting[..., None], predictors)
        return level[..., 0], gradient

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the setting."""
        return self.settings


@dataclass(frozen=True)
class Parameter(Question):
    """One predictor. If it must be positive, its intervals come from its logarithm."""

    index: int

    @property
    def _takes_log(self) -> bool:
        return PARAMETERS[self.index] in self.scheme.family.positive

    @property
    def logged(self) -> bool:
        """Whether the value is the logarithm of the parameter."""
        return self.index in (LOG_SCALE, LOG_RATE) or self._takes_log

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the predictor."""
        own = predictors[self.index, ..., 0]
        return np.log(np.maximum(own, 0)) if self._takes_log else own

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        gradient = np.zeros(predictors.shape)
        gradient[self.index] = 1 / predictors[self.index] if self._takes_log else 1.0
        return gradient

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Place a parameter at the tail's far end, unless it is tied to one threshold."""
        tied = self.scheme.location_is_threshold and self.index != SHAPE
        return np.array(np.inf if tied else -np.inf)


def intensity_gradient(
    scheme: Scheme, log_intensity: Array, predictors: Array, weight: Array
) -> Array:
    """Return `weight` times the log intensity's derivatives; zero outside the support."""
    gradient = scheme.level_gradient(log_intensity, predictors)
    gradient = weight * gradient / gradient[LOG_RATE]
    return np.where(np.isfinite(log_intensity) & (weight != 0), gradient, 0.0)


def yearly_counts(scheme: Scheme, log_intensity: Array, blocks: bool) -> tuple[Array, Array]:
    """Return a year's exceedances, or `blocks` with any, and the slope in the log intensity."""
    intensity, per_year = np.exp(log_intensity), scheme.blocks_per_year
    if not blocks:
        return intensity, intensity
    counts = -per_year * np.expm1(-intensity / per_year)
    return counts, np.nan_to_num(intensity * np.exp(-intensity / per_year))


class _AboutALevel(Question):
    """A question whose setting is a level, which may lie beyond an end point."""

    logged: ClassVar[bool] = True

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Raise the far levels of the rows where it is too high, and likewise where too low."""
        log_intensity = self.scheme.log_intensity(setting[..., None], predictors)
        far = np.clip(log_intensity, *span)
        return np.sign(far - log_intensity) * self.scheme.level_gradient(far, predictors)


class LogIntensity(_AboutALevel):
    """The log yearly intensity of the level in the setting."""

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the log intensity."""
        return self.scheme.log_intensity(setting, predictors[..., 0])

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        return intensity_gradient(self.scheme, value[..., None], predictors, np.ones(1))

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the value."""
        return value

    def limits_from(self, intensity_limits: IntensityLimits) -> Array | None:
        """Return the level's own."""
        return intensity_limits(self.settings)


@dataclass(frozen=True)
class LogCount(_AboutALevel):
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


class LogProbabilityRatio(_AboutALevel):
    """The log of the second row's yearly chance of the level in the setting, over the first's."""

    pointwise: ClassVar[bool] = False
    # A model in which the level cannot occur in either climate favours neither.
    skips_undefined: ClassVar[bool] = True

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the log ratio."""
        intensity = np.exp(self.scheme.log_intensity(setting[..., None], predictors))
        log_chance = np.log(-np.expm1(-intensity))
        return log_chance[..., 1] - log_chance[..., 0]

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        log_intensity = self.scheme.log_intensity(setting[..., None], predictors)
        intensity = np.exp(log_intensity)
        weight = np.array([-1.0, 1.0]) * intensity / np.expm1(intensity)
        return intensity_gradient(self.scheme, log_intensity, predictors, weight)

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return that in the climate where the level is commoner."""
        return self.scheme.log_intensity(self.settings[..., None], predictors).max(axis=-1)


class LogRatioAtPeriod(Question):
    """The same for the level whose log yearly intensity, in the second row, is the setting."""

    pointwise: ClassVar[bool] = False
    logged: ClassVar[bool] = True

    def _in_first_row(self, predictors: Array, setting: Array) -> Array:
        level = self.scheme.level(setting, predictors[..., 1])
        return self.scheme.log_intensity(level, predictors[..., 0])

    def _of(self, log_intensity: Array, setting: Array) -> tuple[Array, Array]:
        """Return the quantity, and its derivative in the first row's log intensity."""
        intensity = np.exp(log_intensity)
        value = np.log(-np.expm1(-np.exp(setting))) - np.log(-np.expm1(-intensity))
        return value, -intensity / np.expm1(intensity)

    def _gap_gradient(self, predictors: Array, setting: Array, log_intensity: Array) -> Array:
        """Return the derivatives of the first row's level at an intensity, less the second's."""
        both = np.stack(np.broadcast_arrays(log_intensity, setting), axis=-1)
        return np.array([1.0, -1.0]) * self.scheme.level_gradient(both, predictors)

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the quantity."""
        return self._of(self._in_first_row(predictors, setting), setting)[0]

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives, in which the level moves with the model."""
        log_intensity = self._in_first_row(predictors, setting)
        gap = self._gap_gradient(predictors, setting, log_intensity)
        gradient = self._of(log_intensity, setting)[1][..., None] * gap / gap[LOG_RATE, ..., :1]
        return np.where(np.isfinite(log_intensity)[..., None], gradient, 0.0)

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Move the first row's far levels towards the event."""
        log_intensity = self._in_first_row(predictors, setting)
        far = np.clip(log_intensity, *span)
        return np.sign(far - log_intensity)[..., None] * self._gap_gradient(
            predictors, setting, far
        )

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the setting."""
        return self.settings


class LogIntensityAtPeriod(LogRatioAtPeriod):
    """That level's log yearly intensity in the first row."""

    def _of(self, log_intensity: Array, setting: Array) -> tuple[Array, Array]:
        return log_intensity, np.ones(log_intensity.shape)


@dataclass(frozen=True)
class LevelChange(Question):
    """The second row's level less the first's, in the user's units; the setting is as a level's."""

    relative: bool
    target: Target
    floor: float | None = None
    pointwise: ClassVar[bool] = False

    def _levels(self, predictors: Array, setting: Array) -> tuple[Array, Array]:
        """Return both rows' levels, and their derivatives in the fit's own levels."""
        target, sign = self.target, self.scheme.sign
        own = sign * self.scheme.level(setting[..., None], predictors)
        kept = own if self.floor is None else np.maximum(own, self.floor)
        return target.to_user(kept), np.where(kept > own, 0, sign * target.slope(kept))

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the change."""
        before, after = np.moveaxis(self._levels(predictors, setting)[0], -1, 0)
        return np.where(before > 0, after / before - 1, np.nan) if self.relative else after - before

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        levels, slopes = self._levels(predictors, setting)
        weight = np.array([-1.0, 1.0]) * slopes
        if self.relative:
            weight = weight * levels[..., ::-1] / levels[..., :1] ** 2
        return weight * self.scheme.level_gradient(setting[..., None], predictors)

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the setting."""
        return self.settings


@dataclass(frozen=True)
class Linked(Question):
    """Another question, as a function of the predictors that a link turns into its own."""

    inner: Question
    link: Link

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return its value."""
        return self.inner.value(self.link(predictors), setting)

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        gradient = self.inner.gradient(self.link(predictors), setting, value)
        return self.link.pull_back(predictors, gradient)

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return its log intensity."""
        return self.inner.log_intensity(self.link(predictors), value)

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Return its way back inside."""
        inward = self.inner.toward_support(self.link(predictors), setting, span)
        return None if inward is None else self.link.pull_back(predictors, inward)
