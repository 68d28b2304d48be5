"""Simulated data with a known truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sklearn.utils import Bunch

from skextreme._base.options import check_choice, check_integer, check_probability, make_rng
from skextreme._base.typing import Array
from skextreme.distributions import GEV

_BURN_IN = 2000


def _gev_sample(x: Array, location: Array, scale: Any, shape: Any, rng: Any) -> Bunch:
    truth = GEV(location, scale, shape)
    return Bunch(X=x[:, None], y=truth.rvs(random_state=rng), distribution=truth)


def make_padoan_wand(
    n_samples: int = 500, *, scale: float = 0.4, shape: float = 0.0, random_state: Any = None
) -> Bunch:
    """Simulate GEV data with location ``2x + cos(4 pi x)`` (Padoan and Wand 2008, section 3).

    Parameters
    ----------
    n_samples : int, default=500
        The number of x values, drawn uniformly from (0, 1) and sorted.
    scale, shape : float
        Padoan and Wand use (0.6, 0.4), (0.4, 0) and (0.5, -0.4).
    random_state : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Bunch
        ``X``, ``y`` and the true ``distribution``.

    See Also
    --------
    skextreme.datasets.make_hoang_gev : Simulate GEV data whose scale, and perhaps shape, vary too.
    skextreme.SplineGEVRegressor : A GEV law whose parameters follow penalised splines.

    References
    ----------
    Padoan, S. A. and Wand, M. P. (2008). Mixed model-based additive models for sample extremes.

    Examples
    --------
    >>> from skextreme.datasets import make_padoan_wand
    >>> make_padoan_wand(100, random_state=0).X.shape
    (100, 1)
    """
    rng = make_rng(random_state)
    x = np.sort(rng.random(check_integer(n_samples, "n_samples")))
    return _gev_sample(x, 2 * x + np.cos(4 * np.pi * x), scale, shape, rng)


def make_hoang_gev(n_samples: int = 500, *, model: int = 1, random_state: Any = None) -> Bunch:
    """Simulate GEV data whose scale, and perhaps shape, vary too (Hoang 2010, eqs. 3.44-3.46).

    Parameters
    ----------
    n_samples : int, default=500
        The number of evenly spaced times in (0, 1].
    model : {1, 2, 3}, default=1
        1 and 2 have location ``5 + sin(10t)``, scale ``t`` and shape -0.1 or 0.2. In 3, all
        three parameters are polynomials.
    random_state : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Bunch
        ``X``, ``y`` and the true ``distribution``.

    See Also
    --------
    skextreme.datasets.make_padoan_wand : Simulate GEV data with location ``2x + cos(4 pi x)``.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme.datasets import make_hoang_gev
    >>> make_hoang_gev(model=3, random_state=0).distribution.shape[-1:]
    array([-0.4])
    """
    t = np.arange(1, check_integer(n_samples, "n_samples") + 1) / n_samples
    rng = make_rng(random_state)
    if check_choice(model, "model", (1, 2, 3)) == 3:
        return _gev_sample(t, 10 + t + t**2 + 5 * t**4, 2 - t + t**2, -0.3 - 0.1 * t, rng)
    return _gev_sample(t, 5 + np.sin(10 * t), t, -0.1 if model == 1 else 0.2, rng)


def make_correlated_trend(
    n_samples: int = 1000, *, ar: Sequence[float] = (0.6,), random_state: Any = None
) -> Bunch:
    """Simulate ``5 + sin(10x)`` under autoregressive noise (Hoang 2010, Model 4).

    Parameters
    ----------
    n_samples : int, default=1000
        The number of evenly spaced x values in [0, 1].
    ar : sequence of float, default=(0.6,)
        The coefficients of the noise, whose standard deviation is ``1 + 0.4x``.
    random_state : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Bunch
        ``X``, ``y``, and the true ``mean`` and ``std``.

    See Also
    --------
    skextreme.LoessTrend : Local polynomial regression, with span selectors for dependent noise.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme.datasets import make_correlated_trend
    >>> make_correlated_trend(ar=(0.8, -0.4, 0.3), random_state=0).std[[0, -1]]
    array([1. , 1.4])
    """
    x = np.linspace(0, 1, check_integer(n_samples, "n_samples"))
    polynomial = np.r_[1.0, -np.atleast_1d(ar)]
    if (np.abs(np.roots(polynomial)) >= 1).any():
        raise ValueError(f"ar={ar!r} is not stationary.")
    noise = lfilter([1.0], polynomial, make_rng(random_state).standard_normal(_BURN_IN + n_samples))
    noise /= np.linalg.norm(lfilter([1.0], polynomial, np.arange(_BURN_IN) == 0))
    mean, std = 5 + np.sin(10 * x), 1 + 0.4 * x
    return Bunch(X=x[:, None], y=mean + std * noise[_BURN_IN:], mean=mean, std=std)


def make_max_autoregressive(
    n_samples: int = 10_000, *, extremal_index: float = 0.5, random_state: Any = None
) -> Bunch:
    """Simulate a series with standard Gumbel values whose extremes come in clusters.

    The maximum of n values has the distribution function ``exp(-extremal_index * n * exp(-y))``.

    Parameters
    ----------
    n_samples : int, default=10000
        The length of the series.
    extremal_index : float, default=0.5
        Between 0 and 1: the reciprocal of the mean size of a cluster.
    random_state : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Bunch
        ``X``, the row numbers, and ``y``.

    See Also
    --------
    skextreme.extremal_index : Estimate how strongly exceedances cluster.

    Examples
    --------
    >>> from skextreme import extremal_index
    >>> from skextreme.datasets import make_max_autoregressive
    >>> round(extremal_index(make_max_autoregressive(100_000, random_state=0).y, 4.0), 1)
    0.5
    """
    index = check_probability(extremal_index, "extremal_index")
    rows = np.arange(check_integer(n_samples, "n_samples"), dtype=float)
    shocks = make_rng(random_state).gumbel(size=n_samples) + np.log(index) * (rows > 0)
    decay = rows * np.log1p(-index)
    return Bunch(X=rows[:, None], y=np.maximum.accumulate(shocks - decay) + decay)
