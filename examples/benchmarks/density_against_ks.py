"""TransformationKDE against R's ks and scikit-learn: accuracy, speed and memory.

Accuracy is the mean integrated squared error on normal mixtures, ours over that of ks's bandwidth.
That part takes minutes in R; `--replicates 0` leaves it out.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import lognorm, multivariate_normal, norm, pareto
from sklearn.neighbors import KernelDensity

from skextreme import TransformationKDE

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, peak_megabytes, row, run_r, seconds

# Weight, mean and standard deviation of each component.
MIXTURES = {
    "normal": [(1, 0, 1)],
    "skewed": [(0.6, 0, 1), (0.4, 1, 0.5)],
    "bimodal": [(0.5, -1.2, 0.7), (0.5, 1.2, 0.7)],
}
LOSSES = {"lognormal": lognorm(1), "Pareto of index 1.3": pareto(1.3)}
CHOOSE = """
library(ks)
one <- dim(X)[3] == 1
each <- function(f) lapply(seq_len(dim(X)[1]), function(i) f(X[i, , ])^(1 + one))
result <- list(plugin = each(if (one) hpi else Hpi), scv = each(if (one) hscv else Hscv))
"""
TIME = """
library(ks)
one <- ncol(X) == 1
x <- if (one) X[, 1] else X
result <- list(plugin = seconds(function() (if (one) hpi else Hpi)(x), if (one) 21 else 3),
               scv = seconds(function() (if (one) hscv else Hscv)(x), if (one) 21 else 3))
"""


def draw(mixture, n, d, rng):
    weights, means, sds = np.transpose(mixture)
    component = rng.choice(len(weights), (n, 1), p=weights)
    return means[component] + sds[component] * rng.normal(size=(n, d))


def squared_error(X, H, mixture):
    d = X.shape[1]
    H, eye = np.reshape(H, (d, d)), np.eye(d)
    own = multivariate_normal(cov=2 * H).pdf(X[:, None] - X).mean()
    cross = sum(
        w * multivariate_normal(cov=H + s**2 * eye).pdf(X - m).mean() for w, m, s in mixture
    )
    true = sum(
        w * v * multivariate_normal(cov=(s**2 + t**2) * eye).pdf(np.full(d, m - k))
        for w, m, s in mixture
        for v, k, t in mixture
    )
    return own - 2 * cross + true


def errors_on_losses(x, law, *bandwidths):
    """Return the integrated squared error at each bandwidth, and then the least at any."""
    edges = np.linspace(-3, 30, 33_001)
    step, counts = edges[1] - edges[0], np.histogram(x, edges)[0] / len(x)
    truth, offsets = np.diff(law.cdf(edges)) / step, step * np.arange(-3000, 3001)

    def error(h):
        return step * np.sum((fftconvolve(counts, norm.pdf(offsets, 0, h), "same") - truth) ** 2)

    return [*map(error, bandwidths), min(map(error, np.geomspace(0.01, 0.5, 40)))]


def ours(selector, X):
    return TransformationKDE(selector, transformation="identity").fit(X)


options = arguments(__doc__, replicates=40)
rng = np.random.default_rng(0)
if options.replicates and not options.quick:
    header("mixture", "dimension", "plug-in", "smoothed CV")
    for d in (1, 2):
        for name, mixture in MIXTURES.items():
            samples = [draw(mixture, 500, d, rng) for _ in range(options.replicates)]
            ratios = [
                sum(squared_error(X, ours(selector, X).bandwidth_, mixture) for X in samples)
                / sum(squared_error(X, H, mixture) for X, H in zip(samples, theirs))
                for selector, theirs in run_r(CHOOSE, X=samples).items()
            ]
            row(name, d, *ratios)
    header(
        "losses", "smoothed CV's error over the least: ours", "ks's", "median bandwidth over ks's"
    )
    for name, law in LOSSES.items():
        samples = law.rvs((options.replicates, 2000, 1), random_state=rng)
        theirs = np.sqrt(run_r(CHOOSE, X=samples)["scv"])
        mine = np.sqrt([ours("scv", X).bandwidth_.item() for X in samples])
        errors = [errors_on_losses(X[:, 0], law, *pair) for X, *pair in zip(samples, mine, theirs)]
        own, of_ks, least = np.sum(errors, axis=0)
        row(name, own / least, of_ks / least, np.median(mine / theirs))
if not options.quick:
    header("dimension", "points", "selector", "ours, ms", "ks, ms", "times faster")
    for d in (1, 2):
        for n in (2000, 35_000):
            X = draw(MIXTURES["skewed"], n, d, rng)
            for selector, theirs in run_r(TIME, X=X).items():
                mine = seconds(lambda selector=selector, X=X: ours(selector, X), 21)
                row(d, n, selector, 1e3 * mine, f"{1e3 * theirs:.1f}", f"{theirs / mine:.1f}")

X = draw(MIXTURES["skewed"], 500 if options.quick else 35_000, 2, rng)
h = float(np.sqrt(ours("plugin", X).bandwidth_[0, 0]))
# A model keeps what it works out for its first scores, so each is timed on those.
times = [
    np.median([seconds(partial(make().score_samples, X[:2000]), 1) for _ in range(3)])
    for make in (lambda: ours(h, X), lambda: KernelDensity(bandwidth=h).fit(X))
]
by_us, by_them = (
    ours(h, X).score_samples(X[:50]),
    KernelDensity(bandwidth=h).fit(X).score_samples(X[:50]),
)
check(options, "the gap in log density", by_us - by_them, -1e-6, 1e-6)
header("scoring 2,000 points", "ours, s", "KernelDensity, s", "times faster")
row(f"against {len(X)}", *times, times[1] / times[0])
header("points", "peak MB of fit and 2,000 scores")
for n in (1000,) if options.quick else (100_000, 1_000_000):
    X = draw(MIXTURES["skewed"], n, 2, rng)
    row(n, peak_megabytes(lambda X=X: ours("plugin", X).score_samples(X[:2000])))
