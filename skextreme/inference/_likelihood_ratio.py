"""Tests of one model against a richer one."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2
from scipy.stats import f as fisher
from sklearn.base import clone

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.options import check_choice
from skextreme._base.typing import Array
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._estimators.regional.regressor import RegionalRegressor
from skextreme._model.fit import Fit, LikelihoodFit, ParametricFit
from skextreme._model.resampling import Resampling
from skextreme._model.sample import Sample
from skextreme._model.simulation import map_simulations
from skextreme._questions.intervals.options import read_resampling
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import unwrap_as
from skextreme.inference._field_test import FieldTest, adjusted, one_by_one
from skextreme.inference._monte_carlo import fit_copy, likelihood_gain, simulated_pvalues
from skextreme.inference._results import TestResult

# Bartlett's factor is about 1 + 10 / n for a GEV, and seldom twice as far from 1.
_USUAL_EXCESS, _LONG_RECORD = 15, 1000
# It is found for this many series of a batch, from the shortest to the longest.
_PROBES = 7
# With dependent rows: how many groups' scatter one constraint takes up, and the fewest degrees of
# freedom that the sandwich is given. See examples/benchmarks/size_under_dependence.py.
_OVERFIT, _LEAST_FREEDOM = 3, 4
# Designs are compared on no more rows than this.
_MOST_ROWS = 20_000
# Enough to find it to 2% on a short record, in a fraction of a second.
_BARTLETT_VALUES, _MOST_BARTLETT_SAMPLES = 400_000, 4000
_FEWEST_BARTLETT_SAMPLES, _USUAL_COEFFICIENTS = 100, 6


def _same_data(first: LikelihoodFit, second: LikelihoodFit) -> bool:
    def describe(fit: LikelihoodFit) -> list[Any]:
        sample = fit.sample
        return [
            sample.values,
            sample.bounds,
            sample.exposure.row_years,
            fit.threshold(fit.training),
        ]

    return first.scheme == second.scheme and all(
        map(np.array_equal, describe(first), describe(second))
    )


def _tangent_spaces(null: LikelihoodFit, alternative: LikelihoodFit, rows: Array) -> list[Array]:
    if not (isinstance(null, ParametricFit) and isinstance(alternative, ParametricFit)):
        raise ValueError("The models are not nested: a local model has no multiplier.")
    return [fit.tangent_space(fit.training.take(rows)) for fit in (null, alternative)]


def _extra_coefficients(null: LikelihoodFit, alternative: LikelihoodFit) -> int:
    """Count what the alternative adds, refusing models that are not nested."""
    if not _same_data(null, alternative):
        raise ValueError(
            "The models are not nested: they must share their family, tail, threshold and "
            "declustering."
        )
    rows = np.arange(0, len(null.training), len(null.training) // _MOST_ROWS + 1)
    wider, extra = alternative.model_space(alternative.training.take(rows)), 0
    narrower = null.model_space(null.training.take(rows))
    if "log_multiplier" in narrower.keys() - wider.keys():
        # A common factor is one case of a location and a scale that vary.
        own, other = (space.T for space in _tangent_spaces(null, alternative, rows))
        narrower, wider = {"multiplier": own}, {"multiplier": other}
    elif "log_multiplier" in wider:
        narrower.setdefault("log_multiplier", np.ones((1, len(rows))))
    for name, own in narrower.items():
        other = wider.get(name, own)
        if np.ndim(other) == 0:
            inside = np.ndim(own) == 0 and own == other
        else:
            own = np.zeros((0, len(rows))) if np.ndim(own) == 0 else own
            left = own.T
            if len(own):
                left = left - other.T @ np.linalg.lstsq(other.T, own.T, rcond=None)[0]
            inside = bool(
                (np.linalg.norm(left, axis=0) <= 1e-6 * np.linalg.norm(own, axis=1)).all()
            )
            extra += len(other) - len(own)
        if not inside:
            raise ValueError(
                f"The models are not nested: the null's {name} can do what the alternative's "
                "cannot. Give the simpler model first, or compare them by aic_."
            )
    if extra == 0 and (null.flexible or not alternative.flexible):
        raise ValueError("The models are not nested: the alternative adds nothing to the null.")
    return extra


def best_gain(null: LikelihoodFit, alternatives: list[LikelihoodFit], sample: Sample) -> Array:
    refit = null.refit(sample)
    return np.fmax.reduce([likelihood_gain(refit, other.refit(sample)) for other in alternatives])


def _bartlett_factor(
    null: LikelihoodFit, alternative: LikelihoodFit, df: int, options: Resampling
) -> float:
    """Return the statistic's mean under the null, over that of its chi-squared law."""
    count = null.sample.counts()[0]
    if count > _LONG_RECORD:
        return 1.0
    # A rich model costs more to refit, and has a larger excess to find.
    n_coef = sum(
        len(own) for own in alternative.model_space(alternative.training).values() if np.ndim(own)
    )
    richness = max(n_coef / _USUAL_COEFFICIENTS, 1)
    n_resamples = int(min(_BARTLETT_VALUES / count / richness, _MOST_BARTLETT_SAMPLES))
    options = replace(options, n_resamples=max(n_resamples, _FEWEST_BARTLETT_SAMPLES))
    gains = np.concatenate(map_simulations(null, options, partial(best_gain, null, [alternative])))
    gains = gains[np.isfinite(gains)].clip(min=0) / df
    if len(gains) < 2:
        return 1.0
    # The factor's excess falls as 1 / n, so on a long record the simulation is mostly noise.
    plausible = (_USUAL_EXCESS * min(richness, df) / count) ** 2
    return float(1 + (gains.mean() - 1) * plausible / (plausible + gains.var() / len(gains)))


def _adjusted_test(
    null: LikelihoodFit, alternative: ParametricFit, statistic: float, df: int, bartlett: float
) -> TestResult:
    """Scale the statistic for dependent rows (Chandler and Bate 2007).

    It is then a weighted sum of chi-squared variables, whose mean and variance are matched. That
    needs no inverse of the sandwich, which a test with more constraints than groups lacks. The
    groups' scores are set against the rows' own, not against the information: on short records
    both fall short of it alike.
    """
    rows = np.unique(alternative.training.values, axis=0, return_index=True)[1]
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    own, other = _tangent_spaces(null, alternative, rows)
    scores, information = alternative.group_influence()
    root = np.linalg.cholesky(information)
    free = root.T @ np.linalg.lstsq(other, own, rcond=None)[0]
    directions = np.linalg.solve(root.T, np.linalg.svd(free)[0][:, -df:])
    tested, by_row = scores @ directions, alternative.as_independent().group_influence()[0]
    products, n_groups = tested @ tested.T, len(scores)
    total = np.trace(products)
    # A group's product with itself would overstate the sum of the squared weights.
    squares = (np.sum(products**2) - np.sum(np.diag(products) ** 2)) * n_groups / (n_groups - 1)
    freedom = float(np.clip(total**2 / squares, 1, df))
    # The sandwich is the less sure, the more the groups' own squares differ.
    sureness = min(2 * total**2 / (n_groups * np.diag(products).var()), freedom * (n_groups - 1))
    # Each constraint that few groups inform takes up some of their scatter.
    overfit = n_groups / (n_groups - _OVERFIT / df)
    # Without the rows' own n / (n - 1), copies of a row within its group change nothing.
    of_rows = np.square(by_row @ directions).sum() * (1 - 1 / len(by_row))
    factor = float(overfit * bartlett * total / of_rows)
    chance = float(fisher.sf(statistic / factor / df, freedom, max(sureness, _LEAST_FREEDOM)))
    return TestResult(
        "Likelihood-ratio test", statistic, chance, "adjusted", df=df, correction=factor
    )


def _test_fits(simple: Any, rich: Any, method: str, options: Resampling) -> TestResult:
    if not (isinstance(simple, LikelihoodFit) and isinstance(rich, LikelihoodFit)):
        raise TypeError(
            "A model of the reduced series has no likelihood for the data. Use stationarity_test."
        )
    if simple.by_moments or rich.by_moments:
        raise ValueError(
            "A likelihood-ratio test needs fits by likelihood, not by L-moments or EMA."
        )
    extra, statistic = _extra_coefficients(simple, rich), float(likelihood_gain(simple, rich)[0])
    groups: Any = (simple.groups, rich.groups)
    if simple.groups is not None and not np.array_equal(*groups):
        raise ValueError("Give both models the same dependent_within.")
    regular = all(fit.maximum_likelihood and not fit.flexible for fit in (simple, rich))
    if method == "chi2" and not regular:
        raise ValueError(
            "The chi-squared law does not hold under smoothing or a prior. Use method='simulation'."
        )
    if regular and method != "simulation":
        statistic = max(statistic, 0.0)
        seeded = replace(options, rng=np.random.default_rng(0))
        plain = [f.as_independent() if isinstance(f, ParametricFit) else f for f in (simple, rich)]
        factor = _bartlett_factor(plain[0], plain[1], extra, seeded) if method == "auto" else 1.0
        if isinstance(rich, ParametricFit) and rich.groups is not None:
            return _adjusted_test(simple, rich, statistic, extra, factor)
        chance = float(chi2.sf(statistic / factor, extra))
        return TestResult(
            "Likelihood-ratio test", statistic, chance, "chi2", df=extra, correction=factor
        )
    simulated = map_simulations(simple, options, partial(best_gain, simple, [rich]))
    pvalue, n_failed = simulated_pvalues(np.array(statistic), simulated)
    return TestResult("Likelihood-ratio test", statistic, float(pvalue[0]), "simulation", n_failed)


def _fit_of(batch: BatchRegressor, series: int) -> Any:
    return unwrap_as(ModelsOneSeries, batch.get_estimator(series), None, transformed=True)[
        0
    ]._get_fit()


def _counts(batch: BatchRegressor) -> Array:
    counts = np.zeros(len(batch.converged_))
    for member, series in batch._get_fits().members:
        fit = member if isinstance(member, Fit) else _fit_of(batch, series[0])
        counts[series] = fit.sample.counts()
    return counts


def _test_batches(
    null: BatchRegressor, alternative: BatchRegressor, method: str, options: Resampling
) -> FieldTest:
    """Test each series of two fitted batches."""

    def test(k: int) -> TestResult:
        own = replace(options, rng=deepcopy(options.rng))
        return _test_fits(_fit_of(null, k), _fit_of(alternative, k), method, own)

    series = np.flatnonzero(null.converged_ & alternative.converged_)
    statistic, pvalue = np.full((2, len(null.converged_)), np.nan)
    counts = _counts(null)[series]
    ranks = np.linspace(0, len(series) - 1, min(len(series), _PROBES)).round().astype(int)
    probes = np.argsort(counts, kind="stable")[ranks]
    results = one_by_one(test, series[probes])
    methods = {result.method for result in results.values()}
    df = next((result.df for result in results.values()), None)
    members = [member for batch in (null, alternative) for member, _ in batch._get_fits().members]
    if len(series) > _PROBES and methods == {"chi2"} and all(isinstance(m, Fit) for m in members):
        # Bartlett's factor exceeds 1 by much the same multiple of 1 / n for all the series.
        own_counts = dict(zip(series, counts))
        excess = np.median([(r.correction - 1) * own_counts[k] for k, r in results.items()])
        statistic = np.maximum(2 * (alternative.log_likelihood_ - null.log_likelihood_), 0)
        pvalue[series] = chi2.sf(statistic[series] / (1 + excess / counts), df)
    else:
        results |= one_by_one(test, np.delete(series, probes))
        for k, result in results.items():
            statistic[k], pvalue[k] = result.statistic, result.pvalue
    labels = np.asarray(null._get_fits().labels)
    return FieldTest(labels, statistic, pvalue, adjusted(pvalue), " and ".join(sorted(methods)), df)


@passes_keywords_to(read_resampling)
def likelihood_ratio_test(
    null: Any, alternative: Any, X: Any, y: Any, *, method: str = "auto", **resampling: Any
) -> Any:
    """Test a model against a richer one that contains it.

    Parameters
    ----------
    null, alternative : estimator, Pipeline or search
        Clones are fitted. Models that are not nested are refused. Two `BatchRegressor` test each
        column of y.
    X, y : array-like
        The data, as for `fit`.
    method : {"auto", "chi2", "simulation"}, default="auto"
        "chi2" is the plain chi-squared law, which rejects too often on short records. "auto" uses
        it for parametric models without priors, after Bartlett's correction, which it finds from
        simulations with a fixed seed. Otherwise "auto" is "simulation", which draws from the null
        and refits both, smoothing included (Padoan and Wand 2008, section 4); a local model keeps
        its bandwidth. With ``dependent_within``, the chi-squared law is adjusted by the sandwich.
    **resampling
        ``n_resamples`` (999), ``random_state``, ``n_jobs`` and ``verbose``.

    Returns
    -------
    TestResult or FieldTest
        ``statistic``, twice the gain in log likelihood, and ``pvalue``. For the chi-squared law,
        ``df``, and the ``correction`` by which the statistic was divided. For a batch, arrays of
        the first two, and the ``adjusted_pvalue`` that controls the false-discovery rate.

    See Also
    --------
    skextreme.inference.stationarity_test : Test whether curves are constant.
    skextreme.model_selection.select_trend : Choose polynomial or piecewise linear trends.

    References
    ----------
    Padoan, S. A. and Wand, M. P. (2008). Mixed model-based additive models for sample extremes.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.inference import likelihood_ratio_test
    >>> venice = load_venice()
    >>> test = likelihood_ratio_test(
    ...     GEVRegressor("constant"), GEVRegressor("linear"), venice.year[:, None], venice.r1
    ... )
    >>> test.pvalue < 0.001
    True
    """
    check_choice(method, "method", ("auto", "chi2", "simulation"))
    options = read_resampling(**resampling)
    batches = [isinstance(model, BatchRegressor) for model in (null, alternative)]
    if any(batches):
        if not all(batches) or RegionalRegressor in (type(null), type(alternative)):
            raise TypeError(
                "To test many series, give both models as a BatchRegressor. For a regional "
                "model's trend, see the limits of level_change."
            )
        return _test_batches(clone(null).fit(X, y), clone(alternative).fit(X, y), method, options)
    simple, rich = (fit_copy(model, X, y)[0]._get_fit() for model in (null, alternative))
    return _test_fits(simple, rich, method, options)
