"""A predictive level's sampling error, against quadrature over the whole posterior."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import softmax
from scipy.stats import genpareto

import skextreme as sx

PERIODS, ALLOWED = np.array([100, 1000]), np.array([0.01, 0.03])


def gpd_levels_by_quadrature(excesses):
    """The prior is flat in the log scale, the shape and the log rate, whose mean rate is then 1."""
    shape = np.arange(-0.995, 4, 0.01)[:, None]
    scale = excesses.mean() * np.exp(np.arange(-3, 2, 0.02))
    weight = softmax(genpareto.logpdf(excesses[:, None, None], shape, scale=scale).sum(axis=0))

    def log_count(log_level):
        return np.log(np.sum(weight * genpareto.sf(np.exp(log_level), shape, scale=scale)))

    return [np.exp(brentq(lambda z, t=t: log_count(z) + np.log(t), 0, 15)) for t in PERIODS]


@pytest.mark.filterwarnings("ignore:.*beyond the most extreme value")
@pytest.mark.parametrize(("n", "shape"), [(30, 0.0), (30, 0.2), (100, 0.0)])
def test_levels_from_peaks_are_within_their_stated_error(n, shape):
    """Thirty peaks leave the shape so unsure that a few hundred draws fall short by up to 9%."""
    peaks = genpareto.rvs(shape, scale=5, size=(n, 8), random_state=0)
    model = sx.GPDRegressor(0.0, scale="constant", observations_per_year=1, run_length=0)
    batch = sx.BatchRegressor(model).fit(np.arange(n)[:, None], peaks)
    found = sx.return_levels(batch, [[n]], PERIODS, predictive=True).level.reshape(-1, 2)
    errors = found / [gpd_levels_by_quadrature(own) for own in peaks.T] - 1
    assert (np.abs(errors) < ALLOWED).all()
