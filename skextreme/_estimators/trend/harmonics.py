"""Seasonal cycles in a mean and in a variance, as Fourier series with orders chosen by AIC."""

from dataclasses import dataclass

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood, Predictor, Rows
from skextreme._numerics.loess_dense import tricube
from skextreme._numerics.newton import maximize
from skextreme.distributions._pareto import exponential
from skextreme.terms._columns import harmonics

# Its shortest wave lasts two months; shorter ones are weather, not season.
MAX_ORDER = 6
_PHASE_BINS = 2048


@stored_as("cycle", "period", "coef")
@dataclass(frozen=True)
class Cycle:
    """A constant, then the cosine and sine coefficients of each harmonic."""

    period: float
    coef: Array

    @property
    def order(self) -> int:
        """The number of harmonics."""
        return len(self.coef) // 2

    def __call__(self, x: Array) -> Array:
        """Evaluate the cycle."""
        return self.coef[0] + self.coef[1:] @ harmonics(x, self.period, self.order)


def with_constant(x: Array, period: float, order: int) -> Array:
    """Return a row of ones above the harmonics."""
    return np.r_[np.ones((1, len(x))), harmonics(x, period, order)]


def fit_mean_cycle(x: Array, y: Array, period: float, orders: range) -> Cycle:
    """Fit by least squares beside a line, which keeps a trend out of it. It averages to zero."""
    line = (x - x.mean()) / np.ptp(x)
    basis, triangle = np.linalg.qr(np.r_[line[None], with_constant(x, period, orders[-1])].T)
    effects = basis.T @ y
    floor = max(np.sum((y - basis @ effects) ** 2), 1e-24 * (y @ y), 1e-300)
    # Over part of a period, higher harmonics soon add nothing that the data can tell apart.
    distinct = np.minimum.accumulate(np.abs(np.diag(triangle)) > 1e-4 * np.sqrt(len(x)))
    usable = [order for order in orders if distinct[1 + 2 * order]] or [
        max((distinct.sum() - 2) // 2, 0)
    ]
    scores = [
        len(x) * np.log(floor + np.sum(effects[2 + 2 * order :] ** 2)) + 4 * order
        for order in usable
    ]
    size = 2 + 2 * usable[int(np.argmin(scores))]
    coef = np.linalg.solve(triangle[:size, :size], effects[:size])[1:]
    coef[0] -= Cycle(period, coef)(x).mean()
    return Cycle(period, coef)


def fit_log_variance_cycle(x: Array, squares: Array, period: float, orders: range) -> Cycle:
    """Fit the log of the variance by normal likelihood. The variance averages to one."""
    phase = (x % period / period * _PHASE_BINS).astype(int)
    counts = np.bincount(phase)
    seen = counts > 0
    means: Array
    means, phases = (np.bincount(phase, v)[seen] / counts[seen] for v in (squares, x % period))
    means = means[None] / max(squares.mean(), 1e-300)
    best, best_score = np.zeros(1), -np.inf
    for order in orders:
        columns = with_constant(phases, period, order)
        # Squared normal values have half the information of exponential ones.
        log_variance = Predictor(slice(0, len(columns)), columns[None])
        rows = Rows(exponential, means, [log_variance], counts[None, seen] / 2)
        found = maximize(Likelihood([rows]), np.zeros((1, len(columns))), max_iter=30)
        if found.converged[0] and found.value[0] - 2 * order > best_score:
            best, best_score = found.coef[0], found.value[0] - 2 * order
    best[0] -= np.log(np.exp(Cycle(period, best)(x)).mean())
    return Cycle(period, best)


def local_cycles(x: Array, y: Array, cycle: Cycle, centres: Array, width: float) -> Array:
    """Return (centre, coefficient): the cycle refitted with tricube weights around each centre."""
    columns, coefs = with_constant(x, cycle.period, cycle.order), []
    for centre in centres:
        weighted = columns * tricube(np.abs(x - centre) / width)
        # Only the departure is fitted, so an empty window falls back on the overall cycle.
        change = np.linalg.lstsq(weighted @ columns.T, weighted @ (y - cycle(x)), rcond=1e-8)[0]
        coefs.append(cycle.coef + change)
    return np.array(coefs)
