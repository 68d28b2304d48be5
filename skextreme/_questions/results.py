"""How an `Estimate` becomes the table that a question returns."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from skextreme._base.docstrings import add_attributes_of
from skextreme._base.keywords import passes_keywords_to
from skextreme._base.table import Table
from skextreme._base.typing import Array, Self
from skextreme._questions.intervals.estimate import Estimate, Labels, allowance_names
from skextreme._questions.intervals.options import read_resampling

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Table)


def question(
    view: Callable[[Any], _Result],
) -> Callable[[Callable[_Arguments, Any]], Callable[_Arguments, _Result]]:
    """Make a public question of a function that returns an `Estimate`, or several by name.

    The caller gets their `view`. A grid calls the function inside, and labels them as maps.
    """

    def decorate(estimate: Callable[_Arguments, Any]) -> Callable[_Arguments, _Result]:
        @wraps(estimate)
        def ask(*args: Any, **keywords: Any) -> _Result:
            return view(estimate(*args, **keywords))

        signature = inspect.signature(estimate)
        vars(ask)["__signature__"] = signature.replace(return_annotation=signature.empty)
        return passes_keywords_to(read_resampling)(ask)

    return decorate


def shaped(array: Array, labels: Labels) -> Any:
    """Turn (series, row, setting) into (row, series, setting), less the axes not asked for."""
    shown = (labels.rows is not None, labels.series is not None, labels.settings.listed)
    array = array.transpose(1, 0, 2)[tuple(slice(None) if axis else 0 for axis in shown)]
    return array if any(shown) else float(array)


def describe_limits(confidence: float | None, notes: list[str], allowances: tuple[str, ...]) -> str:
    """Return the end of a table's title."""
    if allowances:
        notes = [*notes, f"widened for {' and '.join(allowances)}"]
    how = f" ({'; '.join(notes)})" if notes else ""
    return f" with {100 * confidence:g}% intervals{how}" if confidence else ""


@dataclass(frozen=True, repr=False)
class Estimates(Table):
    """The view of one `Estimate`. A subclass adds the field that `_name` names.

    Attributes
    ----------
    std_error, lower, upper : float, ndarray or None
        Its standard error and limits, in the same shape; None without a confidence.
    confidence, method : float, str
        The coverage of the limits and how they were found, or None.
    n_failed : int
        The bootstrap refits that were left out.
    predictive : bool
        Whether the estimate is averaged over the posterior.
    allowances : tuple of str
        What the limits were widened for, beyond their method.
    leaves_out : str
        For a boosted or a joint model, the errors that the limits take no account of.
    """

    std_error: Any
    lower: Any
    upper: Any
    confidence: float | None
    method: str | None
    n_failed: int
    #: One table of labels for each axis of the estimates.
    _axes: list[dict[str, Array]]
    predictive: bool = field(default=False, kw_only=True)
    allowances: tuple[str, ...] = field(default=(), kw_only=True)
    leaves_out: str = field(default="", kw_only=True)

    _stored = ("_axes",)
    _name = ""
    _heading = ""

    def __init_subclass__(cls) -> None:
        add_attributes_of(Estimates, cls)

    @classmethod
    def _shape(cls, array: Array, labels: Labels) -> Any:
        return shaped(array, labels)

    @classmethod
    def _of(cls, estimate: Estimate) -> Self:
        labels: Any = estimate.labels
        settings, count = labels.settings, estimate.value.shape[-1]
        axes = [] if labels.rows is None else [labels.rows]
        axes += [] if labels.series is None else [{"series": labels.series}]
        axes += [
            {"": np.arange(count)} if settings.labels is None else {settings.name: settings.labels}
        ]
        found = dict.fromkeys(("std_error", "lower", "upper"))
        found |= {name: cls._shape(array, labels) for name, array in estimate.arrays().items()}
        found[cls._name] = found.pop("value")
        if settings.name == "period":
            found["periods"] = settings.labels
        return cls(
            confidence=labels.confidence,
            method=estimate.method,
            n_failed=estimate.n_failed,
            _axes=axes,
            predictive=labels.predictive,
            allowances=allowance_names(estimate),
            leaves_out=labels.leaves_out,
            **found,
        )

    def _columns(self) -> dict[str, Any]:
        shape = [len(next(iter(axis.values()))) for axis in self._axes]
        indices = np.indices(shape).reshape(len(shape), -1)
        columns = {n: v[index] for axis, index in zip(self._axes, indices) for n, v in axis.items()}
        columns.pop("", None)
        names = [self._name, *(("std_error", "lower", "upper") if self.confidence else ())]
        return columns | {name: np.ravel(getattr(self, name)) for name in names}

    def _title(self) -> str:
        heading = f"{self._heading} (predictive)" if self.predictive else self._heading
        notes = [self.method] if self.method else []
        notes += [f"{self.n_failed} refits failed"] if self.n_failed else []
        notes += [f"leaves out {self.leaves_out}"] if self.leaves_out else []
        return heading + describe_limits(self.confidence, notes, self.allowances)
