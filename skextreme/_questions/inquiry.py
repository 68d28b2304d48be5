"""Putting one question to every fit of a model, and gathering the answers."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.options import SizeError, check_size
from skextreme._base.parallel import run_tasks
from skextreme._base.typing import Array
from skextreme._base.warnings import Finding, quietly, report, warn
from skextreme._model.fit import Fit, Unfitted
from skextreme._model.fit_set import SERIES_ERRORS, warn_of_deferred
from skextreme._model.predictions import report_inside_threshold
from skextreme._model.status import Status
from skextreme._model.target import Target
from skextreme._questions.intervals.estimate import Estimate, Labels, Settings
from skextreme._questions.intervals.options import IntervalOptions
from skextreme._questions.part import Part
from skextreme._questions.protocol import AnswersQuestions, ModelsOneSeries
from skextreme._questions.wrappers import layers, require_kind, target_of, unwrap_as
from skextreme._record.covariates import Covariates
from skextreme._record.own_rows import OwnRows

#: Takes a part and its own settings. It goes to other processes, so it is no closure.
Work = Callable[[Part, Array], Estimate]


def _attempt(work: Work, part: Part, settings: Array) -> Estimate | Exception:
    try:
        return work(part, settings)
    except SizeError:
        raise
    except SERIES_ERRORS as error:
        return error


class Inquiry:
    """A fitted model, which may be wrapped or hold many series, and the rows asked about."""

    def __init__(
        self, model: Any, X: Any, options: IntervalOptions, *, about_levels: bool = True
    ) -> None:
        self.options = options
        #: What a series raised, with the series.
        self._errors: list[tuple[Exception, Array]] = []
        self._findings: list[Finding] = []
        estimator = unwrap_as(AnswersQuestions, model, None, transformed=True)[0]
        self._fits = fits = estimator._get_fits()
        #: The label of every series of a batch; None for a single series.
        self.labels, self.n_series = fits.labels, len(fits)
        if target_of(model) and self.labels is not None:
            raise TypeError("Put the TransformedTargetRegressor inside the BatchRegressor.")
        with quietly() as given:
            self.parts, rows = self._find_parts(model, X, np.arange(len(fits)))
            for part in self.parts[:1]:
                part.fit.check_rows(part.rows)
        report(*dict.fromkeys(given))
        self._raise_if_all_failed(self._errors, len(self.parts))
        if not self.parts:
            final = require_kind(ModelsOneSeries, layers(estimator._get_template())[-1])
            self.parts = [
                Part(Unfitted(final._get_scheme()), np.zeros(1, int), rows, Target(), options)
            ]
        self.rows = self.parts[0].rows
        if self.labels is None and fits.status[0] != Status.CONVERGED:
            warn(
                "This model's fit did not converge (converged_ is False), so its answers mean "
                "nothing and its confidence limits are unbounded.",
                "convergence",
            )
        if about_levels:
            warn_of_deferred(self._findings)

    def _find_parts(self, model: Any, X: Any, series: Array) -> tuple[list[Part], Covariates]:
        """Follow X through wrappers and batches, down to each fit."""
        estimator, X = unwrap_as(AnswersQuestions, model, X, transformed=True)
        fits, parts = estimator._get_fits(), []
        rows = estimator._read_question(X)
        self._findings += fits.findings
        for member, own in fits.members:
            if isinstance(member, Fit):
                own_rows = rows.take_series(own)
                parts.append(Part(member, series[own], own_rows, target_of(model), self.options))
                continue
            try:
                own_X = X.take(own) if isinstance(X, OwnRows) else X
                parts += self._find_parts(member, own_X, series[own])[0]
            except SERIES_ERRORS as error:
                self._errors.append((error, series[own]))
        return parts, rows

    def _raise_if_all_failed(self, errors: list[tuple[Exception, Array]], n_answered: int) -> None:
        if errors and not n_answered and not self._fits.partial:
            raise errors[0][0]

    def against(self, reference: "Inquiry", *, one_row: bool) -> "Inquiry":
        """Return the inquiry whose parts also have the rows of a reference climate."""
        if one_row and (len(self.rows) != 1 or len(reference.rows) != 1):
            raise ValueError("X and reference must have one row each: the two climates to compare.")
        if len(reference.rows) not in (1, len(self.rows)):
            raise ValueError(
                f"reference must have one row, or one for each of X's {len(self.rows)}."
            )
        pair, rows = copy(self), {part.series[0]: part.rows for part in reference.parts}
        pair._errors = self._errors + reference._errors
        pair.parts = [replace(p, reference=rows.get(p.series[0], p.rows)) for p in self.parts]
        return pair

    def _run(self, work: Work, settings: Settings, options: IntervalOptions) -> list[Any]:
        resampling = options.resampling
        if len(self.parts) == 1:
            (part,) = self.parts
            return [_attempt(work, replace(part, options=options), settings.of(part.series))]
        tasks = (
            partial(_attempt, work, replace(part, options=options.fork()), settings.of(part.series))
            for part in self.parts
        )
        answers = list(run_tasks(tasks, resampling.n_jobs, resampling.verbose))
        # The tasks had copies of the generator, and the next question must get other numbers.
        resampling.rng.random()
        return answers

    def ask(
        self,
        name: str,
        work: Work,
        settings: Settings,
        units: str | None = None,
        *,
        by_row: bool = True,
        options: IntervalOptions | None = None,
    ) -> Estimate:
        """Do the work for each part. In a batch, a series with no answer gets NaN."""
        options = options or self.options
        shape = (self.n_series, len(self.rows) if by_row else 1, settings.values.shape[-1])
        check_size(np.prod(shape, dtype=float), "The result")
        answers = list(zip(self.parts, self._run(work, settings, options)))
        errors = [(found, part.series) for part, found in answers if isinstance(found, Exception)]
        answers = [(part, found) for part, found in answers if isinstance(found, Estimate)]
        self._raise_if_all_failed(errors, len(answers))
        marks = [found.inside_threshold for _, found in answers]
        report_inside_threshold(marks, refuse=not self._fits.partial)

        errors, failed = self._errors + errors, np.zeros(self.n_series, bool)
        for _, series in errors:
            failed[series] = True
        failed &= self._fits.status == Status.CONVERGED
        if failed.any():
            message = (
                f"{failed.sum()} series or cell(s) failed and are NaN. The first: {errors[0][0]}"
            )
            warn(message, "failure")
        answered = ~failed & (self._fits.status == Status.CONVERGED)
        if settings.values.ndim > 1:
            answered &= ~np.isnan(settings.values).any(axis=(1, 2))
        estimate = (
            answers[0][1] if self.labels is None else _gather(answers, answered, shape, options)
        )
        if estimate.limits is not None and (count := np.isinf(estimate.limits[:, answered]).sum()):
            warn(
                f"{count} confidence limit(s) are unbounded and given as inf: the data do not rule "
                "out arbitrarily extreme values. A longer record, fewer terms or a shape_prior "
                "would help.",
                "unbounded",
            )
        rows = (self.rows.labels() or {"": np.arange(shape[1])}) if by_row else None
        described = (
            units,
            options.confidence,
            options.predictive,
            failed,
            self.parts[0].fit.leaves_out,
        )
        return replace(estimate, labels=Labels(name, self.labels, rows, settings, *described))


def _gather(
    answers: list[tuple[Part, Estimate]],
    answered: Array,
    shape: tuple[int, ...],
    options: IntervalOptions,
) -> Estimate:
    """Put the parts' estimates in the order of the series."""
    arrays = [np.full(shape, np.nan) for _ in range(4 if options.confidence else 1)]
    allowances = np.zeros(len(answered), np.int16)
    for part, found in answers:
        kept = answered[part.series]
        for whole, own in zip(arrays, found.arrays().values()):
            whole[part.series[kept]] = own[kept]
        allowances[part.series] = kept * found.allowances
    methods = {
        name for part, found in answers if part.fit.converged.any() for name in found.methods
    }
    n_failed = sum(found.n_failed for _, found in answers)
    gathered = Estimate(
        arrays[0], None, None, " and ".join(sorted(methods)) or None, n_failed, allowances
    )
    return gathered.with_arrays(*arrays)
