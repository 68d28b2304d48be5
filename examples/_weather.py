"""Daily records that are like real ones, in that none follows a GEV or a GPD exactly.

Each process takes a generator and the days since the first of January, and returns a stationary
series. Its true levels come from a long simulation.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import signal, special

YEAR = 365.25
SPIN_UP = 400


def _season(days, peak):
    return np.cos(2 * np.pi * (days - peak) / YEAR)


def _persistent(rng, n, correlation):
    """Return a standard normal autoregression."""
    shocks = np.sqrt(1 - correlation**2) * rng.standard_normal(n + SPIN_UP)
    return signal.lfilter([1], [1, -correlation], shocks)[SPIN_UP:]


def _showers(rng, n):
    return (rng.random(n) < 0.3) * rng.gamma(0.8, 9, n)


def _totals(rng, n, length):
    sums = np.cumsum(_showers(rng, n + length))
    return sums[length:] - sums[:-length]


def two_rains(rng, days):
    n = len(days)
    ordinary = (rng.random(n) < 0.35) * rng.exponential(6, n)
    return np.where(rng.random(n) < 1 / 365, rng.exponential(35, n), ordinary)


def weibull_rain(rng, days):
    return (rng.random(len(days)) < 0.3) * 6 * rng.weibull(0.7, len(days))


def gamma_rain(rng, days):
    wet = _persistent(rng, len(days), 0.6) > 0.4
    return wet * rng.gamma(0.7, 9, len(days)) * (1 + 0.4 * _season(days, 200))


def river(rng, days):
    return np.exp(3 + 0.6 * _season(days, 60) + 0.7 * _persistent(rng, len(days), 0.95))


def temperature(rng, days):
    return 15 + 10 * _season(days, 200) + 3.2 * _persistent(rng, len(days), 0.75)


def wind(rng, days):
    exponential = -special.log_ndtr(_persistent(rng, len(days), 0.6))
    return 8 * (1 + 0.2 * _season(days, 15)) * np.sqrt(exponential)


def tide_and_surge(rng, days):
    springs = np.cos(2 * np.pi * days / 14.765) * (0.5 + 0.1 * np.cos(4 * np.pi * days / YEAR))
    storm = _persistent(rng, len(days), 0.5)
    surge = 0.14 * (1 + 0.4 * _season(days, 10)) * (storm + 0.15 * storm**2)
    return 2.5 + springs + 0.12 * np.cos(2 * np.pi * days / 27.555) + surge


def monthly_totals(rng, days):
    return _totals(rng, len(days), 30)


def three_day_totals(rng, days):
    return _totals(rng, len(days), 3)


def flashy_river(rng, days):
    n = len(days) + SPIN_UP
    runoff = (rng.random(n) < 0.15) * rng.gamma(1.2, 5, n) ** 1.5
    return 5 + signal.lfilter([1], [1, -0.85], runoff)[SPIN_UP:]


def losses(rng, days):
    return 10 * np.abs(rng.standard_t(4, len(days)))


def hurricanes(rng, days):
    landfall = rng.random(len(days)) < 0.3 / YEAR
    return np.maximum(wind(rng, days), landfall * (15 + 14 * rng.weibull(1.6, len(days))))


def lognormal_rain(rng, days):
    return (rng.random(len(days)) < 0.4) * rng.lognormal(1.2, 0.9, len(days))


def humid_heat(rng, days):
    return 36 * special.expit(
        0.9 + 0.5 * _season(days, 200) + 0.35 * _persistent(rng, len(days), 0.7)
    )


def snowmelt_river(rng, days):
    snowpack = rng.gamma(6, 1 / 6, int(days[-1] / YEAR) + 1)[(days / YEAR).astype(int)]
    freshet = snowpack * np.exp(4 * (_season(days, 140) - 1))
    return (10 + 200 * freshet) * np.exp(0.25 * _persistent(rng, len(days), 0.85))


def waves(rng, days):
    exponential = -special.log_ndtr(_persistent(rng, len(days), 0.8))
    return 0.4 + 1.5 * (1 + 0.35 * _season(days, 20)) * exponential ** (1 / 1.4)


def burr_rain(rng, days):
    wet = _persistent(rng, len(days), 0.4) > 0.5
    return wet * 40 * (rng.random(len(days)) ** -0.18 - 1) ** (1 / 0.9)


def gusts_of_changing_strength(rng, days):
    return 12 * np.exp(0.2 * _persistent(rng, len(days), 0.97)) * rng.weibull(2.5, len(days))


def ozone(rng, days):
    stagnant = np.maximum(_persistent(rng, len(days), 0.8), 0)
    return 60 + 25 * _season(days, 190) + 18 * stagnant**1.2 + rng.normal(0, 8, len(days))


def monsoon(rng, days):
    storms = rng.poisson(1.5 * np.maximum(_season(days, 210), 0) ** 2)
    return rng.gamma(0.9 * storms, 16)


@dataclass(frozen=True)
class Process:
    """A stationary series, a step that it is often rounded to, and its rise over a century."""

    simulate: object
    step: float
    rise: float = 0.0

    def record(self, rng, n_years, flawed):
        """Return dates and values that end in 2019; a flawed record is rounded, with NaN gaps."""
        dates = np.arange(f"{2020 - n_years}", "2020", dtype="datetime64[D]")
        days = np.arange(len(dates), dtype=float)
        values = self.simulate(rng, days) + self.rise * (days - days[-1]) / (100 * YEAR)
        if not flawed:
            return dates, values
        # Single days at random, a fortnight every other year, and a year in every 25.
        kept = rng.random(len(days)) > 0.02
        for length, count in ((14, n_years // 2), (365, max(n_years // 25, 1))):
            for first in rng.integers(len(days) - length, size=count):
                kept[first : first + length] = False
        return dates, np.where(kept, (values / self.step).round() * self.step, np.nan)


PROCESSES = {
    "rain of two populations": Process(two_rains, 1.0),
    "Weibull rain": Process(weibull_rain, 1.0),
    "seasonal gamma rain": Process(gamma_rain, 2.54),
    "persistent river": Process(river, 5.0),
    "temperature with a trend": Process(temperature, 1.0, rise=2.0),
    "wind": Process(wind, 1.0),
    "tide plus surge": Process(tide_and_surge, 0.05),
    "30-day totals": Process(monthly_totals, 1.0),
    "3-day totals": Process(three_day_totals, 1.0),
    "flashy river": Process(flashy_river, 10.0),
    "heavy-tailed losses": Process(losses, 1.0),
    "wind with hurricanes": Process(hurricanes, 0.5),
    "lognormal rain": Process(lognormal_rain, 1.0),
    "bounded heat": Process(humid_heat, 0.1),
}
# These took no part in setting any constant of the automatic threshold. Keep it so.
HELD_OUT = {
    "snowmelt river": Process(snowmelt_river, 5.0),
    "waves": Process(waves, 0.1),
    "Burr rain": Process(burr_rain, 0.5),
    "gusts of changing strength": Process(gusts_of_changing_strength, 1.0),
    "ozone": Process(ozone, 2.0),
    "monsoon": Process(monsoon, 1.0),
}


@cache
def _annual_maxima(process, n_years):
    rng, days = np.random.default_rng(2020), np.arange(1000 * YEAR)
    starts = np.ceil(np.arange(1000) * YEAR).astype(int)
    runs = (process.simulate(rng, days) for _ in range(n_years // 1000))
    return np.concatenate([np.maximum.reduceat(run, starts) for run in runs])


def true_level(process, averaged_over=0, period=100, n_years=100_000):
    """Return the last year's level, or that of the mixed climate of the last years."""
    maxima = _annual_maxima(process, n_years)
    fall = process.rise * np.linspace(0, averaged_over / 100, len(maxima))
    return float(np.quantile(maxima - fall, 1 - 1 / period))
