"""Where on a grid a richer model is needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.keywords import passes_keywords_to
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._questions.intervals.options import read_resampling
from skextreme.inference import _likelihood_ratio as of_tables
from skextreme.xarray._arrays import xarray
from skextreme.xarray._conventions import with_coordinates_of, with_grid_mapping
from skextreme.xarray._fit import fit, read_grid


@passes_keywords_to(read_resampling)
@with_arguments_of(fit, of_tables.likelihood_ratio_test)
def likelihood_ratio_test(
    null: Any,
    alternative: Any,
    data: Any,
    dim: str | Sequence[str] = "time",
    *,
    X: Any = "coordinate",
    method: str = "auto",
    **resampling: Any,
) -> Any:
    """Test a model against a richer one in each cell, and control the false-discovery rate.

    That rate concerns the whole map, so the data are loaded and the result is not lazy.

    Parameters
    ----------
    null, alternative : estimator
        The models of one cell. Those that are not nested are refused.

    Returns
    -------
    Dataset
        Maps of ``statistic``, ``pvalue`` and ``adjusted_pvalue``; see
        `skextreme.results.FieldTest`.

    See Also
    --------
    skextreme.inference.likelihood_ratio_test : The same for one series, or a table of them.

    Examples
    --------
    >>> import xarray
    >>> import skextreme as sx
    >>> values = sx.distributions.GEV(30, 2, 0).rvs((60, 4), 0)
    >>> maxima = xarray.DataArray(values, dims=("time", "station"))
    >>> models = sx.GEVRegressor("constant"), sx.GEVRegressor()
    >>> int((sx.xarray.likelihood_ratio_test(*models, maxima).adjusted_pvalue < 0.1).sum())
    0
    """
    models = [
        m if isinstance(m, BatchRegressor) else BatchRegressor(m) for m in (null, alternative)
    ]
    data, dims, columns = read_grid(models[1], data, dim, X)
    if columns.own:
        raise ValueError("For this test, all cells must share their covariates.")
    data = data.transpose(*dims, ...)
    cells = data.isel(dict.fromkeys(dims, 0), drop=True)
    table = np.reshape(data.values, (-1, cells.size))
    test = of_tables.likelihood_ratio_test(
        models[0], models[1], columns.shared, table, method=method, **resampling
    )
    maps = {}
    for name in ("statistic", "pvalue", "adjusted_pvalue"):
        values = getattr(test, name).reshape(cells.shape)
        maps[name] = with_grid_mapping(
            xarray().DataArray(values, cells.coords, cells.dims, attrs={"units": "1"}), data
        )
    return with_coordinates_of(xarray().Dataset(maps), data)
