"""Local likelihood against a loop over scipy.optimize, and its memory on a long record."""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from skextreme import LocalLikelihoodGEV
from skextreme.datasets import make_padoan_wand

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, peak_megabytes, row, seconds

BANDWIDTH = 0.15


def naive_pass(x, y, shape):
    """Fit local lines in location and log scale at every point, with the shape already known."""
    locations = []
    for point in x:
        near = np.abs(x - point) < BANDWIDTH
        offset, values = x[near] - point, y[near]
        weights = (1 - (offset / BANDWIDTH) ** 2) ** 2

        def loss(p, offset=offset, values=values, weights=weights):
            log_scale = p[2] + p[3] * offset
            t = 1 + shape * (values - p[0] - p[1] * offset) * np.exp(-log_scale)
            return (
                weights @ (log_scale + (1 + 1 / shape) * np.log(t) + t ** (-1 / shape))
                if t.min() > 0
                else 1e9
            )

        slope, level = np.polyfit(offset, values, 1)
        locations.append(
            minimize(loss, [level, slope, np.log(values.std()), 0], method="Nelder-Mead").x[0]
        )
    return np.array(locations)


options = arguments(__doc__)
data = make_padoan_wand(80 if options.quick else 500, shape=0.1, random_state=0)
X, y = data.X, data.y
law = LocalLikelihoodGEV(BANDWIDTH).fit(X, y).predict_distribution(X)
results = []
naive = seconds(lambda: results.append(naive_pass(X[:, 0], y, law.shape[0])), 1)
header(f"{len(y)} points, fitted and predicted", "seconds", "times faster")
row("naive, fixed bandwidth", naive, 1)
for name, bandwidth in (("fixed bandwidth", BANDWIDTH), ("choosing the bandwidth", "cv")):
    ours = seconds(
        lambda bandwidth=bandwidth: LocalLikelihoodGEV(bandwidth).fit(X, y).predict(X), 3
    )
    row(name, ours, naive / ours)
gap = np.median(np.abs(results[0] - law.location))
print(f"\nMedian gap between the two fits' locations: {gap:.1e}")
check(options, "that gap", gap, 0, 0.01)

header("points, bandwidth search included", "seconds", "peak MB")
for n in (450,) if options.quick else (500, 5000, 50_000):
    data = make_padoan_wand(n, shape=0.1, random_state=0)

    def fit(data=data):
        LocalLikelihoodGEV().fit(data.X, data.y)

    row(n, seconds(fit, 1 if options.quick else 3), peak_megabytes(fit))
