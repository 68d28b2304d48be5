"""Parameters along the covariates, with their confidence bands."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._model.fit import Fit
from skextreme._questions.intervals.answer import (
    answer,
    warn_if_unbounded,
    warn_of_unconverged_model,
)
from skextreme._questions.intervals.options import IntervalOptions
from skextreme._questions.intervals.quantities import Parameter
from skextreme._record.covariates import Covariates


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

    def __init__(
        self, bands: dict[str, Band], covariates: Covariates, confidence: Any, method: Any
    ) -> None:
        self._bands, self._labels = bands, covariates.labels()
        self.confidence, self.method = confidence, method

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
        return f"{100 * self.confidence:g}% pointwise bands ({self.method})"


def parameter_bands(fit: Fit, covariates: Covariates, options: IntervalOptions) -> Bands:
    """Return each parameter of one series on its natural scale."""
    bands = {}
    for name, index in fit.scheme.parameters.items():
        result = answer(fit, covariates, Parameter(fit.scheme, np.zeros(1), index), options)
        assert result.spread is not None
        value, (error, lower, upper) = result.value[0, :, 0], result.spread[:, 0, :, 0]
        if name == "location" and fit.scheme.sign < 0:
            value, lower, upper = -value, -upper, -lower
        bands[name] = Band(value, error, lower, upper)
    if fit.converged[0]:
        warn_if_unbounded(np.array([[band.lower, band.upper] for band in bands.values()]))
    else:
        warn_of_unconverged_model()
    return Bands(bands, covariates, options.confidence, result.method)
