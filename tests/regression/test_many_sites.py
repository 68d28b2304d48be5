"""Limits at many pooled sites, against the profile of the whole likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skextreme as sx
from skextreme._estimators.regression import fit as regression_fit
from skextreme._questions.intervals.by_site import split_by_site
from skextreme.distributions import GEV
from skextreme.terms import Factor, Linear

RNG = np.random.default_rng(0)
X = np.indices((50, 100)).reshape(2, -1).T.astype(float)
X = X[RNG.random(len(X)) < 0.85]
Y = GEV(30, 8, 0.1).rvs(len(X), RNG) * (1 + X[:, 1] / 100)
INDEX_FLOOD = {"location": "constant", "multiplier": [Factor(1)]}


@pytest.mark.parametrize(
    ("model", "share"),
    [
        (sx.GEVRegressor(**INDEX_FLOOD), 0.005),
        (sx.GEVRegressor(**INDEX_FLOOD, dependent_within=0), 0.005),
        (sx.GEVRegressor(**INDEX_FLOOD, resolution=5.0), 0.005),
        (sx.GEVRegressor([Linear(0, by=1)], scale=[Factor(1)]), 0.005),
        (sx.GEVRegressor([Factor(1), Linear(0)]), 0.03),
    ],
    ids=["index flood", "dependent", "rounded", "own trends", "shared scale"],
)
def test_each_sites_own_problem_gives_the_limits_of_the_whole(model, share, monkeypatch):
    model.fit(X, Y if model.resolution == "auto" else 5 * np.round(Y / 5))
    with np.errstate(all="ignore"):
        assert split_by_site(model._fit.as_independent().profile_problem()) is not None

    def distances():
        levels = sx.return_levels(model, [[49, 0], [49, 57]], 100, confidence=0.95)
        periods = sx.return_periods(model, [[49, 57]], 100, confidence=0.95)
        logs = np.log([periods.lower / periods.period, periods.upper / periods.period])
        return np.r_[np.ravel([levels.lower, levels.upper] - levels.level), logs.ravel()]

    quick = distances()
    monkeypatch.setattr(regression_fit, "_MANY_SITES", np.inf)
    assert_allclose(quick, distances(), rtol=share)


def test_a_question_about_two_sites_profiles_the_whole(monkeypatch):
    model = sx.GEVRegressor(**INDEX_FLOOD).fit(X, Y)
    found = sx.level_change(model, [[0, 3]], [[0, 80]], 50, confidence=0.9)
    monkeypatch.setattr(regression_fit, "_MANY_SITES", np.inf)
    assert found.upper == sx.level_change(model, [[0, 3]], [[0, 80]], 50, confidence=0.9).upper
