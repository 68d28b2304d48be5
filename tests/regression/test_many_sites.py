"""Many pooled sites, against the same model with dense columns and the whole profile."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skextreme as sx
from skextreme._base.warnings import quietly
from skextreme.distributions import GEV, GPD
from skextreme.inference import likelihood_ratio_test
from skextreme.terms import Factor, Linear, Polynomial, Spline

RNG = np.random.default_rng(0)
X = np.indices((50, 100)).reshape(2, -1).T.astype(float)
X = X[RNG.random(len(X)) < 0.85]
Y = GEV(30, 8, 0.1).rvs(len(X), RNG) * (1 + X[:, 1] / 100)
INDEX_FLOOD = {"location": "constant", "multiplier": [Factor(1)]}
ROWS = [[49, 0], [49, 57]]


@pytest.fixture
def densely(monkeypatch):
    """Fit a copy that knows nothing of levels."""

    def fit(model, *data):
        with monkeypatch.context() as patch:
            patch.setattr("skextreme.terms._by_level.MANY_LEVELS", np.inf)
            dense = clone(model).fit(*data)
        assert not dense._fit.layout.local
        return dense

    return fit


def distances(model, **method):
    levels = sx.return_levels(model, ROWS, 100, confidence=0.95, **method)
    periods = sx.return_periods(model, ROWS[1:], 100, confidence=0.95, **method)
    logs = np.log([periods.lower / periods.period, periods.upper / periods.period])
    return np.r_[np.ravel([levels.lower, levels.upper] - levels.level), logs.ravel()]


def assert_same_fit(model, dense):
    assert model.converged_
    assert model.coef_names_ == dense.coef_names_
    errors = np.sqrt(np.diag(dense.covariance_))
    assert_allclose((model.coef_ - dense.coef_) / errors, 0, atol=1e-4)
    assert_allclose(
        (model.covariance_ - dense.covariance_) / np.outer(errors, errors), 0, atol=1e-4
    )
    assert_allclose(model.aic_, dense.aic_)
    own, other = (each.summary().columns["std_error"] for each in (model, dense))
    assert_allclose(own, other, rtol=1e-4)


MODELS = {
    "index flood": (sx.GEVRegressor(**INDEX_FLOOD), 0.005),
    "dependent": (sx.GEVRegressor(**INDEX_FLOOD, dependent_within=0), 0.005),
    "rounded": (sx.GEVRegressor(**INDEX_FLOOD, resolution=5.0), 0.005),
    "own trends": (sx.GEVRegressor([Linear(0, by=1)], scale=[Factor(1)]), 0.005),
    "shared scale": (sx.GEVRegressor([Factor(1), Linear(0)]), 0.03),
    "trends": (sx.GEVRegressor([Linear(0)], scale=[Linear(0)], multiplier=[Factor(1)]), 0.005),
    "own means": (sx.GEVRegressor([Factor(1)], scale=[Factor(1)], multiplier=[Linear(0)]), 0.005),
    # The first site has no coefficient of its own, so it is like one that shares its scale.
    "fixed scale": (sx.GEVRegressor(**INDEX_FLOOD, scale=8.0), 0.03),
    # The whole profile takes the posterior's r*, and a site's the likelihood's.
    "prior": (sx.GEVRegressor(**INDEX_FLOOD, shape_prior="geophysical"), 0.03),
    "logarithms": (sx.BlockMaximaRegressor("log-pearson3", **INDEX_FLOOD), 0.005),
}


@pytest.mark.parametrize(
    ("model", "share"),
    [
        pytest.param(*case, id=name, marks=[pytest.mark.slow] if name.startswith("own") else [])
        for name, case in MODELS.items()
    ],
)
def test_each_sites_own_problem_gives_the_limits_of_the_whole(model, share, densely):
    y = Y if model.resolution == "auto" else 5 * np.round(Y / 5)
    model, dense = clone(model).fit(X, y), densely(model, X, y)
    assert_same_fit(model, dense)
    assert_allclose(distances(model, method="delta"), distances(dense, method="delta"), rtol=1e-4)
    assert_allclose(distances(model), distances(dense), rtol=share)
    assert model._fit._view_by_site.as_independent()._site_problem is not None


@pytest.mark.parametrize(
    "model",
    [
        sx.GPDRegressor(2.0, scale=[Factor(1)], observations_per_year=10, run_length=0),
        sx.GPDRegressor(
            2.0, scale=[Factor(1)], rate=[Factor(1)], observations_per_year=10, run_length=0
        ),
        sx.PointProcessRegressor(
            2.0, location=[Factor(1)], scale=[Factor(1)], observations_per_year=10, run_length=0
        ),
    ],
    ids=["own scales", "own rates", "point process"],
)
def test_pooled_peaks_have_the_limits_of_the_whole(model, densely):
    rows = np.repeat(X, 3, axis=0)
    y = GPD(0, 2, 0.1).rvs(len(rows), 0) * (1 + rows[:, 1] / 100)
    model, dense = clone(model).fit(rows, y), densely(model, rows, y)
    assert_same_fit(model, dense)
    found, whole = (sx.return_levels(m, ROWS, 100, confidence=0.95) for m in (model, dense))
    assert model._fit._view_by_site._site_problem is not None
    assert_allclose(found.upper - found.level, whole.upper - whole.level, rtol=0.005)
    assert_allclose(found.lower - found.level, whole.lower - whole.level, rtol=0.005)


@pytest.mark.parametrize(
    "model",
    [
        sx.GEVRegressor([Polynomial(0, 2, by=1)], scale=[Factor(1), Linear(0)]),
        sx.GEVRegressor([Factor(1), Factor(0)], scale=[Factor(0)]),
        sx.GEVRegressor([Factor(1), Spline(0, n_knots=4)], scale=[Factor(1)]),
    ],
    ids=["own curves", "sites and years", "a spline"],
)
def test_other_terms_beside_the_factor_change_nothing(model, densely):
    few = X[:, 1] < 58
    model, dense = clone(model).fit(X[few], Y[few]), densely(model, X[few], Y[few])
    assert_same_fit(model, dense)
    found, whole = (sx.return_levels(m, ROWS[1:], 100, confidence=0.95) for m in (model, dense))
    assert_allclose([found.lower, found.upper], [whole.lower, whole.upper], rtol=1e-5)


def test_questions_that_span_sites_and_refits_are_those_of_the_dense_model(densely):
    model = sx.GEVRegressor(**INDEX_FLOOD).fit(X, Y)
    dense = densely(model, X, Y)
    for method in ({}, {"method": "delta"}, {"method": "bootstrap", "n_resamples": 20}):
        seed = {"random_state": 0} if "n_resamples" in method else {}
        found, whole = (
            sx.level_change(each, [[0, 3]], [[0, 80]], 50, confidence=0.9, **method, **seed)
            for each in (model, dense)
        )
        assert_allclose([found.lower, found.upper], [whole.lower, whole.upper], rtol=1e-5)


def test_a_batch_of_networks_with_gaps_is_each_network_alone():
    table = np.c_[Y, np.where(np.arange(len(Y)) % 7, Y[::-1], np.nan)]
    model, known = sx.GEVRegressor([Factor(1)], scale=[Factor(1)]), ~np.isnan(table[:, 1])
    ask = {"confidence": 0.9, "method": "delta"}
    with quietly():
        batch = sx.return_levels(sx.BatchRegressor(model).fit(X, table), ROWS, 100, **ask)
        alone = sx.return_levels(model.fit(X[known], table[known, 1]), ROWS, 100, **ask)
    assert_allclose(batch.upper[:, 1], alone.upper, rtol=1e-6)


def test_redundant_terms_are_still_found():
    with_height = np.c_[X, X[:, 1] ** 2]
    with pytest.warns(UserWarning, match="collinear"):
        sx.GEVRegressor([Factor(1), Linear(2)]).fit(with_height, Y)
    with pytest.raises(ValueError, match="multiplier's x2 is redundant"):
        sx.GEVRegressor([Factor(1)], scale=[Factor(1)], multiplier=[Linear(2)]).fit(
            np.c_[X, X[:, 1] % 2], Y
        )


@pytest.fixture(scope="module")
def network():
    """3,000 sites of 20 years, with a trend of 0.5% a year."""
    rows = np.indices((20, 3000)).reshape(2, -1).T.astype(float)
    factor = (1 + rows[:, 1] / 3000) * np.exp(0.005 * rows[:, 0])
    y = GEV(30, 8, 0.1).rvs(len(rows), 0) * factor
    model = sx.GEVRegressor("constant", multiplier=[Factor(1), Linear(0)])
    return model.fit(rows, y), rows, y, GEV(30, 8, 0.1).return_level(100) * factor


def test_thousands_of_sites_are_fitted_covered_and_stored_in_linear_memory(network):
    model, rows, y, truth = network
    tracemalloc.start()
    found = sx.return_levels(clone(model).fit(rows, y), rows[:3000:3], 100, confidence=0.9)
    table = model.summary().columns
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # One square matrix of the coefficients would be 72 MB.
    assert peak < 60e6
    assert found.method == "modified-profile"
    covered = (found.lower[:, 0] < truth[:3000:3]) & (truth[:3000:3] < found.upper[:, 0])
    assert covered.mean() == pytest.approx(0.9, abs=0.03)
    assert table["estimate"][-1] == pytest.approx(0.005, abs=3 * table["std_error"][-1])
    stored = pickle.dumps(model)
    assert len(stored) < 5e6
    assert b"scipy" not in stored
    assert_allclose(pickle.loads(stored).summary().columns["std_error"], table["std_error"])


def test_past_the_limit_what_needs_dense_algebra_says_so(network):
    model, rows, y, _ = network
    assert sx.level_change(model, [[19, 5]], [[0, 5]], 50, confidence=0.9).method != "delta"
    assert sx.level_change(model, [[0, 9]], [[0, 5]], 50, confidence=0.9).method == "delta"
    for refused in (
        lambda: sx.level_change(model, [[0, 9]], [[0, 5]], 50, confidence=0.9, method="profile"),
        lambda: sx.posterior(model),
        lambda: likelihood_ratio_test(sx.GEVRegressor(**INDEX_FLOOD), model, rows, y),
        lambda: sx.GEVRegressor([Factor(1), Spline(0)]).fit(rows, y),
        lambda: sx.GEVRegressor([Factor(1), Linear(1)]).fit(rows, y),
        lambda: sx.GEVRegressor([Factor(0)]).fit(y[:, None], y),
    ):
        with pytest.raises(ValueError, match="2000"):
            refused()


@pytest.mark.parametrize("ends", [(0.1, 1e4), (1e4, 0.1)])
def test_sites_whose_sizes_span_five_orders_converge_in_a_few_steps(ends, rng):
    rows = np.indices((25, 400)).reshape(2, -1).T.astype(float)
    sizes = np.geomspace(*ends, 400)[rows[:, 1].astype(int)]
    y = GEV(1, 0.3, 0.1).rvs(len(rows), rng) * sizes
    own = sx.GEVRegressor([Factor(1)], scale=[Factor(1)]).fit(rows, y)
    same = sx.GEVRegressor("constant", scale=[Factor(1)], multiplier=[Factor(1)]).fit(rows, y)
    assert own.converged_
    assert own.n_iter_ < 20
    assert_allclose(own.log_likelihood_, same.log_likelihood_)


def test_resampled_peaks_which_fall_at_other_sites_are_those_of_the_dense_model(densely):
    few = X[:, 1] < 50
    model = sx.GPDRegressor(40.0, scale=[Factor(1)], observations_per_year=5, run_length=0)
    resampled = {"confidence": 0.9, "method": "bootstrap", "n_resamples": 20, "random_state": 0}
    fits = clone(model).fit(X[few], Y[few]), densely(model, X[few], Y[few])
    found, whole = (sx.return_levels(each, ROWS[:1], 100, **resampled) for each in fits)
    assert_allclose([found.lower, found.upper], [whole.lower, whole.upper], rtol=1e-5)


@pytest.mark.parametrize("n_sites", [6, 100])
def test_the_sandwich_gets_back_the_variance_that_a_short_site_hides(n_sites):
    """A site's own mean takes one part in m from the scores of its m years, and all from one."""
    rows = np.indices((40, n_sites)).reshape(2, -1).T
    lengths = np.resize([40, 1, 3, 40], n_sites)
    rows = rows[rows[:, 0] < lengths[rows[:, 1]]]
    y = np.random.default_rng(0).normal(size=len(rows))
    model = sx.BlockMaximaRegressor("normal", location=[Factor(1)], dependent_within=0)
    model.fit(rows, y)
    means = np.bincount(rows[:, 1], y) / lengths
    residuals = y - means[rows[:, 1]]
    sandwich = np.bincount(rows[:, 1], residuals**2) / lengths**2 * 40 / 39
    hidden = (1 / lengths - 1 / 40) * np.mean(residuals**2) / lengths
    errors = model.parameter_bands(rows[:n_sites], method="delta")["location"].std_error
    assert_allclose(errors, np.sqrt(sandwich + hidden), rtol=1e-5)
