"""Putting one question to every series of a model, and shaping the answer for the user."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.options import check_size
from skextreme._base.parallel import run_tasks
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.predictions import (
    check_levels_above_zero,
    check_levels_beyond_threshold,
    floored,
    mildest_level,
)
from skextreme._model.schemes.blocks import Blocks
from skextreme._model.schemes.peaks import Peaks
from skextreme._questions.intervals.answer import (
    answer,
    warn_if_unbounded,
    warn_of_unconverged_model,
)
from skextreme._questions.intervals.options import Answer, IntervalOptions
from skextreme._questions.intervals.quantities import Question
from skextreme._questions.protocol import AnswersQuestions
from skextreme._questions.wrappers import target_of, unwrap_as
from skextreme._record.covariates import Covariates
from skextreme.distributions._gev import GEVFamily
from skextreme.distributions._gpd import GPDFamily


class Inquiry:
    """A fitted model, which may hold many series, and the rows that it is asked about."""

    def __init__(self, model: Any, X: Any) -> None:
        estimator, X = unwrap_as(AnswersQuestions, model, X, transformed=True)
        fits = estimator._get_fits(X)
        self.parts, self.covariates = fits.parts, fits.covariates
        #: For a batch, the label of every series, and where each fitted one goes among them.
        self.labels, self.slots = fits.labels, fits.slots
        self.n_series = 1 if self.labels is None else len(self.labels)
        # A batch in which no series could be fitted still answers, with NaN.
        stand_in = Peaks(GPDFamily(), 1.0) if fits.of_peaks else Blocks(GEVFamily(), 1.0)
        self.scheme = self.parts[0][0].scheme if self.parts else stand_in
        self._partial, outer = fits.partial, target_of(model)
        if outer and self.slots is not None:
            raise TypeError("Put the TransformedTargetRegressor inside the BatchRegressor.")
        #: How each series' target was transformed; empty if none was.
        self.targets = [target for target in fits.targets or [outer] if target]
        self.converged = np.concatenate([np.zeros(0, bool), *(f.converged for f, _ in self.parts)])
        if self.slots is None and not self.converged[0]:
            warn_of_unconverged_model()
        for message in fits.level_warnings:
            warn(message)

    def by_series(self, values: Array) -> Array:
        """Turn (fitted series, ...) into (series, ...), with NaN for a batch's failed ones."""
        if self.slots is None:
            return values
        spread = np.full((self.n_series, *values.shape[1:]), np.nan)
        spread[self.slots[self.converged]] = values[self.converged]
        return spread

    def to_model(self, levels: Array) -> Array:
        """Return the user's levels as the fits see them, if need be one set for each series."""
        if not self.targets:
            return self.scheme.sign * levels
        each = np.broadcast_to(levels, np.broadcast_shapes(levels.shape, (len(self.targets), 1, 1)))
        return self.scheme.sign * np.array([t.to_model(v) for t, v in zip(self.targets, each)])

    def _to_user(self, result: Answer) -> Answer:
        """Return levels and their limits in the user's sign and units."""
        value, spread = self.scheme.sign * result.value, result.spread
        if spread is not None and self.scheme.sign < 0:
            spread = np.array([spread[0], -spread[2], -spread[1]])
        if self.parts:
            value = floored(self.parts[0][0], value)
        if self.parts and spread is not None:
            spread = np.array([spread[0], *floored(self.parts[0][0], spread[1:])])
        for k, target in enumerate(self.targets):
            value[k], own = target.levels_to_user(
                value[k], None if spread is None else spread[:, k]
            )
            if spread is not None:
                spread[:, k] = own
        return replace(result, value=value, spread=spread)

    def check_levels(self, levels: Array) -> None:
        """Check (fitted series, row or 1, question) levels against the threshold, if any."""
        if not self.scheme.counts_clusters or not self.parts:
            return
        shape = (len(self.covariates), 1)
        thresholds = [
            np.broadcast_to(
                np.asarray(mildest_level(fit, rows))[..., None], (len(fit.converged), *shape)
            )
            for fit, rows in self.parts
        ]
        levels, threshold = np.broadcast_arrays(levels, np.concatenate(thresholds))
        if self.converged.any():
            check_levels_beyond_threshold(
                *(a[self.converged].reshape(-1, a.shape[-1]) for a in (levels, threshold)),
                refuse=not self._partial,
            )

    def ask(self, question: Question, options: IntervalOptions) -> Answer:
        """Answer for the fitted series."""
        n_groups = len(self.covariates) if question.pointwise else 1
        n_settings = question.settings.shape[-1]
        check_size(len(self.converged) * n_groups * n_settings, "The result")
        if not self.parts:
            empty = np.empty((4, 0, n_groups, n_settings))
            return Answer(empty[0], None if options.confidence is None else empty[1:])
        if len(self.parts) == 1:
            return answer(*self.parts[0], question, options)
        resampling = options.resampling
        ends = np.cumsum([0, *(len(fit.converged) for fit, _ in self.parts)])
        tasks = (
            partial(answer, *part, question.part(slice(first, last)), options.fork())
            for part, first, last in zip(self.parts, ends, ends[1:])
        )
        answers = list(run_tasks(tasks, resampling.n_jobs, resampling.verbose))
        # The tasks had copies of the generator, and the next question must get other numbers.
        resampling.rng.random()
        spread = None
        if options.confidence is not None:
            spread = np.concatenate([part.spread for part in answers], axis=1)
        methods = " and ".join(sorted({part.method for part in answers if part.method})) or None
        value = np.concatenate([part.value for part in answers])
        return Answer(value, spread, methods, sum(part.n_failed for part in answers))

    def present(
        self,
        result: Answer,
        options: IntervalOptions,
        shape: Callable[[Array], Any],
        axes: list[dict[str, Array]],
        is_level: bool = True,
    ) -> tuple[Any, ...]:
        """Return the fields of a result: those that all have, then the estimate itself."""
        if is_level and not self.targets:
            fits = [fit for fit, _ in self.parts]
            ends = np.cumsum([len(fit.converged) for fit in fits], dtype=int)
            check_levels_above_zero(fits, np.split(result.value, ends))
        result = self._to_user(result) if is_level else result
        fields: list[Any] = [None] * 3
        if result.spread is not None:
            warn_if_unbounded(result.spread[1:, self.converged])
            fields = [shape(self.by_series(array)) for array in result.spread]
        described = (options.confidence, result.method, result.n_failed, axes)
        return (*fields, *described, shape(self.by_series(result.value)))

    def against(self, reference: "Inquiry", row: int = 0) -> "Inquiry":
        """Return the inquiry into two climates: the reference's, and then one row's."""
        pair = copy(self)
        pair.covariates = Covariates.none(2)
        pair.parts = [
            (
                fit,
                replace(
                    rows,
                    values=np.array([other.values[row % len(other)], rows.values[row]]),
                    timeline=None,
                ),
            )
            for (fit, rows), (_, other) in zip(self.parts, reference.parts)
        ]
        return pair

    def row_axis(self) -> dict[str, Array]:
        """Return the labels of the rows."""
        return self.covariates.labels() or {"": np.arange(len(self.covariates))}

    def series_axis(self) -> list[dict[str, Array]]:
        """Return the labels of a batch's series axis; nothing for a single series."""
        return [] if self.labels is None else [{"series": self.labels}]
