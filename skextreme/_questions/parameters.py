"""Parameters along the covariates, with their confidence bands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import DIFFERENCE, Estimate, Settings, allowance_names
from skextreme._questions.intervals.options import read_options
from skextreme._questions.intervals.question import Parameter
from skextreme._questions.part import Part
from skextreme.distributions._predictors import LOCATION

# The others are values of y.
_UNITS = {"scale": DIFFERENCE, "shape": "1", "rate": "year-1"}


@dataclass(frozen=True, repr=False)
class Band(Table):
    """One curve with pointwise confidence limits.

    Attributes
    ----------
    estimate, std_error, lower, upper : ndarray of shape (n_rows,)
        The curve, its standard error and its limits.

    See Also
    --------
    skextreme.LoessTrend : Local polynomial regression, with span selectors for dependent noise.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> model.parameter_bands(None)["shape"].std_error.round(2)
    array([0.1])
    """

    estimate: Array
    std_error: Array
    lower: Array
    upper: Array

    def _columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def _title(self) -> str:
        return "Pointwise confidence band"


class Bands(Table, Mapping[str, Band]):
    """A band for each parameter, by name.

    Attributes
    ----------
    confidence, method : float, str
        The coverage of the limits and how they were found.
    allowances : tuple of str
        What they were widened for, beyond their method.

    See Also
    --------
    skextreme.GEVRegressor : A GEV law for block maxima whose parameters depend on covariates.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> list(model.parameter_bands(None))
    ['location', 'scale', 'shape']
    """

    _stored = ("_bands", "_labels")
    allowances: tuple[str, ...] = ()

    def __init__(
        self, bands: dict[str, Band], labels: dict[str, Array], confidence: Any, method: Any
    ) -> None:
        self._bands, self._labels = bands, labels
        self.confidence, self.method = confidence, method

    @classmethod
    def _of(cls, estimates: dict[str, Estimate]) -> "Bands":
        bands = {}
        for name, estimate in estimates.items():
            bands[name] = Band(*(array[0, :, 0] for array in estimate.arrays().values()))
        labels: Any = estimate.labels
        rows = {name: column for name, column in labels.rows.items() if name}
        found = cls(bands, rows, labels.confidence, estimate.method)
        found.allowances = allowance_names(*estimates.values())
        return found

    def __getitem__(self, name: str) -> Band:
        return self._bands[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._bands)

    def __len__(self) -> int:
        return len(self._bands)

    def _columns(self) -> dict[str, Any]:
        tables = [
            {"parameter": np.full(len(band.estimate), name), **self._labels, **vars(band)}
            for name, band in self.items()
        ]
        return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

    def _title(self) -> str:
        widened = f"; widened for {' and '.join(self.allowances)}" if self.allowances else ""
        return f"{100 * self.confidence:g}% pointwise bands ({self.method}{widened})"


class Parameters(Table, Mapping[str, Array]):
    """The parameters of many series, by name or as attributes, each of shape (n_rows, n_series).

    Attributes
    ----------
    std_error, lower, upper : dict
        Those of each parameter, by name; empty without a confidence.

    See Also
    --------
    skextreme.BatchRegressor : Fit one estimator to each of many series that share their covariates.

    Examples
    --------
    >>> import skextreme as sx
    >>> Y = sx.distributions.GEV(30, 2, 0.1).rvs((60, 5), random_state=0)
    >>> sx.BatchRegressor().fit(None, Y).parameters().shape.shape
    (1, 5)
    """

    _stored = ("_names", "_labels")
    _names: list[str]
    _labels: dict[str, Array]
    std_error: dict[str, Array]
    lower: dict[str, Array]
    upper: dict[str, Array]

    @classmethod
    def _of(cls, estimates: dict[str, Estimate]) -> "Parameters":
        arrays: dict[str, Any] = {name: {} for name in ("value", "std_error", "lower", "upper")}
        for name, estimate in estimates.items():
            for kind, array in estimate.arrays().items():
                arrays[kind][name] = array[..., 0].T
        labels: Any = estimate.labels
        series = np.arange(1) if labels.series is None else labels.series
        rows = {name: column.repeat(len(series)) for name, column in labels.rows.items() if name}
        found = cls()
        vars(found).update(arrays.pop("value") | arrays, _names=list(estimates))
        found._labels = rows | {"series": np.tile(series, estimate.value.shape[1])}
        return found

    def __getitem__(self, name: str) -> Array:
        return {own: getattr(self, own) for own in self._names}[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def _columns(self) -> dict[str, Any]:
        columns = dict(self._labels)
        for name, values in self.items():
            columns[name] = values.ravel()
            for kind in ("std_error", "lower", "upper") if self.lower else ():
                columns[f"{name}_{kind}"] = getattr(self, kind)[name].ravel()
        return columns

    def _title(self) -> str:
        return "Parameters"


def _parameter(name: str, part: Part, settings: Array) -> Estimate:
    index = part.scheme.parameters.get(name)
    if index is None:
        # A search gave this series a family without it.
        estimate = _parameter(next(iter(part.scheme.parameters)), part, settings)
        return estimate.with_arrays(*(np.nan * array for array in estimate.arrays().values()))
    estimate = part.ask(Parameter(part.scheme, settings, index))
    return part.in_user_sign(estimate) if index == LOCATION else estimate


def _units(parts: Sequence[Part]) -> Mapping[str, str]:
    bases = {part.scheme.family.log_base for part in parts} - {None}
    if not bases:
        return _UNITS
    logarithm = "ln" if bases == {1.0} else "lg"
    return _UNITS | {"location": f"{logarithm}(re 1 {{}})", "scale": "1"}


def parameters(
    model: Any,
    X: Any = None,
    *,
    confidence: float | None = None,
    method: str = "delta",
    allowances: bool = True,
    **resampling: Any,
) -> dict[str, Estimate]:
    """Return each parameter of the law on its natural scale."""
    options = read_options(confidence, method, False, allowances, **resampling)
    inquiry, once = Inquiry(model, X, options, about_levels=False), Settings("", np.zeros(1), False)
    names = dict.fromkeys(name for part in inquiry.parts for name in part.scheme.parameters)
    units = _units(inquiry.parts)
    return {
        name: inquiry.ask(name, partial(_parameter, name), once, units.get(name)) for name in names
    }
