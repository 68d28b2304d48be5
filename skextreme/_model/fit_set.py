"""The fits of one series or many, and what there is to say of each series."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skextreme._base.options import SizeError
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import Finding, quietly, report, warn
from skextreme._model.fit import Fit
from skextreme._model.status import LABELS, Status
from skextreme._record.clusters import NoExceedancesError

#: A statistical check speaks below this chance, so that together they pass 99% of sound records.
ALARM = 1e-3
#: What bad data raise. A TypeError is a mistake in the call, and is never one series' own.
SERIES_ERRORS = (ValueError, ArithmeticError, RuntimeError)


@stored_as("fit set", "status", "members", "findings", "labels")
@dataclass
class FitSet:
    """A single fit is a set of one, with no labels. A batch has labels, and a grid's chunk too."""

    #: Each series' `Status`.
    status: Array
    #: Each `Fit`, or fitted estimator that reads X in its own way, and the series that it holds.
    members: list[tuple[Any, Array]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    labels: Array | None = None
    #: What the failed series raised, by its text. Once stored, only their findings are left.
    errors: dict[str, Exception] = field(default_factory=dict)
    #: Whether these are only some of the user's series, so that all may fail by no mistake.
    partial: bool = False

    @classmethod
    def blank(cls, n_series: int, status: Status = Status.CONVERGED) -> "FitSet":
        """Start a set in which no series has been fitted yet."""
        return cls(np.full(n_series, status, np.int8))

    @classmethod
    def of(cls, fit: Fit, findings: Iterable[Finding] = ()) -> "FitSet":
        """Hold the fit of one series."""
        fits = cls.blank(1)
        fits.add(fit, np.zeros(1, int), findings)
        return fits

    def rebuild(self) -> None:
        """Start with no errors."""
        self.errors = {}

    def __len__(self) -> int:
        return len(self.status)

    @property
    def sound(self) -> Array:
        """The series in which nothing has gone wrong so far."""
        return np.flatnonzero(self.status == Status.CONVERGED)

    def note(self, findings: Iterable[Finding], series: Array) -> None:
        """Keep findings about some series, which they number from 0."""
        for finding in findings:
            own = series if finding.series is None else series[finding.series]
            self.findings.append(replace(finding, series=own))

    def add(self, fit: Fit, series: Array, findings: Iterable[Finding] = ()) -> None:
        """Take in a fit of some series."""
        self.members.append((fit, series))
        self.status[series] = fit.status
        self.note(findings, series)

    def include(self, other: "FitSet", series: Array) -> None:
        """Take in the set of some series."""
        self.members += [(member, series[own]) for member, own in other.members]
        self.status[series] = other.status
        self.errors.update(other.errors)
        self.note(other.findings, series)

    @contextmanager
    def attempt(self, series: Any) -> Iterator[None]:
        """Make what the block warns of, or raises, the findings and the status of some series."""
        with quietly() as found:
            try:
                yield
            except SizeError:
                raise
            except SERIES_ERRORS as error:
                empty = isinstance(error, NoExceedancesError)
                self.status[series] = Status.NO_EXCEEDANCES if empty else Status.FAILED
                self.errors.setdefault(str(error), error)
                found.append(Finding(str(error), "failure"))
        self.note(found, np.array(series, ndmin=1))

    def member_of(self, series: int) -> tuple[Any, int]:
        """Return the member that holds a series, and the series' place in it."""
        member, own = next(pair for pair in self.members if series in pair[1])
        return member, int(np.argmax(own == series))

    def report_alone(self) -> None:
        """Give the warnings of a set of one, and raise its error."""
        report(*(replace(f, series=None) for f in self.findings if f.check != "failure"))
        for error in self.errors.values():
            raise error

    def raise_if_all_failed_alike(self) -> None:
        """Raise an error that every series gave, which is a mistake in the call and not in them."""
        errors = [
            error for error in self.errors.values() if not isinstance(error, NoExceedancesError)
        ]
        several = np.count_nonzero(self.status == Status.FAILED) > 1
        if several and self.status.all() and len(errors) == 1:
            raise errors[0]

    def describe_status(self) -> Array:
        """Return each series' status in words."""
        words = np.array(LABELS, dtype=object)[self.status]
        for finding in self.findings:
            if finding.check == "failure" and np.all(self.status[finding.series] == Status.FAILED):
                words[finding.series] = f"failed: {finding.message}"
        return words

    def describe_findings(self, name_series: bool) -> list[str]:
        """Sum up each check, leaving out failures and what so many sound series would give."""
        tests = [finding for finding in self.findings if np.isfinite(finding.strength)]
        too_many = len(tests) > max(10 * ALARM * len(self), 2)
        by_check: dict[str, list[Finding]] = {}
        for finding in self.findings:
            beyond_chance = too_many or finding.strength * ALARM > len(self)
            has_status = finding.check in ("failure", "convergence")
            if beyond_chance and np.size(finding.series) and not (has_status or finding.deferred):
                by_check.setdefault(finding.check, []).append(finding)
        notes = []
        for found in by_check.values():
            count = len(np.unique(np.hstack([finding.series for finding in found])))
            first = np.ravel(found[0].series)[0]
            name = (
                f", such as {self.labels[first]}" if name_series and self.labels is not None else ""
            )
            notes.append(f"In {count} series{name}: {found[0].message}")
        return notes


def warn_of_deferred(findings: Iterable[Finding]) -> None:
    """Give the warnings that waited for a level to be asked for: the first of each check."""
    first: dict[str, Finding] = {}
    for finding in findings:
        if finding.deferred:
            first.setdefault(finding.check, finding)
    for finding in first.values():
        warn(finding.message, finding.check)
