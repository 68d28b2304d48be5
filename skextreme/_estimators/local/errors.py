"""The errors of one series' local fit, for every kind of interval.

Cross-validation trades variance for bias, which no likelihood or sandwich sees. So where it chose
the bandwidth, the first local parameter is fitted again in narrower windows, with the others
held, and intervals rest on that rougher curve.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.local.curve_fit import CurveFit
from skextreme._estimators.local.sandwich import Sandwich
from skextreme._estimators.local.windows import first_alone
from skextreme._model.profile_problem import ProfileProblem
from skextreme._model.residuals import finite_residuals
from skextreme._numerics.averages import weighted_mean
from skextreme._numerics.likelihood import Likelihood, Predictor
from skextreme._numerics.linalg import cholesky_pivots, inverse, inverse_root
from skextreme._numerics.priors import ShapeCeiling
from skextreme._record.covariates import Covariates
from skextreme.distributions._family import ZERO
from skextreme.distributions._predictors import LOCATION, LOG_RATE, LOG_SCALE, SHAPE

# The effective coefficients of a curve are counted at no more of the extremes than this.
_PROBES = 40
_NUDGE = 0.02
# Beyond this a curve passes through its row, and first-order allowances mean nothing.
_MOST_LEVERAGE = 0.6
# A rougher location that takes this much off the log scale has passed through a run of ties.
_COLLAPSED = 1.0
# The rougher curve may dip below the fitted one by this over the dip's standard error, both in
# units of one extreme's noise: by a third at a short record's end, and by about one within it.
_DEEPEST_DIP = 0.15
# A local scale's or shape's bend of up to this many standard errors may be noise.
_CHANCE_BEND = 4.0
# The scale's allowance for that sets in between these leverages. Fuller windows need none.
_THINNING_WINDOWS = (0.01, 0.04)
# The information has a pole at a shape of -0.5, and soars for heavy tails. A straight tilt with
# its slope beyond these shapes would overshoot.
_TILTED_SHAPES = (-0.25, 0.25)


class LocalErrors:
    """Works in the family's own standardised parameters, as (parameter, 1, row)."""

    def __init__(self, fit: CurveFit) -> None:
        self.fit, self.model, self.family = fit, fit.model, fit.model.family
        self.first, self.curves = fit.model.is_local.index(True), fit.own_at_data()

    def _standard(self, own: Array) -> Array:
        return self.family.to_predictors(
            own, ZERO, ZERO + 1, ZERO if self.family.of_excesses else None
        )

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self.model, self.fit.data, self.curves[:, 0], self.fit.curves.mass[0])

    @cached_property
    def _rougher(self) -> CurveFit | None:
        """The narrower fit, of the values less the fitted location and over the fitted scale."""
        fit = self.fit
        if fit.undersmoothed_width is None or not fit.widened:
            return None
        y = fit.data.y
        if "scale" in self.family.parameters:
            shape = weighted_mean(self._standard(self.curves)[SHAPE], fit.data.weight)
            y = self.family.expand(finite_residuals(fit), shape)
        rougher = fit.refitted_as(first_alone(self.model).with_width(fit.undersmoothed_width), y)
        return rougher if rougher.converged[0] else None

    @cached_property
    def _backfitted(self) -> CurveFit | None:
        """The other local parameters, fitted again around the rougher location."""
        model, rougher = self.model, self._rougher
        if (
            rougher is None
            or self.family.indices[self.first] != LOCATION
            or sum(model.is_local) == 1
        ):
            return None
        location = self._roughened(self.curves, rougher.own_at_data())[0]
        others = replace(model, is_local=(False, *model.is_local[1:]))
        backfitted = self.fit.refitted_as(others, self.fit.data.y - location)
        if not backfitted.converged[0]:
            return None
        scale = self.family.parameters.index("scale")
        shrinkage = (self.curves[scale] - backfitted.own_at_data()[scale]).max()
        return backfitted if shrinkage < _COLLAPSED else None

    def _roughened(self, own: Array, of_rougher: Array) -> Array:
        """Return the parameters that the rougher fit's stand for."""
        named, result = dict(zip(self.family.parameters, own)), own.copy()
        for k, name in enumerate(self.family.parameters):
            if name == "location":
                result[k] += np.exp(named["scale"]) * of_rougher[k]
            elif name == "scale" or "scale" not in named:
                result[k] = of_rougher[k] + named.get("scale", 0)
            else:
                result[k] += of_rougher[k] - weighted_mean(self.curves[k], self.fit.data.weight)
        return result

    def _central(self, evaluate: Callable[[CurveFit], Array]) -> Array:
        """Return the parameters on which intervals rest, given how to evaluate a fit's."""
        own = evaluate(self.fit)
        if self._rougher is not None:
            own = self._roughened(own, evaluate(self._rougher))
        if self._backfitted is not None:
            location, own = own[0], evaluate(self._backfitted)
            own[0] += location
        return own

    def _information(self, inside: Array) -> Array:
        """Return what one extreme at each point tells of the local parameters."""
        own, local = self.fit.own(inside, 0 * inside)[:, 0], np.flatnonzero(self.model.is_local)
        return self.family.expected_information(own)[:, local[:, None], local]

    def _rougher_errors(self, inside: Array, offsets: Array) -> Array:
        """Return the (row, source) errors of the rougher curve."""
        rougher = self._rougher
        assert rougher is not None
        narrow = self._sandwich.with_mass(rougher.curves.mass[0])
        return narrow.covariance_factor(inside, offsets, rougher.model.window.width)[:, self.first]

    def _predictors(self, covariates: Covariates, own: Array) -> Array:
        fit, predictors = self.fit, self.fit.predictors(covariates)
        origin = predictors[LOCATION] if self.family.of_excesses else None
        predictors[:3] = self.family.to_predictors(own, fit.centre, fit.spread, origin)
        return predictors

    def _linear(self, predictors: Array) -> Array:
        """Return the predictors that are the local polynomials themselves."""
        return predictors if self.family.link is None else self.family.link.invert(predictors)

    def _profiled_predictors(self, covariates: Covariates) -> Array:
        """Follow the rougher curve, but not far down where its windows are mostly noise.

        At a record's end, two low years can drag it under most of the data. A rise is followed
        whole, since a limit that is too low is the dangerous error.
        """
        if self._rougher is None:
            return self._linear(self.fit.predictors(covariates))
        place, first = self.fit.inside(covariates), self.first
        own = self._central(lambda f: f.own(*place))
        smooth = self._own_factor(*place, beyond_lines=False)[:, first]
        std_error = np.linalg.norm(self._rougher_errors(*place) - smooth, axis=1)
        deepest = _DEEPEST_DIP / (std_error * self._information(place[0])[:, 0, 0])
        own[first] = np.maximum(own[first], self.fit.own(*place)[first] - deepest)
        return self._linear(self._predictors(covariates, own))

    def _own_factor(self, inside: Array, offsets: Array, beyond_lines: bool) -> Array:
        """Return (row, parameter, source); `beyond_lines` keeps what a global fit's errors lack."""
        sandwich = self._sandwich
        factor = sandwich.covariance_factor(inside, offsets, self.model.window.width)
        if not beyond_lines:
            return factor
        if self._rougher is not None:
            factor[:, self.first] = self._rougher_errors(inside, offsets)
        return factor - sandwich.covariance_factor(inside, offsets, np.inf)

    def _factor(self, covariates: Covariates, beyond_lines: bool = True) -> Array:
        """Return the (4, 1, row, source) errors of the linear predictors."""
        fit, (inside, offsets) = self.fit, self.fit.inside(covariates)
        own = self._own_factor(inside, offsets, beyond_lines).swapaxes(0, 1)
        rate = np.zeros((len(inside), 0))
        if fit.scheme.counts_clusters:
            rate = fit.rate.covariance_factor(inside)[0]
        factor = np.zeros((4, 1, len(inside), own.shape[2] + rate.shape[1]))
        factor[self.family.indices, 0, :, : own.shape[2]] = own
        factor[LOCATION] *= fit.spread[0, 0]
        factor[LOG_RATE, 0, :, own.shape[2] :] = rate
        return factor

    def covariance_factor(self, covariates: Covariates) -> Array:
        """Return (4, 1, row, source): the sandwich's errors, and any bias as one more."""
        # One window makes a parametric model. A mere working model still needs the sandwich.
        parametric = np.isinf(self.model.window.width) and self.family.describes_extremes
        if (link := self.family.link) is not None:
            linear = link.invert(self.fit.predictors(covariates))
            parts = [link.push_forward(linear, self._factor(covariates, beyond_lines=False))]
        elif parametric and (problem := self.profile_problem) is not None:
            root = inverse_root(problem.likelihood(problem.coef, np.zeros(1, int))[2])
            parts = [self._jacobian(covariates) @ root, self._factor(covariates)]
        else:
            parts = [self._factor(covariates, beyond_lines=False)]
        if self._rougher is not None:
            place = self.fit.inside(covariates)
            rougher = self._predictors(covariates, self._central(lambda f: f.own(*place)))
            bias = rougher - self.fit.predictors(covariates)
            parts.append(bias[..., None])
        return np.concatenate(parts, axis=3)

    def _lines(self, points: Array) -> Array:
        """Return the (1, coefficient, row) columns of a local parameter's polynomial."""
        data = self.fit.data
        middle = weighted_mean(data.points[0].T, data.weight)[:, 0]
        slopes = ((points - middle) / self.model.extent).T
        return np.r_[np.ones((1, len(points))), slopes[: self.model.degree * len(slopes)]][None]

    def _jacobian(self, covariates: Covariates) -> Array:
        model, lines = self.model, self._lines(self.fit.points(covariates))[0].T
        jacobian = np.zeros((4, 1, len(covariates), model.coef_slices[-1].stop))
        for index, own in zip(self.family.indices, model.coef_slices):
            jacobian[index, 0, :, own] = lines[:, : own.stop - own.start]
        jacobian[LOCATION] *= self.fit.spread[0, 0]
        return jacobian

    def _leverages(self, covariates: Covariates) -> Array:
        """Return how much of each row's noise a curve follows, beyond a line's share.

        The first local curve comes first. A local scale follows a location, unless a rougher
        location stands for the bends of both.
        """
        inside = self.fit.inside(covariates)[0]
        variances = (self._own_factor(inside, 0 * inside, True) ** 2).sum(axis=2)
        information = self._information(inside)
        leverages = [variances[:, self.first] * information[:, 0, 0]]
        if {LOCATION, LOG_SCALE} <= self.fit.varying() and self._rougher is None:
            leverages.append(variances[:, LOG_SCALE] / inverse(information)[:, 1, 1])
        return np.minimum(leverages, _MOST_LEVERAGE)

    def _way_to_line(self, name: str, covariates: Covariates) -> Array:
        """Return the way from a local parameter to its own line, as far as noise could bend it.

        In a window's few extremes, a scale or shape strays further than its information says.
        One that is fitted by its logarithm does so downwards only.
        """
        data, (inside, offsets) = self.fit.data, self.fit.inside(covariates)
        k, lines = self.family.parameters.index(name), self._lines(data.points[0])
        line = Predictor(slice(0, lines.shape[1]), lines)
        coef = line.least_squares(self.curves[k], data.weight, 0.0)
        way = coef @ self._lines(inside + offsets)[0] - self.fit.own(inside, offsets)[k]
        noise = np.linalg.norm(self._own_factor(inside, offsets, True)[:, k], axis=1)
        logged = name in ("scale", *self.family.positive)
        return np.clip(way[0], 0 if logged else -_CHANCE_BEND * noise, _CHANCE_BEND * noise)

    def _bias(self, covariates: Covariates) -> Array:
        """Return (4, 1, row, source): how far the scale, and then the shape, may be off."""
        bias, varying = np.zeros((4, 1, len(covariates), 2)), self.fit.varying()
        if LOG_SCALE in varying:
            leverage = self._leverages(covariates)[0]
            if LOCATION in varying:
                # A local scale is too small where the location follows the noise.
                bias[LOG_SCALE, 0, :, 0] = leverage / 2
            if self._rougher is None:
                dip = self._way_to_line("scale", covariates)
                bias[LOG_SCALE, 0, :, 0] += dip * np.interp(leverage, _THINNING_WINDOWS, (0, 1))
        if SHAPE in varying:
            bias[SHAPE, 0, :, 1] = self._way_to_line("shape", covariates)
        return bias

    def _tilt(self, means: Array) -> Array:
        """Return the slopes of the term by which a marginal likelihood would allow for the bends.

        It is minus half their number, times the log information of the parameter that bends: for
        a scale, what the location leaves of it.
        """
        data = self.fit.data
        probes = np.unique(np.linspace(0, data.y.shape[1] - 1, _PROBES).astype(int))
        probes = np.argsort(data.points[0, :, 0], kind="stable")[probes]
        leverages = self._leverages(self.fit.training.take(self.fit.sample.rows[0, probes]))
        bends = data.weight.sum() * np.average(leverages, axis=1, weights=data.weight[0, probes])
        is_shape = np.equal(self.family.indices, SHAPE)
        at = np.where(is_shape, np.clip(means, *_TILTED_SHAPES), means)
        nudged = at[:, None] + _NUDGE * np.c_[np.eye(len(means)), -np.eye(len(means))]
        bent = slice(self.first, self.first + len(bends))
        information = cholesky_pivots(self.family.expected_information(nudged)[:, bent, bent])
        up, down = (np.log(information) @ bends).reshape(2, -1)
        return -(up - down) / (4 * _NUDGE)

    def _within(self, curves: Array) -> Array:
        """Return the values, moved in where a long record's blended curves leave them outside."""
        y, scheme = self.fit.data.y, self.fit.scheme
        if "scale" not in self.family.parameters:
            return y
        standard = self._standard(curves)
        inside = np.isfinite(scheme.reduce(y, standard))
        return np.where(inside, y, scheme.expand(finite_residuals(self.fit), standard))

    @cached_property
    def profile_problem(self) -> ProfileProblem | None:
        """The likelihood of adding one polynomial to each curve.

        At an infinite bandwidth that is the whole model. What windows add are its other errors.
        """
        fit, model, family, data = self.fit, self.model, self.family, self.fit.data
        if not fit.converged[0]:
            return None
        curves, lines = self._central(lambda f: f.own_at_data()), self._lines(data.points[0])
        means = weighted_mean(curves[:, 0], data.weight)[:, 0]
        predictors = [
            Predictor(own, lines if own.stop - own.start > 1 else None, curve - mean)
            for curve, mean, own in zip(curves, means, model.coef_slices)
        ]
        intercepts = [own.start for own in model.coef_slices]
        coef, tilt = np.zeros((2, 1, model.coef_slices[-1].stop))
        coef[0, intercepts] = means
        if fit.widened:
            tilt[0, intercepts] = self._tilt(means)
        # A ceiling steadies the estimate. It is no knowledge, so it must not shorten the limits.
        priors = [] if isinstance(model.prior, ShapeCeiling) else model.priors
        return ProfileProblem(
            Likelihood(
                [family.rows(self._within(curves), predictors, data.weight, data.cell)],
                None,
                priors,
            ),
            coef,
            model.with_width(np.inf).step_limit,
            self._jacobian,
            intercepts[-1] if "shape" in family.parameters and family.link is None else None,
            (family.lowest_shape, family.highest_shape),
            other_errors=self._factor,
            bias=self._bias if fit.widened else None,
            predictors=self._profiled_predictors,
            link=family.link,
        ).recentred(tilt)
