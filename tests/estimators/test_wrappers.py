"""scikit-learn's contracts: transformed targets, scorers, nested parameters and column types."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import MinMaxScaler, QuantileTransformer, StandardScaler

import skextreme as sx
from skextreme import metrics
from skextreme.inference import change_point_test, goodness_of_fit
from skextreme.plotting import ReturnLevelDisplay
from skextreme.terms import Fourier, Linear, Spline

X = np.arange(1961.0, 2021)[:, None]
Y = np.exp(3 + 0.004 * (X[:, 0] - 1961) + 0.2 * np.random.default_rng(0).gumbel(size=60))
AT, LIMITS = [[2020.0]], {"confidence": 0.9}
INNER = sx.GEVRegressor(shape=-0.05).fit(X, np.log(Y))


def transformed(estimator=INNER, func=np.log, inverse=np.exp):
    return TransformedTargetRegressor(estimator, func=func, inverse_func=inverse).fit(X, Y)


def triple(result, name):
    return np.ravel([getattr(result, name), result.lower, result.upper])


def test_questions_about_a_logged_target():
    model = transformed()
    expected = sx.return_levels(INNER, AT, 100, **LIMITS)
    found = sx.return_levels(model, AT, 100, **LIMITS)
    assert_allclose(triple(found, "level"), np.exp(triple(expected, "level")))
    assert_allclose(found.std_error, expected.std_error * found.level, rtol=1e-6)
    counts = [
        sx.exceedance_count(m, AT, v, **LIMITS) for m, v in ((model, 60), (INNER, np.log(60)))
    ]
    assert_allclose(*(triple(count, "count") for count in counts))
    relative = sx.level_change(model, AT, X[:1], 100, relative=True, **LIMITS)
    logged = sx.level_change(INNER, AT, X[:1], 100, **LIMITS)
    assert_allclose(triple(relative, "change"), np.expm1(triple(logged, "change")), rtol=2e-3)


def test_a_falling_transform_makes_minima():
    found = sx.return_levels(transformed(INNER, np.negative, np.negative), AT, 5, **LIMITS)
    minima = clone(INNER).set_params(tail="lower").fit(X, Y)
    assert_allclose(
        triple(found, "level"), triple(sx.return_levels(minima, AT, 5, **LIMITS), "level")
    )


def test_each_series_of_a_batch_has_its_own_transform():
    scaled = TransformedTargetRegressor(sx.GEVRegressor(), transformer=StandardScaler())
    batches = [
        sx.BatchRegressor(e).fit(X, np.c_[Y, 5 * Y[::-1]]) for e in (scaled, sx.GEVRegressor())
    ]
    assert_allclose(*(sx.return_periods(b, AT, [50, 200]).period for b in batches), rtol=1e-4)
    assert_allclose(*(sx.level_change(b, AT, X[:1], 10).change for b in batches), rtol=1e-4)


def test_scorers_of_a_logged_target_against_integrals():
    model, law, y = transformed(), INNER.predict_distribution(AT), np.array([35.0])

    def cdf(v):
        return law.cdf(np.log(v)).item()

    def pdf(v):
        return law.pdf(np.log(v)).item() / v

    crps = integrate.quad(lambda v: cdf(v) ** 2, 1, 35)[0]
    crps += integrate.quad(lambda v: (1 - cdf(v)) ** 2, 35, 500)[0]
    squared = integrate.quad(lambda v: pdf(v) ** 2, 1, 500, points=[25])[0]
    expected = {
        metrics.log_likelihood_scorer: np.log(pdf(35)),
        metrics.crps_scorer: -crps,
        metrics.quadratic_scorer: 2 * pdf(35) - squared,
        metrics.pinball_scorer(20): -0.05 * (np.exp(law.ppf(0.95).item()) - 35),
    }
    assert_allclose(
        [scorer(model, AT, y) for scorer in expected], list(expected.values()), rtol=1e-5
    )


def test_a_display_shows_the_users_units():
    shown = [
        ReturnLevelDisplay.from_estimator(m, X, confidence=None) for m in (transformed(), INNER)
    ]
    assert_allclose(shown[0].observed, np.exp(shown[1].observed))


def test_what_a_wrapper_cannot_do_is_refused():
    ranked = TransformedTargetRegressor(INNER, transformer=QuantileTransformer(n_quantiles=20))
    with pytest.raises(ValueError, match="can invert"):
        sx.return_levels(ranked.fit(X, Y), AT, 1000)
    with pytest.raises(ValueError, match="not defined at -1"):
        sx.exceedance_probability(transformed(), AT, -1)
    with pytest.raises(TypeError, match="does not see through"):
        change_point_test(transformed(), X, Y)
    with pytest.raises(TypeError, match="FrozenEstimator inside"):
        goodness_of_fit(make_pipeline(FrozenEstimator(INNER)), X, Y)


def test_a_test_of_a_frozen_model_is_of_the_data_given():
    quick = {"n_resamples": 19, "random_state": 0}
    frozen, plain = (goodness_of_fit(m, X, Y, **quick) for m in (FrozenEstimator(INNER), INNER))
    assert frozen.statistic == plain.statistic


@pytest.mark.parametrize("columns", [["date"], [0], slice("date", "date"), [True]], ids=str)
@pytest.mark.parametrize(
    "scaler", [MinMaxScaler(), make_pipeline(StandardScaler())], ids=["a", "b"]
)
def test_dates_scaled_inside_a_column_transformer_warn(columns, scaler):
    frame = pd.DataFrame({"date": pd.date_range("1961", periods=60, freq="YS")})
    first = make_union(make_column_transformer((scaler, columns)))
    model = make_pipeline(first, sx.GEVRegressor()).fit(frame, Y)
    with pytest.warns(sx.DataWarning, match="raw clock ticks"):
        sx.return_levels(model, frame[-1:], 100)


@pytest.mark.parametrize("routing", [False, True])
def test_scorers_in_a_dict_get_the_weights(routing):
    weights, cv = np.arange(1, 61) / 10, KFold(2)
    scoring = {"crps": metrics.crps_scorer, "pinball": metrics.pinball_scorer(10)}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = clone(INNER).set_fit_request(sample_weight=True) if routing else clone(INNER)
        search = GridSearchCV(model, {}, scoring=scoring, refit="crps", cv=cv)
        results = search.fit(X, Y, sample_weight=weights).cv_results_
    train, test = next(cv.split(X))
    fold = clone(INNER).fit(X[train], Y[train], weights[train])
    # In old scikit-learn, a search without routing gives no scorer the weights.
    reach = routing or hasattr(search, "_check_scorers_accept_sample_weight")
    for name, scorer in scoring.items():
        expected = scorer(fold, X[test], Y[test], weights[test] if reach else None)
        assert_allclose(results[f"split0_test_{name}"], expected)


def test_a_scorers_request_can_be_renamed_and_survives_a_pickle():
    scorer = metrics.pinball_scorer(10).set_score_request(sample_weight="importance")
    weights, cv = np.arange(60.0), [(np.arange(40), np.arange(40, 60))]
    with sklearn.config_context(enable_metadata_routing=True):
        settings = {
            "scoring": pickle.loads(pickle.dumps(scorer)),
            "params": {"importance": weights},
        }
        found = cross_validate(INNER, X, Y, cv=cv, **settings)["test_score"]
    assert_allclose(found, scorer(clone(INNER).fit(X[:40], Y[:40]), X[40:], Y[40:], weights[40:]))
    assert pickle.loads(pickle.dumps(metrics.crps_scorer)) is metrics.crps_scorer


@pytest.mark.parametrize("key", ["location__1__order", "location__order"])
def test_terms_are_tuned_by_nested_parameters(key, rng):
    terms = [Linear(0), Fourier(0, 20, 1)]
    y = 3 * np.cos(2 * np.pi * X[:, 0] / 10) + rng.gumbel(size=60)
    pipeline = make_pipeline(sx.GEVRegressor(terms, shape=0))
    search = GridSearchCV(pipeline, {f"gevregressor__{key}": [1, 2]}, cv=3).fit(X, y)
    assert search.best_estimator_[-1].get_params()["location__1__order"] == 2
    assert terms == [Linear(0), Fourier(0, 20, 1)]


def test_a_term_that_is_shared_is_replaced_and_not_changed():
    term = Spline(0)
    model = sx.GEVRegressor(term, scale=term).set_params(location__n_knots=5)
    assert (model.location, model.scale) == (Spline(0, 5), Spline(0))
    assert clone(term).set_params(n_knots=3) == Spline(0, 3)
    with pytest.raises(ValueError, match="n_knots must be"):
        model.set_params(location__n_knots=0)
    with pytest.raises(ValueError, match="Invalid parameter 'knots'"):
        model.set_params(location__knots=4)


SITES = [101, 205, 307] * 20
CATEGORIES = {
    "pandas": pd.DataFrame({"site": pd.Categorical(SITES)}),
    "digits as text": pd.DataFrame({"site": pd.Categorical(map(str, SITES))}),
    "mixed labels": pd.DataFrame({"site": pd.Categorical(["101", "B", "307"] * 20)}),
    "intervals": pd.DataFrame({"site": pd.cut(SITES, 3)}),
    "polars": pl.DataFrame({"site": pl.Series(map(str, SITES), dtype=pl.Categorical)}),
    "pyarrow": pa.table({"site": pa.array(SITES).dictionary_encode()}),
}


@pytest.mark.parametrize("kind", CATEGORIES)
def test_a_categorical_column_is_a_factor_whatever_its_labels(kind):
    frame, text = CATEGORIES[kind], np.array(["a", "b", "c"] * 20)[:, None]
    expected = sx.GEVRegressor().fit(text, Y).predict(text)
    assert_allclose(sx.GEVRegressor().fit(frame, Y).predict(frame), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="needs numbers or dates"):
        sx.LoessTrend().fit(frame, Y)


@pytest.mark.parametrize("kind", ["timedelta64[D]", "timedelta64[ns]", object])
def test_lengths_of_time_are_years_and_nat_is_missing(kind):
    ages = (1461 * np.arange(60)).astype("timedelta64[D]").astype(kind)[:, None]
    expected = sx.GEVRegressor().fit(4 * (X - 1961), Y).coef_
    assert_allclose(sx.GEVRegressor().fit(ages, Y).coef_, expected, rtol=1e-6)
    ages[3] = pd.NaT if kind is object else np.array("NaT", kind)
    with pytest.raises(ValueError, match="NaN in 1 place"):
        sx.GEVRegressor().fit(ages, Y)


def test_a_pyarrow_table_with_zoned_times():
    times = pd.date_range("1961", periods=60, freq="YS", tz="Asia/Tokyo")
    table = pa.table({"time": times, "u": np.cos(X[:, 0])})
    expected = sx.GEVRegressor().fit(np.c_[X, np.cos(X)], Y).coef_
    direct, piped = (
        sx.GEVRegressor().fit(table, Y),
        make_pipeline(sx.DecimalYear(), sx.GEVRegressor()),
    )
    assert_allclose([direct.coef_, piped.fit(table, Y)[-1].coef_], [expected] * 2, rtol=1e-7)
    assert "location:u" in direct.coef_names_
    with pytest.raises(ValueError, match="same order"):
        direct.predict(table.select(["u", "time"]))
    assert (
        "time = 2020" in ReturnLevelDisplay.from_estimator(direct, table, confidence=None).climate
    )
