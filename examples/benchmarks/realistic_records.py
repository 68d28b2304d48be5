"""The default routes from dates to the 100-year level's interval, on records like real ones."""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row
from _weather import HELD_OUT, PROCESSES, true_level

LAST_YEAR = [[2019.5]]


def limits(model):
    """Return the level and its limits, as (3, record); NaN where a fit failed."""
    levels = sx.return_levels(model, LAST_YEAR, 100, confidence=0.95)
    return np.reshape([levels.level, levels.lower, levels.upper], (3, -1))


def by_peaks(estimator, dates, table):
    return limits(sx.BatchRegressor(estimator).fit(dates, table))


def by_maxima(estimator, dates, table):
    annual = sx.block_maxima(dates, table)
    return limits(sx.BatchRegressor(estimator).fit(annual.X, annual.y))


def by_three_largest(estimator, dates, table):
    annual, found = sx.block_maxima(dates, table, r=3), []
    for y in annual.y.transpose(1, 0, 2):
        kept = ~np.isnan(y[:, 0])
        model = estimator.fit(annual.X[kept], y[kept])
        found.append(limits(model) if model.converged_ else np.full((3, 1), np.nan))
    return np.hstack(found)


# Each route, and whether it follows a trend. Its error is set against the GEV that does the same.
ROUTES = {
    "GEV": (by_maxima, sx.GEVRegressor("constant"), False),
    "linear-GEV": (by_maxima, sx.GEVRegressor(), True),
    "GPD": (by_peaks, sx.GPDRegressor(), False),
    "point-process": (by_peaks, sx.PointProcessRegressor(), True),
    "3-largest": (by_three_largest, sx.RLargestRegressor(), True),
    "local-GPD": (by_peaks, sx.LocalLikelihoodGPD(), True),
}


def cell(name, n_years, flawed, routes, options):
    """Return each route's coverage, share wholly below the truth, error, width and failures."""
    warnings.simplefilter("ignore")
    process, figures = (PROCESSES | HELD_OUT)[name], {}
    rng = np.random.default_rng([[*PROCESSES, *HELD_OUT].index(name), n_years, flawed])
    found = {route: [] for route in routes}
    for first in range(0, options.replicates, 50):
        records = [
            process.record(rng, n_years, flawed) for _ in range(options.replicates)[first:][:50]
        ]
        dates, table = records[0][0], np.column_stack([values for _, values in records])
        for route in routes:
            found[route].append(ROUTES[route][0](ROUTES[route][1], dates, table))
    for route in routes:
        level, lower, upper = np.hstack(found[route])
        # A model with no trend answers for the record's mixed climate.
        averaged_over = 0 if ROUTES[route][2] else n_years
        truth = true_level(process, averaged_over, n_years=3000 if options.quick else 100_000)
        # A failed fit counts as a miss.
        figures[route] = [
            100 * np.mean((lower <= truth) & (truth <= upper)),
            100 * np.mean(upper < truth),
            np.sqrt(np.nanmean((level - truth) ** 2)),
            np.nanmedian(upper - lower),
            np.isnan(level).sum(),
        ]
    for route in reversed(routes):
        baseline = figures["linear-GEV" if ROUTES[route][2] else "GEV"]
        figures[route][2:4] = np.divide(figures[route][2:4], baseline[2:4])
    return figures


if __name__ == "__main__":
    options = arguments(
        __doc__,
        replicates=400,
        quick_replicates=8,
        routes="those to run, joined by commas",
        held_out="any word, to run the processes that tuned nothing",
    )
    asked = (options.routes or "GPD,point-process,3-largest").split(",")
    routes = ["GEV", "linear-GEV", *asked]
    names, lengths = list(PROCESSES), (20, 50, 100)
    if options.held_out:
        names, lengths = list(HELD_OUT), (30, 60, 100)
    if options.quick:
        names, lengths = names[3:5], lengths[:1]
    cells = list(product(names, lengths, (False, True)))
    work = Parallel(options.jobs, return_as="generator")
    print("Cells: coverage / wholly below the truth, in percent; error over annual maxima's.")
    header("process", "years", "record", *routes)
    table = []
    for (name, n_years, flawed), figures in zip(
        cells, work(delayed(cell)(*key, routes, options) for key in cells)
    ):
        shown = [f"{a:.1f} / {b:.1f}; {error:.2f}" for a, b, error, _, _ in figures.values()]
        row(name, n_years, "rounded, gappy" if flawed else "clean", *shown)
        table.append(list(figures.values()))
    header(
        *("route", "years", "coverage: mean", "least", "wholly below: most"),
        *("error: mean", "most", "median width", "failed"),
    )
    years = np.array([n_years for _, n_years, _ in cells])
    for (k, route), n_years in product(enumerate(routes), lengths):
        covered, below, error, width, failed = np.array(table)[years == n_years, k].T
        percents = [f"{value:.1f}" for value in (covered.mean(), covered.min(), below.max())]
        ratios = [f"{value:.2f}" for value in (error.mean(), error.max(), np.median(width))]
        row(route, n_years, *percents, *ratios, int(failed.sum()))
        check(options, "the mean coverage", covered.mean(), 70, 100)
