"""One of every public estimator and result, and the answers that each gives.

It uses public names only, so that any release can run it. To pin a release, run this at the
oldest supported versions, and keep the older files: ``python tests/storage/catalogue.py NAME``.
To pin only some entries, name them after that.
"""

import lzma
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skextreme as sx
import skextreme.xarray as grids
from skextreme import density, distributions, inference, metrics, model_selection
from skextreme.terms import Factor, Fourier, Linear, PiecewiseLinear, Polynomial, Spline, Tensor

FOLDER = Path(__file__).parents[1] / "data" / "releases"

# RandomState's stream is frozen, which Generator's is not.
_random = np.random.RandomState(0)
X = np.linspace(2000, 2008, 90)[:, None]
Y = 10 + 0.2 * (X[:, 0] - 2000) + _random.gumbel(size=90)
FRAME = pd.DataFrame({"t": X[:, 0], "u": _random.rand(90), "site": ["a", "b", "c"] * 30})
WEIGHTS = _random.randint(0, 4, 90).astype(float)
RANKED = 10 - np.log(_random.exponential(size=(90, 3)).cumsum(axis=1))
TABLE = np.c_[Y, 10 + _random.gumbel(size=(90, 3)), np.full(90, np.nan)]
TABLE[::7, 1] = np.nan
LONG_X, LONG_Y = np.linspace(2000, 2008, 420)[:, None], _random.gumbel(size=420)
DAYS, DAILY = np.arange("2000", "2009", dtype="datetime64[D]"), _random.normal(size=3288)
PAIRS = _random.gumbel(size=(80, 2)) + _random.gumbel(size=(80, 1))
SITES, NETWORK = _random.rand(8, 2), 10 + _random.gumbel(size=(90, 8))
LONG_PAIRS = _random.exponential(size=(600, 2)) + _random.exponential(size=(600, 1))
AT = np.c_[[2001.5, 2005.5]]
ROWS = {"observations_per_year": 10, "run_length": 0}


def _regressors():
    on_years = {
        "gev": sx.GEVRegressor(return_period=50),
        "gumbel": sx.GEVRegressor(shape=0, blocks_per_year=12),
        "fixed": sx.GEVRegressor(10.5, scale=1.3),
        "lmoments": sx.GEVRegressor(method="lmoments"),
        "normal prior": sx.GEVRegressor(scale="linear", shape_prior=(0, 0.2)),
        "beta prior": sx.GEVRegressor(shape_prior="geophysical"),
        "terms": sx.GEVRegressor(
            [Polynomial(0, 2), Fourier(0, 1, 1)], scale=[PiecewiseLinear(0, 2004)]
        ),
        "cyclic": sx.GEVRegressor([Linear(0), Spline(0, 5, period=2)], smoothing=1),
        "spline": sx.SplineGEVRegressor(n_knots=6, method="mle"),
        "spline by cv": sx.SplineGEVRegressor(n_knots=4, smoothing="cv", method="mle"),
        "marginal": sx.SplineGEVRegressor(scale="smooth", n_knots=4),
        "boosted gev": sx.BoostedGEVRegressor(n_estimators=4, cv=2, random_state=0),
        "boosted gpd": sx.BoostedGPDRegressor(10.5, n_estimators=4, cv=2, random_state=0, **ROWS),
        "predictive": sx.GEVRegressor(predictive=True),
        "gpd": sx.GPDRegressor(11, scale="linear", rate="linear", **ROWS),
        "gpd by lmoments": sx.GPDRegressor(11, method="lmoments", **ROWS),
        "gpd kernel rate": sx.GPDRegressor(sx.QuantileThreshold(0.4), rate="kernel", **ROWS),
        "point process": sx.PointProcessRegressor(10.5, **ROWS),
        "quantile": sx.QuantileThreshold(0.7),
        "local gev": sx.LocalLikelihoodGEV(5.0, shape_prior=(0, 0.2)),
        "local gev by cv": sx.LocalLikelihoodGEV(),
        "local gaussian": sx.LocalLikelihoodGaussian(4.0, kernel="tricube"),
        "local gpd": sx.LocalLikelihoodGPD(10.5, bandwidth=9.0, **ROWS),
        "local pareto": sx.LocalLikelihoodPareto(10.5, bandwidth=9.0, degree=0, **ROWS),
        "loess": sx.LoessTrend(),
        "robust loess": sx.LoessTrend(0.5, robust=True, degree=2),
        "mean and variance": sx.MeanVarianceTrend(),
        "pipeline": make_pipeline(sx.DecimalYear(), sx.GEVRegressor()),
        "search": GridSearchCV(
            sx.LocalLikelihoodGaussian(),
            {"bandwidth": [4.0, 8.0, 16.0]},
            scoring=metrics.pinball_scorer(5),
            cv=model_selection.PartitionedCV(2, n_folds=2),
            refit=model_selection.rescaled_bandwidth("bandwidth", 2),
        ),
        "search by crps": GridSearchCV(
            sx.GEVRegressor([Spline(0, 3)]),
            {"smoothing": [1.0, 100.0]},
            scoring=metrics.crps_scorer,
            cv=model_selection.ModifiedCV(1, n_folds=3),
            refit=model_selection.largest_local_optimum("smoothing"),
        ),
    }
    for name, model in on_years.items():
        yield name, model.fit(X, Y), AT
    on_frames = {
        "by": sx.GEVRegressor([Linear("t", by="site"), Spline("u", 3, by="site")], smoothing=5),
        "factor": sx.GEVRegressor(scale=[Factor("site")]),
        "multiplier": sx.GEVRegressor(
            "constant", multiplier=[Factor("site")], dependent_within="u"
        ),
        "tensor": sx.GEVRegressor([Tensor(["t", "u"], 1)], smoothing=2),
        "collinear": sx.GEVRegressor([Linear("t"), Polynomial("t", 2), Spline("t", 3)], shape=0),
    }
    for name, model in on_frames.items():
        yield name, model.fit(FRAME, Y), FRAME[4:6]
    # With this many levels, the model keeps a sparse matrix.
    sites = np.c_[np.arange(420) % 60]
    yield "many sites", sx.GEVRegressor([Factor(0)]).fit(sites, LONG_Y), sites[4:6]
    two = FRAME[["t", "u"]]
    yield "named threshold", sx.GPDRegressor(sx.QuantileThreshold(0.4), **ROWS).fit(two, Y), two[:2]
    yield "local in two columns", sx.LocalLikelihoodGaussian([6.0, 0.9]).fit(two, Y), two[4:6]
    yield "loess in two columns", sx.LoessTrend(0.6).fit(two, Y, WEIGHTS), two[4:6]
    yield "no covariates", sx.GEVRegressor().fit(None, Y), None
    yield "minima", sx.GEVRegressor(tail="lower").fit(X, -Y), AT
    yield "troughs", sx.GPDRegressor(-11, tail="lower", **ROWS).fit(X, -Y), AT
    yield "weights", sx.GEVRegressor([Spline(0, 4)], smoothing=1).fit(X, Y, WEIGHTS), AT
    yield "weighted peaks", sx.PointProcessRegressor(10.5, **ROWS).fit(X, Y, WEIGHTS), AT
    yield "r largest", sx.RLargestRegressor().fit(X, RANKED), AT
    yield "local on a grid", sx.LocalLikelihoodGEV(4.0).fit(LONG_X, LONG_Y), AT
    yield "assumed daily", sx.GPDRegressor(2.0).fit(None, DAILY), None
    yield "changed after fit", sx.GEVRegressor().fit(X, Y).set_params(location="smooth"), AT
    yield "unconverged", sx.GEVRegressor().fit(None, np.minimum(Y, 10.5)), None
    bounds = sx.censored(np.where(Y < 10, np.nan, Y), np.maximum(Y, 10))
    for family in ("generalized-logistic", "pearson3", "lognormal"):
        yield family, sx.BlockMaximaRegressor(family).fit(X, bounds), AT
    moments = sx.BlockMaximaRegressor("log-pearson3", method="ema", low_outliers="grubbs-beck")
    yield "expected moments", moments.fit(None, bounds), None
    yield "whole degrees", sx.GEVRegressor().fit(X, Y.round()), AT
    yield "rounded peaks", sx.GPDRegressor(sx.QuantileThreshold(0.4), **ROWS).fit(X, Y.round()), AT
    yield "rounded local", sx.LocalLikelihoodGEV(6.0).fit(X, Y.round()), AT
    winter = DAYS.astype("datetime64[M]").astype(int) % 12 < 3
    kept = ~winter | (np.datetime64("2006") < DAYS)
    yield "uneven seasons", sx.GPDRegressor(2.5).fit(DAYS[kept], (DAILY + 2 * winter)[kept]), None
    on_days = {
        "automatic threshold": sx.GPDRegressor(),
        "declustered": sx.GPDRegressor(1.8, run_length=2),
        "seasonal": sx.SeasonalTrend(),
        "mean-variance gev": sx.MeanVarianceGEV(shape_prior=(0, 0.1)),
        "mean-variance gpd": sx.MeanVarianceGPD(
            threshold=1.5, months=(6, 7, 8), scenario=[[2000, 0, 1], [2050, 2, 1.2]]
        ),
        "generator": sx.WeatherGenerator(),
    }
    for name, model in on_days.items():
        yield name, model.fit(DAYS, DAILY), np.c_[[2001.5, 2020.5]]
    batches = {
        "batch": sx.BatchRegressor(chunk_size=2),
        "batch of peaks": sx.BatchRegressor(sx.GPDRegressor(10.3, **ROWS)),
        "batch of clones": sx.BatchRegressor(sx.LocalLikelihoodGaussian(6.0)),
    }
    for name, model in batches.items():
        yield name, model.fit(X, TABLE), AT


def _many_series():
    """Batches and grids with failed, named and chunked series."""
    awkward = pd.DataFrame(TABLE, columns=list("abcde")).assign(flat=1.0, capped=Y.clip(max=10.5))
    piped = make_pipeline(sx.DecimalYear(), sx.GEVRegressor())
    batches = {
        "batch with failures": sx.BatchRegressor(chunk_size=3),
        "batch of pipelines": sx.BatchRegressor(piped),
        "batch of splines": sx.BatchRegressor(sx.SplineGEVRegressor(n_knots=4, method="mle")),
        "batch of assumed days": sx.BatchRegressor(sx.GPDRegressor(10.3, run_length=0)),
    }
    for name, model in batches.items():
        yield name, model.fit(X, awkward), AT
    regional = sx.RegionalRegressor(sx.GEVRegressor(), SITES, descriptors=SITES.sum(axis=1))
    yield "regional", regional.fit(X, NETWORK), AT
    yield "ungauged", regional.at([[0.5, 0.5]], [1.0]), AT
    cells = xr.DataArray(awkward.values, {"time": X[:, 0], "cell": np.arange(7)})
    yield "grid with failures", grids.fit(sx.GEVRegressor(), cells), None
    yield "grid in chunks", grids.fit(sx.GEVRegressor(), cells.chunk(cell=2)), None


def _densities():
    yield "kde", sx.TransformationKDE().fit(PAIRS[:, :1]), PAIRS[:2, :1]
    yield "kde of pairs", sx.TransformationKDE(transformation="power").fit(PAIRS), PAIRS[:2]
    yield "histogram", density.HistogramDensity(3).fit(PAIRS), PAIRS[:2]
    yield "bivariate", density.BivariateGEV("husler-reiss").fit(PAIRS), PAIRS[:2]
    yield "known bivariate", density.BivariateGEV.from_parameters("logistic", 0.5), PAIRS[:2]
    yield "gpd tail", density.GPDTailDensity(quantile=0.5).fit(PAIRS[:, :1]), [[3.0]]


def _results(fitted):
    gev, kde, seasonal = fitted["gev"], fitted["kde"], fitted["seasonal"]
    cells = xr.DataArray(TABLE[:, :2], {"time": X[:, 0]}, ("time", "cell"))
    flat = sx.GEVRegressor("constant")
    joint = sx.JointExtremes(sx.GPDRegressor(3.0, **ROWS)).fit(None, LONG_PAIRS)
    batches = sx.BatchRegressor(flat), sx.BatchRegressor()
    event = sx.attribute_event(gev, AT[1:], AT[:1], period=20)
    return {
        "joint": joint,
        "response": joint.response(partial(np.sum, axis=1)),
        "contour": joint.contour(10),
        "joint chance": joint.probability([6, 6]),
        "dependence": joint.dependence_,
        "tail dependence": sx.tail_dependence(LONG_PAIRS, [0.8, 0.9]),
        "loss": sx.expected_loss(gev, AT, ([12, 15], [0, 1]), confidence=0.9),
        "parameters": fitted["batch"].parameters(AT),
        "field test": inference.likelihood_ratio_test(*batches, X, NETWORK),
        "regional tests": inference.regional_tests(NETWORK, n_resamples=100, random_state=0),
        "synthesis": sx.synthesize([[1, 0, 2]], [[1.5, 1, 2], [0.5, 0, 1]]),
        "event synthesis": sx.synthesize([event], [event, event]),
        "levels": sx.return_levels(gev, AT, [10, 100], confidence=0.9),
        "horizon": sx.horizon_level(gev, AT, risk=0.1, confidence=0.9),
        "count": sx.exceedance_count(gev, AT, 14, confidence=0.9),
        "ratio": sx.probability_ratio(gev, AT[1:], AT[:1], 14, confidence=0.9),
        "shortfall": sx.expected_shortfall(gev, AT, 50, confidence=0.9),
        "findings": fitted["assumed daily"].findings_,
        "findings of a batch": fitted["batch with failures"].findings_,
        "change": sx.level_change(gev, AT[1:], AT[:1], 50, confidence=0.9),
        "periods": sx.return_periods(gev, AT, 14, confidence=0.9),
        "chances": sx.exceedance_probability(gev, AT, 14, confidence=0.9, predictive=True),
        "attribution": sx.attribute_event(gev, AT[1:], AT[:1], 14),
        "posterior": sx.posterior(gev, 20, random_state=0),
        "poisson": inference.poisson_test(sx.GPDRegressor(2.0), DAYS, DAILY, random_state=0),
        "grid with own covariates": grids.fit(
            sx.GEVRegressor(), cells, X=cells.fillna(9) ** 0 * cells.time + [0, 1]
        ),
        "whole years": model_selection.WholeYearsCV(3, forward=True),
        "bands": gev.parameter_bands(AT),
        "band": gev.parameter_bands(AT)["scale"],
        "summary": gev.summary(),
        "test": inference.likelihood_ratio_test(flat, sx.GEVRegressor(), X, Y),
        "maxima": sx.block_maxima(DAYS, DAILY),
        "inspection": sx.inspect_record(DAYS, DAILY),
        "clusters": sx.decluster(DAYS, DAILY, 2.5, min_separation=3),
        "probabilities": fitted["local gev"].local_probabilities(2004),
        "comparison": inference.compare_trends(DAYS, DAILY, span=1.0),
        "thresholds": model_selection.select_threshold(DAILY),
        "trends": model_selection.select_trend(flat, X, Y, max_degree=1, breaks=None),
        "decomposition": seasonal.decompose(DAYS[:9], DAILY[:9]),
        "seasonal change": seasonal.seasonal_change(DAYS, DAILY),
        "validation": fitted["generator"].validate(DAYS, DAILY, n_draws=3, random_state=0),
        "ranking": density.rank_models(fitted["gpd tail"], {"kde": kde}, 3.0),
        "tail": kde.tail(2.0),
        "grid": grids.fit(sx.GEVRegressor(), cells),
        "gev law": distributions.GEV([1, 2], 3, 0.1, tail="lower"),
        "gpd law": distributions.GPD(1, 2, 0.1, rate=3),
        "pareto law": distributions.Pareto(1, 0.4),
        "normal law": distributions.Normal(1, 2),
        "unfitted": sx.PointProcessRegressor(location=[Spline("t", by="site")]),
        "splitter": model_selection.BlockBootstrapCV(3, block_length=4, random_state=0),
    }


def build():
    """Return each object by name, with the rows to ask it about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = [*_regressors(), *_many_series(), *_densities()]
        entries = {name: (model, at) for name, model, at in models}
        results = _results({name: model for name, (model, _) in entries.items()})
    return entries | {name: (result, None) for name, result in results.items()}


def limits(model, at, **settings):
    levels = sx.return_levels(model, at, 50, confidence=0.9, random_state=0, **settings)
    return np.array([levels.level, levels.std_error, levels.lower, levels.upper])


def _answers(item, at):
    if hasattr(item, "to_frame"):
        yield "title", repr(item).splitlines()[0]
        for name, column in item.to_frame().items():
            yield name, column.to_numpy() if column.dtype.kind in "fib" else list(map(str, column))
    elif hasattr(item, "to_dataset"):
        yield "levels", grids.return_levels(item, AT, 50).level.values
    elif hasattr(item, "logpdf"):
        yield "log density", item.logpdf(np.array([2.5, 3.5]))
    elif hasattr(item, "score_samples") and hasattr(item, "sf"):
        yield "log density", item.score_samples(at)
        yield "survival", item.sf(at)
        if isinstance(item, sx.TransformationKDE) and item.n_features_in_ == 1:
            yield "bootstrap", limits(item, None, n_resamples=20)
    elif isinstance(item, sx.JointExtremes):
        yield "chance", item.probability([6, 6]).probability
    elif isinstance(item, sx.results.Response):
        yield "levels", sx.return_levels(item, None, 50).level
    elif isinstance(item, sx.WeatherGenerator):
        yield "paths", item.sample(DAYS[:20], 2, random_state=0)
    elif at is None and not hasattr(item, "n_features_in_"):
        yield "settings", " ".join(repr(item).split())
    else:
        yield from _answers_of_regressor(item, at)


def _answers_of_regressor(model, at):
    yield "prediction", model.predict(at)
    for name, value in vars(model).items():
        if name in ("coef_", "log_likelihood_", "edf_", "aic_", "bandwidth_", "n_exceedances_"):
            yield name, value
    if isinstance(model, sx.LoessTrend | sx.MeanVarianceTrend | sx.SeasonalTrend):
        yield "spread", model.predict(at, return_std=True)[1]
    elif isinstance(model, sx.BoostedGEVRegressor | sx.BoostedGPDRegressor):
        # Their limits grow new trees, which differ between versions of scikit-learn.
        yield "levels", sx.return_levels(model, at, 50).level
    elif not isinstance(model, sx.QuantileThreshold):
        if isinstance(model, sx.BatchRegressor):
            yield "status", list(model.status_)
        yield "default interval", limits(model, at)
        yield "delta interval", limits(model, at, method="delta")
        if getattr(model, "converged_", None) is True:
            yield "bootstrap", limits(model, at, method="bootstrap", n_resamples=8)


def answers(item, at):
    """Return what an object says, by question. Asking fills its caches."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(_answers(item, at))


def pin(name, *only):
    """Write each object's answers, and its pickles from before and after it gave them."""
    pinned, entries = {}, build()
    # A lazy grid holds dask's graph, which dask does not promise to open in a later version.
    del entries["grid in chunks"]
    for key in only or entries:
        item, at = entries[key]
        before = pickle.dumps(item, protocol=4)
        pinned[key] = {"answers": answers(item, at), "before": before}
        pinned[key]["after"] = pickle.dumps(item, protocol=4)
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(pinned, protocol=4)))


if __name__ == "__main__":
    pin(*sys.argv[1:])
