"""Hosking and Wallis's checks of a region, by L-moments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import comb

from skextreme._base.frames import column_names, frame_columns
from skextreme._base.numbers import as_floats, refuse_infinite, refuse_not_finite
from skextreme._base.options import check_integer, check_size, make_rng
from skextreme._base.table import Table, format_table
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.series_checks import check_codes
from skextreme.distributions._kappa import FROM_WEIGHTED_MOMENTS, Kappa, l_kurtoses

_RATIOS = ("l_cv", "l_skewness", "l_kurtosis")
# What tables call the record's length and the three ratios, R's lmomRFA among them.
_SPELLINGS = (
    ("n", "length"),
    ("t", "l_cv", "t2", "t_2"),
    ("t_3", "t3", "l_skewness"),
    ("t_4", "t4", "l_kurtosis"),
)
_FEWEST_VALUES, _FEWEST_FOR_DISCORDANCY = 5, 5


@dataclass(frozen=True, repr=False)
class RegionalTests(Table):
    """The result of `regional_tests`. Its table has one row a site.

    Attributes
    ----------
    series, length : ndarray of shape (n_sites,)
        The sites' labels, and their numbers of values.
    discordancy : ndarray of shape (n_sites,)
        How far a site's ratios lie from the others'. Among 15 sites or more, look again at any
        over 3. With under five sites it is 1.
    heterogeneity : ndarray of shape (3,)
        H1 to H3. By H1, a region is homogeneous under 1, and clearly not from 2.
    fit : dict
        Z for each family. One within 1.64 of zero is acceptable.
    lmoments : ndarray of shape (3,)
        The region's L-CV, L-skewness and L-kurtosis, weighted by length.
    site_lmoments : ndarray of shape (n_sites, 3)
        Each site's own.

    See Also
    --------
    skextreme.inference.regional_tests : Test whether sites share one growth curve.

    Examples
    --------
    >>> import skextreme as sx
    >>> Y = sx.distributions.GEV(30, 9, 0.1).rvs((50, 12), random_state=0)
    >>> sx.inference.regional_tests(Y, random_state=0).discordancy.shape
    (12,)
    """

    series: Array
    length: Array
    discordancy: Array
    heterogeneity: Array
    fit: dict[str, float]
    lmoments: Array
    site_lmoments: Array

    def _columns(self) -> dict[str, Any]:
        ratios = dict(zip(_RATIOS, self.site_lmoments.T))
        return {"series": self.series, "n": self.length, **ratios, "discordancy": self.discordancy}

    def _title(self) -> str:
        heterogeneity = ", ".join(f"H{k} = {h:.2f}" for k, h in enumerate(self.heterogeneity, 1))
        families = format_table({"family": list(self.fit), "Z": list(self.fit.values())})
        return f"Regional tests: {heterogeneity}\n{families}\n"


def _sample_ratios(values: Array) -> Array:
    """Return (..., 3) from (..., value), by the unbiased probability-weighted moments."""
    count, orders = values.shape[-1], np.arange(4)
    weights = comb(np.arange(count)[:, None], orders) / comb(count - 1, orders) / count
    moments = np.sort(values) @ weights @ FROM_WEIGHTED_MOMENTS.T
    return moments[..., 1:] / moments[..., [0, 1, 1]]


def _from_values(Y: Any) -> tuple[Array, Array]:
    table = as_floats(Y, "Y")
    if table.ndim != 2:
        raise ValueError(f"Y must have shape (n_years, n_sites); got {table.shape}.")
    refuse_infinite(table, "Y")
    check_codes(table[~np.isnan(table)], "Y")
    found = np.full((table.shape[1], 4), np.nan)
    for site, column in zip(found, table.T):
        values = column[~np.isnan(column)]
        site[0] = len(values)
        if len(values) >= _FEWEST_VALUES and np.ptp(values):
            if values.mean() <= 0:
                raise ValueError(
                    "These tests divide each site by its mean, which must be positive."
                )
            site[1:] = _sample_ratios(values)
    names = column_names(Y)
    return np.arange(len(found)) if names is None else np.asarray(names), found


def _from_ratios(table: Any) -> tuple[Array, Array]:
    columns = dict(table) if isinstance(table, Mapping) else None
    if (names := column_names(table)) is not None:
        columns = dict(zip(names, frame_columns(table)))
    if columns is not None:
        chosen = [next((columns[n] for n in own if n in columns), None) for own in _SPELLINGS]
        if any(column is None for column in chosen):
            raise ValueError(f"lmoments needs the columns n, t, t_3 and t_4; got {list(columns)}.")
        table = np.transpose([as_floats(column, "lmoments") for column in chosen])
    found = np.array(as_floats(table, "lmoments"))
    refuse_not_finite(found, "lmoments")
    if found.ndim != 2 or found.shape[1] != 4:
        raise ValueError(
            "Each row of lmoments is a record's length, L-CV, L-skewness and L-kurtosis."
        )
    if (
        (found[:, 0] < _FEWEST_VALUES).any()
        or (found[:, 1] <= 0).any()
        or (np.abs(found[:, 2:]) >= 1).any()
    ):
        raise ValueError(
            f"In lmoments, a length must be {_FEWEST_VALUES} or more, an L-CV positive, and the "
            "other ratios between -1 and 1."
        )
    labels = (
        next((columns[n] for n in ("name", "site", "series") if n in (columns or ())), None)
        if columns
        else None
    )
    return np.arange(len(found)) if labels is None else np.asarray(labels), found


def _discordancy(ratios: Array) -> Array:
    if len(ratios) < _FEWEST_FOR_DISCORDANCY:
        return np.ones(len(ratios))
    centred = ratios - ratios.mean(axis=0)
    return len(ratios) / 3 * np.einsum("si,is->s", centred, np.linalg.pinv(centred))


def _dispersions(ratios: Array, shares: Array) -> Array:
    """Return V1 to V3 as (3, ...), from (..., site, 3)."""
    cv, skewness, kurtosis = np.moveaxis(ratios - (shares @ ratios)[..., None, :], -1, 0)
    spreads = np.hypot(cv, skewness) @ shares, np.hypot(skewness, kurtosis) @ shares
    return np.array([np.sqrt(cv**2 @ shares), *spreads])


def regional_tests(
    Y: Any = None, *, lmoments: Any = None, n_resamples: int = 2000, random_state: Any = None
) -> RegionalTests:
    """Test whether sites share one growth curve, and which family suits it.

    The sites' L-moment ratios are set against those of simulated regions that do share one. Those
    sites are independent, so shared weather makes a region look more homogeneous than it is.

    Parameters
    ----------
    Y : array-like of shape (n_years, n_sites), optional
        The maxima of a positive quantity, with NaN for gaps.
    lmoments : table of shape (n_sites, 4), optional
        In place of Y: each record's length, L-CV, L-skewness and L-kurtosis, in that order or in
        columns named n, t, t_3 and t_4.
    n_resamples : int, default=2000
        The simulated regions. The default leaves an error of about 0.03 in H and 0.05 in Z.
    random_state : int or Generator, optional
        The source of randomness.

    Returns
    -------
    RegionalTests
        ``discordancy`` for each site, ``heterogeneity``, ``fit`` by family, and ``lmoments``.

    See Also
    --------
    skextreme.RegionalRegressor : Fit many sites, which borrow from their neighbours.

    References
    ----------
    Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on
    L-Moments. Cambridge University Press.

    Examples
    --------
    >>> import skextreme as sx
    >>> Y = sx.distributions.GEV(30, 9, 0.1).rvs((50, 12), random_state=0) * range(1, 13)
    >>> tests = sx.inference.regional_tests(Y, random_state=0)
    >>> bool(tests.heterogeneity[0] < 2), abs(tests.fit["gev"]) < 1.64
    (True, True)
    """
    if (Y is None) == (lmoments is None):
        raise ValueError("Give either Y or lmoments.")
    labels, table = _from_values(Y) if lmoments is None else _from_ratios(lmoments)
    usable = ~np.isnan(table[:, 1])
    if usable.sum() < 2:
        raise ValueError(f"A region needs two sites with {_FEWEST_VALUES} values that differ.")
    if not usable.all():
        warn(
            f"{np.sum(~usable)} site(s), such as {labels[~usable][0]}, are constant or have under "
            f"{_FEWEST_VALUES} values. They are left out, and have NaN."
        )
    lengths, ratios, rng = table[usable, 0].astype(int), table[usable, 1:], make_rng(random_state)
    size = check_integer(n_resamples, "n_resamples", 2)
    check_size(size * max(3 * len(lengths), lengths.max()), "The simulated regions")
    shares = lengths / lengths.sum()
    regional = shares @ ratios
    law = Kappa.matching(*regional)
    simulated = np.stack([_sample_ratios(law.quantile(rng.random((size, n)))) for n in lengths], 1)
    by_chance = _dispersions(simulated, shares)
    excess = (_dispersions(ratios, shares) - by_chance.mean(axis=1)) / by_chance.std(axis=1, ddof=1)
    kurtosis = simulated[..., 2] @ shares
    bias, error = kurtosis.mean() - regional[2], kurtosis.std(ddof=1)
    fit = {
        name: float((own - regional[2] + bias) / error)
        for name, own in l_kurtoses(regional[1]).items()
    }
    discordancy = np.full(len(table), np.nan)
    discordancy[usable] = _discordancy(ratios)
    return RegionalTests(labels, table[:, 0], discordancy, excess, fit, regional, table[:, 1:])
