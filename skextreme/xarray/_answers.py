"""A batch's answer to each question, as one (series, row, setting, quantity) array."""

from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._questions import change as _change
from skextreme._questions import horizon as _horizon
from skextreme._questions.attribution import QUANTITIES, attribute_event
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.options import read_options
from skextreme._questions.intervals.quantities import Parameter
from skextreme.distributions._predictors import LOCATION

LIMITS = ["std_error", "lower", "upper"]


def _stacked(result: Any, name: str) -> Array:
    if isinstance(result, np.ndarray):
        return result[..., None]
    return np.stack(
        [getattr(result, n) for n in [name, *(LIMITS if result.confidence else [])]], -1
    )


def by_periods(
    function: Any, name: str, periods: Array, settings: dict[str, Any], batch: Any, *X: Any
) -> Array:
    """Answer a question about return periods."""
    return _stacked(function(batch, *X, periods, **settings), name).transpose(1, 0, 2, 3)


def by_levels(
    function: Any, name: str, levels: Any, settings: dict[str, Any], batch: Any, X: Any, *own: Array
) -> Array:
    """Answer a question about the shared levels, or about each series' own."""
    answers = [_stacked(function(batch, X, level, **settings), name) for level in own or levels]
    return np.stack(answers, axis=2).transpose(1, 0, 2, 3)


def ratios(
    levels: Any, settings: dict[str, Any], batch: Any, X: Any, reference: Any, *own: Array
) -> Array:
    """Return the ratios of probabilities."""
    result = _change.probability_ratio(
        batch, X, reference, own[0][:, None] if own else levels, **settings
    )
    return _stacked(result, "ratio")[:, None]


def horizon_levels(settings: dict[str, Any], batch: Any, X: Any) -> Array:
    """Return the levels over a span."""
    return _stacked(_horizon.horizon_level(batch, X, **settings), "level")[:, None]


def parameter_values(names: tuple[str, ...], settings: dict[str, Any], batch: Any, X: Any) -> Array:
    """Return each parameter, followed by any limits."""
    confidence, method = settings["confidence"], settings.get("method", "delta")
    others = {key: value for key, value in settings.items() if key not in ("confidence", "method")}
    options, inquiry, fields = read_options(confidence, method, **others), Inquiry(batch, X), []
    for name in names:
        index = inquiry.scheme.parameters[name] if inquiry.parts else LOCATION
        result = inquiry.ask(Parameter(inquiry.scheme, np.zeros(1), index), options)
        own = [result.value, *([] if result.spread is None else result.spread)]
        if name == "location" and inquiry.scheme.sign < 0:
            own = [-own[0], *own[1:2], *(-limit for limit in own[:1:-1])]
        fields += [inquiry.by_series(array) for array in own]
    return np.stack(fields, axis=-1)


def attributions(
    levels: Any, settings: dict[str, Any], batch: Any, X: Any, reference: Any, *own: Array
) -> Array:
    """Return each quantity of an attribution, followed by any limits."""
    answers = []
    for level in own or levels:
        found = attribute_event(batch, X, reference, level, **settings)
        parts = [vars(found), *(getattr(found, name) for name in LIMITS if found.confidence)]
        answers.append(np.stack([part[name] for name in QUANTITIES for part in parts], axis=-1))
    return np.stack(answers, axis=1)[:, None]
