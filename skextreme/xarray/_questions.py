"""Making the grid's form of a question from the question itself."""

import inspect
from collections.abc import Callable
from typing import Any

from skextreme._base.keywords import passes_keywords_to
from skextreme._questions.intervals.options import read_resampling
from skextreme.xarray._asking import ask

_ARGUMENTS = {
    "model": "GridFit\n    From `fit`.",
    "X": """array-like, DataArray, Dataset or None
    Values of the fit's coordinate, such as ``[1960, 2020]``, or rows of its covariates.
    Labelled ones may differ from cell to cell. None serves a model that uses none.""",
    "reference": "array-like, DataArray or Dataset\n    The other climate, given as X is.",
    "level": """float, sequence of float or DataArray
    One level, several (along a new dimension "level"), or a map with one for each cell.""",
}
_IN_EXAMPLE = {
    "X": [59],
    "reference": [0],
    "periods": 100,
    "level": 33,
    "risk": 0.1,
    "loss": ([33, 40], [0, 1]),
}
_DOCSTRING = """Return maps of `{source}`, with the grid's coordinates and units.

Parameters
----------
{parameters}
**settings
    As in `{source}`.

Returns
-------
Dataset
    That function's estimates and, with a confidence, their ``std_error``, ``lower`` and ``upper``.
    Where there are several estimates, those are named as in ``ratio_lower``. The flags ``status``
    and ``widened_for`` say why a cell is NaN, and what its limits allow for. It is lazy if the
    data were.

See Also
--------
skextreme.xarray.fit : Fit one model to each cell of a grid.
{source} : The same for one series.

Examples
--------
>>> import xarray
>>> import skextreme.xarray as grids
>>> from skextreme import GEVRegressor
>>> from skextreme.distributions import GEV
>>> maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 4), 0), dims=("time", "station"))
>>> model = grids.fit(GEVRegressor(), maxima)
>>> grids.{name}(model, {example}).status.values.tolist()
[0, 0, 0, 0]
"""


def _docstring(name: str, source: str, arguments: list[str]) -> str:
    usual = f"array-like, number or bool\n    As in `{source}`."
    parameters = "\n".join(f"{each} : {_ARGUMENTS.get(each, usual)}" for each in arguments)
    example = ", ".join(f"{each}={_IN_EXAMPLE[each]}" for each in arguments if each in _IN_EXAMPLE)
    return _DOCSTRING.format(name=name, source=source, parameters=parameters, example=example)


def on_grids(question: Callable[..., Any], source: str | None = None) -> Callable[..., Any]:
    """Return the function of `skextreme.xarray` with this question's name and arguments.

    `source` is the public name that its docstring refers to, if that is not the question's own.
    """
    given = inspect.signature(question).parameters
    names = list(given)[: list(given).index("confidence") + 1]
    settings = inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)
    signature = inspect.Signature([*(given[name] for name in names), settings])

    def of_grid(*args: Any, **keywords: Any) -> Any:
        arguments = signature.bind(*args, **keywords)
        arguments.apply_defaults()
        named = dict(arguments.arguments)
        model, others = named.pop("model"), named.pop("settings")
        return ask(question, model, named | others)

    name = of_grid.__name__ = of_grid.__qualname__ = question.__name__
    of_grid.__doc__ = _docstring(name, source or f"skextreme.{name}", names)
    of_grid.__module__, vars(of_grid)["__signature__"] = __package__, signature
    return passes_keywords_to(question, read_resampling)(of_grid)
