import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skextreme.distributions import GEV, GPD, Normal, Pareto

PAIRS = [
    *[(GEV(3, 2, shape), stats.genextreme(-shape, 3, 2)) for shape in (-0.4, 0, 0.3)],
    *[(GPD(3, 2, shape), stats.genpareto(shape, 3, 2)) for shape in (-0.4, 0, 0.3)],
    (Pareto(2, 0.4), stats.pareto(2.5, scale=2)),
    (Normal(3, 2), stats.norm(3, 2)),
]
MIRRORED = [
    (GEV(-3, 2, 0.2, "lower"), GEV(3, 2, 0.2)),
    (GPD(-3, 2, -0.2, 4, "lower"), GPD(3, 2, -0.2, 4)),
    (Pareto(-2, 0.2, 4, "lower"), Pareto(2, 0.2, 4)),
    (Normal(-3, 2, "lower"), Normal(3, 2)),
]
X, Q = np.linspace(-6, 15, 44), np.array([0, 1e-9, 0.2, 0.5, 0.99, 1])


def assert_same_law(ours, theirs):
    for method in ("pdf", "logpdf", "cdf", "sf"):
        assert_allclose(
            getattr(ours, method)(X), getattr(theirs, method)(X), rtol=1e-9, atol=1e-300
        )
    for method in ("ppf", "isf"):
        assert_allclose(getattr(ours, method)(Q), getattr(theirs, method)(Q), rtol=1e-7)
    # At shape 0, old scipy divides by zero in a branch that it then discards.
    with np.errstate(invalid="ignore"):
        expected = [theirs.mean(), *theirs.support()]
    assert_allclose([ours.mean(), *ours.support()], expected)


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_agrees_with_scipy(ours, theirs):
    assert_same_law(ours, theirs)
    assert_same_law(ours, ours.to_scipy())
    assert stats.kstest(ours.rvs(5000, random_state=0), theirs.cdf).pvalue > 0.001
    squared = integrate.quad(lambda q: theirs.pdf(theirs.ppf(q)), 0, 1)[0]
    assert_allclose(ours._squared_density_integral(), squared, rtol=1e-6)


@pytest.mark.parametrize(("lower", "upper"), MIRRORED, ids=repr)
def test_minima_are_the_mirror_image(lower, upper):
    assert_allclose([lower.pdf(-X), lower.cdf(-X)], [upper.pdf(X), upper.sf(X)])
    assert_allclose(lower.return_level(50), -upper.return_level(50))
    assert_same_law(lower, lower.to_scipy())


@pytest.mark.parametrize("shape", [0, 1e-300, -1e-14, 1e-9, -1e-7])
def test_accurate_through_a_zero_shape_and_for_long_periods(shape):
    gumbel = np.log(1e12)
    assert_allclose(GEV(0, 1, shape).return_level(1e12), gumbel + shape * gumbel**2 / 2, rtol=1e-11)
    assert_allclose(GEV(0, 1, shape).mean(), np.euler_gamma + 0.98905599 * shape, rtol=1e-12)
    assert_allclose(GPD(0, 1, shape).logpdf(2.0), -2, rtol=1e-12)


@given(st.floats(-0.3, 2), st.floats(0.01, 12), st.sampled_from([GEV, GPD]))
def test_survival_inverts_the_level(shape, log_period, family):
    law = family(5, 2, shape)
    assert_allclose(law.sf(law.isf(10**-log_period)), 10**-log_period, rtol=1e-9)


def test_parameters_broadcast_and_cannot_change():
    location = np.array([[0.0], [1.0]])
    law = GEV(location, [1, 2, 3], 1.5)
    location[0] = 9
    assert law.location[0, 0] == 0
    assert law.cdf(1.0).shape == law.rvs(random_state=np.random.RandomState(0)).shape == (2, 3)
    assert np.isposinf(law.mean()).all()
    with pytest.raises(AttributeError, match="immutable"):
        law.scale = 1
    with pytest.raises(AttributeError, match="immutable"):
        del law.scale
    with pytest.raises(ValueError, match="read-only"):
        law.location[0] = 1
    assert repr(pickle.loads(pickle.dumps(law))) == repr(law)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GEV(0, 0, 0), "scale must be positive"),
        (lambda: GEV(np.nan, 1, 0), "location must be finite"),
        (lambda: GEV([0, 1], [1, 2, 3], 0), "do not broadcast"),
        (lambda: GEV(0, 1, 0, "top"), "tail must be one of"),
        (lambda: GEV(0, 1, 0).return_level(1), "greater than 1"),
        (lambda: GEV(0, 1, 0).return_level("often"), "number of years"),
        (lambda: GEV(0, 1, 0).ppf(1.5), "between 0 and 1"),
        (lambda: GEV(0, 1, 0).rvs((10**6, 10**6)), "over the limit"),
        (lambda: GPD(0, 1, 0).return_level(10), "needs the rate"),
        (lambda: GPD(0, 1, 0, 0.1).return_level(5), "shortest period is 10"),
        (lambda: Pareto(-1, 0.3), "must be positive"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
