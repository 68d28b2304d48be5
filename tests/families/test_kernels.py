"""The kernels' values and derivatives."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from skextreme._model.schemes.blocks import Blocks
from skextreme._numerics.pearson import _trigamma
from skextreme._numerics.pinball import smooth_quantile
from skextreme.distributions._extreme_kernel import exponent_measure, extreme
from skextreme.distributions._gev import GEVFamily
from skextreme.distributions._lmoments import lmoments
from skextreme.distributions._logistic import LogisticFamily
from skextreme.distributions._normal import NormalFamily
from skextreme.distributions._pareto import exponential
from skextreme.distributions._poisson import poisson
from skextreme.distributions._soft_end import soft_end

Y = np.array([[0.1, 0.7, 1.3, 2.0]])
WEIGHT, EXPOSURE = np.array([[1.0, 2.0, 0.5, 0.0]]), np.array([[0.0, 3.0, 0.5, 1.0]])


def assert_derivatives(family, y, point, fixed=(), step=1e-5):
    def at(values):
        with np.errstate(all="ignore"):
            return family(y, [*np.reshape(values, (-1, 1, 1)), *fixed], WEIGHT, EXPOSURE)

    exact = at(point)
    for j, nudge in enumerate(step * np.eye(len(point))):
        up, down = at(point + nudge), at(point - nudge)
        assert_allclose(exact.score[j], (up.value - down.value) / (2 * step), rtol=1e-5, atol=1e-6)
        for i in range(j + 1):
            slope = (down.score[i] - up.score[i]) / (2 * step)
            assert_allclose(exact.information[i, j], slope, rtol=1e-5, atol=1e-6)


@given(st.floats(-0.3, 0.8) | st.floats(-2e-4, 2e-4) | st.just(0.0), st.floats(-0.2, 0.5))
def test_extreme_derivatives(shape, log_scale):
    assert_derivatives(extreme, Y, np.array([0.3, log_scale, shape]))


@pytest.mark.parametrize(
    ("family", "point"),
    [
        (NormalFamily().log_density, [0.3, 0.2]),
        (exponential, [-0.5]),
        (poisson, [0.4]),
        (smooth_quantile(0.9, 0.5), [1.0]),
    ],
)
def test_other_derivatives(family, point):
    assert_derivatives(family, Y, np.array(point))


def test_derivatives_beyond_the_end_point():
    point = np.array([-0.5, -0.7, -0.4])
    assert_derivatives(exponent_measure, Y, point)
    assert_derivatives(LogisticFamily().exponent_measure, Y, point)
    assert_derivatives(partial(soft_end, extreme), Y, point, [np.full((1, 4), 0.3)])


def test_a_shape_that_passes_through_zero_along_the_rows():
    shape = np.array([[-0.1, 0.0, 1e-7, 0.1]])
    with np.errstate(all="ignore"):
        value = extreme(Y, [np.zeros((1, 1)), np.zeros((1, 1)), shape], None, None).value
    assert_allclose(value, stats.genextreme.logpdf(Y, -shape), rtol=1e-12)


@pytest.mark.parametrize("density", [extreme, LogisticFamily().log_density])
def test_a_shape_of_zero_alone_is_as_among_other_shapes(density):
    location, log_scale, shapes = np.full((2, 1), 0.3), np.full((2, 1), 0.2), np.c_[[0.0, 0.1]]
    alone = density(Y, [location[:1], log_scale[:1], shapes[:1]], WEIGHT, WEIGHT)
    with np.errstate(all="ignore"):
        among = density(Y, [location, log_scale, shapes], WEIGHT, WEIGHT)
    assert_allclose(alone.value, among.value[:1], rtol=1e-14)
    assert_allclose(alone.score, np.array(among.score)[:, :1], rtol=1e-14)
    for pair, expected in among.information.items():
        assert_allclose(alone.information[pair], expected[:1], rtol=1e-13)


def test_the_logistic_distribution_function_is_undefined_at_any_rows_wild_shape():
    shape, zero = np.array([[0.2, 1.0, -1.0, -0.9]]), np.zeros((1, 1))
    with np.errstate(all="ignore"):
        value = LogisticFamily().exponent_measure(Y, [zero, zero, shape], zero, zero + 1).value
    assert_allclose(value[0], [stats.fisk.logcdf(1 + 0.2 * Y[0, 0], 5), np.nan, np.nan, 0])


def test_trigamma_against_scipy():
    x = np.geomspace(1e-4, 1e4, 200)
    assert_allclose(_trigamma(x), special.polygamma(1, x), rtol=1e-14)


@pytest.mark.parametrize("family", [GEVFamily(), LogisticFamily(), NormalFamily()], ids=repr)
@pytest.mark.parametrize("intensities", [[[-4.0] * 3] * 2, [[-4, -4, -2.0]] * 2, [[-4.0], [-1]]])
def test_repeated_levels_are_those_asked_for_one_by_one(family, intensities):
    law, point = Blocks(family, 1.0), np.array([1, 0.3, 0.1, 0.5])
    levels, gradient = law.level_with_gradient(np.array(intensities), point[:, None, None])
    for place, intensity in np.ndenumerate(intensities):
        assert_allclose(levels[place], law.level(intensity, point))
        assert_allclose(gradient[:, place[0], place[1]], law.level_gradient(intensity, point))


@pytest.mark.parametrize("family", [GEVFamily(), NormalFamily()], ids=repr)
@pytest.mark.parametrize("shape", [-0.3, 0.0, 1e-3, 0.4])
def test_level_gradient(family, shape):
    law, point, intensity = Blocks(family, 1.0), np.array([1, 0.3, shape, 0.5]), np.array(-4.0)
    numeric = optimize.approx_fprime(point, lambda p: law.level(intensity, p), 1e-8)
    assert_allclose(law.level_gradient(intensity, point), numeric, rtol=1e-5)


@given(st.lists(st.integers(0, 3), min_size=8, max_size=8).filter(lambda w: sum(w) > 3))
def test_lmoment_weights_are_repeats(weights):
    values = np.random.default_rng(0).gumbel(size=8)
    repeated = np.repeat(values, weights)
    triples = [
        np.sort(repeated[list(k)]) for k in np.ndindex(*[len(repeated)] * 3) if k[0] < k[1] < k[2]
    ]
    low, middle, high = np.mean(triples, axis=0)
    expected = [repeated.mean(), (high - low) / 3, (high - 2 * middle + low) / 3]
    assert_allclose(
        lmoments(values[None], np.array([weights], float))[0][:, 0], expected, atol=1e-12
    )


def plain_extreme(y, location, log_scale, shape, weight, exposure):
    """The kernel's formulas as they are written, with no buffer used twice."""
    scale = np.exp(log_scale)
    z = (y - location) / scale
    t = 1 + shape * z
    h = np.log(t) / shape
    dh_dz, d2h_dz2, d2h_dz_dshape = 1 / t, -shape / t**2, -z / t**2
    dh_dshape = (z / t - h) / shape
    d2h_dshape2 = -((z / t) ** 2 + 2 * dh_dshape) / shape
    first = [-dh_dz / scale, -z * dh_dz, dh_dshape]
    second = {
        (0, 0): d2h_dz2 / scale**2,
        (0, 1): (z * d2h_dz2 + dh_dz) / scale,
        (0, 2): -d2h_dz_dshape / scale,
        (1, 1): z * (z * d2h_dz2 + dh_dz),
        (1, 2): -z * d2h_dz_dshape,
        (2, 2): d2h_dshape2,
    }
    intensity = exposure * np.exp(-h)
    dl_dh = intensity - weight * (1 + shape)
    value = weight * (-log_scale - (1 + shape) * h) - intensity
    score = [dl_dh * first[0], dl_dh * first[1] - weight, dl_dh * first[2] - weight * h]
    information = {
        (i, j): intensity * first[i] * first[j]
        - dl_dh * second[i, j]
        + weight * (first[i] * (j == 2) + first[j] * (i == 2))
        for i, j in second
    }
    return value, score, information


@given(st.floats(-0.3, -0.01) | st.floats(0.01, 0.8), st.floats(-0.2, 0.5))
def test_the_kernel_equals_its_formulas(shape, log_scale):
    predictors = np.reshape([0.3, log_scale, shape], (3, 1, 1))
    fast = extreme(Y, predictors, WEIGHT, EXPOSURE)
    value, score, information = plain_extreme(Y, *predictors, WEIGHT, EXPOSURE)
    assert_allclose(fast.value, value, atol=1e-12)
    assert_allclose(fast.score, score, atol=1e-10)
    for pair, expected in information.items():
        assert_allclose(fast.information[pair], expected, atol=1e-9)
