"""A single fit, its column of a batch and its cell of a grid: the same numbers and findings."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from test_routes import DAILY, DAYS, MAXIMA, MODELS

import skextreme as sx
import skextreme.xarray as grids

YEARS = np.arange(1971.0, 2021)[:, None]
AT = [[2020.0]]


def spoil(y, flaw, rng):
    """Return a series with one of the flaws that real ones have."""
    at, y = rng.integers(len(y)), y.copy()
    if flaw == "gaps":
        y[rng.random(len(y)) < 0.05] = np.nan
    elif flaw == "code":
        y[at] = 9999.0
    elif flaw == "ceiling":
        y = np.minimum(y, np.sort(y)[-6])
    elif flaw == "rounded":
        y = y.round()
    elif flaw == "every other":
        y[::2] = np.nan
    elif flaw == "constant":
        y[:] = 20.0
    return y


def heard(job):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        return job(), " ".join(str(warning.message) for warning in seen)


def alone(estimator, X, y):
    """Return the fit to a series' own rows and its level, or None where it has none."""
    try:
        model = clone(estimator).fit(X[~np.isnan(y)], y[~np.isnan(y)])
    except ValueError:
        return None, np.nan
    return model, sx.return_levels(model, AT, 50).level.item() if model.converged_ else np.nan


def checks_on_map(findings):
    names = dict(zip(findings.flag_masks, findings.flag_meanings.split()))
    return [
        {names[bit].replace("_", " ") for bit in names if bit & cell} for cell in findings.values
    ]


FLAWS = ["gaps", "code", "ceiling", "rounded", "every other", "constant"]
FEW_TREES = {"n_estimators": 3, "cv": 2, "random_state": 0}
EVERY_MODEL = MODELS | {
    "boosted gev": (sx.BoostedGEVRegressor(**FEW_TREES), YEARS, MAXIMA),
    "boosted gpd": (sx.BoostedGPDRegressor(19.0, **FEW_TREES), DAYS, DAILY),
}
SLOW = ("mean", "boosted")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.slow) if n.startswith(SLOW) else n for n in EVERY_MODEL],
)
@settings(max_examples=2)
@given(st.permutations(FLAWS), st.integers(0, 2**16))
def test_the_three_routes_agree(name, flaws, seed):
    (estimator, X, Y), rng = EVERY_MODEL[name], np.random.default_rng(seed)
    # The slowest models get fewer series.
    flaws = flaws[: 2 if name.startswith(("local", *SLOW)) else 6]
    Y = np.transpose([spoil(rng.permutation(Y[:, 0]), flaw, rng) for flaw in ["none", *flaws]])
    models, expected = zip(*(alone(estimator, X, y) for y in Y.T))
    batch = sx.BatchRegressor(estimator, chunk_size=4).fit(X, Y)
    grid = grids.fit(estimator, xr.DataArray(Y, {"time": X[:, 0]}, ("time", "cell")))
    assert_allclose(sx.return_levels(batch, AT, 50).level.ravel(), expected, rtol=1e-5)
    assert_allclose(grids.return_levels(grid, AT, 50).level.values.ravel(), expected, rtol=1e-5)
    assert checks_on_map(grid.findings_) == [set(own.checks) for own in batch.findings_]
    for k, model in enumerate(models):
        if model is not None:
            assert sorted(batch.findings_[k]) == sorted(model.findings_)
        if batch.converged_[k]:
            assert sorted(grid.get_estimator(cell=k).findings_) == sorted(model.findings_)


def test_findings_are_what_a_fit_warns_of(rng):
    y = spoil(rng.gumbel(20, 1, 50), "code", rng)
    model, said = heard(lambda: sx.GEVRegressor().fit(YEARS, y))
    assert model.findings_.checks == ["missing code", "outlier"]
    assert " ".join(model.findings_) == said
    assert model.findings_.to_frame().message.tolist() == model.findings_[:]
    assert not model.fit(YEARS, rng.gumbel(20, 1, 50)).findings_


def test_a_batch_has_a_row_for_each_series_and_warns_of_each_check_once(rng):
    Y = pd.DataFrame(rng.exponential(size=(900, 3)) * [1, 0.45, np.nan], columns=["a", "b", "c"])
    model = sx.GPDRegressor(2.0, shape=0, observations_per_year=90)
    batch, said = heard(lambda: sx.BatchRegressor(model).fit(None, Y))
    assert said.count("In 1 series, such as b: Only") == 1
    table = batch.findings_.to_frame()
    assert table[["series", "checks"]].values.tolist() == [["a", ""], ["b", "few peaks"], ["c", ""]]
    assert table.status.tolist() == ["converged", "converged", "all missing"]


def test_each_series_of_a_search_keeps_its_family(rng):
    X, Y = np.c_[:80], np.c_[rng.normal(100, 10, 80), np.exp(rng.normal(3, 1, 80))]
    families = {"family": ["normal", "lognormal"]}
    search = GridSearchCV(sx.BlockMaximaRegressor(location="constant"), families, cv=3)
    batch, each = sx.BatchRegressor(search).fit(X, Y), [clone(search).fit(X, y) for y in Y.T]
    assert [model.best_params_["family"] for model in each] == families["family"]
    for ask in (
        lambda model: sx.return_levels(model, X[:1], 100, confidence=0.9).upper,
        lambda model: sx.return_periods(model, X[:1], 125).period,
        lambda model: sx.expected_shortfall(model, X[:1], 100).shortfall,
    ):
        assert_allclose(np.ravel(ask(batch)), np.ravel([ask(model) for model in each]))


def test_a_series_that_cannot_answer_fails_alone(rng):
    days = np.arange("2001", "2021", dtype="datetime64[D]")
    Y = rng.normal(size=(len(days), 2)) * np.linspace([3, 1], 1, len(days))
    model = sx.MeanVarianceGEV(sx.LoessTrend(1.0), shape_prior=(0, 0.1))
    with pytest.warns(sx.DataWarning, match="1 series or cell"):
        levels = sx.return_levels(sx.BatchRegressor(model).fit(days, Y), [[2100]], 100).level
    assert np.isnan(levels.ravel()).tolist() == [True, False]


def test_series_named_by_numbers(rng):
    Y = pd.DataFrame(rng.gumbel([10, 20, 30], 1, (40, 3)), columns=[101, 102, 0])
    batch = sx.BatchRegressor().fit(None, Y)
    assert_allclose(batch.get_estimator(102).coef_[0], 20, atol=0.5)
    with pytest.warns(sx.DataWarning, match="read as a position.*at position 2"):
        assert_allclose(batch.get_estimator(0).coef_[0], 10, atol=0.5)
    with pytest.raises(ValueError, match="column's name, or an integer"):
        batch.get_estimator(103)


@pytest.mark.parametrize("chunks", [None, 2])
def test_a_grid_keeps_its_fits(chunks, rng, monkeypatch):
    maxima = xr.DataArray(rng.gumbel(size=(50, 3)), {"time": YEARS[:, 0]}, ("time", "cell"))
    expected = sx.return_levels(sx.BatchRegressor().fit(YEARS, maxima.values), AT, 50).level
    maxima = maxima if chunks is None else maxima.chunk(cell=chunks)
    grid = grids.fit(sx.GEVRegressor(), maxima)
    maxima -= 273.15
    grid = grid.persist()
    monkeypatch.setattr("skextreme._estimators.regression.fit.solve", None)
    assert_allclose(grids.return_levels(grid, AT, 50).level.values.ravel(), expected.ravel())
    assert grid.to_dataset().converged.all()


def test_each_cell_may_be_asked_about_a_climate_of_its_own(rng):
    maxima = xr.DataArray(rng.gumbel(size=(50, 3)), {"time": YEARS[:, 0]}, ("time", "cell"))
    grid, years = (
        grids.fit(sx.GEVRegressor(), maxima),
        xr.DataArray([1980, np.nan, 2020], dims="cell"),
    )
    found, shared = (grids.return_levels(grid, X, 50) for X in (years, [1980, 2020]))
    assert_allclose(
        found.level.values.ravel(), [shared.level[0, 0, 0], np.nan, shared.level[2, 1, 0]]
    )
    assert found.status.values.tolist() == [0, 1, 0]
