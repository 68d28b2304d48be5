"""Putting a question to a grid, and labelling the answer."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skextreme._base.numbers import as_floats
from skextreme._base.options import make_rng
from skextreme._base.typing import Array
from skextreme.xarray._answers import LIMITS
from skextreme.xarray._arrays import by_cell, xarray
from skextreme.xarray._columns import ROW, Climates
from skextreme.xarray._fit import GridFit


class Asking:
    """A grid, its rows of interest, and the settings of the intervals."""

    def __init__(self, model: GridFit, X: Any, confidence: Any, settings: dict[str, Any]) -> None:
        if not isinstance(model, GridFit):
            raise TypeError(
                f"model must come from skextreme.xarray.fit; got {type(model).__name__}."
            )
        self.model, self.climates, self.has_rows = model, model._climates(X), X is not None
        self.confidence, self.settings = confidence, {"confidence": confidence, **settings}
        if model._recipe.verbose:
            self.settings.setdefault("verbose", True)
        if not isinstance(settings.get("random_state"), int | None):
            # Every chunk must get the same numbers, however often it is computed.
            self.settings["random_state"] = int(make_rng(settings["random_state"]).integers(2**63))
        self.units = model._data.attrs.get("units")

    def names(self, name: str) -> list[str]:
        """Return an estimate's name, and those of its limits if they were asked for."""
        return [name, *LIMITS] if self.confidence else [name]

    def with_limits(self, units: Mapping[str, str | None]) -> dict[str, str | None]:
        """Return the units of several estimates, each followed by those of any limits."""
        suffixes = ["", *(f"_{limit}" for limit in LIMITS if self.confidence)]
        return {name + suffix: unit for name, unit in units.items() for suffix in suffixes}

    def read_level(self, level: Any) -> tuple[Array | None, dict[str, Array], list[Any]]:
        """Return the levels that all cells share, their axis if any, and a map's arguments."""
        if isinstance(level, xarray().DataArray) and set(level.dims) & set(self.model._data.dims):
            return None, {}, [by_cell(level, self.model._data, self.model._dims, "level")]
        levels = as_floats(level, "level")
        if levels.ndim > 1:
            raise ValueError("level must be a number, a flat list or a DataArray over the cells.")
        return np.atleast_1d(levels), {"level": levels} if levels.ndim else {}, []

    def ask(
        self,
        question: Callable[..., Array],
        units: Mapping[str, str | None],
        axes: dict[str, Array],
        *,
        by_row: bool = True,
        reference: Climates | None = None,
        arguments: Any = (),
    ) -> Any:
        """Return the quantities in `units`, from a question's (series, row, axis, quantity)."""
        sizes = {ROW: self.climates.size if by_row else 1}
        sizes |= {name: len(labels) for name, labels in axes.items()} or {"_single": 1}
        asked = [self.climates] if reference is None else [self.climates, reference]
        found = self.model._ask(question, list(units), sizes, asked, arguments)
        found = found.assign_coords(axes) if axes else found.isel(_single=0)
        for name, unit in units.items():
            found[name].attrs.update({} if unit is None else {"units": unit})
        if "period" in axes:
            found["period"].attrs["units"] = "year"
        found.attrs.update({"confidence": self.confidence} if self.confidence else {})
        if not (by_row and self.has_rows):
            return found.isel({ROW: 0})
        dim, labels = self.model._dim, self.climates.labels
        found = found.rename({ROW: dim})
        return found if labels is None else found.assign_coords({dim: (dim, labels)})
