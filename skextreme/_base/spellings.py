"""The many spellings of a date, and of a missing value."""

import re
from typing import Any

import numpy as np

_CLOCK = r"(?:[T ]\s*(\d{1,2}):(\d{2})(?::(\d{2}(?:\.\d*)?))?\s*([AaPp][Mm])?)?"
_ZONE = r"\s*(?:Z|UTC|([-+])(\d{2}):?(\d{2})?)?"
DATE_TEXT = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})" + _CLOCK + _ZONE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY, _YEAR, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4})", r"[-/., ]*"
_WEEKDAY, _REST = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* )?",
    r"(?:[,:T ]+(?P<clock>\d.*))?",
)
_OTHER_FORMS = [
    re.compile(_WEEKDAY + form + _REST, re.IGNORECASE)
    for form in (
        _DAY + _GAP + _NAME + _GAP + r"(?P<year>\d{4}|\d\d)",
        _NAME + _GAP + _DAY + r"[-/., ]+(?P<year>\d{4}|\d\d)",
        _YEAR + _GAP + _NAME + _GAP + _DAY,
        _NAME + _GAP + _YEAR,
        _YEAR + r"-(?P<month>\d\d)",
    )
]


def in_figures(text: str) -> str:
    """Rewrite a date that has a month's name, or no day, as year-month-day. Other text stays."""
    text = text.strip()
    if DATE_TEXT.fullmatch(text):
        return text
    for form in _OTHER_FORMS:
        if found := form.fullmatch(text):
            month = found["month"].lower()
            number = _MONTHS.index(month) + 1 if month in _MONTHS else month
            day, clock = found.groupdict().get("day", 1), found["clock"] or ""
            # With two figures the year goes last, where it is refused for its missing century.
            fields = (found["year"], number, day)[:: 1 if len(found["year"]) == 4 else -1]
            return f"{'-'.join(map(str, fields))} {clock}".strip()
    return text


def is_date(value: Any) -> bool:
    """Tell whether one value is a date."""
    if isinstance(value, bytes | str):
        text = value.decode() if isinstance(value, bytes) else value
        return bool(DATE_TEXT.fullmatch(in_figures(text)))
    return isinstance(value, np.datetime64) or (hasattr(value, "year") and hasattr(value, "month"))


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT, pandas' NA and blank text, without importing pandas."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ == "NAType" or bool(value != value)
