"""Observed statistics of a daily series beside their range in simulations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._numerics.autocorrelation import autocovariance
from skextreme._record.block_plan import plan_blocks
from skextreme._record.calendar import Timeline
from skextreme._record.record import Record

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WHITENESS_LAGS = 20


@dataclass(frozen=True, repr=False)
class Validation(Table):
    """The result of `WeatherGenerator.validate`.

    Attributes
    ----------
    statistic : ndarray
        The name of each.
    observed, lower, median, upper : ndarray
        Its value in the record, and its simulated range.
    inside : ndarray of bool
        Whether the range holds the observed value.
    residual_tests : dict
        The p-values of the innovations' normality (Jarque and Bera) and whiteness (Ljung and Box,
        20 lags).

    See Also
    --------
    skextreme.WeatherGenerator : Simulate daily temperatures.

    Examples
    --------
    >>> import skextreme as sx
    >>> daily = sx.datasets.load_badajoz(as_frame=True)[:7300]
    >>> generator = sx.WeatherGenerator().fit(daily.date, daily.tmax)
    >>> generator.validate(daily.date, daily.tmax, n_draws=20, random_state=0).inside.shape
    (47,)
    """

    statistic: Array
    observed: Array
    lower: Array
    median: Array
    upper: Array
    inside: Array
    residual_tests: dict[str, float]

    def _columns(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if name != "residual_tests"}

    def _title(self) -> str:
        tests = ", ".join(f"{name} p = {p:.2g}" for name, p in self.residual_tests.items())
        share = f"{self.inside.sum()} of {len(self.inside)}"
        return f"{share} statistics lie in the simulated range\nResiduals: {tests}"


def residual_tests(innovations: Array) -> dict[str, float]:
    """Test the innovations, and their squares, against independent normal noise."""
    n, lags = len(innovations), np.arange(1, _WHITENESS_LAGS + 1)
    tests = {"normality": float(stats.jarque_bera(innovations).pvalue)}
    for name, values in (("whiteness", innovations), ("whiteness of squares", innovations**2)):
        covariance = autocovariance(values, _WHITENESS_LAGS)
        statistic = n * (n + 2) * np.sum((covariance[1:] / covariance[0]) ** 2 / (n - lags))
        tests[name] = float(stats.chi2.sf(statistic, _WHITENESS_LAGS))
    return tests


def _spells(beyond: Array, follows: Array) -> tuple[Array, Array]:
    """Return the mean length of runs, and how many reach five days."""
    continues = beyond[1:] & beyond[:-1] & follows[:, None]
    opens = beyond & ~np.r_[np.zeros_like(beyond[:1]), continues]
    fifth = opens[:-4] & continues[:-3] & continues[1:-2] & continues[2:-1] & continues[3:]
    return beyond.sum(axis=0) / np.maximum(opens.sum(axis=0), 1), fifth.sum(axis=0)


def series_statistics(
    timeline: Timeline, values: Array, mean: Array, std: Array, spell_limits: Array
) -> dict[str, Array]:
    """Return named statistics of each column of (day, series) values."""
    z, day = (values - mean[:, None]) / std[:, None], np.floor(timeline.days)
    found = {"mean": values.mean(axis=0), "standard deviation": values.std(axis=0)}
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    found |= {
        "anomaly skewness": (z * z * z).mean(axis=0),
        "anomaly kurtosis": np.square(z * z).mean(axis=0),
    }
    for lag in (1, 2, 5, 10):
        pairs = day[lag:] - day[:-lag] == lag
        found[f"autocorrelation, lag {lag}"] = pairs @ (z[lag:] * z[:-lag]) / max(pairs.sum(), 1)
    percents = (1, 5, 50, 95, 99)
    found |= dict(
        zip((f"{p}% quantile" for p in percents), np.percentile(values, percents, axis=0))
    )
    seen = np.unique(timeline.months() % 12) + 1
    record = Record.of_dates(timeline)
    monthly, yearly = (plan_blocks(record, block, 1, seen) for block in ("month", "year"))
    for word, sign in (("maximum", 1), ("minimum", -1)):
        extremes = sign * monthly.maxima(sign * values)
        for month in seen - 1:
            own = (np.round(monthly.labels * 12) % 12 == month) & (monthly.counts > 0)
            found[f"mean {_MONTHS[month]} {word}"] = extremes[own].mean(axis=0)
        extremes = sign * yearly.maxima(sign * values)[yearly.counts > 0.8 * yearly.counts.max()]
        found[f"mean annual {word}"] = extremes.mean(axis=0)
        found[f"sd of annual {word}"] = extremes.std(axis=0)
        found[f"record {word}"] = sign * (sign * values).max(axis=0)
    for word, beyond in (("hot", values > spell_limits[1]), ("cold", values < spell_limits[0])):
        found[f"mean {word} spell, days"], found[f"{word} spells of 5 days or more"] = _spells(
            beyond, np.diff(day) == 1
        )
    return found
