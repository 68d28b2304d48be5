"""Choosing among parametric trends."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import chi2
from sklearn.pipeline import Pipeline

from skextreme._base.options import check_choice, check_integer, check_probability
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import refittable, unwrap_as
from skextreme.inference import change_point_test
from skextreme.inference._trends import break_candidates
from skextreme.model_selection._trend_candidates import TRIM, Variants

# Searching for a break gains about as much by chance as this many ordinary coefficients.
_COST_OF_SEARCH = 1


_MEASURES = ("edf", "log_likelihood", "aic", "bic", "converged")


@dataclass(frozen=True, repr=False)
class TrendSelection(Table):
    """The result of `select_trend`.

    Attributes
    ----------
    best_estimator : estimator
        The winner, fitted.
    best_terms, best_index : list or dict, int
        Its terms, and its row in the table.
    criterion : str
        What chose it.
    trend, converged : ndarray
        The name of each candidate, and whether its fit converged.
    edf, log_likelihood, aic, bic : ndarray
        The figures of each.

    See Also
    --------
    skextreme.model_selection.select_trend : Choose polynomial or piecewise linear trends.

    Examples
    --------
    >>> import skextreme as sx
    >>> venice = sx.datasets.load_venice()
    >>> X, y = venice.year[:, None], venice.r1
    >>> sx.model_selection.select_trend(sx.GEVRegressor(), X, y).best_terms
    [Linear(0)]
    """

    best_estimator: Any
    best_terms: Any
    best_index: int
    criterion: str
    trend: Array
    edf: Array
    log_likelihood: Array
    aic: Array
    bic: Array
    converged: Array

    @property
    def best_estimator_(self) -> Any:
        """`best_estimator`, under the name that searches use, so that questions unwrap it."""
        return self.best_estimator

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("trend", *_MEASURES)}

    def _title(self) -> str:
        return f"Best trend by {self.criterion}: {self.trend[self.best_index]}"


def select_trend(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    column: Any = 0,
    parameter: Any = None,
    max_degree: int = 3,
    breaks: Any = "auto",
    criterion: str = "bic",
    significance: float = 0.05,
    random_state: Any = 0,
    max_breaks: int = 1,
) -> TrendSelection:
    """Choose polynomial or piecewise linear trends (Hoang 2010, 5.3.4.2 and 8.2.2.1).

    Intervals from the chosen model do not allow for the choice.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A `GEVRegressor` or one of its kin. Its terms in other columns are kept.
    X, y : array-like
        The data, as for `fit`.
    column : int or str, default=0
        The time column.
    parameter : str or sequence of str, optional
        Which parameter has the trend: by default the location or, for a GPD, the scale. Several,
        such as ``("location", "scale")`` or ``("rate", "scale")``, are chosen jointly, from every
        combination of their candidates.
    max_degree : int, default=3
        The highest polynomial.
    breaks : "auto", sequence of float or None, default="auto"
        Where a line may bend; the best one is a candidate, and the search costs it one more
        degree of freedom. None leaves bent lines out.
    criterion : {"bic", "aic", "lrt"}, default="bic"
        With "lrt", a candidate replaces the current choice if a likelihood-ratio test favours
        it; a break must also pass `skextreme.inference.change_point_test`.
    significance : float, default=0.05
        The level of those tests.
    random_state : int or Generator, default=0
        For the test of a break.
    max_breaks : {1, 2}, default=1
        2 adds the best line of three pieces.

    Returns
    -------
    TrendSelection
        The fitted ``best_estimator`` and its ``best_terms``, which for several parameters is a
        dict by name. It prints as a table of candidates.

    See Also
    --------
    skextreme.inference.change_point_test : Test a linear trend against one that bends.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.model_selection import select_trend
    >>> venice = load_venice()
    >>> select_trend(GEVRegressor(), venice.year[:, None], venice.r1).best_terms
    [Linear(0)]
    """
    check_choice(criterion, "criterion", ("bic", "aic", "lrt"))
    check_probability(significance, "significance")
    check_integer(max_degree, "max_degree", 0, 10)
    check_choice(max_breaks, "max_breaks", (1, 2))
    joint = isinstance(parameter, list | tuple)
    parameters = list(dict.fromkeys(parameter)) if joint else [parameter]
    if not parameters:
        raise ValueError("parameter is empty: name the parameters that may have a trend.")
    with quietly():
        final, reaching = unwrap_as(ModelsOneSeries, refittable(estimator).fit(X, y), X)
        variants, corners = Variants(final, reaching, y, column), np.empty(0)
        if isinstance(breaks, str) and check_choice(breaks, "breaks", ["auto"]):
            corners = break_candidates(final._get_fit(), column, TRIM)
        elif breaks is not None:
            corners = np.unique(breaks)
        options = [variants.trends(name, max_degree, corners, max_breaks) for name in parameters]
        candidates = [dict(zip(parameters, trends)) for trends in product(*options)]
        fits = [variants.fit(trends) for trends in candidates]
    searched = np.array([sum(t.n_searched for t in trends.values()) for trends in candidates])
    searched = _COST_OF_SEARCH * searched
    table = {name: np.array([getattr(fit, name + "_") for fit in fits]) for name in _MEASURES}
    per_freedom = (table["bic"] + 2 * table["log_likelihood"]) / table["edf"]
    table |= {
        "edf": table["edf"] + searched,
        "aic": table["aic"] + 2 * searched,
        "bic": table["bic"] + per_freedom * searched,
    }
    usable = np.flatnonzero(table["converged"])
    if not usable.size:
        raise ValueError("No candidate's fit converged. Try a fixed shape or a shape_prior.")
    if len(usable) < len(fits):
        warn(
            f"{len(fits) - len(usable)} candidate trend(s) did not converge, and were passed over."
        )

    @cache
    def has_break(name: str | None) -> bool:
        settings = {"column": column, "parameter": name, "random_state": random_state}
        test = change_point_test(final, reaching, y, n_resamples=199, **settings)
        return test.pvalue <= significance

    chosen = usable[0] if criterion == "lrt" else usable[np.argmin(table[criterion][usable])]
    in_turn = usable[np.argsort(table["edf"][usable], kind="stable")] if joint else usable
    for k in in_turn[1:] if criterion == "lrt" else []:
        gain, extra = (table[name][k] - table[name][chosen] for name in ("log_likelihood", "edf"))
        favoured = chi2.sf(2 * gain, extra) < significance if extra > 0 else gain > 0
        if favoured and all(has_break(n) for n, t in candidates[k].items() if t.n_searched):
            chosen = k

    best_estimator = last = refittable(estimator)
    while isinstance(last, Pipeline):
        last = last.steps[-1][1]
    last.set_params(**variants.settings(candidates[chosen]))
    best = {name: trend.terms for name, trend in candidates[chosen].items()}
    names = [
        "; ".join(f"{name}: " * joint + str(trend) for name, trend in trends.items())
        for trends in candidates
    ]
    best_terms = best if joint else best[parameter]
    return TrendSelection(
        best_estimator.fit(X, y), best_terms, int(chosen), criterion, np.array(names), **table
    )
