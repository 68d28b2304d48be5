"""A local-likelihood fit: its curves, with their errors."""

from functools import cached_property

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array, Self
from skextreme._estimators.local.curve_fit import CurveFit
from skextreme._estimators.local.errors import LocalErrors
from skextreme._model.fit import PROFILES, FitWithCovariance
from skextreme._model.profile_problem import ProfileProblem
from skextreme._record.covariates import Covariates

# With more, the level is nearly normal, and simulation is as good as the profile.
_MANY_EXTREMES = 2000


@stored_as(
    "local fit",
    "model",
    "scheme",
    "training",
    "sample",
    "peak_threshold",
    "curves",
    "undersmoothed_width",
)
class LocalFit(CurveFit, FitWithCovariance):
    """Intervals and the posterior are for one series at a time."""

    @property
    def default_method(self) -> str:
        """The r* profile where there is one; simulation is as good on a long record."""
        short = self.sample.counts()[0] <= _MANY_EXTREMES
        return "modified-profile" if short and self.can_profile else "simulation"

    @cached_property
    def _errors(self) -> LocalErrors:
        return LocalErrors(self)

    def profile_problem(self) -> ProfileProblem | None:
        """Return the likelihood of adding one polynomial to each curve."""
        return self._errors.profile_problem

    def covariance_factor(self, covariates: Covariates) -> Array:
        """Return (4, 1, row, source)."""
        if not self.converged[0]:
            return np.zeros((4, 1, len(covariates), 1))
        return self._errors.covariance_factor(covariates)

    def allowances(self, method: str) -> tuple[str, ...]:
        """Name the bias of the windows, which the profile always allows for."""
        bends = self.uses_covariates and np.isfinite(self.model.window.width)
        biased = (
            bends if method in (*PROFILES, "posterior") else self.undersmoothed_width is not None
        )
        return ("smoothing bias",) if biased and self.widened and method != "bootstrap" else ()

    def without_allowances(self) -> Self:
        """Leave the errors to be worked out anew."""
        plain = super().without_allowances()
        vars(plain).pop("_errors", None)
        return plain
