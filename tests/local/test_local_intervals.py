"""The intervals of local fits on short records."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skextreme as sx
from skextreme.datasets import load_venice
from skextreme.distributions import GEV, Normal, Pareto
from skextreme.distributions._pareto import ParetoLink

VENICE = load_venice()
YEARS, ENDS = VENICE.year[:, None], [[1931], [1956], [1981]]
EVERY_ROW_A_PEAK = {"observations_per_year": 1, "run_length": 0}


@pytest.mark.parametrize("method", ["auto", "profile", "delta"])
@pytest.mark.parametrize("local", [("location",), ("location", "scale")])
def test_an_infinite_bandwidth_gives_the_linear_models_interval(method, local):
    models = sx.LocalLikelihoodGEV(np.inf, local=local), sx.GEVRegressor()
    models[1].set_params(**dict.fromkeys(local, "linear"))
    found, expected = (
        sx.return_levels(m.fit(YEARS, VENICE.r1), ENDS, 100, confidence=0.95, method=method)
        for m in models
    )
    assert_allclose([found.lower, found.upper], [expected.lower, expected.upper], rtol=1e-3)


def test_limits_at_the_ends_of_the_record_are_not_absurd():
    model = sx.LocalLikelihoodGEV().fit(YEARS, VENICE.r1)
    levels = sx.return_levels(model, ENDS, 100, confidence=0.95)
    assert (levels.lower[:, 0] > model.predict(ENDS)).all()
    assert levels.lower[-1] > np.median(VENICE.r1)


def test_ties_at_the_edge_do_not_collapse_the_interval(local_data):
    record = local_data("colorado_annual_max").query("station == 47")
    model = sx.LocalLikelihoodGEV().fit(record[["year"]], record.prcp_mm)
    first = record[["year"]][:1]
    levels = sx.return_levels(model, first, 100, confidence=0.95)
    assert model.predict(first) < levels.lower < levels.level < levels.upper


@pytest.mark.parametrize("model", [sx.LocalLikelihoodGEV(), sx.SplineGEVRegressor()], ids=repr)
def test_a_line_added_to_the_values_moves_the_level_and_its_limits_alike(model):
    """So a study's figures without a trend hold for every linear one."""
    x = np.linspace(0, 1, 40)[:, None]
    y = GEV(np.sin(6 * x[:, 0]), 1, -0.1).rvs(random_state=0)
    flat, rising = (
        sx.return_levels(model.fit(x, y + slope * x[:, 0]), x[::13], 100, confidence=0.95)
        for slope in (0, 3)
    )
    moves = [getattr(rising, name) - getattr(flat, name) for name in ("level", "lower", "upper")]
    assert np.abs((moves - 3 * x[::13]) / flat.std_error).max() < 0.01


@pytest.mark.slow
def test_two_low_years_at_the_end_do_not_drag_the_lower_limit_under_the_median():
    years = np.arange(30.0)[:, None]
    for seed in range(12):
        y = GEV(0, 1, -0.2).rvs(30, random_state=seed)
        y[[-4, -1]] = -2.0, -1.5
        model = sx.LocalLikelihoodGEV().fit(years, y)
        lower = sx.return_levels(model, years[-1:], 100, confidence=0.95).lower
        assert lower > model.predict(years[-1:]), seed


def test_the_allowance_for_bends_does_not_cut_off_a_heavy_tail(local_data):
    record = local_data("colorado_annual_max").query("station == 17")
    model = sx.LocalLikelihoodGEV().fit(record[["year"]], record.prcp_mm)
    levels = sx.return_levels(model, record[["year"]][-2:], 100, confidence=0.95)
    assert (levels.upper > 1.2 * levels.level).all()


def test_a_gaussian_line_has_the_exact_limits_of_least_squares():
    x = np.linspace(0, 1, 30)[:, None]
    y = Normal(3 * x[:, 0], 2).rvs(random_state=0)
    model = sx.LocalLikelihoodGaussian(np.inf, local="location").fit(x, y)
    found = sx.return_levels(model, x[-1:], 100, confidence=0.95)
    line = np.c_[np.ones(30), x]
    coef, (squares,), *_ = np.linalg.lstsq(line, y, rcond=None)
    error = np.sqrt(line[-1] @ np.linalg.solve(line.T @ line, line[-1]))
    t = stats.nct(28, stats.norm.isf(0.01) / error).ppf([0.025, 0.975])
    expected = line[-1] @ coef + t * error * np.sqrt(squares / 28)
    assert_allclose([found.lower.item(), found.upper.item()], expected, rtol=5e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("method", "rtol"), [("auto", 3e-4), ("posterior", 3e-3)])
def test_a_constant_pareto_shape_has_the_exact_limits(method, rtol, sign):
    y = Pareto(2.0, 0.4).rvs(30, 0)
    tail = "upper" if sign > 0 else "lower"
    model = sx.LocalLikelihoodPareto(2.0 * sign, tail=tail, **EVERY_ROW_A_PEAK).fit(None, sign * y)
    band = model.parameter_bands(None, confidence=0.95, method=method)["shape"]
    exact = stats.invgamma(30, scale=np.log(y / 2).sum()).ppf([0.025, 0.975])
    assert_allclose([band.lower.item(), band.upper.item()], exact, rtol=rtol)


def test_a_local_scale_has_the_bends_of_a_plain_linear_smoother():
    x = np.linspace(0, 1, 2000)
    model = sx.LocalLikelihoodGEV(0.3).fit(x[:, None], GEV(30, 4, 0.1).rvs(len(x), 0))
    rows = np.array([0, 200, 1000])

    def weights(at, width):
        kernel, line = np.maximum(1 - ((x - at) / width) ** 2, 0) ** 2, np.c_[x**0, x - at]
        return np.linalg.solve(line.T * kernel @ line, line.T * kernel)[0]

    expected = [np.sum((weights(at, 0.3) - weights(at, np.inf)) ** 2) for at in x[rows]]
    found = model._fit._errors._leverages(model._fit.training.take(rows))[1]
    # The sandwich is inflated by whatever the scores vary beyond the model's, by chance.
    assert_allclose(found, expected, rtol=0.1)


def test_the_pareto_links_derivatives_are_those_of_differences(rng):
    link, linear = ParetoLink(), rng.uniform(0.2, 1, (4, 5))
    move, gradient = rng.normal(size=(2, 4, 5))
    move[0] = 0  # The threshold is given.
    expected = (link(linear + 1e-6 * move) - link(linear - 1e-6 * move)) / 2e-6
    assert_allclose(link.push_forward(linear, move[..., None])[..., 0], expected, atol=1e-8)
    pulled = link.pull_back(linear, gradient)
    assert_allclose((pulled * move).sum(axis=0), (gradient * expected).sum(axis=0), atol=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "law", "n", "replicates"),
    [
        (sx.LocalLikelihoodGEV(0.3), GEV(30, 4, -0.1), 60, 300),
        (
            sx.LocalLikelihoodGEV(0.3, local=("location", "scale", "shape")),
            GEV(30, 4, -0.1),
            200,
            80,
        ),
        (sx.LocalLikelihoodGaussian(0.3), Normal(30, 4), 60, 100),
        (
            sx.LocalLikelihoodPareto(1.0, bandwidth=0.3, **EVERY_ROW_A_PEAK),
            Pareto(1.0, 0.3, rate=1),
            30,
            100,
        ),
    ],
    ids=["scale", "shape", "gaussian", "pareto"],
)
def test_at_a_given_bandwidth_the_last_upper_limit_is_seldom_too_low(model, law, n, replicates):
    x = np.linspace(0, 1, n)[:, None]
    batch = sx.BatchRegressor(model).fit(x, law.rvs((n, replicates), 0))
    upper = sx.return_levels(batch, x[-1:], 100, confidence=0.95).upper
    assert np.sum(upper < law.return_level(100)) <= stats.binom.isf(0.01, replicates, 0.025)
