"""One fit, and the rows that it is asked about. A question is written for one of these."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.fit import Fit
from skextreme._model.predictions import check_levels_above_zero, floored, inside_threshold
from skextreme._model.schemes.scheme import Scheme
from skextreme._model.target import Target
from skextreme._questions.intervals.answer import answer
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import SIDES, IntervalOptions, read_options
from skextreme._questions.intervals.question import Question
from skextreme._record.covariates import Covariates


@dataclass(frozen=True)
class Part:
    """A fit, with X as that fit reads it. Its `scheme` and `target` are its own too."""

    fit: Fit
    #: The series that the fit holds, among all the model's.
    series: Array
    rows: Covariates
    #: What lies between the user's y and the fit's.
    target: Target
    options: IntervalOptions
    #: The climate to compare the rows with, if any.
    reference: Covariates | None = None

    @property
    def scheme(self) -> Scheme:
        """The fit's."""
        return self.fit.scheme

    def ask(self, question: Question) -> Estimate:
        """Answer on the fit's own scale, where the upper tail is the extreme one."""
        estimate = answer(self.fit, self.rows, question, self.options)
        # An unbounded limit has a warning of its own, with the same remedy.
        if question.is_level and (estimate.limits is None or np.isfinite(estimate.limits).all()):
            log_intensities = question.log_intensity(np.empty(0), estimate.value)
            self.fit.check_levels(estimate.value, log_intensities)
        return estimate

    def without_limits(self) -> "Part":
        """Return the part that gives plain estimates."""
        return replace(self, options=read_options(None, "auto"))

    def two_climates(self, row: int = 0) -> "Part":
        """Return the part whose rows are the reference's climate, and then one row's."""
        assert self.reference is not None
        pair = [self.reference.by_series[:, row % len(self.reference)], self.rows.by_series[:, row]]
        both = np.stack(np.broadcast_arrays(*pair), axis=1)
        own = both if len(both) > 1 else None
        return replace(self, rows=replace(self.rows, values=both[0], timeline=None, own=own))

    def to_model(self, levels: Array) -> Array:
        """Return the user's levels as the fit sees them. No value lies under a floor."""
        levels = self.target.to_model(levels)
        if self.fit.floor is not None:
            levels = np.where(levels < self.fit.floor, -np.inf, levels)
        return self.scheme.sign * levels

    def about(self, estimate: Estimate, levels: Array) -> Estimate:
        """Note which levels an estimate concerns, so that they are held against the threshold."""
        return replace(estimate, inside_threshold=inside_threshold(self.fit, self.rows, levels))

    def in_user_sign(self, estimate: Estimate) -> Estimate:
        """Undo the mirroring of a lower tail."""
        return estimate if self.scheme.sign > 0 else estimate.negated()

    def as_levels(self, estimate: Estimate) -> Estimate:
        """Check the fit's levels, and return them in the user's sign and units."""
        if not self.target:
            check_levels_above_zero(self.fit, estimate.value)
        estimate = self.in_user_sign(self.about(estimate, estimate.value))
        estimate = estimate.transformed(partial(floored, self.fit), 1.0)
        return self._through_target(estimate) if self.target else estimate

    def _through_target(self, estimate: Estimate) -> Estimate:
        target, levels = self.target, estimate.value
        if (np.isfinite(levels) & ~target.reaches(levels)).any():
            raise ValueError(
                "A level lies beyond what the target's transformer can invert, as with a "
                "QuantileTransformer past the data. Use one without bounds, such as the logarithm."
            )
        if (limits := estimate.limits) is not None:
            usable = target.reaches(limits) | np.isinf(limits)
            estimate = replace(estimate, limits=np.where(usable, limits, np.nan))
        slope = target.slope(levels)
        estimate = estimate.transformed(target.to_user, slope, falling=slope < 0)
        if (limits := estimate.limits) is None:
            return estimate
        return replace(estimate, limits=np.where(np.isnan(limits), SIDES * np.inf, limits))
