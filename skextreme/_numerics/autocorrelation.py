"""An autoregression as a smooth estimate of the noise's dependence, and what follows from it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import lfilter, lfiltic

from skextreme._base.typing import Array

# The tricube kernel's height at zero and the integral of its square.
KERNEL_PEAK, KERNEL_ROUGHNESS = 70 / 81, 175 / 247
# A correlation this small is lost in the noise of a few thousand rows.
_NEGLIGIBLE = 0.05


def autocovariance(values: Array, n_lags: int) -> Array:
    """Return the sample autocovariances at lags 0 to `n_lags`."""
    size = fft.next_fast_len(len(values) + n_lags, real=True)
    power = np.abs(fft.rfft(values - values.mean(), size)) ** 2
    return fft.irfft(power, size)[: n_lags + 1] / len(values)


@dataclass(frozen=True)
class Dependence:
    """The autocorrelation of a series of `n_rows`, from lag 0 until it has died out."""

    correlation: Array
    n_rows: int

    @classmethod
    def of(cls, residuals: Array) -> "Dependence":
        """Fit an autoregression by Yule and Walker's equations, its order by BIC."""
        n_rows = len(residuals)
        covariance = autocovariance(residuals, min(20, n_rows // 10))
        coef = best = np.zeros(0)
        variance, score, best_score = covariance[0], 0.0, 0.0
        for order in range(1, len(covariance) if variance > 0 else 0):
            partial = (covariance[order] - coef @ covariance[order - 1 : 0 : -1]) / variance
            coef = np.r_[coef - partial * coef[::-1], partial]
            variance = variance * (1 - partial**2)
            score += n_rows * np.log1p(-(partial**2)) + np.log(n_rows)
            if score < best_score:
                best, best_score = coef, score
        if not best.size:
            return cls(np.ones(1), n_rows)
        known, polynomial = covariance[: len(best) + 1] / covariance[0], np.r_[1, -best]
        state = lfiltic([1], polynomial, known[:0:-1])
        further = lfilter([1], polynomial, np.zeros(min(n_rows, 5000)), zi=state)[0]
        return cls(np.r_[known, further], n_rows)

    @property
    def inflation(self) -> float:
        """The variance of a long mean, relative to that of independent values."""
        return float(max(2 * self.correlation.sum() - 1, 1e-3))

    @property
    def gap(self) -> int:
        """The last lag with a correlation that matters."""
        last = np.flatnonzero(np.abs(self.correlation) > _NEGLIGIBLE)[-1]
        return min(int(last), self.n_rows // 20)

    @property
    def block_length(self) -> int:
        """The block length that best estimates the variance of a mean (Politis and White 2004)."""
        bias = 2 * np.arange(len(self.correlation)) @ self.correlation
        length = (1.5 * self.n_rows * (bias / self.inflation) ** 2) ** (1 / 3)
        return int(np.clip(np.round(length), 1, max(self.n_rows // 8, 1)))

    def n_partitions(self, most: int) -> int:
        """Return the g at which partitioned cross-validation aims at the best bandwidth.

        This is Hoang's (2010) eq. 3.30, with the power of g and the sign that its derivation gives.
        Its root is rounded up, because too small a g costs far more than too large a one.
        """
        candidates = np.arange(1, max(min(most, 3 * int(self.inflation) + self.gap + 2), 1) + 1)
        beyond = np.array([self.correlation[g::g].sum() for g in candidates])
        seen = KERNEL_ROUGHNESS * (1 + 2 * beyond) - 4 * KERNEL_PEAK * beyond
        enough = candidates * seen >= KERNEL_ROUGHNESS * self.inflation * (1 - 1e-9)
        return int(candidates[enough.argmax() if enough.any() else -1])


def strong_cycle(residuals: Array) -> float | None:
    """Return the length in rows of a regular cycle that holds much of the variance, if any."""
    n_rows = len(residuals)
    if n_rows < 96:
        return None
    power = np.abs(fft.rfft((residuals - residuals.mean()) * np.hanning(n_rows))) ** 2
    peak = 2 + int(np.argmax(power[2:]))
    line = power[max(peak - 2, 0) : peak + 3].sum()
    around = np.median(
        np.r_[power[max(peak - 20, 1) : max(peak - 2, 1)], power[peak + 3 : peak + 20]]
    )
    # A few slow waves are a trend, unless they are a year of days long.
    repeated = peak >= 8 or (abs(n_rows / 365.25 - peak) < 0.6 and n_rows >= 3 * 365 - 31)
    stands_out = line > 0.15 * power.sum() and power[peak] > 60 * around
    return n_rows / peak if repeated and stands_out else None
