"""The package's warning class, and warnings that point at the caller's line."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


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


# Where this thread's warnings go instead of being shown. Python's own filters are global to the
# process, so changing them from one thread would silence the others.
_diverted: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("diverted", default=None)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn from the first frame outside the package."""
    if (collected := _diverted.get()) is not None:
        collected.append((message, category))
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def quietly() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect the package's warnings from inner fits whose trouble is reported another way."""
    collected: list[tuple[str, type[Warning]]] = []
    token = _diverted.set(collected)
    try:
        yield collected
    finally:
        _diverted.reset(token)
