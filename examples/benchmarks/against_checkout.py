"""The benchmarks' jobs, timed in this checkout and in another, such as an earlier release's.

Each group of jobs has a fresh process on either side. The two take turns, so that both meet the
same drift in the machine's speed. Below 1, this checkout is the quicker.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold

import skextreme as sx
from skextreme import datasets
from skextreme.distributions import GEV, GPD
from skextreme.terms import Factor

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

YEARS, DAYS = np.arange(1961.0, 2021)[:, None], np.arange("1961", "2021", dtype="datetime64[D]")
SECONDS_A_JOB, FEWEST_TURNS = 2.5, 5


def limits(model, X=None, **method):
    return sx.return_levels(model, X, 100, confidence=0.95, **method)


def reading():
    y = GPD(0, 8, 0.0).rvs(len(DAYS), 0)
    series = pd.Series(y, pd.DatetimeIndex(DAYS.astype("datetime64[ns]")))
    yield "annual maxima of 60 years of days", lambda: sx.block_maxima(DAYS, y)
    yield "the same, from pandas", lambda: sx.block_maxima(series)
    yield "their clusters", lambda: sx.decluster(DAYS, y, threshold=36.0, run_length=2)
    yield "their GPD, at a given threshold", lambda: sx.GPDRegressor(36.0).fit(DAYS, y)
    yield "their GPD, all automatic", lambda: sx.GPDRegressor().fit(DAYS, y)
    hours = np.datetime64("1900") + np.arange(1_000_000).astype("timedelta64[h]")
    hourly = np.random.default_rng(0).gumbel(size=len(hours))
    yield "annual maxima of a million hours", lambda: sx.block_maxima(hours[:-712], hourly[:-712])
    yield "their GPD and its limits", lambda: limits(sx.GPDRegressor().fit(hours, hourly))


def grids():
    import xarray as xr

    from skextreme import xarray as grid

    rng, dates = np.random.default_rng(0), {"time": DAYS.astype("datetime64[ns]")}
    values = rng.standard_exponential((len(DAYS), 200, 10), dtype=np.float32)
    daily = xr.DataArray(values, dates, ("time", "y", "x"))
    gappy = daily.where(rng.random(values.shape, np.float32) > 0.02)

    def levels(confidence=None):
        fitted = grid.fit(sx.GEVRegressor("constant"), grid.block_maxima(daily))
        return grid.return_levels(fitted, None, 100, confidence=confidence)

    yield "annual maxima of 2,000 cells", lambda: grid.block_maxima(daily)
    yield "with 2% of the days missing", lambda: grid.block_maxima(gappy)
    yield "from days to levels", levels
    yield "from days to limits", lambda: levels(0.95)


def single_fits():
    y = GEV(30, 2, 0.1).rvs(60, 0)
    yield "60 maxima", lambda: sx.GEVRegressor().fit(None, y)
    yield "their profile interval", lambda: limits(sx.GEVRegressor().fit(None, y), method="profile")
    resampled = {"method": "bootstrap", "n_resamples": 999, "random_state": 0}
    yield "their bootstrap", lambda: limits(sx.GEVRegressor().fit(None, y), **resampled)
    yield "their posterior", lambda: sx.posterior(sx.GEVRegressor().fit(None, y), random_state=0)
    for n in (500, 5000, 50_000):
        data = datasets.make_padoan_wand(n, random_state=0)
        yield f"a spline of {n:,} rows", partial(sx.SplineGEVRegressor().fit, data.X, data.y)


def batches():
    Y = GEV(30, 2, 0.0).rvs((60, 20_000), 0)
    daily = GPD(0, 8, 0.0).rvs((len(DAYS), 50), 0)
    models = {
        "GEV": (sx.GEVRegressor(), None, Y),
        "GEV with a trend": (sx.GEVRegressor(), YEARS, Y[:, :5000]),
        "spline": (sx.SplineGEVRegressor(), YEARS, Y[:, :100]),
        "GPD at a given threshold": (sx.GPDRegressor(36.0), DAYS, daily),
        "automatic GPD": (sx.GPDRegressor(), DAYS, daily),
    }
    for family in ("generalized-logistic", "pearson3", "log-pearson3", "normal", "lognormal"):
        models[family] = (sx.BlockMaximaRegressor(family), None, Y[:, :2000])
    for name, (estimator, X, table) in models.items():
        batch = sx.BatchRegressor(estimator)
        yield f"a batch: {name}", partial(batch.fit, X, table)
        yield f"its limits: {name}", partial(limits, batch, YEARS[-1:])
    predictive = sx.BatchRegressor(sx.GEVRegressor(return_period=100, predictive=True))
    yield "200 predictive levels", partial(predictive.fit(None, Y[:, :200]).predict, YEARS[-1:])


def pooled_sites():
    X = np.indices((60, 50)).reshape(2, -1).T
    y = GEV(30, 8, 0.1).rvs(len(X), 0) * (1 + X[:, 1] / 50)
    model = sx.GEVRegressor("constant", multiplier=[Factor(1)], dependent_within=0)
    yield "50 pooled sites", lambda: model.fit(X, y)
    yield "their limits", lambda: limits(model, X[:50])


def smoothers():
    data = datasets.make_correlated_trend(50_000, random_state=0)
    for span in (0.3, "mpcv"):
        loess = sx.LoessTrend(span)
        yield f"loess, span {span}", lambda loess=loess: loess.fit(data.X, data.y).predict(data.X)
    for n, bandwidth in ((500, 0.15), (500, "cv"), (5000, "cv")):
        own, local = datasets.make_padoan_wand(n, shape=0.1, random_state=0), sx.LocalLikelihoodGEV
        name = f"local likelihood of {n:,} rows, bandwidth {bandwidth}"
        yield name, partial(local(bandwidth).fit, own.X, own.y)


def searches():
    years = np.arange(1921.0, 2021)[:, None]
    y = GEV(30 + 2 * np.sin(np.linspace(0, 5, 100)), 2, 0.1).rvs(random_state=0)
    candidates = {
        sx.LocalLikelihoodGEV(): {"bandwidth": np.geomspace(15, 200, 20)},
        sx.SplineGEVRegressor(): {"smoothing": np.geomspace(0.1, 1e5, 20)},
    }
    for estimator, grid in candidates.items():
        search = GridSearchCV(estimator, grid, cv=KFold(5, shuffle=True, random_state=0))
        yield f"a search of {type(estimator).__name__}", partial(search.fit, years, y)


def daily_chain():
    daily = datasets.load_badajoz()
    for model in (sx.MeanVarianceGEV(), sx.MeanVarianceGPD(), sx.WeatherGenerator()):
        yield f"{type(model).__name__} of 61 years", partial(model.fit, daily.date, daily.tmax)
    yield "100 simulated records", lambda: model.sample(DAYS, 100, 0)


def densities():
    for n_variables in (1, 2):
        X = np.random.default_rng(0).gumbel(size=(35_000, n_variables))
        for selector in ("scv", "plugin"):
            density = sx.TransformationKDE(selector, transformation="identity")
            yield f"a bandwidth by {selector}, {n_variables} variable(s)", partial(density.fit, X)
    yield "2,000 densities", lambda: density.score_samples(X[:2000])


GROUPS = [reading, grids, single_fits, batches, pooled_sites, smoothers, searches]
GROUPS = {group.__name__: group for group in (*GROUPS, daily_chain, densities)}


def serve(group):
    """Name each job in turn, and time it whenever the other process says "again"."""
    warnings.simplefilter("ignore")
    for name, job in GROUPS[group]():
        print(json.dumps(name), flush=True)
        while input() == "again":
            start = time.perf_counter()
            job()
            print(time.perf_counter() - start, flush=True)


def start_in(checkout, group):
    command = [sys.executable, "-c", f"import against_checkout as a; a.serve({group!r})"]
    path = os.pathsep.join([str(Path(checkout).resolve()), str(Path(__file__).parent)])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=checkout, env=os.environ | {"PYTHONPATH": path}, **pipes)


def ask(worker, word):
    print(word, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline() or "null")


def compare(group, other, seconds):
    """Yield each job's name, its median seconds on both sides, and the median ratio of a turn."""
    with start_in(Path(__file__).parents[2], group) as ours, start_in(other, group) as theirs:
        name, _ = (json.loads(worker.stdout.readline()) for worker in (ours, theirs))
        while name is not None:
            turns = [[ask(ours, "again"), ask(theirs, "again")]]
            while len(turns) <= FEWEST_TURNS or np.sum(turns[1:]) < seconds:
                turns.append([ask(ours, "again"), ask(theirs, "again")])
            yield name, *np.median(turns[1:], axis=0), np.median(np.divide(*np.array(turns[1:]).T))
            name, _ = (ask(worker, "next") for worker in (ours, theirs))
    if ours.returncode or theirs.returncode:
        raise RuntimeError(f"A job of {group} failed.")


if __name__ == "__main__":
    options = arguments(
        __doc__,
        checkout="the other checkout; without it, this one again, which shows the noise",
        groups=f"some of {', '.join(GROUPS)}, joined by commas",
    )
    other = options.checkout or Path(__file__).parents[2]
    chosen = options.groups.split(",") if options.groups else GROUPS
    header("job", "here, ms", "there, ms", "ratio")
    names = set()
    for group in ["densities"] if options.quick else chosen:
        for name, here, there, ratio in compare(group, other, SECONDS_A_JOB * (not options.quick)):
            row(name, f"{1e3 * here:,.1f}", f"{1e3 * there:,.1f}", f"{ratio:.2f}")
            names.add(name)
    check(options, "the number of jobs that both sides ran", len(names), 5, 5)
