"""Results that print as tables."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from html import escape
from types import ModuleType
from typing import Any

import numpy as np

from skextreme._base.storage import Storable

_MAX_PRINTED_ROWS = 60


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"This needs {package}. Install it with `pip install {package}`, "
            f'or with `pip install ".[{extra}]"` in a clone of skextreme.'
        ) from error


def _format_column(values: Any) -> list[str]:
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    finite = values[np.isfinite(values)]
    if (finite == np.round(finite)).all() and (np.abs(finite) < 1e12).all():
        return [f"{value:.0f}" for value in values]
    sizes = np.abs(finite[finite != 0])
    if sizes.min() < 1e-3 * min(sizes.max(), 10) or not 1e-3 < sizes.max() < 1e9:
        return [f"{value:.5g}" for value in values]
    # Enough decimals to tell the rows apart, even on a large datum.
    detail = min(sizes.max(), 10 * sizes.min(), 1000 * np.ptp(finite) or np.inf)
    decimals = int(np.clip(3 - np.floor(np.log10(detail)), 2 * (sizes.max() < 1e4), 6))
    return [f"{value:.{decimals}f}" for value in values]


def _shown_rows(columns: Mapping[str, Any]) -> tuple[Any, int]:
    """Return the rows to show, which leave out the middle of a long table, and their total."""
    n_rows = len(next(iter(columns.values())))
    every = np.arange(n_rows)
    return np.r_[every[:10], every[-10:]] if n_rows > _MAX_PRINTED_ROWS else every, n_rows


def html_table(columns: Mapping[str, Any], caption: str = "", *, whole: bool = False) -> str:
    """Lay out the same in HTML. Every name and cell stays text."""
    shown, n_rows = _shown_rows(columns)
    shown = np.arange(n_rows) if whole else shown
    rows = [*zip(*(_format_column(np.asarray(values)[shown]) for values in columns.values()))]
    if len(shown) < n_rows:
        rows.insert(10, ("...",) * len(columns))
    lines = ["".join(f"<th>{escape(str(name))}</th>" for name in columns)]
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f"<table>{title}{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def format_table(columns: Mapping[str, Any]) -> str:
    """Lay out equally long columns, leaving out the middle of a long table."""
    shown, n_rows = _shown_rows(columns)
    cells = []
    for name, values in columns.items():
        text = _format_column(np.asarray(values)[shown])
        if len(shown) < n_rows:
            text.insert(10, "...")
        width = max(map(len, [name, *text]))
        align = str.ljust if np.asarray(values[:1]).dtype.kind in "UO" else str.rjust
        cells.append([align(cell, width) for cell in [name, *text]])
    lines = ["  ".join(row).rstrip() for row in zip(*cells)]
    if len(shown) < n_rows:
        lines.append(f"[{n_rows} rows; to_frame() has them all]")
    return "\n".join(lines)


class Table(Storable, ABC):
    """A result that prints as a table and converts to a DataFrame."""

    @abstractmethod
    def _columns(self) -> dict[str, Any]: ...

    @abstractmethod
    def _title(self) -> str: ...

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame.

        Returns
        -------
        DataFrame
            It needs pandas.
        """
        return require("pandas", "grid").DataFrame(self._columns())

    def __repr__(self) -> str:
        return f"{self._title()}\n{format_table(self._columns())}"

    def _repr_html_(self) -> str:
        return html_table(self._columns(), self._title())


class Summary(Storable, str):
    """The text that describes a fitted model. It keeps its `facts` and its table as data too.

    Attributes
    ----------
    facts : dict
        The lines above the table, by name.
    columns : dict
        The table, by column.

    See Also
    --------
    skextreme.GEVRegressor : A GEV law for block maxima whose parameters depend on covariates.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> len(model.summary().to_frame())
    3
    """

    facts: dict[str, Any]
    columns: dict[str, Any]

    @classmethod
    def of(cls, title: str, facts: dict[str, Any], columns: dict[str, Any]) -> "Summary":
        """Lay out the facts, then the table.

        Parameters
        ----------
        title : str
            The first line.
        facts : dict
            One line each.
        columns : dict
            The table, by column.

        Returns
        -------
        Summary
            The text.
        """
        lines = [
            f"  {name}: {value:.6g}" if isinstance(value, float) else f"  {name}: {value}"
            for name, value in facts.items()
        ]
        summary = cls("\n".join([title, *lines, "", format_table(columns)]))
        summary.facts, summary.columns = facts, columns
        return summary

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame.

        Returns
        -------
        DataFrame
            It needs pandas.
        """
        return require("pandas", "grid").DataFrame(self.columns)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        values = [f"{v:.6g}" if isinstance(v, float) else str(v) for v in self.facts.values()]
        facts = {"": [*self.facts], self.splitlines()[0]: np.array(values, object)}
        return html_table(facts, whole=True) + html_table(self.columns)
