"""Tests of one model against a richer one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2
from scipy.stats import f as fisher

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.options import check_choice, check_probability
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._model.fit import LikelihoodFit, ParametricFit
from skextreme._model.resampling import Resampling
from skextreme._model.sample import Sample
from skextreme._model.simulation import map_simulations
from skextreme._questions.intervals.options import read_resampling
from skextreme.inference._monte_carlo import fit_copy, likelihood_gain, simulated_pvalues
from skextreme.inference._results import TestResult
from skextreme.inference._trends import break_candidates, with_trend
from skextreme.terms import Linear, PiecewiseLinear

# Bartlett's factor is about 1 + 10 / n for a GEV, and seldom twice as far from 1.
_USUAL_EXCESS, _LONG_RECORD = 15, 1000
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


def _best_gain(null: LikelihoodFit, alternatives: list[LikelihoodFit], sample: Sample) -> Array:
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
    gains = np.concatenate(map_simulations(null, options, partial(_best_gain, null, [alternative])))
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
    factor = float(bartlett * total / np.square(by_row @ directions).sum())
    chance = float(fisher.sf(statistic / factor / df, freedom, freedom * (n_groups - 1)))
    return TestResult(
        "Likelihood-ratio test", statistic, chance, "adjusted", df=df, correction=factor
    )


@passes_keywords_to(read_resampling)
def likelihood_ratio_test(
    null: Any, alternative: Any, X: Any, y: Any, *, method: str = "auto", **resampling: Any
) -> TestResult:
    """Test a model against a richer one that contains it.

    Parameters
    ----------
    null, alternative : estimator, Pipeline or search
        Clones are fitted. Models that are not nested are refused.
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
    TestResult
        ``statistic``, twice the gain in log likelihood, and ``pvalue``. For the chi-squared law,
        ``df``, and the ``correction`` by which the statistic was divided.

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
    simple, rich = (fit_copy(model, X, y)[0]._get_fit() for model in (null, alternative))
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
    simulated = map_simulations(simple, options, partial(_best_gain, simple, [rich]))
    pvalue, n_failed = simulated_pvalues(np.array(statistic), simulated)
    return TestResult("Likelihood-ratio test", statistic, float(pvalue[0]), "simulation", n_failed)


@passes_keywords_to(read_resampling)
def change_point_test(
    model: Any,
    X: Any,
    y: Any,
    *,
    column: Any = 0,
    parameter: str | None = None,
    trim: float = 0.15,
    **resampling: Any,
) -> TestResult:
    """Test a linear trend against one that bends at an unknown point (Hoang 2010, 8.3.3).

    The break is searched for again in every sample simulated from the straight line, so the
    p-value allows for the search.

    Parameters
    ----------
    model : estimator or Pipeline
        A `GEVRegressor` or one of its kin. Its terms in other columns are kept.
    X, y : array-like
        The data, as for `fit`.
    column : int or str, default=0
        The time column.
    parameter : str, optional
        Which parameter has the trend: by default the location or, for a GPD, the scale.
    trim : float, default=0.15
        The share of the extremes at each end that cannot hold the break.
    **resampling
        ``n_resamples`` (999), ``random_state``, ``n_jobs`` and ``verbose``.

    Returns
    -------
    TestResult
        ``statistic``, ``pvalue`` and the best ``change_point``, out of at most 30 candidates.

    See Also
    --------
    skextreme.model_selection.select_trend : Choose polynomial or piecewise linear trends.
    skextreme.terms.PiecewiseLinear : A continuous line whose slope changes at given breaks.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> from skextreme.inference import change_point_test
    >>> years = np.arange(1901.0, 2021)
    >>> y = GEV(0.1 * np.maximum(years - 1970, 0), 1, 0).rvs(random_state=0)
    >>> test = change_point_test(GEVRegressor(), years[:, None], y, n_resamples=99, random_state=0)
    >>> test.pvalue, abs(test.change_point - 1970) < 10
    (0.01, True)
    """
    options = read_resampling(**resampling)
    if check_probability(trim, "trim") >= 0.5:
        raise ValueError(f"trim must be under 0.5; got {trim!r}.")
    with quietly():
        final, X = fit_copy(model, X, y, transformed=False)
    straight = with_trend(final, parameter, column, [Linear(column)])
    line = fit_copy(straight, X, y)[0]._get_likelihood_fit()
    corners = break_candidates(line, column, trim)
    with quietly():
        models = [
            with_trend(final, parameter, column, [PiecewiseLinear(column, [c])]) for c in corners
        ]
        bent = [model.fit(X, y)._get_likelihood_fit() for model in models]
    gains = np.array([likelihood_gain(line, fit)[0] for fit in bent])
    if np.isnan(gains).all():
        raise ValueError("No model with a break converged, so there is nothing to test.")
    statistic = float(np.nanmax(gains))
    simulated = map_simulations(line, options, partial(_best_gain, line, bent))
    pvalue, n_failed = simulated_pvalues(np.array(statistic), simulated)
    best = float(corners[np.nanargmax(gains)])
    return TestResult(
        "Change-point test", statistic, float(pvalue[0]), "simulation", n_failed, change_point=best
    )
