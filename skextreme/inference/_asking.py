"""Putting one question to every series of a model, and shaping the answer for the user."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from skextreme._base import check_levels_beyond_threshold
from skextreme._input.covariates import Covariates
from skextreme._input.options import check_size
from skextreme._intervals.answer import (
    Answer,
    IntervalOptions,
    answer,
    warn_if_unbounded,
    warn_of_unconverged_model,
)
from skextreme._intervals.questions import Question
from skextreme._model.fit import Fit
from skextreme._model.law import Law
from skextreme._typing import Array
from skextreme._unwrap import unwrap_extremes


class Inquiry:
    """A fitted model, which may hold many series, and the rows that it is asked about."""

    def __init__(self, model: Any, X: Any) -> None:
        self.estimator, X = unwrap_extremes(model, X)
        self.parts: list[tuple[Fit, Covariates]] = self.estimator._pose(X)
        #: For a batch, where each fitted series goes among all of them.
        self.slots: Array | None = getattr(self.estimator, "_slots", None)
        if self.parts:
            self.law, self.covariates = self.parts[0][0].law, self.parts[0][1]
        else:
            # A batch in which no series could be fitted still answers, with NaN.
            self.law, self.covariates = Law("gev", 1.0), self.estimator._read(X)
        self.converged = np.concatenate([np.zeros(0, bool), *(f.converged for f, _ in self.parts)])
        if self.slots is None and not self.converged[0]:
            warn_of_unconverged_model()
        self.estimator._warn_of_caveats()

    def predictors(self) -> Array:
        """Return (4, fitted series, row)."""
        parts = [fit.predictors(covariates) for fit, covariates in self.parts]
        return np.concatenate([np.empty((4, 0, len(self.covariates))), *parts], axis=1)

    def by_series(self, values: Array) -> Array:
        """Turn (fitted series, ...) into (series, ...), with NaN for a batch's failed ones."""
        if self.slots is None:
            return values
        spread = np.full((len(self.estimator.status_), *values.shape[1:]), np.nan)
        spread[self.slots[self.converged]] = values[self.converged]
        return spread

    def check_levels(self, levels: Array) -> None:
        """Check (fitted series, row or 1, question) levels against the threshold, if any."""
        if not self.law.counts_clusters:
            return
        shape = (len(self.covariates), 1)
        thresholds = [
            np.broadcast_to(
                np.asarray(fit.threshold(rows))[..., None], (len(fit.converged), *shape)
            )
            for fit, rows in self.parts
        ]
        levels, threshold = np.broadcast_arrays(levels, np.concatenate(thresholds))
        if self.converged.any():
            check_levels_beyond_threshold(
                *(a[self.converged].reshape(-1, a.shape[-1]) for a in (levels, threshold))
            )

    def ask(self, question: Question, options: IntervalOptions) -> Answer:
        """Answer for the fitted series."""
        n_groups = len(self.covariates) if question.pointwise else 1
        check_size(len(self.converged) * n_groups * len(question.settings), "The result")
        if not self.parts:
            empty = np.empty((4, 0, n_groups, len(question.settings)))
            return Answer(empty[0], None if options.confidence is None else empty[1:])
        if len(self.parts) == 1:
            return answer(*self.parts[0], question, options)
        resampling = options.resampling
        parallel = Parallel(n_jobs=resampling.n_jobs, verbose=10 * resampling.verbose)
        answers = parallel(delayed(answer)(*part, question, options.fork()) for part in self.parts)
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
        mirrored = is_level and self.law.sign < 0
        value = -result.value if mirrored else result.value
        fields: list[Any] = [None] * 3
        if result.spread is not None:
            limits = -result.spread[:0:-1] if mirrored else result.spread[1:]
            if self.converged.any():
                warn_if_unbounded(limits[:, self.converged])
            fields = [shape(self.by_series(array)) for array in (result.spread[0], *limits)]
        described = (options.confidence, result.method, result.n_failed, axes)
        return (*fields, *described, shape(self.by_series(value)))

    def series_axis(self) -> list[dict[str, Array]]:
        """Return the labels of a batch's series axis; nothing for a single series."""
        return [] if self.slots is None else [{"series": self.estimator._series_labels()}]
