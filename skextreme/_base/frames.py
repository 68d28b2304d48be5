"""The tables of pandas, polars and pyarrow, handled without importing any of them."""

import sys
from typing import Any

import numpy as np

from skextreme._base.typing import Array


def is_frame(X: Any) -> bool:
    """Recognise a table."""
    return hasattr(X, "columns") and hasattr(X, "shape")


def _is_arrow(X: Any) -> bool:
    return hasattr(X, "column_names") and hasattr(X, "num_rows")


def column_names(frame: Any) -> Any:
    """Return a table's column labels, or None for anything else."""
    return frame.column_names if _is_arrow(frame) else getattr(frame, "columns", None)


def frame_columns(frame: Any) -> list[Any]:
    """Return the columns, each in its own type."""
    if _is_arrow(frame):
        return list(frame.columns)
    by_position = frame.iloc if hasattr(frame, "iloc") else frame
    return [by_position[:, position] for position in range(frame.shape[1])]


def with_columns(frame: Any, columns: dict[int, Array]) -> Any:
    """Return a copy with the columns at some positions replaced."""
    if _is_arrow(frame):
        return type(frame).from_pydict(
            dict(zip(frame.column_names, (dict(enumerate(frame.columns)) | columns).values()))
        )
    if not hasattr(frame, "isetitem"):
        kind = type(frame[:, 0])
        return frame.with_columns([kind(frame.columns[k], v) for k, v in columns.items()])
    frame = frame.copy()
    for position, column in columns.items():
        frame.isetitem(position, column)
    return frame


def is_categorical(column: Any) -> bool:
    """Tell whether a column's type declares it a factor."""
    dtype = column.dtype if hasattr(column, "dtype") else getattr(column, "type", None)
    kind = type(getattr(dtype, "pyarrow_dtype", dtype)).__name__
    return kind in ("CategoricalDtype", "Categorical", "Enum", "DictionaryType")


def as_categories(frame: Any, names: list[str]) -> Any:
    """Declare some columns of a pandas or polars table to be factors."""
    if hasattr(frame, "astype"):
        return frame.astype(dict.fromkeys(names, "category"))
    if not (names and hasattr(frame, "with_columns")):
        return frame
    return frame.cast(dict.fromkeys(names, sys.modules["polars"].Categorical))


def take_rows(X: Any, rows: Array) -> Any:
    """Select rows of the user's own X, keeping its type."""
    if X is None:
        return None
    if _is_arrow(X):
        return X.take(rows % X.num_rows)
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    return (X if hasattr(X, "shape") else np.asarray(X))[rows]
