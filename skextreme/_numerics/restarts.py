"""Trying one start after another on the problems that have no maximum yet."""

from collections.abc import Callable, Iterable

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.newton import Maxima

# Two ends whose log likelihoods differ by less are one maximum, and the first is kept.
_SAME_MAXIMUM = 1e-6


def best_of_attempts(
    attempts: Iterable[Callable[[Array], Maxima]], n_problems: int, thorough: Array | None = None
) -> Maxima:
    """Give each attempt the problems still open, and keep each problem's highest maximum.

    A `thorough` problem stays open after it has converged, in case it has a higher maximum.
    """
    first, *others = attempts
    todo = np.arange(n_problems)
    result = first(todo)
    for attempt in others:
        still_open = ~result.converged if thorough is None else ~result.converged | thorough
        todo = np.flatnonzero(still_open)
        if not todo.size:
            break
        found = attempt(todo)
        higher = ~result.converged[todo] | (found.value > result.value[todo] + _SAME_MAXIMUM)
        result.replace(todo, found, (found.converged & higher) | ~np.isfinite(result.value[todo]))
    return result
