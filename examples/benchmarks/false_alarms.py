"""How often a fit, or its 100-year level, warns on a sound record."""

import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import skextreme as sx
from skextreme.distributions import GEV, GPD
from skextreme.terms import Fourier

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row
from _weather import PROCESSES

SHAPES = (-0.3, -0.1, 0.0, 0.1, 0.3, 0.5)


def maxima(n, step, rng):
    years, y = np.arange(2020.0 - n, 2020)[:, None], GEV(50, 2, rng.choice(SHAPES)).rvs(n, rng)
    y += 0.02 * (years[:, 0] - 2020)
    return sx.GEVRegressor(), years, np.round(y / step) * step if step else y


def minima(rng):
    return sx.GEVRegressor(tail="lower"), None, rng.gamma(rng.choice([5, 10, 30]), 1, 50)


def months(amplitude, rng):
    years = 1990 + np.arange(360) / 12
    y = GEV(50 + amplitude * np.cos(2 * np.pi * years), 2, 0.0).rvs(random_state=rng)
    terms = [Fourier(0, 1, 2)] if amplitude else "linear"
    return sx.GEVRegressor(terms, blocks_per_year=12), years[:, None], y


def given_threshold(count, rng):
    excess = GPD(10, 1, rng.choice(SHAPES)).rvs(7300, rng)
    y = np.where(rng.random(7300) < count / 7300, excess, 10 * rng.random(7300))
    return sx.GPDRegressor(10, observations_per_year=365), None, y


def weather(route, rng):
    process = list(PROCESSES.values())[rng.integers(len(PROCESSES))]
    dates, values = process.record(rng, 50, False)
    if route == "peaks":
        return sx.GPDRegressor(), dates, values
    annual = sx.block_maxima(dates, values)
    return sx.GEVRegressor(), annual.X, annual.y


def events(per_year, rng):
    days = np.sort(rng.integers(7305, size=rng.poisson(20 * per_year))).astype("datetime64[D]")
    return sx.GPDRegressor(), days, GPD(1, 1, rng.choice(SHAPES)).rvs(len(days), rng)


def hourly(rng):
    hours = np.arange("2001", "2011", dtype="datetime64[h]")
    noise = lfilter([0.2], [1, -0.98], rng.standard_normal(len(hours)))
    return sx.GPDRegressor(), hours, np.exp(0.4 * noise).round(2)


def members(rng):
    process = list(PROCESSES.values())[rng.integers(len(PROCESSES))]
    dates, values = zip(*(process.record(rng, 20, False) for _ in range(3)))
    return sx.GPDRegressor(), np.concatenate(dates), np.concatenate(values)


def first_warning(draw, rng):
    model, X, y = draw(rng)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", sx.DataWarning)
        sx.return_levels(model.fit(X, y), None if X is None else X[-1:], 100)
    words = [word for word in str(given[0].message).split() if word.isalpha()] if given else []
    return " ".join(words[:5])


RECORDS = {
    "20 maxima": partial(maxima, 20, 0),
    "50 maxima": partial(maxima, 50, 0),
    "150 maxima": partial(maxima, 150, 0),
    "50 maxima, rounded to a tenth of the scale": partial(maxima, 50, 0.2),
    "50 maxima, rounded to the scale": partial(maxima, 50, 2),
    "50 positive minima": minima,
    "monthly maxima with no seasons": partial(months, 0),
    "monthly maxima with seasonal terms": partial(months, 8),
    "60 peaks over a given threshold": partial(given_threshold, 60),
    "600 peaks over a given threshold": partial(given_threshold, 600),
    "annual maxima of simulated weather": partial(weather, "maxima"),
    "automatic peaks of simulated weather": partial(weather, "peaks"),
    "a list of 1,000 events a year": partial(events, 1000),
    "an hourly series, rounded": hourly,
    "three members of simulated weather": members,
}

if __name__ == "__main__":
    options = arguments(__doc__, replicates=2000, quick_replicates=4)
    header("records", "warned of, %", "commonest warning")
    for name, draw in RECORDS.items():
        given = Counter(filter(None, replicate(partial(first_warning, draw), options).tolist()))
        commonest = given.most_common(1)[0][0] if given else ""
        row(name, f"{100 * given.total() / options.replicates:.2f}", commonest)
        check(options, "the warnings", given.total(), 0, 1)
