"""A rate of events that varies with the covariates: kernel-weighted events over exposure."""

from dataclasses import replace
from functools import partial

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.typing import Array
from skextreme._numerics.kernels import Window, evaluate_curve

# Exposure is summed in bins far narrower than any window.
_EXPOSURE_BINS = 4096
# A window widens until it holds this many events, for a rate good to a factor of two.
_FEWEST_EVENTS = 4.0


class KernelRate:
    """The local-constant Poisson likelihood estimate, which has no bias at the record's ends.

    `points` (row, column) and `exposure` (row,) describe what was watched; `rows` and `counts`
    (series, event) say where the events were.
    """

    def __init__(
        self, window: Window, points: Array, exposure: Array, rows: Array, counts: Array
    ) -> None:
        self.window = replace(window, mass=_FEWEST_EVENTS)
        self.events, self.counts = points[rows], counts
        if points.shape[1] == 1 and len(points) > _EXPOSURE_BINS:
            x = points[:, 0]
            bins = ((x - x.min()) / (np.ptp(x) or 1) * (_EXPOSURE_BINS - 1)).astype(int)
            years, moments = np.bincount(bins, exposure), np.bincount(bins, exposure * x)
            points, exposure = (moments[years > 0] / years[years > 0])[:, None], years[years > 0]
        self.points, self.exposure = points, exposure

    def _weigh(self, points: Array, series: int) -> tuple[Array, Array]:
        """Return each event's kernel weight at each point, and the exposure there."""
        window, counts = self.window, self.counts[series % len(self.counts)]
        distances = window.distances(points, self.events[series % len(self.events)][None])
        widths = window.widths(distances, counts)
        watched = (
            window.weights(window.distances(points, self.points[None]), widths) @ self.exposure
        )
        return window.weights(distances, widths), watched

    def _curves(self, with_factor: bool, points: Array) -> Array:
        pieces = chunks(len(points), max(len(self.points), self.events.shape[1]))
        curves = []
        for series in range(max(len(self.events), len(self.counts))):
            counts, parts = self.counts[series % len(self.counts)], []
            for piece in pieces:
                weights, watched = self._weigh(points[piece], series)
                events = np.maximum(weights @ counts, 1e-300)
                parts.append(
                    weights * np.sqrt(counts) / events[:, None]
                    if with_factor
                    else np.log(events / watched)
                )
            curves.append(np.concatenate(parts))
        return np.array(curves)

    def log_rate(self, points: Array) -> Array:
        """Return (series, point)."""
        return evaluate_curve(
            partial(self._curves, False), points, self.window, len(self.points), 1
        )

    def covariance_factor(self, points: Array) -> Array:
        """Return (series, point, event): the error of the log rate per independent source."""
        return evaluate_curve(partial(self._curves, True), points, self.window, len(self.points), 1)

    def gain(self, points: Array, rows: Array) -> Array:
        """Return the log likelihood that each series' events gain over a constant rate."""
        constant = np.log(self.counts.sum(axis=1, keepdims=True) / self.exposure.sum())
        return ((np.take_along_axis(self.log_rate(points), rows, 1) - constant) * self.counts).sum(
            axis=1
        )

    def cross_validation(self) -> Array:
        """Return each event's share of the first series' leave-one-out Poisson log likelihood."""
        events, counts = self.events[0], self.counts[0]

        def events_and_exposure(points: Array) -> Array:
            pairs = [self._weigh(points[part], 0) for part in chunks(len(points), len(self.points))]
            return np.concatenate([np.c_[w @ counts, watched] for w, watched in pairs])

        near, watched = evaluate_curve(events_and_exposure, events, self.window, 10**9, 0).T
        others = np.maximum(near - np.minimum(counts, 1), 1e-3)
        rates = evaluate_curve(events_and_exposure, self.points, self.window, 10**9, 0)
        expected = (rates[:, 0] / rates[:, 1]) @ self.exposure
        return np.log(others / watched) - expected / counts.sum()
