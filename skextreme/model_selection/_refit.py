"""Rules for the `refit=` argument of a search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skextreme._base.callables import MadeBy
from skextreme._base.options import check_integer, is_number
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._numerics.one_error import local_minima


def _curve_through_winner(param: str, results: dict[str, Any]) -> tuple[Array, Array, Array]:
    """Return the candidates that differ from the best in `param` alone, in rising order."""
    if f"param_{param}" not in results or "mean_test_score" not in results:
        names = sorted({name for params in results["params"] for name in params})
        raise ValueError(
            f"This rule needs one score and a search over {param!r}; the grid has {names}."
        )
    scores = np.nan_to_num(np.asarray(results["mean_test_score"], dtype=float), nan=-np.inf)
    settings = [repr({k: v for k, v in p.items() if k != param}) for p in results["params"]]
    same = np.flatnonzero(np.array(settings) == settings[int(scores.argmax())])
    values = [results["params"][k].get(param) for k in same]
    if not all(is_number(value) and value > 0 for value in values):
        raise ValueError(f"The candidates for {param!r} must be positive numbers; got {values}.")
    order = np.argsort(values)
    return same[order], np.array(values, dtype=float)[order], scores[same[order]]


def _nearest_to_rescaled(param: str, n_partitions: int, results: dict[str, Any]) -> int:
    candidates, values, scores = _curve_through_winner(param, results)
    target = values[scores.argmax()] * n_partitions**-0.2
    if np.isinf(target):
        return int(candidates[scores.argmax()])
    if target < values[0]:
        warn(f"The rescaled {param}, {target:.4g}, lies below the grid. Add smaller candidates.")
    return int(candidates[np.abs(np.log(values / target)).argmin()])


def rescaled_bandwidth(param: str, n_partitions: int) -> Callable[[dict[str, Any]], int]:
    """Pick the candidate nearest, on a log scale, to the winner times ``g ** (-1/5)``.

    Use it with `PartitionedCV` only: the winner of `ModifiedPartitionedCV` must not be rescaled.

    Parameters
    ----------
    param : str
        The name of the bandwidth or span in the grid.
    n_partitions : int
        The splitter's g.

    Returns
    -------
    callable
        For ``refit=``. It warns when the rescaled value lies below the grid.

    See Also
    --------
    skextreme.model_selection.PartitionedCV : Folds within subgroups of every g-th row.

    Examples
    --------
    >>> from skextreme.model_selection import rescaled_bandwidth
    >>> results = {"param_span": [0.1, 0.2], "mean_test_score": [-2.0, -1.0],
    ...            "params": [{"span": 0.1}, {"span": 0.2}]}
    >>> rescaled_bandwidth("span", 20)(results)
    0
    """
    return MadeBy(
        rescaled_bandwidth, _nearest_to_rescaled, param, check_integer(n_partitions, "n_partitions")
    )


def _largest_optimum(param: str, results: dict[str, Any]) -> int:
    candidates, _, scores = _curve_through_winner(param, results)
    optima = local_minima(-np.where(scores > -1e300, scores, -np.inf))
    return int(candidates[optima[-1] if optima.size else -1])


def largest_local_optimum(param: str) -> Callable[[dict[str, Any]], int]:
    """Pick the smoothest candidate that scores at least as well as its neighbours.

    Cross-validation curves often have spurious optima at small bandwidths (Hall and Marron
    1991). An end of the grid counts if it beats its one neighbour.

    Parameters
    ----------
    param : str
        The name in the grid of a parameter that smooths more as it grows.

    Returns
    -------
    callable
        For ``refit=``.

    See Also
    --------
    skextreme.model_selection.rescaled_bandwidth : Rescale a partitioned search's winner.

    References
    ----------
    Hall, P. and Marron, J. S. (1991). Local minima in cross-validation functions. Journal of the
    Royal Statistical Society B 53, 245–252.

    Examples
    --------
    >>> from skextreme.model_selection import largest_local_optimum
    >>> spans = [0.1, 0.2, 0.4, 0.8]
    >>> results = {"param_span": spans, "mean_test_score": [-1.0, -3.0, -2.0, -4.0],
    ...            "params": [{"span": span} for span in spans]}
    >>> largest_local_optimum("span")(results)
    2
    """
    return MadeBy(largest_local_optimum, _largest_optimum, param)
