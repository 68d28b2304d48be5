"""The questions that compare the second of two rows with the first."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.target import Target
from skextreme._questions.intervals.question import AboutALevel, Question, Span, intensity_gradient
from skextreme.distributions._predictors import LOG_RATE


class LogProbabilityRatio(AboutALevel):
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
