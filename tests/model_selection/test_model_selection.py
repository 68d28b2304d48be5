"""Splitters, refit rules, scorers and the choice of a trend."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_validate
from sklearn.pipeline import make_pipeline

import skextreme as sx
from skextreme._numerics.autocorrelation import Dependence
from skextreme.datasets import make_correlated_trend
from skextreme.distributions import GEV
from skextreme.metrics import crps_scorer, log_likelihood_scorer, pinball_scorer, quadratic_scorer
from skextreme.model_selection import (
    BlockBootstrapCV,
    ModifiedCV,
    ModifiedPartitionedCV,
    PartitionedCV,
    largest_local_optimum,
    rescaled_bandwidth,
    select_trend,
)
from skextreme.terms import Linear, PiecewiseLinear, Polynomial

DATA = make_correlated_trend(400, ar=[0.6], random_state=0)
SPLITTERS = [
    ModifiedCV(n_folds=3),
    PartitionedCV(2, n_folds=2),
    ModifiedPartitionedCV(n_folds=2),
    BlockBootstrapCV(4, random_state=0),
]
FOLDS = st.none() | st.integers(2, 12)


@given(st.integers(20, 70), st.integers(1, 7), FOLDS)
def test_partitioned_folds_stay_inside_their_subgroup(n, g, n_folds):
    cv = PartitionedCV(g, n_folds=n_folds)
    splits = list(cv.split(range(n)))
    assert len(splits) == cv.get_n_splits(range(n))
    assert_array_equal(np.sort(np.concatenate([test for _, test in splits])), range(n))
    for train, test in splits:
        assert_array_equal(np.sort(np.r_[train, test]), range(test[0] % g, n, g))


@given(st.integers(40, 70), st.integers(0, 3), st.none() | st.integers(3, 12))
def test_modified_folds_drop_exactly_the_gap(n, gap, n_folds):
    cv = ModifiedCV(gap, n_folds=n_folds)
    splits = list(cv.split(range(n)))
    assert len(splits) == cv.get_n_splits(range(n))
    assert_array_equal(np.sort(np.concatenate([test for _, test in splits])), range(n))
    for train, test in splits:
        assert_array_equal(train, [k for k in range(n) if np.abs(test - k).min() > gap])


def test_the_block_bootstrap_tests_what_it_left_out():
    cv = BlockBootstrapCV(5, block_length=10, gap=2, random_state=0)
    for (train, test), (again, _) in zip(cv.split(range(200)), cv.split(range(200))):
        assert len(train) == 200
        assert (train == again).all()
        assert_array_equal(test, [k for k in range(200) if np.abs(train - k).min() > 2])


@pytest.mark.parametrize("cv", SPLITTERS, ids=repr)
@pytest.mark.filterwarnings("ignore:.*still have a correlation")
def test_splitters_work_with_any_estimator_and_keep_groups_whole(cv):
    before, groups = dict(vars(cv)), np.repeat(np.arange(40)[::-1].astype(str), 10)
    search = RandomizedSearchCV(Ridge(), {"alpha": [1, 1e5]}, n_iter=2, cv=cv).fit(DATA.X, DATA.y)
    assert search.n_splits_ == cv.get_n_splits(DATA.X, DATA.y)
    assert vars(cv) == before
    assert "auto" not in vars(cv.resolve(DATA.X, DATA.y)).values()
    with sklearn.config_context(enable_metadata_routing=True):
        used = cross_validate(
            Ridge(), DATA.X, DATA.y, params={"groups": groups}, cv=cv, return_indices=True
        )["indices"]
    for train, test in zip(used["train"], used["test"]):
        assert not set(groups[train]) & set(groups[test])
        assert len(test) % 10 == 0


def test_auto_follows_the_dependence():
    chosen = []
    for ar in (0, 0.5, 0.8):
        data = make_correlated_trend(4000, ar=[ar], random_state=0)
        resolved = [
            cv().resolve(data.X, data.y)
            for cv in (ModifiedPartitionedCV, ModifiedCV, BlockBootstrapCV)
        ]
        chosen.append([resolved[0].n_partitions, resolved[1].gap, resolved[2].block_length])
    assert chosen[0] == [1, 0, 1]
    assert (np.diff(chosen, axis=0) > 0).all()
    assert ModifiedCV().resolve(data.y[:, None]).gap == chosen[-1][1]
    # By hand for 0.6 ** lag: g * V(g) is 2.68 at g = 5 and 3.65 at g = 6, against 4 * 175 / 247.
    assert Dependence(0.6 ** np.arange(200), 10_000).n_partitions(99) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ModifiedCV().get_n_splits(np.ones((50, 2))), "needs a 1-D y"),
        (lambda: ModifiedCV().resolve(DATA.X[:3], DATA.y[:3]), "at least 4"),
        (lambda: PartitionedCV().get_n_splits(), "all None"),
        (lambda: PartitionedCV().get_n_splits(range(9)), "needs 10 rows"),
        (lambda: PartitionedCV().get_n_splits(range(20), range(30)), "different lengths"),
        (lambda: PartitionedCV(n_folds=1).get_n_splits(range(20)), "n_folds"),
        (lambda: list(ModifiedCV(9).split(range(12))), "no training rows"),
        (
            lambda: list(BlockBootstrapCV(block_length=1, gap=20).split(range(40))),
            "no rows to test",
        ),
        (lambda: largest_local_optimum("width")(results([1], [0])), "search over 'width'"),
        (lambda: largest_local_optimum("span")(results(["cv", 1], [0, 1])), "positive numbers"),
        (lambda: make_correlated_trend(ar=[1.1]), "not stationary"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def results(spans, scores):
    return {
        "param_span": spans,
        "params": [{"span": span} for span in spans],
        "mean_test_score": scores,
    }


def test_refit_rules():
    grid = {"span": [0.07, 0.1, 0.15, 0.2, 0.3, 0.6], "degree": [0, 1]}
    search = GridSearchCV(
        sx.LoessTrend(), grid, cv=PartitionedCV(4, n_folds=2), refit=rescaled_bandwidth("span", 4)
    ).fit(DATA.X, DATA.y)
    winner = search.cv_results_["params"][search.cv_results_["rank_test_score"].argmin()]
    assert search.best_params_["degree"] == winner["degree"]
    assert search.best_params_["span"] == min(
        grid["span"], key=lambda s: abs(np.log(s / winner["span"] * 4**0.2))
    )
    with pytest.warns(sx.DataWarning, match="below the grid"):
        assert rescaled_bandwidth("span", 5)(results([2, 1], [0, 1])) == 1
    assert rescaled_bandwidth("span", 5)(results([1, np.inf], [0, 1])) == 1
    assert largest_local_optimum("span")(results([8, 4, 2, 1], [np.nan, 2, 1, 3])) == 1


@pytest.mark.parametrize(
    "model",
    [
        sx.GEVRegressor(),
        sx.GEVRegressor(tail="lower"),
        sx.LocalLikelihoodGaussian(),
        sx.GPDRegressor(6, run_length=0),
        sx.GEVRegressor(shape=0.6),
    ],
    ids=repr,
)
@pytest.mark.parametrize("value", [-9.0, 5.0, 6.5, 30.0])
def test_scorers_against_their_definitions(model, value):
    law = model.fit(None, DATA.y).predict_distribution(None)
    peaks = hasattr(law, "rate")
    share, floor = (np.mean(DATA.y > 6), 6) if peaks else (1, -60)
    seen = max(value, floor)
    below = integrate.quad(lambda z: (1 - share * law.sf(z)[0]) ** 2, floor, seen)[0]
    above = integrate.quad(lambda z: (share * law.sf(z)[0]) ** 2, seen, np.inf)[0]
    assert_allclose(-crps_scorer(model, None, [value]), below + above, rtol=1e-5)
    squared = integrate.quad(lambda q: law.pdf(law.ppf(q))[0], 0, 1)[0]
    assert_allclose(
        quadratic_scorer(model, None, [value]),
        (2 * law.pdf(value)[0] - squared) * (value > floor),
        rtol=1e-6,
    )
    rare = 1 / (20 * 365.25) if peaks else 1 / 20
    miss = (value - law.return_level(20)[0]) * (-1 if model.tail == "lower" else 1)
    assert_allclose(-pinball_scorer(20)(model, None, [value]), max((1 - rare) * miss, -rare * miss))
    assert log_likelihood_scorer(model, None, [value]) == model.score(None, [value])


def test_scorers_pick_the_true_model_through_a_pipeline(rng):
    X = np.linspace(0, 1, 200)[:, None]
    scoring = {
        "log": log_likelihood_scorer,
        "crps": crps_scorer,
        "quadratic": quadratic_scorer,
        "pinball": pinball_scorer(5),
    }
    search = GridSearchCV(
        make_pipeline(sx.DecimalYear(), sx.GEVRegressor()),
        {"gevregressor__location": ["constant", "linear"]},
        scoring=scoring,
        refit=False,
        cv=PartitionedCV(2, n_folds=3),
    )
    found = search.fit(X, 5 * X[:, 0] + rng.gumbel(size=200)).cv_results_
    assert all(found[f"rank_test_{name}"].tolist() == [2, 1] for name in scoring)


@pytest.mark.parametrize("criterion", ["bic", "lrt"])
@pytest.mark.parametrize(
    ("curve", "kind"),
    [
        (lambda t: 0 * t, None),
        (lambda t: 2 * t, Linear),
        (lambda t: 6 * t**2, Polynomial),
        (lambda t: 9 * np.abs(t - 0.2), PiecewiseLinear),
    ],
)
def test_select_trend_finds_the_form(curve, kind, criterion, rng):
    X = pd.DataFrame({"soi": rng.normal(size=200), "year": np.linspace(-1, 1, 200)})
    y = GEV(curve(X.year) + X.soi, 0.5, 0).rvs(random_state=rng)
    found = select_trend(
        make_pipeline(sx.DecimalYear(), sx.GEVRegressor()),
        X,
        y,
        column="year",
        max_degree=2,
        criterion=criterion,
    )
    assert [type(term) for term in found.best_terms] == ([kind] if kind else [])
    assert "location:soi" in found.best_estimator[-1].coef_names_
    assert criterion in repr(found)
    assert sx.return_levels(found, X[:1], 10).level.shape == (1, 1)


def test_select_trend_for_a_rate(rng):
    x = np.linspace(0, 1, 4000)
    y = rng.exponential(size=4000) + 1.5 * x
    found = select_trend(
        sx.GPDRegressor(),
        x[:, None],
        y,
        parameter="rate",
        max_degree=1,
        breaks=None,
        criterion="aic",
    )
    assert found.best_terms == [Linear(0)]
    with pytest.raises(TypeError, match="no terms to vary"):
        select_trend(sx.LocalLikelihoodGaussian(1.0), x[:99, None], y[:99])


@pytest.mark.parametrize("criterion", ["bic", "lrt"])
def test_trends_in_the_location_and_scale_are_chosen_jointly(criterion, rng):
    x = np.linspace(0, 1, 400)
    y = 8 * (x - 0.5) ** 2 + np.exp(1.5 * x - 1) * rng.gumbel(size=400)
    settings = {"parameter": ("location", "scale"), "breaks": None, "max_degree": 2}
    chosen = select_trend(sx.GEVRegressor(), x[:, None], y, criterion=criterion, **settings)
    assert chosen.best_terms == {"location": [Polynomial(0, 2)], "scale": [Linear(0)]}
    assert len(chosen.trend) == 9


def test_a_line_of_three_pieces_is_found(rng):
    x = np.linspace(0, 1, 200)
    y = np.interp(x, [0, 0.35, 0.65, 1], [0, 0, 6, 0]) + 0.3 * rng.gumbel(size=200)
    (term,) = select_trend(sx.GEVRegressor(), x[:, None], y, max_breaks=2).best_terms
    assert_allclose(term.breaks, [0.35, 0.65], atol=0.03)
