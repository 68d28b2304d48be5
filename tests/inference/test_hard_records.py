"""Short, dependent, gappy and repeated records, against a known truth or a plainer model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, special
from sklearn.model_selection import GridSearchCV

import skextreme as sx
from skextreme.distributions import GEV, GPD, Pearson3
from skextreme.model_selection import ModifiedPartitionedCV, PartitionedCV
from skextreme.terms import Factor

X = np.linspace(0, 1, 60)[:, None]
DAYS = np.arange("1971", "2021", dtype="datetime64[D]")


def persistent(n, correlation, rng):
    shocks = np.sqrt(1 - correlation**2) * rng.standard_normal(n)
    return signal.lfilter([1], [1, -correlation], shocks)


def limits(model, at=None, **options):
    found = sx.return_levels(model, at, 100, confidence=0.95, **options)
    return np.array([found.lower, found.upper])


@pytest.mark.parametrize("station", [17, 48])
def test_a_local_fit_to_thirty_years_stays_near_the_record(local_data, station):
    table = local_data("colorado_annual_max").query("station == @station")
    years, y = table[["year"]].to_numpy(float), table.prcp_mm.to_numpy()
    found = sx.return_levels(sx.LocalLikelihoodGEV().fit(years, y), years, 100, confidence=0.95)
    assert found.level.max() < 3 * y.max()
    assert (found.level < found.upper).all()


def test_a_smooth_scale_is_covered():
    law = GEV(50, 8 * np.exp(0.45 * np.sin(2 * np.pi * X)), -0.1)
    batch = sx.BatchRegressor(sx.SplineGEVRegressor(scale="smooth")).fit(X, law.rvs((60, 40), 2))
    (lower, upper), truth = limits(batch, X[5::10])[..., 0], law.return_level(100)[5::10]
    assert np.mean((lower < truth) & (truth < upper)) > 0.88


@pytest.mark.parametrize(
    "model, law, allowance",
    [
        (sx.GEVRegressor(method="lmoments"), GEV(30, 8, 0.2), "the bootstrap's bias"),
        (sx.BlockMaximaRegressor("pearson3"), Pearson3(50, 15, 1.3), "records with no fit"),
    ],
)
def test_an_allowance_raises_the_upper_limit_and_is_named(model, law, allowance):
    model.fit(None, law.ppf((np.arange(40) + 0.5) / 40))
    found = sx.return_levels(model, None, 100, confidence=0.95, random_state=0)
    assert found.allowances == (allowance,)
    assert found.upper > limits(model, allowances=False, random_state=0)[1]


def test_scattered_gaps_leave_the_rate_of_clusters(rng):
    ratios, model = [], sx.GPDRegressor(2.0, run_length=5)
    for _ in range(8):
        y, kept = persistent(len(DAYS), 0.8, rng), rng.random(len(DAYS)) > 0.2
        gappy, whole = (
            model.fit(DAYS[rows], y[rows]).predict_distribution(None).rate.item()
            for rows in (kept, slice(None))
        )
        ratios.append(gappy / whole)
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


@pytest.mark.slow
def test_repeating_every_row_does_not_roughen_a_curve(rng):
    y, fives = GEV(30, 8, 0.1).rvs(60, rng), np.full(60, 5)
    spline, local = sx.SplineGEVRegressor(smoothing="cv"), sx.LocalLikelihoodGEV()
    assert spline.fit(X, y, sample_weight=fives).edf_ < spline.fit(X, y).edf_ + 1
    assert local.fit(X, y, sample_weight=fives).bandwidth_ > local.fit(X, y).bandwidth_ / 2


@pytest.mark.parametrize("model", [sx.GEVRegressor, sx.SplineGEVRegressor])
def test_copies_of_one_site_are_worth_one_site(model, rng):
    x = np.linspace(0, 1, 150)[:, None]
    y = GEV(30 + 6 * np.sin(5 * x[:, 0]), 4, 0).rvs(random_state=rng)
    alone = model().fit(x, y)
    copies = model(dependent_within=1).fit(np.c_[x, np.arange(150)].repeat(6, 0), y.repeat(6))
    assert copies.edf_ == pytest.approx(alone.edf_, abs=1.5)
    widths = [np.ptp(limits(m, [[0.5]], method="posterior")) for m in (copies, alone)]
    assert 0.55 < widths[0] / widths[1] < 1.3


def test_simulated_sites_share_their_weather_as_the_real_ones_do(rng):
    from skextreme._model.resampling import Resampling

    year, site = np.indices((200, 4)).reshape(2, -1)
    normal = 0.6**0.5 * rng.standard_normal(200)[year] + 0.4**0.5 * rng.standard_normal(800)
    model = sx.GEVRegressor([Factor(0)], dependent_within=1)
    fit = model.fit(np.c_[site, year], GEV(30, 8, 0).ppf(special.ndtr(normal)))._get_fit()
    simulated = fit.scheme.simulate(fit, Resampling(20, rng)).values.reshape(-1, 4)
    assert np.corrcoef(simulated.T)[0, 1] == pytest.approx(0.58, abs=0.1)


def test_a_batch_of_peaks_draws_the_numbers_of_a_single_fit():
    x = np.linspace(1991, 2021, 3600)[:, None]
    Y = GPD(1, 8 * np.exp(0.008 * (x - 1991)), 0.1).rvs((3600, 6), 4)
    model = sx.GPDRegressor(25.0, scale="linear", rate="linear", observations_per_year=120)
    seeded = {"at": [[2020]], "method": "simulation", "random_state": 0}
    alone = [limits(model.fit(x, y), **seeded).ravel() for y in Y.T]
    assert_allclose(limits(sx.BatchRegressor(model).fit(x, Y), **seeded)[:, 0, :, 0].T, alone, 1e-4)


def test_a_rounded_value_scores_the_mean_density_over_its_step(rng):
    values = rng.normal(90, 3, (300, 1)).round()
    narrow = sx.TransformationKDE(bandwidth_scale=0.1).fit(values)
    cell = np.linspace(89.5, 90.5, 2001)
    mean = integrate.trapezoid(np.exp(narrow.score_samples(cell[:, None])), cell)
    assert narrow.score([[90.0]]) == pytest.approx(np.log(mean), abs=1e-3)
    search = GridSearchCV(sx.TransformationKDE(), {"bandwidth_scale": [0.03, 0.5, 1]}).fit(values)
    assert search.best_params_["bandwidth_scale"] >= 0.5


def test_partitions_that_are_still_correlated_are_named(rng):
    x, y = np.linspace(0, 1, 1000)[:, None], persistent(1000, 0.8, rng)
    with pytest.warns(sx.DataWarning, match="still have a correlation"):
        next(PartitionedCV(2).split(x, y))
    next(PartitionedCV(20).split(x, y))


def test_a_modified_partitions_rows_bring_their_neighbours():
    train, test = next(ModifiedPartitionedCV(5, n_folds=3, neighbours=True).split(X))
    assert np.abs(train[:, None] - test).min() == 5
    assert set(train) > set(next(ModifiedPartitionedCV(5, n_folds=3).split(X))[0])
