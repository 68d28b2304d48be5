"""Each splitter's choice of smoothing on autocorrelated data, against the best fixed setting.

The noise is Gumbel, with the dependence of an AR(0.7) series. A cell is the mean squared error of
the search's winner over that of the one setting that is best on average.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skextreme as sx
from skextreme.metrics import crps_scorer
from skextreme.model_selection import (
    BlockBootstrapCV,
    ModifiedCV,
    ModifiedPartitionedCV,
    PartitionedCV,
)

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

X = np.linspace(0, 1, 400)[:, None]
CURVE, GRID = 1.5 * np.sin(2 * np.pi * X[:, 0]), np.linspace(-4, 10, 200)
# Each has its parameter, the settings, and the scorer.
MODELS = {
    "TransformationKDE": (sx.TransformationKDE(), "bandwidth_scale", [0.4, 0.7, 1, 1.5, 2.5], None),
    "LocalLikelihoodGEV": (
        sx.LocalLikelihoodGEV(local=("location",)),
        "bandwidth",
        [0.04, 0.08, 0.16, 0.32, 0.64],
        crps_scorer,
    ),
    "SplineGEVRegressor": (
        sx.SplineGEVRegressor(),
        "smoothing",
        [1e-4, 1e-2, 0.3, 10, 1e3],
        crps_scorer,
    ),
    "LoessTrend": (sx.LoessTrend(), "span", [0.08, 0.16, 0.3, 0.5, 0.9], None),
}
SPLITTERS = {
    "shuffled KFold": KFold(4, shuffle=True, random_state=0),
    "PartitionedCV(3)": PartitionedCV(3, n_folds=3),
    "ModifiedPartitionedCV": ModifiedPartitionedCV(n_folds=3),
    "ModifiedCV": ModifiedCV(n_folds=4),
    "BlockBootstrapCV": BlockBootstrapCV(6, random_state=0),
}


def error(model):
    if isinstance(model, sx.TransformationKDE):
        return np.mean((np.exp(model.score_samples(GRID[:, None])) - stats.gumbel_r.pdf(GRID)) ** 2)
    centre = stats.gumbel_r.mean() if isinstance(model, sx.LoessTrend) else stats.gumbel_r.median()
    return np.mean((model.predict(X) - CURVE - centre) ** 2)


def trial(estimator, parameter, settings, scoring, rng):
    """Return the error of each setting, and then of each splitter's choice."""
    normal = signal.lfilter([0.51**0.5], [1, -0.7], rng.normal(size=len(X) + 50))[50:]
    noise = stats.gumbel_r.ppf(stats.norm.cdf(normal))
    data = [noise[:, None]] if isinstance(estimator, sx.TransformationKDE) else [X, CURVE + noise]
    errors = [error(clone(estimator).set_params(**{parameter: s}).fit(*data)) for s in settings]
    pipeline = make_pipeline(FunctionTransformer(), estimator)
    grid = {f"{pipeline.steps[-1][0]}__{parameter}": settings}
    searches = (GridSearchCV(pipeline, grid, cv=cv, scoring=scoring) for cv in SPLITTERS.values())
    return errors + [errors[search.fit(*data).best_index_] for search in searches]


options = arguments(__doc__, replicates=30, splitters="only those whose names hold this")
SPLITTERS = {name: cv for name, cv in SPLITTERS.items() if (options.splitters or "") in name}
header("estimator", "best setting", *SPLITTERS)
for name, (estimator, parameter, settings, scoring) in MODELS.items():
    if options.quick and scoring is not None:
        continue
    runs = replicate(partial(trial, estimator, parameter, settings, scoring), options)
    fixed, chosen = np.split(runs, [len(settings)], axis=1)
    best = fixed.mean(axis=0).argmin()
    ratios = chosen.mean(axis=0) / fixed[:, best].mean()
    errors = (
        (chosen - ratios * fixed[:, [best]]).std(axis=0) / fixed[:, best].mean() / len(runs) ** 0.5
    )
    row(name, f"{parameter}={settings[best]:g}", *map("{:.2f} ± {:.2f}".format, ratios, errors))
    check(options, "the least error", ratios.min(), 0.5, 2.5)
