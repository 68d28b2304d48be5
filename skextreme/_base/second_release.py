"""Upgrading the plain data of format 2 to format 3."""

from typing import Any

import numpy as np

from skextreme._base.storage import State, kind_of, map_nested
from skextreme._base.typing import Array

_EXPOSURE = ("watched", "row_years", "cluster_size", "run_length", "n_peaks")
# The statuses of format 2, by their code.
_STATUSES = (
    *("converged", "all missing", "too short", "constant", "infinite values", "no exceedances"),
    *("not converged: shape reached -1", "not converged: scale collapsed", "not converged"),
    *("failed", "not converged: end point reached the data"),
)


def _with_exposure(item: Any) -> Any:
    """Gather a sample's five fields for peaks."""
    if kind_of(item) != "sample":
        return item
    sample = {name: value for name, value in item.items() if name not in _EXPOSURE}
    if item["watched"] is not None:
        sample["exposure"] = {"record": "exposure"} | {name: item.get(name) for name in _EXPOSURE}
    return sample


def _deferred(message: str, series: Array | None) -> State:
    check = "block length" if "blocks_per_year" in message else "rows per year"
    return {
        "record": "finding",
        "message": message,
        "check": check,
        "series": series,
        "deferred": True,
    }


def _fit_set(fitted: State, statuses: Array) -> State:
    """Take a batch's models, their slots and its names out of `fitted`."""
    models, slots, names = (fitted.pop(name) for name in ("models", "slots", "names"))
    sizes = [len(model["solution"]["status"]) if kind_of(model) else 1 for model in models]
    codes = [_STATUSES.index("failed" if s.startswith("failed") else s) for s in statuses]
    every = np.arange(len(statuses))
    findings = [_deferred(message, every) for message in fitted.pop("level_warnings", ())]
    del fitted["stacked"]
    return {
        "record": "fit set",
        "status": np.array(codes, np.int8),
        "members": list(zip(models, np.split(slots, np.cumsum(sizes, dtype=int)))),
        "findings": findings,
        "labels": every if names is None else np.asarray(names),
    }


def to_format_3(state: State) -> State:
    """Give samples an exposure, and batches a set of fits. Warnings become findings."""
    fitted = map_nested(_with_exposure, state["fitted"], {})
    if "slots" in fitted:
        fitted["fits"] = _fit_set(fitted, state["attributes"]["status_"])
    elif "level_warnings" in fitted:
        fitted["findings"] = tuple(_deferred(text, None) for text in fitted.pop("level_warnings"))
    return state | {"format": 3, "fitted": fitted}
