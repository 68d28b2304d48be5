"""Whether extremes come together, as the data alone show it."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from skextreme._base.frames import column_names
from skextreme._base.numbers import as_floats, refuse_infinite
from skextreme._base.options import check_probability, make_rng
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._questions.settings import read_numbers

# The limits come from this many resamples of this many runs of rows.
_RESAMPLES, _RUNS = 399, 100
_FEWEST_BEYOND, _N_QUANTILES = 10, 20


@dataclass(frozen=True, repr=False)
class TailDependence(Table):
    """The result of `tail_dependence`. With over two variables, arrays have a row for each pair.

    Attributes
    ----------
    quantiles : ndarray
        The levels, as shares of each variable's values.
    chi, chi_lower, chi_upper : ndarray
        Far out, the chance that one variable is extreme when the other is. It is 0 for
        independence.
    chi_bar, chi_bar_lower, chi_bar_upper : ndarray
        It tends to 1 if chi stays above 0. Otherwise it is like a correlation of the extremes.
    pairs : list of tuple
        The variables' names.
    confidence : float
        The limits' coverage.

    See Also
    --------
    skextreme.tail_dependence : Return how strongly extremes come together, level by level.

    Examples
    --------
    >>> import skextreme as sx
    >>> sx.tail_dependence(sx.datasets.load_wave_surge(as_frame=True)).pairs
    [('wave', 'surge')]
    """

    quantiles: Array
    chi: Array
    chi_lower: Array
    chi_upper: Array
    chi_bar: Array
    chi_bar_lower: Array
    chi_bar_upper: Array
    pairs: list[tuple[Any, Any]]
    confidence: float

    def _columns(self) -> dict[str, Any]:
        first, second = np.repeat(self.pairs, len(self.quantiles), axis=0).T
        labels = {
            "first": first,
            "second": second,
            "quantile": np.tile(self.quantiles, len(self.pairs)),
        }
        return labels | {n: np.ravel(v) for n, v in vars(self).items() if n.startswith("chi")}

    def _title(self) -> str:
        return f"Tail dependence with {100 * self.confidence:g}% intervals"


def measures(both: Array, beyond: Array) -> Array:
    """Return chi and chi bar, given the chance that both variables exceed, and that each does."""
    with np.errstate(divide="ignore"):
        chi = 2 - np.log(np.maximum(1 - 2 * beyond + both, 0)) / np.log1p(-beyond)
        return np.clip([chi, 2 * np.log(beyond) / np.log(both) - 1], -1, 1)


def _shares_beyond(orders: Array, weight: Array, beyond: Array) -> Array:
    """Return the share of weighted rows in which both variables are among their highest."""
    ranks = np.empty(orders.shape)
    for rank, order in zip(ranks, orders):
        rank[order] = np.cumsum(weight[order]) / weight.sum()
    rising = np.argsort(beyond)
    counts = np.bincount(
        np.searchsorted(beyond[rising] + 1e-12, ranks.max(axis=0)), weight, len(beyond)
    )
    return (np.cumsum(counts)[: len(beyond)] / weight.sum())[np.argsort(rising)]


def _of_pair(values: Array, beyond: Array, tail: float, rng: np.random.Generator) -> Array:
    """Return (measure, estimate or limit, quantile)."""
    count = len(values)
    orders = np.array([np.lexsort([rng.random(count), -column]) for column in values.T])
    n_runs = min(_RUNS, count)
    times, run = (
        rng.multinomial(n_runs, np.ones(n_runs) / n_runs, _RESAMPLES),
        np.arange(count) * n_runs // count,
    )
    both = _shares_beyond(orders, np.ones(count), beyond)
    lower, upper = np.quantile(
        [_shares_beyond(orders, own[run], beyond) for own in times], [tail, 1 - tail], axis=0
    )
    # Resampling cannot show a kind of row that was never seen.
    upper = np.maximum(upper, np.minimum(both - np.log(tail) / count, beyond))
    return measures(np.array([both, np.minimum(lower, both), upper]), beyond)


def tail_dependence(
    Y: Any, quantiles: Any = None, *, confidence: float = 0.95, random_state: Any = 0
) -> TailDependence:
    """Return how strongly extremes come together, level by level.

    If chi falls to 0 as the level rises, and chi bar stays under 1, the very largest values come
    apart. A model that assumes otherwise, such as `BivariateGEV`, then overstates the joint risk.

    Parameters
    ----------
    Y : array-like of shape (n_rows, n_variables)
        The rows in time order, with NaN for gaps. Negate a variable whose low values matter.
    quantiles : float or sequence of float, optional
        By default 20, from the median to where ten rows are left.
    confidence : float, default=0.95
        The coverage of the limits. They come from resampling runs of rows, and so allow for storms.
    random_state : int or Generator, default=0
        The source of randomness, which also breaks ties.

    Returns
    -------
    TailDependence
        ``chi`` and ``chi_bar`` at each quantile, with limits such as ``chi_lower``.

    See Also
    --------
    skextreme.JointExtremes : Several variables that may be extreme together.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer.

    Examples
    --------
    >>> import skextreme as sx
    >>> sx.tail_dependence(sx.datasets.load_wave_surge(as_frame=True), 0.95).chi.round(1)
    array([0.3])
    """
    table, names = as_floats(Y, "Y"), column_names(Y)
    if table.ndim != 2 or table.shape[1] < 2:
        raise ValueError(f"Y needs a column for each of two or more variables; got {table.shape}.")
    refuse_infinite(table, "Y")
    names = list(range(table.shape[1]) if names is None else names)
    pairs = {}
    for first, second in combinations(range(len(names)), 2):
        values = table[:, [first, second]]
        values = pairs[names[first], names[second]] = values[~np.isnan(values).any(axis=1)]
        if len(values) < 4 * _FEWEST_BEYOND or not np.ptp(values, axis=0).all():
            raise ValueError(
                f"Variables {names[first]!r} and {names[second]!r} need {4 * _FEWEST_BEYOND} rows "
                "in which both have a value, and neither may be constant; they have "
                f"{len(values)}."
            )
    fewest = min(map(len, pairs.values()))
    if quantiles is None:
        quantiles = 1 - np.geomspace(0.5, _FEWEST_BEYOND / fewest, _N_QUANTILES)
    quantiles = np.atleast_1d(read_numbers(quantiles, "quantiles", 0, 1 - 1 / fewest))
    tail, rng = (1 - check_probability(confidence, "confidence")) / 2, make_rng(random_state)
    found = np.stack([_of_pair(values, 1 - quantiles, tail, rng) for values in pairs.values()], 2)
    chi, chi_bar = found[:, :, 0] if len(pairs) == 1 else found
    return TailDependence(
        quantiles,
        chi[0],
        chi[1],
        chi[2],
        chi_bar[0],
        chi_bar[1],
        chi_bar[2],
        list(pairs),
        confidence,
    )
