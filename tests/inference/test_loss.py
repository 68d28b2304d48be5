"""The expected loss, against closed forms, quadrature and the Danish fire claims."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import TransformedTargetRegressor

import skextreme as sx
from skextreme.distributions import GEV, GPD

CLAIMS = {"threshold": 10.0, "observations_per_year": 5, "run_length": 0}
X = np.linspace(0, 1, 80)[:, None]
MAXIMA = GEV(30 + 5 * X[:, 0], 6, 0.1).rvs(random_state=0)


def peaks(shape, n=200):
    return sx.GPDRegressor(**CLAIMS).fit(None, GPD(10, 5, shape).ppf((np.arange(n) + 0.5) / n))


def layer(start, width):
    return lambda y: np.clip(y - start, 0, width)


@given(start=st.floats(10, 200), width=st.floats(1, 1e4), shape=st.sampled_from([0.05, 0.5, 1.3]))
def test_a_layer_has_its_closed_form(start, width, shape):
    model = peaks(shape)
    law = model.predict_distribution(None)
    ends = (1 + law.shape * (np.array([start, start + width]) - 10) / law.scale) ** (
        1 - 1 / law.shape
    )
    expected = 5 * law.scale / (1 - law.shape) * (ends[0] - ends[1])
    for loss in (layer(start, width), ([start, start + width], [0, width])):
        assert_allclose(sx.expected_loss(model, None, loss).loss, expected, rtol=3e-3)


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.93])
def test_an_unlimited_excess_is_the_mean_excess(shape):
    law = (model := peaks(shape)).predict_distribution(None)
    found = sx.expected_loss(model, None, layer(10, np.inf)).loss
    assert_allclose(found, 5 * law.scale / (1 - law.shape), rtol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        sx.GEVRegressor(),
        sx.GEVRegressor(tail="lower", blocks_per_year=4),
        sx.BlockMaximaRegressor("log-pearson3"),
        sx.BlockMaximaRegressor("generalized-logistic"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("loss", [np.sqrt, lambda y: 1.0 * (y > 40), lambda y: -np.tanh(y / 9 - 4)])
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_a_block_models_is_the_mean_over_its_quantiles(model, loss):
    law = model.fit(X, MAXIMA).predict_distribution([[1.0]])
    values = np.maximum(law.ppf((np.arange(20_000) + 0.5) / 20_000), 0)
    found = sx.expected_loss(model, [[1.0]], lambda y: loss(np.maximum(y, 0))).loss
    assert_allclose(found, model.blocks_per_year * loss(values).mean(), rtol=5e-3, atol=1e-4)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("power", [-3, -1, 1, 2, 4])
def test_a_loss_may_be_vast_far_out_on_either_side(tail, power, rng):
    y = rng.lognormal(7, 0.6, 50)
    model = sx.BlockMaximaRegressor("lognormal", tail=tail).fit(None, y)
    found = sx.expected_loss(model, None, lambda y: y**power, confidence=0.9, method="delta")
    mean, variance = power * np.log(y).mean(), power**2 * np.log(y).var()
    assert_allclose(found.loss, np.exp(mean + variance / 2), rtol=1e-4)
    assert_allclose(found.std_error / found.loss, np.sqrt((variance + variance**2 / 2) / 50), 1e-3)


@pytest.mark.parametrize("skew", [1.2, 1.5, 1.8])
def test_a_log_pearson_mean_is_a_gamma_laws_or_infinite(skew):
    logs = stats.pearson3(skew, 0, 1.45).ppf((np.arange(400) + 0.5) / 400)
    direct = sx.BlockMaximaRegressor("log-pearson3").fit(None, np.exp(logs))
    law = direct.predict_distribution(None)
    mean, deviation, skew = np.log(10) * law.location, np.log(10) * law.scale, law.shape
    rate, count = (deviation * skew / 2).item(), 4 / skew**2
    plain = sx.BlockMaximaRegressor("pearson3", location="constant")
    wrapped = TransformedTargetRegressor(plain, func=np.log, inverse_func=np.exp)
    for model in (direct, wrapped.fit(logs[:, None] * 0, np.exp(logs))):
        if rate < 1:
            expected = np.exp(mean - count * rate) * (1 - rate) ** -count
            assert_allclose(sx.expected_loss(model, [[0]], np.abs).loss, expected, rtol=1e-3)
        else:
            with pytest.warns(sx.DataWarning, match="no mean"):
                assert sx.expected_loss(model, [[0]], np.abs).loss == np.inf


def test_a_heavy_tail_on_the_mild_side_is_followed_to_its_end():
    y = sx.distributions.GeneralizedLogistic(100, 20, 0.42).ppf((np.arange(200) + 0.5) / 200)
    upper, lower = (
        sx.expected_loss(
            sx.BlockMaximaRegressor("generalized-logistic", tail=tail).fit(None, y),
            None,
            np.square,
            confidence=0.5,
            method="delta",
        )
        for tail in ("upper", "lower")
    )
    assert_allclose([lower.loss, lower.std_error], [upper.loss, upper.std_error], rtol=0.02)


def test_the_size_that_was_released_is_still_taken(monkeypatch):
    asked = []
    monkeypatch.setattr(
        "skextreme._questions.loss_sum.check_size", lambda size, _: asked.append(size)
    )
    sx.expected_loss(sx.GEVRegressor().fit(X, MAXIMA), X[:3], np.abs)
    assert asked == [3 * 5312]


def test_the_limits_of_a_step_are_those_of_its_chance():
    model, step = sx.GEVRegressor().fit(X, MAXIMA), ([60, 60], [0, 1])
    for options in ({"confidence": 0.9}, {"confidence": 0.9, "predictive": True}):
        found = sx.expected_loss(model, [[1]], step, **options)
        chance = sx.exceedance_probability(model, [[1]], 60, **options)
        expected = [chance.probability, chance.lower, chance.upper, chance.std_error]
        assert_allclose(
            [found.loss, found.lower, found.upper, found.std_error], expected, rtol=0.01
        )


def test_a_transformed_target_is_in_the_users_units():
    normal = sx.BlockMaximaRegressor("normal")
    wrapped = TransformedTargetRegressor(normal, func=np.log, inverse_func=np.exp).fit(X, MAXIMA)
    direct = sx.BlockMaximaRegressor("lognormal").fit(X, MAXIMA)
    assert_allclose(
        *(sx.expected_loss(m, X[-2:], layer(40, 30)).loss for m in (wrapped, direct)), rtol=1e-3
    )


@pytest.mark.slow
def test_what_is_infinite_or_left_out_is_said():
    with pytest.warns(sx.DataWarning, match="no mean"):
        assert sx.expected_loss(peaks(1.2), None, layer(10, np.inf)).loss == np.inf
    with pytest.warns(sx.DataWarning, match="unbounded"):
        found = sx.expected_loss(peaks(0.8, 60), None, layer(10, np.inf), confidence=0.95)
    assert 0 < found.lower < found.loss < found.upper == np.inf
    with pytest.warns(sx.DataWarning, match="not zero at the threshold"):
        assert sx.expected_loss(peaks(0.2), None, np.ones_like).loss == pytest.approx(5)
    bounded = peaks(-0.2, 40)
    beyond = layer(bounded.predict_distribution(None).support()[1].item() + 5, 10)
    found = sx.expected_loss(bounded, None, beyond, confidence=0.95)
    assert found.loss == found.lower == 0 < found.upper < 1
    for bad, cause in (
        (sum, "one loss for each"),
        ([1, 2, 3], "pair"),
        (lambda y: np.log(y - 12), "NaN"),
    ):
        with pytest.raises(ValueError, match=cause):
            sx.expected_loss(bounded, None, bad)


def test_the_danish_fire_claims(local_data):
    """McNeil's fit over 10. The published limits hold the share of exceedances fixed."""
    claims = local_data("danish_fire").loss
    model = sx.GPDRegressor(10.0, observations_per_year=1, run_length=0).fit(None, claims)
    found = sx.expected_shortfall(model, None, [100, 1000], confidence=0.95, method="profile")
    assert_allclose(sx.return_levels(model, None, [100, 1000]).level, [[27.290, 94.339]], rtol=1e-4)
    assert_allclose(found.shortfall, [[58.240, 191.54]], rtol=1e-3)
    assert_allclose([found.lower[0], found.upper[0]], [[41.08, 96.61], [154.98, 1001.5]], rtol=0.06)
    beyond = sx.expected_loss(model, None, layer(27.290, np.inf)).loss
    assert_allclose(beyond, (58.240 - 27.290) / 100, rtol=1e-3)


@given(gap=st.floats(0, 3), shape=st.sampled_from([-0.45, -0.3, -0.15]))
def test_a_deductible_beyond_the_end_point_costs_exactly_nothing(gap, shape):
    end = (model := peaks(shape)).predict_distribution(None).ppf(1).item()
    assert sx.expected_loss(model, None, layer(end + 0.03 + gap, np.inf)).loss == 0


@pytest.mark.parametrize("shape", [-0.4, -0.25])
def test_the_upper_limit_near_the_end_point_is_the_worst_of_the_likely_laws(shape):
    model = peaks(shape, 60)
    law, y = model.predict_distribution(None), GPD(0, 5, shape).ppf((np.arange(60) + 0.5) / 60)
    # On a grid of laws, the rate takes up whatever fall in the likelihood is left.
    scale, tail = np.meshgrid(np.linspace(3, 8, 300), np.linspace(-0.7, 0.2, 300))
    fall = stats.genpareto.logpdf(y, law.shape, 0, law.scale).sum()
    fall -= stats.genpareto.logpdf(y[:, None, None], tail, 0, scale).sum(axis=0)
    likely, factors = fall < stats.chi2.ppf(0.95, 1) / 2, np.linspace(1, 1.5, 500)
    scale, tail, left = scale[likely], tail[likely], stats.chi2.ppf(0.95, 1) / 2 - fall[likely]
    rate = 5 * np.interp(left, 60 * (factors - 1 - np.log(factors)), factors)
    for start in law.ppf(1).item() + np.linspace(-0.6, 1.2, 10):
        chance = stats.genpareto.sf(start - 10, tail, 0, scale)
        worst = np.max(rate * chance * (scale + tail * (start - 10)) / (1 - tail))
        found = sx.expected_loss(
            model, None, layer(start, np.inf), confidence=0.95, method="profile"
        )
        assert_allclose(found.upper, worst, rtol=0.01)


@pytest.mark.parametrize(("fixed", "sign"), [(2, 1), (0, -1), (5, -1), (-3, 1)])
@pytest.mark.parametrize("gap", [-0.5, 0.5])
def test_a_fixed_cost_or_a_gain_only_moves_the_limits(fixed, sign, gap):
    model = sx.GEVRegressor().fit(None, GEV(30, 3, -0.3).ppf((np.arange(40) + 0.5) / 40))
    cost = layer(model.predict_distribution(None).support()[1].item() + gap, 3)
    plain = sx.expected_loss(model, None, cost, confidence=0.95)
    moved = sx.expected_loss(model, None, lambda y: fixed + sign * cost(y), confidence=0.95)
    assert plain.upper > 1e-3
    expected = fixed + sign * np.array([plain.lower, plain.loss, plain.upper])[::sign]
    assert_allclose([moved.lower, moved.loss, moved.upper], expected, atol=1e-7)


@pytest.mark.parametrize("below", [True, False])
def test_a_loss_beyond_the_lower_end_point_is_not_ruled_out(below):
    model = sx.GEVRegressor().fit(None, GEV(30, 3, 0.5).ppf((np.arange(25) + 0.5) / 25))
    level = model.predict_distribution(None).support()[0].item() - 0.1
    chance = 1 - sx.exceedance_probability(model, None, level, confidence=0.999).lower
    found = sx.expected_loss(model, None, lambda y: 1.0 * ((y < level) == below), confidence=0.999)
    assert chance > 1e-6
    assert_allclose(found.upper if below else 1 - found.lower, chance, rtol=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_small_ordinary_loss_does_not_hide_a_disaster_beyond_the_end_point():
    law = stats.genextreme(0.3, 30, 3)
    batch = sx.BatchRegressor(sx.GEVRegressor()).fit(None, law.rvs((40, 60), random_state=0))
    breach, nuisance = layer(39.7, 1e-3), layer(law.isf(0.2), np.inf)
    small, alone, both = (
        sx.expected_loss(batch, None, loss, confidence=0.95).upper[0, batch.converged_]
        for loss in (nuisance, lambda y: 1e6 * breach(y), lambda y: 1e6 * breach(y) + nuisance(y))
    )
    assert (both > 0.99 * alone).all()
    assert (both < 1.01 * (alone + small)).all()
