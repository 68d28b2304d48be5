"""Real records that ship with the package."""

from importlib.resources import files
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skextreme._base.table import require


def _load(name: str, as_frame: bool) -> Any:
    header, *lines = files(__package__).joinpath(f"data/{name}.csv").read_text("utf-8").splitlines()
    columns = {}
    for column, cells in zip(header.split(","), zip(*(line.split(",") for line in lines))):
        dtype = {"date": "datetime64[D]", "year": "int64"}.get(column, "float64")
        columns[column] = np.array(
            [c if c not in ("", "NA") else "nan" for c in cells], dtype=dtype
        )
    return require("pandas", "grid").DataFrame(columns) if as_frame else Bunch(**columns)


def load_badajoz(*, as_frame: bool = False) -> Any:
    """Load the daily temperatures of Badajoz, Spain, 1955 to 2015.

    From GHCN-Daily (Menne et al. 2012), as distributed with the R package ks. Missing days have
    no row.

    Parameters
    ----------
    as_frame : bool, default=False
        Return a pandas DataFrame.

    Returns
    -------
    Bunch or DataFrame
        ``date``, and ``tmin`` and ``tmax`` in degrees Celsius.

    See Also
    --------
    skextreme.block_maxima : Take the largest value, or the r largest, of each block of a series.

    References
    ----------
    Menne, M. J., Durre, I., Vose, R. S., Gleason, B. E. and Houston, T. G. (2012). An overview of
    the Global Historical Climatology Network-Daily database. Journal of Atmospheric and Oceanic
    Technology 29, 897–910.

    Examples
    --------
    >>> from skextreme.datasets import load_badajoz
    >>> load_badajoz().tmax.shape
    (21908,)
    """
    return _load("badajoz_daily", as_frame)


def load_port_pirie(*, as_frame: bool = False) -> Any:
    """Load the annual maximum sea levels of Port Pirie, Australia, 1923 to 1987.

    From Coles (2001).

    Parameters
    ----------
    as_frame : bool, default=False
        Return a pandas DataFrame.

    Returns
    -------
    Bunch or DataFrame
        ``year`` and ``sea_level_m``.

    See Also
    --------
    skextreme.GEVRegressor : A GEV law for block maxima whose parameters depend on covariates.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer.

    Examples
    --------
    >>> from skextreme.datasets import load_port_pirie
    >>> load_port_pirie().sea_level_m[:3]
    array([4.03, 3.83, 3.65])
    """
    return _load("port_pirie", as_frame)


def load_venice(*, as_frame: bool = False) -> Any:
    """Load the ten highest sea levels of each year in Venice, 1931 to 1981.

    From Smith (1986). The year 1935 has six values, and NaN for the rest.

    Parameters
    ----------
    as_frame : bool, default=False
        Return a pandas DataFrame.

    Returns
    -------
    Bunch or DataFrame
        ``year``, and ``r1`` to ``r10`` in centimetres.

    See Also
    --------
    skextreme.RLargestRegressor : A GEV law fitted to the r largest values of each block.

    References
    ----------
    Smith, R. L. (1986). Extreme value theory based on the r largest annual events. Journal of
    Hydrology 86, 27–43.

    Examples
    --------
    >>> from skextreme.datasets import load_venice
    >>> load_venice().r1[:3]
    array([103.,  78., 121.])
    """
    return _load("venice", as_frame)


def load_rain(*, as_frame: bool = False) -> Any:
    """Load 17,531 consecutive days of rainfall in south-west England.

    From Coles and Tawn (1996).

    Parameters
    ----------
    as_frame : bool, default=False
        Return a pandas DataFrame.

    Returns
    -------
    Bunch or DataFrame
        ``rain_mm``.

    See Also
    --------
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.

    References
    ----------
    Coles, S. G. and Tawn, J. A. (1996). Modelling extremes of the areal rainfall process. Journal
    of the Royal Statistical Society B, 329–347.

    Examples
    --------
    >>> from skextreme.datasets import load_rain
    >>> load_rain().rain_mm[:3]
    array([0. , 2.3, 1.3])
    """
    return _load("rain_sw_england", as_frame)


def load_wave_surge(*, as_frame: bool = False) -> Any:
    """Load simultaneous wave and surge heights off south-west England.

    From Coles (2001).

    Parameters
    ----------
    as_frame : bool, default=False
        Return a pandas DataFrame.

    Returns
    -------
    Bunch or DataFrame
        ``wave`` and ``surge``, in metres.

    See Also
    --------
    skextreme.density.BivariateGEV : A bivariate extreme-value distribution.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer.

    Examples
    --------
    >>> from skextreme.datasets import load_wave_surge
    >>> load_wave_surge().wave.shape
    (2894,)
    """
    return _load("wave_surge", as_frame)
