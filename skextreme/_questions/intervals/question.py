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

    def uphill(self, predictors: Array, setting: Array, value: Array, gradient: Array) -> Array:
        """Return the gradient. Beyond an end point there is none, and a far level's stands in."""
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


class AboutALevel(Question):
    """A question whose setting is a level, which may lie beyond an end point."""

    logged: ClassVar[bool] = True

    def toward_support(self, predictors: Array, setting: Array, span: Span) -> Array | None:
        """Raise the far levels of the rows where it is too high, and likewise where too low."""
        log_intensity = self.scheme.log_intensity(setting[..., None], predictors)
        far = np.clip(log_intensity, *span)
        return np.sign(far - log_intensity) * self.scheme.level_gradient(far, predictors)


class LogIntensity(AboutALevel):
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
