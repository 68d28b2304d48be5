"""The recipe for a new family, followed from outside the package: the generalised logistic."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from skextreme import BatchRegressor, GEVRegressor, return_levels
from skextreme._numerics import reduced
from skextreme._numerics.pointwise import Pointwise
from skextreme.distributions import _starts as starts
from skextreme.distributions._base import Distribution
from skextreme.distributions._family import Family
from skextreme.distributions._lmoments import lmoments
from skextreme.inference import goodness_of_fit


class GeneralisedLogistic(Distribution):
    """F = expit(g), with g = log(1 + shape * z) / shape."""

    _parameters, _positive = ("location", "scale", "shape"), ("scale",)
    _origin = property(lambda self: self.location)

    def _logpdf(self, z):
        g = reduced.reduce(z, self.shape)
        return np.where(np.isinf(g), -np.inf, -(1 + self.shape) * g - 2 * np.logaddexp(0, -g))

    def _probability(self, z, beyond):
        return special.expit(reduced.reduce(z, self.shape) * (-1 if beyond else 1))

    def _quantile(self, q, beyond):
        return reduced.expand(special.logit(q) * (-1 if beyond else 1), self.shape)

    def _mean(self):
        return (1 / np.sinc(self.shape) - 1) / self.shape

    def _squared_density(self):
        return special.beta(2 - self.shape, 2 + self.shape)

    def _to_scipy(self):
        origin = self.location - self.scale / self.shape
        return stats.fisk(1 / self.shape, origin, self.scale / self.shape)


class LogisticFamily(Family):
    lowest_shape = -1.0

    def log_density(self, y, predictors, weight, exposure):
        location, log_scale, shape = predictors
        weight = 1.0 if weight is None else weight
        scale = np.exp(log_scale)
        z = (y - location) / scale * (weight > 0)
        t, g = 1 + shape * z, reduced.reduce(z, shape)
        dg_dshape = (z / t - g) / shape
        first = [-1 / (t * scale), -z / t, dg_dshape]
        second = {
            (0, 0): -shape / (t * scale) ** 2,
            (0, 1): 1 / (t * t * scale),
            (0, 2): z / (t * t * scale),
            (1, 1): z / t**2,
            (1, 2): (z / t) ** 2,
            (2, 2): -((z / t) ** 2 + 2 * dg_dshape) / shape,
        }
        beyond = special.expit(-g)
        dl_dg, d2l_dg2 = 2 * beyond - 1 - shape, -2 * beyond * (1 - beyond)
        value = -log_scale - (1 + shape) * g - 2 * np.logaddexp(0, -g)
        score = [dl_dg * first[0], dl_dg * first[1] - 1, dl_dg * first[2] - g]
        information = {
            (i, j): weight
            * (
                first[i] * ((i == 2) + (j == 2))
                - d2l_dg2 * first[i] * first[j]
                - dl_dg * second[i, j]
            )
            for i, j in second
        }
        return Pointwise(weight * value, [weight * part for part in score], information)

    def reduce(self, z, shape):
        return -np.log(np.logaddexp(0, -reduced.reduce(z, shape)))

    def expand(self, h, shape):
        return reduced.expand(-np.log(np.expm1(np.exp(-h))), shape)

    def expand_gradient(self, h, shape):
        g, dg_dh = -np.log(np.expm1(np.exp(-h))), 1 / special.exprel(-np.exp(-h))
        return np.exp(shape * g) * dg_dh, reduced.expand_shape_slope(g, shape)

    def start(self, rows, size, attempt, ridge):
        coef = np.zeros((len(rows.y), size))
        residuals = starts.detrend(coef, rows.predictors[0], rows.y, rows.weight, ridge)
        (mean, spread, third), lowest, highest = lmoments(residuals, rows.weight)
        shape = starts.guess_shape(rows, third / spread, attempt)
        return starts.make_feasible(coef, rows, (mean, spread, shape), lowest, highest)

    def distribution(self, location, scale, shape, rate, tail):
        return GeneralisedLogistic(tail, location=location, scale=scale, shape=shape)


class LogisticRegressor(GEVRegressor):
    _family = LogisticFamily()


def truth(location=10.0, log_scale=0.0, shape=0.2):
    """The same law in scipy, which knows it as the log-logistic."""
    scale = np.exp(log_scale)
    return stats.fisk(1 / shape, location - scale / shape, scale / shape)


X = np.linspace(0, 1, 200)[:, None]


def test_a_trend_against_scipy(rng):
    y = truth(10 + 2 * X[:, 0]).rvs(random_state=rng)
    model = LogisticRegressor().fit(X, y)
    best = optimize.minimize(
        lambda p: -truth(p[0] + p[1] * X[:, 0], *p[2:]).logpdf(y).sum(),
        [10, 2, 0, 0.2],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10, "maxiter": 5000},
    )
    assert_allclose(model.coef_, best.x, atol=1e-5)
    assert_allclose(model.log_likelihood_, -best.fun)
    assert_allclose(model.score(X, y) * len(y), -best.fun)
    level = truth(best.x[0] + best.x[1], *best.x[2:]).isf(0.01)
    assert_allclose(return_levels(model, [[1]], 100).level, level, rtol=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X), rtol=1e-14)


def test_a_spline_follows_a_curve(rng):
    curve = 10 + 3 * np.sin(6 * X[:, 0])
    model = LogisticRegressor("smooth").fit(X, truth(curve).rvs(random_state=rng))
    band = model.parameter_bands(X)["location"]
    assert np.sqrt(np.mean((band.estimate - curve) ** 2)) < 2 * band.std_error.mean() < 1


def test_a_batch_and_its_default_interval(rng):
    Y = truth().rvs((60, 1000), random_state=rng)
    levels = return_levels(
        BatchRegressor(LogisticRegressor()).fit(None, Y), None, 100, confidence=0.9
    )
    alone = return_levels(LogisticRegressor().fit(None, Y[:, 7]), None, 100, confidence=0.9)
    assert levels.method == "modified-profile"
    assert_allclose(levels.upper[:, 7], alone.upper, rtol=1e-6)
    # Three binomial standard errors around 5%.
    assert np.mean(levels.upper < truth().isf(0.01)) == pytest.approx(0.05, abs=0.021)
    assert np.mean(levels.lower > truth().isf(0.01)) == pytest.approx(0.05, abs=0.021)


@pytest.mark.slow
def test_simulations_come_from_the_family(rng):
    y = truth().rvs(3000, random_state=rng)
    model = LogisticRegressor().fit(None, y)
    assert stats.kstest(model.sample(None, 5000, 0)[0], truth(*model.coef_).cdf).pvalue > 0.001
    drawn, delta = (
        return_levels(model, None, 100, confidence=0.9, method=method, random_state=0)
        for method in ("bootstrap", "delta")
    )
    assert_allclose(drawn.std_error, delta.std_error, rtol=0.1)
    right, wrong = (
        goodness_of_fit(model, None, y, n_resamples=199, random_state=0).pvalue
        for model in (LogisticRegressor(), GEVRegressor())
    )
    assert wrong < 0.01 < right
