"""Models stored by a release keep opening, with the same answers.

When the stored form changes, keep the old files and add one, written at the oldest supported
versions: ``python tests/test_stored_models.py NAME``.
"""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import skextreme as sx
from skextreme import density, terms

FOLDER = Path(__file__).parent / "data" / "stored"
YEARS = np.c_[[2001.5, 2005.5]]


def answer(model):
    if hasattr(model, "score_samples"):
        return model.score_samples(np.full((1, model.n_features_in_), 2.5))
    if hasattr(model, "_pose"):
        return sx.return_levels(model, YEARS, 50, confidence=0.9, method="delta").upper
    return model.predict(YEARS) if hasattr(model, "predict") else model.bounds_


def fit_one_of_each():
    rng = np.random.default_rng(0)
    X, y = np.linspace(2000, 2008, 80)[:, None], rng.gumbel(size=80)
    days, daily = np.arange("2000", "2008", dtype="datetime64[D]"), rng.normal(size=2922).round(2)
    pair, rows = rng.gumbel(size=(60, 2)), {"observations_per_year": 10}
    location = [terms.Spline(0, 4), terms.Fourier(0, 1, 1)]
    on_maxima = [
        sx.GEVRegressor(location, scale=[terms.PiecewiseLinear(0, 2004)], shape_prior=(0, 0.2)),
        sx.GPDRegressor(sx.QuantileThreshold(0.4), rate="kernel", **rows),
        sx.PointProcessRegressor(0.0, **rows),
        sx.LocalLikelihoodGEV(5.0),
        sx.LocalLikelihoodGPD(0.0, bandwidth=9.0, **rows),
        sx.BatchRegressor(),
        sx.MeanVarianceTrend(),
    ]
    on_days = [sx.MeanVarianceGEV(shape_prior=(0, 0.1)), sx.WeatherGenerator(volatility="constant")]
    densities = [sx.TransformationKDE(), density.HistogramDensity(3), density.BivariateGEV()]
    return [
        *(model.fit(X, y) for model in on_maxima),
        *(model.fit(days, daily) for model in on_days),
        *(model.fit(pair) for model in densities),
    ]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
def test_stored_models_give_their_recorded_answers():
    stored = [
        pair
        for path in FOLDER.iterdir()
        for pair in pickle.loads(lzma.decompress(path.read_bytes()))
    ]
    assert len(stored) >= 12
    for model, recorded in stored:
        np.testing.assert_allclose(answer(model), recorded, rtol=1e-6)


if __name__ == "__main__":
    models = fit_one_of_each()
    pairs = list(zip(pickle.loads(pickle.dumps(models)), map(answer, models)))
    (FOLDER / f"{sys.argv[1]}.pickle.xz").write_bytes(
        lzma.compress(pickle.dumps(pairs, protocol=4))
    )
