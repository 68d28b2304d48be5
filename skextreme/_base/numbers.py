"""Numbers as people have them: lists, masks, nullable types, text and missing-value codes."""

import datetime as dt
import re
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import CensoredData
from sklearn.utils import column_or_1d

from skextreme._base.spellings import is_date, is_missing
from skextreme._base.typing import Array
from skextreme._base.warnings import warn

_COMMA_NUMBER = re.compile(r"[-+]?[\d. ]*\d,[\d,.]+")
_MISSING_CODES = np.sort(
    [
        sign * code
        for sign in (-1, 1)
        for code in (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 1e20)
    ]
    + [-32768, 1e30, -1e30, 9.96921e36, -9.96921e36]
)
# The long ones after a usual change of units: of speed, length, flow and temperature.
_LONG_CODES = np.outer([-1, 1], [999, 999.9, 9999, 9999.9, 99999, 999999]).ravel()
_FACTORS = (3.6, 1 / 3.6, 0.514444, 0.44704, 25.4, 2.54, 1 / 25.4, 0.3048, 0.0283168)
_CONVERTED_CODES = np.sort(
    np.r_[np.outer(_LONG_CODES, _FACTORS).ravel(), (_LONG_CODES - 32) / 1.8, _LONG_CODES - 273.15]
)


def refuse_sparse(values: Any, name: str) -> None:
    """Refuse a sparse matrix."""
    if sparse.issparse(values):
        raise TypeError(f"Sparse data are not supported: pass {name}.toarray().")


def is_censored(values: Any) -> bool:
    """Recognise the result of `censored`, and scipy's own class."""
    fields = getattr(getattr(values, "dtype", None), "names", None)
    return fields == ("lower", "upper") or isinstance(values, CensoredData)


def refuse_censored(values: Any, name: str) -> None:
    """Refuse bounds where exact values are needed."""
    if is_censored(values):
        raise TypeError(
            f"{name} is censored, but exact values are needed here. Bounds can be fitted by "
            "GEVRegressor, SplineGEVRegressor and BlockMaximaRegressor, and scored by their "
            "log likelihood."
        )


def looks_like_number(text: str) -> bool:
    """Tell whether text was meant as a number, with a decimal comma or without."""
    try:
        float(text)
    except ValueError:
        return bool(_COMMA_NUMBER.fullmatch(text.strip()))
    return True


def _in_years(durations: Any) -> Any:
    unit = np.datetime_data(durations.dtype)[0]
    if unit in ("Y", "M"):
        return durations / np.timedelta64(12, "M")
    return durations / np.timedelta64(1, "D") / 365.25


def _parse(value: Any, name: str) -> float:
    if is_missing(value):
        return np.nan
    if isinstance(value, dt.timedelta | np.timedelta64):
        return _in_years(np.timedelta64(value, "us") if isinstance(value, dt.timedelta) else value)
    try:
        return float(value)
    except ValueError:
        text = str(value)
        if looks_like_number(text):
            raise ValueError(
                f"{name} holds the text {text!r}, where the comma may be a decimal comma or a "
                "thousands separator. Convert it to numbers first, for instance with "
                "pandas.read_csv(..., decimal=',') or (..., thousands=',')."
            ) from None
        raise ValueError(
            f"{name} holds the text {text!r}, which is not a number. Convert it to numbers "
            "first, with NaN for what is missing."
        ) from None


def as_floats(values: Any, name: str) -> Array:
    """Return a float array with NaN for whatever is missing. It may share memory.

    Lengths of time are read in years.
    """
    refuse_sparse(values, name)
    refuse_censored(values, name)
    array = np.asarray(values)
    kind = array.dtype.kind
    if kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real.")
    if kind in "OUSM" and array.size and is_date(array.flat[0]):
        raise TypeError(
            f"{name} holds dates, where measurements were expected. Are the arguments swapped?"
        )
    if kind in "OUS":
        floats = np.array([_parse(value, name) for value in array.ravel()], dtype=float)
        floats = floats.reshape(array.shape)
    elif kind == "m":
        floats = np.asarray(_in_years(array))
    else:
        floats = array.astype(float, copy=False)
    if np.ma.isMaskedArray(values):
        floats = np.where(np.ma.getmaskarray(values), np.nan, floats)
    return floats


def refuse_infinite(values: Array, name: str) -> None:
    """Refuse infinite values, naming the first."""
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"{name} contains infinity (first in row {np.argwhere(infinite)[0][0]}). "
            "Correct or remove those rows."
        )


def refuse_not_finite(values: Array, name: str) -> None:
    """Refuse missing and infinite values, with advice."""
    if np.isfinite(values).all():
        return
    refuse_infinite(values, name)
    missing = np.isnan(values)
    raise ValueError(
        f"{name} contains NaN in {missing.sum()} place(s), first in row "
        f"{np.argwhere(missing)[0][0]}. Drop the rows with missing values, for instance with "
        f"`keep = ~np.isnan({name})` on both X and y; do not fill them in."
    )


def _is_among(values: Array, codes: Array, tolerance: float) -> Array:
    above = np.searchsorted(codes, values - tolerance * np.abs(values))
    return np.abs(values / codes.take(above, mode="clip") - 1) < tolerance


def is_missing_code(values: Array) -> Array:
    """Mark the values that files commonly use for "missing"."""
    # The tolerances cover codes that passed through float32, and converted ones that were rounded.
    return _is_among(values, _MISSING_CODES, 1e-6) | _is_among(values, _CONVERTED_CODES, 6e-5)


def warn_of_missing_codes(values: Array, name: str) -> bool:
    """Warn of values such as -9999 that stand apart from the rest, and tell if any do."""
    if values.size == 0:
        return False
    rest, codes = values, []
    while True:
        ends = np.array([np.fmin.reduce(rest, axis=None), np.fmax.reduce(rest, axis=None)])
        found = ends[is_missing_code(ends)]
        if not found.size:
            break
        codes.append(found[0])
        rest = rest[rest != found[0]]
        if not rest.size:
            return False
    low, high = ends
    for code in codes:
        if max(low - code, code - high) > (high - low) / 2 or code < 0 <= low:
            warn(
                f"{name} holds the value {code:g} {np.sum(values == code)} time(s), far from the "
                f"others ({low:g} to {high:g}). It looks like a missing-value code, but was used "
                "as a measurement. Replace it with NaN, or drop those rows.",
                "missing code",
            )
            return True
    return False


def read_response(y: Any, name: str = "y") -> Array:
    """Return a finite, non-empty, one-dimensional copy."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    values = as_floats(y, name)
    if values.ndim == 2 and values.shape[1] == 1:
        values = column_or_1d(values, warn=True)
    if values.ndim != 1:
        raise ValueError(
            f"{name} must be one-dimensional; got shape {values.shape}. For many series at "
            "once, use BatchRegressor."
        )
    if values.size == 0:
        raise ValueError(f"{name} is empty: found 0 samples.")
    refuse_not_finite(values, name)
    return values.copy()


def read_weights(sample_weight: Any, n_rows: int) -> Array | None:
    """Return a copy of the weights, or None if every row counts once."""
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but there are {n_rows} rows.")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("sample_weight must be finite and not negative.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero: at least one weight must be positive.")
    return None if (weights == 1).all() else weights.copy()
