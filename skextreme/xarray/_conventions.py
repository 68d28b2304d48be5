"""The CF conventions: which values are valid, and what a result's attributes may claim."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._questions.intervals.estimate import DIFFERENCE

_LIMITS = ("valid_range", "valid_min", "valid_max")
_FILLS = ("_FillValue", "missing_value")
_TEMPERATURE = re.compile(
    r"k|kelvins?|celsius|fahrenheit|(°|deg|degrees?)[ _]?([ckf]|celsius|fahrenheit|kelvin)", re.I
)
# Flags take few values. If more lie outside the range, and many rows, it is the range that is off.
_MOST_FLAGS, _MOST_STRAYS = 8, 1e-3


def _valid_range(data: Any) -> tuple[float, float]:
    """Return it in the units of the values, which it is not for packed data."""
    attributes, encoding = data.attrs, data.encoding
    low, high = attributes.get("valid_range", (-np.inf, np.inf))
    ends = [attributes.get("valid_min", low), attributes.get("valid_max", high)]
    packed = np.dtype(encoding.get("dtype", float))
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    for k, end in enumerate(ends):
        if np.asarray(end).dtype.kind in "iu" and packed.kind in "iu":
            # Half a step more, so that the rounding of unpacked values leaves the end valid.
            ends[k] = (float(end) + k - 0.5) * scale + offset
    return min(map(float, ends)), max(map(float, ends))


def _mask_outside(values: Array, low: float, high: float) -> Array:
    outside = (values < low) | (values > high)
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if not (count := np.count_nonzero(outside)):
        return values
    found = f"{count} value(s) lie outside the data's valid range, {low:g} to {high:g}"
    if count > _MOST_STRAYS * values.size and len(np.unique(values[outside])) > _MOST_FLAGS:
        warn(
            f"{found}. They are too many to be flags, and were used. Mask them with data.where or, "
            "if the range is of other units, delete that attribute.",
            "missing code",
        )
        return values
    warn(
        f"{found}, such as {values[outside][0]:g}, and count as missing. If they are real, delete "
        "the attribute valid_range, valid_min or valid_max.",
        "missing code",
    )
    return np.where(outside, np.nan, values)


def with_valid_values(data: Any) -> Any:
    """Return the data with NaN for values outside their valid range, and for undecoded fills."""
    if data.dtype.kind not in "fiu":
        return data
    for fills in (data.attrs[name] for name in _FILLS if name in data.attrs):
        if np.asarray(fills).dtype.kind in "fiu":
            data = data.copy(deep=False, data=data.where(~data.isin(np.ravel(fills))).data)
    if not any(name in data.attrs for name in _LIMITS):
        return data
    low, high = _valid_range(data)
    mask = partial(_mask_outside, low=low, high=high)
    if data.chunks is None:
        return data.copy(deep=False, data=mask(data.values))
    meta = np.empty(0, np.result_type(data.dtype, np.float32))
    return data.copy(deep=False, data=data.data.map_blocks(mask, meta=meta))


def attributes_of_maxima(
    attributes: dict[str, Any], dim: str, methods: list[str]
) -> dict[str, Any]:
    """Keep what still holds once these `methods`, such as "sum", were applied along `dim`."""
    outdated = {*_LIMITS, *_FILLS, "actual_range", *["standard_name"] * ("sum" in methods)}
    kept = {name: value for name, value in attributes.items() if name not in outdated}
    applied = [attributes.get("cell_methods", ""), *(f"{dim}: {method}" for method in methods)]
    return kept | {"cell_methods": " ".join(applied).strip()}


def units_attributes(units: str | None, of_data: str | None) -> dict[str, str]:
    """Write out an estimate's `Labels.units`."""
    if units is not None and "{}" not in units:
        return {"units": units}
    if of_data is None:
        return {}
    attributes = {"units": (units or "{}").format(of_data)}
    if units == DIFFERENCE and _TEMPERATURE.fullmatch(str(of_data).strip()):
        # Otherwise a change of 2 degC would be converted to 275.15 K.
        attributes["units_metadata"] = "temperature: difference"
    return attributes


def with_coordinates_of(result: Any, data: Any) -> Any:
    """Give a result's coordinates the attributes and encoding that the data's have."""
    result = result.copy(deep=False)
    for name, coordinate in result.coords.items():
        if name in data.coords and coordinate.dims == data[name].dims:
            coordinate.attrs, coordinate.encoding = data[name].attrs, data[name].encoding
    return result


def with_grid_mapping(result: Any, data: Any) -> Any:
    """Give a DataArray the data's map projection, in the place where the data keep it."""
    for theirs, own in ((data.attrs, result.attrs), (data.encoding, result.encoding)):
        if "grid_mapping" in theirs:
            own["grid_mapping"] = theirs["grid_mapping"]
    return result


def as_flags(codes: Any, meanings: Sequence[str], dtype: str, *, bits: bool) -> Any:
    """Describe a map of codes, or of one bit for each meaning, by the CF conventions."""
    values = np.arange(len(meanings), dtype=dtype)
    words = " ".join(meaning.replace(":", "").replace(" ", "_") for meaning in meanings)
    described = {"flag_masks": 2**values} if bits else {"flag_values": values}
    return codes.astype(dtype).assign_attrs(described, flag_meanings=words)
