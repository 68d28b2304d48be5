"""The many spellings of a missing value."""

from typing import Any


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT, pandas' NA and blank text, without importing pandas."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ == "NAType" or bool(value != value)
