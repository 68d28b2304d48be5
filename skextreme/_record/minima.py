"""Remembering which arrays hold block minima, since nothing in their numbers says so."""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn

# Each array is held weakly, by its identity and its sum, which a change in place would alter.
_MINIMA: "WeakValueDictionary[tuple[int, float], Array]" = WeakValueDictionary()


def _key(array: Array) -> tuple[int, float]:
    return id(array), float(np.nansum(array))


def note_minima(y: Array) -> Array:
    """Return a copy that `check_tail` will know."""
    minima = y.copy()
    _MINIMA[_key(minima)] = minima
    return minima


def check_tail(y: Any, estimator: Any) -> None:
    """Warn if the minima that `block_maxima` gave, or a slice of them, are fitted as maxima."""
    if not _MINIMA or not isinstance(y, np.ndarray) or getattr(estimator, "tail", None) != "upper":
        return
    whole = y.base if isinstance(y.base, np.ndarray) else y
    if whole.dtype == float and _key(whole) in _MINIMA:
        warn(
            "y holds block minima, but the estimator has tail='upper', so its levels lie on the "
            "wrong side. Give it tail='lower'. For the high side of the minima, pass y.copy().",
            "tail",
        )
