"""The curves of a local-likelihood model, fitted to a batch of series."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from skextreme._base.typing import Array, Self
from skextreme._estimators.local.bandwidth import candidate_widths, choose_width
from skextreme._estimators.local.curves import Curves, at_data, fit_curves, global_fit
from skextreme._estimators.local.windows import (
    LocalData,
    LocalFits,
    LocalModel,
    first_alone,
    fit_points,
)
from skextreme._model.fit import LikelihoodFit
from skextreme._model.peak_samples import highest_peaks
from skextreme._model.sample import Sample
from skextreme._model.schemes.scheme import Scheme
from skextreme._model.scoring import mean_logpdf
from skextreme._model.threshold import Threshold
from skextreme._numerics.kernels import evaluate_curve
from skextreme._numerics.priors import ShapeCeiling
from skextreme._numerics.rate import KernelRate
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import LOG_RATE
from skextreme.distributions._rounded import Cell

# The rougher fit's windows hold the larger of these multiples of the least weight. In a short
# record they may hold the smaller, since windows wider than this share of it miss its bends.
_FULL_WINDOWS, _BENDING_WIDTH = (3.4, 4.0), 0.45
# No shape up to this is held down. Beyond it the hold fades with the number of extremes.
_ORDINARY_SHAPE, _CEILING_BY_COUNT = 0.25, ((35, 60), (100.0, 0.0))


class CurveFit(LikelihoodFit):
    """Curves through the sample; each new point gets a local fit of its own."""

    flexible = True
    curves: Curves
    undersmoothed_width: float | None = None

    def __init__(
        self,
        model: LocalModel,
        scheme: Scheme,
        training: Covariates,
        sample: Sample,
        threshold: Threshold | None,
    ) -> None:
        self.model, self.scheme, self.training, self.sample = model, scheme, training, sample
        self.peak_threshold = threshold
        self._standardise()

    def _standardise(self) -> None:
        training, sample = self.training, self.sample
        self.uses_covariates = bool(training.names)
        self.low, self.high = training.values.min(axis=0), training.values.max(axis=0)
        levels = self.threshold(training)
        self._levels = None if levels is None else sample.at_rows(levels)
        with np.errstate(all="ignore"):
            y, self.centre, self.spread = self.model.family.standardise(
                sample.values, sample.weights(), self._levels
            )
        cell = self.scheme.cell(sample, self._levels, self.spread)
        cell = cell and Cell(cell.below + np.zeros(y.shape), cell.above + np.zeros(y.shape))
        self.data = LocalData(self.points(training)[sample.rows], y, sample.weights(), cell)

    def rebuild(self) -> None:
        """Standardise the stored sample again."""
        self._standardise()
        self.converged = self.curves.converged
        if np.array_equal(self.curves.anchors, self.data.points):
            self.curves = replace(self.curves, anchors=self.data.points)

    @cached_property
    def _start(self) -> Curves:
        return global_fit(self.model, self.data)

    def points(self, covariates: Covariates) -> Array:
        """Return the rows' points; without covariates, they all lie at one."""
        return covariates.values if self.uses_covariates else np.zeros((len(covariates), 1))

    def select_width(
        self, by_likelihood: bool, rule: str, widths: Array | None
    ) -> tuple[Array, Array]:
        """Choose the first series' bandwidth; return the candidates and their losses."""
        widths = candidate_widths(self.model, self.data) if widths is None else widths
        values, levels = self.scheme.sign * self.sample.values[0], self._levels

        def law_at_data(own: Array) -> Any:
            predictors = self.model.family.to_predictors(
                own[:, None], self.centre, self.spread, levels
            )[:, 0]
            predictors[2] = np.maximum(predictors[2], self.model.family.lowest_shape + 1e-3)
            with_rate = np.r_[predictors, np.zeros_like(predictors[:1])]
            return self.scheme.distribution(with_rate, None if levels is None else predictors[0])

        with np.errstate(all="ignore"):
            best, losses, self._start = choose_width(
                self.model,
                self.data,
                self._start,
                law_at_data,
                values,
                self.sample.half_width,
                by_likelihood,
                rule,
                widths,
            )
        self.model = self.model.with_width(widths[best])
        diameter = np.linalg.norm(self.model.extent / self.model.window.units)
        # Windows any emptier than this would make the rougher fit's own noise swamp the intervals.
        share = first_alone(self.model).window.mass / self.data.weight.sum()
        filled = np.clip(_BENDING_WIDTH, *(share * np.array(_FULL_WINDOWS)) ** (1 / len(self.low)))
        rougher = max(
            min(widths[np.argmin(losses)], widths[best] / 2, diameter / 4), filled * diameter
        )
        self.undersmoothed_width = rougher if rougher < widths[best] else None
        return widths, losses

    def hold_shape_down(self) -> None:
        """Keep a short record's bends from making its tail much heavier than it is without them.

        A local location and scale can thread the lowest values, which the shape then pays for.
        """
        precision = float(np.interp(self.data.weight.sum(), *_CEILING_BY_COUNT))
        has_both = {"location", "shape"} <= set(self.model.family.parameters)
        if not (precision and has_both) or self.model.prior is not None:
            return
        constant = self.stationary()
        own = constant.own_at_data()[-1].mean() if constant.converged[0] else 0.0
        self.model = replace(self.model, prior=ShapeCeiling(max(own, _ORDINARY_SHAPE), precision))

    def solve(self) -> Self:
        """Fit at the model's bandwidth."""
        with np.errstate(all="ignore"):
            self.curves = fit_curves(self.model, self.data, self._start)
        self.converged = self.curves.converged
        return self

    @property
    def default_method(self) -> str:
        """The bootstrap, which needs nothing more."""
        return "bootstrap"

    @cached_property
    def rate(self) -> KernelRate:
        """A threshold model's rate of peaks."""
        sample, points = self.sample, self.points(self.training)
        return KernelRate(
            self.model.window, points, sample.exposure.by_row()[0], sample.rows, sample.weights()
        )

    @property
    def log_likelihood(self) -> Array:
        """The log density of the extremes at the fitted curves."""
        predictors, weight = self.fitted(), self.sample.weights()
        with_rate = np.r_[np.nan_to_num(predictors), np.zeros_like(predictors[:1])]
        law = self.scheme.distribution(with_rate, None if self._levels is None else predictors[0])
        terms = mean_logpdf(law, self.scheme.sign * self.sample.values, self.sample.half_width)
        value = (np.where(weight > 0, terms, 0) * weight).sum(axis=1)
        if self._levels is None:
            return value
        return value + self.rate.gain(self.points(self.training), self.sample.rows)

    def inside(self, covariates: Covariates) -> tuple[Array, Array]:
        """Return the nearest points within the data's range, and the offsets from there."""
        points = self.points(covariates)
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
        inside = self.inside(covariates)[0]
        return evaluate_curve(
            lambda points: self.local_fits(points).widths, inside, window, n_data, 0
        )

    def own(self, inside: Array, offsets: Array) -> Array:
        """Return the family's own standardised parameters, as (parameter, series, row)."""
        coef = evaluate_curve(self._coefficients, inside, self.model.window, self.data.y.size, 1)
        return self.model.values(self.model.follow(coef, offsets))

    def predictors(self, covariates: Covariates) -> Array:
        """Return (4, series, row); beyond the data, the polynomial at the edge continues."""
        model, (inside, offsets) = self.model, self.inside(covariates)
        own = self.own(inside, offsets)
        origin = (
            None if self.peak_threshold is None else self.peak_threshold.without_steps(covariates)
        )
        with np.errstate(all="ignore"):
            predictors = model.family.to_predictors(own, self.centre, self.spread, origin)
        rate: Array | float = np.log(self.scheme.blocks_per_year)
        if self._levels is not None:
            rate = self.rate.log_rate(inside)
        return np.r_[predictors, np.broadcast_to(rate, predictors[:1].shape)]

    def own_at_data(self) -> Array:
        """Return the family's own standardised parameters at the extremes."""
        return at_data(self.model, self.data, self.curves.anchors, self.curves.coef)

    def fitted(self) -> Array:
        """Return the location, log scale and shape at the sample's own extremes."""
        with np.errstate(all="ignore"):
            return self.model.family.to_predictors(
                self.own_at_data(), self.centre, self.spread, self._levels
            )

    def refitted_as(self, model: LocalModel, y: Array) -> Self:
        """Fit another model to exact, standardised values at the same points."""
        other = type(self)(model, self.scheme, self.training, self.sample, self.peak_threshold)
        other.data = replace(self.data, y=y, cell=None)
        return other.solve()

    def refit(self, sample: Sample) -> Self:
        """Fit other samples at the same bandwidth."""
        return type(self)(
            self.model, self.scheme, self.training, sample, self.peak_threshold
        ).solve()

    def at_higher_threshold(self) -> "CurveFit | None":
        """Fit the highest peaks at the same bandwidth."""
        highest = highest_peaks(self.sample, self.peak_threshold)
        if highest is None:
            return None
        return type(self)(self.model, self.scheme, self.training, *highest).solve()

    def stationary(self) -> Self:
        """Fit the same sample with one window and no slopes."""
        model = replace(self.model.with_width(np.inf), degree=0)
        return type(self)(
            model, self.scheme, self.training, self.sample, self.peak_threshold
        ).solve()

    def varying(self) -> set[int]:
        """Return the predictors that are fitted locally."""
        names = [
            name for name, local in zip(self.model.family.parameters, self.model.is_local) if local
        ]
        indices = {self.scheme.parameters[name] for name in names} | (
            {LOG_RATE} if self.peak_threshold else set()
        )
        return indices if self.uses_covariates else set()

    def model_space(self, covariates: Covariates) -> dict[str, Any]:
        """Return the curves that a local polynomial reproduces exactly."""
        constant = np.ones((1, len(covariates)))
        line = np.c_[np.ones(len(covariates)), covariates.values].T
        names = {"location": "location", "scale": "log_scale", "shape": "shape"}
        space: dict[str, Any] = {
            names[name]: line if local and self.model.degree else constant
            for name, local in zip(self.model.family.parameters, self.model.is_local)
        }
        return space if self._levels is None else space | {"log_rate": constant}

    def threshold(self, covariates: Covariates) -> Array | None:
        """Return the threshold of a threshold model."""
        return None if self.peak_threshold is None else self.peak_threshold(covariates)
