"""The many spellings of a date, and of a missing value."""

import re
from typing import Any

import numpy as np

_CLOCK = r"(?:[T ]\s*(\d{1,2}):(\d{2})(?::(\d{2}(?:\.\d*)?))?\s*([AaPp][Mm])?)?"
_ZONE = r"\s*(?:Z|UTC|([-+])(\d{2}):?(\d{2})?)?"
DATE_TEXT = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})" + _CLOCK + _ZONE)
MONTH_TEXT = re.compile(r"\d{4}-\d{2}")


def is_date(value: Any) -> bool:
    """Tell whether one value is a date."""
    if isinstance(value, bytes | str):
        text = (value.decode() if isinstance(value, bytes) else value).strip()
        return bool(DATE_TEXT.fullmatch(text) or MONTH_TEXT.fullmatch(text))
    return isinstance(value, np.datetime64) or (hasattr(value, "year") and hasattr(value, "month"))


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT, pandas' NA and blank text, without importing pandas."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ == "NAType" or bool(value != value)
