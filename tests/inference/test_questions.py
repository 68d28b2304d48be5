"""Levels, counts, probabilities and their intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import skextreme as sx
from skextreme import (
    DataWarning,
    GEVRegressor,
    exceedance_count,
    exceedance_probability,
    horizon_level,
    probability_ratio,
    return_levels,
)
from skextreme._model import simulation
from skextreme.datasets import load_port_pirie, load_venice
from skextreme.distributions import GEV
from skextreme.model_selection import PartitionedCV

VENICE = load_venice()
X, Y = VENICE.year[:, None], VENICE.r1
TREND = GEVRegressor().fit(X, Y)
FUTURE = np.arange(1982, 2032)[:, None]


def test_port_pirie_against_evd():
    model = GEVRegressor().fit(None, load_port_pirie().sea_level_m)
    result = return_levels(model, None, [10, 100], confidence=0.95, method="profile")
    assert_allclose(result.level, [[4.29621294, 4.68817618]], rtol=0.002)
    assert_allclose(result.std_error, [[0.055015788, 0.158645996]], rtol=0.01)
    assert_allclose(
        np.r_[result.lower, result.upper],
        [[4.20461457, 4.4904497], [4.44508021, 5.26070528]],
        rtol=0.005,
    )


def test_potomac_against_evd(local_data):
    model = GEVRegressor().fit(None, local_data("potomac").flow_cfs)
    result = return_levels(model, None, 100, confidence=0.95, method="profile")
    assert_allclose(
        [result.lower.item(), result.upper.item()], [309439.132, 609844.098], rtol=0.005
    )


def law_at(p, years):
    return stats.genextreme(-p[3], p[0] + p[1] * (np.ravel(years) - 1956) / 50, p[2])


@pytest.mark.parametrize(
    ("ask", "naive"),
    [
        (
            lambda **k: return_levels(TREND, [[1981]], 100, **k),
            lambda p, v: law_at(p, 1981).isf(0.01)[0] - v,
        ),
        (
            lambda **k: horizon_level(TREND, FUTURE, risk=0.1, **k),
            lambda p, v: 100 * (law_at(p, FUTURE).cdf(v).prod() - 0.9),
        ),
        (
            lambda **k: exceedance_count(TREND, FUTURE, 180, **k),
            lambda p, v: law_at(p, FUTURE).sf(180).sum() - v,
        ),
        (
            lambda **k: probability_ratio(TREND, [[1981]], [[1931]], 140, **k),
            lambda p, v: np.diff(law_at(p, [1931, 1981]).logsf(140))[0] - np.log(v),
        ),
        (lambda **k: TREND.parameter_bands([[1981]], **k)["shape"], lambda p, v: p[3] - v),
    ],
    ids=["level", "horizon", "count", "ratio", "shape"],
)
def test_profile_limits_against_a_constrained_optimiser(ask, naive):
    result = ask(confidence=0.9, method="profile")
    for limit in np.ravel([result.lower, result.upper]):
        found = [
            optimize.minimize(
                lambda p: -np.maximum(law_at(p, X).logpdf(Y), -1e3).sum(),
                [111, 28, 14.6, shape],
                constraints={"type": "eq", "fun": naive, "args": (limit,)},
                options={"ftol": 1e-10},
            )
            for shape in (-0.05, 0.1)
        ]
        best = min(attempt.fun for attempt in found if attempt.success)
        assert_allclose(2 * (TREND.log_likelihood_ + best), stats.chi2.ppf(0.9, 1), atol=1e-3)


@pytest.mark.parametrize("confidence", [0.1, 0.95])
def test_the_modified_profile_is_all_but_exact_for_an_exponential_mean(confidence, rng):
    excess = rng.exponential(size=30)
    model = sx.GPDRegressor(0, shape=0).fit(None, np.r_[excess, -np.ones(5)])
    band = model.parameter_bands(None, confidence, method="modified-profile")["scale"]
    exact = excess.sum() / stats.gamma(30).ppf([(1 + confidence) / 2, (1 - confidence) / 2])
    assert_allclose(np.r_[band.lower, band.upper], exact, rtol=2e-4)


def test_the_default_interval_holds_its_level_on_both_sides(rng):
    truth = GEV(0, 1, 0.1)
    batch = sx.BatchRegressor().fit(None, truth.rvs((40, 2000), rng))
    result, level = return_levels(batch, None, 100, confidence=0.95), truth.return_level(100)
    assert result.method == "modified-profile"
    assert_allclose(
        [np.mean(result.lower > level), np.mean(result.upper < level)], 0.025, atol=0.011
    )


def test_all_methods_agree_on_a_long_record(rng):
    x = rng.random((3000, 1))
    model = GEVRegressor().fit(x, GEV(x[:, 0], 1, 0.1).rvs(random_state=rng))
    settings = [
        {"method": name} for name in ("delta", "modified-profile", "simulation", "bootstrap")
    ]
    settings.append({"method": "bootstrap", "resampling": "residual", "block_length": 5})
    for ask in (
        lambda **k: return_levels(model, [[1]], 20, **k),
        lambda **k: horizon_level(model, x[:9], expected_exceedances=1, **k),
    ):
        results = [ask(confidence=0.9, n_resamples=300, random_state=0, **k) for k in settings]
        limits = np.array([np.ravel([result.lower, result.upper]) for result in results])
        assert np.abs(limits - limits[0]).max() < 0.5 * results[0].std_error


def test_bootstraps_of_ranked_and_weighted_blocks(rng):
    years, arrivals = np.arange(1682, 1982)[:, None], rng.standard_exponential((300, 7)).cumsum(1)
    y = GEV(years / 100, 1, 0).ppf(np.exp(-arrivals))
    model = sx.RLargestRegressor().fit(years, y, rng.integers(1, 4, len(y)))
    delta = return_levels(model, [[1981]], 10, confidence=0.9, method="delta")
    for scheme in ("parametric", "residual"):
        drawn = return_levels(
            model,
            [[1981]],
            10,
            confidence=0.9,
            method="bootstrap",
            resampling=scheme,
            n_resamples=400,
            random_state=0,
        )
        # The resamples leave an error of 3.5%. To ignore the weights would add 40%.
        assert_allclose(drawn.std_error, delta.std_error, rtol=0.15)


@pytest.mark.slow
def test_the_bootstrap_does_not_depend_on_n_jobs(monkeypatch):
    monkeypatch.setattr(simulation, "_BATCH", 2000)
    settings = {"confidence": 0.9, "method": "bootstrap", "n_resamples": 99, "random_state": 1}
    first, second = (return_levels(TREND, X[:2], 50, n_jobs=n, **settings) for n in (1, 2))
    assert_allclose(first.upper, second.upper, rtol=1e-12)


@pytest.mark.slow
def test_failed_refits_are_counted_and_unbounded_limits_are_infinite():
    model = GEVRegressor().fit(None, [1.0, 2.4, 3.1, 3.5, 3.9, 4.4, 5.2, 6.3])
    with pytest.warns(ConvergenceWarning, match="refits"):
        result = return_levels(
            model, None, 100, confidence=0.9, method="bootstrap", n_resamples=99, random_state=0
        )
    assert f"{result.n_failed} refits failed" in repr(result)
    assert result.n_failed > 5
    heavy = GEVRegressor().fit(None, [1.0, 1.3, 1.9, 2.4, 3.9, 9.0, 30.0])
    with pytest.warns(DataWarning, match="unbounded"):
        result = return_levels(heavy, None, 100, confidence=0.999)
    assert np.isposinf(result.upper)
    assert np.isfinite(result.lower)


def test_spline_intervals_allow_for_the_smoothing(england):
    chosen = sx.SplineGEVRegressor().fit(england.X, england.y)
    given = sx.SplineGEVRegressor(smoothing=chosen.smoothing_).fit(england.X, england.y)
    wide, narrow = (return_levels(model, [[2006]], 10, confidence=0.9) for model in (chosen, given))
    assert wide.lower < narrow.lower - 0.05
    assert wide.upper > narrow.upper + 0.05
    drawn = return_levels(
        chosen, [[2006]], 10, confidence=0.9, method="bootstrap", n_resamples=400, random_state=0
    )
    assert_allclose(drawn.std_error, wide.std_error, rtol=0.15)


def test_without_a_trend_the_horizon_level_is_the_return_level(rng):
    peaks = sx.GPDRegressor(2, observations_per_year=100).fit(None, rng.exponential(size=3000))
    for model in (GEVRegressor().fit(None, Y), peaks):
        span, plain = (
            horizon_level(model, FUTURE, expected_exceedances=1, confidence=0.9),
            return_levels(model, None, 50, confidence=0.9),
        )
        assert_allclose(
            [span.level, span.lower, span.upper],
            np.ravel([plain.level, plain.lower, plain.upper]),
            rtol=1e-5,
        )


def test_simulation_confirms_the_count_and_the_risk():
    paths = TREND.sample(FUTURE, 40_000, random_state=0)
    by_count, by_risk = (
        horizon_level(TREND, FUTURE, expected_exceedances=[1, 3]),
        horizon_level(TREND, FUTURE, risk=0.2),
    )
    assert_allclose(
        [(paths > level).sum(axis=0).mean() for level in by_count.level], [1, 3], rtol=0.02
    )
    assert_allclose((paths > by_risk.level).any(axis=0).mean(), 0.2, atol=0.007)
    assert_allclose(exceedance_count(TREND, FUTURE, by_count.level).count, [1, 3])
    assert by_risk.std_error is by_risk.lower is by_risk.upper is None
    assert "risk" in repr(by_risk)


def test_probabilities_and_their_shapes():
    law = TREND.predict_distribution(X[:3])
    assert_allclose(exceedance_probability(TREND, X[:3], 130), law.sf(130))
    assert_allclose(exceedance_probability(TREND, X[:3], [120, 130, 140]), law.sf([120, 130, 140]))
    assert_allclose(exceedance_probability(TREND, X[:3], [[120, 130]]), law.sf([[120], [130]]).T)
    assert exceedance_probability(TREND, X[:1], [120, 130]).shape == (2,)


def test_a_level_beyond_the_end_point_still_has_an_upper_limit(annual):
    model = GEVRegressor().fit(annual.X, annual.y)
    result = exceedance_count(model, [[1955]], 45.6, confidence=0.95, random_state=0)
    assert result.count == result.lower == 0 < result.upper
    with pytest.warns(DataWarning, match="unbounded"):
        assert np.isinf(
            probability_ratio(model, [[2015]], [[1955]], 45.6, confidence=0.9, random_state=0).ratio
        )
    with pytest.raises(ValueError, match="0/0"):
        probability_ratio(model, [[2015]], [[1955]], 60)


def test_questions_reach_through_pipelines_and_searches():
    nested = Pipeline(
        [
            ("skip", "passthrough"),
            ("rest", make_pipeline(sx.DecimalYear(), StandardScaler(), GEVRegressor())),
        ]
    )
    search = GridSearchCV(
        nested, {"rest__gevregressor__location": ["linear"]}, cv=PartitionedCV(1, n_folds=3)
    )
    with pytest.raises(NotFittedError, match="fit it first"):
        return_levels(search, X, 10)
    expected = return_levels(TREND, X[:2], [10, 100], confidence=0.9)
    for model in (search, make_pipeline(GEVRegressor())):
        assert_allclose(
            return_levels(model.fit(X, Y), X[:2], [10, 100], confidence=0.9).upper,
            expected.upper,
            rtol=1e-6,
        )
    assert expected.to_frame().shape == (4, 6)
    with pytest.raises(TypeError, match="not a model of extremes"):
        return_levels(LinearRegression().fit(X, Y), X, 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: return_levels(TREND, X, [10, 1]), "greater than 1"),
        (lambda: return_levels(TREND, X, [[10]]), "flat list"),
        (lambda: return_levels(TREND, X, 10, confidence=95), "between 0 and 1"),
        (lambda: return_levels(TREND, X, 10, method="exact"), "method must be one of"),
        (lambda: return_levels(TREND, X, 10, resampling="residual"), "'bootstrap' only"),
        (
            lambda: return_levels(TREND, X, 10, method="bootstrap", block_length=4),
            "resampling='residual'",
        ),
        (
            lambda: return_levels(
                TREND,
                X,
                10,
                confidence=0.9,
                method="bootstrap",
                resampling="residual",
                block_length=40,
            ),
            "more than half",
        ),
        (
            lambda: return_levels(
                TREND, X, 10, confidence=0.9, method="bootstrap", n_resamples=10**9
            ),
            "over the limit",
        ),
        (lambda: horizon_level(TREND, X), "exactly one"),
        (lambda: horizon_level(TREND, X, risk=1), "below 1"),
        (lambda: horizon_level(TREND, X, expected_exceedances=51), "below 51"),
        (lambda: exceedance_count(TREND, X, 100, duration=[1, 2]), "2 entries"),
        (lambda: exceedance_probability(TREND, X, [1, 2]), "does not fit 51 rows"),
        (lambda: probability_ratio(TREND, X, X, 100), "one row each"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(ValueError, match=message):
        call()
