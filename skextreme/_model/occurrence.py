"""When a threshold model's peaks came, and how many it expects at each training row."""

from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.fit import LikelihoodFit
from skextreme._record.calendar import Timeline


class Occurrence(NamedTuple):
    """Arrays over the training rows, in time order; `year` counts from 0."""

    rows: Array
    observed: Array
    expected: Array
    exposure: Array
    year: Array


def occurrence(fit: LikelihoodFit, timeline: Timeline | None) -> Occurrence:
    """Count one series' peaks. Without dates, the rows are in time order and a year is counted."""
    sample, n_rows = fit.sample, len(fit.training)
    threshold, predictors = fit.threshold(fit.training), fit.predictors(fit.training)
    assert threshold is not None
    if fit.scheme.location_is_threshold:
        threshold = predictors[0]
    exposure = np.broadcast_to(sample.exposure.by_row()[0], n_rows)
    expected = exposure * np.exp(fit.scheme.log_intensity(threshold, predictors))[0]
    observed = np.bincount(sample.rows[0], sample.weights()[0], n_rows)
    if timeline is None:
        rows, years = np.arange(n_rows), np.cumsum(exposure) - exposure / 2
    else:
        rows = np.argsort(timeline.instants, kind="stable")
        years = timeline.years()[rows]
    year = np.unique(np.floor(years), return_inverse=True)[1]
    return Occurrence(rows, observed[rows], expected[rows], exposure[rows], year)
