"""Warnings as data, which are collected or else shown at the caller's line."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from sklearn.exceptions import ConvergenceWarning

from skextreme._base.storage import stored_as

_INSIDE = (os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__)

#: What a warning is about. A grid's map has a bit for each, so only ever add to the end.
Check = Literal[
    "other",
    "failure",
    "convergence",
    "missing code",
    "arguments",
    "repeated times",
    "gaps",
    "sampling",
    "block length",
    "rows per year",
    "terms",
    "outlier",
    "ties",
    "seasons",
    "threshold",
    "few peaks",
    "unbounded",
    "dates",
    "step",
    "running totals",
    "weights",
    "tail",
    "extrapolation",
]
CHECKS: tuple[Check, ...] = get_args(Check)


class DataWarning(UserWarning):
    """The data, or a question put to a model of them, look doubtful.

    See Also
    --------
    sklearn.exceptions.ConvergenceWarning : The warning for a fit that did not converge.

    Examples
    --------
    Turn these warnings into errors in an unattended job:

    >>> import warnings
    >>> from skextreme import DataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataWarning)
    """


@stored_as("finding", "message", "check", "series", "strength", "deferred")
@dataclass(frozen=True)
class Finding:
    """One warning."""

    message: str
    check: Check = "other"
    #: The number, or numbers, of the series that it concerns; None for all those in hand.
    series: Any = field(default=None, compare=False)
    #: For a statistical test, one in so many sound records looks as odd.
    strength: float = field(default=float("inf"), compare=False)
    #: Whether it matters, and is shown, only once a level is asked for.
    deferred: bool = False


# Where this thread's warnings go instead of being shown. Python's own filters are global to the
# process, so changing them from one thread would silence the others.
_collected: ContextVar[list[Finding] | None] = ContextVar("collected", default=None)


def report(*findings: Finding) -> None:
    """Hand findings to `quietly`, or else warn of them from the first frame outside the package."""
    if (collected := _collected.get()) is not None:
        collected.extend(findings)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_INSIDE):
        level, frame = level + 1, frame.f_back
    for finding in findings:
        category = ConvergenceWarning if finding.check == "convergence" else DataWarning
        if not finding.deferred:
            warnings.warn(finding.message, category, stacklevel=level)


def warn(message: str, check: Check = "other", *, deferred: bool = False) -> None:
    """Report one finding."""
    report(Finding(message, check, deferred=deferred))


@contextlib.contextmanager
def quietly() -> Iterator[list[Finding]]:
    """Collect the package's warnings instead of showing them."""
    collected: list[Finding] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
