"""Whether a threshold model's peaks come as its Poisson process says."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import chi2

from skextreme._base.chunks import WORKING_ELEMENTS, chunk_sizes
from skextreme._base.keywords import passes_keywords_to
from skextreme._base.options import check_size
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._model.occurrence import Occurrence, occurrence
from skextreme._model.resampling import Resampling
from skextreme._numerics.distances import uniform_distances
from skextreme._questions.intervals.options import read_resampling
from skextreme._record.dates import index_dates
from skextreme.inference._monte_carlo import fit_copy, simulated_pvalues
from skextreme.inference._results import TestResult

# A chi-squared law is poor for cells that expect fewer peaks, so they are pooled.
_FEWEST_EXPECTED = 2.0


@dataclass(frozen=True, repr=False)
class MonthlyRates(Table):
    """The `observed` and `fitted` peaks in a year made wholly of each `month`.

    Attributes
    ----------
    month : ndarray
        From 1 to 12.
    observed, fitted, std_error : ndarray
        The two rates, and the standard error of the first if the second is right.

    See Also
    --------
    skextreme.inference.poisson_test : Test that the peaks' dates follow the fitted Poisson process.

    Examples
    --------
    >>> import skextreme as sx
    >>> daily = sx.datasets.load_badajoz(as_frame=True)[:7300]
    >>> model = sx.GPDRegressor(39.0)
    >>> test = sx.inference.poisson_test(model, daily.date, daily.tmax, n_resamples=19)
    >>> int(test.monthly.month[test.monthly.observed.argmax()])
    7
    """

    month: Array
    observed: Array
    fitted: Array
    std_error: Array

    def _columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def _title(self) -> str:
        return "Peaks for each year watched, by month"


@dataclass(frozen=True, repr=False)
class PoissonTest(TestResult):
    """The result of `poisson_test`; `monthly` is None without dates.

    Attributes
    ----------
    monthly : MonthlyRates or None
        The observed and fitted rates by month.
    name, method : str
        The test, and how its p-value was found.
    statistic, pvalue : float
        Its outcome.
    parts : dict
        The same pair for each of its components.
    n_failed : int
        The simulated refits that were left out.
    df, correction : float
        For a chi-squared law, its degrees of freedom and the divisor of the statistic.
    change_point : float or None
        The best break, from `change_point_test`.

    See Also
    --------
    skextreme.inference.poisson_test : Test that the peaks' dates follow the fitted Poisson process.

    Examples
    --------
    >>> import skextreme as sx
    >>> daily = sx.datasets.load_badajoz(as_frame=True)[:7300]
    >>> model = sx.GPDRegressor(39.0)
    >>> test = sx.inference.poisson_test(model, daily.date, daily.tmax, n_resamples=19)
    >>> test.pvalue < 0.01
    True
    """

    monthly: MonthlyRates | None = None


def _pearson(observed: Array, expected: Array) -> tuple[float, float]:
    """Return the counts' dispersion, which is about 1 for Poisson ones, and its p-value."""
    sparse = expected < _FEWEST_EXPECTED
    if not sparse.all():
        observed, expected = (np.r_[v[~sparse], v[sparse].sum()] for v in (observed, expected))
    used = expected > 0
    statistic = np.sum((observed - expected)[used] ** 2 / expected[used])
    df = max(used.sum() - 1, 1)
    return float(statistic / df), float(chi2.sf(statistic, df))


def _gap_distances(times: Array, dead: Array) -> Array:
    """Return how far the gaps between sorted (series, peak) times are from exponential."""
    gaps = np.diff(times, axis=1) - dead[:, :-1]
    live = gaps > 0
    mean = (gaps * live).sum(axis=1, keepdims=True) / live.sum(axis=1, keepdims=True).clip(min=1)
    return uniform_distances(-np.expm1(-gaps.clip(min=0) / mean.clip(min=1e-300)), live)[0]


def _test_gaps(found: Occurrence, run_length: int, options: Resampling) -> tuple[float, float]:
    """Test the gaps, in expected peaks, beyond the two runs in which declustering acts."""
    clock, peaks = np.r_[0, np.cumsum(found.expected)], np.flatnonzero(found.observed)
    # A peak may have come at any time within its row.
    times = clock[peaks] + options.rng.random(len(peaks)) * found.expected[peaks]
    dead = clock[(peaks + 1 + 2 * run_length).clip(max=len(clock) - 1)] - times
    observed = _gap_distances(times[None], dead[None])
    n_gaps = max(int(np.sum(np.diff(times) > dead[:-1])), 1)
    check_size(options.n_resamples * n_gaps, "The simulated gaps")
    sizes = chunk_sizes(options.n_resamples, n_gaps, WORKING_ELEMENTS)
    arrivals = (options.rng.exponential(size=(n, n_gaps + 1)).cumsum(axis=1) for n in sizes)
    simulated = [_gap_distances(times, np.zeros((1, 2))) for times in arrivals]
    return float(observed[0]), float(simulated_pvalues(observed, simulated)[0][0])


@passes_keywords_to(read_resampling)
def poisson_test(model: Any, X: Any, y: Any, **resampling: Any) -> PoissonTest:
    """Test that the peaks' dates follow the fitted Poisson process (Hoang 2010, 8.2.1).

    The parts are the dispersion of the yearly counts, the Anderson-Darling distance of the gaps
    from an exponential law and, given dates, the dispersion of the counts by month. Seasons that
    the model lacks fail the last two, but leave its yearly levels sound. Yearly counts that vary
    too much mean a trend, or clusters longer than the run.

    Parameters
    ----------
    model : threshold model, Pipeline or search
        A clone is fitted.
    X, y : array-like
        The data, as for `fit`.
    **resampling
        ``n_resamples`` (999) and ``random_state``, for the gaps.

    Returns
    -------
    PoissonTest
        ``parts`` has each statistic and p-value; ``pvalue`` is the least, times their number.
        ``monthly`` has the ``observed`` and ``fitted`` rates by ``month``.

    See Also
    --------
    skextreme.inference.goodness_of_fit : Test a model's residuals.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import GPDRegressor
    >>> from skextreme.datasets import load_badajoz
    >>> from skextreme.inference import poisson_test
    >>> daily = load_badajoz()
    >>> test = poisson_test(GPDRegressor(), daily.date, daily.tmax, random_state=0)
    >>> test.parts["months"][1] < 0.001, int(test.monthly.month[test.monthly.observed.argmax()])
    (True, 7)
    """
    options = read_resampling(**resampling)
    fit = fit_copy(model, X, y)[0]._get_likelihood_fit()
    if not fit.scheme.counts_clusters:
        raise TypeError("poisson_test needs a threshold model, such as GPDRegressor.")
    timeline = fit.training.timeline or index_dates(y)
    found = occurrence(fit, timeline)
    counts = (found.observed, found.expected)
    parts = {
        "years": _pearson(*(np.bincount(found.year, v) for v in counts)),
        "gaps": _test_gaps(found, int(fit.sample.exposure.run_length[0, 0]), options),
    }
    monthly = None
    if timeline is not None:
        months, month = np.unique(timeline.months()[found.rows] % 12, return_inverse=True)
        observed, expected, years = (np.bincount(month, v) for v in (*counts, found.exposure))
        parts["months"] = _pearson(observed, expected)
        rates = np.array([observed, expected, np.sqrt(expected)]) / years
        monthly = MonthlyRates(months.astype(int) + 1, *rates)
    statistic, least = min(parts.values(), key=lambda part: part[1])
    pvalue = min(len(parts) * least, 1.0)
    return PoissonTest(
        "Poisson dates", statistic, pvalue, "Bonferroni", parts=parts, monthly=monthly
    )
