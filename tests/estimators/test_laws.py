"""Laws that tie answers to each other, for every public model of extremes and interval method."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skextreme as sx
from skextreme._questions.intervals.options import METHODS
from skextreme._questions.protocol import ModelsOneSeries

_rng = np.random.default_rng(3)
YEARS = np.arange(1961.0, 2021)[:, None]
MAXIMA = 20 + 0.03 * (YEARS[:, 0] - 1961) + _rng.gumbel(size=60)
DAYS = 2009 + (np.arange(4383)[:, None] + 0.5) / 365.25
DAILY = 15 + _rng.gumbel(size=len(DAYS))
AT, BEFORE, PERIODS = np.array([[2020.0]]), np.array([[2010.0]]), np.array([10, 50, 200])

MODELS = [
    name
    for name in sx.__all__
    if isinstance(kind := getattr(sx, name), type) and issubclass(kind, ModelsOneSeries)
]
# Only what keeps a model quick is set. A new model is tried with its defaults.
QUICK = {"n_knots": 4, "trend": sx.LoessTrend(1.0), "n_estimators": 3, "cv": 2, "random_state": 0}
# The manual's page on intervals gives the reasons.
TIED_TO_ZERO, UNWEIGHTED = ("LocalLikelihoodPareto",), ("MeanVarianceGEV", "MeanVarianceGPD")
RANDOM = ("BoostedGEVRegressor", "BoostedGPDRegressor")

pytestmark = pytest.mark.filterwarnings("ignore::skextreme.DataWarning", "ignore:.*refits to")
few = settings(max_examples=2)


def for_models(names):
    """Run a test for each. The limits of a boosted model need many refits, so it is slow."""
    marked = [pytest.param(n, marks=[pytest.mark.slow] if n in RANDOM else []) for n in names]
    return pytest.mark.parametrize("name", marked)


def case(name):
    model = getattr(sx, name)()
    parameters = model.get_params(deep=False)
    model.set_params(**{key: value for key, value in QUICK.items() if key in parameters})
    daily = "threshold" in parameters or name.startswith("MeanVariance")
    return (model, DAYS, DAILY) if daily else (model, YEARS, MAXIMA)


@cache
def fitted(name):
    model, X, y = case(name)
    return model.fit(X, y)


def band(model, X=AT, **options):
    options = {"confidence": 0.9, "random_state": 0, "n_resamples": 39} | options
    found = sx.return_levels(model, X, PERIODS, **options)
    return np.r_[found.lower, found.level, found.upper]


@cache
def own_band(name):
    return band(fitted(name))


def assert_close(found, name):
    assert_allclose(found, own_band(name), atol=2e-3 * np.ptp(own_band(name)))


@for_models(MODELS)
@few
@given(factor=st.sampled_from([1e-3, 37.0]), origin=st.sampled_from([-273.15, 1e4]))
def test_answers_follow_a_change_of_units_and_origin(name, factor, origin):
    (model, X, y), origin = case(name), 0 if name in TIED_TO_ZERO else origin
    assert_close((band(model.fit(X, origin + factor * y)) - origin) / factor, name)


@for_models([name for name in MODELS if name not in TIED_TO_ZERO])
def test_the_lower_tail_mirrors_the_upper(name):
    model, X, y = case(name)
    assert_close(-band(model.set_params(tail="lower").fit(X, -y))[::-1], name)


@for_models([name for name in MODELS if name not in RANDOM])
def test_the_order_of_dated_rows_does_not_matter(name):
    model, X, y = case(name)
    order = np.random.default_rng(0).permutation(len(y))
    # A seed's draws go to the rows in turn, so only limits that draw nothing can be equal.
    method = "delta" if fitted(name)._get_fit().default_method == "simulation" else "auto"
    found, own = (band(m, method=method) for m in (model.fit(X[order], y[order]), fitted(name)))
    assert_allclose(found, own, atol=2e-3 * np.ptp(own))


@for_models([name for name in MODELS if case(name)[1] is YEARS])
def test_negating_a_covariate_changes_nothing(name):
    model, X, y = case(name)
    assert_close(band(model.fit(-X, y), -AT), name)


@for_models([name for name in MODELS if name not in UNWEIGHTED])
def test_rows_of_no_weight_change_nothing(name):
    model, X, y = case(name)
    more = np.r_[X, X[-3:] + 3 * (X[-1] - X[-2])], np.r_[y, 1e3, -1e3, 0.0]
    assert_close(band(model.fit(*more, sample_weight=np.r_[np.ones(len(y)), 0, 0, 0])), name)


@for_models(MODELS)
@few
@given(period=st.floats(20, 2000))
def test_level_period_probability_and_change_agree(name, period):
    model = fitted(name)
    before, now = sx.return_levels(model, np.r_[BEFORE, AT], period).level[:, 0]
    assert_allclose(sx.return_periods(model, AT, now).period, period, rtol=1e-6)
    chance = np.ravel(sx.exceedance_probability(model, AT, now))
    assert chance == pytest.approx(1 / period) or chance == pytest.approx(-np.expm1(-1 / period))
    assert_allclose(sx.level_change(model, AT, BEFORE, period).change, now - before, atol=1e-8)
    assert now < sx.expected_shortfall(model, AT, period).shortfall.item()
    low, high = model.predict_distribution(AT).support()
    assert low <= now <= high
    draws = model.sample(AT, 200, 0)
    assert np.array_equal(draws.clip(low, high), draws)


@for_models(MODELS)
@pytest.mark.parametrize(
    "method", [pytest.param(m, marks=pytest.mark.slow) if m == "bootstrap" else m for m in METHODS]
)
def test_limits_nest_and_rise_and_invert(name, method):
    model = fitted(name)
    try:
        narrow, wide = (band(model, confidence=c, method=method) for c in (0.8, 0.95))
    except ValueError as error:
        if method != "auto" and ("method" in str(error) or "posterior" in str(error)):
            return
        raise
    assert (np.diff([wide[0], narrow[0], narrow[2], wide[2]], axis=0) >= 0).all()
    assert (np.diff(wide[1:], axis=1) > 0).all()
    assert (np.diff(wide, axis=0) >= 0).all()
    if method == "auto":
        # The upper limit of the 50-year level is the level whose shortest period is 50 years.
        options = {"confidence": 0.9, "random_state": 0, "n_resamples": 39}
        periods = sx.return_periods(model, AT, own_band(name)[2], **options)
        assert_allclose(periods.lower, PERIODS, rtol=0.1)


@for_models([name for name in MODELS if name not in (*RANDOM, *TIED_TO_ZERO)])
def test_the_band_holds_for_periods_counts_and_losses_beyond_an_end_point(name):
    model, X, y = case(name)
    # The same record with a sharply bounded tail, so that these limits lie past its fitted end.
    bounded = -np.exp(-0.25 * (y - y.mean()))
    model, asked = model.fit(X, bounded), {"confidence": 0.95}
    upper = sx.return_levels(model, AT, PERIODS, **asked).upper[0]
    assert_allclose(sx.return_periods(model, AT, upper, **asked).lower, PERIODS, rtol=0.15)
    counts = sx.exceedance_count(model, np.r_[AT, AT], upper, duration=0.5, **asked)
    assert_allclose(counts.upper * PERIODS, 1, rtol=0.15)
    step = sx.expected_loss(model, AT, lambda y: 1.0 * (y > upper[1]), **asked)
    assert_allclose(step.upper * PERIODS[1], 1, rtol=0.15)


@pytest.mark.slow
@for_models(MODELS)
def test_limits_of_comparisons_nest(name):
    model, options = fitted(name), {"random_state": 0, "n_resamples": 39}
    for question, setting in ((sx.level_change, 50), (sx.probability_ratio, own_band(name)[1, 1])):
        narrow, wide = (
            question(model, AT, BEFORE, setting, confidence=c, **options) for c in (0.8, 0.95)
        )
        ends = [np.ravel(end)[0] for end in (wide.lower, narrow.lower, narrow.upper, wide.upper)]
        assert ends == sorted(ends)


@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
@pytest.mark.parametrize(
    "question, arguments",
    [
        (sx.return_levels, (AT, 50)),
        (sx.return_periods, (AT, 24.0)),
        (sx.exceedance_probability, (AT, 24.0)),
        (sx.exceedance_count, (YEARS, 24.0)),
        (lambda *given, **more: sx.horizon_level(*given, risk=0.1, **more), (YEARS,)),
        (sx.level_change, (AT, BEFORE, 50)),
        (sx.probability_ratio, (AT, BEFORE, 24.0)),
        (sx.attribute_event, (AT, BEFORE, 24.0)),
        (sx.expected_shortfall, (AT, 50)),
        (sx.expected_loss, (AT, ([22, 26], [0, 1]))),
    ],
)
def test_every_question_refuses_too_many_draws(question, arguments, method):
    with pytest.raises(ValueError, match="limit"):
        question(
            fitted("GEVRegressor"), *arguments, confidence=0.9, method=method, n_resamples=10**11
        )


@pytest.mark.parametrize(
    "name", [name for name in sx.inference.__all__ if name != "compare_trends"]
)
def test_every_test_refuses_too_many_draws(name):
    arguments = {
        "likelihood_ratio_test": (sx.GEVRegressor(), sx.SplineGEVRegressor(), YEARS, MAXIMA),
        "stationarity_test": (sx.SplineGEVRegressor(), YEARS, MAXIMA),
        "regional_tests": (MAXIMA.reshape(20, 3),),
        "poisson_test": (sx.GPDRegressor(), DAYS, DAILY),
        "trend_bands": (sx.MeanVarianceTrend(), DAYS, DAILY),
        "trend_link_test": (sx.MeanVarianceGEV(sx.LoessTrend(1.0)), DAYS, DAILY),
    }.get(name, (sx.GEVRegressor(), YEARS, MAXIMA))
    with pytest.raises(ValueError, match="limit"):
        getattr(sx.inference, name)(*arguments, n_resamples=10**11)
