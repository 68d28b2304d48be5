"""Coverage, the size of the test of fit, and false alarms, on true models rounded to a step."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import skextreme as sx
from skextreme.distributions import GEV, GPD
from skextreme.inference import goodness_of_fit

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

YEARS = np.arange(1951.0, 2021)[:, None]
ROWS = {"observations_per_year": 30, "run_length": 0}


def maxima(shape, rng):
    law = GEV(35, 1, shape)
    return sx.GEVRegressor("constant"), YEARS, law.rvs(len(YEARS), rng), law.return_level(100)


def three_largest(shape, rng):
    arrivals = rng.standard_exponential((len(YEARS), 3)).cumsum(axis=1)
    law = GEV(35, 1, shape)
    return (
        sx.RLargestRegressor("constant"),
        YEARS,
        law.ppf(np.exp(-arrivals)),
        law.return_level(100),
    )


def peaks(shape, rng):
    """Draw 50 years whose law starts well under the threshold, and has a scale of 1 there."""
    law = GPD(33, 1 - 2 * shape, shape, rate=30)
    model = sx.GPDRegressor(35, scale="constant", **ROWS)
    return model, np.linspace(0, 1, 1500)[:, None], law.rvs(1500, rng), law.return_level(100)


def trial(draw, shape, step, rng):
    """Return whether the interval covers, whether the test rejects, and whether fitting warns."""
    model, X, y, truth = draw(shape, rng)
    if step:
        # The recorded values need not line up with the threshold or the location.
        origin = step * rng.random()
        y = origin + step * np.round((y - origin) / step)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", sx.DataWarning)
        model.fit(X, y)
    if not model.converged_:
        return np.full(3, np.nan)
    levels = sx.return_levels(model, None, 100, confidence=0.95)
    misfit = goodness_of_fit(model, X, y, n_resamples=39, random_state=rng)
    covers = levels.lower.item() <= truth <= levels.upper.item()
    return [covers, misfit.pvalue <= 0.05, bool(given)]


if __name__ == "__main__":
    options = arguments(__doc__, replicates=1000, quick_replicates=16)
    print("Cells, in percent: coverage; rejections by the test of fit; warnings.")
    steps, shapes = ((1,), (0.15,)) if options.quick else ((0, 0.2, 0.5, 1), (-0.15, 0.15))
    header("model", "shape", *(f"step of {step} scales" for step in steps), "unconverged")
    for draw in (maxima, three_largest, peaks):
        for shape in shapes:
            runs = [replicate(partial(trial, draw, shape, step), options) for step in steps]
            cells = ["; ".join(f"{100 * v:.1f}" for v in np.nanmean(run, axis=0)) for run in runs]
            row(draw.__name__.replace("_", " "), shape, *cells, int(np.isnan(runs).sum() // 3))
            covered, rejected, _ = np.nanmean(runs, axis=(0, 1))
            check(options, "the coverage", covered, 0.75, 1)
            check(options, "the rejections", rejected, 0, 0.25)
