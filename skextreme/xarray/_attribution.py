"""Maps of an event's attribution."""

from functools import partial
from typing import Any

from skextreme._base.keywords import passes_keywords_to
from skextreme._questions import attribution as _attribution
from skextreme._questions.attribution import QUANTITIES
from skextreme._questions.intervals.options import read_resampling
from skextreme.xarray._answers import attributions
from skextreme.xarray._asking import Asking
from skextreme.xarray._fit import GridFit


@passes_keywords_to(_attribution.attribute_event, read_resampling)
def attribute_event(
    model: GridFit,
    X: Any,
    reference: Any,
    level: Any,
    *,
    confidence: float | None = 0.95,
    **settings: Any,
) -> Any:
    """Return maps of how rare an event is in two climates, and of how its size has changed.

    Parameters
    ----------
    model : GridFit
        From `fit`.
    X, reference : array-like, DataArray or Dataset
        One climate each, as in `return_levels`.
    level : float, sequence of float or DataArray
        The event: usually a map, with its value in each cell.
    confidence : float, default=0.95
        As in `skextreme.attribute_event`.
    **settings
        As in `skextreme.attribute_event`.

    Returns
    -------
    Dataset
        ``period``, ``reference_period``, ``ratio`` and ``change``, each with its ``_std_error``,
        ``_lower`` and ``_upper``, and ``status``.

    See Also
    --------
    skextreme.attribute_event : The same for one series or a batch.

    Examples
    --------
    >>> import xarray
    >>> import skextreme.xarray as grids
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
    >>> model = grids.fit(GEVRegressor(), maxima)
    >>> grids.attribute_event(model, [59], [0], maxima[-1]).ratio_lower.dims
    ('station',)
    """
    asking = Asking(model, X, confidence, settings)
    levels, axes, own = asking.read_level(level)
    known = ["year", "year", "1", "1" if settings.get("relative") else asking.units]
    units = asking.with_limits(dict(zip(QUANTITIES, known)))
    question = partial(attributions, levels, asking.settings)
    return asking.ask(
        question, units, axes, by_row=False, reference=model._climates(reference), arguments=own
    )
