import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.spatial.distance import pdist
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skextreme import DataWarning, TransformationKDE, exceedance_probability, return_levels
from skextreme.datasets import load_wave_surge
from skextreme.density import (
    BivariateGEV,
    GPDTailDensity,
    HistogramDensity,
    rank_models,
    tail_discrepancy,
)
from skextreme.density._spectrum import Spectrum
from skextreme.density._tail import tail_grid
from skextreme.distributions import GPD
from skextreme.metrics import log_likelihood_scorer
from skextreme.model_selection import ModifiedPartitionedCV

SEA = load_wave_surge(as_frame=True).to_numpy()
SELECTORS = ["normal-scale", "plugin", "ucv", "scv"]


def skewed(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return np.exp(0.5 * (rng.normal(size=(n, d)) + 0.7 * rng.normal(size=(n, 1))))


@pytest.mark.parametrize(
    ("selector", "h", "H", "tolerances"),
    [
        ("normal-scale", 0.108050989, [0.0177030692, 0.0022181867, 0.00875294651], (1e-6, 1e-6)),
        ("plugin", 0.111802113, [0.0158724222, 0.00129955458, 0.00570024863], (0.03, 0.1)),
        ("scv", 0.11349314, [0.0176818743, 0.00135506915, 0.00587789142], (0.1, 0.1)),
    ],
)
def test_bandwidths_against_ks(selector, h, H, tolerances):
    one, two = (TransformationKDE(selector).fit(SEA[:, :d]).bandwidth_ for d in (1, 2))
    assert_allclose(np.sqrt(one), [[h]], rtol=tolerances[0])
    assert_allclose(np.sqrt(two[np.triu_indices(2)]), np.sqrt(H), rtol=tolerances[1])


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_the_spectrum_sums_over_pairs(d, rng):
    points = rng.normal(size=(200, d))
    squared = pdist(points, "sqeuclidean") / 0.6**2
    naive = (
        (2 * np.exp(-squared / 2) @ (squared - d) - 200 * d)
        / 200**2
        / (0.6**2 * (2 * np.pi * 0.6**2) ** (d / 2))
    )
    table = Spectrum(points, np.ones(200), 0.4, 1.0).derivative_sums(2, 0.6)
    assert_allclose(sum(table[tuple(row)] for row in 2 * np.eye(d, dtype=int)), naive, rtol=0.01)


def test_unbiased_cross_validation_against_the_naive_criterion(rng):
    x = rng.normal(size=(300, 1))
    gaps = pdist(x)

    def risk(h):
        return (
            300 * stats.norm.pdf(0, 0, 2**0.5 * h) + 2 * stats.norm.pdf(gaps, 0, 2**0.5 * h).sum()
        ) / 300**2 - 4 * stats.norm.pdf(gaps, 0, h).sum() / (300 * 299)

    found = np.sqrt(TransformationKDE("ucv", transformation="identity").fit(x).bandwidth_.item())
    assert_allclose(
        found, optimize.minimize_scalar(risk, bounds=(found / 1.5, found * 1.5)).x, rtol=0.01
    )


@pytest.mark.parametrize("selector", SELECTORS[1:])
@pytest.mark.parametrize("d", [2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_selectors_are_near_the_optimum_for_normal_data(selector, d, rng):
    points = rng.normal(size=(1000, d)) @ np.tri(d)
    found, best = (
        TransformationKDE(s, transformation="identity").fit(points).bandwidth_
        for s in (selector, "normal-scale")
    )
    assert_allclose(np.linalg.det(found @ np.linalg.inv(best)) ** (0.5 / d), 1, atol=0.25)


@pytest.mark.parametrize(("n", "d"), [(20_000, 1), (3000, 2), (500, 4)])
def test_the_density_keeps_its_relative_accuracy_far_into_the_tail(n, d):
    X = skewed(n, d)
    kde = TransformationKDE().fit(X)
    at = np.r_[X[:60], X.max(axis=0) * np.geomspace(0.5, 1e6, 70)[:, None]]
    kernel, centres = stats.multivariate_normal(cov=kde.bandwidth_), np.log(X - kde.origin_)
    exact = [
        logsumexp(kernel.logpdf(centres - point)) - point.sum()
        for point in np.log(at - kde.origin_)
    ]
    assert_allclose(kde.score_samples(at), exact - np.log(n), atol=1e-4, rtol=0)
    assert np.isfinite(kde.score_samples(np.full((1, d), 1e300))).all()
    assert kde.predict(kde.origin_[None] - 1) == 0
    assert -1e3 < kde.score(kde.origin_[None] - 9) < kde.score(kde.origin_[None])


@pytest.mark.parametrize("transformation", ["log", "power", "identity"])
@pytest.mark.parametrize("heavy", [False, True])
def test_one_column_integrates_inverts_and_samples(transformation, heavy, rng):
    X = skewed(400, 1) ** 2 if heavy else rng.normal(size=(400, 1))
    kde = TransformationKDE(transformation=transformation).fit(X)
    chances = np.array([1e-9, 0.1, 0.5, 0.97, 1 - 1e-9])
    edges = kde.ppf(chances)
    assert_allclose([kde.cdf(edges), kde.sf(edges)], [chances, 1 - chances], rtol=1e-5)
    grid = np.sinh(np.linspace(*np.arcsinh(edges[[0, -1]]), 40_001))
    assert_allclose(integrate.trapezoid(kde.predict(grid[:, None]), grid), 1, atol=1e-4)
    tail, beyond = kde.tail(edges[3]), np.geomspace(edges[3], edges[-1], 40_001)
    assert_allclose(
        [tail.probability, integrate.trapezoid(tail.pdf(beyond), beyond)], [0.03, 1], rtol=1e-4
    )
    assert stats.kstest(kde.sample(2000, rng)[:, 0], kde.cdf).pvalue > 0.001
    assert np.isposinf(kde.ppf(1.0))
    assert tail.pdf(edges[2]) == 0


@pytest.mark.parametrize("d", [2, 3, 4])
def test_joint_probabilities_against_scipy(d):
    X = skewed(25, d)
    kde, at = (
        TransformationKDE("normal-scale", transformation="identity").fit(X),
        np.quantile(X, 0.6, axis=0),
    )
    kernel = stats.multivariate_normal(cov=kde.bandwidth_, seed=0)
    assert_allclose(
        [kde.cdf(at), kde.sf(at)],
        np.c_[[kernel.cdf(at - X).mean(), kernel.cdf(X - at).mean()]],
        rtol=3e-4,
    )


@pytest.mark.parametrize("threshold", [[6, 0.3], [14, 1.0]])
def test_a_joint_tail_integrates_to_one(threshold):
    tail = TransformationKDE().fit(SEA).tail(threshold)
    t, weights = np.polynomial.legendre.leggauss(150)
    axes = [corner + reach * (t + 1) / 2 for corner, reach in zip(threshold, (20, 1.2))]
    heights = tail.pdf(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)).reshape(150, 150)
    assert_allclose(weights @ heights @ weights * 6, 1, atol=1e-4)
    points, volumes = tail_grid([tail])
    heights = tail.pdf(points)
    assert_allclose(
        [heights @ (volumes * (heights > level)) for level in tail.density_levels([0.5, 0.9])],
        [0.5, 0.9],
        atol=0.005,
    )


@settings(max_examples=12)
@given(
    st.sampled_from(SELECTORS),
    st.sampled_from(["log", "power", "identity"]),
    st.floats(-6, 6),
    st.floats(-1e3, 1e3),
)
def test_units_do_not_matter(selector, transformation, power, shift):
    X, units = skewed(200, 2), np.array([10**power, 3.0])
    plain, moved = (
        TransformationKDE(selector, transformation=transformation).fit(data)
        for data in (X, (X + shift) * units)
    )
    assert_allclose(
        moved.predict((X[:20] + shift) * units) * units.prod(), plain.predict(X[:20]), rtol=1e-4
    )


@pytest.mark.filterwarnings("ignore:X has many tied")
@pytest.mark.parametrize(
    "model",
    [
        *map(TransformationKDE, SELECTORS),
        TransformationKDE(transformation="power"),
        HistogramDensity(),
        GPDTailDensity(quantile=0.7),
    ],
    ids=repr,
)
def test_weights_are_repeats(model, rng):
    X, weights = skewed(200, 1), rng.integers(0, 4, 200)
    weighted = model.fit(X, sample_weight=weights).predict(X)
    assert_allclose(weighted, model.fit(X.repeat(weights, 0)).predict(X), rtol=1e-5)


def test_rounded_data_and_a_zero_interquartile_range(rng):
    X = rng.normal(size=(2000, 1))
    smooth = TransformationKDE("ucv", transformation="identity").fit(X).bandwidth_
    with pytest.warns(DataWarning, match="collapses"):
        assert (
            0.4
            < TransformationKDE("ucv", transformation="identity").fit(X.round(1)).bandwidth_
            / smooth
            < 2.5
        )
    with pytest.warns(DataWarning, match="widened"):
        heights = (
            TransformationKDE(transformation="identity").fit(X.round()).predict([[0], [0.5], [1]])
        )
    assert (np.diff(heights) < 0).all()
    mostly_zero = TransformationKDE().fit(np.where(X > 1, X, 0))
    assert_allclose(mostly_zero.sf(0.7), np.mean(X > 1), atol=0.01)


def test_far_outliers_do_not_spoil_the_bandwidth(rng):
    X = rng.normal(size=(5000, 1))
    plain, spoiled = (
        TransformationKDE(transformation="identity").fit(data).bandwidth_
        for data in (X, np.r_[X, [[1e4]]])
    )
    assert_allclose(np.sqrt(spoiled), np.sqrt(plain), rtol=0.05)


def test_given_bandwidths_and_tuning():
    assert_allclose(TransformationKDE(0.2, bandwidth_scale=3).fit(SEA).bandwidth_, 0.36 * np.eye(2))
    assert_allclose(TransformationKDE([[2, 1], [1, 2]]).fit(SEA).bandwidth_, [[2, 1], [1, 2]])
    search = GridSearchCV(
        TransformationKDE(),
        {"bandwidth_scale": [0.02, 1, 20]},
        cv=ModifiedPartitionedCV(n_folds=3),
        scoring=log_likelihood_scorer,
    )
    assert search.fit(skewed(300, 1)).best_params_ == {"bandwidth_scale": 1}
    assert tail_discrepancy(search, search.best_estimator_.tail(2), 2) == 0


def test_return_levels_of_annual_maxima(annual):
    kde = TransformationKDE().fit(annual.y[:, None])
    result = return_levels(kde, None, [10, 50], confidence=0.9, n_resamples=200, random_state=0)
    assert_allclose(result.level[0], kde.ppf([0.9, 0.98]))
    assert (result.lower < result.level).all()
    assert (result.level < result.upper).all()
    assert_allclose(exceedance_probability(kde, None, result.level[0]), [0.1, 0.02])
    with pytest.warns(DataWarning, match="cannot see so far"):
        return_levels(kde, None, 1000)
    for method in ("delta", "simulation"):
        with pytest.raises(ValueError, match="only intervals"):
            return_levels(kde, None, 10, confidence=0.9, method=method)


def test_the_histogram_against_numpy(rng):
    model = HistogramDensity().fit(SEA)
    assert_allclose(model.bin_width_, 3.5 * SEA.std(axis=0) * len(SEA) ** -0.25, rtol=0.005)
    edges = [low + width * np.arange(30) for low, width in zip(SEA.min(axis=0), model.bin_width_)]
    middles = np.stack(np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij"), axis=-1)
    assert_allclose(
        model.predict(middles.reshape(-1, 2)), np.histogramdd(SEA, edges, density=True)[0].ravel()
    )
    drawn = model.sample(40_000, rng)
    assert_allclose(
        [model.cdf([3, 0.1]), model.sf([3, 0.1])],
        np.c_[[(drawn < [3, 0.1]).all(axis=1).mean(), (drawn > [3, 0.1]).all(axis=1).mean()]],
        atol=0.01,
    )
    points, volumes = tail_grid([tail := model.tail([5, 0.2])])
    assert_allclose(tail.pdf(points) @ volumes, 1, atol=1e-4)


def test_the_gpd_tail_and_the_discrepancy(rng):
    model = GPDTailDensity().fit(SEA[:, :1])
    assert_allclose(model.threshold_, np.quantile(SEA[:, 0], 0.95))
    assert model.sample(50, rng).min() > model.threshold_
    assert model.cdf(model.threshold_) == 0
    assert tail_discrepancy(model, model.distribution_.to_scipy(), 7) < 1e-20
    # For exponential tails of rates a and b, the integral is a / 2 + b / 2 - 2ab / (a + b).
    assert_allclose(tail_discrepancy(stats.expon(), GPD(0, 0.25, 0), 1), 0.5 + 2 - 8 / 5, rtol=1e-4)


def test_ranking_densities_distributions_and_samples(rng):
    truth = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    candidates = {
        "wide": 2 * truth.rvs(1500, rng),
        "truth": truth,
        "narrow": HistogramDensity().fit(0.3 * truth.rvs(500, rng)),
    }
    sample = truth.rvs(1500, rng)
    with pytest.warns(DataWarning, match="'narrow' has no mass"):
        ranking = rank_models(sample, candidates, 1.2, norm=1)
    assert ranking.names == ["truth", "wide", "narrow"]
    assert "rank" in repr(ranking)
    assert_allclose(ranking.probability[0], truth.cdf([-1.2, -1.2]), rtol=0.01)
    assert_allclose(
        ranking.reference_probability, TransformationKDE().fit(sample).sf([[1.2, 1.2]]), rtol=0.01
    )


EVD = {
    "logistic": ([0.5], [0.358206287657466, 0.000165579401497476]),
    "bilogistic": ([0.8, 0.52], [0.26565466362943, 0.00255955653289991]),
    "asymmetric-negative-logistic": ([1.3, 0.2, 0.7], [0.237438828061649, 0.00662185264615536]),
    "husler-reiss": ([2.4], [0.405152924414362, 3.46361133022938e-08]),
}


@pytest.mark.parametrize("name", EVD)
def test_bivariate_models_against_evd_and_their_own_samples(name):
    dependence, densities = EVD[name]
    truth = BivariateGEV.from_parameters(
        name, dependence, location=[1, 2], scale=[1, 0.5], shape=[0.1, -0.2]
    )
    assert_allclose(truth.predict([[1.5, 2.2], [5, 1.5], [1, 9]]), [*densities, 0], rtol=1e-5)
    X = truth.sample(4000, 0)
    assert_allclose(
        [truth.cdf([2, 2.3]), truth.sf([2, 2.3])],
        np.c_[[(X < [2, 2.3]).all(axis=1).mean(), (X > [2, 2.3]).all(axis=1).mean()]],
        atol=0.025,
    )
    fitted = BivariateGEV(name).fit(1e4 * X)
    gain = fitted.log_likelihood_ + 4000 * np.log(1e8) - truth.score_samples(X).sum()
    assert fitted.converged_
    assert 0 < 2 * gain < stats.chi2.ppf(0.999, 6 + len(dependence))
    assert_allclose(fitted.log_likelihood_, fitted.score_samples(1e4 * X).sum())


def test_bivariate_fits_at_and_past_the_edge(rng):
    opposed = BivariateGEV().fit(
        stats.gumbel_r.ppf(stats.norm.cdf(rng.normal(size=(500, 2)) @ [[1, -0.5], [0, 0.87]]))
    )
    assert opposed.converged_
    assert opposed.dependence_ == {"dependence": 1.0}
    with pytest.warns(ConvergenceWarning):
        BivariateGEV().fit(np.minimum(rng.normal(size=(50, 2)), 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TransformationKDE().fit(SEA * [1, 0]), "'x1' of X is constant"),
        (lambda: TransformationKDE().fit(SEA[:, [0, 0]] * [1, -2]), "collinear"),
        (lambda: TransformationKDE(origin=0).fit(SEA), "at or below the origin"),
        (lambda: TransformationKDE(origin=[1, 2, 3]).fit(SEA), "origin must be"),
        (lambda: TransformationKDE(origin=0, transformation="identity").fit(SEA), "no origin"),
        (lambda: TransformationKDE([[1, 2], [2, 1]]).fit(SEA), "positive definite"),
        (lambda: TransformationKDE().fit(None), "which is None"),
        (lambda: TransformationKDE().fit(SEA).ppf(0.5), "one column"),
        (lambda: TransformationKDE().fit(SEA[:, :1]).ppf(2), "between 0 and 1"),
        (lambda: TransformationKDE().fit(SEA).sf([1, 2, 3]), "2 column"),
        (lambda: TransformationKDE().fit(SEA).tail([1, 2, 3]), "threshold must be"),
        (lambda: TransformationKDE().fit(SEA).tail(0).density_levels(50), "between 0 and 1"),
        (lambda: HistogramDensity().fit(SEA).tail(99), "no mass"),
        (lambda: HistogramDensity(-1).fit(SEA), "must be positive"),
        (lambda: GPDTailDensity().fit(SEA), "one column"),
        (lambda: BivariateGEV().fit(SEA[:, :1]), "two columns"),
        (lambda: BivariateGEV.from_parameters("logistic", 2), "takes the parameters"),
        (lambda: tail_discrepancy(SEA, stats.norm(), 1), "2 and 1 columns"),
        (lambda: tail_discrepancy(SEA, stats.norm([0, 1]), 1), "single distribution"),
        (lambda: rank_models(SEA, [], 1), "empty"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_histograms_width_from_the_tail_is_scotts_rule_there(rng):
    x = rng.lognormal(size=(2000, 1))
    tail = x[x > 4]
    model = HistogramDensity(threshold=4).fit(x)
    assert_allclose(model.bin_width_, 3.49 * tail.std(ddof=1) * len(tail) ** (-1 / 3), rtol=1e-3)
    with pytest.raises(ValueError, match="Too few distinct rows"):
        HistogramDensity(threshold=x.max()).fit(x)


@pytest.mark.parametrize("law", [stats.norm(), stats.cauchy(), stats.randint(0, 4)])
def test_many_kernels_in_the_plane_sum_as_they_do_one_by_one(law):
    rng = np.random.default_rng(0)
    X = law.rvs((5000, 2), random_state=rng) @ np.array([[1, 0.5], [0, 1.0]])
    weights = rng.lognormal(0, 2, len(X))
    model = TransformationKDE(0.1, transformation="identity").fit(X, sample_weight=weights)
    far = np.argsort(np.abs(X).max(axis=1))[-200:]
    at = np.r_[X[:100], X[far]] + rng.normal(0, 0.2, (300, 2))
    squares = np.square((at[:, None] - X) / 0.1).sum(axis=2)
    expected = logsumexp(-squares / 2, axis=1, b=weights / weights.sum()) - np.log(0.02 * np.pi)
    assert_allclose(model.score_samples(at), expected, atol=2e-7, rtol=0)
