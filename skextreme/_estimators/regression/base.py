"""What the penalised-likelihood regressors share: options, attributes and the summary."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skextreme._base.options import check_choice, check_coefficients
from skextreme._base.table import Summary
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import Finding
from skextreme._estimators.nested_terms import HasTerms
from skextreme._estimators.regression.fit import RegressionFit
from skextreme._estimators.regression.layout import Layout
from skextreme._estimators.regression.model import Model
from skextreme._estimators.regressor import LikelihoodRegressor
from skextreme._model.fit_set import FitSet
from skextreme._numerics.priors import Prior, read_prior
from skextreme._record.covariates import Covariates
from skextreme._record.record import Record
from skextreme.distributions._family import Family
from skextreme.distributions._predictors import (
    LOCATION,
    LOG_MULTIPLIER,
    LOG_RATE,
    LOG_SCALE,
    PARAMETERS,
    SHAPE,
)

# Stands for infinity: the penalised coefficients are zero to rounding.
_LARGEST_SMOOTHING = 1e15
_OF_THE_LAW = (LOCATION, LOG_SCALE, SHAPE, LOG_MULTIPLIER)


def _read_smoothing(smoothing: Any, layout: Layout) -> Any:
    if isinstance(smoothing, str):
        return check_choice(smoothing, "smoothing, if not numbers,", ("auto", "cv"))
    values = np.atleast_1d(np.asarray(smoothing, dtype=float))
    if values.ndim != 1 or not (values >= 0).all():
        raise ValueError(f"smoothing must be 'auto', 'cv' or numbers from 0 up; got {smoothing!r}.")
    if layout.penalty_names and len(values) not in (1, len(layout.penalty_names)):
        raise ValueError(
            f"smoothing has {len(values)} numbers. Give one for all penalties, or one for each "
            f"of {layout.penalty_names}."
        )
    return np.resize(np.minimum(values, _LARGEST_SMOOTHING), len(layout.penalty_names))


class PenalisedRegressor(LikelihoodRegressor, HasTerms):
    """A regressor whose parameters are sums of terms."""

    _family: ClassVar[Family]
    _methods: ClassVar[tuple[str, ...]] = ("mle", "marginal", "lmoments")
    _fit: RegressionFit
    method: str
    shape_prior: Any
    smoothing: Any

    def _get_family(self) -> Family:
        return self._family

    def _read_options(self, layout: Layout) -> tuple[str, Prior | None, Any]:
        """Check `method`, `shape_prior` and `smoothing` against the terms."""
        prior = read_prior(self.shape_prior)
        if not layout.designs.keys() - {LOG_RATE}:
            raise ValueError("Every parameter is fixed, so there is nothing to fit.")
        if prior is not None and SHAPE in layout.fixed:
            raise ValueError("shape_prior has no effect on a fixed shape: drop one of the two.")
        if check_choice(self.method, "method", self._methods) != "mle":
            check_coefficients(layout.size)
        if self.method == "lmoments":
            constant = all(
                layout.is_constant(index) for index in (LOG_SCALE, SHAPE, LOG_RATE, LOG_MULTIPLIER)
            )
            if not constant or LOG_SCALE in layout.fixed or layout.penalty_names or prior:
                raise ValueError(
                    "method='lmoments' fits a constant scale, rate and shape (or a fixed shape) "
                    "and an unpenalised location, with no shape_prior or multiplier. "
                    "Use method='mle'."
                )
            if layout.fixed.get(SHAPE, 0) >= (highest := self._get_family().highest_lmoment_shape):
                raise ValueError(f"L-moments do not exist for a shape of {highest:g} or more.")
        return self.method, prior, _read_smoothing(self.smoothing, layout)

    def _refuse_lmoments_for_location(self, layout: Layout, allow_terms: bool) -> None:
        usable = LOCATION in layout.designs and (allow_terms or layout.is_constant(LOCATION))
        if self.method == "lmoments" and not usable:
            raise ValueError("method='lmoments' cannot fit this location. Use method='mle'.")

    def _report(self, indices: Any) -> tuple[list[str], Array, Array]:
        """Return the names, values and Jacobian of some predictors' coefficients."""
        to_user, coef = self._fit.coefficients(0, indices), self._fit.solution.coef[0]
        return to_user.names, to_user(coef), to_user.jacobian(coef)

    def _covariance(self, indices: Any) -> Array:
        check_is_fitted(self)
        root = self._report(indices)[2] @ self._fit.coefficient_root()[0]
        return root @ root.T if self.converged_ else np.full((len(root), len(root)), np.inf)

    @property
    def covariance_(self) -> Array:
        """The covariance of `coef_`, in the user's units; infinite if the fit did not converge."""
        return self._covariance(_OF_THE_LAW)

    def _adopt(self, fit: RegressionFit) -> None:
        """Set the fitted attributes from the fit of one series."""
        self._store(fit)
        layout, solution = fit.layout, fit.solution
        self.coef_names_, self.coef_, _ = self._report(_OF_THE_LAW)
        self.smoothing_ = solution.smoothing[0]
        self.n_iter_ = int(solution.n_iter[0])
        # A constant rate is not counted, as its likelihood is not.
        self.edf_ = float(fit.errors.degrees_of_freedom().sum() - (LOG_RATE in layout.designs))
        self.log_likelihood_ = float(fit.log_likelihood[0])
        count = fit.sample.weights()[0, :: fit.sample.order].sum()
        freedom = self.edf_
        if fit.groups is not None and self.converged_ and not fit.by_moments:
            freedom, count = float(fit.errors.dependent_freedom()[0]), fit.group_counts()[0]
        self.aic_ = 2 * freedom - 2 * self.log_likelihood_
        self.bic_ = float(np.log(count) * freedom - 2 * self.log_likelihood_)

    @abstractmethod
    def _fit_set(self, record: Record) -> FitSet:
        """Fit every series. One that fails stops no other."""

    def _model_for(self, covariates: Covariates) -> Model:
        """Read the terms, for series that `_can_stack`."""
        raise TypeError(f"{type(self).__name__} fits one series at a time.")

    def _can_stack(self, record: Record) -> bool:
        """Check the settings against a batch's rows, and tell whether `_fit_set` can take many."""
        return False

    def _as_scored(self, y: Array) -> Array:
        """Return held-out values or bounds as the likelihood takes them."""
        return y

    def _fit_record(self, record: Record) -> None:
        fits = self._fit_set(record)
        fits.report_alone()
        self._adopt(fits.members[0][0])

    def _with_fit(
        self, fit: RegressionFit, findings: list[Finding], columns: dict[str, Any]
    ) -> Self:
        """Return a fitted copy, given one series' fit and scikit-learn's notes on X's columns."""
        if fit.training.own is not None:
            # Its coefficients were for covariates moved onto another series' scale.
            model = self._model_for(replace(fit.training, values=fit.training.own[0], own=None))
            fit = RegressionFit(replace(model, threshold=fit.model.threshold), fit.sample)
        fitted = clone(self)
        vars(fitted).update(columns, _findings=tuple(findings))
        fitted._adopt(fit)
        return fitted

    def summary(self) -> Summary:
        """Return a printable account of the fit, with the unpenalised coefficients as a table.

        Returns
        -------
        Summary
            Text, with its numbers in `facts` and `to_frame`.
        """
        check_is_fitted(self)
        fit, layout = self._fit, self._fit.layout
        facts = self._facts() | self._rounding_facts() | {"tail": fit.scheme.tail}
        facts |= {"method": fit.model.method, "converged": self.converged_}
        if self.shape_prior is not None:
            facts["shape prior"] = self.shape_prior
        for index in sorted(layout.fixed.keys() & set(fit.scheme.parameters.values())):
            name = PARAMETERS[index]
            facts[name] = f"fixed at {getattr(self, name):g}"
        how = f" ({self.smoothing})" if isinstance(self.smoothing, str) else ""
        for name, value, diagonal in zip(layout.penalty_names, self.smoothing_, layout.penalties):
            freedom = fit.errors.degrees_of_freedom()[0, diagonal > 0].sum()
            facts[name] = f"smoothing {value:.4g}{how}, {freedom:.2f} edf of curvature"
        facts |= {"log likelihood": self.log_likelihood_, "edf": self.edf_}
        facts |= {"AIC": self.aic_, "BIC": self.bic_}
        names, values, jacobian = self._report(None)
        errors = (
            np.sqrt(fit.variances(jacobian)[0]) if self.converged_ else np.full(len(names), np.inf)
        )
        shown = abs(fit.coefficients(0).matrix) @ ~layout.penalties.any(axis=0) > 0
        table = {"coefficient": np.array(names), "estimate": values, "std_error": errors}
        return Summary.of(type(self).__name__, facts, {k: v[shown] for k, v in table.items()})
