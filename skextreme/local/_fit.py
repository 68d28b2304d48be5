"""A local-likelihood model fitted to a batch of series."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from skextreme._input.covariates import Covariates
from skextreme._model.fit import Surface
from skextreme._model.law import LOCATION, LOG_RATE, LOG_SCALE, SHAPE, Law
from skextreme._model.records import Threshold
from skextreme._model.sample import Sample, weighted_mean
from skextreme._model.simulation import LikelihoodFit, reduced_residuals
from skextreme._smoothers.kernels import evaluate_curve
from skextreme._smoothers.rate import KernelRate
from skextreme._solver.likelihood import Likelihood, Predictor
from skextreme._solver.newton import Maxima, maximize
from skextreme._special import expand
from skextreme._typing import Array
from skextreme.local._bandwidth import candidate_widths, choose_width
from skextreme.local._profile import Curves, at_data, fit_curves, global_fit
from skextreme.local._sandwich import Sandwich
from skextreme.local._windows import LocalData, LocalFits, LocalModel, fit_points

_MANY_EXTREMES = 2000


class LocalFit(LikelihoodFit):
    """Curves through the sample; each new point gets a local fit of its own."""

    flexible = True
    curves: Curves
    _rival_width: float | None = None

    def __init__(
        self,
        model: LocalModel,
        law: Law,
        training: Covariates,
        sample: Sample,
        threshold: Threshold | None,
    ) -> None:
        self.model, self.law, self.training, self.sample = model, law, training, sample
        self._threshold, self.uses_covariates = threshold, bool(training.names)
        self.low, self.high = training.values.min(axis=0), training.values.max(axis=0)
        self._levels = None if threshold is None else sample.at_rows(threshold(training))
        with np.errstate(all="ignore"):
            y, self.centre, self.spread = model.family.standardise(
                sample.values, sample.weights(), self._levels
            )
            self.data = LocalData(self._points(training)[sample.rows], y, sample.weights())
            self._start = global_fit(model, self.data)

    def _points(self, covariates: Covariates) -> Array:
        # Without covariates, every row lies at one point.
        return covariates.values if self.uses_covariates else np.zeros((len(covariates), 1))

    def select_width(
        self, by_likelihood: bool, rule: str, widths: Array | None
    ) -> tuple[Array, Array]:
        """Choose the first series' bandwidth; return the candidates and their losses."""
        widths = candidate_widths(self.model, self.data) if widths is None else widths
        values, levels = self.law.sign * self.sample.values[0], self._levels

        def law_at_data(own: Array) -> Any:
            predictors = self.model.family.to_law(own[:, None], self.centre, self.spread, levels)[
                :, 0
            ]
            predictors[2] = np.maximum(predictors[2], -0.999)
            with_rate = np.r_[predictors, np.zeros_like(predictors[:1])]
            return self.law.distribution(with_rate, None if levels is None else predictors[0])

        with np.errstate(all="ignore"):
            best, losses = choose_width(
                self.model, self.data, self._start, law_at_data, values, by_likelihood, rule, widths
            )
        self.model = self.model.with_width(widths[best])
        diameter = np.linalg.norm(self.model.extent / self.model.window.units)
        # Windows any emptier than this would make the rival's own noise swamp the intervals.
        filled = (3 * self.model.window.mass / self.data.weight.sum()) ** (1 / len(self.low))
        rival = max(
            min(widths[np.argmin(losses)], widths[best] / 2, diameter / 4), filled * diameter
        )
        self._rival_width = rival if rival < widths[best] else None
        return widths, losses

    def solve(self) -> "LocalFit":
        """Fit at the model's bandwidth."""
        with np.errstate(all="ignore"):
            self.curves = fit_curves(self.model, self.data, self._start)
        self.converged = self.curves.converged
        return self

    @property
    def default_method(self) -> str:
        """The r* profile where there is one; simulation is as good on a long record."""
        short = self.sample.counts()[0] <= _MANY_EXTREMES
        return "modified-profile" if short and self.surface() is not None else "simulation"

    @cached_property
    def _overall(self) -> tuple[Likelihood, Maxima]:
        """The stationary fit of the standardised residuals."""
        family, weight = self.model.family, self.data.weight
        size, shape = len(family.parameters), weighted_mean(self.fitted()[SHAPE], weight)
        predictors = [Predictor(slice(k, k + 1)) for k in range(size)]
        rows = family.rows(expand(reduced_residuals(self).clip(-5, 25), shape), predictors, weight)
        likelihood = Likelihood([rows], None, [(size - 1, prior) for _, prior in self.model.priors])
        return likelihood, maximize(
            likelihood, np.c_[np.zeros((1, size - 1)), shape], step_limit=0.3
        )

    def surface(self) -> Surface | None:
        """Return the likelihood of moving the curves as wholes, which holds a level's skewness.

        The curves' local errors are added to its limits in quadrature.
        """
        if self.law.family not in ("gev", "gpd") or not self.converged[0]:
            return None
        likelihood, found = self._overall
        size = found.coef.shape[1]

        def jacobian(covariates: Covariates) -> Array:
            moves = np.tile(np.eye(4, 3)[:, None, None, 3 - size :], (1, 1, len(covariates), 1))
            moves[LOCATION] *= np.exp(self.predictors(covariates)[LOG_SCALE])[..., None]
            return moves

        limits = np.array([np.inf, 1.5, 0.3][3 - size :])
        return (
            Surface(likelihood, found.coef, limits, jacobian, size - 1)
            if found.converged[0]
            else None
        )

    @cached_property
    def _rate(self) -> KernelRate:
        sample, points = self.sample, self._points(self.training)
        return KernelRate(
            self.model.window, points, sample.exposure()[0], sample.rows, sample.weights()
        )

    @property
    def log_likelihood(self) -> Array:
        """The log density of the extremes at the fitted curves."""
        predictors, weight = self.fitted(), self.sample.weights()
        with_rate = np.r_[np.nan_to_num(predictors), np.zeros_like(predictors[:1])]
        law = self.law.distribution(with_rate, None if self._levels is None else predictors[0])
        value = (
            np.where(weight > 0, law.logpdf(self.law.sign * self.sample.values), 0) * weight
        ).sum(axis=1)
        if self._levels is None:
            return value
        return value + self._rate.gain(self._points(self.training), self.sample.rows)

    def _inside(self, covariates: Covariates) -> tuple[Array, Array]:
        """Return the nearest points within the data's range, and the offsets from there."""
        points = self._points(covariates)
        inside = points.clip(self.low, self.high) if self.uses_covariates else points
        return inside, points - inside

    def local_fits(self, points: Array) -> LocalFits:
        """Fit every series at points within the data's range."""
        series = np.repeat(np.arange(len(self.sample)), len(points))
        points = np.tile(points, (len(self.sample), 1))
        start = self.curves.start_at(self.model, series, points)
        fits = LocalFits(
            start, self.curves.mass[series], np.full(len(series), np.inf), self.converged[series]
        )
        good = np.flatnonzero(fits.converged)
        with np.errstate(all="ignore"):
            found = fit_points(
                self.model, self.data, series[good], points[good], start[good], fits.mass[good]
            )
        fits.coef[good], fits.widths[good] = found.coef, found.widths
        return fits

    def _coefficients(self, points: Array) -> Array:
        return self.local_fits(points).coef.reshape(len(self.sample), len(points), -1)

    def widths(self, covariates: Covariates) -> Array:
        """Return the first series' half-width at each row, in the window's units."""
        window, n_data = self.model.window, self.data.y.size
        if np.isinf(window.width):
            return np.full(len(covariates), np.inf)
        inside = self._inside(covariates)[0]
        return evaluate_curve(
            lambda points: self.local_fits(points).widths, inside, window, n_data, 0
        )

    def predictors(self, covariates: Covariates) -> Array:
        """Return (4, series, row); beyond the data, the polynomial at the edge continues."""
        model, (inside, offsets) = self.model, self._inside(covariates)
        coef = evaluate_curve(self._coefficients, inside, model.window, self.data.y.size, 1)
        own = model.values(model.follow(coef, offsets))
        with np.errstate(all="ignore"):
            predictors = model.family.to_law(
                own, self.centre, self.spread, self.threshold(covariates)
            )
        rate = (
            np.log(self.law.blocks_per_year)
            if self._levels is None
            else self._rate.log_rate(inside)
        )
        return np.r_[predictors, np.broadcast_to(rate, predictors[:1].shape)]

    def _own_at_data(self) -> Array:
        return self.model.values(
            at_data(self.model, self.data, self.curves.anchors, self.curves.coef)
        )

    def fitted(self) -> Array:
        """Return the location, log scale and shape at the sample's own extremes."""
        with np.errstate(all="ignore"):
            return self.model.family.to_law(
                self._own_at_data(), self.centre, self.spread, self._levels
            )

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self.model, self.data, self._own_at_data()[:, 0], self.curves.mass[0])

    @cached_property
    def _rival(self) -> "LocalFit | None":
        """A rougher fit that the data do not rule out, when they chose the bandwidth."""
        if self._rival_width is None:
            return None
        model = self.model.with_width(self._rival_width)
        rival = LocalFit(model, self.law, self.training, self.sample, self._threshold).solve()
        return rival if rival.converged[0] else None

    def loadings(self, covariates: Covariates) -> Array:
        """Return (4, 1, row, source).

        Cross-validation trades variance for bias, which a sandwich does not see. So the
        difference from a rougher fit counts as one more source of error.
        """
        if not self.converged[0]:
            return np.zeros((4, 1, len(covariates), 1))
        family, (inside, offsets) = self.model.family, self._inside(covariates)
        law = (
            self.predictors(covariates)[:, 0]
            if family.name == "pareto"
            else np.empty((3, len(inside)))
        )
        own = np.einsum(
            "api,piq->apq",
            family.law_jacobian(law, self.spread[0, 0]),
            self._sandwich.loadings(inside, offsets),
        )
        rate = (
            np.zeros((len(inside), 0)) if self._levels is None else self._rate.loadings(inside)[0]
        )
        loadings = np.zeros((4, 1, len(inside), own.shape[2] + rate.shape[1]))
        loadings[:3, 0, :, : own.shape[2]], loadings[3, 0, :, own.shape[2] :] = own, rate
        if self._rival is None:
            return loadings
        bias = self._rival.predictors(covariates) - self.predictors(covariates)
        return np.concatenate([loadings, bias[..., None]], axis=3)

    def refit(self, sample: Sample) -> "LocalFit":
        """Fit other samples at the same bandwidth."""
        return LocalFit(self.model, self.law, self.training, sample, self._threshold).solve()

    def stationary(self) -> "LocalFit":
        """Fit the same sample with one window and no slopes."""
        model = replace(self.model.with_width(np.inf), degree=0)
        return LocalFit(model, self.law, self.training, self.sample, self._threshold).solve()

    def varying(self) -> set[int]:
        """Return the predictors that are fitted locally."""
        names = [
            name for name, local in zip(self.model.family.parameters, self.model.is_local) if local
        ]
        indices = {self.law.parameters[name] for name in names} | (
            {LOG_RATE} if self._threshold else set()
        )
        return indices if self.uses_covariates else set()

    def spans(self, covariates: Covariates) -> dict[str, Any]:
        """Return the curves that a local polynomial reproduces exactly."""
        constant, line = (
            np.ones((1, len(covariates))),
            np.c_[np.ones(len(covariates)), covariates.values].T,
        )
        names = {"location": "location", "scale": "log_scale", "shape": "shape"}
        spans: dict[str, Any] = {
            names[name]: line if local and self.model.degree else constant
            for name, local in zip(self.model.family.parameters, self.model.is_local)
        }
        return spans if self._levels is None else spans | {"log_rate": constant}

    def threshold(self, covariates: Covariates) -> Array | None:
        """Return the threshold of a threshold model."""
        return None if self._threshold is None else self._threshold(covariates)
